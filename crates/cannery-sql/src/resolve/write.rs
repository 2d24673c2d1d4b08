//! INSERT, UPDATE and DELETE.

use cannery_types::__private::Combination;
use cannery_types::{Change, ColumnSnapshot, TableSchemaSnapshot, Value};
use sqlparser::ast::{
    self, AssignmentTarget, BinaryOperator, Expr, FromTable, ObjectName, SelectItem, SetExpr,
    TableFactor, TableObject, TableWithJoins,
};
use sqlparser::tokenizer::Location;

use super::from::source_of_table;
use super::function::text_as_type;
use super::scope::{Scope, named, only_one};
use super::value::{converted, stored};
use crate::error::{Result, error, refuse_any, unsupported, unsupported_but};
use crate::literal::is_numeric;
use crate::syntax::without_parentheses;
use crate::tree::{Assigned, Column, Command, NewRows, Returning, Select, Term};

/// A term for a column to take.
fn for_column(term: Term, column: &ColumnSnapshot) -> Result<Term> {
    let ColumnSnapshot {
        name, data_type, ..
    } = column;
    if let Some(literal) = term.as_literal() {
        return converted(
            stored(literal.clone(), column, term.at)?,
            data_type,
            term.at,
        );
    }
    if term.own_type().stored_as(data_type).is_none() {
        if let Some(converted) = text_as_type(&term, data_type) {
            return Ok(converted);
        }
        return Err(error(
            term.at,
            format!(
                "'{name}' holds {data_type}, not {}; use CAST",
                term.own_type()
            ),
        ));
    }
    Ok(term)
}

fn check_width(values: usize, columns: usize, at: Location) -> Result<()> {
    if values != columns {
        return Err(error(
            at,
            format!("the row has {values} values for {columns} columns"),
        ));
    }
    Ok(())
}

impl<'s> Scope<'s> {
    pub(super) fn insert(&self, insert: &ast::Insert) -> Result<Command> {
        let at = self.context.start;
        let (TableObject::TableName(name), Some(source)) = (&insert.table, &insert.source) else {
            return Err(unsupported(at, "INSERT without VALUES or SELECT"));
        };
        let refused = [
            (
                insert.table_alias.is_some() || insert.insert_alias.is_some(),
                "an alias in INSERT",
            ),
            (!insert.after_columns.is_empty(), "a second list of columns"),
        ];
        refuse_any(at, &refused)?;
        let table = self.context.table(self.context.ident(name)?)?;
        let columns = match insert.columns.as_slice() {
            [] => table.columns.iter().collect(),
            names => self.targets(table, names)?,
        };
        let rows = self.new_rows(source, &columns)?;
        let mut scope = self.inner();
        scope.add_only(source_of_table(table), None, at)?;
        Ok(Command::Insert {
            table: table.name.clone(),
            columns: columns.iter().map(|column| column.name.clone()).collect(),
            rows,
            on_conflict: self.on_conflict(insert, table)?,
            returning: scope.returning(insert.returning.as_deref())?,
        })
    }

    fn new_rows(&self, source: &ast::Query, columns: &[&ColumnSnapshot]) -> Result<NewRows> {
        let scope = self.with_views_of(source)?;
        let mut selects = Vec::new();
        if let SetExpr::Values(values) = &*source.body {
            let refused = [
                (source.order_by.is_some(), "ORDER BY after VALUES"),
                (source.limit_clause.is_some(), "LIMIT after VALUES"),
            ];
            refuse_any(self.context.start, &refused)?;
            if let Some(rows) = self.literal_rows(values, columns)? {
                return Ok(NewRows::Values(rows));
            }
            for row in &values.rows {
                selects.push(scope.row_of_values(row)?);
            }
        } else {
            let rows = scope.ordered_rows(source)?;
            selects = match rows.combination {
                Combination::UnionAll => rows.selects,
                _ => vec![scope.as_one_select(rows)?],
            };
        }
        for select in &mut selects {
            check_width(select.outputs.len(), columns.len(), select.at)?;
            for (output, column) in select.outputs.iter_mut().zip(columns) {
                output.term = for_column(output.term.clone(), column)?;
            }
        }
        Ok(NewRows::Selected(selects))
    }

    /// `None` if some value has to be computed.
    fn literal_rows(
        &self,
        values: &ast::Values,
        columns: &[&ColumnSnapshot],
    ) -> Result<Option<Vec<Vec<Value>>>> {
        let mut rows = Vec::new();
        for row in &values.rows {
            check_width(
                row.content.len(),
                columns.len(),
                row.opening_token.0.span.start,
            )?;
            let mut cells = Vec::new();
            for (expr, column) in row.content.iter().zip(columns) {
                let Some(literal) = self.context.literal(expr)? else {
                    return Ok(None);
                };
                cells.push(stored(literal, column, self.context.position(expr))?);
            }
            rows.push(cells);
        }
        Ok(Some(rows))
    }

    pub(super) fn update(&self, update: &ast::Update) -> Result<Command> {
        if update.from.is_some() {
            return Err(unsupported_but(
                self.context.start,
                "UPDATE ... FROM",
                "use a subquery",
            ));
        }
        let mut scope = self.inner();
        let table = scope.add_target(std::slice::from_ref(&update.table))?;
        let changes = scope.changes(table, &update.assignments)?;
        let returning = scope.returning(update.returning.as_deref())?;
        let rows = scope.rows_to_write(
            update.selection.as_ref(),
            &update.order_by,
            update.limit.as_ref(),
        )?;
        Ok(Command::Update {
            rows,
            changes,
            returning,
        })
    }

    pub(super) fn changes(
        &self,
        table: &'s TableSchemaSnapshot,
        assignments: &[ast::Assignment],
    ) -> Result<Vec<(String, Assigned)>> {
        let mut names = Vec::new();
        for assignment in assignments {
            let AssignmentTarget::ColumnName(name) = &assignment.target else {
                return Err(unsupported(
                    self.context.position(&assignment.value),
                    "setting a row of columns",
                ));
            };
            names.push(name);
        }
        let mut changes = Vec::new();
        for (column, assignment) in self.targets(table, names)?.into_iter().zip(assignments) {
            changes.push((
                column.name.clone(),
                self.assigned(&assignment.value, column)?,
            ));
        }
        Ok(changes)
    }

    pub(super) fn delete(&self, delete: &ast::Delete) -> Result<Command> {
        let at = self.context.start;
        let (FromTable::WithFromKeyword(from), []) = (&delete.from, delete.tables.as_slice())
        else {
            return Err(error(at, "expected FROM after DELETE"));
        };
        if delete.using.is_some() {
            return Err(unsupported_but(at, "DELETE ... USING", "use a subquery"));
        }
        refuse_any(at, &[(delete.returning.is_some(), "RETURNING in DELETE")])?;
        let mut scope = self.inner();
        scope.add_target(from)?;
        let rows = scope.rows_to_write(
            delete.selection.as_ref(),
            &delete.order_by,
            delete.limit.as_ref(),
        )?;
        Ok(Command::Delete(rows))
    }

    /// It is a stored table, even if a view has its name.
    fn add_target(&mut self, from: &[TableWithJoins]) -> Result<&'s TableSchemaSnapshot> {
        let [
            TableWithJoins {
                relation:
                    TableFactor::Table {
                        name,
                        alias,
                        args: None,
                        ..
                    },
                joins,
            },
        ] = from
        else {
            return Err(unsupported(
                self.context.start,
                "a write to anything but one table",
            ));
        };
        refuse_any(
            self.context.start,
            &[(!joins.is_empty(), "a write to a join")],
        )?;
        let name = self.context.ident(name)?;
        let table = self.context.table(name)?;
        self.add_only(source_of_table(table), alias.as_ref(), name.span.start)?;
        Ok(table)
    }

    fn rows_to_write(
        mut self,
        filter: Option<&Expr>,
        order: &[ast::OrderByExpr],
        limit: Option<&Expr>,
    ) -> Result<Select> {
        let filter = self.row_condition(filter, "WHERE")?;
        let order_terms = self.terms_of_order(order, &[])?;
        for term in &order_terms {
            self.check_no_aggregate(term, "a write's ORDER BY")?;
        }
        let mut select = Select::of(
            self.id,
            self.context.start,
            std::mem::take(&mut self.sources),
        );
        select.filter = filter;
        select.limit = self.context.count(limit, "LIMIT")?;
        self.set_order(&mut select, order, order_terms)?;
        Ok(select)
    }

    /// The columns to write, each of which may be named once.
    pub(super) fn targets<'n>(
        &self,
        table: &'s TableSchemaSnapshot,
        names: impl IntoIterator<Item = &'n ObjectName>,
    ) -> Result<Vec<&'s ColumnSnapshot>> {
        let mut columns: Vec<&ColumnSnapshot> = Vec::new();
        for name in names {
            let name = self.context.ident(name)?;
            let column = only_one(
                named(name, &table.columns, |column| &column.name),
                name,
                "column",
            )?;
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

    fn assigned(&self, expr: &Expr, column: &ColumnSnapshot) -> Result<Assigned> {
        if let Some(literal) = self.context.literal(expr)? {
            let value = stored(literal, column, self.context.position(expr))?;
            return Ok(Assigned::Plain(Change::Set(value)));
        }
        if let Some(change) = self.step(expr, column)? {
            return Ok(Assigned::Plain(change));
        }
        let term = self.term(expr)?;
        self.check_no_aggregate(&term, "SET")?;
        for_column(term, column).map(Assigned::Computed)
    }

    /// For `column + value` or `column - value`.
    fn step(&self, expr: &Expr, column: &ColumnSnapshot) -> Result<Option<Change>> {
        let Expr::BinaryOp {
            left,
            op: op @ (BinaryOperator::Plus | BinaryOperator::Minus),
            right,
        } = without_parentheses(expr)
        else {
            return Ok(None);
        };
        let is_a_name = matches!(
            without_parentheses(left),
            Expr::Identifier(_) | Expr::CompoundIdentifier(_)
        );
        let is_itself = |own: &Column| own.source == 0 && own.name == column.name;
        if !is_a_name
            || !is_numeric(&column.data_type)
            || !self.term(left)?.as_column().is_some_and(is_itself)
        {
            return Ok(None);
        }
        let amount = self
            .context
            .literal(right)?
            .map(|literal| literal.convert(&column.data_type));
        Ok(match (amount, op) {
            (None | Some(Err(_)), _) => None,
            (Some(Ok(Value::Null)), _) => Some(Change::Set(Value::Null)),
            (Some(Ok(amount)), BinaryOperator::Plus) => Some(Change::Increase(amount)),
            (Some(Ok(amount)), _) => Some(Change::Decrease(amount)),
        })
    }

    fn returning(&mut self, items: Option<&[SelectItem]>) -> Result<Returning> {
        let mut returning = Returning::default();
        for output in self.outputs(items.unwrap_or_default(), self.context.start)? {
            let Some(column) = output.term.as_column() else {
                return Err(unsupported_but(
                    output.term.at,
                    "an expression in RETURNING",
                    "return its columns",
                ));
            };
            returning.columns.push(column.name.clone());
            returning.headings.push(output.name);
        }
        self.aliases.clear();
        Ok(returning)
    }
}
