//! The example a release later. Upgrade to it, then call `migrate`.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use example_schema::{User, Wallet};

#[derive(Debug, Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "posts"]
pub struct Post {
    #[primary_key]
    #[autoincrement]
    pub id: u32,
    #[foreign_key(entity = "User", column = "id")]
    pub author: u32,
    /// Renamed, and now unique, so the migration must check every row.
    #[renamed_from("title")]
    #[unique]
    pub headline: String,
    /// Widened.
    #[index]
    #[default = 0]
    pub score: u64,
    /// New.
    #[default = true]
    pub published: bool,
}

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(User = "users", Post = "posts", Wallet = "wallets")]
pub struct Blog;

ic_cdk::export_candid!();
