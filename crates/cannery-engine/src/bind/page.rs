//! Which page of a select is wanted.

use cannery_types::{PageAt, Query};

use super::Binder;
use crate::error::{Result, refuse};
use crate::format::cursor::{BACKWARD, Cursors, Place, time_in};
use crate::format::digest;

const DEFAULT_PAGE_ROWS: usize = 100;

#[derive(Clone)]
pub(crate) struct PageRequest {
    pub(crate) size: usize,
    pub(crate) cursors: Cursors,
    pub(crate) flags: u8,
    pub(crate) start: Place,
}

impl Binder<'_, '_> {
    /// Comes before anything is bound, since that may read the clock.
    #[inline]
    pub(super) fn go_by_time_of(&mut self, at: Option<&PageAt>) {
        if let Some(at) = at {
            self.now = time_in(at);
        }
    }

    /// Comes after the query's expressions are bound. `rest` is whatever else a cursor must have been made for.
    pub(super) fn page(
        &self,
        table: &str,
        query: &Query,
        rest: Option<u64>,
        at: &PageAt,
    ) -> Result<Box<PageRequest>> {
        let has_offset = query.offset.is_some_and(|rows| rows > 0);
        if has_offset || !query.distinct_by.is_empty() || query.limit == Some(0) {
            refuse!("a page takes no offset, no DISTINCT and no limit of 0");
        }
        let mut seed = digest(&(table, &query.filter, &query.order_by, &query.joins));
        if query.computed.is_some() || rest.is_some() {
            seed = digest(&(seed, &query.computed, rest));
        }
        let cursors = Cursors {
            seed,
            now: self.now,
        };
        let (flags, start) = cursors.read(at)?;
        let size = query.limit.unwrap_or(DEFAULT_PAGE_ROWS);
        Ok(Box::new(PageRequest {
            size,
            cursors,
            flags,
            start,
        }))
    }
}

impl PageRequest {
    pub(crate) fn is_backward(&self) -> bool {
        self.flags & BACKWARD != 0
    }
}
