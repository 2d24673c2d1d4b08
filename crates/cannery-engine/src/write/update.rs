//! Updates, and the children that a changed key carries along.

use std::collections::{BTreeMap, VecDeque};

use cannery_types::{Change, Filter, Outcome, TablePerms, Value};

use super::Returning;
use super::assignments::{Assignments, touch};
use crate::error::Result;
use crate::exec::matching_keys;
use crate::plan::{Goal, Plan, Scope};
use crate::session::{LOOKUP_COST, Session};
use crate::table::{Link, Table};

/// The values of a referenced column that have changed, old and new.
type Moves = Vec<(Link, Vec<(Value, Value)>)>;

type Rewrite<'a, 's, 't> =
    &'a mut dyn FnMut(&mut Session<'s, 't>, usize, &mut [Value]) -> Result<()>;

impl<'s, 't> Session<'s, 't> {
    /// `cells` has the new value of each column, or `None`.
    pub fn update(
        &mut self,
        table: &str,
        cells: Vec<Option<Value>>,
        changes: &[(String, Change)],
        filter: Option<&Filter>,
    ) -> Result<u64> {
        let table = self.table(table, TablePerms::UPDATE)?;
        if cells.len() > table.kinds.len() {
            return Err(cannery_types::TableError::SchemaMismatch.into());
        }
        self.update_matching(table, cells, changes, filter, &mut Returning::default())
    }

    /// An update in a batch.
    pub(crate) fn update_step(
        &mut self,
        table: &str,
        changes: &[(String, Change)],
        filter: &Filter,
        returning: &[String],
    ) -> Result<Outcome> {
        let table = self.table(
            table,
            if returning.is_empty() {
                TablePerms::UPDATE
            } else {
                TablePerms::UPDATE | TablePerms::READ
            },
        )?;
        let mut returning = Returning::bind(table, returning)?;
        let count =
            self.update_matching(table, Vec::new(), changes, Some(filter), &mut returning)?;
        returning.into_outcome(self, table, count)
    }

    pub(super) fn find_rows(
        &mut self,
        table: &'t Table,
        filter: Option<&Filter>,
    ) -> Result<Vec<Vec<u8>>> {
        let mut plan = Plan::bind(self, &Scope::of(table), filter, &[], Goal::default())?;
        matching_keys(self, &mut plan)
    }

    fn update_matching(
        &mut self,
        table: &'t Table,
        cells: Vec<Option<Value>>,
        named: &[(String, Change)],
        filter: Option<&Filter>,
        returning: &mut Returning,
    ) -> Result<u64> {
        let mut assignments = Assignments::default();
        for (position, cell) in cells.into_iter().enumerate() {
            cell.into_iter()
                .try_for_each(|value| assignments.add(self, table, position, Change::Set(value)))?;
        }
        for (name, change) in named {
            assignments.add(self, table, table.column(name)?, change.clone())?;
        }
        let keys = self.find_rows(table, filter)?;
        if keys.is_empty() {
            assignments.check_all()?;
        }
        let count = keys.len() as u64;
        self.update_rows(table, keys, &assignments, returning)?;
        self.check_constraints().map(|()| count)
    }

    pub(super) fn update_rows(
        &mut self,
        table: &'t Table,
        keys: Vec<Vec<u8>>,
        assignments: &Assignments,
        returning: &mut Returning,
    ) -> Result<()> {
        let mut new_keys = Vec::new();
        let moves = self.rewrite_rows(
            table,
            keys,
            &mut |session, _, values| assignments.apply(session, table, values),
            &mut new_keys,
        )?;
        if returning.columns.is_empty() {
            new_keys.clear();
        }
        // Each column refers to at most one other and none to itself, however indirectly, so this ends.
        let mut waiting = VecDeque::from(moves);
        while let Some((link, moves)) = waiting.pop_front() {
            let is_own = self.tables.0[link.child].id == table.id;
            let watched = if is_own { &mut new_keys[..] } else { &mut [] };
            waiting.extend(self.move_children(&link, &moves, watched)?);
        }
        // Read back, because a row may have been carried along by its own table.
        for key in &new_keys {
            let values = self.expect_row(table, key)?;
            returning.add(self, table, &values)?;
        }
        Ok(())
    }

    /// All children are found before any is changed, since one parent's new key may be another's old one.
    /// `watched` are keys of the children's table, which are kept up to date.
    fn move_children(
        &mut self,
        link: &Link,
        moves: &[(Value, Value)],
        watched: &mut [Vec<u8>],
    ) -> Result<Moves> {
        let (table, mut keys, mut targets) = (&self.tables.0[link.child], Vec::new(), Vec::new());
        for (old, new) in moves {
            keys.extend(self.children_of(link, old)?);
            if keys.len() > targets.len() {
                self.check_can_follow(link, new)?;
            }
            targets.resize(keys.len(), new);
        }
        if !keys.is_empty() {
            self.authorize(table, TablePerms::UPDATE)?;
        }
        let mut follow = |_: &mut Self, row: usize, values: &mut [Value]| {
            touch(table, values, &|_| false)?;
            values[link.column] = targets[row].clone();
            Ok(())
        };
        let mut places = BTreeMap::new();
        if !watched.is_empty() && table.key_columns().contains(&link.column) {
            self.spend(LOOKUP_COST * (keys.len() + watched.len()))?;
            for (place, key) in keys.iter().enumerate() {
                places.insert(key.clone(), place);
            }
        }
        // If the foreign key is in the primary key then every child's key changes, so the new ones keep their places.
        let mut new_keys = Vec::new();
        let moves = self.rewrite_rows(table, keys, &mut follow, &mut new_keys)?;
        for key in watched {
            if let Some(new) = places.get(key).and_then(|place| new_keys.get(*place)) {
                key.clone_from(new);
            }
        }
        Ok(moves)
    }

    fn rewrite_rows(
        &mut self,
        table: &'t Table,
        keys: Vec<Vec<u8>>,
        rewrite: Rewrite<'_, 's, 't>,
        new_keys: &mut Vec<Vec<u8>>,
    ) -> Result<Moves> {
        let (mut moves, mut rekeyed): (Moves, _) = (Vec::new(), Vec::new());
        for (row, key) in keys.into_iter().enumerate() {
            let old = self.expect_row(table, &key)?;
            let mut new = old.clone();
            rewrite(self, row, &mut new)?;
            for link in table
                .children
                .iter()
                .filter(|link| old[link.parent_column] != new[link.parent_column])
            {
                let change = [
                    old[link.parent_column].clone(),
                    new[link.parent_column].clone(),
                ];
                self.hold_row(&change)?;
                match moves.iter_mut().find(|(own, _)| own == link) {
                    Some((_, changes)) => changes.push(change.into()),
                    None => moves.push((*link, vec![change.into()])),
                }
            }
            if table
                .key_columns()
                .iter()
                .all(|column| old[*column] == new[*column])
            {
                self.replace_row(table, &key, Some(&old), Some(&new))?;
                new_keys.push(key);
            } else {
                // It goes back in once all the rows have left their old keys.
                self.replace_row(table, &key, Some(&old), None)?;
                self.hold_row(&new)?;
                rekeyed.push(new);
            }
        }
        for values in rekeyed {
            let key = table.key_in(&table.paths[0], &values);
            self.replace_row(table, &key, None, Some(&values))?;
            new_keys.push(key);
        }
        Ok(moves)
    }
}
