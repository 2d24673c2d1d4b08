//! The example two releases later: a renamed table and a transformed column, migrated as it is upgraded.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use example_schema::{User, Wallet};

#[derive(Debug, Clone, Table, CandidType, Deserialize)]
#[candid]
#[migrate]
#[table = "articles"]
#[renamed_from("posts")]
pub struct Article {
    #[primary_key]
    #[autoincrement]
    pub id: u32,
    #[renamed_from("headline", "title")]
    pub heading: String,
    #[foreign_key(entity = "User", column = "id")]
    pub author: u32,
    #[renamed_from("score")]
    pub stars: String,
    #[default = true]
    pub published: bool,
}

impl Migrate for Article {
    fn transform_column(_: &str, old: Value) -> DbmsResult<Option<Value>> {
        match old.as_integer() {
            Some(score @ 0..=5) => Ok(Some("*".repeat(score as usize).into())),
            _ => Err(DbmsError::Validation("too many stars".into())),
        }
    }
}

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(User = "users", Article = "articles", Wallet = "wallets")]
#[canister(migrate_on_upgrade)]
pub struct Blog;

ic_cdk::export_candid!();
