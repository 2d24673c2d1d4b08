//! A database canister for the tables of the Northwind sample database, a trading company.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "categories"]
pub struct Category {
    #[primary_key]
    pub category_id: u32,
    pub category_name: String,
    pub description: String,
    pub picture: Vec<u8>,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "customers"]
pub struct Customer {
    #[primary_key]
    pub customer_id: String,
    pub company_name: String,
    pub contact_name: String,
    pub contact_title: String,
    pub address: Option<String>,
    pub city: Option<String>,
    pub region: Option<String>,
    pub postal_code: Option<String>,
    pub country: Option<String>,
    pub phone: Option<String>,
    pub fax: Option<String>,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "employees"]
pub struct Employee {
    #[primary_key]
    pub employee_id: u32,
    pub last_name: String,
    pub first_name: String,
    pub title: String,
    pub title_of_courtesy: String,
    pub birth_date: Date,
    pub hire_date: Date,
    pub address: String,
    pub city: String,
    pub region: Option<String>,
    pub postal_code: String,
    pub country: String,
    pub home_phone: String,
    pub extension: String,
    pub photo: Vec<u8>,
    pub notes: String,
    #[foreign_key(entity = "Employee", column = "employee_id")]
    pub reports_to: Option<u32>,
    pub photo_path: String,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "regions"]
pub struct Region {
    #[primary_key]
    pub region_id: u32,
    pub region_description: String,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "territories"]
pub struct Territory {
    #[primary_key]
    pub territory_id: String,
    pub territory_description: String,
    #[foreign_key(entity = "Region", column = "region_id")]
    pub region_id: u32,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "employee_territories"]
pub struct EmployeeTerritory {
    #[primary_key]
    #[foreign_key(entity = "Employee", column = "employee_id")]
    pub employee_id: u32,
    #[primary_key]
    #[foreign_key(entity = "Territory", column = "territory_id")]
    pub territory_id: String,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "shippers"]
pub struct Shipper {
    #[primary_key]
    pub shipper_id: u32,
    pub company_name: String,
    pub phone: String,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "suppliers"]
pub struct Supplier {
    #[primary_key]
    pub supplier_id: u32,
    pub company_name: String,
    pub contact_name: String,
    pub contact_title: String,
    pub address: String,
    pub city: String,
    pub region: Option<String>,
    pub postal_code: String,
    pub country: String,
    pub phone: String,
    pub fax: Option<String>,
    pub home_page: Option<String>,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "products"]
pub struct Product {
    #[primary_key]
    pub product_id: u32,
    pub product_name: String,
    #[foreign_key(entity = "Supplier", column = "supplier_id")]
    pub supplier_id: u32,
    #[foreign_key(entity = "Category", column = "category_id")]
    pub category_id: u32,
    pub quantity_per_unit: String,
    pub unit_price: Decimal,
    pub units_in_stock: u16,
    pub units_on_order: u16,
    pub reorder_level: u16,
    pub discontinued: bool,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "orders"]
pub struct Order {
    #[primary_key]
    pub order_id: u64,
    #[foreign_key(entity = "Customer", column = "customer_id")]
    pub customer_id: String,
    #[foreign_key(entity = "Employee", column = "employee_id")]
    pub employee_id: u32,
    pub order_date: DateTime,
    pub required_date: DateTime,
    pub shipped_date: Option<DateTime>,
    #[foreign_key(entity = "Shipper", column = "shipper_id")]
    pub ship_via: u32,
    pub freight: Decimal,
    pub ship_name: String,
    pub ship_address: String,
    pub ship_city: String,
    pub ship_region: Option<String>,
    pub ship_postal_code: Option<String>,
    pub ship_country: String,
}

#[derive(Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "order_details"]
pub struct OrderDetail {
    #[primary_key]
    #[foreign_key(entity = "Order", column = "order_id")]
    pub order_id: u64,
    #[primary_key]
    #[foreign_key(entity = "Product", column = "product_id")]
    pub product_id: u32,
    pub unit_price: Decimal,
    pub quantity: u16,
    pub discount: f64,
}

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(
    Category = "categories",
    Customer = "customers",
    Employee = "employees",
    Region = "regions",
    Territory = "territories",
    EmployeeTerritory = "employee_territories",
    Shipper = "shippers",
    Supplier = "suppliers",
    Product = "products",
    Order = "orders",
    OrderDetail = "order_details"
)]
pub struct Northwind;

ic_cdk::export_candid!();
