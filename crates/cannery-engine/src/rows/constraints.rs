//! Unique indexes, foreign keys and checks: noted as rows change, and looked at once an operation has changed them all,
//! or later if they are deferred.

use cannery_types::__private::linked;
use cannery_types::{ColumnDef, DbmsError, QueryError, Value};

use super::store::RowStore;
use super::table::{Index, Table};
use super::tables::ForeignKey;
use super::write::Versions;
use crate::error::{Error, Result};
use crate::format::key;

/// About the heap that a check takes besides its key.
const CHECK_BYTES: usize = 64;

/// When the constraints that can wait are looked at.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Timing {
    EachOperation,
    /// It holds the number of the step that is running.
    EndOfBatch(u64),
    /// A commit writes every row again, and so notes them again.
    Commit,
    /// They have waited, so an error says what the caller cannot tell from the operation.
    Overdue,
}

pub(super) struct Check {
    row_number: Option<u64>,
    key: Vec<u8>,
    rule: Rule,
}

pub(super) enum Rule {
    /// No two entries of this table's index start with the key.
    Unique { table: u32, index: usize },
    /// No other row has values in this index that equal those of the row with the key, however they are spelled.
    UniqueByValue { table: u32, index: usize },
    /// A child has taken the key as its foreign key, so a parent must have it.
    HasParent(ForeignKey),
    /// A parent has given up the key, so no child may have it.
    HasNoChildren(ForeignKey),
    /// The row with the key, if it is still there, passes its table's checks.
    Checks { table: u32 },
}

/// Counts the rows that equal a given one in an index's columns. That takes a query, so a later stage lends it.
type CountEqual = fn(&mut RowStore<'_>, &Table, &Index, &[Value]) -> Result<usize>;

/// Gives the place of the first of its table's checks that a row fails. A later stage lends that too.
type FindFailed<'f, 's> =
    &'f mut dyn FnMut(&mut RowStore<'_>, &'s Table, &[Value]) -> Result<Option<usize>>;
/// Whether an error may show what a row of the table has in these columns.
type MayShow<'m> = &'m dyn Fn(&Table, &[usize]) -> bool;

/// Two equal lists of decimals may have different keys, since each item keeps its scale.
pub(crate) fn holds_decimals(column: &ColumnDef) -> bool {
    column.list_item() == Some("Decimal")
}

/// Names the row of a many-row insert that an error is about.
pub(crate) fn in_row(number: Option<u64>, error: Error) -> Error {
    match number {
        Some(index) => DbmsError::Row {
            index,
            cause: error.0,
        }
        .into(),
        None => error,
    }
}

impl<'s> RowStore<'s> {
    pub(super) fn check_later(&mut self, key: Vec<u8>, rule: Rule) -> Result<()> {
        self.meter.hold(CHECK_BYTES + key.capacity())?;
        self.note_reference(&key, &rule)?;
        let row_number = self.row_number;
        let check = Check {
            row_number,
            key,
            rule,
        };
        match self.timing {
            Timing::EndOfBatch(step) if self.can_wait(&check.rule) => {
                self.deferred.push((step, check))
            }
            Timing::Commit if self.can_wait(&check.rule) => {}
            _ => self.checks.push(check),
        }
        Ok(())
    }

    /// Children could not tell apart two parents that had the same key for a while.
    #[inline(never)]
    fn can_wait(&self, rule: &Rule) -> bool {
        let (Rule::Unique { table, index } | Rule::UniqueByValue { table, index }) = rule else {
            return true;
        };
        let is_referred_to =
            |table: &Table| table.children.iter().any(|own| own.parent_index == *index);
        !self.tables.by_id(*table).is_ok_and(is_referred_to)
    }

    /// Makes those that have waited the next to be looked at, and gives the number of the step that each came from.
    pub(crate) fn stop_deferring(&mut self) -> Vec<u64> {
        self.timing = Timing::Overdue;
        let steps;
        (steps, self.checks) = std::mem::take(&mut self.deferred).into_iter().unzip();
        steps
    }

    #[inline]
    pub(super) fn check_references_later(
        &mut self,
        table: &Table,
        versions: Versions<'_>,
    ) -> Result<()> {
        let changed_key = |row: Option<&[Value]>, columns: &[usize]| {
            let row = row.filter(|_| versions.differ_in(columns))?;
            table.reference_in(columns, row)
        };
        for foreign_key in &table.parents {
            if let Some(taken) = changed_key(versions.new, foreign_key.columns(table)) {
                self.check_later(taken, Rule::HasParent(*foreign_key))?;
            }
        }
        for foreign_key in &table.children {
            if let Some(given_up) = changed_key(versions.old, foreign_key.parent_columns(table)) {
                self.check_later(given_up, Rule::HasNoChildren(*foreign_key))?;
            }
        }
        Ok(())
    }

    /// An index alone would let two spellings of one list of decimals in.
    pub(super) fn check_spellings_later(
        &mut self,
        table: &Table,
        key: &[u8],
        versions: Versions<'_>,
    ) -> Result<()> {
        let Some(new) = versions.new else {
            return Ok(());
        };
        for (position, index) in table.indexes.iter().enumerate() {
            let columns = index.own_columns();
            let has_spellings = columns
                .iter()
                .any(|column| holds_decimals(&table.columns()[*column]));
            if has_spellings && versions.differ_in(columns) && index.must_be_unique(new) {
                let rule = Rule::UniqueByValue {
                    table: table.id,
                    index: position,
                };
                self.check_later(key.to_vec(), rule)?;
            }
        }
        Ok(())
    }

    fn note_reference(&mut self, key: &[u8], rule: &Rule) -> Result<()> {
        let Some(footprint) = &mut self.footprint else {
            return Ok(());
        };
        let (values, foreign_key) = match rule {
            Rule::HasParent(foreign_key) => (&mut footprint.referred_to, foreign_key),
            Rule::HasNoChildren(foreign_key) => (&mut footprint.given_up, foreign_key),
            _ => return Ok(()),
        };
        let parent = &self.tables.0[foreign_key.parent];
        let index = parent.indexes[foreign_key.parent_index]
            .tree
            .0
            .to_le_bytes();
        values.insert((parent.id, key::join(&index, key)));
        self.meter.hold(key.len())
    }

    /// `steps` is what [`stop_deferring`](Self::stop_deferring) gave, if it was called.
    pub(crate) fn check_constraints(
        &mut self,
        steps: &[u64],
        may_show: MayShow<'_>,
        count_equal: CountEqual,
        find_failed: FindFailed<'_, 's>,
    ) -> Result<()> {
        self.row_number = None;
        for (place, check) in std::mem::take(&mut self.checks).iter().enumerate() {
            if let Some(violation) = self.violation_of(check, may_show, count_equal, find_failed)? {
                let cause = in_row(check.row_number, violation);
                return Err(match steps.get(place) {
                    Some(step) => DbmsError::Step {
                        index: *step,
                        cause: cause.0,
                    }
                    .into(),
                    None => cause,
                });
            }
        }
        Ok(())
    }

    /// A reference is broken only if, when all is done, a child has a key that no parent has.
    fn violation_of(
        &mut self,
        check: &Check,
        may_show: MayShow<'_>,
        count_equal: CountEqual,
        find_failed: FindFailed<'_, 's>,
    ) -> Result<Option<Error>> {
        let is_overdue = self.timing == Timing::Overdue;
        let key = &check.key;
        match &check.rule {
            Rule::Unique { table, index } => {
                let table = self.tables.by_id(*table)?;
                if self.has_several_prefixed(table.indexes[*index].tree, key)? {
                    return Ok(Some(table.repeated(*index, is_overdue)));
                }
            }
            Rule::UniqueByValue { table, index } => {
                let table = self.tables.by_id(*table)?;
                if let Some(row) = self.load_row(table, key)?
                    && count_equal(self, table, &table.indexes[*index], &row)? > 1
                {
                    return Ok(Some(table.repeated(*index, is_overdue)));
                }
            }
            Rule::HasParent(foreign_key) => {
                if !self.has_parent(foreign_key, key)? && self.has_child(foreign_key, key)? {
                    if is_overdue {
                        return Ok(Some(self.restricted_by(foreign_key)));
                    }
                    return self.orphaned(foreign_key, key, may_show).map(Some);
                }
            }
            Rule::HasNoChildren(foreign_key) => {
                if self.has_child(foreign_key, key)? && !self.has_parent(foreign_key, key)? {
                    return Ok(Some(self.restricted_by(foreign_key)));
                }
            }
            Rule::Checks { table } if linked::checks::is_linked() => {
                let table = self.tables.by_id(*table)?;
                if let Some(row) = self.load_row(table, key)?
                    && let Some(failed) = find_failed(self, table, &row)?
                {
                    let reason = format!("a row fails {}", table.describe_check(failed));
                    return Ok(Some(QueryError::ConstraintViolation(reason).into()));
                }
            }
            Rule::Checks { .. } => {}
        }
        Ok(None)
    }

    fn orphaned(
        &self,
        foreign_key: &ForeignKey,
        key: &[u8],
        may_show: MayShow<'_>,
    ) -> Result<Error> {
        let child = &self.tables.0[foreign_key.child];
        let mut value = Value::Null;
        if may_show(child, foreign_key.columns(child)) {
            value = child.describe_reference(foreign_key.columns(child), key)?;
        }
        let table = self.tables.0[foreign_key.parent].name().into();
        Ok(QueryError::BrokenForeignKeyReference { table, key: value }.into())
    }
}
