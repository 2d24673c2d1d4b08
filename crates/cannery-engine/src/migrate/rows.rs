//! What a migration does with each row of a table.

use cannery_types::__private::linked;
use cannery_types::{DbmsError, Generated, MemoryError, MigrationError, QueryError, Uuid, Value};

use super::retype::Retyping;
use super::target::{Origin, Target};
use crate::error::{Error, Result, excerpt};
use crate::execute::RowChecks;
use crate::format::catalog::StoredColumn;
use crate::format::respelling::{respelled, respelling_cost};
use crate::format::{Cell, key};
use crate::rows::{Filler, Index, RowStore, Table, Tables, convert, reply_size};

const INDEX_ENTRY_COST: usize = 8000;
const HOOK_COST: usize = 20_000;
const HOOK_COST_PER_BYTE: usize = 100;

pub(super) struct Conversion<'c> {
    pub(super) old: &'c Table,
    pub(super) new: &'c Table,
    pub(super) target: &'c Target,
    /// The new table's, with what rows hold in those that are filled.
    pub(super) columns: &'c [StoredColumn],
    /// Whether the caller may read the table, and so be told keys and values in errors.
    pub(super) may_show_values: bool,
    pub(super) is_dry_run: bool,
}

/// One row on its way.
struct Carried<'c> {
    conversion: &'c Conversion<'c>,
    old_key: &'c [u8],
}

impl<'c> Conversion<'c> {
    /// Checks a row against the new constraints, and adds it to the trees being built.
    pub(super) fn carry_over(
        &self,
        store: &mut RowStore<'_>,
        checks: &mut RowChecks<'c>,
        old_key: &[u8],
        old: Vec<Value>,
    ) -> Result<()> {
        let carried = Carried {
            conversion: self,
            old_key,
        };
        let row = carried.new_row(store, old)?;
        let key = if self.target.is_rebuilt {
            self.new.primary().key_of(&row)
        } else {
            old_key.to_vec()
        };
        if let Some(column) = self.new.misfit_in(&row) {
            return Err(carried.violation(&[column], "does not fit its Rust type"));
        }
        if linked::checks::is_linked() {
            carried.pass_checks(checks.first_failed(store, self.new, &row))?;
        }
        if self.target.is_rebuilt {
            let stored = store.store_row(self.new, &key, &row, false);
            stored.map_err(|error| carried.blame(self.new.key_columns(), error))?;
        }
        store.counters.advance(self.new, &row);
        store.require_format_for(self.new, &row)?;
        for index in self.new.secondary_indexes() {
            let indexed = carried.index(store, index, &key, &row);
            indexed.map_err(|error| carried.blame(index.own_columns(), error))?;
        }
        for index in self
            .new
            .term_indexes
            .iter()
            .filter(|_| linked::terms::is_linked())
        {
            if self
                .old
                .term_indexes
                .iter()
                .all(|old| old.tree != index.tree)
            {
                store.add_terms(index, &key, &row)?;
            }
        }
        Ok(())
    }
}

impl Carried<'_> {
    fn row_name(&self) -> String {
        if !self.conversion.may_show_values {
            return "a row".into();
        }
        format!(
            "the row with {}",
            excerpt(&self.conversion.old.describe_key(self.old_key))
        )
    }

    fn violation(&self, columns: &[usize], why: &str) -> Error {
        let new = self.conversion.new;
        MigrationError::ConstraintViolation {
            table: new.name().into(),
            column: new.list_columns(columns),
            reason: format!("{} {why}", self.row_name()),
        }
        .into()
    }

    /// `failed` is the place of the first check that the row fails.
    fn pass_checks(&self, failed: Result<Option<usize>>) -> Result<()> {
        let new = self.conversion.new;
        let (columns, why) = match failed {
            Ok(None) => return Ok(()),
            Ok(Some(place)) => (
                new.checks[place].columns().join(", "),
                format!("fails the check '{}'", new.checks[place].name),
            ),
            Err(error) if error.is_over_limit() => return Err(error),
            Err(error) => (
                new.list_columns(&new.checked_columns),
                format!("cannot be held against its checks: {}", error.0),
            ),
        };
        let violation = MigrationError::ConstraintViolation {
            table: new.name().into(),
            column: columns,
            reason: format!("{} {why}", self.row_name()),
        };
        Err(violation.into())
    }

    /// Names the row in what it is itself at fault for, as opposed to the memory or the budget.
    fn blame(&self, columns: &[usize], error: Error) -> Error {
        match &*error.0 {
            DbmsError::Query(QueryError::PrimaryKeyConflict) => {
                self.violation(columns, "has the same key as another")
            }
            DbmsError::Validation(_)
            | DbmsError::Memory(
                MemoryError::KeyTooLarge { .. }
                | MemoryError::DataTooLarge { .. }
                | MemoryError::AutoincrementOverflow(_),
            ) => self.violation(columns, &format!("does not fit: {}", error.0)),
            _ => error,
        }
    }

    fn aborted(&self, position: usize, why: &dyn std::fmt::Display) -> Error {
        let new = self.conversion.new;
        let reason = if self.conversion.may_show_values {
            format!("{}: {}", self.row_name(), excerpt(&why.to_string()))
        } else {
            "a row is refused; a caller who may read the table is told which, and why".into()
        };
        MigrationError::TransformAborted {
            table: new.name().into(),
            column: new.columns()[position].name.clone(),
            reason,
        }
        .into()
    }

    fn new_row(&self, store: &mut RowStore<'_>, mut old: Vec<Value>) -> Result<Vec<Value>> {
        let mut row = Vec::with_capacity(self.conversion.columns.len());
        let mut filler = Filler::default();
        for (position, column) in self.conversion.new.columns().iter().enumerate() {
            let value = self.value_for(store, position, &mut old, &mut filler);
            let value = value.map_err(|error| self.blame(&[position], error))?;
            if value.is_null() && !column.nullable {
                return Err(self.violation(&[position], "is NULL there"));
            }
            row.push(value);
        }
        for position in &self.conversion.target.filled_if_present {
            if !self.is_present(*position, &row) {
                row[*position] = Value::Null;
            }
        }
        Ok(row)
    }

    /// Whether the row has the variant or the optional struct that a new column belongs to.
    fn is_present(&self, position: usize, row: &[Value]) -> bool {
        let Conversion { new, target, .. } = self.conversion;
        let columns = new.columns();
        if let (Some(whole), Some(part_of)) =
            (new.def.whole_of(position), &columns[position].part_of)
            && row[whole] != part_of.value
        {
            return false;
        }
        // Columns that were nullable each by itself have no struct where a required one is NULL.
        let is_missing = |part: usize| {
            matches!(target.origins[part], Origin::Kept(_) | Origin::Retyped(..))
                && columns[part].is_required_in_variant()
                && new.def.whole_of(part) == Some(position)
                && row[part].is_null()
        };
        !(position + 1..=position + columns[position].optional_parts).any(is_missing)
    }

    fn value_for(
        &self,
        store: &mut RowStore<'_>,
        position: usize,
        old_row: &mut [Value],
        filler: &mut Filler,
    ) -> Result<Value> {
        let Conversion {
            old,
            new,
            target,
            columns,
            ..
        } = self.conversion;
        let column = &new.columns()[position];
        match &target.origins[position] {
            Origin::Kept(kept) if old.columns()[*kept].data_type == column.data_type => {
                Ok(std::mem::take(&mut old_row[*kept]))
            }
            Origin::Kept(kept) => Cell::of(&old_row[*kept]).to_value(&column.data_type),
            Origin::Filled => Ok(columns[position].fill.clone()),
            Origin::Generated => match column.generated {
                Some(Generated::Autoincrement) => store.counters.next_number(new, position),
                Some(Generated::Uuid) => Ok(Uuid::new_v7().into()),
                _ => Ok(filler
                    .default_of(&mut store.work(), column, position)?
                    .unwrap_or_default()),
            },
            Origin::Retyped(kept, retyping) => {
                let mut value = std::mem::take(&mut old_row[*kept]);
                Cell::describe(&mut value, &old.columns()[*kept]);
                self.retype(store, position, value, retyping)
            }
        }
    }

    fn retype(
        &self,
        store: &mut RowStore<'_>,
        position: usize,
        old: Value,
        retyping: &Retyping,
    ) -> Result<Value> {
        let new = self.conversion.new;
        let column = &new.columns()[position];
        store.spend(HOOK_COST + HOOK_COST_PER_BYTE * reply_size(&old))?;
        let Some(hook) = new.def.transform else {
            return self.without_hook(store, position, old, retyping);
        };
        let can_stay = old.is_null() || !retyping.needs_hook && retyping.lost_members.is_empty();
        match hook(&column.name, old.clone()) {
            Ok(Some(value)) => match convert(&mut store.work(), column, value) {
                Err(error) if !error.is_over_limit() => Err(self.aborted(position, &error.0)),
                converted => converted,
            },
            Ok(None) if can_stay => self.without_hook(store, position, old, retyping),
            // The usual error has no room for the row.
            Ok(None) if self.conversion.is_dry_run => {
                Err(self.aborted(position, &"transform_column gave no value"))
            }
            Ok(None) => Err(MigrationError::TransformReturnedNone {
                table: new.name().into(),
                column: column.name.clone(),
            }
            .into()),
            Err(own @ DbmsError::Migration(MigrationError::TransformAborted { .. }))
                if self.conversion.may_show_values =>
            {
                Err(own.into())
            }
            Err(other) => Err(self.aborted(position, &other)),
        }
    }

    fn without_hook(
        &self,
        store: &mut RowStore<'_>,
        position: usize,
        old: Value,
        retyping: &Retyping,
    ) -> Result<Value> {
        let variant = old.as_text().map(|text| text.as_str());
        let mut renamed = retyping.renamed_variants.iter();
        let value = match renamed.find(|(stored, _)| Some(&stored[..]) == variant) {
            Some((_, Some(successor))) => successor.as_str().into(),
            Some((_, None)) => {
                return Err(self.violation(&[position], "has a variant that is gone"));
            }
            None => old,
        };
        let value = self.respell(store, position, value, retyping)?;
        convert(
            &mut store.work(),
            &self.conversion.new.columns()[position],
            value,
        )
    }

    /// A value that the new type cannot read at all is left for the check of the whole row.
    fn respell(
        &self,
        store: &mut RowStore<'_>,
        position: usize,
        old: Value,
        retyping: &Retyping,
    ) -> Result<Value> {
        let column = &self.conversion.new.columns()[position];
        store.spend(respelling_cost(&old))?;
        let Some(new) = column.respell.and_then(|respell| respell(&old)) else {
            return Ok(old);
        };
        // A member that is given up must not come back with a later one of its name.
        if retyping.has_new_alias || !retyping.lost_members.is_empty() {
            return Ok(new);
        }
        if retyping.may_lose && respelled(column, &old).is_none() {
            let why =
                "has a value that its new type would read only in part; give it with a transform";
            return Err(self.violation(&[position], why));
        }
        Ok(old)
    }

    fn index(
        &self,
        store: &mut RowStore<'_>,
        index: &Index,
        key: &[u8],
        row: &[Value],
    ) -> Result<()> {
        let old_indexes = &self.conversion.old.indexes;
        let before = old_indexes.iter().find(|old| old.tree == index.tree);
        let own = index.key_of(row);
        if before.is_none() {
            index.check_key_size(row, &own)?;
            index.tree.insert(store.pager, &key::join(&own, key), &[])?;
            store.spend(INDEX_ENTRY_COST)?;
        }
        let is_unchecked = before.is_none_or(|old| !old.is_unique);
        if is_unchecked
            && index.must_be_unique(row)
            && store.has_several_prefixed(index.tree, &own)?
        {
            return Err(self.violation(index.own_columns(), "has the same value as another"));
        }
        Ok(())
    }
}

/// Checks that a row's new foreign keys have their parents.
pub(super) fn check_references(
    store: &mut RowStore<'_>,
    tables: &Tables,
    conversion: &Conversion<'_>,
    row: &[Value],
) -> Result<()> {
    let table = conversion.new;
    for foreign_key in &table.parents {
        let columns = foreign_key.columns(table);
        let is_unchecked = columns
            .iter()
            .any(|column| conversion.target.references.contains(column));
        let Some(reference) = table.reference_in(columns, row).filter(|_| is_unchecked) else {
            continue;
        };
        if store.has_parent(foreign_key, &reference)? {
            continue;
        }
        let mut shown = "a value".to_owned();
        if conversion.may_show_values {
            let describe = |column: &usize| {
                let mut value = row[*column].clone();
                Cell::describe(&mut value, &table.columns()[*column]);
                excerpt(&value.to_string())
            };
            shown = columns.iter().map(describe).collect::<Vec<_>>().join(", ");
        }
        let violation = MigrationError::ForeignKeyViolation {
            table: table.name().into(),
            column: table.list_columns(columns),
            target_table: tables.0[foreign_key.parent].name().into(),
            value: shown,
        };
        return Err(violation.into());
    }
    Ok(())
}
