//! Finds the equalities that a join can look its rows up by, or hash them by.

use cannery_types::JoinType;

use super::{Goal, JoinKey, Plan, Predicate, Source};
use crate::error::Result;
use crate::rows::{Index, Statistics};

/// A join to columns that start an index looks its rows up there, and hashes nothing.
pub(super) fn join_by_keys(
    plan: &mut Plan<'_>,
    _: &Goal<'_>,
    _: &mut Statistics<'_>,
) -> Result<()> {
    for source in &mut plan.sources[1..] {
        if source.kind == JoinType::Inner {
            take_keys(&mut source.after, source.position, &mut source.keys);
        }
        take_keys(&mut source.on, source.position, &mut source.keys);
        source.lookup = best_index(source);
        if let Some(index) = source.lookup {
            put_in_order(source, index);
        }
    }
    Ok(())
}

fn take_keys<'t>(
    predicates: &mut Vec<Predicate<'t>>,
    position: usize,
    keys: &mut Vec<JoinKey<'t>>,
) {
    predicates.retain(|predicate| {
        let key = JoinKey::of(predicate, position);
        let stays = key.is_none();
        keys.extend(key);
        stays
    });
}

/// How many of its leading columns the join has values for.
fn columns_known(index: &Index, keys: &[JoinKey<'_>]) -> usize {
    let is_known = |column: &&usize| keys.iter().any(|key| key.own_column() == Some(**column));
    index.own_columns().iter().take_while(is_known).count()
}

fn best_index(source: &Source<'_>) -> Option<usize> {
    let table = source.table;
    let mut columns = source.keys.iter().filter_map(JoinKey::own_column);
    let mut best = columns.find_map(|column| table.index_starting_with(column))?;
    if source.keys.len() == 1 {
        return Some(best);
    }
    let merit = |index: &Index| {
        let known = columns_known(index, &source.keys);
        (index.is_unique && known == index.own_columns().len(), known)
    };
    for (position, index) in table.indexes.iter().enumerate() {
        if merit(index) > merit(&table.indexes[best]) {
            best = position;
        }
    }
    Some(best)
}

/// Leaves the keys that the index takes, in its order. The others are tested on what it finds.
fn put_in_order(source: &mut Source<'_>, index: usize) {
    if source.keys.len() == 1 {
        return;
    }
    let mut others = std::mem::take(&mut source.keys);
    for column in source.table.indexes[index].own_columns() {
        let Some(place) = others
            .iter()
            .position(|key| key.own_column() == Some(*column))
        else {
            break;
        };
        source.keys.push(others.remove(place));
    }
    source
        .on
        .extend(others.into_iter().map(JoinKey::into_predicate));
}
