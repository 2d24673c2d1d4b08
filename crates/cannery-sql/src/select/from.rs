//! FROM and its joins.

use cannery_types::{Filter, Join, JoinType};
use sqlparser::ast::{BinaryOperator, Expr, JoinConstraint, JoinOperator, TableWithJoins};
use sqlparser::tokenizer::Location;

use crate::condition::{operands, row_filter};
use crate::error::{Result, error, unsupported};
use crate::scope::{Column, Scope, named, only_one};

/// Fills the scope. Gives the joins, and the conditions in them that are not their keys.
pub(super) fn bind(
    scope: &mut Scope<'_>,
    from: &[TableWithJoins],
) -> Result<(Vec<Join>, Vec<Filter>)> {
    let Some((first, others)) = from.split_first() else {
        return Err(unsupported(scope.start, "SELECT without FROM"));
    };
    scope.add(&first.relation)?;
    if let Some(second) = others.first() {
        let at = scope.add(&second.relation).unwrap_or(scope.start);
        return Err(error(
            at,
            "a join by comma is not supported; write JOIN ... ON",
        ));
    }
    let (mut joins, mut conditions) = (Vec::new(), Vec::new());
    for join in &first.joins {
        let at = scope.add(&join.relation)?;
        let (kind, constraint) = match &join.join_operator {
            JoinOperator::Join(on) | JoinOperator::Inner(on) => (JoinType::Inner, on),
            JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (JoinType::Left, on),
            JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (JoinType::Right, on),
            JoinOperator::FullOuter(on) => (JoinType::Full, on),
            _ => return Err(unsupported(at, "this kind of join")),
        };
        let ((left, right), rest) = keys(scope, constraint, kind, at)?;
        // They move to WHERE, which means the same only if no later join brings back what they drop.
        let keeps_right = matches!(kind, JoinType::Right | JoinType::Full);
        let misplaced = rest.first().filter(|_| kind != JoinType::Inner);
        if let Some(extra) = misplaced.or(conditions.first().filter(|_| keeps_right)) {
            let what = "a second condition in ON, in an outer join or before a RIGHT or FULL one,";
            return Err(unsupported(scope.position(extra), what));
        }
        conditions.extend(rest);
        let source = &scope.sources[right.source];
        let mut join = Join::new(
            kind,
            &source.table.name,
            &scope.label(left),
            &right.definition.name,
        );
        join.alias = Some(source.label.clone()).filter(|label| *label != source.table.name);
        joins.push(join);
    }
    let filters = conditions.into_iter().map(|expr| row_filter(scope, expr));
    Ok((joins, filters.collect::<Result<_>>()?))
}

/// The pair of columns that joins the scope's last table to an earlier one, and the other conditions.
fn keys<'s, 'e>(
    scope: &mut Scope<'s>,
    constraint: &'e JoinConstraint,
    kind: JoinType,
    at: Location,
) -> Result<((Column<'s>, Column<'s>), Vec<&'e Expr>)> {
    let joined = scope.sources.len() - 1;
    match constraint {
        JoinConstraint::On(on) => {
            let (mut pair, mut rest) = (None, Vec::new());
            for condition in operands(on, &BinaryOperator::And) {
                if let (
                    None,
                    Expr::BinaryOp {
                        left,
                        op: BinaryOperator::Eq,
                        right,
                    },
                ) = (&pair, condition)
                    && let (Some(a), Some(b)) = (scope.column(left)?, scope.column(right)?)
                    && (a.source == joined) != (b.source == joined)
                {
                    pair = Some(if b.source == joined { (a, b) } else { (b, a) });
                } else {
                    rest.push(condition);
                }
            }
            let what = "a join whose ON does not equate a column of its table with one of an earlier table";
            Ok((
                pair.ok_or_else(|| unsupported(scope.position(on), what))?,
                rest,
            ))
        }
        JoinConstraint::Using(names) => {
            let ([name], JoinType::Inner | JoinType::Left) = (names.as_slice(), kind) else {
                return Err(unsupported(
                    at,
                    "USING with several columns, or in a RIGHT or FULL join,",
                ));
            };
            let name = scope.ident(name)?;
            let earlier = scope.columns(None).filter(|column| column.source != joined);
            let left = only_one(
                named(name, earlier, |column| &column.definition.name),
                name,
                "column",
            )?;
            let right = scope.column_in(Some(joined), name)?;
            scope.sources[joined].merged = Some(&right.definition.name);
            Ok(((left, right), Vec::new()))
        }
        _ => Err(unsupported(at, "a join without ON or USING")),
    }
}
