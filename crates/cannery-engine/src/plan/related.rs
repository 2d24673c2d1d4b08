//! A test of whether a value is among a subquery's: by looking each one up, or by collecting them all first.

use super::costs::{self, Estimate, KEPT_ROW, LOOKUP};
use super::{Read, plan};
use crate::bind::{Order, Origin, Select};
use crate::error::Result;
use crate::rows::Statistics;

/// For planning and running the subquery for one value.
const PROBE: f64 = 25_000.0;
/// A query that stops early is expected to test this many rows for each that it wants.
const ROWS_TESTED_FOR_ONE: f64 = 4.0;
/// The part of the cost of collecting that it may spend on finding out.
const SHARE_RISKED: f64 = 0.25;

/// What is expected of the query that has the test.
pub(crate) struct Outer {
    rows: f64,
    /// If it stops once it has them.
    rows_wanted: Option<usize>,
    is_page: bool,
}

pub(crate) enum Approach {
    Collect,
    /// With the work that this is expected to take, and an allowance if that counts on stopping early.
    Probe(i64, Option<i64>),
}

impl Outer {
    pub(crate) fn of(read: &Read<'_, '_>, statistics: &mut Statistics<'_>) -> Result<Self> {
        let plan = plan(read, statistics)?;
        let stops_early = plan.can_stream(read) && !read.is_cautious;
        Ok(Self {
            rows: Estimate::of_source(plan.first(), statistics)?.rows.max(1.0),
            rows_wanted: read.rows_needed().filter(|_| stops_early),
            is_page: read.page.is_some(),
        })
    }

    /// Whether testing each row against a set is quicker than making ranges of so many keys.
    pub(crate) fn is_smaller_than(&self, keys: usize) -> bool {
        self.rows * ROWS_TESTED_FOR_ONE < keys as f64
    }
}

pub(crate) fn cost_of_collecting(
    select: &Select<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<f64> {
    if let Origin::Groups(aggregate) = &select.scope.origin {
        return cost_of_collecting(&aggregate.rows, statistics);
    }
    let plan = plan(
        &Read {
            order: Order::any(),
            ..Read::of(select)
        },
        statistics,
    )?;
    let first = Estimate::of_source(plan.first(), statistics)?;
    let joins = select.scope.joined.len() as f64;
    Ok(first.cost + first.rows * (KEPT_ROW + joins * LOOKUP))
}

pub(crate) fn approach_to(collecting: f64, outer: &Outer, statistics: &Statistics<'_>) -> Approach {
    let probing_all = outer.rows * PROBE;
    if probing_all < collecting {
        return Approach::Probe(probing_all as i64, None);
    }
    let Some(wanted) = outer.rows_wanted else {
        return Approach::Collect;
    };
    let probing_some = wanted as f64 * ROWS_TESTED_FOR_ONE * PROBE;
    let risked = SHARE_RISKED * collecting;
    if probing_some >= risked {
        return Approach::Collect;
    }
    Approach::Probe(
        probing_some as i64,
        costs::allowance(risked, collecting, outer.is_page, statistics),
    )
}
