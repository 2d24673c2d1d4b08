//! Works out the parts of a filter that are the same for every row, so that its plan can use their values.

use std::rc::Rc;

use super::evaluate::{as_str, evaluate, truth_of};
use super::membership::{collect, cost_of_collecting};
use super::tuple::Tuple;
use crate::bind::{Against, Condition, Expr, List, Literal, Membership, Pattern, Test};
use crate::error::Result;
use crate::format::{Cell, sorted_positions};
use crate::plan::{self, Approach, Outer, Plan, Read};
use crate::rows::RowStore;

const CONDITION_COST: usize = 300;
/// Each is decided by a plan of the whole filter. With more than this, all are collected.
const MAX_DECIDED: usize = 8;
/// Below this, collecting costs less than deciding whether to.
const CHEAP_COLLECTION_COST: f64 = 30_000.0;
/// A list of no more keys than this is always worth making ranges of.
const SHORT_LIST_KEYS: usize = 256;

#[inline]
pub(super) fn prepare<'t>(store: &mut RowStore<'_>, read: &Read<'_, 't>) -> Result<Plan<'t>> {
    let mut plan = match read.filter {
        Some(filter) if !is_settled(filter) => settle_and_plan(store, read, filter)?,
        _ => plan::plan(read, &mut store.statistics())?,
    };
    if read.is_cautious {
        plan.allowance = None;
    }
    Ok(plan)
}

fn is_settled(condition: &Condition<'_>) -> bool {
    match condition {
        Condition::And(parts) | Condition::Or(parts) => parts.iter().all(is_settled),
        Condition::Not(inner) => is_settled(inner),
        Condition::Unknown => true,
        Condition::Exists(subquery) => subquery.reads_row(),
        Condition::Test(operand, test) => match test {
            Test::Against(against) => against.other.reads_row(),
            Test::LikeComputed(pattern, _) => pattern.reads_row(),
            Test::InSubquery(membership) => membership.subquery.reads_row(),
            _ => operand.reads_row(),
        },
    }
}

#[inline(never)]
fn settle_and_plan<'t>(
    store: &mut RowStore<'_>,
    read: &Read<'_, 't>,
    filter: &Condition<'t>,
) -> Result<Plan<'t>> {
    let mut filter = filter.clone();
    let mut undecided = Vec::new();
    settle(store, &mut filter, &mut undecided)?;
    let allowance = decide(store, read, &mut filter, &undecided)?;
    let mut plan = plan::plan(
        &Read {
            filter: Some(&filter),
            ..*read
        },
        &mut store.statistics(),
    )?;
    plan.give_up_after(allowance);
    Ok(plan)
}

/// It leaves the first few uncorrelated subqueries of an IN `undecided`.
fn settle<'t>(
    store: &mut RowStore<'_>,
    condition: &mut Condition<'t>,
    undecided: &mut Vec<Rc<Membership<'t>>>,
) -> Result<()> {
    store.spend(CONDITION_COST)?;
    match condition {
        Condition::And(parts) | Condition::Or(parts) => {
            for part in parts {
                settle(store, part, undecided)?;
            }
        }
        Condition::Not(inner) => settle(store, inner, undecided)?,
        Condition::Test(operand, Test::InSubquery(membership))
            if operand.reads_row()
                && membership.subquery.arguments.is_empty()
                && undecided.len() < MAX_DECIDED =>
        {
            undecided.push(membership.clone());
        }
        _ if is_settled(condition) => {}
        _ => {
            let held = store.meter.held();
            match settled(store, condition) {
                Ok(settled) => *condition = settled,
                Err(error) if error.is_over_limit() => return Err(error),
                // It fails again if a row comes to it, and an earlier condition may see that none does.
                Err(_) => store.meter.release_to(held),
            }
        }
    }
    Ok(())
}

#[inline(never)]
fn settled<'t>(store: &mut RowStore<'_>, condition: &Condition<'t>) -> Result<Condition<'t>> {
    let (operand, test) = match condition {
        Condition::Test(operand, test) if operand.reads_row() => (operand, test),
        _ => return truth_of(store, condition, &Tuple::NONE).map(Condition::constant),
    };
    let test = match test {
        Test::Against(against) => comparison_with_value(store, against)?,
        Test::LikeComputed(pattern, spelling) => match evaluate(store, pattern, &Tuple::NONE)?
            .cell()
        {
            Cell::Bytes(pattern) => Some(Test::Like(Pattern::parse(as_str(pattern)?, *spelling)?)),
            _ => None,
        },
        Test::InSubquery(membership) => Some(in_list(
            membership,
            collect(store, membership, &Tuple::NONE)?,
        )),
        other => Some(other.clone()),
    };
    Ok(test.map_or(Condition::Unknown, |test| {
        Condition::Test(Expr::clone(operand), test)
    }))
}

/// `None` if the value is NULL.
fn comparison_with_value<'t>(
    store: &mut RowStore<'_>,
    against: &Against<'_>,
) -> Result<Option<Test<'t>>> {
    let other = evaluate(store, &against.other, &Tuple::NONE)?;
    let test = match (other.cell(), against.decoded) {
        (Cell::Null, _) => return Ok(None),
        (Cell::Bytes(bytes), Some(compare)) => {
            Test::CompareDecoded(against.comparison, compare, bytes.to_vec())
        }
        (cell, _) => {
            let literal = Literal::of(&mut store.work(), cell, against.own_kind)?;
            store.meter.hold(literal.key.len())?;
            Test::Compare(against.comparison, literal)
        }
    };
    Ok(Some(test))
}

fn in_list<'t>(membership: &Membership<'_>, list: List) -> Test<'t> {
    if membership.is_two_valued {
        Test::InSet(list.keys)
    } else {
        Test::In(list)
    }
}

fn replace_with_list<'t>(
    condition: &mut Condition<'t>,
    membership: &Rc<Membership<'t>>,
    list: &List,
) {
    match condition {
        Condition::And(parts) | Condition::Or(parts) => {
            for part in parts {
                replace_with_list(part, membership, list);
            }
        }
        Condition::Not(inner) => replace_with_list(inner, membership, list),
        Condition::Test(_, test) => {
            if matches!(&*test, Test::InSubquery(own) if Rc::ptr_eq(own, membership)) {
                *test = in_list(membership, list.clone());
            }
        }
        _ => {}
    }
}

/// Collects the subqueries that are not better probed, the cheapest first, since each leaves fewer rows to probe for.
/// Gives an allowance if probing counts on finding the rows early.
fn decide<'t>(
    store: &mut RowStore<'_>,
    read: &Read<'_, 't>,
    filter: &mut Condition<'t>,
    undecided: &[Rc<Membership<'t>>],
) -> Result<Option<i64>> {
    let mut costs = Vec::new();
    for membership in undecided {
        let can_probe = membership.indexed_column().is_some() && !membership.is_collected();
        costs.push(if can_probe {
            cost_of_collecting(store, membership)?
        } else {
            0.0
        });
    }
    for place in sorted_positions(costs.len(), &|a, b| costs[a].total_cmp(&costs[b])) {
        let membership = &undecided[place];
        let outer = |store: &mut RowStore<'_>| {
            Outer::of(
                &Read {
                    filter: Some(filter),
                    ..*read
                },
                &mut store.statistics(),
            )
        };
        if costs[place] > CHEAP_COLLECTION_COST
            && let Approach::Probe(expected, allowance) =
                plan::approach_to(costs[place], &outer(store)?, &store.statistics())
            && !is_collected_within(store, membership, expected)?
        {
            return Ok(allowance);
        }
        let is_repeated = membership.is_collected();
        let list = collect(store, membership, &Tuple::NONE)?;
        let keys = list.keys.ranges().len();
        if !is_repeated || keys <= SHORT_LIST_KEYS || !outer(store)?.is_smaller_than(keys) {
            replace_with_list(filter, membership, &list);
        }
    }
    Ok(None)
}

/// A subquery that has a subquery or a computed value of its own may find far fewer rows than was estimated without them.
fn is_collected_within(
    store: &mut RowStore<'_>,
    membership: &Membership<'_>,
    allowance: i64,
) -> Result<bool> {
    if membership
        .subquery
        .select
        .filter
        .as_ref()
        .is_none_or(is_settled)
    {
        return Ok(false);
    }
    let attempt = store.meter.begin_attempt(allowance);
    let collected = collect(store, membership, &Tuple::NONE).map(drop);
    store.meter.end_attempt(attempt, collected)
}
