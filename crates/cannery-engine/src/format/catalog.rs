//! What the database knows about itself. Four trees have fixed roots, and the first names all the others.

use cannery_storage::{Cursor, Pager, Tree};
use cannery_types::__private::{ComputedDefault, IndexMember, TableDef};
use cannery_types::{ColumnDef, DeleteBehavior, ForeignKeySnapshot, Generated, Value};

use crate::error::{Result, corrupt};
use crate::format::notes::{ColumnNotes, FormerNames};
use crate::format::{Cell, Kind, LayoutColumn, Reader, Writer, key};

pub(crate) const CATALOG: Tree = Tree(1);
pub(crate) const ACCESS: Tree = Tree(2);
pub(crate) const COUNTERS: Tree = Tree(3);
pub(crate) const REPLIES: Tree = Tree(4);
pub(crate) const SYSTEM_TREES: [Tree; 4] = [CATALOG, ACCESS, COUNTERS, REPLIES];

// The first byte of a key in the catalog.
const TABLE: u8 = 1;
const MIGRATION: u8 = 2;
const GARBAGE: u8 = 3;

/// The value of the one entry among the garbage that this release does not free; see [`seal`].
const SEAL: &[u8] = &[1];

// The first byte of a key among the counters.
const LAST_ID: u8 = 1;
const AUTOINCREMENT: u8 = 2;

/// Stored as its position here, plus one.
const GENERATED: [Generated; 5] = [
    Generated::Autoincrement,
    Generated::Uuid,
    Generated::CreatedAt,
    Generated::UpdatedAt,
    Generated::Version,
];

#[derive(Clone)]
pub(crate) struct StoredTable {
    pub(crate) id: u32,
    pub(crate) name: String,
    pub(crate) tree: Tree,
    /// Ids are never reused, so a dropped column's bytes never show through a later one of its name.
    pub(crate) next_column_id: u32,
    pub(crate) columns: Vec<StoredColumn>,
    pub(crate) indexes: Vec<StoredIndex>,
    /// By version. New rows use the last.
    pub(crate) layouts: Vec<Vec<LayoutColumn>>,
    /// If the table has notes, so has each of its columns.
    pub(crate) former_names: Option<FormerNames>,
}

#[derive(Clone)]
pub(crate) struct StoredColumn {
    pub(crate) id: u32,
    pub(crate) def: ColumnDef,
    /// What the rows from before the column was added hold.
    pub(crate) fill: Value,
    pub(crate) notes: Option<ColumnNotes>,
}

#[derive(Clone)]
pub(crate) struct StoredIndex {
    /// Positions among the table's columns.
    pub(crate) columns: Vec<usize>,
    pub(crate) unique: bool,
    pub(crate) tree: Tree,
}

/// A migration under way. The tables in the catalog stay as they were until it ends.
pub(crate) struct Progress {
    /// Tells the schema that it leads to from any other.
    pub(crate) goal: u64,
    pub(crate) tables: Vec<StoredTable>,
    pub(crate) task: usize,
    /// The key of the next row of that task.
    pub(crate) next_key: Vec<u8>,
    pub(crate) rows_done: u64,
}

impl StoredColumn {
    fn definition(&self) -> ColumnDef {
        let mut column = self.def.clone();
        column.indexes.clear();
        // Only the code could give such a default, so an insert must give the value.
        if self
            .notes
            .as_ref()
            .is_some_and(|notes| notes.default_varies)
        {
            column.computed_default = Some(ComputedDefault {
                compute: Vec::new,
                part: 0,
            });
        }
        column
    }
}

impl StoredTable {
    pub(crate) fn trees(&self) -> impl Iterator<Item = Tree> {
        std::iter::once(self.tree).chain(self.indexes.iter().map(|index| index.tree))
    }

    pub(crate) fn trees_mut(&mut self) -> impl Iterator<Item = &mut Tree> {
        std::iter::once(&mut self.tree).chain(self.indexes.iter_mut().map(|index| &mut index.tree))
    }

    pub(crate) fn json_key_columns(&self) -> Vec<usize> {
        let mut positions = Vec::new();
        for (position, column) in self.columns.iter().enumerate() {
            let is_indexed = self
                .indexes
                .iter()
                .any(|index| index.columns.contains(&position));
            if Kind::of(&column.def.data_type) == Kind::Json
                && (column.def.primary_key || is_indexed)
            {
                positions.push(position);
            }
        }
        positions
    }

    pub(crate) fn column_ids(&self, positions: &[usize]) -> Vec<u32> {
        positions
            .iter()
            .map(|position| self.columns[*position].id)
            .collect()
    }

    /// Starts a new version if the columns are no longer stored as the last one has them.
    pub(crate) fn update_layout(&mut self) {
        let mut layout: Vec<LayoutColumn> = Vec::new();
        // Short columns first, so that reading them does not mean reading past long ones.
        let rank = |kind: Kind| {
            (
                kind.width().is_none(),
                matches!(kind, Kind::Blob | Kind::Json),
            )
        };
        for column in &self.columns {
            let column = LayoutColumn {
                id: column.id,
                kind: Kind::of(&column.def.data_type),
                nullable: column.def.nullable,
            };
            layout.insert(
                layout.partition_point(|other| {
                    (rank(other.kind), other.id) < (rank(column.kind), column.id)
                }),
                column,
            );
        }
        if self.layouts.last() != Some(&layout) {
            self.layouts.push(layout);
        }
    }

    /// The table as far as the catalog knows it: without validators, sanitizers or hooks.
    pub(crate) fn definition(&self) -> TableDef {
        let mut columns: Vec<ColumnDef> =
            self.columns.iter().map(StoredColumn::definition).collect();
        for (number, index) in self.indexes.iter().enumerate() {
            for position in &index.columns {
                columns[*position].indexes.push(IndexMember {
                    group: Some(number.to_string()),
                    unique: index.unique,
                });
            }
        }
        TableDef {
            name: self.name.clone(),
            columns,
            is_stored: true,
            ..TableDef::default()
        }
    }

    fn encode_with_notes(&self) -> Vec<u8> {
        let mut out = Writer::default();
        Self::write(&mut out, self);
        if let Some(former_names) = &self.former_names {
            former_names.write(&mut out);
            for notes in self
                .columns
                .iter()
                .filter_map(|column| column.notes.as_ref())
            {
                notes.write(&mut out);
            }
        }
        out.0
    }

    fn decode_with_notes(bytes: &[u8]) -> Result<Self> {
        let from = &mut Reader(bytes);
        let mut table = Self::read(from)?;
        if !from.0.is_empty() {
            table.former_names = Some(FormerNames::read(from)?);
            for column in &mut table.columns {
                column.notes = Some(ColumnNotes::read(from)?);
            }
        }
        Ok(table)
    }

    fn write<'w>(out: &'w mut Writer, table: &Self) -> &'w mut Writer {
        out.number(table.id.into())
            .text(&table.name)
            .number(table.tree.0.into())
            .number(table.next_column_id.into());
        out.list(&table.columns, |out, StoredColumn { id, def, fill, .. }| {
            let generated = GENERATED
                .iter()
                .position(|kind| def.generated == Some(*kind))
                .map_or(0, |position| position + 1);
            out.number((*id).into())
                .text(&def.name)
                .data_type(&def.data_type)
                .flag(def.nullable)
                .flag(def.primary_key);
            out.number(generated as u64)
                .text(&def.refinement)
                .value(fill)
                .list(def.default.as_slice(), Writer::value);
            out.list(def.foreign_key.as_slice(), |out, target| {
                out.text(&target.table).text(&target.column)
            })
        });
        out.list(&table.indexes, |out, index| {
            out.list(&index.columns, |out, column| out.number(*column as u64))
                .flag(index.unique)
                .number(index.tree.0.into())
        });
        out.list(&table.layouts, |out, layout| {
            out.list(layout, |out, column| {
                out.number(column.id.into())
                    .number(column.kind as u64)
                    .flag(column.nullable)
            })
        })
    }

    fn read(from: &mut Reader<'_>) -> Result<Self> {
        let table = Self {
            id: from.narrow()?,
            name: from.text()?,
            tree: Tree(from.narrow()?),
            next_column_id: from.narrow()?,
            columns: from.list(read_column)?,
            indexes: from.list(|from| {
                Ok(StoredIndex {
                    columns: from.list(Reader::narrow)?,
                    unique: from.flag()?,
                    tree: Tree(from.narrow()?),
                })
            })?,
            layouts: from.list(|from| {
                from.list(|from| {
                    Ok(LayoutColumn {
                        id: from.narrow()?,
                        kind: from.kind()?,
                        nullable: from.flag()?,
                    })
                })
            })?,
            former_names: None,
        };
        let is_sound = |index: &StoredIndex| {
            !index.columns.is_empty()
                && index
                    .columns
                    .iter()
                    .all(|column| *column < table.columns.len())
        };
        let mut current = table.clone();
        current.update_layout();
        let has_key = table.columns.iter().any(|column| column.def.primary_key);
        if has_key
            && table.indexes.iter().all(is_sound)
            && current.layouts.len() == table.layouts.len()
        {
            Ok(table)
        } else {
            Err(corrupt("the catalog contradicts itself"))
        }
    }
}

fn read_column(from: &mut Reader<'_>) -> Result<StoredColumn> {
    let (id, name) = (from.narrow()?, from.text()?);
    let mut def = ColumnDef::new(&name, from.data_type()?);
    (def.nullable, def.primary_key) = (from.flag()?, from.flag()?);
    def.generated = from
        .narrow::<usize>()?
        .checked_sub(1)
        .and_then(|position| GENERATED.get(position).copied());
    def.refinement = from.text()?;
    let fill = from.value()?;
    def.default = from.list(Reader::value)?.pop();
    let on_delete = DeleteBehavior::Restrict;
    def.foreign_key = from
        .list(|from| {
            Ok(ForeignKeySnapshot {
                table: from.text()?,
                column: from.text()?,
                on_delete,
            })
        })?
        .pop();
    Ok(StoredColumn {
        id,
        def,
        fill,
        notes: None,
    })
}

/// Starts an empty database.
pub(crate) fn format(pager: &mut Pager) -> Result<()> {
    pager.format();
    for _ in SYSTEM_TREES {
        Tree::create(pager)?;
    }
    Ok(())
}

pub(crate) type Entries = Vec<(Vec<u8>, Vec<u8>)>;

/// Up to `limit` entries whose keys start with `prefix`.
pub(crate) fn entries(
    pager: &mut Pager,
    tree: Tree,
    prefix: &[u8],
    limit: usize,
) -> Result<Entries> {
    let (mut cursor, mut found) = (Cursor::at_or_after(pager, tree, prefix)?, Vec::new());
    while let Some(entry) = cursor
        .entry()?
        .filter(|entry| entry.key.starts_with(prefix) && found.len() < limit)
    {
        found.push((entry.key.to_vec(), entry.value(pager)?));
        cursor.step(pager, true)?;
    }
    Ok(found)
}

pub(crate) fn remove_all(pager: &mut Pager, tree: Tree, prefix: &[u8]) -> Result<()> {
    for (key, _) in entries(pager, tree, prefix, usize::MAX)? {
        tree.remove(pager, &key)?;
    }
    Ok(())
}

pub(crate) fn load_tables(pager: &mut Pager) -> Result<Vec<StoredTable>> {
    entries(pager, CATALOG, &[TABLE], usize::MAX)?
        .iter()
        .map(|(_, bytes)| StoredTable::decode_with_notes(bytes))
        .collect()
}

pub(crate) fn encode_tables(tables: &[StoredTable]) -> Vec<u8> {
    tables
        .iter()
        .flat_map(StoredTable::encode_with_notes)
        .collect()
}

pub(crate) fn save_tables(pager: &mut Pager, tables: &[StoredTable]) -> Result<()> {
    remove_all(pager, CATALOG, &[TABLE])?;
    for (position, table) in tables.iter().enumerate() {
        CATALOG.put(
            pager,
            &numbered(TABLE, position as u32),
            &table.encode_with_notes(),
        )?;
    }
    Ok(())
}

fn numbered(tag: u8, number: u32) -> Vec<u8> {
    key::join(&[tag], &number.to_be_bytes())
}

pub(crate) fn load_progress(pager: &mut Pager) -> Result<Option<Progress>> {
    let Some(bytes) = CATALOG.get(pager, &[MIGRATION])? else {
        return Ok(None);
    };
    let from = &mut Reader(&bytes);
    let (goal, tables) = (from.number()?, from.list(StoredTable::read)?);
    Ok(Some(Progress {
        goal,
        tables,
        task: from.narrow()?,
        next_key: from.bytes()?.to_vec(),
        rows_done: from.number()?,
    }))
}

pub(crate) fn save_progress(pager: &mut Pager, progress: Option<&Progress>) -> Result<()> {
    let Some(progress) = progress else {
        return remove_all(pager, CATALOG, &[MIGRATION]);
    };
    let mut out = Writer::default();
    out.number(progress.goal)
        .list(&progress.tables, StoredTable::write);
    out.number(progress.task as u64)
        .bytes(&progress.next_key)
        .number(progress.rows_done);
    Ok(CATALOG.put(pager, &[MIGRATION], &out.0)?)
}

/// The trees that `tables` have and `others` do not.
pub(crate) fn trees_only_in(tables: &[StoredTable], others: &[StoredTable]) -> Vec<Tree> {
    let is_shared = |tree: &Tree| {
        others
            .iter()
            .any(|other| other.trees().any(|other| other == *tree))
    };
    tables
        .iter()
        .flat_map(StoredTable::trees)
        .filter(|tree| !is_shared(tree))
        .collect()
}

/// Trees that nothing uses any more, and that are waiting to be freed.
pub(crate) fn garbage(pager: &mut Pager) -> Result<Vec<Tree>> {
    unused_trees(pager, &[])
}

/// An empty tree that an older release takes for garbage, and so frees when it first writes. While it is there, no
/// such release has written since it was added.
pub(crate) fn seal(pager: &mut Pager) -> Result<Option<Tree>> {
    Ok(unused_trees(pager, SEAL)?.pop())
}

pub(crate) fn add_seal(pager: &mut Pager) -> Result<()> {
    let tree = Tree::create(pager)?;
    Ok(CATALOG.put(pager, &numbered(GARBAGE, tree.0), SEAL)?)
}

fn unused_trees(pager: &mut Pager, mark: &[u8]) -> Result<Vec<Tree>> {
    let mut trees = Vec::new();
    for (key, value) in entries(pager, CATALOG, &[GARBAGE], usize::MAX)? {
        if let Some(root) = key.last_chunk().filter(|_| value == mark) {
            trees.push(Tree(u32::from_be_bytes(*root)));
        }
    }
    Ok(trees)
}

pub(crate) fn set_garbage(pager: &mut Pager, tree: Tree, is_garbage: bool) -> Result<()> {
    let key = numbered(GARBAGE, tree.0);
    if is_garbage {
        Ok(CATALOG.put(pager, &key, &[])?)
    } else {
        remove_all(pager, CATALOG, &key)
    }
}

fn counter(pager: &mut Pager, name: &[u8]) -> Result<i128> {
    let Some(bytes) = COUNTERS.get(pager, name)? else {
        return Ok(0);
    };
    key::read_integer(&mut &bytes[..]).ok_or_else(|| corrupt("a counter cannot be read"))
}

fn set_counter(pager: &mut Pager, name: &[u8], value: i128) -> Result<()> {
    let mut bytes = Vec::new();
    key::write(Cell::Int(value), &mut bytes);
    Ok(COUNTERS.put(pager, name, &bytes)?)
}

/// The last id given to a transaction or a backup.
pub(crate) fn last_id(pager: &mut Pager) -> Result<u64> {
    counter(pager, &[LAST_ID]).map(|id| id as u64)
}

pub(crate) fn set_last_id(pager: &mut Pager, id: u64) -> Result<()> {
    set_counter(pager, &[LAST_ID], id.into())
}

fn autoincrement_name(table: u32, column: u32) -> Vec<u8> {
    key::join(&numbered(AUTOINCREMENT, table), &column.to_be_bytes())
}

pub(crate) fn autoincrement(pager: &mut Pager, table: u32, column: u32) -> Result<i128> {
    counter(pager, &autoincrement_name(table, column))
}

pub(crate) fn set_autoincrement(
    pager: &mut Pager,
    table: u32,
    column: u32,
    value: i128,
) -> Result<()> {
    set_counter(pager, &autoincrement_name(table, column), value)
}

pub(crate) fn remove_autoincrement(pager: &mut Pager, table: u32, column: u32) -> Result<()> {
    remove_all(pager, COUNTERS, &autoincrement_name(table, column))
}
