//! Tables beyond the workload's, for the cases that only Cannery runs.

use candid::CandidType;
use cannery::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Table)]
#[candid]
#[table = "files"]
pub struct File {
    #[primary_key]
    id: Uint32,
    content: Blob,
}

#[derive(Debug, Clone, PartialEq, Embed, CandidType, Serialize, Deserialize)]
pub struct Place {
    city: String,
    floor: Option<i8>,
}

#[derive(Debug, Clone, PartialEq, Encode, CustomDataType, CandidType, Serialize, Deserialize)]
#[type_tag = "priority"]
pub enum Priority {
    Low,
    High,
}

#[derive(Debug, Clone, PartialEq, CandidType, Serialize, Deserialize)]
pub struct Style {
    color: String,
    bold: bool,
}

#[derive(Debug, Clone, PartialEq, Table)]
#[candid]
#[table = "tasks"]
pub struct Task {
    #[primary_key]
    id: u32,
    place: Place,
    priority: Priority,
    tags: Vec<String>,
    style: AsJson<Style>,
}
