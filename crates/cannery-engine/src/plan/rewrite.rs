//! The rewrites that need no look at the data.

use super::{Access, Goal, Plan, Predicate, RowTest, Source};
use crate::bind::ColumnRef;
use crate::error::Result;
use crate::rows::{Statistics, Work};

const MERGED_BYTE_COST: usize = 4;

/// Conditions on one column become one set of values: `x >= 1 AND x >= 5` is `x >= 5`, and `x = 1 OR x = 2` a list.
pub(super) fn merge_ranges(
    plan: &mut Plan<'_>,
    _: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<()> {
    let of_joins = plan.sources[1..].iter_mut().map(|source| &mut source.on);
    for predicates in of_joins.chain([&mut plan.filter]) {
        if !matches!(predicates[..], [] | [Predicate::Test(..)]) {
            merge_parts(&mut statistics.work(), predicates, true)?;
        }
    }
    Ok(())
}

/// What is computed goes last, in its written order, so that a condition before it still guards it.
fn merge_parts(work: &mut Work<'_>, parts: &mut Vec<Predicate<'_>>, is_and: bool) -> Result<()> {
    // The position of each column's set so far.
    let mut sets: Vec<(ColumnRef, usize)> = Vec::new();
    let mut waiting = std::mem::take(parts);
    waiting.reverse();
    let mut computed = Vec::new();
    while let Some(mut part) = waiting.pop() {
        let is_inner_and = matches!(part, Predicate::And(_));
        if let Predicate::And(inner) | Predicate::Or(inner) = &mut part {
            merge_parts(work, inner, is_inner_and)?;
            if inner.len() == 1 || is_inner_and == is_and {
                waiting.extend(inner.drain(..).rev());
                continue;
            }
        }
        if let Some((column, _)) = part.as_set() {
            if let Some((_, position)) = sets.iter().find(|(earlier, _)| *earlier == column) {
                merge_sets(work, &mut parts[*position], part, is_and)?;
                continue;
            }
            sets.push((column, parts.len()));
        }
        if part.is_on_columns() {
            parts.push(part);
        } else {
            computed.push(part);
        }
    }
    parts.extend(computed);
    Ok(())
}

fn merge_sets(
    work: &mut Work<'_>,
    into: &mut Predicate<'_>,
    other: Predicate<'_>,
    is_and: bool,
) -> Result<()> {
    let Predicate::Test(
        _,
        RowTest::Within {
            set,
            longest_bound,
            integers,
        },
    ) = into
    else {
        return Ok(());
    };
    let Predicate::Test(
        _,
        RowTest::Within {
            set: other_set,
            longest_bound: other_bound,
            integers: other_integers,
        },
    ) = other
    else {
        return Ok(());
    };
    work.spend(MERGED_BYTE_COST * (set.size() + other_set.size()))?;
    *longest_bound = other_bound.max(*longest_bound);
    if is_and {
        *set = set.intersection(&other_set);
        *integers = integers
            .zip(other_integers)
            .map(|(a, b)| (a.0.max(b.0), a.1.min(b.1)));
    } else {
        *set = std::mem::take(set).union(other_set);
        *integers = None;
    }
    Ok(())
}

/// Each condition is tested as early as it can be: while its table is read, unless an outer join may yet put NULL in
/// that table's place, and otherwise after the first join that settles its columns.
pub(super) fn push_filters(
    plan: &mut Plan<'_>,
    _: &Goal<'_>,
    statistics: &mut Statistics<'_>,
) -> Result<()> {
    let predicates = std::mem::take(&mut plan.filter);
    if let [only] = &mut plan.sources[..] {
        only.filter = predicates;
        return Ok(());
    }
    let last_right_join = plan
        .sources
        .iter()
        .rposition(Source::keeps_right)
        .unwrap_or(0);
    for predicate in predicates {
        let mut first = usize::MAX;
        let mut stage = last_right_join;
        predicate.for_each_column(&mut |column| {
            first = first.min(plan.stage_of(column.source));
            stage = stage.max(plan.stage_of(column.source));
        });
        let source = &mut plan.sources[stage];
        if stage == 0 || first == stage && !source.keeps_left() {
            source.filter.push(predicate);
        } else {
            source.after.push(predicate);
        }
    }
    for source in &mut plan.sources {
        push_own_part_of_join(source, statistics)?;
    }
    Ok(())
}

/// A row that cannot be a partner need not be read, unless the join keeps it anyway.
fn push_own_part_of_join(source: &mut Source<'_>, statistics: &mut Statistics<'_>) -> Result<()> {
    if source.keeps_right() || source.on.is_empty() {
        return Ok(());
    }
    for predicate in std::mem::take(&mut source.on) {
        if predicate.sources() == 1 << source.position {
            source.filter.push(predicate);
        } else {
            source.on.push(predicate);
        }
    }
    merge_parts(&mut statistics.work(), &mut source.filter, true)
}

/// An index that has every column that is read stands in for its table.
pub(super) fn read_from_index(
    plan: &mut Plan<'_>,
    _: &Goal<'_>,
    _: &mut Statistics<'_>,
) -> Result<()> {
    let mut tested = Vec::new();
    for source in &plan.sources {
        for predicate in source.predicates() {
            predicate.for_each_column(&mut |column| tested.push(column));
        }
        for key in &source.keys {
            key.left.for_each_column(&mut |column| tested.push(column));
            key.own.for_each_column(&mut |column| tested.push(column));
        }
    }
    for column in tested {
        let stage = plan.stage_of(column.source);
        plan.sources[stage].reads.push(column.column);
    }
    for source in &mut plan.sources {
        let index = match (source.lookup, &source.access) {
            (Some(index), _) => &source.table.indexes[index],
            (None, Access::Scan(scan)) => &source.table.indexes[scan.index],
            (None, _) => continue,
        };
        let is_in_key = |column: &usize| {
            index.columns.contains(column) && source.table.kinds[*column].has_exact_key()
        };
        source.is_covered = index.is_secondary() && source.reads.iter().all(is_in_key);
    }
    Ok(())
}
