//! A remembered answer goes only to a caller who could still read the tables that its rows are from.

use cannery_types::{Include, Operation, Query, TablePerms};

use super::Binder;
use crate::error::Result;

impl Binder<'_, '_> {
    pub(crate) fn authorize_replay(&mut self, operation: &Operation) -> Result<()> {
        match operation {
            Operation::Select {
                table,
                query,
                include,
            }
            | Operation::Page {
                table,
                query,
                include,
                ..
            } => self.authorize_read(table, query, include),
            Operation::Aggregate { table, query, .. } => self.authorize_read(table, query, &[]),
            Operation::Update {
                table, returning, ..
            } if !returning.is_empty() => {
                self.gate.open(table, TablePerms::READ)?;
                Ok(())
            }
            Operation::Upsert {
                table, returning, ..
            } => {
                let table = self.gate.open(table, TablePerms::UPDATE)?;
                self.authorize_upsert_answer(table, returning)
            }
            _ => Ok(()),
        }
    }

    fn authorize_read(&mut self, table: &str, query: &Query, includes: &[Include]) -> Result<()> {
        for join in &query.joins {
            self.gate.open(&join.table, TablePerms::READ)?;
        }
        self.gate.open(table, TablePerms::READ)?;
        for include in includes {
            self.authorize_read(&include.table, &include.query, &include.include)?;
        }
        Ok(())
    }
}
