//! Changing one row and its index entries, and the constraints that are checked afterwards.

use cannery_types::{DbmsError, Filter, QueryError, Value};

use crate::error::{Error, Result, corrupt};
use crate::format::rounding::{EXACT_KEYS_FORMAT, rounded_key, rounded_key_in};
use crate::format::{Cell, Layout, key};
use crate::plan::holds_decimals;
use crate::session::{LOOKUP_COST, Session};
use crate::table::{Link, Table};

/// A write makes a row's key in each path about this often.
const KEYS_MADE_PER_PATH: usize = 3;

pub(super) struct Check {
    row_number: Option<u64>,
    key: Vec<u8>,
    rule: Rule,
}

enum Rule {
    /// No two entries of this table's path start with the key.
    Unique { table: u32, path: usize },
    /// No other row has values in this path that equal those of the row with the key, however they are spelled.
    UniqueByValue { table: u32, path: usize },
    /// A child has taken the key as its foreign key, so a parent must have it.
    HasParent(Link),
    /// A parent has given up the key, so no child may have it.
    HasNoChildren(Link),
}

/// A row's primary key and values.
pub(crate) type Keyed<'a> = (&'a [u8], &'a [Value]);

pub(super) fn in_row(number: Option<u64>, error: Error) -> Error {
    match number {
        Some(index) => DbmsError::Row {
            index,
            cause: error.0,
        }
        .into(),
        None => error,
    }
}

impl Session<'_, '_> {
    /// Call it for each row that is given keys.
    pub(crate) fn require_format_for(&mut self, table: &Table, row: &[Value]) -> Result<()> {
        for column in &table.json_key_columns {
            for _ in 0..KEYS_MADE_PER_PATH * table.paths.len() {
                self.spend(Cell::of(&row[*column]).key_cost())?;
            }
            if rounded_key(&row[*column]).is_some() {
                self.pager.require_format(EXACT_KEYS_FORMAT)?;
            }
        }
        Ok(())
    }

    /// Inserts, changes or deletes the row with this key. `old` is what is stored now.
    pub(crate) fn replace_row(
        &mut self,
        table: &Table,
        key: &[u8],
        old: Option<&[Value]>,
        new: Option<&[Value]>,
    ) -> Result<()> {
        if !table.json_key_columns.is_empty()
            && let Some(row) = new.or(old)
        {
            self.require_format_for(table, row)?;
            self.check_spellings_later(table, key, old, new)?;
        }
        match new {
            Some(values) => self.store_row(table, (key, values), old.is_some())?,
            None => _ = table.tree().remove(self.pager, key)?,
        }
        self.spend(LOOKUP_COST * table.paths.len())?;
        for path in 1..table.paths.len() {
            self.replace_index_entry(table, path, key, old, new)?;
        }
        let change_in = |column: usize| {
            let (old, new) = (old.map(|old| &old[column]), new.map(|new| &new[column]));
            if old == new {
                (None, None)
            } else {
                (
                    old.filter(|old| !old.is_null()),
                    new.filter(|new| !new.is_null()),
                )
            }
        };
        for link in &table.parents {
            if let (_, Some(taken)) = change_in(link.column) {
                self.check_later(key::of(taken), Rule::HasParent(*link))?;
            }
        }
        for link in &table.children {
            if let (Some(given_up), _) = change_in(link.parent_column) {
                self.check_later(key::of(given_up), Rule::HasNoChildren(*link))?;
            }
        }
        if let Some(footprint) = &mut self.writes.footprint {
            footprint.rows.insert((table.id, key.to_vec()));
            self.meter.hold(key.len())?;
        }
        Ok(())
    }

    pub(crate) fn store_row(
        &mut self,
        table: &Table,
        (key, values): Keyed<'_>,
        is_update: bool,
    ) -> Result<()> {
        table.check_key_size(&table.paths[0], values, key)?;
        table.encode(values, &mut self.scratch);
        Layout::check_size(&self.scratch)?;
        self.spend(
            if table.def.misfit_in_row.is_some() {
                200
            } else {
                6
            } * self.scratch.len(),
        )?;
        table.check_row(values)?;
        if is_update {
            table.tree().put(self.pager, key, &self.scratch)?;
        } else if !table.tree().insert(self.pager, key, &self.scratch)? {
            return Err(QueryError::PrimaryKeyConflict.into());
        }
        self.writes.counters.advance(table, values);
        Ok(())
    }

    pub(crate) fn replace_index_entry(
        &mut self,
        table: &Table,
        position: usize,
        key: &[u8],
        old: Option<&[Value]>,
        new: Option<&[Value]>,
    ) -> Result<()> {
        let path = &table.paths[position];
        if old.zip(new).is_some_and(|(old, new)| {
            path.own_columns()
                .iter()
                .all(|column| old[*column] == new[*column])
        }) {
            return Ok(());
        }
        if let Some(old) = old {
            let mut entry = table.key_in(path, old);
            entry.extend_from_slice(key);
            if !path.tree.remove(self.pager, &entry)? {
                let rounded = key::join(&rounded_key_in(path.own_columns(), old), key);
                if !path.tree.remove(self.pager, &rounded)? {
                    return Err(corrupt("an index lacks a row's entry"));
                }
            }
        }
        if let Some(new) = new {
            let mut entry = table.key_in(path, new);
            table.check_key_size(path, new, &entry)?;
            entry.extend_from_slice(key);
            let own = entry.len() - key.len();
            if !path.must_be_unique(new) {
                path.tree.insert(self.pager, &entry, &[])?;
            } else if !path.tree.insert_alone(self.pager, &entry, own)? {
                // The other entry may yet go, later in the statement.
                entry.truncate(own);
                self.check_later(
                    entry,
                    Rule::Unique {
                        table: table.id,
                        path: position,
                    },
                )?;
            }
        }
        Ok(())
    }

    /// The keys of two equal lists of decimals may differ, so an index alone would let both in.
    fn check_spellings_later(
        &mut self,
        table: &Table,
        key: &[u8],
        old: Option<&[Value]>,
        new: Option<&[Value]>,
    ) -> Result<()> {
        let Some(new) = new else {
            return Ok(());
        };
        for (position, path) in table.paths.iter().enumerate() {
            let columns = path.own_columns();
            let has_spellings = columns
                .iter()
                .any(|column| holds_decimals(&table.columns()[*column]));
            let is_changed =
                old.is_none_or(|old| columns.iter().any(|column| old[*column] != new[*column]));
            if has_spellings && is_changed && path.must_be_unique(new) {
                let rule = Rule::UniqueByValue {
                    table: table.id,
                    path: position,
                };
                self.check_later(key.to_vec(), rule)?;
            }
        }
        Ok(())
    }

    fn has_equal_row(&mut self, table: u32, path: usize, key: &[u8]) -> Result<bool> {
        let table = self.tables.by_id(table)?;
        let Some(row) = self.load_row(table, key)? else {
            return Ok(false);
        };
        let mut filter = Filter::All;
        for column in table.paths[path].own_columns() {
            let name = &table.columns()[*column].name;
            filter = filter.and(Filter::eq(name, row[*column].clone()));
        }
        Ok(self.find_rows(table, Some(&filter))?.len() > 1)
    }

    fn check_later(&mut self, key: Vec<u8>, rule: Rule) -> Result<()> {
        self.meter.hold(64 + key.capacity())?;
        self.note_reference(&key, &rule)?;
        self.writes.checks.push(Check {
            row_number: self.writes.row_number,
            key,
            rule,
        });
        Ok(())
    }

    fn note_reference(&mut self, key: &[u8], rule: &Rule) -> Result<()> {
        let (values, link) = match (&mut self.writes.footprint, rule) {
            (Some(footprint), Rule::HasParent(link)) => (&mut footprint.referred_to, link),
            (Some(footprint), Rule::HasNoChildren(link)) => (&mut footprint.given_up, link),
            _ => return Ok(()),
        };
        let parent = &self.tables.0[link.parent];
        let column = parent.column_ids[link.parent_column].to_le_bytes();
        values.insert((parent.id, key::join(&column, key)));
        self.meter.hold(key.len())
    }

    pub(crate) fn check_constraints(&mut self) -> Result<()> {
        self.writes.row_number = None;
        for check in std::mem::take(&mut self.writes.checks) {
            if let Some(violation) = self.violation_of(&check)? {
                return Err(in_row(check.row_number, violation.into()));
            }
        }
        Ok(())
    }

    pub(crate) fn has_parent(&mut self, link: &Link, key: &[u8]) -> Result<bool> {
        let tree = self.tables.0[link.parent].paths[link.parent_path].tree;
        match link.parent_path {
            0 => self
                .spend(LOOKUP_COST)
                .and_then(|()| Ok(tree.find(self.pager, key)?.is_some())),
            _ => Ok(self.count_prefixed(tree, key, 1)? > 0),
        }
    }

    fn has_child(&mut self, link: &Link, key: &[u8]) -> Result<bool> {
        Ok(self.count_prefixed(
            self.tables.0[link.child].paths[link.child_path].tree,
            key,
            1,
        )? > 0)
    }

    /// A reference is broken only if, when all is done, a child has a key that no parent has.
    fn violation_of(&mut self, Check { key, rule, .. }: &Check) -> Result<Option<QueryError>> {
        let tables = self.tables;
        Ok(match rule {
            Rule::Unique { table, path } => {
                let table = tables.by_id(*table)?;
                let field = || table.def.names(table.paths[*path].own_columns()).join(", ");
                (self.count_prefixed(table.paths[*path].tree, key, 2)? > 1)
                    .then(|| QueryError::UniqueConstraintViolation { field: field() })
            }
            Rule::UniqueByValue { table, path } if self.has_equal_row(*table, *path, key)? => {
                let table = tables.by_id(*table)?;
                let field = table.def.names(table.paths[*path].own_columns()).join(", ");
                Some(match path {
                    0 => QueryError::PrimaryKeyConflict,
                    _ => QueryError::UniqueConstraintViolation { field },
                })
            }
            Rule::HasParent(link)
                if !self.has_parent(link, key)? && self.has_child(link, key)? =>
            {
                let child = &tables.0[link.child];
                let column = &child.columns()[link.column];
                let mut key = key::read(&column.data_type, &mut &key[..])?;
                Cell::describe(&mut key, column);
                if self.writes.has_derived_values && !self.may_read(child) {
                    key = Value::Null;
                }
                Some(QueryError::BrokenForeignKeyReference {
                    table: tables.0[link.parent].name().into(),
                    key,
                })
            }
            Rule::HasNoChildren(link)
                if self.has_child(link, key)? && !self.has_parent(link, key)? =>
            {
                Some(self.restricted_by(link))
            }
            _ => None,
        })
    }

    /// Children cannot follow a parent to a value that another parent has, even if that one is about to give it up, as
    /// a later row of an upsert may: it would take them along with its own.
    pub(super) fn check_can_follow(&mut self, link: &Link, new: &Value) -> Result<()> {
        let (table, path) = (self.tables.0[link.parent].id, link.parent_path);
        let violation = if new.is_null() {
            let is_nullable = self.tables.0[link.child].columns()[link.column].nullable;
            (!is_nullable).then(|| self.restricted_by(link))
        } else if path > 0 {
            self.violation_of(&Check {
                row_number: None,
                key: key::of(new),
                rule: Rule::Unique { table, path },
            })?
        } else {
            None
        };
        violation.map_or(Ok(()), |violation| Err(violation.into()))
    }

    fn restricted_by(&self, link: &Link) -> QueryError {
        let child = &self.tables.0[link.child];
        QueryError::ForeignKeyConstraintViolation {
            referencing_table: child.name().into(),
            field: child.columns()[link.column].name.clone(),
        }
    }

    /// The keys of the rows that refer to a value through a foreign key.
    pub(super) fn children_of(&mut self, link: &Link, value: &Value) -> Result<Vec<Vec<u8>>> {
        let mut keys = Vec::new();
        if !value.is_null() {
            let range = crate::plan::KeyRange::starting_with(key::of(value));
            self.collect_keys(
                &self.tables.0[link.child],
                link.child_path,
                &range,
                &mut keys,
            )?;
        }
        Ok(keys)
    }
}
