//! Goes through ranges of an index, in either direction.

use std::cell::{Cell, OnceCell};

use cannery_storage::{Cursor, compare_keys, has_prefix};
use cannery_types::__private::linked;

use super::derived::{self, Wanted};
use super::scanned_row::RowReader;
use super::terms::{Direction, Keys};
use super::tuple::{Sink, Tuple};
use super::union::Passes;
use crate::error::Result;
use crate::format::{KeyRange, Prefilter, key};
use crate::plan::{Access, IndexScan, Lookup, Source, Union};
use crate::rows::{Index, LOOKUP_COST, RowStore};

const REJECTED_ROW_COST: usize = 150;

/// Lets through the rows that can still be among the first of a sort. The sort narrows it as it goes.
pub(super) type Cutoff = OnceCell<Cell<Prefilter>>;

/// The keys from `low` up to, and not including, `high`.
#[derive(Clone, Copy)]
struct Span<'k> {
    low: &'k [u8],
    high: &'k [u8],
}

impl<'k> Span<'k> {
    const ALL: Self = Self {
        low: &[],
        high: &[key::AFTER],
    };

    fn of(range: &'k KeyRange) -> Self {
        Self {
            low: &range.low,
            high: &range.high,
        }
    }

    /// The bound that a scan stops at, unless that is an end of the index.
    fn far_bound(self, is_backward: bool) -> Option<&'k [u8]> {
        match (is_backward, self.low, self.high) {
            (true, [], _) | (false, _, [key::AFTER]) => None,
            (true, low, _) => Some(low),
            (false, _, high) => Some(high),
        }
    }

    /// A whole key is in its tree once, so there is no need to step past it, perhaps to another page.
    #[inline(always)]
    fn ends_with(self, key: &[u8]) -> bool {
        self.high.len() == key.len() + 1 && has_prefix(self.high, key)
    }

    fn open(self, store: &mut RowStore<'_>, index: &Index, is_backward: bool) -> Result<Cursor> {
        if is_backward {
            return Ok(Cursor::before(store.pager, index.tree, Some(self.high))?);
        }
        Ok(Cursor::at_or_after(store.pager, index.tree, self.low)?)
    }
}

/// Reads one source. Each method returns false if the sink wanted no more.
pub(super) struct Scan<'p> {
    access: &'p Access,
    reader: RowReader<'p>,
    cutoff: Option<&'p Cutoff>,
}

impl<'p> Scan<'p> {
    #[inline]
    pub(super) fn new(source: &'p Source<'p>, before: Option<&'p Tuple<'p>>) -> Self {
        Self {
            access: &source.access,
            reader: RowReader::new(source, before),
            cutoff: None,
        }
    }

    pub(super) fn leave_out_filter(&mut self) {
        self.reader.filter = &[];
    }

    pub(super) fn heed(&mut self, cutoff: Option<&'p Cutoff>) {
        self.cutoff = cutoff;
    }

    /// `from` is a key of the index that orders the rows; the entries before it in the scan's order are skipped.
    pub(super) fn run(
        &mut self,
        store: &mut RowStore<'_>,
        from: Option<&[u8]>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        match self.access {
            Access::Scan(scan) => self.index_scan(store, scan, from, sink),
            Access::Union(union) => self.union(store, union, from, sink),
            Access::Terms { .. } if !linked::terms::is_linked() => Ok(true),
            Access::Terms {
                lookup,
                prefix,
                is_backward,
                ..
            } => {
                let is_backward = *is_backward;
                self.terms(store, lookup, prefix, Direction { is_backward }, from, sink)
            }
            Access::Derived {
                is_backward,
                rows_wanted,
            } => {
                let wanted = Wanted {
                    is_backward: *is_backward,
                    rows: *rows_wanted,
                };
                derived::scan(
                    store,
                    self.reader.source,
                    wanted,
                    &mut |store, key, bytes| self.reader.offer(store, bytes, key, sink),
                )
            }
        }
    }

    /// For a join: the rows for one value of each of an index's first columns.
    pub(super) fn lookup(
        &mut self,
        store: &mut RowStore<'_>,
        index: usize,
        key: Vec<u8>,
        is_backward: bool,
        sink: Sink<'_>,
    ) -> Result<bool> {
        let index = &self.reader.table.indexes[index];
        self.span(
            store,
            index,
            Span::of(&KeyRange::starting_with(key)),
            is_backward,
            sink,
        )
    }

    fn index_scan(
        &mut self,
        store: &mut RowStore<'_>,
        scan: &IndexScan,
        from: Option<&[u8]>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        let index = &self.reader.table.indexes[scan.index];
        let ranges = scan.ranges.as_ref().map(|set| set.ranges());
        let count = ranges.map_or(1, <[_]>::len);
        let mut resting = None;
        for number in 0..count {
            let span = match ranges {
                None => Span::ALL,
                Some(ranges) if scan.is_backward => Span::of(&ranges[count - 1 - number]),
                Some(ranges) => Span::of(&ranges[number]),
            };
            let wants_more = if let Some(columns) = scan.turn_after {
                self.groups(store, scan, &index.columns[..columns], span, from, sink)?
            } else if from.is_none() && !scan.is_backward {
                self.next_span(store, index, span, &mut resting, sink)?
            } else {
                self.span_from(store, index, span, scan.is_backward, from, sink)?
            };
            if !wants_more {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Goes from group to group in the scan's direction, and through each group in the other. A group's entries are
    /// equal in `columns`.
    fn groups(
        &mut self,
        store: &mut RowStore<'_>,
        scan: &IndexScan,
        columns: &[usize],
        span: Span<'_>,
        from: Option<&[u8]>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        let table = self.reader.table;
        let index = &table.indexes[scan.index];
        let mut left = KeyRange {
            low: span.low.to_vec(),
            high: span.high.to_vec(),
        };
        let first_group = from
            .map(|mut from| table.split_keys(columns, &mut from))
            .transpose()?;
        match first_group {
            Some(group) if scan.is_backward => left.high = left.high.min(key::after(group)),
            Some(group) => left.low = left.low.max(group.to_vec()),
            None => {}
        }
        loop {
            store.spend(LOOKUP_COST)?;
            let edge = Span::of(&left).open(store, index, scan.is_backward)?;
            let mut key = match edge.entry()? {
                Some(entry) if *left.low <= *entry.key && *entry.key < *left.high => entry.key,
                _ => return Ok(true),
            };
            let group = KeyRange::starting_with(table.split_keys(columns, &mut key)?.to_vec());
            let within = Span {
                low: (&left.low).max(&group.low),
                high: (&left.high).min(&group.high),
            };
            let from = from.filter(|_| first_group == Some(&group.low));
            if !self.span_from(store, index, within, !scan.is_backward, from, sink)? {
                return Ok(false);
            }
            if scan.is_backward {
                left.high = group.low;
            } else {
                left.low = group.high;
            }
        }
    }

    fn span_from(
        &mut self,
        store: &mut RowStore<'_>,
        index: &Index,
        span: Span<'_>,
        is_backward: bool,
        from: Option<&[u8]>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        let past_from;
        let rest = match from {
            None => span,
            Some(from) if is_backward => {
                past_from = key::after(from);
                Span {
                    high: span.high.min(&past_from),
                    ..span
                }
            }
            Some(from) => Span {
                low: span.low.max(from),
                ..span
            },
        };
        self.span(store, index, rest, is_backward, sink)
    }

    fn span(
        &mut self,
        store: &mut RowStore<'_>,
        index: &Index,
        span: Span<'_>,
        is_backward: bool,
        sink: Sink<'_>,
    ) -> Result<bool> {
        if compare_keys(span.low, span.high).is_ge() {
            return Ok(true);
        }
        store.spend(LOOKUP_COST)?;
        let mut cursor = span.open(store, index, is_backward)?;
        self.entries(store, index, span, is_backward, &mut cursor, sink)
    }

    /// The next of several spans that are read forward. `resting` is where the last one ended, which for the children of
    /// neighbouring parents is where this one starts.
    fn next_span(
        &mut self,
        store: &mut RowStore<'_>,
        index: &Index,
        span: Span<'_>,
        resting: &mut Option<Cursor>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        store.spend(LOOKUP_COST)?;
        if let Some(cursor) = resting
            && let Some(entry) = cursor.entry()?
            && compare_keys(entry.key, span.low).is_ge()
        {
            return self.entries(store, index, span, false, cursor, sink);
        }
        let cursor = resting.insert(span.open(store, index, false)?);
        self.entries(store, index, span, false, cursor, sink)
    }

    /// From the cursor to the end of the span. It leaves the cursor on no entry but the last in the span or the first
    /// after it.
    fn entries(
        &mut self,
        store: &mut RowStore<'_>,
        index: &Index,
        span: Span<'_>,
        is_backward: bool,
        cursor: &mut Cursor,
        sink: Sink<'_>,
    ) -> Result<bool> {
        let bound = span.far_bound(is_backward);
        let is_outside =
            |key: &[u8]| bound.is_some_and(|bound| compare_keys(key, bound).is_lt() == is_backward);
        let is_last = |key: &[u8]| !is_backward && bound.is_some() && span.ends_with(key);
        if index.is_secondary() {
            while let Some(entry) = cursor.entry()?
                && !is_outside(entry.key)
            {
                if !self.reader.index_entry(store, index, entry.key, sink)? {
                    return Ok(false);
                }
                if is_last(entry.key) {
                    break;
                }
                cursor.step(store.pager, !is_backward)?;
            }
            return Ok(true);
        }

        let of_filter = self.prefilter_of_filter();
        let prefilter = of_filter.as_ref().or(self.cutoff);
        while let Some(entry) = cursor.entry()?
            && !is_outside(entry.key)
        {
            if !self.reader.row(store, entry, sink)? {
                return Ok(false);
            }
            if is_last(entry.key) {
                break;
            }
            cursor.step(store.pager, !is_backward)?;
            if let Some(prefilter) = prefilter.and_then(Cutoff::get) {
                let is_outside = bound.map(|_| &is_outside as KeyTest<'_>);
                let rejected = skip_rejected(cursor, is_backward, prefilter.get(), is_outside);
                store.spend(REJECTED_ROW_COST * rejected)?;
            }
        }
        Ok(true)
    }

    fn prefilter_of_filter(&self) -> Option<Cutoff> {
        let layout = self.reader.table.layouts.last()?;
        let prefilter = self.reader.filter.iter().find_map(|predicate| {
            let (column, bounds) = predicate.as_integers()?;
            layout.prefilter(column.column, *bounds)
        })?;
        Some(Cell::new(prefilter).into())
    }

    #[inline(never)]
    fn terms(
        &mut self,
        store: &mut RowStore<'_>,
        lookup: &Lookup,
        prefix: &[u8],
        direction: Direction,
        from: Option<&[u8]>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        let mut keys = Keys::new(store, self.reader.table, lookup)?;
        let mut bound = direction.further(direction.at(from), direction.at(Some(prefix)));
        while let Some(key) = keys.first_from(store, direction, &bound)?
            && has_prefix(&key, prefix)
        {
            if !self.reader.row_by_key(store, &key, sink)? {
                return Ok(false);
            }
            bound = direction.past(&key);
        }
        Ok(true)
    }

    #[inline(never)]
    fn union(
        &mut self,
        store: &mut RowStore<'_>,
        union: &Union,
        from: Option<&[u8]>,
        sink: Sink<'_>,
    ) -> Result<bool> {
        let mut passes = Passes::new(self.reader.table, union, from);
        loop {
            let keys = passes.next_keys(store)?;
            if keys.is_empty() {
                return Ok(true);
            }
            for key in &keys {
                if !self.reader.row_by_key(store, key, sink)? {
                    return Ok(false);
                }
            }
        }
    }
}

type KeyTest<'a> = &'a dyn Fn(&[u8]) -> bool;

/// Moves past the rows that a prefilter rejects, within one page, and gives their number.
#[inline(never)]
fn skip_rejected(
    cursor: &mut Cursor,
    is_backward: bool,
    prefilter: Prefilter,
    is_outside: Option<KeyTest<'_>>,
) -> usize {
    cursor.skip_while(!is_backward, |key, row| {
        prefilter.rejects(row) && is_outside.is_none_or(|is_outside| !is_outside(key))
    })
}
