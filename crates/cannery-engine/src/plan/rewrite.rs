//! The rewrites that need no look at the data.

use super::{Access, Plan, Predicate, Test};
use crate::error::Result;
use crate::session::Session;

/// Conditions on one column become one set of values: `x >= 1 AND x >= 5` is `x >= 5`, and `x = 1 OR x = 2` a list.
pub(super) fn merge_ranges<'t>(plan: &mut Plan<'t>, session: &mut Session<'_, 't>) -> Result<()> {
    plan.sources
        .iter_mut()
        .try_for_each(|source| merge_parts(&mut source.after, true, session))
}

fn merge_parts<'t>(
    parts: &mut Vec<Predicate<'t>>,
    is_and: bool,
    session: &mut Session<'_, 't>,
) -> Result<()> {
    if matches!(parts[..], [] | [Predicate::Column(..)]) {
        return Ok(());
    }
    // The position of each column's set so far.
    let mut sets = Vec::new();
    let mut waiting = std::mem::take(parts);
    waiting.reverse();
    while let Some(mut part) = waiting.pop() {
        let is_inner_and = matches!(part, Predicate::And(_));
        if let Predicate::And(inner) | Predicate::Or(inner) = &mut part {
            merge_parts(inner, is_inner_and, session)?;
            if inner.len() == 1 || is_inner_and == is_and {
                waiting.extend(inner.drain(..).rev());
                continue;
            }
        }
        let column = part.as_set().map(|(column, _)| column);
        match (
            sets.iter().find(|(earlier, _)| Some(*earlier) == column),
            part,
        ) {
            (Some((_, position)), Predicate::Column(_, test)) => {
                merge_test(&mut parts[*position], test, is_and, session)?
            }
            (_, part) => {
                sets.extend(column.map(|column| (column, parts.len())));
                parts.push(part);
            }
        }
    }
    Ok(())
}

fn merge_test(
    into: &mut Predicate<'_>,
    other: Test<'_>,
    is_and: bool,
    session: &mut Session<'_, '_>,
) -> Result<()> {
    if let (
        Predicate::Column(
            _,
            Test::Within {
                set,
                reach,
                integers,
            },
        ),
        Test::Within {
            set: other,
            reach: other_reach,
            integers: other_integers,
        },
    ) = (into, other)
    {
        session.spend(4 * (set.size() + other.size()))?;
        *set = if is_and {
            set.intersection(&other)
        } else {
            std::mem::take(set).union(other)
        };
        *reach = other_reach.max(*reach);
        *integers = integers
            .zip(other_integers)
            .filter(|_| is_and)
            .map(|(a, b)| (a.0.max(b.0), a.1.min(b.1)));
    }
    Ok(())
}

/// Each condition is tested as early as it can be: while its table is read, unless an outer join may yet put NULL in
/// that table's place, and otherwise after the first join that settles its columns.
pub(super) fn push_filters<'t>(plan: &mut Plan<'t>, _: &mut Session<'_, 't>) -> Result<()> {
    if let [only] = &mut plan.sources[..] {
        only.filter = std::mem::take(&mut only.after);
        return Ok(());
    }
    let last_right_join = plan
        .sources
        .iter()
        .rposition(|source| source.join.is_some_and(|join| join.keeps_right()))
        .unwrap_or(0);
    for predicate in plan
        .sources
        .last_mut()
        .map(|last| std::mem::take(&mut last.after))
        .unwrap_or_default()
    {
        let (mut first, mut last) = (usize::MAX, 0);
        predicate.for_each_column(&mut |column| {
            (first, last) = (first.min(column.source), last.max(column.source))
        });
        let stage = last.max(last_right_join);
        let source = &mut plan.sources[stage];
        if stage == 0 || first == stage && !source.join.is_some_and(|join| join.keeps_left()) {
            source.filter.push(predicate);
        } else {
            source.after.push(predicate);
        }
    }
    Ok(())
}

/// A join to a column that starts a key or an index looks its rows up there, and hashes nothing.
pub(super) fn join_by_lookup<'t>(plan: &mut Plan<'t>, _: &mut Session<'_, 't>) -> Result<()> {
    for source in &mut plan.sources {
        if let Some(join) = &mut source.join {
            join.lookup = source.table.path_from(join.column);
        }
    }
    Ok(())
}

/// An index that has every column that is read stands in for its table.
pub(super) fn read_from_index<'t>(plan: &mut Plan<'t>, _: &mut Session<'_, 't>) -> Result<()> {
    let mut filtered = Vec::new();
    for source in &plan.sources {
        source
            .filter
            .iter()
            .chain(&source.after)
            .for_each(|predicate| predicate.for_each_column(&mut |column| filtered.push(column)));
    }
    for column in filtered {
        plan.sources[column.source].reads.push(column.column);
    }
    for source in &mut plan.sources {
        let path = match (source.join.and_then(|join| join.lookup), &source.access) {
            (Some(path), _) => &source.table.paths[path],
            (None, Access::Walk(walk)) => &source.table.paths[walk.path],
            (None, Access::Union(_)) => continue,
        };
        let is_in_key = |column: &usize| {
            path.columns.contains(column) && source.table.kinds[*column].has_exact_key()
        };
        source.is_covered = path.is_index() && source.reads.iter().all(is_in_key);
    }
    Ok(())
}
