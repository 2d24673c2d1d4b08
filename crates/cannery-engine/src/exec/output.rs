//! The rows of an answer, counted against the reply's size as they are added.

use std::collections::BTreeMap;

use cannery_types::__private::{RecordSource, TableDef, misfit};
use cannery_types::{
    CandidForeignKeyDef, ColumnDef, DbmsError, DbmsResult, JoinColumnDef, Page, PageAt, TablePerms,
    TableSchema, Value,
};

use crate::error::{Result, corrupt, refuse};
use crate::format::{Cell, Kind, Layout, Row, Shortcut, key};
use crate::plan::{ColumnRef, Names, Scope, Tuple};
use crate::session::{Session, reply_size};
use crate::table::{Link, Table};

/// Shorter values are accounted for a row at a time.
const LONG_VALUE_BYTES: usize = 1000;
const USUAL_ROWS: usize = 20;

/// What the rows will be sent as.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    /// A table's records: always with the primary key, and with the parents asked for.
    Records,
    /// Cells that each carry their column's description.
    Described,
    Plain,
}

/// The parents loaded through one foreign key.
pub struct Parents {
    pub link: Link,
    /// The foreign key's place in a row of the answer.
    pub position: usize,
    pub rows: Vec<Vec<Value>>,
    by_key: BTreeMap<Vec<u8>, usize>,
}

impl Parents {
    pub fn of(&self, row: &[Value]) -> Option<&[Value]> {
        Some(&self.rows[*self.by_key.get(&key::of(row.get(self.position)?))?])
    }
}

/// Rows of one table.
pub struct Records {
    /// The positions in the table of the columns that the rows have, in order.
    pub columns: Vec<usize>,
    pub rows: Vec<Vec<Value>>,
    pub parents: Vec<Parents>,
    pub next: Option<PageAt>,
    pub previous: Option<PageAt>,
}

impl Records {
    /// Takes the rows out as the table's record type.
    pub fn take_page<T: TableSchema>(&mut self) -> DbmsResult<Page<T::Record>> {
        // Only a field with a type of its own can fail to be read, so only then are the keys kept to name the row.
        let keys = if T::PLAIN_RECORD {
            Vec::new()
        } else {
            self.keys(&T::describe())
        };
        let mut items = Vec::with_capacity(self.rows.len());
        for mut source in self.take_sources() {
            match T::read_record(&mut source) {
                Some(record) => items.push(record),
                None => return Err(misfit_of(&T::describe(), keys.get(items.len()), &source)),
            }
        }
        Ok(Page {
            items,
            next: self.next.take(),
            previous: self.previous.take(),
        })
    }

    fn keys(&self, table: &TableDef) -> Vec<Vec<Value>> {
        let key = table.primary_key();
        let key_of = |row: &Vec<Value>| {
            let cells = self
                .columns
                .iter()
                .zip(row)
                .filter(|(column, _)| key.contains(column));
            cells.map(|(_, value)| value.clone()).collect()
        };
        self.rows.iter().map(key_of).collect()
    }

    fn take_sources(&mut self) -> Vec<RecordSource> {
        let width = self.columns.last().map_or(0, |last| last + 1);
        let source = |row: Vec<Value>| {
            let parents = self
                .parents
                .iter()
                .filter_map(|parents| Some((parents.link.column, parents.of(&row)?.to_vec())))
                .collect();
            let mut cells = vec![None; width];
            self.columns
                .iter()
                .zip(row)
                .for_each(|(column, value)| cells[*column] = Some(value));
            RecordSource {
                cells,
                parents,
                position: 0,
            }
        };
        std::mem::take(&mut self.rows)
            .into_iter()
            .map(source)
            .collect()
    }
}

#[cold]
fn misfit_of(table: &TableDef, key: Option<&Vec<Value>>, source: &RecordSource) -> DbmsError {
    let names = table.names(&table.primary_key());
    let key: Vec<_> = names
        .iter()
        .map(String::as_str)
        .zip(key.cloned().unwrap_or_default())
        .collect();
    let last_read = table.names(&[source.position.saturating_sub(1)]).concat();
    misfit(&table.name, &key, &last_read)
}

/// Rows of any tables, and a description of each column.
pub struct DescribedRows {
    pub columns: Vec<JoinColumnDef>,
    pub rows: Vec<Vec<Value>>,
}

pub(super) struct Output<'t> {
    pub(super) columns: Vec<ColumnRef>,
    definitions: Vec<&'t ColumnDef>,
    /// For each column, in the rows of the source and layout that were last read.
    shortcuts: Vec<Shortcut>,
    shortcuts_are_for: (usize, *const Layout),
    pub(super) rows: Vec<Vec<Value>>,
    pub(super) parents: Vec<Parents>,
    /// Whether a custom value needs its display text.
    has_text_to_give: bool,
    /// What a row takes in the reply besides its values.
    row_overhead: usize,
}

impl<'t> Output<'t> {
    pub(super) fn new(
        session: &mut Session<'_, 't>,
        scope: &Scope<'_, 't>,
        mut columns: Vec<ColumnRef>,
        eager: &[String],
        shape: Shape,
    ) -> Result<Self> {
        let links = eager_links(session, scope.table, eager, shape)?;
        if shape == Shape::Records
            && !(columns.len() == scope.table.kinds.len()
                && columns.is_sorted_by(|a, b| a.column < b.column))
        {
            let is_wanted = |own: &ColumnRef| {
                columns.contains(own)
                    || scope.definition(*own).primary_key
                    || links.iter().any(|link| link.column == own.column)
            };
            columns = scope.all_columns().into_iter().filter(is_wanted).collect();
        }
        let position_of = |link: &Link| {
            columns
                .iter()
                .position(|own| own.column == link.column)
                .unwrap_or(0)
        };
        let parents = links
            .iter()
            .map(|link| Parents {
                link: *link,
                position: position_of(link),
                rows: Vec::new(),
                by_key: BTreeMap::new(),
            })
            .collect();
        let definitions: Vec<&ColumnDef> = columns
            .iter()
            .map(|column| &scope.source(column.source).1.columns()[column.column])
            .collect();
        let row_overhead = match shape {
            Shape::Described => columns
                .iter()
                .map(|column| description_size(scope, *column))
                .sum(),
            _ => 0,
        };
        let is_custom = |column: &&ColumnDef| Kind::of(&column.data_type) == Kind::Custom;
        Ok(Self {
            has_text_to_give: shape != Shape::Records && definitions.iter().any(is_custom),
            shortcuts: Vec::with_capacity(columns.len()),
            shortcuts_are_for: (0, std::ptr::null()),
            columns,
            definitions,
            rows: Vec::with_capacity(USUAL_ROWS),
            parents,
            row_overhead: row_overhead + 2,
        })
    }

    #[inline(never)]
    fn find_shortcuts(&mut self, source: usize, layout: &Layout) {
        self.shortcuts.clear();
        for (column, definition) in self.columns.iter().zip(&self.definitions) {
            self.shortcuts.push(match column.source == source {
                true => layout.shortcut(column.column, Kind::of(&definition.data_type)),
                false => Shortcut::NONE,
            });
        }
        self.shortcuts_are_for = (source, layout);
    }

    /// Gives the length of the value's bytes.
    #[inline(never)]
    fn push_any(&self, tuple: &Tuple<'_>, out: &mut Vec<Value>) -> Result<usize> {
        let place = out.len();
        let cell = tuple.cell(self.columns[place])?;
        out.push(cell.to_value(&self.definitions[place].data_type)?);
        match cell {
            Cell::Bytes(bytes) | Cell::Json(bytes) => Ok(bytes.len()),
            _ => Ok(0),
        }
    }

    pub(super) fn read(
        &mut self,
        session: &mut Session<'_, 't>,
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
                session.meter.check_room(size)?;
                session.spend(4 * length)?;
            }
        }
        session
            .spend(300 * values.len() + 4 * size)
            .map(|()| values)
    }

    /// Completes a row, and gives what it will take in the reply.
    pub(super) fn prepare(
        &mut self,
        session: &mut Session<'_, 't>,
        values: &mut [Value],
    ) -> Result<usize> {
        if self.has_text_to_give {
            session.describe_row(values, &mut self.definitions.iter().copied())?;
        }
        let mut size = self.row_overhead + values.iter().map(reply_size).sum::<usize>();
        for parents in &mut self.parents {
            size += load_parent(session, parents, &values[parents.position])?;
        }
        Ok(size)
    }

    pub(super) fn push_prepared(
        &mut self,
        session: &mut Session<'_, 't>,
        values: Vec<Value>,
        size: usize,
    ) -> Result<()> {
        session.meter.reply(size)?;
        session.meter.hold(size + size_of_val(&values[..]))?;
        self.rows.push(values);
        Ok(())
    }

    pub(super) fn push(
        &mut self,
        session: &mut Session<'_, 't>,
        mut values: Vec<Value>,
    ) -> Result<()> {
        let size = self.prepare(session, &mut values)?;
        self.push_prepared(session, values, size)
    }
}

fn eager_links<'t>(
    session: &mut Session<'_, 't>,
    table: &Table,
    eager: &[String],
    shape: Shape,
) -> Result<Vec<Link>> {
    let mut links = Vec::new();
    for name in eager {
        if shape != Shape::Records {
            refuse!("eager relations need a typed select; use a join or an include here");
        }
        session.spend(1000)?;
        let parent = session.table(name, TablePerms::READ)?;
        let mut leading_there = table
            .parents
            .iter()
            .filter(|link| session.tables.0[link.parent].id == parent.id)
            .peekable();
        match leading_there.peek() {
            None => refuse!("'{}' has no foreign key to '{name}'", table.name()),
            Some(link) if links.contains(*link) => {}
            Some(_) => links.extend(leading_there),
        }
    }
    Ok(links)
}

/// Returns what the parent takes in the reply, where it is repeated for each child.
fn load_parent(
    session: &mut Session<'_, '_>,
    parents: &mut Parents,
    foreign_key: &Value,
) -> Result<usize> {
    if foreign_key.is_null() {
        return Ok(0);
    }
    session.spend(Cell::of(foreign_key).key_cost())?;
    let (table, key) = (&session.tables.0[parents.link.parent], key::of(foreign_key));
    let number = *parents
        .by_key
        .entry(key.clone())
        .or_insert(parents.rows.len());
    if number == parents.rows.len() {
        let mut row_keys = Vec::new();
        match parents.link.parent_path {
            0 => row_keys.push(key),
            index => session.collect_keys(
                table,
                index,
                &crate::plan::KeyRange::starting_with(key),
                &mut row_keys,
            )?,
        }
        let row_key = row_keys
            .first()
            .ok_or_else(|| corrupt("a foreign key names a row that is not there"))?;
        parents.rows.push(session.expect_row(table, row_key)?);
    }
    Ok(parents.rows[number].iter().map(reply_size).sum())
}

fn description_size(scope: &Scope<'_, '_>, column: ColumnRef) -> usize {
    let definition = scope.definition(column);
    let reference = definition.foreign_key.as_ref().map_or(0, |target| {
        6 + definition.name.len() + target.table.len() + target.column.len()
    });
    let tag = if let cannery_types::DataTypeSnapshot::Custom(custom) = &definition.data_type {
        2 + custom.tag.len()
    } else {
        0
    };
    let table = if scope.len() > 1 {
        2 + scope.source(column.source).0.len()
    } else {
        0
    };
    7 + definition.name.len() + reference + tag + table
}

pub(super) fn describe(scope: &Scope<'_, '_>, column: ColumnRef) -> JoinColumnDef {
    let definition = scope.definition(column);
    JoinColumnDef {
        table: (scope.len() > 1).then(|| scope.source(column.source).0.to_owned()),
        name: definition.name.clone(),
        data_type: (&definition.data_type).into(),
        nullable: definition.nullable,
        primary_key: definition.primary_key,
        foreign_key: definition
            .foreign_key
            .as_ref()
            .map(|target| CandidForeignKeyDef {
                local_column: definition.name.clone(),
                foreign_table: target.table.clone(),
                foreign_column: target.column.clone(),
            }),
    }
}
