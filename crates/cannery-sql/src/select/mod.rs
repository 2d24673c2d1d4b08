//! SELECT, as a select or an aggregate.

mod from;
mod groups;
mod term;

use cannery_types::{Filter, Operation, OrderDirection, Query, Select};
use groups::Groups;
use sqlparser::ast::{
    self, Distinct, Expr, GroupByExpr, LimitClause, OrderByKind, OrderBySort, SetExpr,
};
use sqlparser::tokenizer::Location;
use term::Term;

use crate::Shape;
use crate::condition::{self, Subject, balanced};
use crate::error::{Result, error, refuse_any, unsupported};
use crate::literal::{self, Literal};
use crate::scope::{Column, Item, Scope, named, without_parentheses};

/// Each repeat of a long column multiplies the work for one row.
const MAX_REPEATS: usize = 8;

/// A column of the result.
struct Output<'s> {
    term: Term<'s>,
    alias: Option<String>,
    at: Location,
}

struct Selection<'a, 's> {
    scope: &'a Scope<'s>,
    outputs: Vec<Output<'s>>,
}

pub(crate) fn translate(
    mut scope: Scope<'_>,
    statement: &ast::Query,
) -> Result<(Operation, Shape)> {
    let SetExpr::Select(select) = &*statement.body else {
        return Err(unsupported(scope.start, "this kind of query"));
    };
    let refused = [
        (select.into.is_some(), "SELECT INTO"),
        (
            matches!(select.distinct, Some(Distinct::On(_))),
            "DISTINCT ON",
        ),
    ];
    refuse_any(scope.start, &refused)?;
    let mut query = Query::default();
    let (joins, mut filters) = from::bind(&mut scope, &select.from)?;
    if let Some(condition) = &select.selection {
        filters.push(condition::row_filter(&scope, condition)?);
    }
    query.joins = joins;
    query.filter = balanced(filters, Filter::and);
    (query.limit, query.offset) = window(&scope, statement.limit_clause.as_ref())?;

    let selection = Selection::bind(&scope, &select.projection)?;
    let keys = selection.keys(&select.group_by)?;
    let order = selection.order(statement.order_by.as_ref())?;
    let is_distinct = select.distinct == Some(Distinct::Distinct);
    let is_selected = |term: Term<'_>| selection.outputs.iter().any(|output| output.term == term);
    if let Some((_, at, _)) = order
        .iter()
        .find(|(term, ..)| is_distinct && !is_selected(*term))
    {
        return Err(error(
            *at,
            "with DISTINCT, ORDER BY takes only what is selected",
        ));
    }
    let table = scope.table_name();
    let names = selection.names();
    let terms = selection
        .outputs
        .iter()
        .map(|output| (output.term, output.at));

    if keys.is_empty()
        && terms
            .clone()
            .all(|(term, _)| matches!(term, Term::Column(_)))
    {
        if let Some(having) = &select.having {
            return Err(error(
                scope.position(having),
                "HAVING needs GROUP BY or a selected aggregate",
            ));
        }
        let label = |term, at| match term {
            Term::Column(column) => Ok(scope.label(column)),
            Term::Aggregate(_) => Err(error(at, "ordering by an aggregate needs GROUP BY")),
        };
        let columns: Vec<_> = terms
            .map(|(term, at)| label(term, at))
            .collect::<Result<_>>()?;
        for (term, at, direction) in order {
            query.order_by.push((label(term, at)?, direction));
        }
        if is_distinct {
            query.distinct_by = columns.clone();
        }
        let positions = (0..columns.len()).collect();
        query.columns = Select::Columns(columns);
        return Ok((
            Operation::Select {
                table,
                query,
                include: Vec::new(),
            },
            Shape { names, positions },
        ));
    }

    // Groups differ in their keys, so DISTINCT has nothing to do if those are all selected.
    if is_distinct && !keys.iter().all(|key| is_selected(Term::Column(*key))) {
        return Err(unsupported(
            scope.start,
            "DISTINCT with a GROUP BY column that is not selected",
        ));
    }
    let (mut groups, positions) = Groups::new(&scope, &keys, terms)?;
    if let Some(having) = &select.having {
        query.having = Some(selection.having(having, &mut groups)?);
    }
    for (term, at, direction) in order {
        query.order_by.push((groups.label(term, at)?, direction));
    }
    let aggregates = groups.finish(&mut query)?;
    Ok((
        Operation::Aggregate {
            table,
            query,
            aggregates,
        },
        Shape { names, positions },
    ))
}

/// Grouping or ordering by something again changes nothing.
fn without_repeats<T, K: PartialEq>(mut items: Vec<T>, key: impl Fn(&T) -> K) -> Vec<T> {
    let mut seen = Vec::new();
    items.retain(|item| {
        let is_new = !seen.contains(&key(item));
        seen.extend(is_new.then(|| key(item)));
        is_new
    });
    items
}

/// The limit and the offset.
fn window(
    scope: &Scope<'_>,
    clause: Option<&LimitClause>,
) -> Result<(Option<usize>, Option<usize>)> {
    let (limit, offset) = match clause {
        None => (None, None),
        Some(LimitClause::OffsetCommaLimit { offset, limit }) => (Some(limit), Some(offset)),
        Some(LimitClause::LimitOffset {
            limit,
            offset,
            limit_by,
        }) => {
            refuse_any(scope.start, &[(!limit_by.is_empty(), "LIMIT BY")])?;
            (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
        }
    };
    let count = |expr: Option<&Expr>, clause| match expr {
        Some(expr) => literal::count(scope, expr, clause).map(Some),
        None => Ok(None),
    };
    Ok((count(limit, "LIMIT")?, count(offset, "OFFSET")?))
}

impl<'a, 's> Selection<'a, 's> {
    fn bind(scope: &'a Scope<'s>, items: &[ast::SelectItem]) -> Result<Self> {
        let mut outputs = Vec::new();
        for item in items {
            match scope.item(item)? {
                Item::One(expr, alias) => outputs.push(Output {
                    term: Term::bind(scope, expr)?
                        .ok_or_else(|| scope.misplaced(expr, "a column or an aggregate"))?,
                    alias: alias.map(String::from),
                    at: scope.position(expr),
                }),
                Item::Many(columns) => outputs.extend(columns.into_iter().map(|column| Output {
                    term: Term::Column(column),
                    alias: None,
                    at: scope.start,
                })),
            }
            scope.check_length(outputs.len())?;
        }
        for Output { term, at, .. } in &outputs {
            if outputs.iter().filter(|other| other.term == *term).count() > MAX_REPEATS {
                let message = format!(
                    "{} may be selected at most {MAX_REPEATS} times",
                    term.name()
                );
                return Err(error(*at, message));
            }
        }
        Ok(Self { scope, outputs })
    }

    fn names(&self) -> Vec<String> {
        let name = |output: &Output<'_>| output.alias.clone().unwrap_or_else(|| output.term.name());
        self.outputs.iter().map(name).collect()
    }

    fn aliased(&self, expr: &Expr) -> Option<Term<'s>> {
        let Expr::Identifier(name) = without_parentheses(expr) else {
            return None;
        };
        let aliases = self
            .outputs
            .iter()
            .filter_map(|output| Some((output.alias.as_deref()?, output.term)));
        named(name, aliases, |(alias, _)| alias)
            .first()
            .map(|(_, term)| *term)
    }

    /// As in GROUP BY and HAVING, where a table's column hides an alias.
    fn term_or_alias(&self, expr: &Expr) -> Result<Option<Term<'s>>> {
        Term::bind(self.scope, expr).or_else(|error| self.aliased(expr).map(Some).ok_or(error))
    }

    /// `found`, or else the result's column that `expr` gives the number of.
    fn or_numbered(&self, found: Option<Term<'s>>, expr: &Expr) -> Result<Term<'s>> {
        match (found, literal::bind(self.scope, expr)?) {
            (Some(term), _) => Ok(term),
            (None, Some(Literal::Number(digits))) => {
                let place = digits
                    .parse::<usize>()
                    .ok()
                    .and_then(|number| number.checked_sub(1));
                let output = place.and_then(|place| self.outputs.get(place));
                let missing = || {
                    error(
                        self.scope.position(expr),
                        format!("the result has no column {digits}"),
                    )
                };
                output.map(|output| output.term).ok_or_else(missing)
            }
            _ => Err(self
                .scope
                .misplaced(expr, "a column, an alias or a column's number")),
        }
    }

    fn keys(&self, clause: &GroupByExpr) -> Result<Vec<Column<'s>>> {
        let GroupByExpr::Expressions(keys, _) = clause else {
            return Err(unsupported(self.scope.start, "GROUP BY ALL"));
        };
        self.scope.check_length(keys.len())?;
        let key = |expr| match self.or_numbered(self.term_or_alias(expr)?, expr)? {
            Term::Column(column) => Ok(column),
            Term::Aggregate(_) => Err(error(
                self.scope.position(expr),
                "GROUP BY cannot take an aggregate",
            )),
        };
        Ok(without_repeats(
            keys.iter().map(key).collect::<Result<_>>()?,
            |key| *key,
        ))
    }

    fn order(
        &self,
        clause: Option<&ast::OrderBy>,
    ) -> Result<Vec<(Term<'s>, Location, OrderDirection)>> {
        let items = match clause.map(|clause| &clause.kind) {
            None => return Ok(Vec::new()),
            Some(OrderByKind::All(_)) => return Err(unsupported(self.scope.start, "ORDER BY ALL")),
            Some(OrderByKind::Expressions(items)) => items,
        };
        self.scope.check_length(items.len())?;
        let bind = |ast::OrderByExpr { expr, options, .. }: &ast::OrderByExpr| {
            let at = self.scope.position(expr);
            let direction = match (&options.sort, options.nulls_first) {
                (None | Some(OrderBySort::Asc), None | Some(true)) => OrderDirection::Ascending,
                (Some(OrderBySort::Desc), None | Some(false)) => OrderDirection::Descending,
                (Some(OrderBySort::Using(_)), _) => {
                    return Err(unsupported(at, "ORDER BY ... USING"));
                }
                (Some(OrderBySort::Desc), _) => return Err(unsupported(at, "DESC NULLS FIRST")),
                _ => return Err(unsupported(at, "ASC NULLS LAST")),
            };
            let found = match self.aliased(expr) {
                Some(term) => Some(term),
                None => Term::bind(self.scope, expr)?,
            };
            Ok((self.or_numbered(found, expr)?, at, direction))
        };
        Ok(without_repeats(
            items.iter().map(bind).collect::<Result<_>>()?,
            |(term, ..)| *term,
        ))
    }

    fn having(&self, having: &Expr, groups: &mut Groups<'_, 's>) -> Result<Filter> {
        condition::filter(self.scope, having, &mut |expr| {
            let subject = |term| {
                let label = groups.label(term, self.scope.position(expr))?;
                Ok(Subject {
                    label,
                    name: term.name(),
                    data_type: term.data_type(),
                })
            };
            self.term_or_alias(expr)?.map(subject).transpose()
        })
    }
}
