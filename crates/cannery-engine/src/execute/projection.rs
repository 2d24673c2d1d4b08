//! From a tuple to its selected values.

use cannery_types::Value;

use super::evaluate::value_of;
use super::tuple::Tuple;
use crate::bind::Typed;
use crate::error::Result;
use crate::format::{Cell, Kind, Layout, Row, Shortcut};
use crate::rows::RowStore;

/// Shorter values are accounted for a row at a time.
const LONG_VALUE_BYTES: usize = 1000;
const VALUE_COST: usize = 300;
const VALUE_BYTE_COST: usize = 4;

pub(super) struct Projection<'p> {
    columns: &'p [Typed<'p>],
    /// For each column, in the rows of the source and layout that were last read.
    shortcuts: Vec<Shortcut>,
    shortcuts_are_for: (usize, *const Layout),
}

impl<'p> Projection<'p> {
    #[inline]
    pub(super) fn new(columns: &'p [Typed<'p>]) -> Self {
        Self {
            columns,
            shortcuts: Vec::with_capacity(columns.len()),
            shortcuts_are_for: (0, std::ptr::null()),
        }
    }

    #[inline(never)]
    fn find_shortcuts(&mut self, source: usize, layout: &Layout) {
        self.shortcuts.clear();
        for Typed { value, definition } in self.columns {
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
    fn push_any(
        &self,
        store: &mut RowStore<'_>,
        tuple: &Tuple<'_>,
        out: &mut Vec<Value>,
    ) -> Result<usize> {
        let selected = &self.columns[out.len()];
        let cell = match selected.value.as_column() {
            Some(column) => {
                let cell = tuple.cell(column)?;
                out.push(cell.to_value(&selected.definition.data_type)?);
                cell
            }
            None => Cell::of(out.push_mut(value_of(store, selected, tuple)?)),
        };
        Ok(cell.bytes().map_or(0, <[u8]>::len))
    }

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
                None => self.push_any(store, tuple, &mut values)?,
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
}
