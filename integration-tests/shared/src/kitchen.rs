//! Tables with every column type. The first three are the ones that ic-dbms 0.9's interface is known by.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use serde::Serialize;

#[derive(Debug, Clone, PartialEq, Eq, Table, CandidType, Deserialize)]
#[candid]
#[table = "users"]
pub struct User {
    #[primary_key]
    pub id: Uint32,
    pub name: Text,
    #[unique]
    pub email: Text,
    pub age: Uint32,
}

#[derive(Debug, Clone, PartialEq, Eq, Table, CandidType, Deserialize)]
#[candid]
#[table = "posts"]
pub struct Post {
    #[primary_key]
    pub id: Uint32,
    #[foreign_key(entity = "User", table = "users", column = "id")]
    pub author: Uint32,
    pub title: Text,
    pub score: Uint32,
}

#[derive(Debug, Clone, PartialEq, Eq, Table, CandidType, Deserialize)]
#[candid]
#[table = "samples"]
pub struct Sample {
    #[primary_key]
    pub id: Uint64,
    pub at: DateTime,
    pub day: Date,
    pub doc: Json,
    pub content: Blob,
    #[custom_type]
    pub owner: Principal,
    pub flag: Boolean,
    pub note: Nullable<Text>,
    pub uuid: Uuid,
    pub small: Int8,
    pub price: Decimal,
}

/// The other built-in types, in plain Rust.
#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "readings"]
pub struct Reading {
    #[primary_key]
    #[autoincrement]
    pub id: u16,
    #[foreign_key(entity = "Reading", column = "id")]
    pub previous: Option<u16>,
    #[foreign_key(entity = "User", column = "email")]
    pub taken_by: Nullable<Text>,
    pub r#type: u8,
    pub offset: i16,
    pub count: i32,
    pub total: Option<i64>,
    pub low: f32,
    pub high: Option<f64>,
    pub raw: Vec<u8>,
}

#[derive(
    Debug,
    Clone,
    Copy,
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
    Medium,
    High,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub struct Place {
    #[index]
    pub city: String,
    pub floor: Option<i8>,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub enum State {
    Open,
    Blocked { reason: String },
    Done(Date),
}

#[derive(Debug, Clone, Default, PartialEq, CandidType, Serialize, Deserialize)]
pub struct Style {
    pub color: String,
    pub bold: bool,
}

/// Every kind of field that has a Candid type of its own.
#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "tasks"]
pub struct Task {
    #[primary_key]
    #[auto_uuid]
    pub id: Uuid,
    #[foreign_key(entity = "User", column = "id")]
    pub assignee: Option<Uint32>,
    #[default(Priority::Medium)]
    pub priority: Priority,
    pub place: Place,
    #[default(State::Open)]
    pub state: State,
    #[default(Vec::new())]
    pub tags: Vec<String>,
    pub style: Option<AsJson<Style>>,
    #[created_at]
    pub created_at: DateTime,
    #[updated_at]
    pub updated_at: DateTime,
    #[version]
    pub version: u64,
}

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "likes"]
pub struct Like {
    #[primary_key]
    #[foreign_key(entity = "User", column = "id")]
    pub user: Uint32,
    #[primary_key]
    #[foreign_key(entity = "Post", column = "id")]
    pub post: Uint32,
}

pub fn user(id: u32) -> UserInsertRequest {
    UserInsertRequest {
        id: id.into(),
        name: format!("user{id}").into(),
        email: format!("user{id}@example.com").into(),
        age: (20 + id % 3).into(),
    }
}

pub fn post(id: u32, author: u32) -> PostInsertRequest {
    PostInsertRequest {
        id: id.into(),
        author: author.into(),
        title: format!("post {id}").into(),
        score: (id * 10).into(),
    }
}

pub fn sample(id: u64) -> Sample {
    Sample {
        id: id.into(),
        at: DateTime {
            hour: 23,
            microsecond: 7,
            timezone_offset_minutes: -210,
            ..Date::new(1969, 12, 31).into()
        },
        day: Date::new(2024, 2, 29),
        doc: r#"{"big": 123456789012345678901234567890, "tags": ["é"]}"#
            .parse()
            .expect("it is JSON"),
        content: vec![0, 1, 255].into(),
        owner: Principal::from_slice(&[7; 10]),
        flag: true,
        note: (id.is_multiple_of(2)).then(|| "ünïcode\0".into()).into(),
        uuid: Uuid::from_bytes([id as u8; 16]),
        small: (-128).into(),
        price: "-1.50".parse().expect("it is a decimal"),
    }
}

pub fn has_id(id: u32) -> Filter {
    Filter::eq("id", id.into())
}
