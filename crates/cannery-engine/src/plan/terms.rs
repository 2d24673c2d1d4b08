//! What the indexes of words and of lists' items can make of a filter.

use cannery_types::__private::linked;

use super::costs::{KEPT_KEY, LOOKUP, SPLIT_VALUE};
use super::{Predicate, RowTest};
use crate::bind::{Expr, TermSearch};
use crate::error::Result;
use crate::format::terms::Term;
use crate::rows::{Statistics, Table};

/// Finds primary keys, in their order.
pub(crate) enum Lookup {
    /// `index` is a place among the table's indexes of terms.
    Term {
        index: usize,
        term: Term,
    },
    All(Vec<Lookup>),
    Any(Vec<Lookup>),
}

pub(super) struct Found {
    pub(super) lookup: Lookup,
    /// At most about this many pass.
    pub(super) rows: f64,
    /// The keys of prefixes, which may have to be gathered before the first row comes.
    pub(super) gathered: f64,
    /// If not, the rows must be tested too.
    is_exact: bool,
}

impl Found {
    pub(super) fn cost_for(&self, rows: f64) -> f64 {
        self.gathered * KEPT_KEY + rows.min(self.rows) * LOOKUP
    }

    fn of_any(parts: Vec<Self>) -> Self {
        Self {
            rows: parts.iter().map(|part| part.rows).sum(),
            gathered: parts.iter().map(|part| part.gathered).sum(),
            is_exact: parts.iter().all(|part| part.is_exact),
            lookup: Lookup::Any(parts.into_iter().map(|part| part.lookup).collect()),
        }
    }

    /// It leaves out a part whose keys are dearer to gather than the fewest rows are to test.
    fn of_all(parts: Vec<Self>) -> Option<Self> {
        let rows = parts.iter().map(|part| part.rows).reduce(f64::min)?;
        let mut whole = Self {
            lookup: Lookup::All(Vec::new()),
            rows,
            gathered: 0.0,
            is_exact: true,
        };
        let mut lookups = Vec::new();
        for part in parts {
            if part.rows > rows && part.gathered * KEPT_KEY > rows * SPLIT_VALUE {
                whole.is_exact = false;
                continue;
            }
            whole.gathered += part.gathered;
            whole.is_exact &= part.is_exact;
            // The rarest leads.
            lookups.insert(
                if part.rows > rows { lookups.len() } else { 0 },
                part.lookup,
            );
        }
        whole.lookup = Lookup::All(lookups);
        Some(whole)
    }

    /// Whether the rows that it finds need no test of this part of the filter.
    pub(super) fn stands_for(&self, table: &Table, predicate: &Predicate<'_>) -> bool {
        self.is_exact && is_all_terms(table, predicate)
    }
}

fn as_search<'p>(table: &Table, predicate: &'p Predicate<'_>) -> Option<(usize, &'p TermSearch)> {
    let Predicate::Test(
        Expr::Column(column),
        RowTest::Terms {
            search,
            expected: true,
        },
    ) = predicate
    else {
        return None;
    };
    let index = table
        .term_indexes
        .iter()
        .position(|index| index.column == column.column)?;
    // Every list has all of no items, and an empty one is in no index.
    (!search.needs_all || !search.terms.is_empty()).then_some((index, search))
}

fn is_all_terms(table: &Table, predicate: &Predicate<'_>) -> bool {
    match predicate {
        Predicate::And(parts) | Predicate::Or(parts) => {
            !parts.is_empty() && parts.iter().all(|part| is_all_terms(table, part))
        }
        test => as_search(table, test).is_some(),
    }
}

/// `None` unless some of what the filter asks for is in such an index.
#[inline(always)]
pub(super) fn find(
    table: &Table,
    filter: &[Predicate<'_>],
    statistics: &mut Statistics<'_>,
) -> Result<Option<Found>> {
    if !linked::terms::is_linked() || table.term_indexes.is_empty() {
        return Ok(None);
    }
    find_all(table, filter, statistics)
}

fn find_all(
    table: &Table,
    filter: &[Predicate<'_>],
    statistics: &mut Statistics<'_>,
) -> Result<Option<Found>> {
    let mut parts = Vec::new();
    for predicate in filter {
        parts.extend(find_one(table, predicate, statistics)?);
    }
    Ok(Found::of_all(parts))
}

fn find_one(
    table: &Table,
    predicate: &Predicate<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<Option<Found>> {
    let mut parts = Vec::new();
    match predicate {
        Predicate::And(all) => return find_all(table, all, statistics),
        Predicate::Or(sides) => {
            for side in sides {
                let Some(found) = find_one(table, side, statistics)? else {
                    return Ok(None);
                };
                parts.push(found);
            }
        }
        test => {
            let Some((index, search)) = as_search(table, test) else {
                return Ok(None);
            };
            for term in &search.terms {
                parts.push(find_term(table, index, term, statistics)?);
            }
            if search.needs_all {
                return Ok(Found::of_all(parts));
            }
        }
    }
    Ok(Some(Found::of_any(parts)))
}

fn find_term(
    table: &Table,
    index: usize,
    term: &Term,
    statistics: &mut Statistics<'_>,
) -> Result<Found> {
    let rows = statistics
        .entries_within(table.term_indexes[index].tree, &[term.range()])?
        .max(1.0);
    Ok(Found {
        lookup: Lookup::Term {
            index,
            term: term.clone(),
        },
        rows,
        gathered: if term.is_prefix { rows } else { 0.0 },
        is_exact: true,
    })
}
