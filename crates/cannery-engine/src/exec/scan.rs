//! Reads one table's rows through a key or an index, and tests its filter on them in place.

use std::cell::{Cell, OnceCell};

use cannery_storage::{Cursor, Entry, compare_keys, has_prefix};
use cannery_types::Value;

use super::Sink;
use crate::error::{Result, corrupt};
use crate::format::{Prefilter, Row, key};
use crate::plan::{Access, Predicate, Source, Tuple, Walk, all_hold, sort_keys, sorting_cost};
use crate::session::{LOOKUP_COST, Session};
use crate::table::{Path, Table};

pub(super) struct Scan<'p, 't> {
    source: &'p Source<'t>,
    table: &'t Table,
    position: usize,
    filter: &'p [Predicate<'t>],
    /// The rows of the sources before this one.
    before: Option<&'p Tuple<'p>>,
    row_cost: usize,
    /// Holds a row that is not whole in its page.
    buffer: Vec<u8>,
}

impl<'p, 't> Scan<'p, 't> {
    pub(super) fn new(
        source: &'p Source<'t>,
        position: usize,
        before: Option<&'p Tuple<'p>>,
    ) -> Self {
        let row_cost = 300 + 200 * source.filter.len();
        Self {
            source,
            table: source.table,
            position,
            filter: &source.filter,
            before,
            row_cost,
            buffer: Vec::new(),
        }
    }

    pub(super) fn without_filter(self) -> Self {
        Self {
            filter: &[],
            ..self
        }
    }

    /// Like every method here, returns false if the sink wanted no more.
    pub(super) fn run<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        match &self.source.access {
            Access::Walk(walk) => self.walk(session, walk, None, sink),
            Access::Union(walks) => self.union(session, walks, sink),
        }
    }

    /// `from` is a key of the path; the entries before it in the walk's order are skipped.
    pub(super) fn walk<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        walk: &Walk,
        from: Option<&[u8]>,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        let count = walk.ranges.as_ref().map_or(1, |ranges| ranges.len());
        let mut resting = None;
        for number in 0..count {
            let range = walk.ranges.as_ref().map(|ranges| {
                &ranges[if walk.backward {
                    count - 1 - number
                } else {
                    number
                }]
            });
            let (low, high) = range.map_or((&[][..], &[key::AFTER][..]), |range| {
                (&range.low, &range.high)
            });
            let path = &self.table.paths[walk.path];
            let wants_more = match walk.turn_after {
                None if from.is_none() && !walk.backward => {
                    self.range_after(session, path, (low, high), &mut resting, sink)?
                }
                None => self.range_from(session, path, (low, high), walk.backward, from, sink)?,
                Some(columns) => self.groups(session, walk, columns, (low, high), from, sink)?,
            };
            if !wants_more {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Goes from group to group in the walk's direction, and through each group in the other.
    fn groups<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        walk: &Walk,
        columns: usize,
        (low, high): (&[u8], &[u8]),
        from: Option<&[u8]>,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        let (table, path) = (self.table, &self.table.paths[walk.path]);
        let group_of = |entry: &[u8]| -> Result<Vec<u8>> {
            let mut rest = entry;
            for column in &path.columns[..columns] {
                key::split(table.kinds[*column], &mut rest)?;
            }
            Ok(entry[..entry.len() - rest.len()].to_vec())
        };
        let (mut low, mut high, first_group) =
            (low.to_vec(), high.to_vec(), from.map(group_of).transpose()?);
        match &first_group {
            Some(group) if walk.backward => high = high.min(key::after(group)),
            Some(group) => low = low.max(group.clone()),
            None => {}
        }
        loop {
            session.spend(LOOKUP_COST)?;
            let edge = open(session, path, &low, &high, walk.backward)?;
            let Some(entry) = edge
                .entry()?
                .filter(|entry| *low <= *entry.key && *entry.key < *high)
            else {
                return Ok(true);
            };
            let group = group_of(entry.key)?;
            let (end, from) = (
                key::after(&group),
                from.filter(|_| first_group.as_ref() == Some(&group)),
            );
            if !self.range_from(
                session,
                path,
                ((&low).max(&group), (&high).min(&end)),
                !walk.backward,
                from,
                sink,
            )? {
                return Ok(false);
            }
            if walk.backward {
                high = group
            } else {
                low = end
            }
        }
    }

    fn range_from<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        path: &Path,
        (low, high): (&[u8], &[u8]),
        backward: bool,
        from: Option<&[u8]>,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        match from {
            Some(from) if backward => self.range(
                session,
                path,
                (low, high.min(&key::after(from))),
                true,
                sink,
            ),
            Some(from) => self.range(session, path, (low.max(from), high), false, sink),
            None => self.range(session, path, (low, high), backward, sink),
        }
    }

    pub(super) fn range<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        path: &Path,
        (low, high): (&[u8], &[u8]),
        backward: bool,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        if compare_keys(low, high).is_ge() {
            return Ok(true);
        }
        session.spend(LOOKUP_COST)?;
        let mut cursor = open(session, path, low, high, backward)?;
        self.entries(session, path, (low, high), backward, &mut cursor, sink)
    }

    /// The next of several ranges that are read forward. `resting` is where the last one ended, which for the
    /// children of neighbouring parents is where this one starts.
    fn range_after<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        path: &Path,
        (low, high): (&[u8], &[u8]),
        resting: &mut Option<Cursor>,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        session.spend(LOOKUP_COST)?;
        let cursor = match resting {
            Some(cursor)
                if cursor
                    .entry()?
                    .is_some_and(|entry| compare_keys(entry.key, low).is_ge()) =>
            {
                cursor
            }
            _ => resting.insert(open(session, path, low, high, false)?),
        };
        self.entries(session, path, (low, high), false, cursor, sink)
    }

    /// From the cursor to the end of the range. It leaves the cursor on no entry but the last in the range or the
    /// first after it.
    fn entries<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        path: &Path,
        (low, high): (&[u8], &[u8]),
        backward: bool,
        cursor: &mut Cursor,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        let bound = match backward {
            true => Some(low).filter(|low| !low.is_empty()),
            false => Some(high).filter(|high| *high != [key::AFTER]),
        };
        let is_outside =
            |key: &[u8]| bound.is_some_and(|bound| compare_keys(key, bound).is_lt() == backward);
        // A whole key is in its tree once, and the next entry may be on another page.
        let is_last = |key: &[u8]| {
            !backward && high.len() == key.len() + 1 && bound.is_some() && has_prefix(high, key)
        };
        if path.is_index() {
            while let Some(entry) = cursor.entry()?
                && !is_outside(entry.key)
            {
                if !self.index_entry(session, path, entry.key, sink)? {
                    return Ok(false);
                }
                if is_last(entry.key) {
                    break;
                }
                cursor.step(session.pager, !backward)?;
            }
            return Ok(true);
        }

        let of_filter = self
            .prefilter_of_filter()
            .map(|prefilter| OnceCell::from(Cell::new(prefilter)));
        let prefilter = of_filter.as_ref().unwrap_or(&self.source.contenders);
        while let Some(entry) = cursor.entry()?
            && !is_outside(entry.key)
        {
            if !self.row(session, entry, sink)? {
                return Ok(false);
            }
            if is_last(entry.key) {
                break;
            }
            cursor.step(session.pager, !backward)?;
            if let Some(prefilter) = prefilter.get() {
                let passed = pass_over(
                    cursor,
                    backward,
                    prefilter.get(),
                    bound.map(|_| &is_outside as KeyTest<'_>),
                );
                session.spend(150 * passed)?;
            }
        }
        Ok(true)
    }

    fn prefilter_of_filter(&self) -> Option<Prefilter> {
        let layout = self.table.layouts.last()?;
        self.filter
            .iter()
            .find_map(|predicate| predicate.prefilter(layout))
    }

    fn union<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        walks: &[Walk],
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        let mut keys = Vec::new();
        for walk in walks {
            for range in walk.ranges.iter().flat_map(|ranges| ranges.iter()) {
                session.collect_keys(self.table, walk.path, range, &mut keys)?;
            }
        }
        session.spend(sorting_cost(keys.len(), 200))?;
        sort_keys(&mut keys);
        for key in &keys {
            if !self.row_by_key(session, key, sink)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline(never)]
    fn index_entry<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        path: &Path,
        entry: &[u8],
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        let row_key = self.table.primary_key_in(path, entry)?;
        if !self.source.is_covered {
            return self.row_by_key(session, row_key, sink);
        }
        let (mut values, mut rest) = (vec![Value::Null; self.table.kinds.len()], entry);
        for column in &path.columns {
            if self.source.reads.contains(column) {
                values[*column] = key::read(&self.table.columns()[*column].data_type, &mut rest)?;
            } else {
                key::split(self.table.kinds[*column], &mut rest)?;
            }
        }
        self.table.encode(&values, &mut self.buffer);
        session.spend(1000 + 100 * values.len() + 30 * entry.len())?;
        self.offer(session, &self.buffer, row_key, sink)
    }

    #[inline(never)]
    fn row_by_key<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        key: &[u8],
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        session.spend(LOOKUP_COST)?;
        let found = self
            .table
            .tree()
            .find(session.pager, key)?
            .ok_or_else(|| corrupt("an index names a row that is not there"))?;
        self.row(session, found.entry()?, sink)
    }

    #[inline(always)]
    fn row<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        entry: Entry<'_>,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        if entry.is_whole() {
            self.offer(session, entry.local, entry.key, sink)
        } else {
            self.long_row(session, entry, sink)
        }
    }

    /// Reads as far as the filter needs, and only then, if the row passes, as far as the rest of the plan does.
    #[inline(never)]
    fn long_row<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        entry: Entry<'_>,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        let (mut filtered, layouts) = (Vec::new(), &self.table.layouts);
        self.filter.iter().for_each(|predicate| {
            predicate.for_each_column(&mut |column| filtered.push(column.column))
        });
        for (columns, is_filter) in [(&filtered, true), (&self.source.reads, false)] {
            let is_enough =
                |bytes: &[u8]| Row::new(bytes, layouts).is_ok_and(|row| row.holds(columns));
            if is_filter || !is_enough(&self.buffer) {
                entry.read_into(session.pager, &mut self.buffer, &is_enough)?;
                session.spend(self.row_cost + 4 * self.buffer.len())?;
            }
            let tuple = self.tuple(&self.buffer, entry.key)?;
            if is_filter && !all_hold(self.filter, &tuple, session)? {
                return Ok(true);
            }
        }
        sink(session, &self.tuple(&self.buffer, entry.key)?)
    }

    #[inline(always)]
    fn tuple<'r>(&'r self, bytes: &'r [u8], key: &'r [u8]) -> Result<Tuple<'r>> {
        Ok(Tuple {
            source: self.position,
            row: Some(Row::new(bytes, &self.table.layouts)?),
            key,
            before: self.before,
        })
    }

    #[inline(always)]
    fn offer<'s>(
        &self,
        session: &mut Session<'s, 't>,
        bytes: &[u8],
        key: &[u8],
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        session.spend(self.row_cost)?;
        let tuple = self.tuple(bytes, key)?;
        if all_hold(self.filter, &tuple, session)? {
            sink(session, &tuple)
        } else {
            Ok(true)
        }
    }
}

type KeyTest<'a> = &'a dyn Fn(&[u8]) -> bool;

/// Moves past the rows that a prefilter turns away, within one page, and gives their number.
#[inline(never)]
fn pass_over(
    cursor: &mut Cursor,
    backward: bool,
    prefilter: Prefilter,
    is_outside: Option<KeyTest<'_>>,
) -> usize {
    cursor.skip_while(!backward, |key, row| {
        prefilter.rejects(row) && is_outside.is_none_or(|is_outside| !is_outside(key))
    })
}

fn open(
    session: &mut Session<'_, '_>,
    path: &Path,
    low: &[u8],
    high: &[u8],
    backward: bool,
) -> Result<Cursor> {
    Ok(if backward {
        Cursor::before(session.pager, path.tree, Some(high))?
    } else {
        Cursor::at_or_after(session.pager, path.tree, low)?
    })
}
