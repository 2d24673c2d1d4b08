//! What changes in a table's checks, its foreign keys of several columns, and its indexes of terms.
//!
//! A plan's steps can gain no variant, so each of these shows as an index whose one "column" says what it is.

use cannery_types::__private::{Check, CompositeKey, TableDef};
use cannery_types::{DataTypeSnapshot, IndexSnapshot};

use super::indexes::{add_index, drop_index};
use super::steps::Steps;
use crate::format::catalog::{StoredIndex, StoredTable};
use crate::migrate::target::{NO_TREE, Origin, Target};

type TableAndColumn<'n> = (&'n str, &'n str);

fn described(what: String) -> IndexSnapshot {
    IndexSnapshot {
        columns: vec![what],
        unique: false,
    }
}

fn of_check(check: &Check) -> IndexSnapshot {
    described(format!("check {}", check.name))
}

fn of_key(def: &TableDef, key: &CompositeKey) -> IndexSnapshot {
    described(format!(
        "foreign key ({}) to {}",
        def.names(&key.columns).join(", "),
        key.table
    ))
}

fn of_terms(table: &StoredTable, index: &StoredIndex) -> IndexSnapshot {
    let column = &table.columns[index.columns[0]].def;
    let terms = if column.data_type == DataTypeSnapshot::Json {
        "items"
    } else {
        "words"
    };
    described(format!("index of the {terms} of {}", column.name))
}

pub(super) fn alter_checks(
    steps: &mut Steps,
    target: &mut Target,
    old: &StoredTable,
    def: &TableDef,
) {
    target.table.checks = def.checks.to_vec();
    let means_the_same = |name: &&str| {
        let position = def.columns.iter().position(|column| column.name == *name);
        position.is_some_and(|position| match target.origins[position] {
            Origin::Kept(source) => {
                old.columns[source].def.name == *name && !target.is_refolded(old, position)
            }
            _ => false,
        })
    };
    let is_kept = |check: &Check| {
        old.checks.contains(check)
            && target.table.checks.contains(check)
            && check.columns().iter().all(means_the_same)
    };
    for check in old.checks.iter().filter(|check| !is_kept(check)) {
        drop_index(steps, def, of_check(check));
    }
    let mut has_new = false;
    for check in target.table.checks.iter().filter(|check| !is_kept(check)) {
        add_index(steps, def, of_check(check));
        has_new = true;
    }
    target.is_scanned |= has_new;
}

/// `is_same_parent` tells whether a stored key and a compiled one refer to the same columns, under whatever names.
pub(super) fn alter_composite_keys(
    steps: &mut Steps,
    target: &mut Target,
    old: &StoredTable,
    def: &TableDef,
    is_same_parent: &dyn Fn(TableAndColumn<'_>, TableAndColumn<'_>) -> bool,
) {
    target.table.composite_keys = def.composite_keys.clone();
    let is_same = |before: &CompositeKey, after: &CompositeKey| {
        let has_pair = |(column, referenced): (&usize, &String)| {
            let id = target.table.columns[*column].id;
            let place = before
                .columns
                .iter()
                .position(|own| old.columns[*own].id == id);
            place.is_some_and(|place| {
                is_same_parent(
                    (&before.table, &before.referenced[place]),
                    (&after.table, referenced),
                )
            })
        };
        before.columns.len() == after.columns.len()
            && after.columns.iter().zip(&after.referenced).all(has_pair)
    };
    for before in &old.composite_keys {
        if !def
            .composite_keys
            .iter()
            .any(|after| is_same(before, after))
        {
            drop_index(steps, def, of_key(&old.definition(), before));
        }
    }
    let mut unchecked = Vec::new();
    for after in &def.composite_keys {
        let is_new = !old
            .composite_keys
            .iter()
            .any(|before| is_same(before, after));
        if is_new {
            add_index(steps, def, of_key(def, after));
        }
        let has_other_keys =
            |column: &usize| target.may_change(*column) || target.is_refolded(old, *column);
        if is_new || after.columns.iter().any(has_other_keys) {
            unchecked.push(after.columns[0]);
        }
    }
    target.references.extend(unchecked);
}

/// `is_kept` has a flag for each of the stored table's indexes. It is set for those that go on.
pub(super) fn alter_term_indexes(
    steps: &mut Steps,
    target: &mut Target,
    old: &StoredTable,
    def: &TableDef,
    is_kept: &mut [bool],
) {
    for mut index in Target::term_indexes_of(def) {
        let position = index.columns[0];
        let source = match target.origins[position] {
            Origin::Kept(source) => Some(source),
            _ => None,
        };
        let is_list = def.columns[position].data_type == DataTypeSnapshot::Json;
        let serves = |place: &usize| {
            let stored = &old.indexes[*place];
            let has_the_terms = match stored.terms {
                Some(_) => def.is_stored || stored.terms == index.terms,
                // Cannery's first release indexed a list as a whole. That index stays, since to replace it would be drift.
                None => is_list && !stored.unique,
            };
            !is_kept[*place] && source.as_slice() == stored.columns && has_the_terms
        };
        let mut candidates = (0..old.indexes.len()).filter(serves);
        match candidates.next_back() {
            Some(place) => {
                is_kept[place] = true;
                index.tree = old.indexes[place].tree;
                index.terms = old.indexes[place].terms;
            }
            None => {
                add_index(steps, def, of_terms(&target.table, &index));
                index.tree = NO_TREE;
                target.is_scanned = true;
            }
        }
        target.table.indexes.push(index);
    }
    for (index, is_kept) in old.indexes.iter().zip(is_kept) {
        if index.terms.is_some() && !std::mem::replace(is_kept, true) {
            drop_index(steps, def, of_terms(old, index));
        }
    }
}
