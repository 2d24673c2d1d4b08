//! Tells whether work that takes many calls is getting anywhere, so that no loop over them runs for ever.

use cannery_types::{DbmsError, Limit};

/// The last progress that was reported.
#[doc(hidden)]
#[derive(Default)]
pub struct Headway(Option<(u64, u64)>);

impl Headway {
    /// Another `total` starts another stage of the work.
    pub fn advance(&mut self, done: u64, total: u64) -> Result<(), DbmsError> {
        match self.0.replace((done, total)) {
            Some((done_before, total_before)) if total == total_before && done <= done_before => {
                Err(DbmsError::over_limit(
                    Limit::Instructions,
                    "the last call got no further than the one before, so the work has stopped or started over; try again when the database is not being upgraded or written to",
                ))
            }
            _ => Ok(()),
        }
    }
}
