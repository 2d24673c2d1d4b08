//! Sets of a column's values, as ranges of keys.
//!
//! Comparisons, lists, NULL tests and LIKE prefixes all become such sets. AND and OR are then intersection and union,
//! and an index can use the result as it is.

use std::rc::Rc;

use cannery_storage::{compare_keys, has_prefix};

use super::key::{self, AFTER, NULL, PRESENT};
use super::sort::sort_keys;

/// About the heap that a range takes besides its bounds.
const RANGE_BYTES: usize = 64;

/// The keys from `low` up to, and not including, `high`.
#[derive(Debug, Clone)]
pub(crate) struct KeyRange {
    pub(crate) low: Vec<u8>,
    pub(crate) high: Vec<u8>,
}

impl KeyRange {
    /// The keys that start with `prefix`.
    pub(crate) fn starting_with(prefix: Vec<u8>) -> Self {
        Self {
            high: key::after(&prefix),
            low: prefix,
        }
    }

    /// Whether it holds one value of a column.
    pub(crate) fn is_point(&self) -> bool {
        self.high.len() == self.low.len() + 1
            && self.high.last() == Some(&AFTER)
            && has_prefix(&self.high, &self.low)
    }

    pub(crate) fn is_null(&self) -> bool {
        self.low == [NULL]
    }
}

/// Ranges that are in order, apart and not empty. Clones share them.
#[derive(Debug, Clone, Default)]
pub(crate) struct KeySet(Rc<Vec<KeyRange>>);

fn push_unless_empty(ranges: &mut Vec<KeyRange>, low: Vec<u8>, high: Vec<u8>) {
    if compare_keys(&low, &high).is_lt() {
        ranges.push(KeyRange { low, high });
    }
}

impl KeySet {
    fn of(ranges: Vec<KeyRange>) -> Self {
        Self(Rc::new(ranges))
    }

    fn into_ranges(self) -> Vec<KeyRange> {
        Rc::unwrap_or_clone(self.0)
    }

    #[inline]
    pub(crate) fn ranges(&self) -> &[KeyRange] {
        &self.0
    }

    pub(crate) fn between(low: Vec<u8>, high: Vec<u8>) -> Self {
        if compare_keys(&low, &high).is_ge() {
            return Self::default();
        }
        Self::of(vec![KeyRange { low, high }])
    }

    pub(crate) fn point(key: Vec<u8>) -> Self {
        Self::of(vec![KeyRange::starting_with(key)])
    }

    pub(crate) fn points(mut keys: Vec<Vec<u8>>) -> Self {
        sort_keys(&mut keys);
        Self::rising_points(keys)
    }

    pub(crate) fn rising_points(keys: Vec<Vec<u8>>) -> Self {
        Self::of(keys.into_iter().map(KeyRange::starting_with).collect())
    }

    pub(crate) fn null() -> Self {
        Self::point(vec![NULL])
    }

    pub(crate) fn not_null() -> Self {
        Self::between(vec![PRESENT], vec![AFTER])
    }

    /// A value, which may be NULL, and all that come after it, or before it.
    pub(crate) fn onward_from(key: &[u8], is_backward: bool) -> Self {
        match key {
            [NULL] if is_backward => Self::null(),
            [NULL] => Self::null().union(Self::not_null()),
            _ if is_backward => Self::null().union(Self::between(vec![PRESENT], key::after(key))),
            _ => Self::between(key.to_vec(), vec![AFTER]),
        }
    }

    /// The key of its one value, if it has just one.
    pub(crate) fn as_point(&self) -> Option<&[u8]> {
        match self.ranges() {
            [only] if only.is_point() => Some(&only.low),
            _ => None,
        }
    }

    pub(crate) fn has_null(&self) -> bool {
        self.0.first().is_some_and(KeyRange::is_null)
    }

    #[inline]
    pub(crate) fn contains(&self, key: &[u8]) -> bool {
        let later = self
            .0
            .partition_point(|range| compare_keys(&range.low, key).is_le());
        later > 0 && compare_keys(key, &self.0[later - 1].high).is_lt()
    }

    /// The other values, and NULL if `with_null`, unless this set has it.
    pub(crate) fn complement(self, with_null: bool) -> Self {
        let mut others = Vec::new();
        if with_null && !self.has_null() {
            others.push(KeyRange::starting_with(vec![NULL]));
        }
        let mut low = vec![PRESENT];
        for range in self.into_ranges() {
            if !range.is_null() {
                push_unless_empty(&mut others, low, range.low);
                low = range.high;
            }
        }
        push_unless_empty(&mut others, low, vec![AFTER]);
        Self::of(others)
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        let mut ours = self.ranges();
        let mut theirs = other.ranges();
        let mut shared = Vec::new();
        while let ([a, our_rest @ ..], [b, their_rest @ ..]) = (ours, theirs) {
            let low = (&a.low).max(&b.low);
            let high = (&a.high).min(&b.high);
            if low < high {
                shared.push(KeyRange {
                    low: low.clone(),
                    high: high.clone(),
                });
            }
            if a.high < b.high {
                ours = our_rest;
            } else {
                theirs = their_rest;
            }
        }
        Self::of(shared)
    }

    pub(crate) fn union(self, other: Self) -> Self {
        let mut ours = self.into_ranges().into_iter().peekable();
        let mut theirs = other.into_ranges().into_iter().peekable();
        let mut merged: Vec<KeyRange> = Vec::new();
        loop {
            let is_lowest = |own: &KeyRange| theirs.peek().is_none_or(|other| own.low < other.low);
            let Some(next) = ours.next_if(is_lowest).or_else(|| theirs.next()) else {
                return Self::of(merged);
            };
            match merged.last_mut() {
                Some(last) if next.high <= last.high => {}
                Some(last) if next.low <= last.high => last.high = next.high,
                _ => merged.push(next),
            }
        }
    }

    /// Each range of `next`, after each of these points: the set for two columns.
    pub(crate) fn followed_by(&self, next: &Self) -> Self {
        let mut ranges = Vec::with_capacity(self.0.len() * next.0.len());
        for prefix in self.ranges() {
            for range in next.ranges() {
                ranges.push(KeyRange {
                    low: key::join(&prefix.low, &range.low),
                    high: key::join(&prefix.low, &range.high),
                });
            }
        }
        Self::of(ranges)
    }

    pub(crate) fn longest_bound(&self) -> usize {
        let lengths = self
            .0
            .iter()
            .map(|range| range.low.len().max(range.high.len()));
        lengths.max().unwrap_or(0)
    }

    /// About the bytes that it takes.
    pub(crate) fn size(&self) -> usize {
        self.0
            .iter()
            .map(|range| 2 * range.high.len() + RANGE_BYTES)
            .sum()
    }
}
