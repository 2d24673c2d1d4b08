//! A remembered answer goes only to a caller who could still read the tables that its rows are from, or were chosen by.

use cannery_types::__private::NO_TABLE;
use cannery_types::{Filter, Include, Operation, Query, TablePerms};

use super::Binder;
use crate::error::Result;

impl Binder<'_, '_> {
    /// The binder has the operation's views.
    pub(crate) fn authorize_replay(&mut self, operation: &Operation) -> Result<()> {
        let views = self.views;
        for (place, view) in views.iter().enumerate() {
            self.views = &views[..place];
            for read in &view.reads {
                self.authorize_answer(read)?;
            }
        }
        self.views = views;
        self.authorize_answer(operation)
    }

    fn authorize_answer(&mut self, operation: &Operation) -> Result<()> {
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
            Operation::Aggregate { table, query, .. } | Operation::Groups { table, query, .. } => {
                self.authorize_read(table, query, &[])
            }
            Operation::Explain(read) => self.authorize_answer(read),
            Operation::InsertWith {
                insert,
                on_conflict,
                ..
            } => {
                if let Some(conflict) = on_conflict {
                    let table = self.gate.open(insert.table(), TablePerms::INSERT)?;
                    self.authorize_conflict(table, conflict, insert.returning())?;
                    conflict
                        .filter
                        .iter()
                        .try_for_each(|filter| self.authorize_filter(filter))?;
                }
                self.authorize_answer(insert)
            }
            Operation::InsertFrom { reads, .. } => reads
                .iter()
                .try_for_each(|read| self.authorize_answer(read)),
            Operation::UpdateSome {
                table, at: Some(_), ..
            }
            | Operation::DeleteSome {
                table, at: Some(_), ..
            } => self.authorize_table(table),
            Operation::Update {
                table, returning, ..
            }
            | Operation::UpdateSome {
                table, returning, ..
            } if !returning.is_empty() => self.authorize_table(table),
            Operation::Upsert {
                table, returning, ..
            } => {
                let table = self.gate.open(table, TablePerms::UPDATE)?;
                self.authorize_upsert_answer(table, returning)
            }
            _ => Ok(()),
        }
    }

    fn authorize_table(&mut self, table: &str) -> Result<()> {
        self.gate.open(table, TablePerms::READ)?;
        Ok(())
    }

    fn authorize_read(&mut self, table: &str, query: &Query, includes: &[Include]) -> Result<()> {
        let joined = query.joins.iter().map(|join| &join.table[..]);
        for source in joined.chain([table]) {
            if source != NO_TABLE && self.place_of_view(source).is_none() {
                self.authorize_table(source)?;
            }
        }
        for include in includes {
            self.authorize_read(&include.table, &include.query, &include.include)?;
        }
        let of_joins = query.joins.iter().flat_map(|join| &join.on);
        of_joins
            .chain(&query.filter)
            .try_for_each(|filter| self.authorize_filter(filter))
    }

    fn authorize_filter(&mut self, filter: &Filter) -> Result<()> {
        match filter {
            Filter::Related(related) => {
                self.authorize_table(&related.table)?;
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
