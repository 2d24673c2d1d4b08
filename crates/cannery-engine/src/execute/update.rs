//! Updates, and the children that a changed key carries along.

use std::collections::{BTreeMap, VecDeque};

use cannery_types::{TablePerms, Value};

use super::assignments::touch;
use super::search::matching_keys;
use super::write::{Returned, Writer, Written};
use crate::bind::{Assignments, PageRequest, Update};
use crate::error::Result;
use crate::rows::{ForeignKey, LOOKUP_COST, Table};

/// The values of a referenced column that have changed, each as old and new.
struct Moves {
    foreign_key: ForeignKey,
    values: Vec<[Value; 2]>,
}

/// What [`Writer::change_rows`] has done.
#[derive(Default)]
struct Changed {
    /// First of the rows that kept theirs, then of the others.
    new_keys: Vec<Vec<u8>>,
    moves: Vec<Moves>,
}

/// Takes a row's number among those to change, the row as it is stored, and a copy to change.
type ChangeRow<'c> =
    &'c mut dyn FnMut(&mut Writer<'_, '_>, usize, &[Value], &mut [Value]) -> Result<()>;

impl Writer<'_, '_> {
    /// It counts the rows that the filter matched.
    pub(crate) fn update(&mut self, update: &Update<'_>) -> Result<Written> {
        if let Some(request) = &update.rows.page {
            return self.update_some(update, request);
        }
        let keys = matching_keys(self.store, &update.rows)?;
        if keys.is_empty() {
            update.assignments.check_all()?;
        }
        let count = keys.len() as u64;
        let mut returned = Returned::new(&update.returning);
        self.update_rows(update.table, keys, &update.assignments, &mut returned)?;
        self.check_constraints()?;
        Ok(Written::of(count, returned.rows))
    }

    #[inline(never)]
    fn update_some(&mut self, update: &Update<'_>, request: &PageRequest) -> Result<Written> {
        let mut count = 0;
        let mut returned = Returned::new(&update.returning);
        let next = self.sweep(&update.rows, request, &mut |writer, key| {
            count += 1;
            writer.update_rows(update.table, vec![key], &update.assignments, &mut returned)?;
            Ok(true)
        })?;
        if count == 0 {
            update.assignments.check_all()?;
        }
        Ok(Written {
            count,
            rows: returned.rows,
            next,
        })
    }

    /// A subquery must not see the rows that its own statement has changed.
    #[inline(never)]
    fn compute_ahead(
        &mut self,
        table: &Table,
        keys: &[Vec<u8>],
        assignments: &Assignments<'_>,
    ) -> Result<Vec<Vec<Value>>> {
        let mut all = Vec::new();
        for key in keys {
            let stored = self.store.expect_row(table, key)?;
            let computed = all.push_mut(self.compute(table, assignments, &stored)?);
            self.store.hold_row(computed)?;
        }
        Ok(all)
    }

    pub(super) fn update_rows(
        &mut self,
        table: &Table,
        keys: Vec<Vec<u8>>,
        assignments: &Assignments<'_>,
        returned: &mut Returned<'_>,
    ) -> Result<()> {
        let mut ahead = Vec::new();
        if assignments.have_subquery() {
            ahead = self.compute_ahead(table, &keys, assignments)?;
        }
        let Changed {
            mut new_keys,
            moves,
        } = self.change_rows(table, keys, &mut |writer, number, stored, row| {
            let computed = match ahead.get_mut(number) {
                Some(computed) => std::mem::take(computed),
                None => writer.compute(table, assignments, stored)?,
            };
            writer.assign(table, assignments, computed, stored, row)
        })?;
        if !returned.is_wanted() {
            new_keys.clear();
        }
        // Each column refers to at most one other and none to itself, however indirectly, so this ends.
        let mut waiting = VecDeque::from(moves);
        while let Some(moves) = waiting.pop_front() {
            let is_own = table.parents.contains(&moves.foreign_key);
            let watched = if is_own { &mut new_keys[..] } else { &mut [] };
            waiting.extend(self.move_children(&moves, watched)?);
        }
        // Read back, because a row may have been carried along by its own table.
        for key in &new_keys {
            let row = self.store.expect_row(table, key)?;
            returned.add(self.store, table, &row)?;
        }
        Ok(())
    }

    /// All children are found before any is changed, since one parent's new key may be another's old one.
    /// `watched` are keys of the children's table, which are kept up to date.
    fn move_children(&mut self, moves: &Moves, watched: &mut [Vec<u8>]) -> Result<Vec<Moves>> {
        let foreign_key = &moves.foreign_key;
        let mut keys = Vec::new();
        // The new value for each of those.
        let mut targets = Vec::new();
        for [old, new] in &moves.values {
            keys.extend(self.store.children_of(foreign_key, old)?);
            if keys.len() > targets.len() {
                self.store.check_can_follow(foreign_key, new)?;
            }
            targets.resize(keys.len(), new);
        }
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let table = self.gate.open_at(foreign_key.child, TablePerms::UPDATE)?;

        // If the foreign key is in the primary key then every child's key changes, so the new ones keep their places.
        let mut places = BTreeMap::new();
        if !watched.is_empty() && table.key_columns().contains(&foreign_key.column) {
            self.store
                .spend(LOOKUP_COST * (keys.len() + watched.len()))?;
            for (place, key) in keys.iter().enumerate() {
                places.insert(key.clone(), place);
            }
        }
        let changed = self.change_rows(table, keys, &mut |_, number, _, row| {
            touch(table, row, &Assignments::default())?;
            row[foreign_key.column] = targets[number].clone();
            Ok(())
        })?;
        for key in watched {
            if let Some(new) = places
                .get(key)
                .and_then(|place| changed.new_keys.get(*place))
            {
                key.clone_from(new);
            }
        }
        Ok(changed.moves)
    }

    fn change_rows(
        &mut self,
        table: &Table,
        keys: Vec<Vec<u8>>,
        change: ChangeRow<'_>,
    ) -> Result<Changed> {
        let mut changed = Changed::default();
        let mut rekeyed = Vec::new();
        for (number, key) in keys.into_iter().enumerate() {
            let old = self.store.expect_row(table, &key)?;
            let mut new = old.clone();
            change(self, number, &old, &mut new)?;
            self.note_moves(table, &old, &new, &mut changed.moves)?;
            if table
                .key_columns()
                .iter()
                .all(|column| old[*column] == new[*column])
            {
                self.store
                    .replace_row(table, &key, Some(&old), Some(&new))?;
                changed.new_keys.push(key);
            } else {
                // It goes back in once all the rows have left their old keys.
                self.store.replace_row(table, &key, Some(&old), None)?;
                self.store.hold_row(&new)?;
                rekeyed.push(new);
            }
        }
        for row in rekeyed {
            let key = table.primary().key_of(&row);
            self.store.replace_row(table, &key, None, Some(&row))?;
            changed.new_keys.push(key);
        }
        Ok(changed)
    }

    fn note_moves(
        &mut self,
        table: &Table,
        old: &[Value],
        new: &[Value],
        moves: &mut Vec<Moves>,
    ) -> Result<()> {
        for foreign_key in &table.children {
            let column = foreign_key.parent_column;
            if old[column] == new[column] {
                continue;
            }
            let moved = [old[column].clone(), new[column].clone()];
            self.store.hold_row(&moved)?;
            match moves.iter_mut().find(|own| own.foreign_key == *foreign_key) {
                Some(own) => own.values.push(moved),
                None => moves.push(Moves {
                    foreign_key: *foreign_key,
                    values: vec![moved],
                }),
            }
        }
        Ok(())
    }
}
