//! Tells a default that gives each row another value from one that only has to be computed.

use std::cell::RefCell;

use cannery_types::__private::watch_clock;
use cannery_types::{ColumnDef, Value};

/// Enough for a random default with few values to give two of them.
const TRIES: usize = 64;

type Compute = fn() -> Vec<Value>;

thread_local! {
    /// A migration plans again in each message, and starts over if it gets another answer.
    static KNOWN: RefCell<Vec<(Compute, usize, bool)>> = const { RefCell::new(Vec::new()) };
}

pub(super) fn default_varies(column: &ColumnDef) -> bool {
    let Some(default) = column.computed_default else {
        return false;
    };
    let known = KNOWN.with_borrow(|known| {
        let mut known = known.iter().copied();
        known.find(|(compute, part, _)| {
            std::ptr::fn_addr_eq(*compute, default.compute) && *part == default.part
        })
    });
    if let Some((_, _, varies)) = known {
        return varies;
    }
    let varies = (0..TRIES).any(|_| {
        // A canister's clock stands still during a message, so results that agree prove nothing.
        let (values, is_clock_read) = watch_clock(default.compute);
        is_clock_read || values.get(default.part) != column.default.as_ref()
    });
    KNOWN.with_borrow_mut(|known| known.push((default.compute, default.part, varies)));
    varies
}
