//! Where the interface of ic-dbms 0.11 has left that of 0.9: grants, and the reply to a join.

use candid::{CandidType, Principal};
use cannery_types::Value;
use serde::Deserialize;

use super::generated::Column;

#[derive(CandidType)]
pub struct Grant {
    principal: Principal,
    permission: Permission,
    table: Option<String>,
}

#[derive(CandidType)]
enum Permission {
    Read,
    Insert,
    Update,
    Delete,
}

pub fn grants_on_all_tables(principal: Principal) -> [Grant; 4] {
    use Permission::*;
    [Read, Insert, Update, Delete].map(|permission| Grant {
        principal,
        permission,
        table: None,
    })
}

#[derive(CandidType, Deserialize)]
pub enum SelectOutput {
    Joined {
        columns: Vec<Column>,
        rows: Vec<Vec<Value>>,
    },
}

impl SelectOutput {
    pub fn cells(self) -> Vec<Vec<(Column, Value)>> {
        let Self::Joined { columns, rows } = self;
        let describe = |row| columns.iter().cloned().zip(row).collect();
        rows.into_iter().map(describe).collect()
    }
}
