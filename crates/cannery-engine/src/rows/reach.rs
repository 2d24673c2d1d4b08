//! What the foreign keys make of a delete from one table. A table is named by its place among all.

use cannery_types::__private::{OnDelete, linked};

use super::store::RowStore;
use super::table::Table;

pub(crate) struct Reach {
    /// Whether the delete asks for a cascade, also where a foreign key declares nothing.
    pub(crate) is_asked_for: bool,
    /// Those that it may delete from.
    pub(crate) tables: Vec<usize>,
    /// For each table, how many it refers to, directly or not.
    pub(crate) ancestors: Vec<usize>,
}

/// The tables that some keys lead to from one, and that one.
fn led_to(first: usize, next: &dyn Fn(usize) -> Vec<usize>) -> Vec<usize> {
    let mut found = vec![first];
    let mut unvisited = vec![first];
    while let Some(table) = unvisited.pop() {
        for other in next(table) {
            if !found.contains(&other) {
                found.push(other);
                unvisited.push(other);
            }
        }
    }
    found
}

impl RowStore<'_> {
    pub(crate) fn reach_of(&self, table: &Table, is_asked_for: bool) -> Reach {
        let all = &self.tables.0;
        let mut reach = Reach {
            is_asked_for,
            tables: Vec::new(),
            ancestors: vec![0; all.len()],
        };
        // With no declared action, a cascade follows every key, and may do so in any order.
        let Some(first) = table
            .children
            .first()
            .filter(|_| linked::delete_actions::is_linked())
        else {
            return reach;
        };
        reach.tables = led_to(first.parent, &|own| {
            let keys = all[own].children.iter();
            let cascading = keys.filter(|key| key.action(is_asked_for) == OnDelete::Cascade);
            cascading.map(|key| key.child).collect()
        });
        let parents_of = |own: usize| all[own].parents.iter().map(|key| key.parent).collect();
        for (place, count) in reach.ancestors.iter_mut().enumerate() {
            *count = led_to(place, &parents_of).len();
        }
        reach
    }
}
