//! The rows of an answer, counted against the reply's size as they are added.

use std::collections::BTreeMap;

use cannery_types::{
    CandidForeignKeyDef, ColumnDef, DataTypeSnapshot, JoinColumnDef, Outcome, PageAt, Value,
};

use super::records::Parents;
use super::tuple::Tuple;
use crate::bind::{EagerLoad, Scope, Select, Selected, Shape};
use crate::error::{Result, corrupt};
use crate::format::{Cell, KeyRange, Kind, Layout, Row, Shortcut, key};
use crate::rows::{RowStore, reply_size};

/// Shorter values are accounted for a row at a time.
const LONG_VALUE_BYTES: usize = 1000;
const USUAL_ROWS: usize = 20;

const VALUE_COST: usize = 300;
const VALUE_BYTE_COST: usize = 4;
const DISPLAY_COST: usize = 20_000;
const DISPLAYED_BYTE_COST: usize = 50;

// What these take in a reply, besides their texts and values.
const ROW_BYTES: usize = 2;
const NAME_BYTES: usize = 2;
const OUTCOME_BYTES: usize = 24;
const DESCRIPTION_BYTES: usize = 7;

pub(super) struct Output<'s> {
    select: &'s Select<'s, 's>,
    /// For each column, in the rows of the source and layout that were last read.
    shortcuts: Vec<Shortcut>,
    shortcuts_are_for: (usize, *const Layout),
    pub(super) rows: Vec<Vec<Value>>,
    /// For each of the select's eager loads.
    pub(super) parents: Vec<Parents>,
    pub(super) next: Option<PageAt>,
    pub(super) previous: Option<PageAt>,
    needs_display_text: bool,
    /// What a row takes in the reply besides its values.
    row_overhead: usize,
}

impl<'s> Output<'s> {
    #[inline]
    pub(super) fn new(select: &'s Select<'s, 's>) -> Self {
        let mut row_overhead = ROW_BYTES;
        if select.shape == Shape::Described {
            row_overhead += description_bytes(select);
        }
        let mut parents = Vec::new();
        for load in &select.eager_loads {
            parents.push(Parents {
                foreign_key: load.foreign_key,
                position: load.position,
                rows: Vec::new(),
                by_key: BTreeMap::new(),
            });
        }
        let is_custom = |column: &Selected<'_>| {
            matches!(column.definition.data_type, DataTypeSnapshot::Custom(_))
        };
        Self {
            select,
            shortcuts: Vec::with_capacity(select.columns.len()),
            shortcuts_are_for: (0, std::ptr::null()),
            rows: Vec::with_capacity(USUAL_ROWS),
            parents,
            next: None,
            previous: None,
            needs_display_text: !select.is_read_as_types && select.columns.iter().any(is_custom),
            row_overhead,
        }
    }

    #[inline(never)]
    fn find_shortcuts(&mut self, source: usize, layout: &Layout) {
        self.shortcuts.clear();
        for Selected { value, definition } in &self.select.columns {
            self.shortcuts.push(match value.as_column() {
                Some(column) if column.source == source => {
                    layout.shortcut(column.column, Kind::of(&definition.data_type))
                }
                _ => Shortcut::NONE,
            });
        }
        self.shortcuts_are_for = (source, layout);
    }

    /// Appends the next value, and gives the length of its bytes.
    #[inline(never)]
    fn push_any(&self, tuple: &Tuple<'_>, out: &mut Vec<Value>) -> Result<usize> {
        let Selected { value, definition } = &self.select.columns[out.len()];
        let cell = tuple.evaluate(value)?;
        out.push(cell.to_value(&definition.data_type)?);
        match cell {
            Cell::Bytes(bytes) | Cell::Json(bytes) => Ok(bytes.len()),
            _ => Ok(0),
        }
    }

    /// The selected values of a tuple.
    pub(super) fn read(
        &mut self,
        store: &mut RowStore<'_>,
        tuple: &Tuple<'_>,
    ) -> Result<Vec<Value>> {
        let row = tuple.row.unwrap_or(Row::NONE);
        if self.shortcuts_are_for != (tuple.source, row.layout()) {
            self.find_shortcuts(tuple.source, row.layout());
        }
        let mut values = Vec::with_capacity(self.shortcuts.len());
        let mut size = 0;
        for shortcut in &self.shortcuts {
            let length = match row.push_by(shortcut, &mut values) {
                Some(length) => length,
                None => self.push_any(tuple, &mut values)?,
            };
            // One long column may be selected many times over.
            size += length;
            if length > LONG_VALUE_BYTES {
                store.meter.check_room(size)?;
                store.spend(VALUE_BYTE_COST * length)?;
            }
        }
        store.spend(VALUE_COST * values.len() + VALUE_BYTE_COST * size)?;
        Ok(values)
    }

    /// Completes a row, and gives what it will take in the reply.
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

    pub(super) fn push_prepared(
        &mut self,
        store: &mut RowStore<'_>,
        values: Vec<Value>,
        size: usize,
    ) -> Result<()> {
        store.meter.reply(size)?;
        store.meter.hold(size + size_of_val(&values[..]))?;
        self.rows.push(values);
        Ok(())
    }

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
pub(super) fn outcome_of(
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
    let key = key::of(value);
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
fn source_name<'s>(scope: &'s Scope<'_, '_>, selected: &Selected<'_>) -> Option<&'s str> {
    if scope.joined.is_empty() {
        return None;
    }
    Some(scope.name_of(selected.value.as_column()?.source))
}

/// Each cell of a described row repeats its column's description.
#[inline(never)]
fn description_bytes(select: &Select<'_, '_>) -> usize {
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

pub(super) fn describe(scope: &Scope<'_, '_>, selected: &Selected<'_>) -> JoinColumnDef {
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
