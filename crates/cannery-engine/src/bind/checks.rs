//! A table's checks, as conditions on its rows.

use super::Binder;
use super::arena::Arena;
use super::expression::Condition;
use super::gate::{Gate, Permissions};
use super::scope::Scope;
use crate::error::{Result, refuse};
use crate::rows::{Table, Work};

/// One for each of the table's checks. They reach no other table, so they need no permission.
pub(crate) fn conditions_of_checks<'t>(
    work: Work<'_>,
    arena: &'t Arena,
    table: &'t Table,
) -> Result<Vec<Condition<'t>>> {
    let gate = &mut Gate::new(&arena.no_tables, Permissions(None));
    let mut binder = Binder::new(gate, work, arena, &[], &[], true);
    let mut conditions = Vec::new();
    for check in &table.checks {
        let Some(condition) = &check.condition else {
            refuse!("it may read only its own row's columns, and not look along a path in JSON");
        };
        conditions.push(binder.condition(&Scope::of(table), condition)?);
    }
    Ok(conditions)
}
