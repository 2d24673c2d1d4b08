//! What changes in a table's indexes and primary key.

use cannery_types::__private::TableDef;
use cannery_types::{IndexSnapshot, MigrationOp};

use super::constraints::alter_term_indexes;
use super::steps::{Phase, Steps};
use crate::format::catalog::{StoredIndex, StoredTable};
use crate::migrate::target::{NO_TREE, Target};

fn snapshot(def: &TableDef, columns: &[usize], unique: bool) -> IndexSnapshot {
    IndexSnapshot {
        columns: def.names(columns),
        unique,
    }
}

pub(super) fn add_index(steps: &mut Steps, def: &TableDef, index: IndexSnapshot) {
    let table = def.name.clone();
    steps.add(Phase::AddIndex, MigrationOp::AddIndex { table, index });
}

pub(super) fn drop_index(steps: &mut Steps, def: &TableDef, index: IndexSnapshot) {
    let table = def.name.clone();
    steps.add(Phase::DropIndex, MigrationOp::DropIndex { table, index });
}

/// Indexes match by their columns in order. One that only gains or loses `unique` keeps its tree.
pub(super) fn alter_indexes(
    steps: &mut Steps,
    target: &mut Target,
    old: &StoredTable,
    def: &TableDef,
) {
    let mut is_kept = vec![false; old.indexes.len()];
    for (columns, unique) in def.indexes() {
        let ids = target.table.column_ids(&columns);
        let is_same =
            |index: &StoredIndex| index.terms.is_none() && old.column_ids(&index.columns) == ids;
        let has_other_keys = columns
            .iter()
            .any(|column| target.is_refolded(old, *column));
        let same = old
            .indexes
            .iter()
            .position(is_same)
            .filter(|_| !has_other_keys);
        match same {
            Some(same) if old.indexes[same].unique == unique => is_kept[same] = true,
            _ => {
                add_index(steps, def, snapshot(def, &columns, unique));
                target.is_scanned |= same.is_none() || unique;
            }
        }
        target.table.indexes.push(StoredIndex {
            columns,
            unique,
            tree: same.map_or(NO_TREE, |same| old.indexes[same].tree),
            terms: None,
        });
    }
    alter_term_indexes(steps, target, old, def, &mut is_kept);
    let old_def = old.definition();
    for (index, is_kept) in old.indexes.iter().zip(is_kept) {
        if !is_kept {
            drop_index(steps, def, snapshot(&old_def, &index.columns, index.unique));
        }
    }
}

pub(super) fn alter_primary_key(
    steps: &mut Steps,
    target: &mut Target,
    old: &StoredTable,
    def: &TableDef,
) {
    let old_def = old.definition();
    let old_key = old_def.primary_key();
    let new_key = def.primary_key();
    let old_ids = old.column_ids(&old_key);
    let new_ids = target.table.column_ids(&new_key);
    let has_other_keys = new_key
        .iter()
        .any(|column| target.is_refolded(old, *column));
    if old_ids == new_ids && !has_other_keys {
        return;
    }
    target.is_rebuilt = true;

    // No column changes when only a key's order or its case does, so the plan shows it as an index.
    let is_reordered =
        old_ids.len() == new_ids.len() && old_ids.iter().all(|id| new_ids.contains(id));
    if is_reordered {
        drop_index(steps, def, snapshot(&old_def, &old_key, true));
        add_index(steps, def, snapshot(def, &new_key, true));
    }
}
