//! The Sakila tables a release later, changed in the two ways that could mislead an older caller.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use test_sakila_schema::{
    Actor, Address, Category, City, Country, Film, FilmActor, FilmCategory, Inventory, Language,
    Rental, Staff, Store,
};

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "customer"]
pub struct Customer {
    #[primary_key]
    pub customer_id: u32,
    #[foreign_key(entity = "Store", column = "store_id")]
    pub store_id: u32,
    pub first_name: String,
    pub last_name: String,
    #[renamed_from("email")]
    pub former_email: Option<String>,
    /// New, under a name that was in use.
    pub email: Option<String>,
    #[foreign_key(entity = "Address", column = "address_id")]
    pub address_id: u32,
    pub active: u8,
    pub create_date: DateTime,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "payment"]
pub struct Payment {
    #[primary_key]
    pub payment_id: u32,
    #[foreign_key(entity = "Customer", column = "customer_id")]
    pub customer_id: u32,
    #[foreign_key(entity = "Staff", column = "staff_id")]
    pub staff_id: u32,
    #[foreign_key(entity = "Rental", column = "rental_id")]
    pub rental_id: Option<u32>,
    /// New, where `amount` was and of its type.
    #[default(Decimal::from(0.25))]
    pub fee: Decimal,
    pub amount: Decimal,
    pub payment_date: DateTime,
    pub last_update: DateTime,
}

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(
    Actor = "actor",
    Country = "country",
    City = "city",
    Address = "address",
    Category = "category",
    Language = "language",
    Film = "film",
    FilmActor = "film_actor",
    FilmCategory = "film_category",
    Store = "store",
    Staff = "staff",
    Inventory = "inventory",
    Customer = "customer",
    Rental = "rental",
    Payment = "payment"
)]
pub struct Sakila;

ic_cdk::export_candid!();
