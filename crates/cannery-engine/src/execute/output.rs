//! The rows of an answer, counted against the reply's size as they are added.

use std::collections::BTreeMap;

use cannery_types::{
    CandidForeignKeyDef, ColumnDef, DataTypeSnapshot, JoinColumnDef, Outcome, PageAt, Value,
};

use super::records::Parents;
use crate::bind::{EagerLoad, Origin, Scope, Select, Shape, Typed};
use crate::error::{Result, corrupt};
use crate::format::{Cell, KeyRange};
use crate::rows::{RowStore, reply_size};

const USUAL_ROWS: usize = 20;

const DISPLAY_COST: usize = 20_000;
const DISPLAYED_BYTE_COST: usize = 50;

// What these take in a reply, besides their texts and values.
const ROW_BYTES: usize = 2;
/// A group has two lists, and a byte more for each of its values.
const GROUP_BYTES: usize = 4;
const NAME_BYTES: usize = 2;
const OUTCOME_BYTES: usize = 24;
const DESCRIPTION_BYTES: usize = 7;

pub(super) struct Output<'s> {
    select: &'s Select<'s>,
    pub(super) rows: Vec<Vec<Value>>,
    /// For each of the select's eager loads.
    pub(super) parents: Vec<Parents>,
    pub(super) next: Option<PageAt>,
    pub(super) previous: Option<PageAt>,
    needs_display_text: bool,
    /// What a row takes in the reply besides its values.
    row_overhead: usize,
    is_sent: bool,
}

impl<'s> Output<'s> {
    #[inline]
    pub(super) fn new(select: &'s Select<'s>) -> Self {
        let mut row_overhead = ROW_BYTES;
        if select.shape == Shape::Described {
            row_overhead += description_bytes(select);
        } else if let Origin::Groups(_) = select.scope.origin {
            row_overhead = GROUP_BYTES + select.columns.len();
        }
        let mut parents = Vec::new();
        for load in &select.eager_loads {
            parents.push(Parents {
                foreign_key: load.foreign_key,
                position: load.position,
                rows: Vec::new(),
                kind: load.parent.kinds[load.foreign_key.parent_column],
                by_key: BTreeMap::new(),
            });
        }
        let is_custom =
            |column: &Typed<'_>| matches!(column.definition.data_type, DataTypeSnapshot::Custom(_));
        Self {
            select,
            rows: Vec::with_capacity(USUAL_ROWS),
            parents,
            next: None,
            previous: None,
            needs_display_text: !select.is_read_as_types && select.columns.iter().any(is_custom),
            row_overhead,
            is_sent: true,
        }
    }

    /// For rows that the statement itself goes on with.
    pub(super) fn unsent(select: &'s Select<'s>) -> Self {
        Self {
            is_sent: false,
            ..Self::new(select)
        }
    }

    /// Completes a row, and gives what it will take in the reply.
    #[inline(always)]
    pub(super) fn prepare(
        &mut self,
        store: &mut RowStore<'_>,
        values: &mut [Value],
    ) -> Result<usize> {
        if self.needs_display_text {
            for (value, column) in values.iter_mut().zip(&self.select.columns) {
                add_display_text(store, value, column.definition)?;
            }
        }
        let mut size = self.row_overhead + values.iter().map(reply_size).sum::<usize>();
        for (parents, load) in self.parents.iter_mut().zip(&self.select.eager_loads) {
            size += load_parent(store, load, parents, &values[load.position])?;
        }
        Ok(size)
    }

    #[inline(always)]
    pub(super) fn push_prepared(
        &mut self,
        store: &mut RowStore<'_>,
        values: Vec<Value>,
        size: usize,
    ) -> Result<()> {
        if self.is_sent {
            store.meter.reply(size)?;
        }
        store.meter.hold(size + size_of_val(&values[..]))?;
        self.rows.push(values);
        Ok(())
    }

    #[inline]
    pub(super) fn push(&mut self, store: &mut RowStore<'_>, mut values: Vec<Value>) -> Result<()> {
        let size = self.prepare(store, &mut values)?;
        self.push_prepared(store, values, size)
    }
}

/// For a custom value that is not read as its own type.
pub(super) fn add_display_text(
    store: &mut RowStore<'_>,
    value: &mut Value,
    column: &ColumnDef,
) -> Result<()> {
    if matches!(value, Value::Custom(_)) {
        store.spend(DISPLAY_COST + DISPLAYED_BYTE_COST * reply_size(value))?;
        Cell::describe(value, column);
    }
    Ok(())
}

/// The rows have been counted against the reply already.
#[inline]
pub(crate) fn outcome_of(
    store: &mut RowStore<'_>,
    columns: Vec<String>,
    rows: Vec<Vec<Value>>,
) -> Result<Outcome> {
    let names: usize = columns.iter().map(|name| NAME_BYTES + name.len()).sum();
    store.meter.reply(OUTCOME_BYTES + names)?;
    Ok(Outcome::new(columns, rows))
}

/// Returns what the parent takes in the reply, where it is repeated for each child.
fn load_parent(
    store: &mut RowStore<'_>,
    load: &EagerLoad<'_>,
    loaded: &mut Parents,
    value: &Value,
) -> Result<usize> {
    if value.is_null() {
        return Ok(0);
    }
    store.spend(Cell::of(value).key_cost())?;
    let key = loaded.key_of(value);
    let number = *loaded
        .by_key
        .entry(key.clone())
        .or_insert(loaded.rows.len());
    if number == loaded.rows.len() {
        let row_key = parent_key(store, load, key)?;
        loaded.rows.push(store.expect_row(load.parent, &row_key)?);
    }
    Ok(loaded.rows[number].iter().map(reply_size).sum())
}

/// The primary key of the parent that has `key` in the column referred to.
fn parent_key(store: &mut RowStore<'_>, load: &EagerLoad<'_>, key: Vec<u8>) -> Result<Vec<u8>> {
    let index = &load.parent.indexes[load.foreign_key.parent_index];
    if !index.is_secondary() {
        return Ok(key);
    }
    let mut row_keys = Vec::new();
    store.collect_keys(
        load.parent,
        index,
        &KeyRange::starting_with(key),
        &mut row_keys,
    )?;
    let first = row_keys.into_iter().next();
    first.ok_or_else(|| corrupt("a foreign key names a row that is not there"))
}

/// The source that a column is from, in a query that has several.
fn source_name<'s>(scope: &'s Scope<'_>, selected: &Typed<'_>) -> Option<&'s str> {
    if scope.joined.is_empty() {
        return None;
    }
    Some(scope.name_of(selected.value.as_column()?.source))
}

/// Each cell of a described row repeats its column's description.
#[inline(never)]
fn description_bytes(select: &Select<'_>) -> usize {
    let mut bytes = 0;
    for selected in &select.columns {
        let ColumnDef {
            name,
            data_type,
            foreign_key,
            ..
        } = selected.definition;
        bytes += DESCRIPTION_BYTES + name.len();
        if let Some(target) = foreign_key {
            bytes += 3 * NAME_BYTES + name.len() + target.table.len() + target.column.len();
        }
        if let DataTypeSnapshot::Custom(custom) = data_type {
            bytes += NAME_BYTES + custom.tag.len();
        }
        if let Some(source) = source_name(&select.scope, selected) {
            bytes += NAME_BYTES + source.len();
        }
    }
    bytes
}

pub(super) fn describe(scope: &Scope<'_>, selected: &Typed<'_>) -> JoinColumnDef {
    let definition = selected.definition;
    let foreign_key = definition
        .foreign_key
        .as_ref()
        .map(|target| CandidForeignKeyDef {
            local_column: definition.name.clone(),
            foreign_table: target.table.clone(),
            foreign_column: target.column.clone(),
        });
    JoinColumnDef {
        table: source_name(scope, selected).map(str::to_owned),
        name: definition.name.clone(),
        data_type: (&definition.data_type).into(),
        nullable: definition.nullable,
        primary_key: definition.primary_key,
        foreign_key,
    }
}
