//! A database canister for the Sakila tables.

use cannery::prelude::*;
use test_sakila_schema::*;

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
