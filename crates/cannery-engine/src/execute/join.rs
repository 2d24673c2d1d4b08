//! Joins, in their plan's order: each row so far finds its partners by a lookup or in a hash table.

use cannery_storage::compare_keys;

use super::filter::{PREDICATE_COST, all_hold};
use super::key_numbers::KeyNumbers;
use super::scan::{Cutoff, Scan};
use super::scanned_row::ROW_COST;
use super::tuple::{Sink, Tuple};
use crate::error::Result;
use crate::format::{Row, sorted_positions, take_in_order};
use crate::plan::{Plan, Source};
use crate::rows::{RowStore, sorting_cost};

const PROBE_COST: usize = 500;
const PROBED_BYTE_COST: usize = 20;
const HASHED_ROW_COMPARISON_COST: usize = 100;
/// About the heap that a hashed row takes besides its bytes.
const HASHED_ROW_BYTES: usize = 100;

/// Streams all of a plan's tuples to `sink`. The first table's scan heeds `cutoff`.
pub(super) fn run(
    store: &mut RowStore<'_>,
    plan: &Plan<'_>,
    cutoff: Option<&Cutoff>,
    sink: Sink<'_>,
) -> Result<()> {
    let mut first = Scan::new(plan.first(), None);
    first.heed(cutoff);
    if plan.sources.len() == 1 {
        first.run(store, None, sink)?;
        return Ok(());
    }
    let mut joins = Joins::new(plan);
    let wants_more = first.run(store, None, &mut |store, tuple| {
        joins.extend(store, tuple, sink)
    })?;
    if wants_more {
        joins.add_unmatched(store, sink)?;
    }
    Ok(())
}

#[derive(Default)]
struct HashedRow {
    key: Vec<u8>,
    bytes: Vec<u8>,
}

/// A table's rows by their values in the join's keys, in key order.
#[derive(Default)]
struct HashTable {
    values: KeyNumbers,
    rows: Vec<Vec<HashedRow>>,
}

impl HashTable {
    fn build(store: &mut RowStore<'_>, source: &Source<'_>) -> Result<Self> {
        let mut table = Self::default();
        let mut value = Vec::new();
        Scan::new(source, None).run(store, None, &mut |store, tuple| {
            value.clear();
            for key in &source.keys {
                if !tuple.write_matching_key(store, &key.own, key.own_kind, &mut value)? {
                    return Ok(true);
                }
            }
            if let Some(row) = tuple.row {
                table.insert(store, &value, tuple.key, row.bytes)?;
            }
            Ok(true)
        })?;
        // An index may have given them in another order.
        for rows in table.rows.iter_mut().filter(|rows| rows.len() > 1) {
            store.spend(sorting_cost(rows.len(), HASHED_ROW_COMPARISON_COST))?;
            let positions =
                sorted_positions(rows.len(), &|a, b| compare_keys(&rows[a].key, &rows[b].key));
            *rows = take_in_order(rows, &positions);
        }
        Ok(table)
    }

    fn insert(
        &mut self,
        store: &mut RowStore<'_>,
        value: &[u8],
        key: &[u8],
        bytes: &[u8],
    ) -> Result<()> {
        let (number, is_new) = self.values.number(store, value)?;
        if is_new {
            self.rows.push(Vec::new());
        }
        self.rows[number].push(HashedRow {
            key: key.to_vec(),
            bytes: bytes.to_vec(),
        });
        store.meter.hold(HASHED_ROW_BYTES + key.len() + bytes.len())
    }

    fn rows_with(&self, value: &[u8]) -> &[HashedRow] {
        self.values
            .find(value)
            .map_or(&[], |number| &self.rows[number])
    }
}

/// How one join finds partners.
struct Partners<'p> {
    source: &'p Source<'p>,
    is_backward: bool,
    /// Built when the first row needs it.
    hashed: Option<HashTable>,
}

impl Partners<'_> {
    fn find(&mut self, store: &mut RowStore<'_>, left: &Tuple<'_>, sink: Sink<'_>) -> Result<bool> {
        let table = self.source.table;
        let mut value = Vec::new();
        let mut can_match = true;
        for key in &self.source.keys {
            can_match &= left.write_matching_key(store, &key.left, key.own_kind, &mut value)?;
        }
        store.spend(PROBE_COST + PROBED_BYTE_COST * value.len())?;
        if !can_match {
            return Ok(true);
        }
        if let Some(index) = self.source.lookup {
            let mut scan = Scan::new(self.source, Some(left));
            return scan.lookup(store, index, value, self.is_backward, sink);
        }
        let hashed = match &mut self.hashed {
            Some(hashed) => hashed,
            unbuilt => unbuilt.insert(HashTable::build(store, self.source)?),
        };
        let rows = hashed.rows_with(&value);
        for number in 0..rows.len() {
            let place = if self.is_backward {
                rows.len() - 1 - number
            } else {
                number
            };
            let row = Row::new(&rows[place].bytes, &table.layouts)?;
            if !sink(
                store,
                &left.joined_to(self.source.position, &rows[place].key, Some(row)),
            )? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

struct JoinStep<'p> {
    partners: Partners<'p>,
    /// For a join that keeps the unmatched rows of its table.
    matched_keys: KeyNumbers,
}

pub(super) struct Joins<'p>(Vec<JoinStep<'p>>);

impl<'p> Joins<'p> {
    pub(super) fn new(plan: &'p Plan<'p>) -> Self {
        let mut steps = Vec::with_capacity(plan.sources.len() - 1);
        for source in &plan.sources[1..] {
            let partners = Partners {
                source,
                is_backward: plan.joins_backward,
                hashed: None,
            };
            steps.push(JoinStep {
                partners,
                matched_keys: KeyNumbers::default(),
            });
        }
        Self(steps)
    }

    /// Gives `sink` every whole tuple that comes of a row of the first table.
    pub(super) fn extend(
        &mut self,
        store: &mut RowStore<'_>,
        tuple: &Tuple<'_>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        extend(store, &mut self.0, tuple, sink)
    }

    fn add_unmatched(&mut self, store: &mut RowStore<'_>, sink: Sink<'_>) -> Result<()> {
        let mut steps = &mut self.0[..];
        while let [step, later @ ..] = steps {
            let source = step.partners.source;
            let mut if_unmatched = |store: &mut RowStore<'_>, tuple: &Tuple<'_>| match step
                .matched_keys
                .find(tuple.key)
            {
                Some(_) => Ok(true),
                None => pass_on(store, source, later, tuple, sink),
            };
            if source.keeps_right()
                && !Scan::new(source, None).run(store, None, &mut if_unmatched)?
            {
                break;
            }
            steps = later;
        }
        Ok(())
    }
}

fn extend(
    store: &mut RowStore<'_>,
    steps: &mut [JoinStep<'_>],
    left: &Tuple<'_>,
    sink: Sink<'_>,
) -> Result<bool> {
    let [
        JoinStep {
            partners,
            matched_keys,
        },
        later @ ..,
    ] = steps
    else {
        return sink(store, left);
    };
    let source = partners.source;
    let mut is_matched = false;
    let wants_more = partners.find(store, left, &mut |store, tuple| {
        if !source.on.is_empty() && !is_partner(store, source, tuple)? {
            return Ok(true);
        }
        is_matched = true;
        if source.keeps_right() {
            matched_keys.number(store, tuple.key)?;
        }
        pass_on(store, source, later, tuple, sink)
    })?;
    if !is_matched && source.keeps_left() {
        return pass_on(
            store,
            source,
            later,
            &left.joined_to(source.position, &[], None),
            sink,
        );
    }
    Ok(wants_more)
}

#[inline(never)]
fn is_partner(store: &mut RowStore<'_>, source: &Source<'_>, tuple: &Tuple<'_>) -> Result<bool> {
    store.spend(ROW_COST + PREDICATE_COST * source.on.len())?;
    all_hold(store, &source.on, tuple)
}

/// Tests what `source`'s join has given, and hands it to the later joins.
fn pass_on(
    store: &mut RowStore<'_>,
    source: &Source<'_>,
    later: &mut [JoinStep<'_>],
    tuple: &Tuple<'_>,
    sink: Sink<'_>,
) -> Result<bool> {
    store.spend(ROW_COST + PREDICATE_COST * source.after.len())?;
    if !all_hold(store, &source.after, tuple)? {
        return Ok(true);
    }
    extend(store, later, tuple, sink)
}
