//! The example's tables as Cannery's first release had them, on today's code.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use example_schema::{Post, Wallet};

#[derive(Debug, Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "users"]
pub struct User {
    #[primary_key]
    #[autoincrement]
    pub id: u32,
    #[sanitizer(TrimSanitizer)]
    #[validate(RangeStrlenValidator(1, 100))]
    pub name: String,
    #[unique]
    #[sanitizer(LowerCaseSanitizer)]
    #[validate(EmailValidator)]
    pub email: String,
    pub age: u32,
}

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(User = "users", Post = "posts", Wallet = "wallets")]
pub struct Blog;

ic_cdk::export_candid!();
