//! INSERT, UPDATE and DELETE.

use cannery_types::{Change, ColumnSnapshot, DeleteBehavior, Filter, Operation, Value};
use sqlparser::ast::{
    self, AssignmentTarget, BinaryOperator, Expr, FromTable, ObjectName, SelectItem, SetExpr,
    TableObject, TableWithJoins,
};

use crate::condition::row_filter;
use crate::error::{Result, error, refuse_any, unsupported};
use crate::scope::{Item, Scope, without_parentheses};
use crate::{Shape, literal};

pub(crate) fn insert(mut scope: Scope<'_>, insert: &ast::Insert) -> Result<(Operation, Shape)> {
    let at = scope.start;
    let (TableObject::TableName(name), Some(source)) = (&insert.table, &insert.source) else {
        return Err(unsupported(at, "INSERT without VALUES"));
    };
    let SetExpr::Values(values) = &*source.body else {
        return Err(unsupported(at, "INSERT without VALUES"));
    };
    let refused = [
        (insert.on.is_some(), "ON CONFLICT"),
        (
            insert.table_alias.is_some() || insert.insert_alias.is_some(),
            "an alias in INSERT",
        ),
        (!insert.after_columns.is_empty(), "a second list of columns"),
        (source.order_by.is_some(), "ORDER BY in INSERT"),
        (source.limit_clause.is_some(), "LIMIT in INSERT"),
    ];
    refuse_any(at, &refused)?;
    let table = scope.add_named(scope.ident(name)?, None)?;
    let columns = match insert.columns.as_slice() {
        [] => table.columns.iter().collect(),
        names => targets(&scope, names.iter())?,
    };
    let read_row = |row: &ast::Parens<Vec<Expr>>| {
        if row.content.len() != columns.len() {
            let message = format!(
                "the row has {} values for {} columns",
                row.content.len(),
                columns.len()
            );
            return Err(error(row.opening_token.0.span.start, message));
        }
        let cells = row.content.iter().zip(&columns);
        cells
            .map(|(expr, column)| stored(&scope, expr, column))
            .collect()
    };
    let (returning, shape) = returning(&scope, insert.returning.as_deref())?;
    let operation = Operation::Insert {
        table: table.name.clone(),
        columns: columns.iter().map(|column| column.name.clone()).collect(),
        rows: values.rows.iter().map(read_row).collect::<Result<_>>()?,
        returning,
    };
    Ok((operation, shape))
}

pub(crate) fn update(mut scope: Scope<'_>, update: &ast::Update) -> Result<(Operation, Shape)> {
    let refused = [
        (update.from.is_some(), "UPDATE ... FROM"),
        (update.on_cluster.is_some(), "ON CLUSTER"),
        (!update.order_by.is_empty(), "ORDER BY in UPDATE"),
        (update.limit.is_some(), "LIMIT in UPDATE"),
    ];
    refuse_any(scope.start, &refused)?;
    let filter = find_rows(
        &mut scope,
        std::slice::from_ref(&update.table),
        update.selection.as_ref(),
    )?;
    let mut names = Vec::new();
    for assignment in &update.assignments {
        let AssignmentTarget::ColumnName(name) = &assignment.target else {
            return Err(unsupported(
                scope.position(&assignment.value),
                "setting a row of columns",
            ));
        };
        names.push(name);
    }
    let mut changes = Vec::new();
    for (column, assignment) in targets(&scope, names.into_iter())?
        .into_iter()
        .zip(&update.assignments)
    {
        changes.push((
            column.name.clone(),
            change(&scope, &assignment.value, column)?,
        ));
    }
    let (table, (returning, shape)) = (
        scope.table_name(),
        returning(&scope, update.returning.as_deref())?,
    );
    Ok((
        Operation::Update {
            table,
            changes,
            filter,
            returning,
        },
        shape,
    ))
}

pub(crate) fn delete(mut scope: Scope<'_>, delete: &ast::Delete) -> Result<(Operation, Shape)> {
    let (FromTable::WithFromKeyword(from), []) = (&delete.from, delete.tables.as_slice()) else {
        return Err(error(scope.start, "expected FROM after DELETE"));
    };
    let refused = [
        (delete.using.is_some(), "DELETE ... USING"),
        (delete.on_cluster.is_some(), "ON CLUSTER"),
        (delete.returning.is_some(), "RETURNING in DELETE"),
        (!delete.order_by.is_empty(), "ORDER BY in DELETE"),
        (delete.limit.is_some(), "LIMIT in DELETE"),
    ];
    refuse_any(scope.start, &refused)?;
    let filter = find_rows(&mut scope, from, delete.selection.as_ref())?;
    let (table, behavior) = (scope.table_name(), DeleteBehavior::Restrict);
    Ok((
        Operation::Delete {
            table,
            filter,
            behavior,
        },
        Shape::default(),
    ))
}

fn find_rows(
    scope: &mut Scope<'_>,
    from: &[TableWithJoins],
    condition: Option<&Expr>,
) -> Result<Filter> {
    match from {
        [table] if table.joins.is_empty() => scope.add(&table.relation)?,
        _ => {
            return Err(unsupported(
                scope.start,
                "a write to a join or to several tables",
            ));
        }
    };
    condition.map_or(Ok(Filter::All), |condition| row_filter(scope, condition))
}

/// The columns to write, each of which may be named once.
fn targets<'s, 'n>(
    scope: &Scope<'s>,
    names: impl Iterator<Item = &'n ObjectName>,
) -> Result<Vec<&'s ColumnSnapshot>> {
    let mut columns: Vec<&ColumnSnapshot> = Vec::new();
    for name in names {
        let name = scope.ident(name)?;
        let column = scope.column_in(None, name)?.definition;
        if columns.iter().any(|earlier| earlier.name == column.name) {
            return Err(error(
                name.span.start,
                format!("column '{}' is given twice", column.name),
            ));
        }
        columns.push(column);
    }
    Ok(columns)
}

/// A value that the column itself can hold.
fn stored(scope: &Scope<'_>, expr: &Expr, column: &ColumnSnapshot) -> Result<Value> {
    let ColumnSnapshot {
        name, data_type, ..
    } = column;
    match literal::value(scope, expr, name, data_type)? {
        Value::Decimal(number) if data_type.integer_range().is_some() => Err(error(
            scope.position(expr),
            format!("'{name}' holds {data_type}: {number} does not fit"),
        )),
        value => Ok(value),
    }
}

fn change(scope: &Scope<'_>, expr: &Expr, column: &ColumnSnapshot) -> Result<Change> {
    let Expr::BinaryOp {
        left,
        op: op @ (BinaryOperator::Plus | BinaryOperator::Minus),
        right,
    } = without_parentheses(expr)
    else {
        return stored(scope, expr, column).map(Change::Set);
    };
    let ColumnSnapshot {
        name, data_type, ..
    } = column;
    if scope
        .column(left)?
        .is_none_or(|own| own.definition.name != *name)
    {
        return Err(scope.misplaced(
            expr,
            &format!("a value, {name} + a value or {name} - a value"),
        ));
    }
    Ok(match (literal::value(scope, right, name, data_type)?, op) {
        (Value::Null, _) => Change::Set(Value::Null),
        (amount, BinaryOperator::Plus) => Change::Increase(amount),
        (amount, _) => Change::Decrease(amount),
    })
}

fn returning(scope: &Scope<'_>, items: Option<&[SelectItem]>) -> Result<(Vec<String>, Shape)> {
    let (mut columns, mut names) = (Vec::new(), Vec::new());
    for item in items.unwrap_or_default() {
        let (found, alias) = match scope.item(item)? {
            Item::Many(found) => (found, None),
            Item::One(expr, alias) => (
                vec![
                    scope
                        .column(expr)?
                        .ok_or_else(|| scope.misplaced(expr, "a column"))?,
                ],
                alias,
            ),
        };
        for column in found {
            columns.push(column.definition.name.clone());
            names.push(alias.unwrap_or(&column.definition.name).to_owned());
        }
        scope.check_length(columns.len())?;
    }
    let positions = (0..columns.len()).collect();
    Ok((columns, Shape { names, positions }))
}
