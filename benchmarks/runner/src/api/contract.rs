//! The argument types of a client built for ic-dbms 0.9, whose interface Cannery accepts.
//!
//! Types that are the same in both, such as `Date`, come from `cannery_types`.

use candid::CandidType;
use cannery_types::{Blob, CustomValue, Date, DateTime, JoinType, OrderDirection, Select};
use serde::Deserialize;

#[derive(CandidType, Deserialize)]
pub struct Query {
    columns: Select,
    distinct_by: Vec<String>,
    eager_relations: Vec<String>,
    filter: Option<Filter>,
    group_by: Vec<String>,
    having: Option<Filter>,
    joins: Vec<Join>,
    limit: Option<u64>,
    offset: Option<u64>,
    order_by: Vec<(String, OrderDirection)>,
}

#[derive(CandidType, Deserialize)]
struct Join {
    join_type: JoinType,
    table: String,
    left_column: String,
    right_column: String,
}

#[derive(CandidType, Deserialize)]
pub enum Filter {
    Eq(String, Value),
    Ne(String, Value),
    Gt(String, Value),
    Ge(String, Value),
    Lt(String, Value),
    Le(String, Value),
    In(String, Vec<Value>),
    Like(String, String),
    IsNull(String),
    NotNull(String),
    Json(String, JsonFilter),
    And(Box<Filter>, Box<Filter>),
    Or(Box<Filter>, Box<Filter>),
    Not(Box<Filter>),
}

#[derive(CandidType, Deserialize)]
pub enum JsonFilter {
    Contains(String),
    Extract(String, JsonCmp),
    HasKey(String),
}

#[derive(CandidType, Deserialize)]
pub enum JsonCmp {
    Eq(Value),
    Ne(Value),
    Gt(Value),
    Ge(Value),
    Lt(Value),
    Le(Value),
    In(Vec<Value>),
    IsNull,
    NotNull,
}

#[derive(CandidType, Deserialize)]
pub enum Value {
    Null,
    Blob(Blob),
    Boolean(bool),
    Custom(CustomValue),
    Date(Date),
    DateTime(DateTime),
    Decimal(String),
    Int8(i8),
    Int16(i16),
    Int32(i32),
    Int64(i64),
    Json(String),
    Text(String),
    Uint8(u8),
    Uint16(u16),
    Uint32(u32),
    Uint64(u64),
    Uuid(Blob),
}

#[derive(CandidType, Deserialize)]
pub struct UserUpdateRequest {
    id: Option<u32>,
    name: Option<String>,
    email: Option<String>,
    age: Option<u32>,
    where_clause: Option<Filter>,
}
