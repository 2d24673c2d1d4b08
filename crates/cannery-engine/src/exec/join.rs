//! Joins, left to right: each row so far finds its partners by a lookup or in a hash table.

use cannery_storage::compare_keys;

use super::scan::Scan;
use super::{KeyNumbers, Sink, write_match_key};
use crate::error::Result;
use crate::format::Row;
use crate::plan::{
    ColumnRef, JoinStep, KeyRange, Plan, Source, Tuple, all_hold, sorted_positions, sorting_cost,
};
use crate::session::Session;

/// Streams all of a plan's rows to `sink`.
pub(super) fn run<'s, 't>(
    session: &mut Session<'s, 't>,
    plan: &Plan<'t>,
    sink: Sink<'_, 's, 't>,
) -> Result<()> {
    let mut first = Scan::new(&plan.sources[0], 0, None);
    if plan.sources.len() == 1 {
        return first.run(session, sink).map(drop);
    }
    let mut joins = Joins::new(plan);
    if first.run(session, &mut |session, tuple| {
        joins.extend(session, tuple, sink)
    })? {
        joins.add_unmatched(session, sink)?;
    }
    Ok(())
}

/// A table's rows by the value of their join column, as their keys and bytes, in key order.
#[derive(Default)]
struct Hashed {
    values: KeyNumbers,
    rows: Vec<Vec<(Vec<u8>, Vec<u8>)>>,
}

struct Join<'p, 't> {
    source: &'p Source<'t>,
    step: JoinStep,
    /// Whether a row's partners come last key first.
    backward: bool,
    /// Built when the first row needs it.
    hashed: Option<Hashed>,
    /// For a join that keeps the unmatched rows of its table.
    matched_keys: KeyNumbers,
}

pub(super) struct Joins<'p, 't>(Vec<Join<'p, 't>>);

impl<'p, 't> Joins<'p, 't> {
    pub(super) fn new(plan: &'p Plan<'t>) -> Self {
        let join = |source: &'p Source<'t>| {
            Some(Join {
                source,
                step: source.join?,
                backward: plan.goal.order.as_ref().is_some_and(|order| order.reversed),
                hashed: None,
                matched_keys: KeyNumbers::default(),
            })
        };
        Self(plan.sources.iter().filter_map(join).collect())
    }

    /// Gives `sink` every whole row that comes of a row of the first table.
    pub(super) fn extend<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        tuple: &Tuple<'_>,
        sink: Sink<'_, 's, 't>,
    ) -> Result<bool> {
        extend(&mut self.0, session, tuple, sink)
    }

    fn add_unmatched<'s>(
        &mut self,
        session: &mut Session<'s, 't>,
        sink: Sink<'_, 's, 't>,
    ) -> Result<()> {
        let (mut rest, mut position) = (&mut self.0[..], 1);
        while let [join, later @ ..] = rest {
            let mut if_unmatched = |session: &mut Session<'s, 't>, tuple: &Tuple<'_>| match join
                .matched_keys
                .find(tuple.key)
            {
                Some(_) => Ok(true),
                None => pass_on(join.source, later, session, tuple, sink),
            };
            if join.step.keeps_right()
                && !Scan::new(join.source, position, None).run(session, &mut if_unmatched)?
            {
                break;
            }
            (rest, position) = (later, position + 1);
        }
        Ok(())
    }
}

fn pass_on<'s, 't>(
    source: &Source<'t>,
    later: &mut [Join<'_, 't>],
    session: &mut Session<'s, 't>,
    tuple: &Tuple<'_>,
    sink: Sink<'_, 's, 't>,
) -> Result<bool> {
    session.spend(300 + 200 * source.after.len())?;
    if all_hold(&source.after, tuple, session)? {
        extend(later, session, tuple, sink)
    } else {
        Ok(true)
    }
}

fn extend<'s, 't>(
    joins: &mut [Join<'_, 't>],
    session: &mut Session<'s, 't>,
    left: &Tuple<'_>,
    sink: Sink<'_, 's, 't>,
) -> Result<bool> {
    let [
        Join {
            source,
            step,
            backward,
            hashed,
            matched_keys,
        },
        later @ ..,
    ] = joins
    else {
        return sink(session, left);
    };
    let (position, mut value, mut is_matched) = (left.source + 1, Vec::new(), false);
    let mut on_match = |session: &mut Session<'s, 't>, tuple: &Tuple<'_>| {
        is_matched = true;
        if step.keeps_right() {
            matched_keys.number(tuple.key, session)?;
        }
        pass_on(source, later, session, tuple, sink)
    };

    let can_match = write_match_key(
        session,
        left,
        step.left,
        source.table.kinds[step.column],
        &mut value,
    )?;
    session.spend(500 + 20 * value.len())?;
    let wants_more = match step.lookup {
        _ if !can_match => true,
        Some(path) => {
            let range = KeyRange::starting_with(value);
            Scan::new(source, position, Some(left)).range(
                session,
                &source.table.paths[path],
                (&range.low, &range.high),
                *backward,
                &mut on_match,
            )?
        }
        None => {
            let hashed = match hashed {
                Some(hashed) => hashed,
                None => hashed.insert(build(
                    session,
                    source,
                    ColumnRef {
                        source: position,
                        column: step.column,
                    },
                )?),
            };
            let found = hashed.values.find(&value);
            let mut rows = found.map_or(&[][..], |number| &hashed.rows[number]).iter();
            while let Some((key, bytes)) = if *backward {
                rows.next_back()
            } else {
                rows.next()
            } {
                let row = Some(Row::new(bytes, &source.table.layouts)?);
                if !on_match(
                    session,
                    &Tuple {
                        source: position,
                        row,
                        key,
                        before: Some(left),
                    },
                )? {
                    return Ok(false);
                }
            }
            true
        }
    };
    if !is_matched && step.keeps_left() {
        return pass_on(
            source,
            later,
            session,
            &Tuple {
                source: position,
                row: None,
                key: &[],
                before: Some(left),
            },
            sink,
        );
    }
    Ok(wants_more)
}

fn build<'t>(
    session: &mut Session<'_, 't>,
    source: &Source<'t>,
    column: ColumnRef,
) -> Result<Hashed> {
    let (mut hashed, mut value) = (Hashed::default(), Vec::new());
    Scan::new(source, column.source, None).run(session, &mut |session, tuple| {
        if let (true, Some(row)) = (
            write_match_key(
                session,
                tuple,
                column,
                source.table.kinds[column.column],
                &mut value,
            )?,
            tuple.row,
        ) {
            let (number, _) = hashed.values.number(&value, session)?;
            hashed
                .rows
                .resize_with(hashed.rows.len().max(number + 1), Vec::new);
            hashed.rows[number].push((tuple.key.to_vec(), row.bytes.to_vec()));
            session
                .meter
                .hold(100 + tuple.key.len() + row.bytes.len())?;
        }
        Ok(true)
    })?;
    // An index may have given them in another order.
    for rows in hashed.rows.iter_mut().filter(|rows| rows.len() > 1) {
        session.spend(sorting_cost(rows.len(), 100))?;
        let order = sorted_positions(rows.len(), &|a, b| compare_keys(&rows[a].0, &rows[b].0));
        *rows = order
            .into_iter()
            .map(|position| std::mem::take(&mut rows[position]))
            .collect();
    }
    Ok(hashed)
}
