//! What a statement or a transaction has done that another, running beside it, may clash with.

use std::collections::BTreeSet;

/// A table's id, and a key in it.
type RowId = (u32, Vec<u8>);

/// About the heap that one takes besides its key.
const ENTRY_BYTES: usize = 48;

#[derive(Default)]
pub(crate) struct Footprint {
    /// The rows written.
    pub(crate) rows: BTreeSet<RowId>,
    /// The values of referenced columns that children have come to refer to.
    pub(super) referred_to: BTreeSet<RowId>,
    /// The values of referenced columns that their rows have given up.
    pub(super) given_up: BTreeSet<RowId>,
}

impl Footprint {
    fn sets(&self) -> [&BTreeSet<RowId>; 3] {
        [&self.rows, &self.referred_to, &self.given_up]
    }

    /// About the heap that it would add to `other`.
    pub(crate) fn bytes_beyond(&self, other: &Self) -> usize {
        let mut bytes = 0;
        for (own, others) in self.sets().into_iter().zip(other.sets()) {
            for (_, key) in own.difference(others) {
                bytes += ENTRY_BYTES + key.len();
            }
        }
        bytes
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        self.rows.extend(other.rows);
        self.referred_to.extend(other.referred_to);
        self.given_up.extend(other.given_up);
    }

    /// A table of which both wrote the same row.
    pub(crate) fn shared_row(&self, other: &Self) -> Option<u32> {
        first_in_both(&self.rows, &other.rows)
    }

    /// A table in which one took a value from a row while the other referred to that row by it.
    pub(crate) fn lost_parent(&self, other: &Self) -> Option<u32> {
        first_in_both(&self.referred_to, &other.given_up)
            .or_else(|| first_in_both(&self.given_up, &other.referred_to))
    }
}

fn first_in_both(a: &BTreeSet<RowId>, b: &BTreeSet<RowId>) -> Option<u32> {
    a.intersection(b).next().map(|(table, _)| *table)
}
