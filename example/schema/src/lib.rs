//! A small blog, in which readers tip authors from a balance.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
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
    #[case_insensitive]
    #[validate(EmailValidator)]
    pub email: String,
    pub age: u32,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "posts"]
pub struct Post {
    #[primary_key]
    #[autoincrement]
    pub id: u32,
    #[foreign_key(entity = "User", column = "id")]
    pub author: u32,
    #[validate(MaxStrlenValidator(200))]
    pub title: String,
    #[index]
    #[default = 0]
    pub score: u32,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "wallets"]
pub struct Wallet {
    #[primary_key]
    #[foreign_key(entity = "User", column = "id")]
    pub owner: u32,
    /// Unsigned, so that spending more than there is fails.
    pub balance: u64,
    #[updated_at]
    pub updated_at: DateTime,
    #[version]
    pub version: u64,
}
