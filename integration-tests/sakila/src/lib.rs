//! Tables for the Sakila sample database, a DVD rental shop.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use serde::Serialize;

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "actor"]
pub struct Actor {
    #[primary_key]
    pub actor_id: u32,
    pub first_name: String,
    pub last_name: String,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "country"]
pub struct Country {
    #[primary_key]
    pub country_id: u32,
    pub country: String,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "city"]
pub struct City {
    #[primary_key]
    pub city_id: u32,
    pub city: String,
    #[foreign_key(entity = "Country", column = "country_id")]
    pub country_id: u32,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "address"]
pub struct Address {
    #[primary_key]
    pub address_id: u32,
    pub address: String,
    pub address2: Option<String>,
    pub district: String,
    #[foreign_key(entity = "City", column = "city_id")]
    pub city_id: u32,
    pub postal_code: Option<String>,
    pub phone: String,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "category"]
pub struct Category {
    #[primary_key]
    pub category_id: u32,
    pub name: String,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "language"]
pub struct Language {
    #[primary_key]
    pub language_id: u32,
    pub name: String,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub enum Rating {
    G,
    #[stored_as = "PG"]
    Pg,
    #[stored_as = "PG-13"]
    Pg13,
    R,
    #[stored_as = "NC-17"]
    Nc17,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "film"]
pub struct Film {
    #[primary_key]
    pub film_id: u32,
    pub title: String,
    pub description: String,
    pub release_year: u16,
    #[foreign_key(entity = "Language", column = "language_id")]
    pub language_id: u32,
    #[foreign_key(entity = "Language", column = "language_id")]
    pub original_language_id: Option<u32>,
    pub rental_duration: u8,
    pub rental_rate: Decimal,
    pub length: u16,
    pub replacement_cost: Decimal,
    pub rating: Rating,
    pub special_features: String,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "film_actor"]
pub struct FilmActor {
    #[primary_key]
    #[foreign_key(entity = "Actor", column = "actor_id")]
    pub actor_id: u32,
    #[primary_key]
    #[foreign_key(entity = "Film", column = "film_id")]
    pub film_id: u32,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "film_category"]
pub struct FilmCategory {
    #[primary_key]
    #[foreign_key(entity = "Film", column = "film_id")]
    pub film_id: u32,
    #[primary_key]
    #[foreign_key(entity = "Category", column = "category_id")]
    pub category_id: u32,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "store"]
pub struct Store {
    #[primary_key]
    pub store_id: u32,
    #[foreign_key(entity = "Staff", column = "staff_id")]
    pub manager_staff_id: u32,
    #[foreign_key(entity = "Address", column = "address_id")]
    pub address_id: u32,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "staff"]
pub struct Staff {
    #[primary_key]
    pub staff_id: u32,
    pub first_name: String,
    pub last_name: String,
    #[foreign_key(entity = "Address", column = "address_id")]
    pub address_id: u32,
    pub picture: Option<Vec<u8>>,
    pub email: String,
    #[foreign_key(entity = "Store", column = "store_id")]
    pub store_id: u32,
    pub active: u8,
    pub username: String,
    pub password: Option<String>,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "inventory"]
pub struct Inventory {
    #[primary_key]
    pub inventory_id: u32,
    #[foreign_key(entity = "Film", column = "film_id")]
    pub film_id: u32,
    #[foreign_key(entity = "Store", column = "store_id")]
    pub store_id: u32,
    pub last_update: DateTime,
}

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
    pub email: Option<String>,
    #[foreign_key(entity = "Address", column = "address_id")]
    pub address_id: u32,
    pub active: u8,
    pub create_date: DateTime,
    pub last_update: DateTime,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "rental"]
pub struct Rental {
    #[primary_key]
    pub rental_id: u32,
    pub rental_date: DateTime,
    #[foreign_key(entity = "Inventory", column = "inventory_id")]
    pub inventory_id: u32,
    #[foreign_key(entity = "Customer", column = "customer_id")]
    pub customer_id: u32,
    pub return_date: Option<DateTime>,
    #[foreign_key(entity = "Staff", column = "staff_id")]
    pub staff_id: u32,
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
    pub amount: Decimal,
    pub payment_date: DateTime,
    pub last_update: DateTime,
}
