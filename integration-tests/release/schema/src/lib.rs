//! The tables of the databases that release c68a965 wrote. This file was compiled by that release, and must not change.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use serde::Serialize;

#[derive(
    Debug,
    Clone,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Encode,
    CustomDataType,
    CandidType,
    Serialize,
    Deserialize,
)]
#[type_tag = "priority"]
pub enum Priority {
    Low,
    High,
    Due(Date),
}

#[derive(
    Debug,
    Clone,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Encode,
    CustomDataType,
    CandidType,
    Serialize,
    Deserialize,
)]
#[type_tag = "size"]
pub struct Size {
    pub width: u16,
    pub unit: String,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub struct Place {
    #[index]
    pub city: String,
    #[index]
    pub floor: Option<i8>,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub enum State {
    Open,
    Blocked { reason: String },
    Done(Date),
}

#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
pub struct Style {
    pub color: String,
    pub weight: Option<u64>,
}

/// A column of every type, each with an index.
#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "samples"]
pub struct Sample {
    #[primary_key]
    #[autoincrement]
    pub id: u64,
    #[index]
    pub int8: i8,
    #[index]
    pub int16: i16,
    #[index]
    pub int32: i32,
    #[index]
    pub int64: i64,
    #[index]
    pub uint8: u8,
    #[index]
    pub uint16: u16,
    #[index]
    pub uint32: Option<u32>,
    #[index]
    pub uint64: u64,
    #[index]
    pub float32: f32,
    #[index]
    pub float64: f64,
    #[index]
    pub decimal: Decimal,
    #[index]
    pub boolean: bool,
    #[index]
    pub date: Date,
    #[index]
    pub time: DateTime,
    #[unique]
    pub uuid: Uuid,
    #[index]
    pub text: Option<String>,
    #[index]
    pub blob: Vec<u8>,
    #[index]
    pub json: Json,
    #[index]
    pub owner: Principal,
    #[index]
    pub priority: Priority,
    #[index]
    pub size: Size,
    pub place: Place,
    #[index]
    pub state: State,
    #[index]
    pub counts: Vec<u64>,
    #[index]
    pub tags: Vec<String>,
    #[index]
    pub ratios: Vec<f32>,
    #[index]
    pub prices: Vec<Decimal>,
    #[index]
    pub style: AsJson<Style>,
    /// Too long for an index, and for a page.
    pub large: Vec<u8>,
}

/// JSON in each kind of key.
#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "documents"]
pub struct Document {
    #[primary_key]
    pub key: Json,
    #[unique]
    pub alias: Json,
    #[index]
    pub body: Json,
    #[unique]
    pub number: u32,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "citations"]
pub struct Citation {
    #[primary_key]
    pub id: u32,
    #[foreign_key(entity = "Document", column = "key")]
    pub document: Json,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub enum Way {
    Email { address: String },
    Phone { number: u64 },
}

/// The release let duplicates into `way`.
#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "contacts"]
pub struct Contact {
    #[primary_key]
    pub id: u32,
    #[unique]
    pub way: Way,
    pub label: String,
}

/// One migration renamed `name`, and the next added another.
#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "people"]
pub struct Person {
    #[primary_key]
    pub id: u32,
    #[renamed_from("name")]
    pub legal_name: String,
    #[default = "unnamed"]
    pub name: String,
}

/// Values that the database makes up.
#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "tickets"]
pub struct Ticket {
    #[primary_key]
    #[auto_uuid]
    pub id: Uuid,
    #[unique]
    pub seat: u8,
    #[index]
    #[default(Uuid::new_v4())]
    pub token: Uuid,
    /// Added by a migration, so the older rows do not hold it.
    #[default(Uuid::new_v4())]
    pub later_token: Uuid,
    #[created_at]
    pub created_at: DateTime,
    #[updated_at]
    pub updated_at: DateTime,
    #[version]
    pub version: u64,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "accounts"]
pub struct Account {
    #[primary_key]
    pub id: u32,
    pub balance: u64,
}

/// Its rows are from before a column was dropped, and `total` was renamed and widened.
#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "notes"]
pub struct Note {
    #[primary_key]
    #[foreign_key(entity = "Sample", column = "id")]
    pub sample: u64,
    #[primary_key]
    pub number: u16,
    #[renamed_from("count")]
    pub total: i64,
    pub detail: Json,
}

/// What the half-done migration makes of [`Note`].
#[derive(Debug, Clone, PartialEq, Table)]
#[table = "notes"]
pub struct NextNote {
    #[primary_key]
    #[foreign_key(entity = "Sample", column = "id")]
    pub sample: u64,
    #[primary_key]
    pub number: u16,
    #[default = true]
    pub is_kept: bool,
    #[unique]
    pub total: i64,
    #[index]
    pub detail: Json,
}

/// The schema that the databases have.
#[derive(DatabaseSchema)]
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
pub struct Stored;

/// The schema that they are halfway to.
#[derive(DatabaseSchema)]
#[tables(
    Sample = "samples",
    Document = "documents",
    Citation = "citations",
    Contact = "contacts",
    Person = "people",
    Ticket = "tickets",
    Account = "accounts",
    NextNote = "notes"
)]
pub struct Next;

/// Adds to the first account. It is untyped, so that it is the same request in every release.
pub fn untyped_deposit() -> Batch {
    let deposit = Operation::Update {
        table: "accounts".into(),
        changes: vec![("balance".into(), Change::Increase(Value::from(7_u64)))],
        filter: Filter::eq("id", Value::from(1_u32)),
        returning: vec!["balance".into()],
    };
    Batch::new([deposit]).idempotency_key("untyped")
}

/// Opens the second account.
pub fn typed_opening() -> impl Statement<Output = Account> {
    Account::create().id(2).balance(50).idempotency_key("typed")
}
