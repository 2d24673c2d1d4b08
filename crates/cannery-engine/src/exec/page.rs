//! Pages: fills one from where its cursor says, and gives the cursors to either side.

use cannery_types::{PageAt, Query};

use super::cursor::{BACKWARD, Cursors, INCLUSIVE, Start, invalid_cursor, lost_place, start_at};
use super::join::{self, Joins};
use super::output::Output;
use super::scan::Scan;
use super::sort::Sorter;
use crate::error::{Result, refuse};
use crate::format::{digest, key};
use crate::plan::{Access, KeySet, Order, Plan, Tuple, Walk, all_hold};
use crate::session::Session;

const DEFAULT_PAGE_ROWS: usize = 100;

pub(super) struct Paging {
    pub(super) size: usize,
    cursors: Cursors,
    flags: u8,
    /// What the cursor says of where the page starts. `None` is an end of the result.
    place: Option<Vec<u8>>,
}

/// How far a page got.
#[derive(Default)]
struct Reach {
    start: Option<Start>,
    first: Option<Vec<u8>>,
    last: Option<Vec<u8>>,
    has_more: bool,
}

impl Paging {
    pub(super) fn bind(table: &str, query: &Query, at: &PageAt) -> Result<Self> {
        if query.offset.is_some_and(|rows| rows > 0)
            || !query.distinct_by.is_empty()
            || query.limit == Some(0)
        {
            refuse!("a page takes no offset, no DISTINCT and no limit of 0");
        }
        let seed = digest(&(table, &query.filter, &query.order_by, &query.joins));
        let cursors = Cursors { seed };
        let (flags, place) = cursors.read(at)?;
        Ok(Self {
            size: query.limit.unwrap_or(DEFAULT_PAGE_ROWS),
            cursors,
            flags,
            place,
        })
    }

    pub(super) fn is_backward(&self) -> bool {
        self.flags & BACKWARD != 0
    }

    fn is_past_start(&self, start: Option<&Start>, order: &Order, sort_key: &[u8]) -> Result<bool> {
        let Some(start) = start else {
            return Ok(true);
        };
        if !start.is_whole && sort_key.starts_with(&start.sort_key) {
            return Err(lost_place());
        }
        let side = order.compare(sort_key, &start.sort_key);
        Ok(side.is_gt() || side.is_eq() && self.flags & INCLUSIVE != 0)
    }

    /// Fills the output, and gives the next and previous pages.
    pub(super) fn run<'t>(
        &self,
        session: &mut Session<'_, 't>,
        plan: &Plan<'t>,
        order: &Order,
        output: &mut Output<'t>,
    ) -> Result<(Option<PageAt>, Option<PageAt>)> {
        let mut reach = Reach::default();
        if let Some(place) = &self.place {
            reach.start = Some(start_at(session, plan, order, self.flags, place)?);
        }
        match &plan.sources[0].access {
            Access::Walk(walk) if plan.is_ordered => {
                self.walk(session, plan, walk, order, output, &mut reach)?
            }
            _ => self.sort(session, plan, order, output, &mut reach)?,
        }
        let direction = self.flags & BACKWARD;
        let mut cursor = |flags: u8, sort_key: &[u8]| -> Result<PageAt> {
            let bytes = self.cursors.write(plan, order, flags, sort_key)?;
            session.meter.reply(bytes.len() + 8)?;
            Ok(PageAt::Cursor(bytes.into()))
        };
        let onward = match reach.last {
            Some(last) if reach.has_more => Some(cursor(direction, &last)?),
            _ => None,
        };
        let back = match (reach.start, reach.first) {
            (None, _) => None,
            (Some(_), Some(first)) => Some(cursor(direction ^ BACKWARD, &first)?),
            (Some(start), None) => Some(cursor(
                !self.flags & (BACKWARD | INCLUSIVE),
                &start.sort_key,
            )?),
        };
        if self.is_backward() {
            output.rows.reverse();
            return Ok((back, onward));
        }
        Ok((onward, back))
    }

    /// Returns false if the page was full without the row.
    fn add<'t>(
        &self,
        session: &mut Session<'_, 't>,
        output: &mut Output<'t>,
        reach: &mut Reach,
        sort_key: &[u8],
        mut values: Vec<cannery_types::Value>,
    ) -> Result<bool> {
        let size = if output.rows.len() < self.size {
            output.prepare(session, &mut values)?
        } else {
            usize::MAX
        };
        reach.has_more = !output.rows.is_empty()
            && (size == usize::MAX
                || !session.meter.page_has_room(size)
                || session.meter.is_running_low());
        if !reach.has_more {
            output.push_prepared(session, values, size)?;
            reach.first.get_or_insert_with(|| sort_key.to_vec());
            sort_key.clone_into(reach.last.get_or_insert_default());
        }
        Ok(!reach.has_more)
    }

    fn sort<'t>(
        &self,
        session: &mut Session<'_, 't>,
        plan: &Plan<'t>,
        order: &Order,
        output: &mut Output<'t>,
        reach: &mut Reach,
    ) -> Result<()> {
        let mut sorter = Sorter::new(order, Some(self.size.saturating_add(1))).guiding(plan);
        join::run(session, plan, &mut |session, tuple| {
            if let Some(sort_key) = sorter.consider(session, tuple)?
                && self.is_past_start(reach.start.as_ref(), order, sort_key)?
            {
                let values = output.read(session, tuple)?;
                sorter.keep(session, values)?;
            }
            Ok(true)
        })?;
        for row in sorter.finish(session)? {
            if !self.add(session, output, reach, &row.key, row.values)? {
                break;
            }
        }
        Ok(())
    }

    /// Tests the filter itself, so that it can stop with a cursor even at a row that does not pass.
    fn walk<'s, 't>(
        &self,
        session: &mut Session<'s, 't>,
        plan: &Plan<'t>,
        walk: &Walk,
        order: &Order,
        output: &mut Output<'t>,
        reach: &mut Reach,
    ) -> Result<()> {
        let (first, mut joins, mut sort_key) = (&plan.sources[0], Joins::new(plan), Vec::new());
        let from = match &reach.start {
            Some(start) if start.is_whole => {
                path_key(plan, walk, order, &start.sort_key).map_err(|_| invalid_cursor())?
            }
            _ => None,
        };
        let mut visit = |session: &mut Session<'s, 't>, row: &Tuple<'_>| {
            let mut add = |session: &mut Session<'s, 't>, tuple: &Tuple<'_>| {
                order.write_key(session, tuple, &mut sort_key)?;
                if !self.is_past_start(reach.start.as_ref(), order, &sort_key)? {
                    return Ok(true);
                }
                let values = output.read(session, tuple)?;
                self.add(session, output, reach, &sort_key, values)
            };
            session.spend(200 * first.filter.len())?;
            if all_hold(&first.filter, row, session)? && !joins.extend(session, row, &mut add)? {
                return Ok(false);
            }
            if session.meter.is_running_low() {
                order.write_key(session, row, &mut sort_key)?;
                // Past all that the row is joined to. Going backward, the row's key alone is that.
                let is_short_of_joined = plan.sources.len() > 1 && !order.reversed;
                sort_key.extend(is_short_of_joined.then_some(key::AFTER));
                if reach
                    .start
                    .as_ref()
                    .is_none_or(|start| order.compare(&sort_key, &start.sort_key).is_gt())
                {
                    (reach.last, reach.has_more) = (Some(sort_key.clone()), true);
                }
            }
            Ok(!reach.has_more)
        };
        Scan::new(first, 0, None)
            .without_filter()
            .walk(session, walk, from.as_deref(), &mut visit)
            .map(drop)
    }
}

/// The key, in the walk's path, of the row that has this sort key. Columns that the order leaves out are the same in
/// all rows, or do not matter because the ones before them tell the rows apart.
///
/// `None` if the walk must start at its beginning. A filter on a related table can allow other values than it did when
/// the cursor was made, and the cursor's row then has no place in the walk.
fn path_key(
    plan: &Plan<'_>,
    walk: &Walk,
    order: &Order,
    sort_key: &[u8],
) -> Result<Option<Vec<u8>>> {
    let (table, (terms, mut row_key)) = (plan.table(), order.split(sort_key)?);
    let mut known: Vec<(usize, &[u8])> = order
        .columns()
        .map(|column| column.column)
        .zip(terms.iter().map(Vec::as_slice))
        .collect();
    for column in table.key_columns() {
        known.push((*column, key::split(table.kinds[*column], &mut row_key)?));
    }
    let filtered = plan.sources[0]
        .filter
        .iter()
        .filter_map(|predicate| predicate.as_set().map(|(column, set)| (column.column, set)));
    let sets = walk
        .bounds
        .iter()
        .map(|(column, set)| (*column, set))
        .chain(filtered);
    let place_of =
        |known: &[(usize, &[u8])], column: usize| known.iter().position(|(own, _)| *own == column);
    for (column, set) in sets.filter(|(_, set)| set.is_point()) {
        let only = &set.0[0].low[..];
        match place_of(&known, column) {
            Some(place) if known[place].1 != only => return Ok(None),
            Some(_) => {}
            None => known.push((column, only)),
        }
    }
    let path = &table.paths[walk.path];
    let is_one_value = |(_, set): &(usize, KeySet)| set.is_point() && set.0[0].low != [key::NULL];
    if path.unique && walk.bounds.len() >= path.own && walk.bounds.iter().all(is_one_value) {
        return Ok(None);
    }
    let keys = path
        .columns
        .iter()
        .map_while(|column| Some(known[place_of(&known, *column)?].1));
    Ok(Some(keys.flatten().copied().collect()))
}
