//! Inserts, updates and deletes.

use cannery_types::__private::{OnDelete, Type};
use cannery_types::{
    Change, DataTypeSnapshot, DeleteBehavior, Filter, Generated, Operation, PageAt, Query,
    TableError, TablePerms, Value,
};

use super::Binder;
use super::assignments::Assignments;
use super::expression::{Expr, Part};
use super::filter::check_list_length;
use super::order::Order;
use super::page::PageRequest;
use super::scope::{Scope, check_clause_length, column_of};
use super::select::{Select, Window};
use crate::error::{Result, refuse};
use crate::format::cursor::invalid_cursor;
use crate::format::digest;
use crate::rows::Table;

/// A sweep's call finds at most this many rows unless it says otherwise, and writes those that it has time for.
const ROWS_IN_A_CALL: usize = 50_000;

/// Which rows an update or a delete is for.
#[derive(Clone, Copy)]
pub(crate) enum Rows<'r> {
    /// With no filter, all of them.
    Matching(Option<&'r Filter>),
    Chosen(&'r Query),
    /// One call of a sweep.
    From(&'r Query, &'r PageAt),
}

impl<'r> Rows<'r> {
    pub(crate) fn of(query: &'r Query, at: Option<&'r PageAt>) -> Self {
        at.map_or(Self::Chosen(query), |at| Self::From(query, at))
    }

    /// A sweep's cursor shows a key.
    fn needs(self) -> TablePerms {
        match self {
            Self::From(..) => TablePerms::READ,
            _ => TablePerms::empty(),
        }
    }
}

/// What becomes of a row that has a new one's primary key.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OnConflict {
    Fail,
    Update,
    /// The new row is a whole struct, which may have been read from the table and edited.
    UpdateFromCopy,
}

/// Its rows are checked one by one as they are written, so that an error can name its row.
pub(crate) struct Insert<'t> {
    pub(crate) table: &'t Table,
    pub(crate) on_conflict: OnConflict,
    pub(crate) returning: Returning,
}

pub(crate) struct Update<'t> {
    pub(crate) table: &'t Table,
    /// Its one column is the key, if it has a window or a page.
    pub(crate) rows: Box<Select<'t>>,
    pub(crate) assignments: Assignments<'t>,
    pub(crate) returning: Returning,
}

pub(crate) struct Delete<'t> {
    pub(crate) table: &'t Table,
    /// As an update's.
    pub(crate) rows: Box<Select<'t>>,
    pub(crate) cascades: bool,
}

/// The columns that a write gives back for each of its rows.
pub(crate) struct Returning {
    pub(crate) columns: Vec<usize>,
    /// Whether the caller reads the answer as its own types.
    pub(crate) is_read_as_types: bool,
}

fn columns_of(table: &Table, names: &[String]) -> Result<Vec<usize>> {
    check_clause_length(names.len())?;
    let mut columns = Vec::with_capacity(names.len());
    for name in names {
        columns.push(column_of(table, name)?);
    }
    Ok(columns)
}

/// A sweep would meet a row again if its key moved on, by an assignment or along a foreign key.
fn check_keys_stay(table: &Table, assignments: &Assignments<'_>) -> Result<()> {
    let key_has_parent = table.parents.iter().any(|own| {
        own.columns(table)
            .iter()
            .any(|column| table.key_columns().contains(column))
    });
    for (position, _) in &assignments.0 {
        let is_referred_to = table
            .children
            .iter()
            .any(|child| child.parent_columns(table).contains(position));
        if table.key_columns().contains(position) || key_has_parent && is_referred_to {
            refuse!(
                "an update in steps cannot change '{}', which a primary key depends on",
                table.columns()[*position].name
            );
        }
    }
    Ok(())
}

/// A sweep would come to rows that its own steps had set to NULL, and judge them by that.
fn check_filter_stays(table: &Table, rows: &Select<'_>) -> Result<()> {
    let mut read = Vec::new();
    for filter in rows.filter.iter() {
        filter.visit(&mut |part| {
            if let Part::Column(column) = part {
                read.push(column.column);
            }
        });
    }
    for position in read {
        let column = &table.columns()[position];
        let is_touched = matches!(
            column.generated,
            Some(Generated::UpdatedAt | Generated::Version)
        );
        let mut nulled = table
            .parents
            .iter()
            .filter(|key| key.on_delete == Some(OnDelete::SetNull));
        if nulled.any(|key| is_touched || key.columns(table).contains(&position)) {
            refuse!(
                "a delete in steps cannot choose by '{}', which its own steps may change through on_delete; mark the rows first, or list their keys",
                column.name
            );
        }
    }
    Ok(())
}

impl<'t> Binder<'_, 't> {
    fn returning(&self, columns: Vec<usize>) -> Returning {
        Returning {
            columns,
            is_read_as_types: self.is_read_as_types,
        }
    }

    /// For rows that have a cell for each column. It gives nothing back.
    #[inline]
    pub(crate) fn insert(&mut self, table: &str, on_conflict: OnConflict) -> Result<Insert<'t>> {
        let needed = match on_conflict {
            OnConflict::Fail => TablePerms::INSERT,
            _ => TablePerms::INSERT | TablePerms::UPDATE,
        };
        Ok(Insert {
            table: self.gate.open(table, needed)?,
            on_conflict,
            returning: self.returning(Vec::new()),
        })
    }

    pub(crate) fn insert_returning_keys(
        &mut self,
        table: &str,
        on_conflict: OnConflict,
    ) -> Result<Insert<'t>> {
        let mut insert = self.insert(table, on_conflict)?;
        insert.returning.columns = insert.table.key_columns().to_vec();
        Ok(insert)
    }

    /// For rows that have a value for each of `columns`. It also gives the positions of those.
    pub(crate) fn insert_columns(
        &mut self,
        table: &str,
        columns: &[String],
        on_conflict: OnConflict,
        returning: &[String],
    ) -> Result<(Insert<'t>, Vec<usize>)> {
        let mut insert = self.insert(table, on_conflict)?;
        insert.returning.columns = columns_of(insert.table, returning)?;
        let positions = columns_of(insert.table, columns)?;
        if on_conflict != OnConflict::Fail {
            self.authorize_upsert_answer(insert.table, returning)?;
        }
        for (place, position) in positions.iter().enumerate() {
            if positions[..place].contains(position) {
                refuse!("column '{}' is given twice", columns[place]);
            }
        }
        Ok((insert, positions))
    }

    /// The selects whose rows an insert takes, for the columns at `positions`.
    pub(crate) fn inserted_reads(
        &mut self,
        table: &'t Table,
        positions: &[usize],
        reads: &[Operation],
    ) -> Result<Vec<Select<'t>>> {
        check_list_length(reads.len())?;
        let mut selects = Vec::new();
        for read in reads {
            let mut select = self.inner_read(read)?;
            if select.columns.len() != positions.len() {
                refuse!(
                    "the select has {} values for {} columns",
                    select.columns.len(),
                    positions.len()
                );
            }
            for (value, position) in select.columns.iter_mut().zip(positions) {
                *value = self.convert_for(value.clone(), &table.columns()[*position])?;
            }
            selects.push(*select);
        }
        Ok(selects)
    }

    /// An upsert can give back what was there before it.
    pub(super) fn authorize_upsert_answer(
        &mut self,
        table: &Table,
        returning: &[String],
    ) -> Result<()> {
        let is_key = |name: &String| {
            table
                .key_columns()
                .iter()
                .any(|key| table.columns()[*key].name == *name)
        };
        if returning.iter().all(is_key) {
            return Ok(());
        }
        self.gate.require(table, TablePerms::READ)
    }

    /// `cells` has the new value of each column, or `None`, and `changes` are further ones by name.
    pub(crate) fn update(
        &mut self,
        table: &str,
        cells: Vec<Option<Value>>,
        changes: &[(String, Change)],
        rows: Rows<'_>,
        returning: &[String],
    ) -> Result<Update<'t>> {
        let mut needed = TablePerms::UPDATE | rows.needs();
        if !returning.is_empty() {
            needed |= TablePerms::READ;
        }
        let table = self.gate.open(table, needed)?;
        self.begin_write(rows, || vec![table.id]);
        if cells.len() > table.kinds.len() {
            return Err(TableError::SchemaMismatch.into());
        }
        let returning = self.returning(columns_of(table, returning)?);
        let mut assignments = Assignments::default();
        for (position, cell) in cells.into_iter().enumerate() {
            if let Some(value) = cell {
                self.assign(
                    &mut assignments,
                    table,
                    &Scope::of(table),
                    position,
                    Change::Set(value),
                )?;
            }
        }
        for (name, change) in changes {
            let position = column_of(table, name)?;
            self.assign(
                &mut assignments,
                table,
                &Scope::of(table),
                position,
                change.clone(),
            )?;
        }
        if matches!(rows, Rows::From(..)) {
            check_keys_stay(table, &assignments)?;
        }
        Ok(Update {
            table,
            rows: self.rows_to_write(table, rows, TablePerms::UPDATE)?,
            assignments,
            returning,
        })
    }

    pub(crate) fn delete(
        &mut self,
        table: &str,
        behavior: DeleteBehavior,
        rows: Rows<'_>,
    ) -> Result<Delete<'t>> {
        let table = self.gate.open(table, TablePerms::DELETE | rows.needs())?;
        let cascades = behavior == DeleteBehavior::Cascade;
        let mut sets_own_rows = false;
        if let Rows::From(..) = rows {
            let [deleted, changed] = self.gate.reach_of_delete(table, cascades);
            sets_own_rows = changed.contains(&table.id);
            self.begin_write(rows, || [deleted, changed].concat());
        }
        let rows = self.rows_to_write(table, rows, TablePerms::DELETE)?;
        if sets_own_rows {
            check_filter_stays(table, &rows)?;
        }
        Ok(Delete {
            table,
            rows,
            cascades,
        })
    }

    /// `changed` gives the ids of the tables that it changes.
    #[inline]
    fn begin_write(&mut self, rows: Rows<'_>, changed: impl FnOnce() -> Vec<u32>) {
        if let Rows::From(_, at) = rows {
            self.go_by_time_of(Some(at));
            self.swept = changed();
        }
    }

    /// `write` tells an update's cursors from a delete's.
    fn rows_to_write(
        &mut self,
        table: &'t Table,
        rows: Rows<'_>,
        write: TablePerms,
    ) -> Result<Box<Select<'t>>> {
        let scope = Scope::of(table);
        let query = match rows {
            Rows::Matching(filter) => {
                let filter = self.filter(&scope, filter)?;
                return Ok(Select::of(scope, filter, Vec::new()));
            }
            Rows::Chosen(query) | Rows::From(query, _) => query,
        };
        let is_grouped =
            !query.group_by.is_empty() || query.having.is_some() || !query.distinct_by.is_empty();
        if is_grouped || query.has_joins() || !query.eager_relations.is_empty() {
            refuse!("a write takes only a filter, an order, a limit and an offset");
        }
        let filter = self.filter(&scope, query.filter.as_ref())?;
        let key = self.typed(Expr::RowKey, "", &Type::Of(DataTypeSnapshot::Blob))?;
        let mut select = Select::of(scope, filter, vec![key]);
        select.order = self.order(&select.scope, query)?;
        select.window = Window::of(query);
        if let Rows::From(_, at) = rows {
            select.turn_to(self.call_of_sweep(table, query, at, write)?);
        } else if select.window.is_whole() {
            select.order = Order::ANY;
        }
        Ok(select)
    }

    fn call_of_sweep(
        &mut self,
        table: &Table,
        query: &Query,
        at: &PageAt,
        write: TablePerms,
    ) -> Result<Box<PageRequest>> {
        if !query.order_by.is_empty() {
            refuse!("a write in steps goes by primary key, and takes no order");
        }
        let rest = digest(&(self.digest_of_views(), write.bits()));
        let mut page = self.page(table.name(), query, Some(rest), at)?;
        if page.is_backward() {
            return Err(invalid_cursor());
        }
        page.size = query.limit.unwrap_or(ROWS_IN_A_CALL);
        Ok(page)
    }

    /// Gives the table whose counters are to be reset.
    pub(crate) fn reset_counters(
        &mut self,
        table: &str,
        is_in_transaction: bool,
    ) -> Result<&'t Table> {
        self.gate.permissions.require_admin()?;
        if is_in_transaction {
            refuse!("counters are shared, so they cannot be reset inside a transaction");
        }
        let table = self.gate.open(table, TablePerms::READ)?;
        if table.counters.is_empty() {
            refuse!("'{}' has no autoincrement column", table.name());
        }
        Ok(table)
    }
}
