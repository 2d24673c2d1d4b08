//! Where a part of a statement starts. The parser's own way recurses, and would bring much code into a canister.

use sqlparser::ast::{Expr, ObjectNamePart, Query, SetExpr};
use sqlparser::tokenizer::Location;

/// It loops, because a chain of operators is deep on the left.
pub(crate) fn position(mut expr: &Expr) -> Option<Location> {
    loop {
        expr = match expr {
            Expr::Identifier(ident) => return Some(ident.span.start),
            Expr::CompoundIdentifier(parts) => return Some(parts.first()?.span.start),
            Expr::Value(value) => return Some(value.span.start),
            Expr::TypedString(typed) => return Some(typed.value.span.start),
            Expr::Function(function) => {
                return function
                    .name
                    .0
                    .first()
                    .and_then(ObjectNamePart::as_ident)
                    .map(|name| name.span.start);
            }
            Expr::Case { case_token, .. } => return Some(case_token.0.span.start),
            Expr::Subquery(subquery) | Expr::Exists { subquery, .. } => {
                return position_of_query(subquery);
            }
            Expr::Tuple(items) => items.first()?,
            Expr::BinaryOp { left: expr, .. }
            | Expr::AllOp { left: expr, .. }
            | Expr::UnaryOp { expr, .. }
            | Expr::In { expr, .. }
            | Expr::Between { expr, .. }
            | Expr::Like { expr, .. }
            | Expr::ILike { expr, .. }
            | Expr::Cast { expr, .. }
            | Expr::Nested(expr)
            | Expr::IsNull(expr)
            | Expr::IsNotNull(expr)
            | Expr::IsTrue(expr)
            | Expr::IsNotTrue(expr)
            | Expr::IsFalse(expr)
            | Expr::IsNotFalse(expr)
            | Expr::IsDistinctFrom(expr, _)
            | Expr::IsNotDistinctFrom(expr, _) => expr,
            _ => return None,
        }
    }
}

/// That of its first SELECT or row of values.
pub(crate) fn position_of_query(query: &Query) -> Option<Location> {
    let mut body = &*query.body;
    loop {
        body = match body {
            SetExpr::Select(select) => return Some(select.select_token.0.span.start),
            SetExpr::Values(values) => {
                return Some(values.rows.first()?.opening_token.0.span.start);
            }
            SetExpr::Query(inner) => &inner.body,
            SetExpr::SetOperation { left, .. } => left,
            _ => return None,
        }
    }
}
