//! Holds a typed caller's JSON and custom types against the database's, which may be of another release.

use cannery_types::__private::{
    FieldStructure, compare_custom, compare_json, digest_of, is_digest,
};
use cannery_types::{Batch, Change, ColumnDef, DbmsError, Operation, QueryError};

use super::Binder;
use super::scope::find_column;
use crate::error::{Result, refuse};
use crate::format::Kind;
use crate::rows::Table;

/// Comparing takes time with the square of the length.
const MAX_STRUCTURE_BYTES: usize = 256 << 10;
/// The structure of a plain `Json` column.
const ANY_DOCUMENT: &str = "\tany\t\n";
const STRUCTURE_COST: usize = 1000;
const PAIR_OF_PARTS_COST: usize = 200;

impl Binder<'_, '_> {
    /// Refuses a batch whose caller would misread a column, or write parts of it that only one side knows.
    pub(crate) fn check_structures(&mut self, batch: &Batch) -> Result<()> {
        for field in batch.structures.iter().flatten() {
            self.work.spend(STRUCTURE_COST)?;
            // A step that needs what is not there will say so itself.
            if let Some(table) = self.gate.describe(&field.table)
                && let Some(position) = find_column(table, &field.column)
            {
                self.check_structure(batch, table, position, field)?;
            }
        }
        Ok(())
    }

    fn check_structure(
        &mut self,
        batch: &Batch,
        table: &Table,
        position: usize,
        field: &FieldStructure,
    ) -> Result<()> {
        let FieldStructure {
            column,
            structure: callers,
            ..
        } = field;
        let own = &table.structures[position];
        if own == callers || is_digest(callers) && *callers == digest_of(own) {
            return Ok(());
        }
        if is_digest(callers) {
            let reason = format!(
                "the caller's type for column '{column}' is another; send its structure in full"
            );
            return Err(QueryError::SerializationError(reason).into());
        }
        if callers.len() > MAX_STRUCTURE_BYTES {
            refuse!("a type's structure may have at most {MAX_STRUCTURE_BYTES} bytes");
        }
        let parts = own.lines().count() + callers.lines().count();
        for _ in 0..parts {
            self.work.spend(parts * PAIR_OF_PARTS_COST)?;
        }
        if clashes(batch, table, position, callers) {
            let reason = format!(
                "column '{column}' of '{}' has other fields than the caller's type for it; build the caller with the database's schema",
                table.name()
            );
            return Err(DbmsError::Validation(reason).into());
        }
        Ok(())
    }
}

fn clashes(batch: &Batch, table: &Table, position: usize, callers: &str) -> bool {
    let column = &table.columns()[position];
    let mut own = &table.structures[position][..];
    if !column.variants().is_empty() {
        return has_renamed_first(callers, column);
    }
    if table.kinds[position] != Kind::Json {
        return compare_custom(own, callers).is_misread;
    }
    if column.refinement.is_empty() && callers.contains("struct") {
        own = ANY_DOCUMENT;
    }
    json_clashes(own, callers, use_of(batch, table.name(), &column.name))
}

/// The most that a batch does to a column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Read,
    Insert,
    Overwrite,
}

/// Whether the caller has renamed one of the column's variants, and the database has not. It would take it for another.
fn has_renamed_first(histories: &str, column: &ColumnDef) -> bool {
    let variants = column.variants();
    histories.lines().any(|history| {
        let mut names = history.split('\t');
        let name = names.next().unwrap_or_default();
        let own = column.renamed_variants.iter().find(|(own, _)| own == name);
        let own_former = own.map_or(&[][..], |(_, former)| former);
        let unknown_renames = names.clone().count().saturating_sub(own_former.len());
        let mut lately = names.take(unknown_renames);
        lately.any(|former| former != name && variants.contains(&former))
    })
}

fn json_clashes(own: &str, callers: &str, usage: Use) -> bool {
    let to_caller = compare_json(own, callers);
    let to_database = compare_json(callers, own);
    if to_caller.is_misread || to_caller.has_new_alias || to_database.has_new_alias {
        return true;
    }
    let caller_lacks_members = !to_caller.lost_members.is_empty() || to_caller.may_lose;
    let caller_has_more = !to_database.lost_members.is_empty() || to_database.may_lose;
    if to_database.is_misread && usage != Use::Read {
        return true;
    }
    match usage {
        // With both, one may have been renamed, and would be read as absent.
        Use::Read => caller_lacks_members && caller_has_more,
        Use::Insert => caller_has_more,
        Use::Overwrite => caller_has_more || caller_lacks_members,
    }
}

fn use_of(batch: &Batch, table: &str, column: &str) -> Use {
    let steps = batch
        .steps
        .iter()
        .filter(|step| step.operation.table() == table);
    let uses = steps.map(|step| use_in(step.operation.without_views(), column));
    uses.max().unwrap_or(Use::Read)
}

fn use_in(operation: &Operation, column: &str) -> Use {
    let is_listed = |columns: &[String]| columns.iter().any(|name| name == column);
    let is_changed = |changes: &[(String, Change)]| changes.iter().any(|(name, _)| name == column);
    match operation {
        Operation::Insert { columns, .. } | Operation::InsertFrom { columns, .. }
            if is_listed(columns) =>
        {
            Use::Insert
        }
        Operation::Upsert { columns, .. } if is_listed(columns) => Use::Overwrite,
        Operation::Update { changes, .. } | Operation::UpdateSome { changes, .. }
            if is_changed(changes) =>
        {
            Use::Overwrite
        }
        Operation::InsertWith {
            on_conflict: Some(conflict),
            ..
        } if is_changed(&conflict.changes) => Use::Overwrite,
        Operation::InsertWith { insert, .. } => use_in(insert, column),
        _ => Use::Read,
    }
}
