//! One call of an update or a delete that goes through its table in steps. Each call leaves the constraints kept.

use cannery_types::PageAt;

use super::output::Output;
use super::page;
use super::search::row_key_in;
use super::write::Writer;
use crate::bind::{PageRequest, Select};
use crate::error::Result;
use crate::format::cursor::{INCLUSIVE, Place};
use crate::plan::Read;

/// Each find asks for twice as many rows as the last, up to this. So a long search leaves time to write what was found
/// before it, and few finds have to be planned.
const MOST_ROWS_FOUND: usize = 16_000;
const ROWS_BETWEEN_CHECKS: usize = 1000;
const CURSOR_BYTES: usize = 8;

/// Writes the row with a key. Gives false if it has had to leave some of that for the next call.
pub(super) type WriteRow<'w> = &'w mut dyn FnMut(&mut Writer<'_, '_>, Vec<u8>) -> Result<bool>;

impl Writer<'_, '_> {
    /// Gives where the next call starts, unless this one has come to the end.
    pub(super) fn sweep(
        &mut self,
        rows: &Select<'_>,
        request: &PageRequest,
        write: WriteRow<'_>,
    ) -> Result<Option<PageAt>> {
        let next = self.sweep_from(rows, request.clone(), write)?;
        self.check_constraints()?;
        let Some((flags, place)) = next else {
            return Ok(None);
        };
        let cursor = request.cursors.write(flags, &place);
        self.store.meter.reply(CURSOR_BYTES + cursor.len())?;
        Ok(Some(PageAt::Cursor(cursor.into())))
    }

    fn sweep_from(
        &mut self,
        rows: &Select<'_>,
        mut request: PageRequest,
        write: WriteRow<'_>,
    ) -> Result<Option<(u8, Place)>> {
        let mut at_once = 1;
        let mut left = request.size;
        loop {
            request.size = left.min(at_once);
            at_once = MOST_ROWS_FOUND.min(2 * at_once);
            let mut found = Output::unsent(rows);
            page::run(
                self.store,
                &Read {
                    page: Some(&request),
                    ..Read::of(rows)
                },
                &request,
                &mut found,
            )?;
            let last = found.rows.len();
            for (number, key) in (1..).zip(found.rows.into_iter().map(row_key_in)) {
                if !write(self, key.clone())? {
                    return Ok(Some((INCLUSIVE, Place::SortKey(key))));
                }
                // Checked as it goes, so that little is left to do once it has to stop.
                if number % ROWS_BETWEEN_CHECKS == 0 {
                    self.check_constraints()?;
                }
                if number < last && self.should_pause() {
                    return Ok(Some((0, Place::SortKey(key))));
                }
            }
            let Some(next) = found.next else {
                return Ok(None);
            };
            (request.flags, request.start) = request.cursors.read(&next)?;
            left -= last;
            if left == 0 || self.should_pause() {
                return Ok(Some((request.flags, request.start)));
            }
        }
    }

    /// The rows that an update gives back may also fill the reply.
    pub(super) fn should_pause(&self) -> bool {
        self.store.meter.should_pause(self.store.pager) || !self.store.meter.page_has_room(0)
    }
}
