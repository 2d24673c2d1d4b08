//! The values that a condition allows in one column, as ranges of keys.
//!
//! Comparisons, lists, NULL tests and LIKE prefixes all become such sets. AND and OR are then intersection and union,
//! and an index can use the result as it is.

use std::rc::Rc;

use cannery_storage::{compare_keys, has_prefix};

use crate::format::key::{self, AFTER, NULL, PRESENT};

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

    pub(crate) fn overlap(&self, other: &Self) -> Option<Self> {
        let (low, high) = ((&self.low).max(&other.low), (&self.high).min(&other.high));
        (low < high).then(|| Self {
            low: low.clone(),
            high: high.clone(),
        })
    }
}

/// Ranges that are in order, apart and not empty. Clones share them.
#[derive(Debug, Clone, Default)]
pub(crate) struct KeySet(pub(crate) Rc<Vec<KeyRange>>);

impl KeySet {
    pub(crate) fn of(ranges: Vec<KeyRange>) -> Self {
        Self(Rc::new(ranges))
    }

    fn into_ranges(self) -> Vec<KeyRange> {
        Rc::unwrap_or_clone(self.0)
    }

    pub(crate) fn between(low: Vec<u8>, high: Vec<u8>) -> Self {
        Self::of(if compare_keys(&low, &high).is_lt() {
            vec![KeyRange { low, high }]
        } else {
            Vec::new()
        })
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

    pub(crate) fn is_point(&self) -> bool {
        matches!(&self.0[..], [range] if range.is_point())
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
        let has_null = self.contains(&[NULL]);
        let mut ranges = if with_null && !has_null {
            Self::null().into_ranges()
        } else {
            Vec::new()
        };
        let mut low = vec![PRESENT];
        for range in self
            .into_ranges()
            .into_iter()
            .filter(|range| range.low != [NULL])
        {
            ranges.extend(
                Self::between(std::mem::replace(&mut low, range.high), range.low).into_ranges(),
            );
        }
        ranges.extend(Self::between(low, vec![AFTER]).into_ranges());
        Self::of(ranges)
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        let (mut ours, mut theirs, mut ranges) = (&self.0[..], &other.0[..], Vec::new());
        while let ([a, our_rest @ ..], [b, their_rest @ ..]) = (ours, theirs) {
            ranges.extend(a.overlap(b));
            if a.high < b.high {
                ours = our_rest
            } else {
                theirs = their_rest
            }
        }
        Self::of(ranges)
    }

    pub(crate) fn union(self, other: Self) -> Self {
        let (mut ours, mut theirs) = (
            self.into_ranges().into_iter().peekable(),
            other.into_ranges().into_iter().peekable(),
        );
        let mut ranges: Vec<KeyRange> = Vec::new();
        loop {
            let is_ours = theirs
                .peek()
                .is_none_or(|b| ours.peek().is_some_and(|a| a.low < b.low));
            let Some(next) = (if is_ours { ours.next() } else { theirs.next() }) else {
                return Self::of(ranges);
            };
            match ranges.last_mut() {
                Some(last) if next.low <= last.high => {
                    last.high = next.high.max(std::mem::take(&mut last.high))
                }
                _ => ranges.push(next),
            }
        }
    }

    /// The length of the longest bound.
    pub(crate) fn reach(&self) -> usize {
        self.0
            .iter()
            .map(|range| range.low.len().max(range.high.len()))
            .max()
            .unwrap_or(0)
    }

    /// About the bytes that it takes.
    pub(crate) fn size(&self) -> usize {
        self.0.iter().map(|range| 2 * range.high.len() + 64).sum()
    }
}

/// Sorts, and drops repeats.
pub(crate) fn sort_keys(keys: &mut Vec<Vec<u8>>) {
    if keys.is_sorted_by(|a, b| compare_keys(a, b).is_lt()) {
        return;
    }
    let order =
        super::order::sorted_positions(keys.len(), &|a, b| compare_keys(&keys[a], &keys[b]));
    *keys = order
        .into_iter()
        .map(|position| std::mem::take(&mut keys[position]))
        .collect();
    keys.dedup();
}
