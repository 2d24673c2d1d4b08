//! Pages: fills one from where its cursor says, and gives the cursors to either side.

use cannery_types::{PageAt, Value};

use super::filter::{PREDICATE_COST, all_hold};
use super::join::{self, Joins};
use super::output::Output;
use super::page_start::{Start, index_key_at, lost_place, place_of, sort_key_at};
use super::prepare::prepare;
use super::projection::Projection;
use super::scan::{Cutoff, Scan};
use super::sort::Sorter;
use super::sort_key;
use super::tuple::Tuple;
use crate::bind::{Order, PageRequest};
use crate::error::Result;
use crate::format::cursor::{BACKWARD, INCLUSIVE, invalid_cursor};
use crate::format::key;
use crate::plan::{Plan, Read};
use crate::rows::RowStore;

/// What a cursor takes in a reply besides its bytes.
const CURSOR_BYTES: usize = 8;

/// A page being filled. Its rows come in the direction of its cursor.
struct Page<'p, 's> {
    request: &'p PageRequest,
    plan: &'p Plan<'p>,
    order: &'p Order<'p>,
    projection: Projection<'p>,
    output: &'p mut Output<'s>,
    start: Option<Start>,
    /// The sort key of its first row.
    first: Option<Vec<u8>>,
    /// The sort key that the next page starts after.
    last: Option<Vec<u8>>,
    has_more: bool,
}

pub(super) fn run(
    store: &mut RowStore<'_>,
    read: &Read<'_, '_>,
    request: &PageRequest,
    output: &mut Output<'_>,
) -> Result<()> {
    let plan = prepare(store, read)?;
    let Some(allowance) = plan.allowance else {
        return fill(store, read, request, &plan, output);
    };
    let attempt = store.meter.begin_attempt(allowance);
    let filled = fill(store, read, request, &plan, output);
    if store.meter.end_attempt(attempt, filled)? {
        return Ok(());
    }
    output.rows.clear();
    run(
        store,
        &Read {
            is_cautious: true,
            ..*read
        },
        request,
        output,
    )
}

fn fill(
    store: &mut RowStore<'_>,
    read: &Read<'_, '_>,
    request: &PageRequest,
    plan: &Plan<'_>,
    output: &mut Output<'_>,
) -> Result<()> {
    let mut page = Page {
        request,
        plan,
        order: read.order,
        projection: Projection::new(&read.select.columns),
        output,
        start: Start::find(store, plan, read.order, &request.start)?,
        first: None,
        last: None,
        has_more: false,
    };
    if plan.is_ordered {
        page.fill_in_order(store)?;
    } else {
        page.fill_by_sorting(store)?;
    }
    page.finish(store)
}

impl Page<'_, '_> {
    fn is_past_start(&self, sort_key: &[u8]) -> Result<bool> {
        let Some(start) = &self.start else {
            return Ok(true);
        };
        if !start.is_whole && sort_key.starts_with(&start.sort_key) {
            return Err(lost_place());
        }
        let side = sort_key::compare(self.order, sort_key, &start.sort_key);
        Ok(side.is_gt() || side.is_eq() && self.request.flags & INCLUSIVE != 0)
    }

    /// Returns false if the page was full without the row. Its first row always goes in.
    fn add(
        &mut self,
        store: &mut RowStore<'_>,
        sort_key: &[u8],
        mut values: Vec<Value>,
    ) -> Result<bool> {
        if self.output.rows.len() >= self.request.size {
            self.has_more = true;
            return Ok(false);
        }
        let size = self.output.prepare(store, &mut values)?;
        let is_out_of_room = !store.meter.page_has_room(size) || store.meter.is_running_low();
        if is_out_of_room && !self.output.rows.is_empty() {
            self.has_more = true;
            return Ok(false);
        }
        self.output.push_prepared(store, values, size)?;
        self.first.get_or_insert_with(|| sort_key.to_vec());
        sort_key.clone_into(self.last.get_or_insert_default());
        Ok(true)
    }

    fn fill_by_sorting(&mut self, store: &mut RowStore<'_>) -> Result<()> {
        let cutoff = Cutoff::new();
        // One more tells whether there is a next page.
        let mut sorter = Sorter::new(self.order, Some(self.request.size.saturating_add(1)));
        sorter.guide(self.plan, &cutoff);
        join::run(store, self.plan, Some(&cutoff), &mut |store, tuple| {
            if self.plan.is_presorted && sorter.has_all_before(store, tuple)? {
                return Ok(false);
            }
            if let Some(sort_key) = sorter.consider(store, tuple)?
                && self.is_past_start(sort_key)?
            {
                let values = self.projection.read(store, tuple)?;
                sorter.keep(store, values)?;
            }
            Ok(true)
        })?;
        for row in sorter.finish(store)? {
            if !self.add(store, &row.key, row.values)? {
                break;
            }
        }
        Ok(())
    }

    /// Tests the filter itself, so that it can stop with a cursor even at a row that does not pass.
    fn fill_in_order(&mut self, store: &mut RowStore<'_>) -> Result<()> {
        let from = match &self.start {
            Some(start) if start.is_whole => {
                index_key_at(self.plan.first(), self.order, &start.sort_key)
                    .map_err(|_| invalid_cursor())?
            }
            _ => None,
        };
        let source = self.plan.first();
        let mut joins = Joins::new(self.plan);
        let mut sort_key = Vec::new();
        let mut scan = Scan::new(source, None);
        scan.leave_out_filter();
        scan.run(store, from.as_deref(), &mut |store, row| {
            let mut offer = |store: &mut RowStore<'_>, tuple: &Tuple<'_>| {
                self.offer(store, tuple, &mut sort_key)
            };
            store.spend(PREDICATE_COST * source.filter.len())?;
            if all_hold(store, &source.filter, row)? && !joins.extend(store, row, &mut offer)? {
                return Ok(false);
            }
            if store.meter.is_running_low() {
                self.stop_after(store, row)?;
            }
            Ok(!self.has_more)
        })?;
        Ok(())
    }

    fn offer(
        &mut self,
        store: &mut RowStore<'_>,
        tuple: &Tuple<'_>,
        sort_key: &mut Vec<u8>,
    ) -> Result<bool> {
        sort_key::write(store, self.order, tuple, sort_key)?;
        if !self.is_past_start(sort_key)? {
            return Ok(true);
        }
        let values = self.projection.read(store, tuple)?;
        self.add(store, sort_key, values)
    }

    /// Ends the page at a row of the first table, if it has come further than it started.
    fn stop_after(&mut self, store: &mut RowStore<'_>, row: &Tuple<'_>) -> Result<()> {
        let Some(mut sort_key) = sort_key_at(store, self.plan.first(), self.order, row)? else {
            return Ok(());
        };
        // Past all that the row is joined to. Going backward, the row's key alone is that.
        if self.plan.sources.len() > 1 && !self.order.is_reversed {
            sort_key.push(key::AFTER);
        }
        let is_further =
            |start: &Start| sort_key::compare(self.order, &sort_key, &start.sort_key).is_gt();
        if self.start.as_ref().is_none_or(is_further) {
            self.last = Some(sort_key);
            self.has_more = true;
        }
        Ok(())
    }

    fn cursor(
        &self,
        store: &mut RowStore<'_>,
        flags: u8,
        sort_key: &[u8],
    ) -> Result<Option<PageAt>> {
        let place = place_of(self.plan, self.order, sort_key)?;
        let bytes = self.request.cursors.write(flags, &place);
        store.meter.reply(CURSOR_BYTES + bytes.len())?;
        Ok(Some(PageAt::Cursor(bytes.into())))
    }

    fn finish(self, store: &mut RowStore<'_>) -> Result<()> {
        let flags = self.request.flags;
        let mut onward = match &self.last {
            Some(last) if self.has_more => self.cursor(store, flags & BACKWARD, last)?,
            _ => None,
        };
        let mut back = match (&self.start, &self.first) {
            (None, _) => None,
            (Some(_), Some(first)) => self.cursor(store, !flags & BACKWARD, first)?,
            // An empty page has all that its own cursor left out on its other side.
            (Some(start), None) => {
                self.cursor(store, !flags & (BACKWARD | INCLUSIVE), &start.sort_key)?
            }
        };
        if self.request.is_backward() {
            self.output.rows.reverse();
            std::mem::swap(&mut onward, &mut back);
        }
        self.output.next = onward;
        self.output.previous = back;
        Ok(())
    }
}
