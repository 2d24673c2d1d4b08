//! From a resolved statement to an operation. Whatever the first release could say is said in its way, so that such a
//! statement still runs on a database of that release.

mod filter;
mod first_release;
mod join;
mod read;
mod views;

use cannery_types::__private::Conflict;
use cannery_types::{
    AggregateFunction, Change, DeleteBehavior, Filter, Operation, Query, TableSchemaSnapshot,
};
use read::{Level, Reader};
use sqlparser::tokenizer::Location;
use views::Views;

use crate::error::{Result, unsupported};
use crate::statement::{Action, Shape};
use crate::tree::{Assigned, Command, NewRows, OnConflict, Returning, Select};

pub(crate) fn run(command: Command, tables: &[TableSchemaSnapshot]) -> Result<Action> {
    let mut views = Views::new(tables);
    let (operation, shape) = match command {
        Command::Select(select) => read(&mut views, &select)?,
        Command::Insert {
            table,
            columns,
            rows,
            on_conflict,
            returning,
        } => {
            let Returning {
                columns: returning,
                headings,
            } = returning;
            let mut operation = insert(&mut views, table, columns, rows, returning)?;
            if let Some(on_conflict) = on_conflict {
                operation = operation.with_conflict(conflict(&mut views, on_conflict)?);
            }
            (operation, Shape::of(headings))
        }
        Command::Update {
            rows,
            changes,
            returning,
        } => (
            update(&mut views, &rows, changes, returning.columns)?,
            Shape::of(returning.headings),
        ),
        Command::Delete(rows) => (delete(&mut views, &rows)?, Shape::default()),
    };
    Ok(Action::Run(views.around(operation), shape))
}

pub(crate) fn explain(
    command: Command,
    tables: &[TableSchemaSnapshot],
    at: Location,
) -> Result<Action> {
    let mut views = Views::new(tables);
    let read = match command {
        Command::Select(select) => read(&mut views, &select)?.0,
        // The plan of a write is how it finds its rows.
        Command::Update { rows, .. } | Command::Delete(rows) => {
            let (table, query) = Reader::new(&mut views, &rows, &[])?.rows()?;
            Operation::Select {
                table,
                query,
                include: Vec::new(),
            }
        }
        Command::Insert { .. } => return Err(unsupported(at, "EXPLAIN INSERT")),
    };
    let is_plain = |aggregate: &AggregateFunction| !matches!(aggregate, AggregateFunction::Of(_));
    Ok(match read {
        Operation::Select { table, query, .. } if views.is_empty() && query.computed.is_none() => {
            Action::Explain(table, query, Vec::new())
        }
        Operation::Aggregate {
            table,
            query,
            aggregates,
        } if aggregates.iter().all(is_plain) => Action::Explain(table, query, aggregates),
        other => Action::Run(
            views.around(Operation::Explain(Box::new(other))),
            Shape::of(vec!["plan".into()]),
        ),
    })
}

fn read(views: &mut Views<'_>, select: &Select) -> Result<(Operation, Shape)> {
    let mut shape = Shape::of(
        select
            .outputs
            .iter()
            .map(|output| output.name.clone())
            .collect(),
    );
    let operation = Reader::new(views, select, &[])?.read()?;
    if views.is_empty()
        && let Some((aggregate, positions)) = first_release::as_aggregate(&operation)
    {
        shape.positions = positions;
        return Ok((aggregate, shape));
    }
    Ok((operation, shape))
}

fn insert(
    views: &mut Views<'_>,
    table: String,
    columns: Vec<String>,
    rows: NewRows,
    returning: Vec<String>,
) -> Result<Operation> {
    let selects = match rows {
        NewRows::Values(rows) => {
            return Ok(Operation::Insert {
                table,
                columns,
                rows,
                returning,
            });
        }
        NewRows::Selected(selects) => selects,
    };
    let mut reads = Vec::new();
    for select in &selects {
        reads.push(Reader::new(views, select, &[])?.read()?);
    }
    Ok(Operation::InsertFrom {
        table,
        columns,
        reads,
        returning,
    })
}

fn conflict(views: &mut Views<'_>, clause: OnConflict) -> Result<Conflict> {
    let mut reader = Reader::new(views, &clause.rows, &[])?;
    let changes = changes(&mut reader, clause.changes)?;
    let condition = clause
        .rows
        .filter
        .as_ref()
        .map(|term| reader.expr(term, Level::Rows));
    Ok(Conflict {
        key: clause.key,
        changes,
        filter: condition.transpose()?.map(Filter::Holds),
    })
}

fn changes(
    reader: &mut Reader<'_, '_>,
    assigned: Vec<(String, Assigned)>,
) -> Result<Vec<(String, Change)>> {
    let mut changes = Vec::new();
    for (column, assigned) in assigned {
        let change = match assigned {
            Assigned::Plain(change) => change,
            Assigned::Computed(term) => Change::Compute(reader.expr(&term, Level::Rows)?),
        };
        changes.push((column, change));
    }
    Ok(changes)
}

/// The filter of a write that takes all the rows that it finds, whatever their order.
fn whole_filter(query: &mut Query) -> Option<Filter> {
    query
        .limit
        .is_none()
        .then(|| query.filter.take().unwrap_or(Filter::All))
}

fn update(
    views: &mut Views<'_>,
    rows: &Select,
    assigned: Vec<(String, Assigned)>,
    returning: Vec<String>,
) -> Result<Operation> {
    let mut reader = Reader::new(views, rows, &[])?;
    let changes = changes(&mut reader, assigned)?;
    let (table, mut query) = reader.rows()?;
    Ok(match whole_filter(&mut query) {
        Some(filter) => Operation::Update {
            table,
            changes,
            filter,
            returning,
        },
        None => Operation::UpdateSome {
            table,
            changes,
            query,
            returning,
            at: None,
        },
    })
}

fn delete(views: &mut Views<'_>, rows: &Select) -> Result<Operation> {
    let (table, mut query) = Reader::new(views, rows, &[])?.rows()?;
    let behavior = DeleteBehavior::Restrict;
    Ok(match whole_filter(&mut query) {
        Some(filter) => Operation::Delete {
            table,
            filter,
            behavior,
        },
        None => Operation::DeleteSome {
            table,
            query,
            behavior,
            at: None,
        },
    })
}
