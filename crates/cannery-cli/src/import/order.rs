//! The order in which tables are stored: parents first, and together where they must have each other's rows.

use std::collections::BTreeSet;

use cannery::TableSchemaSnapshot;

/// A foreign key.
pub(super) struct Key<'t> {
    pub parent: &'t str,
    /// A column of it that can be NULL until the parent is there, or the one column of a key that refers to its own table.
    pub spare: Option<usize>,
    /// For such a key, the column that it refers to.
    pub own_target: Option<usize>,
}

pub(super) fn keys_of(table: &TableSchemaSnapshot) -> Vec<Key<'_>> {
    let position = |name: &String| table.columns.iter().position(|column| column.name == *name);
    let mut keys = Vec::new();
    for (place, column) in table.columns.iter().enumerate() {
        let Some(key) = &column.foreign_key else {
            continue;
        };
        let own_target = position(&key.column).filter(|_| key.table == table.name);
        let can_wait = !column.primary_key && (column.nullable || own_target.is_some());
        keys.push(Key {
            parent: &key.table,
            spare: can_wait.then_some(place),
            own_target,
        });
    }
    let references = table.references.iter().flatten();
    for key in references.filter(|key| key.columns.len() > 1) {
        let mut places = key.columns.iter().filter_map(position);
        keys.push(Key {
            parent: &key.table,
            spare: places.find(|place| table.columns[*place].nullable),
            own_target: None,
        });
    }
    keys
}

/// The places of the tables that one needs, through however many keys that `count`. A cycle brings the table itself.
fn needed_by(
    first: usize,
    waiting: &[&TableSchemaSnapshot],
    count: fn(&Key<'_>) -> bool,
) -> BTreeSet<usize> {
    let mut needed = BTreeSet::new();
    let mut unvisited = vec![first];
    while let Some(place) = unvisited.pop() {
        for key in keys_of(waiting[place]).into_iter().filter(count) {
            let parent = waiting.iter().position(|table| table.name == key.parent);
            unvisited.extend(parent.filter(|parent| needed.insert(*parent)));
        }
    }
    needed
}

/// The places of the tables to store next, and whether their keys must wait for the last of their rows.
pub(super) fn next_tables(waiting: &[&TableSchemaSnapshot]) -> (Vec<usize>, bool) {
    let places = || 0..waiting.len();
    let required = |place: usize| {
        needed_by(place, waiting, |key| {
            key.spare.is_none() && key.own_target.is_none()
        })
    };
    let is_free = |place: &usize| required(*place).is_empty();
    let has_all_parents = |place: &usize| {
        needed_by(*place, waiting, |_| true)
            .iter()
            .all(|own| own == place)
    };
    // The one that needs the fewest tables needs no other cycle.
    let cycles = places()
        .map(|place| (place, required(place)))
        .filter(|(place, needed)| needed.contains(place));
    let cycle = cycles.map(|(_, needed)| needed).min_by_key(BTreeSet::len);
    let is_ready = |cycle: &BTreeSet<usize>| {
        cycle
            .iter()
            .all(|place| needed_by(*place, waiting, |_| true).is_subset(cycle))
    };
    let mut free = places().filter(is_free);
    let mut single = free.clone().find(has_all_parents);
    if !cycle.as_ref().is_some_and(is_ready) {
        single = single.or_else(|| free.next());
    }
    match single {
        Some(place) => (vec![place], false),
        None => (cycle.into_iter().flatten().collect(), true),
    }
}
