//! A table with a type of its own, whose records have more Candid values than bytes.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;

use crate::kitchen::Priority;

#[derive(Debug, Clone, PartialEq, Table, CandidType, Deserialize)]
#[candid]
#[table = "labels"]
pub struct Label {
    #[primary_key]
    pub id: u16,
    pub priority: Priority,
}
