//! Follows foreign keys from one row to others. A reference's key is that of the parent's columns, in its index's order.

use std::borrow::Cow;

use cannery_storage::{Cursor, has_prefix};
use cannery_types::__private::linked;
use cannery_types::{QueryError, Value};

use super::meter::LOOKUP_COST;
use super::store::RowStore;
use super::table::Table;
use super::tables::ForeignKey;
use crate::error::{Error, Result};
use crate::format::{Cell, KeyRange, key};

impl ForeignKey {
    #[inline(always)]
    pub(crate) fn is_composite(&self) -> bool {
        linked::composite_keys::is_linked() && self.composite.is_some()
    }

    /// The child's, in the order of the parent's index.
    #[inline]
    pub(crate) fn columns<'c>(&'c self, child: &'c Table) -> &'c [usize] {
        match self.composite {
            Some(number) if self.is_composite() => &child.composite_keys[usize::from(number)],
            _ => std::slice::from_ref(&self.column),
        }
    }

    #[inline]
    pub(crate) fn parent_columns<'p>(&self, parent: &'p Table) -> &'p [usize] {
        parent.indexes[self.parent_index].own_columns()
    }
}

impl Table {
    /// The key of a row's values in these columns, unless one of them is NULL.
    pub(crate) fn reference_in(&self, columns: &[usize], row: &[Value]) -> Option<Vec<u8>> {
        if columns.iter().any(|column| row[*column].is_null()) {
            return None;
        }
        Some(key::of_columns(columns, &self.kinds, row))
    }

    /// The value of a reference that a row has in these columns, for an error to show.
    pub(crate) fn describe_reference(&self, columns: &[usize], mut key: &[u8]) -> Result<Value> {
        let [only] = columns else {
            return Ok(self.describe_columns(columns, key).into());
        };
        let column = &self.columns()[*only];
        let mut value = key::read(&column.data_type, &mut key)?;
        Cell::describe(&mut value, column);
        Ok(value)
    }
}

impl RowStore<'_> {
    /// The same key, in the order of the child's index.
    #[inline]
    fn as_childs<'k>(&self, foreign_key: &ForeignKey, key: &'k [u8]) -> Result<Cow<'k, [u8]>> {
        if !foreign_key.is_composite() {
            return Ok(key.into());
        }
        let child = &self.tables.0[foreign_key.child];
        let columns = foreign_key.columns(child);
        let mut reordered = Vec::new();
        for wanted in &child.indexes[foreign_key.child_index].columns[..columns.len()] {
            let mut rest = key;
            for column in columns {
                let part = key::split(child.kinds[*column], &mut rest)?;
                if column == wanted {
                    reordered.extend_from_slice(part);
                }
            }
        }
        Ok(reordered.into())
    }

    /// The keys of the rows that refer to a parent through a foreign key.
    pub(crate) fn children_of(
        &mut self,
        foreign_key: &ForeignKey,
        parent_row: &[Value],
    ) -> Result<Vec<Vec<u8>>> {
        let mut keys = Vec::new();
        let parent = &self.tables.0[foreign_key.parent];
        if let Some(key) = parent.reference_in(foreign_key.parent_columns(parent), parent_row) {
            let child = &self.tables.0[foreign_key.child];
            let range = KeyRange::starting_with(self.as_childs(foreign_key, &key)?.into_owned());
            self.collect_keys(
                child,
                &child.indexes[foreign_key.child_index],
                &range,
                &mut keys,
            )?;
        }
        Ok(keys)
    }

    /// The key of the next row that has a reference. `place` starts empty, and is moved past that row.
    pub(crate) fn next_child(
        &mut self,
        foreign_key: &ForeignKey,
        key: &[u8],
        place: &mut Vec<u8>,
    ) -> Result<Option<Vec<u8>>> {
        self.spend(LOOKUP_COST)?;
        let key = &*self.as_childs(foreign_key, key)?;
        let child = &self.tables.0[foreign_key.child];
        let index = &child.indexes[foreign_key.child_index];
        let cursor = Cursor::at_or_after(self.pager, index.tree, key.max(place))?;
        let Some(entry) = cursor.entry()?.filter(|entry| has_prefix(entry.key, key)) else {
            return Ok(None);
        };
        *place = key::after(entry.key);
        Ok(Some(child.primary_key_in(index, entry.key)?.to_vec()))
    }

    pub(crate) fn has_parent(&mut self, foreign_key: &ForeignKey, key: &[u8]) -> Result<bool> {
        let index = &self.tables.0[foreign_key.parent].indexes[foreign_key.parent_index];
        if index.is_secondary() {
            return self.has_prefixed(index.tree, key);
        }
        self.spend(LOOKUP_COST)?;
        Ok(index.tree.find(self.pager, key)?.is_some())
    }

    pub(crate) fn has_child(&mut self, foreign_key: &ForeignKey, key: &[u8]) -> Result<bool> {
        let index = &self.tables.0[foreign_key.child].indexes[foreign_key.child_index];
        let key = self.as_childs(foreign_key, key)?;
        self.has_prefixed(index.tree, &key)
    }

    /// Children cannot follow a parent to a value that another parent has, even if that one is about to give it up, as
    /// a later row of an upsert may: it would take them along with its own.
    pub(crate) fn check_can_follow(
        &mut self,
        foreign_key: &ForeignKey,
        parent_row: &[Value],
    ) -> Result<()> {
        let parent = &self.tables.0[foreign_key.parent];
        let child = &self.tables.0[foreign_key.child];
        let referred = foreign_key.parent_columns(parent);
        for (own, referred) in foreign_key.columns(child).iter().zip(referred) {
            if parent_row[*referred].is_null() && !child.columns()[*own].nullable {
                return Err(self.restricted_by(foreign_key));
            }
        }
        let index = &parent.indexes[foreign_key.parent_index];
        if let Some(key) = parent.reference_in(referred, parent_row)
            && index.is_secondary()
            && self.has_several_prefixed(index.tree, &key)?
        {
            return Err(parent.repeated(foreign_key.parent_index, false));
        }
        Ok(())
    }

    pub(crate) fn restricted_by(&self, foreign_key: &ForeignKey) -> Error {
        let child = &self.tables.0[foreign_key.child];
        let violation = QueryError::ForeignKeyConstraintViolation {
            referencing_table: child.name().into(),
            field: child.list_columns(foreign_key.columns(child)),
        };
        violation.into()
    }
}
