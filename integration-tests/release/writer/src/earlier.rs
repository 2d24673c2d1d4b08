//! The two schemas that came before the stored one.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use test_stored_schema::{Account, Citation, Contact, Document, Note, Sample, Ticket};

#[derive(Debug, Clone, Table, CandidType, Deserialize)]
#[candid]
#[table = "people"]
pub struct FirstPerson {
    #[primary_key]
    pub id: u32,
    pub name: String,
}

#[derive(Debug, Clone, Table)]
#[table = "people"]
pub struct SecondPerson {
    #[primary_key]
    pub id: u32,
    #[renamed_from("name")]
    pub legal_name: String,
}

#[derive(Debug, Clone, Table)]
#[table = "tickets"]
pub struct FirstTicket {
    #[primary_key]
    #[auto_uuid]
    pub id: Uuid,
    #[unique]
    pub seat: u8,
    #[index]
    #[default(Uuid::new_v4())]
    pub token: Uuid,
    #[created_at]
    pub created_at: DateTime,
    #[updated_at]
    pub updated_at: DateTime,
    #[version]
    pub version: u64,
}

#[derive(Debug, Clone, Table)]
#[table = "notes"]
pub struct FirstNote {
    #[primary_key]
    #[foreign_key(entity = "Sample", column = "id")]
    pub sample: u64,
    #[primary_key]
    pub number: u16,
    pub dropped: String,
    pub count: i16,
    pub detail: Json,
}

#[derive(DatabaseSchema)]
#[tables(
    Sample = "samples",
    FirstPerson = "people",
    FirstTicket = "tickets",
    FirstNote = "notes"
)]
pub struct First;

#[derive(DatabaseSchema)]
#[tables(
    Sample = "samples",
    Document = "documents",
    Citation = "citations",
    Contact = "contacts",
    SecondPerson = "people",
    Ticket = "tickets",
    Account = "accounts",
    Note = "notes"
)]
pub struct Second;
