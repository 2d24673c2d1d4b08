//! What the foreign keys make of a delete from one table. A table is named by its place among all.

use cannery_types::__private::{OnDelete, linked};

use super::store::RowStore;
use super::{ForeignKey, Table, Tables};

pub(crate) struct Reach {
    /// Whether the delete asks for a cascade, also where a foreign key declares nothing.
    pub(crate) is_asked_for: bool,
    /// Each table that it may delete from, and the places of its children's keys: the one to follow first is last.
    orders: Vec<(usize, Vec<usize>)>,
}

impl Reach {
    pub(crate) fn may_delete_from(&self, table: usize) -> bool {
        self.orders.iter().any(|(own, _)| *own == table)
    }

    pub(crate) fn order_of_keys(&self, table: &Table) -> Vec<usize> {
        let place = table.children.first().map(|key| key.parent);
        match self.orders.iter().find(|(own, _)| Some(*own) == place) {
            Some((_, order)) => order.clone(),
            None => (0..table.children.len()).collect(),
        }
    }
}

impl Tables {
    /// The tables that a delete from one can delete from, and that one.
    pub(crate) fn deleted_with(&self, first: usize, cascades: bool) -> Vec<usize> {
        let mut found = vec![first];
        let mut unvisited = vec![first];
        while let Some(table) = unvisited.pop() {
            for key in &self.0[table].children {
                if key.action(cascades) == OnDelete::Cascade && !found.contains(&key.child) {
                    found.push(key.child);
                    unvisited.push(key.child);
                }
            }
        }
        found
    }
}

#[derive(Clone, Copy)]
struct Graph<'t> {
    tables: &'t Tables,
    is_asked_for: bool,
}

impl Graph<'_> {
    fn cascades(self, key: &ForeignKey) -> bool {
        key.action(self.is_asked_for) == OnDelete::Cascade
    }

    /// Whether rows of some tables may hold on to rows of others by a key that does not cascade.
    fn holds(self, holders: &[usize], held: &[usize]) -> bool {
        let mut keys = holders
            .iter()
            .flat_map(|table| &self.tables.0[*table].parents);
        keys.any(|key| !self.cascades(key) && held.contains(&key.parent))
    }

    /// A key waits for those whose rows hold on to its own.
    fn order_of_keys(self, table: usize) -> Vec<usize> {
        let keys = &self.tables.0[table].children;
        let deleted_by = |key: &ForeignKey| {
            if self.cascades(key) {
                self.tables.deleted_with(key.child, self.is_asked_for)
            } else {
                Vec::new()
            }
        };
        let deleted: Vec<Vec<usize>> = keys.iter().map(deleted_by).collect();
        let mut waiting: Vec<usize> = (0..keys.len()).collect();
        let mut order = Vec::new();
        while let Some(last) = waiting.len().checked_sub(1) {
            let is_free = |own: &usize| {
                let mut others = waiting.iter().filter(|other| *other != own);
                !others.any(|other| self.holds(&deleted[*other], &deleted[*own]))
            };
            let next = waiting.iter().rposition(is_free).unwrap_or(last);
            order.insert(0, waiting.remove(next));
        }
        order
    }
}

impl RowStore<'_> {
    pub(crate) fn reach_of(&self, table: &Table, is_asked_for: bool) -> Reach {
        let graph = Graph {
            tables: self.tables,
            is_asked_for,
        };
        let mut orders = Vec::new();
        // With no declared action, a cascade follows every key, and may do so in any order.
        if linked::delete_actions::is_linked()
            && let Some(key) = table.children.first()
        {
            for reached in self.tables.deleted_with(key.parent, is_asked_for) {
                orders.push((reached, graph.order_of_keys(reached)));
            }
        }
        Reach {
            is_asked_for,
            orders,
        }
    }
}
