//! A canister with the schema that the stored databases have.

use cannery::prelude::*;
use test_stored_schema::*;

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(
    Sample = "samples",
    Document = "documents",
    Citation = "citations",
    Contact = "contacts",
    Person = "people",
    Ticket = "tickets",
    Account = "accounts",
    Note = "notes"
)]
pub struct StoredCanister;

ic_cdk::export_candid!();
