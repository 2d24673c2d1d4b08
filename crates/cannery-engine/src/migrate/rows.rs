//! What a migration does with each row of a table.

use cannery_types::{DbmsError, MemoryError, MigrationError, QueryError, Uuid, Value};

use super::diff::{Origin, Target};
use crate::codec::{Cell, key};
use crate::fault::{Fault, Res, excerpt};
use crate::session::Session;
use crate::table::Table;
use crate::write::{convert, next_number};

pub(super) struct Conversion<'c> {
    pub(super) old: &'c Table,
    pub(super) new: &'c Table,
    pub(super) target: &'c Target,
    /// What rows hold in the columns that are filled.
    pub(super) fills: Vec<Value>,
}

impl Conversion<'_> {
    /// Checks a row against the new constraints, and adds it to the trees being built.
    pub(super) fn carry_over(
        &self,
        session: &mut Session<'_, '_>,
        old_key: &[u8],
        mut old: Vec<Value>,
    ) -> Res<()> {
        let violation = |columns: &[usize], why: &str| -> Fault {
            let (table, column) = (
                self.new.name().into(),
                self.new.def.names(columns).join(", "),
            );
            MigrationError::ConstraintViolation {
                table,
                column,
                reason: format!("the row with {} {why}", self.old.describe_key(old_key)),
            }
            .into()
        };
        // What the row itself is at fault for, as opposed to the memory or the budget.
        let blame = |columns: &[usize], fault: Fault| match &*fault.0 {
            DbmsError::Query(QueryError::PrimaryKeyConflict) => {
                violation(columns, "has the same key as another")
            }
            DbmsError::Validation(_)
            | DbmsError::Memory(
                MemoryError::KeyTooLarge { .. }
                | MemoryError::DataTooLarge { .. }
                | MemoryError::AutoincrementOverflow(_),
            ) => violation(columns, &format!("does not fit: {}", fault.0)),
            _ => fault,
        };

        let mut values = Vec::with_capacity(self.fills.len());
        for (position, column) in self.new.columns().iter().enumerate() {
            let value = self
                .value_for(session, position, old_key, &mut old)
                .map_err(|fault| blame(&[position], fault))?;
            if value.is_null() && !column.nullable {
                return Err(violation(&[position], "is NULL there"));
            }
            values.push(value);
        }
        let key = self.new.key_in(&self.new.paths[0], &values);
        let stored = if self.target.is_rebuilt {
            session.store_row(self.new, (&key, &values), false)
        } else {
            self.new.check_row(&values)
        };
        stored.map_err(|fault| blame(self.new.key_columns(), fault))?;
        session.advance_counters(self.new, &values);

        for path in &self.new.paths[1..] {
            let before = self.old.paths.iter().find(|old| old.tree == path.tree);
            let own = self.new.key_in(path, &values);
            if before.is_none() {
                self.new
                    .check_key_size(path, &own)
                    .map_err(|fault| blame(path.own_columns(), fault))?;
                path.tree
                    .insert(session.pager, &key::join(&own, &key), &[])?;
                session.spend(8000)?;
            }
            if path.must_be_unique(&values)
                && before.is_none_or(|old| !old.unique)
                && session.count_prefixed(path.tree, &own, 2)? > 1
            {
                return Err(violation(
                    path.own_columns(),
                    "has the same value as another",
                ));
            }
        }
        Ok(())
    }

    fn value_for(
        &self,
        session: &mut Session<'_, '_>,
        position: usize,
        old_key: &[u8],
        old: &mut [Value],
    ) -> Res<Value> {
        let column = &self.new.columns()[position];
        match self.target.origins[position] {
            Origin::Kept(kept) if self.old.kinds[kept] == self.new.kinds[position] => {
                Ok(std::mem::take(&mut old[kept]))
            }
            Origin::Kept(kept) => Cell::of(&old[kept]).to_value(&column.data_type),
            Origin::Filled => Ok(self.fills[position].clone()),
            Origin::Generated if self.new.kinds[position].is_integer() => {
                next_number(self.new, position)
            }
            Origin::Generated => Ok(Uuid::new_v7().into()),
            Origin::Transformed(kept) => self.transform(
                session,
                position,
                old_key,
                (kept, std::mem::take(&mut old[kept])),
            ),
        }
    }

    fn transform(
        &self,
        session: &mut Session<'_, '_>,
        position: usize,
        old_key: &[u8],
        (kept, mut old): (usize, Value),
    ) -> Res<Value> {
        let (before, column) = (&self.old.columns()[kept], &self.new.columns()[position]);
        let names = || (self.new.name().to_owned(), column.name.clone());
        let aborted = |why: &DbmsError| {
            let ((table, column), row) = (names(), self.old.describe_key(old_key));
            MigrationError::TransformAborted {
                table,
                column,
                reason: format!("the row with {row}: {}", excerpt(&why.to_string())),
            }
            .into()
        };
        Cell::describe(&mut old, before);
        session.spend(20_000 + 100 * crate::session::reply_size(&old))?;
        // A value needs no transform if it is NULL, or if only what its type allows has changed.
        let unchanged =
            (old.is_null() || before.data_type == column.data_type).then(|| old.clone());
        match self
            .new
            .def
            .transform
            .map_or(Ok(None), |transform| transform(&column.name, old))
            .map(|new| new.or(unchanged))
        {
            Ok(Some(value)) => convert(session, column, value).map_err(|fault| {
                if fault.is_over_limit() {
                    fault
                } else {
                    aborted(&fault.0)
                }
            }),
            Ok(None) => {
                let (table, column) = names();
                Err(MigrationError::TransformReturnedNone { table, column }.into())
            }
            Err(own @ DbmsError::Migration(MigrationError::TransformAborted { .. })) => {
                Err(own.into())
            }
            Err(other) => Err(aborted(&other)),
        }
    }
}

/// Checks that a row's new foreign keys have their parents.
pub(super) fn check_references(
    session: &mut Session<'_, '_>,
    table: &Table,
    columns: &[usize],
    values: &[Value],
) -> Res<()> {
    for link in table
        .parents
        .iter()
        .filter(|link| columns.contains(&link.column) && !values[link.column].is_null())
    {
        if !session.has_parent(link, &key::of(&values[link.column]))? {
            let (column, mut value) = (&table.columns()[link.column], values[link.column].clone());
            Cell::describe(&mut value, column);
            let (table, target_table) = (
                table.name().into(),
                session.tables.0[link.parent].name().into(),
            );
            return Err(MigrationError::ForeignKeyViolation {
                table,
                column: column.name.clone(),
                target_table,
                value: value.to_string(),
            }
            .into());
        }
    }
    Ok(())
}
