//! A read's plan in words, with the plans of its views, groups and subqueries.
//!
//! It runs the subqueries whose answers a plan depends on, and nothing else.

use cannery_types::__private::Combination;
use cannery_types::{ColumnDef, Value};

use super::aggregate::{Method, method_for};
use super::derived::Wanted;
use super::prepare::prepare;
use super::subquery::RUN_COST;
use super::view;
use crate::bind::{
    Aggregate, Expr, Membership, Origin, Part, Scope, Select, Subquery, View, Window,
};
use crate::error::{Result, excerpt};
use crate::format::{Cell, KeySet, Kind, key};
use crate::plan::{self, Access, Plan, Read, Source};
use crate::rows::RowStore;

const TEXT_BYTE_COST: usize = 100;
const INDENT: &str = "    ";

pub(crate) fn explain(store: &mut RowStore<'_>, select: &Select<'_>) -> Result<Vec<String>> {
    lines_of(store, &Read::of(select))
}

fn lines_of(store: &mut RowStore<'_>, read: &Read<'_, '_>) -> Result<Vec<String>> {
    let plan = prepare(store, read)?;
    let mut lines = Vec::new();
    add_sources(store, &mut lines, read.select, &plan)?;
    plan::explain_ending(&mut lines, read, &plan);
    // Views that name each other twice have a text of twice the length at each level.
    let bytes = lines.iter().map(String::len).sum::<usize>();
    store.meter.hold(bytes)?;
    store.spend(RUN_COST + TEXT_BYTE_COST * bytes)?;
    Ok(lines)
}

fn add_nested(
    store: &mut RowStore<'_>,
    lines: &mut Vec<String>,
    title: String,
    read: &Read<'_, '_>,
) -> Result<()> {
    lines.push(title);
    for line in lines_of(store, read)? {
        lines.push(format!("{INDENT}{line}"));
    }
    Ok(())
}

fn add_sources<'t>(
    store: &mut RowStore<'_>,
    lines: &mut Vec<String>,
    select: &Select<'t>,
    plan: &Plan<'t>,
) -> Result<()> {
    let mut parts = Vec::new();
    for (stage, source) in plan.sources.iter().enumerate() {
        if let Access::Derived {
            is_backward,
            rows_wanted,
        } = source.access
        {
            let wanted = Wanted {
                is_backward,
                rows: rows_wanted,
            };
            match &source.origin {
                Origin::View(view) => add_view(store, lines, view, source, wanted)?,
                Origin::Groups(aggregate) => add_groups(store, lines, aggregate, source, wanted)?,
                Origin::Stored | Origin::Nothing => {}
            }
        }
        plan::explain_source(lines, &select.scope, source, stage == 0);
        for predicate in source.predicates() {
            predicate.visit(&mut |part| parts.push(part));
        }
    }
    let terms = select.order.terms.iter().map(|term| &term.value);
    for value in select
        .columns
        .iter()
        .map(|selected| &selected.value)
        .chain(terms)
    {
        value.visit(&mut |part| parts.push(part));
    }
    for part in parts {
        match part {
            Part::Column(_) => {}
            Part::Subquery(subquery) => add_subquery(store, lines, &select.scope, subquery)?,
            Part::Membership(membership) => {
                add_membership(store, lines, &select.scope, membership)?
            }
        }
    }
    Ok(())
}

fn add_view(
    store: &mut RowStore<'_>,
    lines: &mut Vec<String>,
    view: &View<'_>,
    source: &Source<'_>,
    wanted: Wanted,
) -> Result<()> {
    let is_kept = view::is_kept(view, &source.filter);
    let filter = if is_kept { &[][..] } else { &source.filter };
    let how_often = if is_kept {
        ", kept for all its readers"
    } else {
        ""
    };
    let mut title = format!("View {}{how_often}:", excerpt(view.table.name()));
    for select in &view.selects {
        let narrowing = plan::narrowing_of_view(select, filter);
        add_nested(
            store,
            lines,
            title,
            &view::read_of(view, select, &narrowing, wanted),
        )?;
        title = String::from(match view.combination {
            Combination::UnionAll => "Union all:",
            Combination::Union => "Union:",
            Combination::Intersect => "Intersect:",
            Combination::Except => "Except:",
        });
    }
    Ok(())
}

fn add_groups<'t>(
    store: &mut RowStore<'_>,
    lines: &mut Vec<String>,
    aggregate: &Aggregate<'t>,
    source: &Source<'_>,
    wanted: Wanted,
) -> Result<()> {
    let scope = &aggregate.rows.scope;
    let (plan, how) = match method_for(store, aggregate, source, wanted)? {
        Method::InOrder(plan) => (plan, "Group in order"),
        Method::ByHash(plan) => (plan, "Group by hash"),
        Method::Count => {
            lines.push(format!("Count {}: kept by its tree", scope.table.name()));
            return Ok(());
        }
        Method::Extremes(extremes) => {
            for (extreme, selected) in extremes.iter().zip(&aggregate.rows.columns) {
                add_sources(store, lines, &aggregate.rows, &extreme.plan)?;
                lines.push(format!("Take the first {}", scope.heading_of(selected)));
            }
            return Ok(());
        }
    };
    add_sources(store, lines, &aggregate.rows, &plan)?;
    if !aggregate.rows.distinct.is_empty() {
        lines.push(format!(
            "Distinct: {}",
            plan::describe_values(scope, &aggregate.rows.distinct)
        ));
    }
    lines.push(match aggregate.keys[..] {
        [] => "Aggregate all rows".into(),
        _ => format!("{how}: {}", plan::describe_values(scope, &aggregate.keys)),
    });
    Ok(())
}

/// To plan with, in the place of one that each row will give.
fn sample_value(column: &ColumnDef) -> Value {
    let kind = Kind::of(&column.data_type);
    let zeros = vec![0; kind.width().unwrap_or(0)];
    let zero = Cell::read(kind, &zeros).filter(|_| kind != Kind::Json);
    zero.and_then(|zero| zero.to_value(&column.data_type).ok())
        .unwrap_or_default()
}

fn add_subquery(
    store: &mut RowStore<'_>,
    lines: &mut Vec<String>,
    scope: &Scope<'_>,
    subquery: &Subquery<'_>,
) -> Result<()> {
    let mut arguments: Vec<Expr<'_>> = Vec::new();
    for (argument, slot) in &subquery.arguments {
        slot.replace(sample_value(argument.definition));
        arguments.push(argument.value.clone());
    }
    let name = excerpt(&subquery.name);
    let title = match arguments[..] {
        [] => format!("Subquery {name}, once:"),
        _ => format!(
            "Subquery {name}, for each {}, such as a zero:",
            plan::describe_values(scope, &arguments)
        ),
    };
    add_nested(store, lines, title, &Read::of(&subquery.select))
}

fn add_membership(
    store: &mut RowStore<'_>,
    lines: &mut Vec<String>,
    scope: &Scope<'_>,
    membership: &Membership<'_>,
) -> Result<()> {
    let Subquery { name, select, .. } = &membership.subquery;
    let Some(column) = membership.indexed_column() else {
        return add_subquery(store, lines, scope, &membership.subquery);
    };
    let narrowing = [(
        column,
        KeySet::point(key::of(&sample_value(select.scope.column(column)))),
    )];
    let read = Read {
        window: Window::first(1),
        ..Read::narrowed(select, &narrowing)
    };
    add_nested(
        store,
        lines,
        format!(
            "Subquery {}, probed for each value, such as a zero:",
            excerpt(name)
        ),
        &read,
    )
}
