//! The budget of the canister's own methods and hooks.
//!
//! A query that another canister calls has a query's limits, yet no system call tells it from an update. So
//! `cannery build` has the module's entry points call [`enter`] first.

use std::cell::Cell;

use cannery_engine::__private::Budget;

use crate::DBMS_CONTEXT;
use crate::message::{QUERY, UPDATE, query_instructions_left, update_instructions_left};

// Their replies are their own business.
const OWN_QUERY: Budget = Budget {
    reply_bytes: usize::MAX,
    ..QUERY
};
const OWN_UPDATE: Budget = Budget {
    reply_bytes: usize::MAX,
    ..UPDATE
};

/// For a module whose entry points do not announce themselves. It takes a replicated query for an update.
const GUESSED: Budget = Budget {
    instructions_left: Some(|| {
        if ic0::in_replicated_execution() == 0 {
            query_instructions_left()
        } else {
            update_instructions_left()
        }
    }),
    ..OWN_QUERY
};

thread_local! {
    static QUERIES_ANNOUNCE_THEMSELVES: Cell<bool> = const { Cell::new(false) };
}

/// Runs before each query, and before `init` and `post_upgrade`.
pub fn enter(is_query: bool) {
    if is_query {
        // This is undone with the rest of the query's changes.
        DBMS_CONTEXT.with(|context| context.set_budget(OWN_QUERY));
    } else {
        QUERIES_ANNOUNCE_THEMSELVES.set(true);
    }
}

/// The budget to start with after an install or an upgrade.
pub(crate) fn standing_budget() -> Budget {
    if QUERIES_ANNOUNCE_THEMSELVES.get() {
        OWN_UPDATE
    } else {
        GUESSED
    }
}
