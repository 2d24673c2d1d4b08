//! A cascade that can stop halfway. It deletes children before their parents, so no row is ever left without its own.
//!
//! Rows that refer to each other in a circle go together. They are found as Tarjan's algorithm finds the strongly
//! connected parts of a graph, with a list in the place of recursion so that a chain may be of any length.

use std::collections::BTreeMap;

use cannery_types::__private::OnDelete;
use cannery_types::Value;

use super::write::Writer;
use crate::error::Result;
use crate::rows::{ForeignKey, Reach, Table, Timing};

/// About the heap that a row takes while it waits, besides its keys.
const WAITING_ROW_BYTES: usize = 200;
const WAITING_ROW_COST: usize = 3000;

/// A row whose children are being gone through.
struct Visit<'t> {
    table: &'t Table,
    /// Its place among the waiting rows, and the earliest place of a row that it or its children have as a child.
    place: usize,
    earliest: usize,
    /// For each foreign key that is left: its place among the table's children, and the key of the value referred to.
    referred: Vec<(usize, Vec<u8>)>,
    /// Where the last of those has come to in its index.
    next_entry: Vec<u8>,
}

struct Cascade<'t> {
    reach: &'t Reach,
    path: Vec<Visit<'t>>,
    /// The rows that have been met and not yet deleted.
    waiting: Vec<(&'t Table, Vec<u8>)>,
    places: BTreeMap<(u32, Vec<u8>), usize>,
}

impl Writer<'_, '_> {
    /// Gives false if it stopped before it came to the row itself. It counts what it deletes from the row's own table.
    pub(super) fn delete_children_first(
        &mut self,
        table: &Table,
        key: Vec<u8>,
        reach: &Reach,
        count: &mut u64,
    ) -> Result<bool> {
        let mut cascade = Cascade {
            reach,
            path: Vec::new(),
            waiting: Vec::new(),
            places: BTreeMap::new(),
        };
        self.begin_visit(&mut cascade, table, key)?;
        while let Some(visit) = cascade.path.last_mut() {
            if let Some((foreign_key, key)) = self.next_child(visit)? {
                if foreign_key.action(reach.is_asked_for) == OnDelete::SetNull {
                    self.set_null(&foreign_key, key)?;
                    self.check_constraints()?;
                    if self.should_pause() {
                        return Ok(false);
                    }
                    continue;
                }
                let child = self.gate.open_child(&foreign_key)?;
                match cascade.places.get(&(child.id, key.clone())) {
                    Some(place) => visit.earliest = visit.earliest.min(*place),
                    None => self.begin_visit(&mut cascade, child, key)?,
                }
                continue;
            }
            let Visit {
                place, earliest, ..
            } = *visit;
            cascade.path.pop();
            if earliest < place {
                if let Some(parent) = cascade.path.last_mut() {
                    parent.earliest = parent.earliest.min(earliest);
                }
                continue;
            }
            for (own, key) in cascade.waiting.split_off(place) {
                *count += u64::from(self.delete_row(own, &key)?.is_some() && own.id == table.id);
                self.store.meter.release(WAITING_ROW_BYTES + 3 * key.len());
                cascade.places.remove(&(own.id, key));
            }
            self.check_constraints()?;
            if !cascade.path.is_empty() && self.should_pause() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn begin_visit<'t>(
        &mut self,
        cascade: &mut Cascade<'t>,
        table: &'t Table,
        key: Vec<u8>,
    ) -> Result<()> {
        let mut referred = Vec::new();
        if !table.children.is_empty()
            && let Some(row) = self.store.load_row(table, &key)?
        {
            referred = self.keys_to_follow(cascade.reach, table, &row)?;
        }
        self.store.spend(WAITING_ROW_COST)?;
        self.store.meter.hold(WAITING_ROW_BYTES + 3 * key.len())?;
        let place = cascade.waiting.len();
        cascade.path.push(Visit {
            table,
            place,
            earliest: place,
            referred,
            next_entry: Vec::new(),
        });
        cascade.places.insert((table.id, key.clone()), place);
        cascade.waiting.push((table, key));
        Ok(())
    }

    /// The last is followed first. It fails, before anything below the row is deleted, if the row has a child that will
    /// stay.
    fn keys_to_follow(
        &mut self,
        reach: &Reach,
        table: &Table,
        row: &[Value],
    ) -> Result<Vec<(usize, Vec<u8>)>> {
        let mut referred = Vec::new();
        for place in reach.order_of_keys(table) {
            let foreign_key = &table.children[place];
            let Some(key) = table.reference_in(foreign_key.parent_columns(table), row) else {
                continue;
            };
            if foreign_key.action(reach.is_asked_for) != OnDelete::Restrict {
                referred.push((place, key));
            } else if !reach.may_delete_from(foreign_key.child)
                && self.store.timing == Timing::EachOperation
                && self.store.has_child(foreign_key, &key)?
            {
                return Err(self.store.restricted_by(foreign_key));
            }
        }
        Ok(referred)
    }

    fn next_child(&mut self, visit: &mut Visit<'_>) -> Result<Option<(ForeignKey, Vec<u8>)>> {
        while let Some((place, value)) = visit.referred.last() {
            let foreign_key = &visit.table.children[*place];
            if let Some(key) = self
                .store
                .next_child(foreign_key, value, &mut visit.next_entry)?
            {
                return Ok(Some((*foreign_key, key)));
            }
            visit.referred.pop();
            visit.next_entry.clear();
        }
        Ok(None)
    }
}
