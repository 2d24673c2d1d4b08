//! One statement at work: the pages that it sees, who asked, and what it has spent.

use cannery_storage::{Cursor, Pager, Tree};
use cannery_types::{
    ColumnDef, DbmsError, IdentityPerms, Outcome, QueryError, RequiredPerm, TableFingerprint,
    TablePerms, Value, table_fingerprint,
};

use crate::budget::Meter;
use crate::error::{Result, corrupt, excerpt};
use crate::format::{Cell, key};
use crate::plan::KeyRange;
use crate::table::{Table, Tables};
use crate::write::Writes;

/// About the instructions of finding one key in a tree.
pub(crate) const LOOKUP_COST: usize = 4000;

/// Takes a row's key and values.
type RowVisitor<'a, 's, 't> =
    &'a mut dyn FnMut(&mut Session<'s, 't>, &[u8], Vec<Value>) -> Result<()>;

pub struct Session<'s, 't> {
    pub tables: &'t Tables,
    /// Whether the caller reads the answer as its own types. It then needs no display text for custom values, and
    /// shares included rows out by itself, whichever parent's come first.
    pub is_read_as_types: bool,
    pub(crate) pager: &'s mut Pager,
    pub(crate) meter: Meter,
    pub(crate) writes: Writes,
    /// `None` for the program's own calls, which may do anything.
    pub(crate) perms: Option<&'t IdentityPerms>,
    pub(crate) scratch: Vec<u8>,
}

pub(crate) fn authorize(
    perms: Option<&IdentityPerms>,
    table: TableFingerprint,
    needed: TablePerms,
) -> Result<()> {
    match perms {
        Some(perms) if !perms.on_table(table).contains(needed) => Err(DbmsError::AccessDenied {
            table: Some(table),
            required: RequiredPerm::Table(needed),
        }
        .into()),
        _ => Ok(()),
    }
}

impl<'s, 't> Session<'s, 't> {
    pub(crate) fn new(pager: &'s mut Pager, tables: &'t Tables, meter: Meter) -> Self {
        Self {
            tables,
            is_read_as_types: false,
            pager,
            meter,
            writes: Writes::default(),
            perms: None,
            scratch: Vec::with_capacity(256),
        }
    }

    /// The permission comes first, so that a stranger cannot learn which tables there are.
    pub(crate) fn table(&mut self, name: &str, needed: TablePerms) -> Result<&'t Table> {
        let Some(position) = self.tables.position(name) else {
            authorize(self.perms, table_fingerprint(name), needed)?;
            return Err(QueryError::TableNotFound(excerpt(name)).into());
        };
        let table = &self.tables.0[position];
        self.authorize(table, needed).map(|()| table)
    }

    pub(crate) fn authorize(&mut self, table: &Table, needed: TablePerms) -> Result<()> {
        authorize(self.perms, table.fingerprint, needed)?;
        self.writes.note_permission(table.fingerprint, needed);
        Ok(())
    }

    /// Whether an error may show the caller what the table holds.
    pub(crate) fn may_read(&self, table: &Table) -> bool {
        authorize(self.perms, table.fingerprint, TablePerms::READ).is_ok()
    }

    /// Appends a stored value's key, having first paid for parsing it if it is a document.
    #[inline(always)]
    pub(crate) fn write_key(&mut self, cell: Cell<'_>, out: &mut Vec<u8>) -> Result<()> {
        if let Cell::Json(_) = cell {
            self.spend(cell.key_cost())?;
        }
        key::write(cell, out);
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn spend(&mut self, instructions: usize) -> Result<()> {
        self.meter.spend(instructions, self.pager)
    }

    /// Accounts for a row kept on the heap.
    pub(crate) fn hold_row(&mut self, values: &[Value]) -> Result<()> {
        self.meter.hold(heap_size(values))
    }

    /// Fills in the display text of custom values, for an answer that is not read as their own types.
    pub(crate) fn describe_row(
        &mut self,
        values: &mut [Value],
        columns: &mut dyn Iterator<Item = &ColumnDef>,
    ) -> Result<()> {
        if self.is_read_as_types {
            return Ok(());
        }
        for (value, column) in values
            .iter_mut()
            .zip(columns)
            .filter(|(value, _)| matches!(value, Value::Custom(_)))
        {
            self.spend(20_000 + 50 * reply_size(value))?;
            Cell::describe(value, column);
        }
        Ok(())
    }

    /// The rows have been counted against the reply already.
    pub(crate) fn outcome(
        &mut self,
        columns: Vec<String>,
        rows: Vec<Vec<Value>>,
    ) -> Result<Outcome> {
        self.meter
            .reply(24 + columns.iter().map(|name| 2 + name.len()).sum::<usize>())?;
        Ok(Outcome::new(columns, rows))
    }

    pub(crate) fn load_row(&mut self, table: &Table, key: &[u8]) -> Result<Option<Vec<Value>>> {
        self.spend(LOOKUP_COST)?;
        let Some(found) = table.tree().find(self.pager, key)? else {
            return Ok(None);
        };
        let entry = found.entry()?;
        if entry.is_whole() {
            return table.decode(entry.local).map(Some);
        }
        let bytes = entry.value(self.pager)?;
        self.spend(8 * bytes.len())?;
        table.decode(&bytes).map(Some)
    }

    /// Adds the primary keys of the rows in a range of a path.
    pub(crate) fn collect_keys(
        &mut self,
        table: &Table,
        path: usize,
        range: &KeyRange,
        keys: &mut Vec<Vec<u8>>,
    ) -> Result<()> {
        self.spend(LOOKUP_COST)?;
        let path = &table.paths[path];
        let mut cursor = Cursor::at_or_after(self.pager, path.tree, &range.low)?;
        while let Some(entry) = cursor.entry()?.filter(|entry| *entry.key < *range.high) {
            self.spend(600)?;
            self.meter.hold(entry.key.len())?;
            keys.push(table.primary_key_in(path, entry.key)?.to_vec());
            cursor.step(self.pager, true)?;
        }
        Ok(())
    }

    /// A row that an index or a scan has just named.
    pub(crate) fn expect_row(&mut self, table: &Table, key: &[u8]) -> Result<Vec<Value>> {
        self.load_row(table, key)?
            .ok_or_else(|| corrupt("an index names a row that is not there"))
    }

    /// How many keys start with `prefix`, counting no further than `most`.
    pub(crate) fn count_prefixed(
        &mut self,
        tree: Tree,
        prefix: &[u8],
        most: usize,
    ) -> Result<usize> {
        self.spend(LOOKUP_COST)?;
        let (mut cursor, mut count) = (Cursor::at_or_after(self.pager, tree, prefix)?, 0);
        while cursor
            .entry()?
            .is_some_and(|entry| cannery_storage::has_prefix(entry.key, prefix))
        {
            count += 1;
            if count == most {
                break;
            }
            cursor.step(self.pager, true)?;
        }
        Ok(count)
    }

    /// Calls `visit` with each row from the key `from` on, until the budget runs low or enough pages have changed for
    /// one commit. Returns the key to go on from, if any rows are left.
    pub(crate) fn visit_some_rows(
        &mut self,
        table: &Table,
        from: &[u8],
        visit: RowVisitor<'_, 's, 't>,
    ) -> Result<Option<Vec<u8>>> {
        let (mut cursor, mut bytes, mut is_first) = (
            Cursor::at_or_after(self.pager, table.tree(), from)?,
            Vec::new(),
            true,
        );
        while let Some(entry) = cursor.entry()? {
            if !std::mem::take(&mut is_first) && self.meter.should_pause(self.pager) {
                return Ok(Some(entry.key.to_vec()));
            }
            entry.read_into(self.pager, &mut bytes, &|_| false)?;
            self.spend(2000 + 4 * bytes.len())?;
            visit(self, entry.key, table.decode(&bytes)?)?;
            cursor.step(self.pager, true)?;
        }
        Ok(None)
    }
}

/// At least the bytes that a value takes in a Candid reply, with its variant's number or its `opt`.
pub(crate) fn reply_size(value: &Value) -> usize {
    2 + match value {
        Value::Text(text) => 3 + text.0.len(),
        Value::Blob(blob) => 3 + blob.0.len(),
        Value::Json(json) => 3 + json.as_str().len(),
        Value::Custom(custom) => {
            9 + custom.encoded.len() + custom.type_tag.len() + custom.display.len()
        }
        Value::Decimal(_) => 32,
        Value::Uuid(_) | Value::DateTime(_) => 17,
        Value::Null | Value::Boolean(_) | Value::Int8(_) | Value::Uint8(_) => 1,
        Value::Int64(_) | Value::Uint64(_) | Value::Float64(_) => 8,
        _ => 4,
    }
}

pub(crate) fn heap_size(values: &[Value]) -> usize {
    values
        .iter()
        .map(|value| size_of::<Value>() + reply_size(value))
        .sum()
}
