//! Whole queries: WITH, UNION and its kin, and VALUES.

use std::rc::Rc;

use cannery_types::__private::Combination;
use sqlparser::ast::{self, Expr, LimitClause, SetExpr, SetOperator, SetQuantifier};

use super::from::source_of_view;
use super::order::order_items;
use super::scope::{Scope, named};
use crate::error::{Result, error, refuse_any, unsupported};
use crate::syntax::{self, without_parentheses};
use crate::tree::{Output, Relation, Rows, Select, Term};

/// The operands of a compound query, each with the operator before it.
fn operands(body: &SetExpr) -> Vec<(Option<(SetOperator, SetQuantifier)>, &SetExpr)> {
    // The parser lets INTERSECT bind tighter. SQLite goes from left to right.
    let mut waiting = vec![(None, body)];
    let mut found = Vec::new();
    while let Some((before, operand)) = waiting.pop() {
        match operand {
            SetExpr::SetOperation {
                left,
                op,
                set_quantifier,
                right,
            } => {
                waiting.push((Some((*op, *set_quantifier)), right));
                waiting.push((before, left));
            }
            _ => found.push((before, operand)),
        }
    }
    found
}

fn combination_of(
    (operator, quantifier): (SetOperator, SetQuantifier),
    select: &Select,
) -> Result<Combination> {
    match (operator, quantifier) {
        (SetOperator::Union, SetQuantifier::All) => Ok(Combination::UnionAll),
        (SetOperator::Union, SetQuantifier::None | SetQuantifier::Distinct) => {
            Ok(Combination::Union)
        }
        (SetOperator::Intersect, SetQuantifier::None) => Ok(Combination::Intersect),
        (SetOperator::Except, SetQuantifier::None) => Ok(Combination::Except),
        _ => Err(unsupported(select.at, &format!("{operator} {quantifier}"))),
    }
}

/// How SQLite spells no limit, for a query that has only an OFFSET.
fn is_minus_one(limit: &Expr) -> bool {
    let Expr::UnaryOp {
        op: ast::UnaryOperator::Minus,
        expr,
    } = limit
    else {
        return false;
    };
    matches!(&**expr, Expr::Value(one) if matches!(&one.value, ast::Value::Number(digits, _) if digits == "1"))
}

fn append(rows: &mut Rows, select: Select) -> Result<()> {
    if select.outputs.len() != rows.fields.len() {
        let message = format!(
            "this has {} columns, and what comes before it has {}",
            select.outputs.len(),
            rows.fields.len()
        );
        return Err(error(select.at, message));
    }
    for (field, Output { term, .. }) in rows.fields.iter_mut().zip(&select.outputs) {
        let Some(common) = field.own.or(term.own_type()) else {
            let message = format!(
                "column '{}' cannot hold both {} and {}; CAST one of them",
                field.name,
                field.own,
                term.own_type()
            );
            return Err(error(term.at, message));
        };
        field.own = common;
    }
    rows.selects.push(select);
    Ok(())
}

/// For a name in the ORDER BY of a compound query: an alias, or else a selected column.
fn place_of_output(select: &Select, expr: &Expr) -> Option<usize> {
    let (table, name) = match without_parentheses(expr) {
        Expr::Identifier(name) => (None, name),
        Expr::CompoundIdentifier(parts) if parts.len() == 2 => (Some(&parts[0]), &parts[1]),
        _ => return None,
    };
    let mut aliases = Vec::new();
    let mut columns = Vec::new();
    for (place, output) in select.outputs.iter().enumerate() {
        let column = output
            .term
            .as_column()
            .filter(|column| column.owner == select.id);
        if table.is_none() && column.is_none_or(|column| column.name != output.name) {
            aliases.push((place, &output.name));
        }
        if let Some(column) = column
            && table.is_none_or(|table| {
                table
                    .value
                    .eq_ignore_ascii_case(&select.sources[column.source].name)
            })
        {
            columns.push((place, &column.name));
        }
    }
    let found = named(name, aliases.into_iter().chain(columns), |(_, own)| own);
    found.first().map(|(place, _)| *place)
}

impl Scope<'_> {
    pub(super) fn relation(&self, name: &str, rows: Rows) -> Rc<Relation> {
        Relation::new(self.context.new_id(), name, rows)
    }

    /// A scope in which the query's WITH holds.
    pub(super) fn with_views_of(&self, query: &ast::Query) -> Result<Scope<'_>> {
        let mut scope = self.inner();
        let views = query.with.as_ref().map_or(&[][..], |with| &with.cte_tables);
        self.context.check_length(views.len())?;
        for view in views {
            let name = syntax::alias(&view.alias.name)?;
            if scope
                .views
                .iter()
                .any(|(earlier, _)| earlier.eq_ignore_ascii_case(name))
            {
                return Err(error(
                    view.alias.name.span.start,
                    format!("WITH names '{name}' twice"),
                ));
            }
            scope.views.push((name.into(), None));
        }
        for (place, view) in views.iter().enumerate() {
            scope.views[place].1 = Some(scope.named_view(view)?);
        }
        Ok(scope)
    }

    fn named_view(&self, view: &ast::Cte) -> Result<Rc<Relation>> {
        let ast::TableAlias { name, columns, .. } = &view.alias;
        let mut rows = self.rows(&view.query)?;
        if !columns.is_empty() && columns.len() != rows.fields.len() {
            let message = format!(
                "'{}' names {} columns, and its query has {}",
                name.value,
                columns.len(),
                rows.fields.len()
            );
            return Err(error(name.span.start, message));
        }
        for (field, column) in rows.fields.iter_mut().zip(columns) {
            refuse_any(
                column.name.span.start,
                &[(column.data_type.is_some(), "a type in WITH")],
            )?;
            field.name = syntax::alias(&column.name)?.into();
        }
        Ok(self.relation(&name.value, rows))
    }

    pub(super) fn rows(&self, query: &ast::Query) -> Result<Rows> {
        self.with_views_of(query)?.ordered_rows(query)
    }

    /// For a scope that has the query's views.
    pub(super) fn ordered_rows(&self, query: &ast::Query) -> Result<Rows> {
        let order = order_items(query.order_by.as_ref(), self.context.start)?;
        let mut select = match &*query.body {
            SetExpr::Select(select) => self.inner().select(select, order)?,
            body if order.is_empty() && query.limit_clause.is_none() => return self.compound(body),
            body => self.in_order(self.compound(body)?, order)?,
        };
        let (limit, offset) = match &query.limit_clause {
            None => (None, None),
            Some(LimitClause::OffsetCommaLimit { offset, limit }) => (Some(limit), Some(offset)),
            Some(LimitClause::LimitOffset {
                limit,
                offset,
                limit_by,
            }) => {
                refuse_any(select.at, &[(!limit_by.is_empty(), "LIMIT BY")])?;
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
        };
        select.limit = self
            .context
            .count(limit.filter(|limit| !is_minus_one(limit)), "LIMIT")?;
        select.offset = self.context.count(offset, "OFFSET")?;
        Ok(select.into())
    }

    #[inline(never)]
    fn compound(&self, body: &SetExpr) -> Result<Rows> {
        let mut so_far: Option<Rows> = None;
        for (operator, operand) in operands(body) {
            let own = self.operand_of_compound(operand)?;
            let (Some(mut rows), Some(operator)) = (so_far.take(), operator) else {
                so_far = Some(own);
                continue;
            };
            let select = self.as_one_select(own)?;
            let combination = combination_of(operator, &select)?;
            if rows.selects.len() > 1 && rows.combination != combination {
                rows = self.as_one_select(rows)?.into();
            }
            rows.combination = combination;
            append(&mut rows, select)?;
            so_far = Some(rows);
        }
        so_far.ok_or_else(|| unsupported(self.context.start, "this kind of query"))
    }

    fn operand_of_compound(&self, operand: &SetExpr) -> Result<Rows> {
        match operand {
            SetExpr::Select(select) => Ok(self.inner().select(select, &[])?.into()),
            SetExpr::Query(query) => self.rows(query),
            SetExpr::Values(values) => self.values(values),
            _ => Err(unsupported(
                self.context.start,
                "a write inside a statement",
            )),
        }
    }

    fn values(&self, values: &ast::Values) -> Result<Rows> {
        let mut so_far: Option<Rows> = None;
        for row in &values.rows {
            let select = self.row_of_values(row)?;
            match &mut so_far {
                Some(rows) => append(rows, select)?,
                None => so_far = Some(select.into()),
            }
        }
        so_far.ok_or_else(|| unsupported(self.context.start, "VALUES with no row"))
    }

    /// As a select from no table.
    pub(super) fn row_of_values(&self, row: &ast::Parens<Vec<Expr>>) -> Result<Select> {
        let scope = self.inner();
        let mut select = Select::of(scope.id, row.opening_token.0.span.start, Vec::new());
        self.context.check_length(row.content.len())?;
        for (number, expr) in (1..).zip(&row.content) {
            let term = scope.term(expr)?;
            scope.check_no_aggregate(&term, "VALUES")?;
            select.outputs.push(Output {
                name: format!("column{number}"),
                term,
            });
        }
        Ok(select)
    }

    pub(super) fn as_one_select(&self, mut rows: Rows) -> Result<Select> {
        if rows.selects.len() == 1 {
            return Ok(rows.selects.remove(0));
        }
        self.in_order(rows, &[])
    }

    /// A select of all of a compound query's rows.
    #[inline(never)]
    fn in_order(&self, rows: Rows, order: &[ast::OrderByExpr]) -> Result<Select> {
        let at = rows.selects[0].at;
        let relation = self.relation("", rows);
        let mut scope = self.inner();
        scope.add_only(source_of_view(relation.clone()), None, at)?;
        let mut select = Select::of(scope.id, at, std::mem::take(&mut scope.sources));
        select.outputs = scope.columns.clone();
        for (output, field) in select.outputs.iter_mut().zip(&relation.rows.fields) {
            output.name.clone_from(&field.name);
        }
        for item in order {
            let term = scope.column_of_compound(&item.expr, &relation.rows)?;
            select.order.extend(scope.order_terms(term, item, true)?);
        }
        select.check_depth()?;
        Ok(select)
    }

    /// By its number, or by its name in any of the selects.
    fn column_of_compound(&self, expr: &Expr, rows: &Rows) -> Result<Term> {
        if let Some(numbered) = self.numbered(expr, &self.columns)? {
            return Ok(numbered);
        }
        let at = self.context.position(expr);
        if let Some(place) = rows
            .selects
            .iter()
            .find_map(|select| place_of_output(select, expr))
        {
            return Ok(self.columns[place].term.written_at(at));
        }
        Err(error(
            at,
            "after UNION and the like, ORDER BY takes the name or the number of a selected column",
        ))
    }
}
