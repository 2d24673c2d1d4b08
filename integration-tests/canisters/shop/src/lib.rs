//! A canister with token amounts, constraints and search.

use cannery::prelude::*;
use test_shared::shop::*;

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(
    Customer = "customers",
    Product = "products",
    Order = "orders",
    Line = "lines",
    Refund = "refunds"
)]
pub struct Shop;

ic_cdk::export_candid!();
