//! A shop that is paid in tokens.

use candid::{CandidType, Deserialize, Int, Nat};
use cannery::Account;
use cannery::prelude::*;
use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Embed, CandidType, Serialize, Deserialize)]
#[transparent]
pub struct OrderId(pub u64);

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub enum Rating {
    Everyone,
    #[stored_as = "PG-13"]
    Teens,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub struct Address {
    pub city: String,
    pub floor: Option<i8>,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "customers"]
pub struct Customer {
    #[primary_key]
    pub account: Account,
    #[unique]
    #[case_insensitive]
    pub email: String,
    pub balance: Nat,
    pub debt: Option<Int>,
    pub address: Option<Address>,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "products"]
#[check("discount", |product| product.rebate().le(product.price()))]
pub struct Product {
    #[primary_key]
    pub id: u32,
    #[search]
    pub title: String,
    #[index]
    pub tags: Vec<String>,
    #[index]
    pub price: u128,
    pub rebate: Option<u128>,
    pub rating: Option<Rating>,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "orders"]
pub struct Order {
    #[primary_key]
    #[autoincrement]
    pub id: OrderId,
    #[foreign_key(entity = "Customer", column = "account", on_delete = "set_null")]
    pub customer: Option<Account>,
    #[serde(with = "serde_bytes")]
    pub signature: [u8; 64],
    #[created_at]
    pub placed: u64,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "lines"]
pub struct Line {
    #[primary_key]
    #[foreign_key(entity = "Order", column = "id", on_delete = "cascade")]
    pub order: OrderId,
    #[primary_key]
    #[foreign_key(entity = "Product", column = "id")]
    pub product: u32,
    #[validate(RangeValidator(1, 99))]
    pub quantity: u8,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "refunds"]
pub struct Refund {
    #[primary_key]
    #[foreign_key(
        entity = "Line",
        column = "order",
        group = "line",
        on_delete = "cascade"
    )]
    pub order: OrderId,
    #[primary_key]
    #[foreign_key(entity = "Line", column = "product", group = "line")]
    pub product: u32,
    pub change: i128,
}
