//! A remembered answer goes only to a caller who could still read the tables that its rows are from, or were chosen by.

use cannery_types::{Filter, Include, Operation, Query, TablePerms};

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
        match &query.filter {
            Some(filter) => self.authorize_filter(filter),
            None => Ok(()),
        }
    }

    fn authorize_filter(&mut self, filter: &Filter) -> Result<()> {
        match filter {
            Filter::Related(related) => {
                self.gate.open(&related.table, TablePerms::READ)?;
                self.authorize_filter(&related.filter)
            }
            Filter::And(first, second) | Filter::Or(first, second) => {
                self.authorize_filter(first)?;
                self.authorize_filter(second)
            }
            Filter::Not(inner) => self.authorize_filter(inner),
            _ => Ok(()),
        }
    }
}
