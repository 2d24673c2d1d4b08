//! A table's record in the catalog.

use cannery_storage::{Pager, Tree};
use cannery_types::{ColumnDef, DeleteBehavior, ForeignKeySnapshot, Generated};

use super::extras::EXTRAS_FORMAT;
use super::{
    CATALOG, StoredColumn, StoredIndex, StoredTable, TABLE, entries, numbered, remove_all,
};
use crate::error::{Result, corrupt};
use crate::format::notes::{ColumnNotes, FormerNames};
use crate::format::{LayoutColumn, Reader, Writer};

/// Stored as its position here, plus one. Zero is for a column that is not generated.
const GENERATED: [Generated; 5] = [
    Generated::Autoincrement,
    Generated::Uuid,
    Generated::CreatedAt,
    Generated::UpdatedAt,
    Generated::Version,
];

pub(crate) fn load_tables(pager: &mut Pager) -> Result<Vec<StoredTable>> {
    let mut tables = Vec::new();
    for (_, bytes) in entries(pager, CATALOG, &[TABLE], usize::MAX)? {
        tables.push(decode_with_notes(&bytes)?);
    }
    Ok(tables)
}

pub(crate) fn save_tables(pager: &mut Pager, tables: &[StoredTable]) -> Result<()> {
    remove_all(pager, CATALOG, &[TABLE])?;
    for (position, table) in tables.iter().enumerate() {
        if table.needs_extras_format() {
            pager.require_format(EXTRAS_FORMAT)?;
        }
        let key = numbered(TABLE, position as u32);
        CATALOG.put(pager, &key, &encode_with_notes(table))?;
    }
    Ok(())
}

pub(crate) fn encode_tables(tables: &[StoredTable]) -> Vec<u8> {
    tables.iter().flat_map(encode_with_notes).collect()
}

fn encode_with_notes(table: &StoredTable) -> Vec<u8> {
    let mut out = Writer::default();
    write_table(&mut out, table);
    if let Some(former_names) = &table.former_names {
        former_names.write(&mut out);
        for column in &table.columns {
            if let Some(notes) = &column.notes {
                notes.write(&mut out);
            }
        }
        if table.has_extras() {
            table.write_extras(&mut out);
        }
    }
    out.0
}

fn decode_with_notes(bytes: &[u8]) -> Result<StoredTable> {
    let from = &mut Reader(bytes);
    let mut table = read_table(from)?;
    if !from.0.is_empty() {
        table.former_names = Some(FormerNames::read(from)?);
        for column in &mut table.columns {
            column.notes = Some(ColumnNotes::read(from)?);
        }
    }
    if !from.0.is_empty() {
        table.read_extras(from)?;
    }
    Ok(table)
}

pub(super) fn write_table<'w>(out: &'w mut Writer, table: &StoredTable) -> &'w mut Writer {
    out.number(table.id.into());
    out.text(&table.name);
    out.number(table.tree.0.into());
    out.number(table.next_column_id.into());
    out.list(&table.columns, write_column);
    out.list(&table.indexes, write_index);
    out.list(&table.layouts, |out, layout| {
        out.list(layout, write_layout_column)
    })
}

pub(super) fn read_table(from: &mut Reader<'_>) -> Result<StoredTable> {
    let table = StoredTable {
        id: from.narrow()?,
        name: from.text()?,
        tree: Tree(from.narrow()?),
        next_column_id: from.narrow()?,
        columns: from.list(read_column)?,
        indexes: from.list(read_index)?,
        layouts: from.list(|from| from.list(read_layout_column))?,
        composite_keys: Vec::new(),
        checks: Vec::new(),
        former_names: None,
    };
    if !is_consistent(&table) {
        return Err(corrupt("the catalog contradicts itself"));
    }
    Ok(table)
}

fn is_consistent(table: &StoredTable) -> bool {
    let is_column = |position: &usize| *position < table.columns.len();
    let is_sound =
        |index: &StoredIndex| !index.columns.is_empty() && index.columns.iter().all(is_column);
    let has_key = table.columns.iter().any(|column| column.def.primary_key);
    let mut current = table.clone();
    current.update_layout();
    let is_layout_current = current.layouts.len() == table.layouts.len();
    has_key && table.indexes.iter().all(is_sound) && is_layout_current
}

fn write_column<'w>(out: &'w mut Writer, column: &StoredColumn) -> &'w mut Writer {
    let def = &column.def;
    let position = GENERATED.iter().position(|own| def.generated == Some(*own));
    let generated = position.map_or(0, |position| position + 1);
    out.number(column.id.into());
    out.text(&def.name);
    out.data_type(&def.data_type);
    out.flag(def.nullable);
    out.flag(def.primary_key);
    out.number(generated as u64);
    out.text(&def.refinement);
    out.value(&column.fill);
    out.list(def.default.as_slice(), Writer::value);
    out.list(def.foreign_key.as_slice(), write_foreign_key)
}

fn read_column(from: &mut Reader<'_>) -> Result<StoredColumn> {
    let id = from.narrow()?;
    let name = from.text()?;
    let mut def = ColumnDef::new(&name, from.data_type()?);
    def.nullable = from.flag()?;
    def.primary_key = from.flag()?;
    if let Some(position) = from.narrow::<usize>()?.checked_sub(1) {
        def.generated = GENERATED.get(position).copied();
    }
    def.refinement = from.text()?;
    let fill = from.value()?;
    def.default = from.list(Reader::value)?.pop();
    def.foreign_key = from.list(read_foreign_key)?.pop();
    Ok(StoredColumn {
        id,
        def,
        fill,
        notes: None,
    })
}

fn write_foreign_key<'w>(out: &'w mut Writer, key: &ForeignKeySnapshot) -> &'w mut Writer {
    out.text(&key.table).text(&key.column)
}

fn read_foreign_key(from: &mut Reader<'_>) -> Result<ForeignKeySnapshot> {
    Ok(ForeignKeySnapshot {
        table: from.text()?,
        column: from.text()?,
        on_delete: DeleteBehavior::Restrict,
    })
}

fn write_index<'w>(out: &'w mut Writer, index: &StoredIndex) -> &'w mut Writer {
    out.list(&index.columns, |out, column| out.number(*column as u64));
    out.flag(index.unique);
    out.number(index.tree.0.into())
}

fn read_index(from: &mut Reader<'_>) -> Result<StoredIndex> {
    Ok(StoredIndex {
        columns: from.list(Reader::narrow)?,
        unique: from.flag()?,
        tree: Tree(from.narrow()?),
        terms: None,
    })
}

fn write_layout_column<'w>(out: &'w mut Writer, column: &LayoutColumn) -> &'w mut Writer {
    out.number(column.id.into());
    out.number(column.kind as u64);
    out.flag(column.nullable)
}

fn read_layout_column(from: &mut Reader<'_>) -> Result<LayoutColumn> {
    Ok(LayoutColumn {
        id: from.narrow()?,
        kind: from.kind()?,
        nullable: from.flag()?,
    })
}
