//! Updates, and the children that a changed key carries along.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use cannery_types::{TablePerms, Value};

use super::assignments::touch;
use super::search::matching_keys;
use super::write::{Returned, Writer, Written};
use crate::bind::{Assignments, PageRequest, Update};
use crate::error::{Result, refuse};
use crate::rows::{ForeignKey, LOOKUP_COST, Table};

/// The parents that have changed in the columns which a foreign key refers to.
struct Moves {
    foreign_key: ForeignKey,
    /// The parent's columns.
    columns: Vec<usize>,
    /// Each row as old and new, with NULL in its other columns.
    rows: Vec<[Vec<Value>; 2]>,
}

/// What [`Writer::change_rows`] has done.
#[derive(Default)]
struct Changed {
    /// First of the rows that kept theirs, then of the others.
    new_keys: Vec<Vec<u8>>,
    /// For each of those others, its number among the rows to change.
    rekeyed: Vec<usize>,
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
            ..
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
        if !moves.is_empty() {
            self.carry_along(table, moves, &mut new_keys)?;
        }
        // Read back, because a row may have been carried along by its own table.
        for key in &new_keys {
            let row = self.store.expect_row(table, key)?;
            returned.add(self.store, table, &row)?;
        }
        Ok(())
    }

    /// `watched` are keys of `table`, which are kept up to date.
    #[inline(never)]
    fn carry_along(
        &mut self,
        table: &Table,
        moves: Vec<Moves>,
        watched: &mut [Vec<u8>],
    ) -> Result<()> {
        // It ends, since a child that has followed no longer has an old key, and keys that trade places are checked.
        let mut waiting = VecDeque::from(moves);
        while let Some(moves) = waiting.pop_front() {
            let is_own = table.parents.contains(&moves.foreign_key);
            let watched = if is_own { &mut watched[..] } else { &mut [] };
            waiting.extend(self.move_children(&moves, watched)?);
        }
        Ok(())
    }

    /// Has a row, if it is still there, refer to no parent. Of a key of several columns, those that can be NULL become so.
    #[inline(never)]
    pub(super) fn set_null(&mut self, foreign_key: &ForeignKey, key: Vec<u8>) -> Result<()> {
        let table = self.gate.open_child(foreign_key)?;
        if self.store.load_row(table, &key)?.is_none() {
            return Ok(());
        }
        let columns = foreign_key.columns(table);
        let changed = self.change_rows(table, vec![key], &mut |_, _, _, row| {
            for (position, column) in table.columns().iter().enumerate() {
                // An optional struct that is the key goes as a whole.
                let is_whole_key = column.optional_parts > 0 && columns.contains(&(position + 1));
                if column.nullable && (columns.contains(&position) || is_whole_key) {
                    row[position] = Value::Null;
                }
            }
            touch(table, row, &Assignments::default())
        })?;
        self.carry_along(table, changed.moves, &mut [])
    }

    /// All children are found before any is changed, since one parent's new key may be another's old one.
    /// `watched` are keys of the children's table, which are kept up to date.
    fn move_children(&mut self, moves: &Moves, watched: &mut [Vec<u8>]) -> Result<Vec<Moves>> {
        let foreign_key = &moves.foreign_key;
        let mut keys = Vec::new();
        // The new parent of each of those.
        let mut targets = Vec::new();
        for [old, new] in &moves.rows {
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

        let columns = foreign_key.columns(table);
        check_no_trade(table, moves)?;
        // If the foreign key is in the primary key then children's keys change.
        let mut places = BTreeMap::new();
        if !watched.is_empty()
            && columns
                .iter()
                .any(|column| table.key_columns().contains(column))
        {
            self.store
                .spend(LOOKUP_COST * (keys.len() + watched.len()))?;
            for (place, key) in keys.iter().enumerate() {
                places.insert(key.clone(), place);
            }
        }
        let changed = self.change_rows(table, keys, &mut |_, number, _, row| {
            touch(table, row, &Assignments::default())?;
            for (own, referred) in columns.iter().zip(&moves.columns) {
                row[*own] = targets[number][*referred].clone();
            }
            Ok(())
        })?;
        let moved = &changed.new_keys[changed.new_keys.len() - changed.rekeyed.len()..];
        for key in watched {
            if let Some(place) = places
                .get(key)
                .and_then(|number| changed.rekeyed.binary_search(number).ok())
            {
                key.clone_from(&moved[place]);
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
                changed.rekeyed.push(number);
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
            let columns = foreign_key.parent_columns(table);
            if columns.iter().all(|column| old[*column] == new[*column]) {
                continue;
            }
            let moved = [old, new].map(|row| only_columns(row, columns));
            for row in &moved {
                self.store.hold_row(row)?;
            }
            match moves.iter_mut().find(|own| own.foreign_key == *foreign_key) {
                Some(own) => own.rows.push(moved),
                None => moves.push(Moves {
                    foreign_key: *foreign_key,
                    columns: columns.to_vec(),
                    rows: vec![moved],
                }),
            }
        }
        Ok(())
    }
}

fn only_columns(row: &[Value], columns: &[usize]) -> Vec<Value> {
    let width = columns.iter().max().map_or(0, |last| last + 1);
    let mut kept = vec![Value::Null; width];
    for column in columns {
        kept[*column] = row[*column].clone();
    }
    kept
}

/// A column that is in several foreign keys, or is one that its own refers to, may have changed already. If parents
/// trade keys, its row would then be taken for a child of the other.
fn check_no_trade(child: &Table, moves: &Moves) -> Result<()> {
    let own = &moves.foreign_key;
    let is_shared = |column: &usize| {
        let mut others = child.parents.iter().filter(|other| *other != own);
        others.any(|other| other.columns(child).contains(column))
            || own.child == own.parent && moves.columns.contains(column)
    };
    let changes = |referred: &usize| {
        moves
            .rows
            .iter()
            .any(|[old, new]| old[*referred] != new[*referred])
    };
    let mut pairs = own.columns(child).iter().zip(&moves.columns);
    if !pairs.any(|(column, referred)| is_shared(column) && changes(referred)) {
        return Ok(());
    }
    let given_up: BTreeSet<&Vec<Value>> = moves.rows.iter().map(|[old, _]| old).collect();
    if moves.rows.iter().any(|[_, new]| given_up.contains(new)) {
        refuse!(
            "the rows of '{}' cannot follow parents that take each other's keys, since ({}) is in more than one key; go by way of unused keys",
            child.name(),
            child.list_columns(own.columns(child))
        );
    }
    Ok(())
}
