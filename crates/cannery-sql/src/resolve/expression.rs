//! An expression, as a term.

use std::ops::Range;

use cannery_types::__private::{Function, Type};
use cannery_types::{DataTypeSnapshot as Data, Value};
use sqlparser::ast::{self, BinaryOperator as Op, CaseWhen, Expr, InTarget, UnaryOperator};
use sqlparser::tokenizer::Location;

use super::comparison::compare;
use super::function::{call, cast};
use super::scope::Scope;
use super::search::has_words;
use super::value::as_type;
use crate::error::{Result, SqlError, error, unsupported, unsupported_but};
use crate::syntax::{operands, tokens_of_subquery, without_parentheses};
use crate::tree::{Kind, Term};

/// A term that decides something. As in SQLite, a number other than zero is true.
pub(super) fn as_condition(term: Term) -> Result<Term> {
    let term = as_type(&term, &Data::Boolean).unwrap_or(term);
    if term.own_type().number().is_none() {
        return Err(error(
            term.at,
            format!("expected a condition, found {}", term.own_type()),
        ));
    }
    Ok(term)
}

fn refusal(expr: &Expr, at: Location) -> SqlError {
    match expr {
        Expr::CompoundIdentifier(_) => unsupported(at, "a name with two dots"),
        Expr::Tuple(_) => unsupported_but(
            at,
            "a row of values",
            "compare one column at a time, or use EXISTS",
        ),
        Expr::AllOp { .. } => unsupported_but(
            at,
            "ALL",
            "compare with the subquery's max or min, or use NOT EXISTS",
        ),
        Expr::BinaryOp { op, .. } => unsupported(at, &format!("the operator {op}")),
        _ => unsupported(at, "this expression"),
    }
}

/// The parser ends these at their last word, where SQLite would let that word be an operand of what follows.
fn check_is_closed(operand: &Expr, at: Location) -> Result<()> {
    let is_open = matches!(
        operand,
        Expr::IsNull(_)
            | Expr::IsNotNull(_)
            | Expr::IsTrue(_)
            | Expr::IsNotTrue(_)
            | Expr::IsFalse(_)
            | Expr::IsNotFalse(_)
    );
    if is_open {
        return Err(error(
            at,
            "this condition needs parentheses, to say where it ends",
        ));
    }
    Ok(())
}

impl Scope<'_> {
    pub(super) fn term(&self, expr: &Expr) -> Result<Term> {
        let at = self.context.position(expr);
        if let Some(literal) = self.context.literal(expr)? {
            return self.context.term_of(literal, at);
        }
        let depth = self.context.depth.get();
        if depth > Term::MAX_DEPTH {
            return Err(Term::too_deep(at));
        }
        self.context.depth.set(depth + 1);
        let term = self.dispatch(without_parentheses(expr), at);
        self.context.depth.set(depth);
        term
    }

    pub(super) fn condition(&self, expr: &Expr) -> Result<Term> {
        as_condition(self.term(expr)?)
    }

    fn dispatch(&self, expr: &Expr, at: Location) -> Result<Term> {
        match expr {
            Expr::Identifier(name) => self.column(name),
            Expr::CompoundIdentifier(parts) if parts.len() == 2 => {
                self.qualified_column(&parts[0], &parts[1])
            }
            Expr::UnaryOp { op, expr } => self.unary(*op, expr, at),
            Expr::BinaryOp {
                op: op @ (Op::And | Op::Or | Op::StringConcat),
                ..
            } => self.chain(expr, op, at),
            Expr::BinaryOp {
                left,
                op: op @ (Op::Plus | Op::Minus | Op::Multiply | Op::Divide | Op::Modulo),
                right,
            } => self.arithmetic(left, op, right, at),
            Expr::Function(function) => self.function(function),
            Expr::Cast {
                expr, data_type, ..
            } => cast(self.term(expr)?, data_type, at),
            Expr::Case {
                operand,
                conditions,
                else_result,
                ..
            } => self.case(operand.as_deref(), conditions, else_result.as_deref(), at),
            Expr::Subquery(query) => self.subquery_of_one_column(query),
            _ => self.test(expr, at),
        }
    }

    #[inline(never)]
    fn test(&self, test: &Expr, at: Location) -> Result<Term> {
        match test {
            Expr::BinaryOp {
                left,
                op: Op::Is,
                right,
            }
            | Expr::IsNotDistinctFrom(left, right) => self.is(left, right),
            Expr::BinaryOp {
                left,
                op: Op::IsNot,
                right,
            }
            | Expr::IsDistinctFrom(left, right) => self.is(left, right)?.negated_if(true),
            Expr::BinaryOp {
                left,
                op: op @ (Op::Eq | Op::NotEq | Op::Lt | Op::LtEq | Op::Gt | Op::GtEq),
                right,
            } => self.comparison(left, op, right, at),
            Expr::BinaryOp {
                left,
                op: Op::Match,
                right,
            } => has_words(self.term(left)?, &self.term(right)?),
            Expr::IsNull(expr) | Expr::IsNotNull(expr) => {
                let is_null = Term::condition("is null", [self.term(expr)?], at)?;
                is_null.negated_if(matches!(test, Expr::IsNotNull(_)))
            }
            Expr::IsTrue(expr) | Expr::IsNotTrue(expr) => self
                .is_truth(self.term(expr)?, true)?
                .negated_if(matches!(test, Expr::IsNotTrue(_))),
            Expr::IsFalse(expr) | Expr::IsNotFalse(expr) => self
                .is_truth(self.term(expr)?, false)?
                .negated_if(matches!(test, Expr::IsNotFalse(_))),
            Expr::Between {
                expr,
                negated,
                low,
                high,
            } => self.between(expr, low, high)?.negated_if(*negated),
            Expr::In {
                expr,
                target: InTarget::List(list),
                negated,
                ..
            } => self.in_list(expr, list)?.negated_if(*negated),
            Expr::In {
                expr,
                target: InTarget::Subquery(query),
                negated,
                ..
            } => self.in_subquery(expr, query)?.negated_if(*negated),
            Expr::Exists { subquery, negated } => {
                Term::condition("exists", [self.subquery(subquery)?], at)?.negated_if(*negated)
            }
            Expr::Like {
                negated,
                expr,
                pattern,
                escape_char,
                ..
            } => self
                .like("like", expr, pattern, escape_char.as_deref())?
                .negated_if(*negated),
            Expr::ILike {
                negated,
                expr,
                pattern,
                escape_char,
                ..
            } => self
                .like("ilike", expr, pattern, escape_char.as_deref())?
                .negated_if(*negated),
            other => Err(refusal(other, at)),
        }
    }

    #[inline(never)]
    fn unary(&self, op: UnaryOperator, expr: &Expr, at: Location) -> Result<Term> {
        match op {
            UnaryOperator::Not => self.condition(expr)?.negated_if(true),
            UnaryOperator::Minus => call(Function::Negate, vec![self.term(expr)?], at),
            UnaryOperator::Plus => self.term(expr),
            _ => Err(unsupported(at, &format!("the operator {op}"))),
        }
    }

    /// One call for all its operands, so that its length does not make it deep.
    #[inline(never)]
    fn chain(&self, chain: &Expr, op: &Op, at: Location) -> Result<Term> {
        let mut terms = Vec::new();
        for operand in operands(chain, op) {
            if *op == Op::StringConcat {
                check_is_closed(operand, at)?;
                terms.push(self.term(operand)?);
            } else {
                terms.push(self.condition(operand)?);
            }
        }
        match op {
            Op::And => Term::condition("and", terms, at),
            Op::Or => Term::condition("or", terms, at),
            _ => call(Function::Concat, terms, at),
        }
    }

    #[inline(never)]
    fn arithmetic(&self, left: &Expr, op: &Op, right: &Expr, at: Location) -> Result<Term> {
        check_is_closed(left, at)?;
        let function = match op {
            Op::Plus => Function::Add,
            Op::Minus => Function::Subtract,
            Op::Multiply => Function::Multiply,
            Op::Divide => Function::Divide,
            _ => Function::Remainder,
        };
        call(function, vec![self.term(left)?, self.term(right)?], at)
    }

    #[inline(never)]
    fn comparison(&self, left: &Expr, op: &Op, right: &Expr, at: Location) -> Result<Term> {
        if !matches!(op, Op::Eq | Op::NotEq) {
            check_is_closed(left, at)?;
        }
        let sign = match op {
            Op::Eq => "=",
            Op::NotEq => "<>",
            Op::Lt => "<",
            Op::LtEq => "<=",
            Op::Gt => ">",
            _ => ">=",
        };
        compare(self.term(left)?, sign, self.term(right)?)
    }

    #[inline(never)]
    fn case(
        &self,
        operand: Option<&Expr>,
        arms: &[CaseWhen],
        otherwise: Option<&Expr>,
        at: Location,
    ) -> Result<Term> {
        let operand = operand.map(|operand| self.term(operand)).transpose()?;
        self.context.check_length(2 * arms.len() + 1)?;
        let mut arguments = Vec::new();
        for arm in arms {
            arguments.push(match &operand {
                Some(operand) => compare(
                    self.context.repeat(operand)?,
                    "=",
                    self.term(&arm.condition)?,
                )?,
                None => self.condition(&arm.condition)?,
            });
            arguments.push(self.term(&arm.result)?);
        }
        arguments.push(match otherwise {
            Some(otherwise) => self.term(otherwise)?,
            None => Term::value(Value::Null, at),
        });
        call(Function::Case, arguments, at)
    }

    #[inline(never)]
    fn subquery(&self, query: &ast::Query) -> Result<Term> {
        let tokens = self.context.tokens;
        let Some(range) = tokens_of_subquery(tokens, query) else {
            return self.new_subquery(query);
        };
        let text = |range: &Range<usize>| tokens[range.clone()].iter().map(|own| &own.token);
        let is_same =
            |other: &Range<usize>| other.len() == range.len() && text(other).eq(text(&range));
        if let Some((_, known)) = self
            .subqueries
            .borrow()
            .iter()
            .find(|(other, _)| is_same(other))
        {
            return self
                .context
                .repeat(&known.written_at(tokens[range.start].span.start));
        }
        let subquery = self.new_subquery(query)?;
        self.subqueries.borrow_mut().push((range, subquery.clone()));
        Ok(subquery)
    }

    /// Its type is that of its first column.
    fn new_subquery(&self, query: &ast::Query) -> Result<Term> {
        let select = self.as_one_select(self.rows(query)?)?;
        let at = select.at;
        let relation = self.relation("", select.into());
        let own = relation
            .rows
            .fields
            .first()
            .map_or(Type::Null, |field| field.own.clone());
        Term::new(Kind::Subquery(relation), own, at)
    }

    pub(super) fn subquery_of_one_column(&self, query: &ast::Query) -> Result<Term> {
        let subquery = self.subquery(query)?;
        if let Kind::Subquery(relation) = subquery.kind()
            && relation.rows.fields.len() != 1
        {
            let message = format!(
                "this subquery must give one column, and gives {}",
                relation.rows.fields.len()
            );
            return Err(error(subquery.at, message));
        }
        Ok(subquery)
    }
}
