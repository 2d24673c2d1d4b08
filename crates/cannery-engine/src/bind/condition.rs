//! Checks an expression that is a condition, and turns it into a [`Condition`].

use cannery_types::__private::{self as request, Function, Number, Type};
use cannery_types::Value;

use super::Binder;
use super::arena::type_of;
use super::expression::{Comparison, Condition, Expr, Test, Typed};
use super::filter::{bind_comparison, bind_list};
use super::like::{Pattern, Spelling};
use super::order::comparison_of;
use super::scope::Names;
use crate::error::{Result, refuse};
use crate::format::Kind;

const OPERATORS: [&str; 13] = [
    "and", "or", "not", "is null", "in", "exists", "like", "ilike", "search", "has all", "has any",
    "eq", "ne",
];

pub(super) fn is_condition(name: &str) -> bool {
    OPERATORS.contains(&name) || Comparison::of_sign(name).is_some()
}

/// Whether a filter could compare the two, and so make a key of the value once.
fn is_literal_for(value: &Value, operand: &Typed<'_>) -> bool {
    let kind = Kind::of(&operand.definition.data_type);
    Kind::of_value(value).is_some_and(|own| own == kind || own.is_number_like(kind))
}

impl<'t> Binder<'_, 't> {
    pub(super) fn condition(
        &mut self,
        names: &dyn Names<'t>,
        expr: &request::Expr,
    ) -> Result<Condition<'t>> {
        if let request::Expr::Call(name, arguments) = expr
            && is_condition(name)
        {
            self.count_expression()?;
            return self.nested(1, |binder| binder.operator(names, name, arguments));
        }
        let Typed { value, definition } = self.value(names, expr)?;
        if type_of(definition).number().is_none() {
            refuse!(
                "a condition must be a boolean or a number, not {}",
                definition.data_type
            );
        }
        Ok(Condition::Test(value, Test::IsTrue))
    }

    fn operator(
        &mut self,
        names: &dyn Names<'t>,
        name: &str,
        arguments: &[request::Expr],
    ) -> Result<Condition<'t>> {
        match (name, arguments) {
            ("and", _) => self.conditions(names, arguments).map(Condition::And),
            ("or", _) => self.conditions(names, arguments).map(Condition::Or),
            ("not", [inner]) => self.condition(names, inner).map(Condition::not),
            ("is null", [operand]) => Ok(Condition::Test(
                self.value(names, operand)?.value,
                Test::IsNull,
            )),
            ("exists", [request::Expr::Subquery(view, given)]) => self.exists(names, view, given),
            ("in", [operand, request::Expr::Subquery(view, given)]) => {
                let operand = self.value(names, operand)?;
                self.in_subquery(names, operand, view, given)
            }
            ("in", [operand, list @ ..]) => self.in_list(names, operand, list),
            ("like" | "ilike", [text, pattern, escape @ ..]) => {
                self.like(names, [text, pattern], escape, name == "ilike")
            }
            ("search" | "has all" | "has any", [operand, wanted]) => {
                self.has_terms(names, name, operand, wanted)
            }
            ("eq" | "ne", [operand, given]) if self.given_value(given)? == Some(&Value::Null) => {
                let is_null = Condition::Test(self.value(names, operand)?.value, Test::IsNull);
                Ok(if name == "eq" { is_null } else { is_null.not() })
            }
            ("eq", _) => self.comparison(names, "=", arguments),
            ("ne", _) => self.comparison(names, "<>", arguments),
            _ => self.comparison(names, name, arguments),
        }
    }

    fn conditions(
        &mut self,
        names: &dyn Names<'t>,
        exprs: &[request::Expr],
    ) -> Result<Vec<Condition<'t>>> {
        let mut conditions = Vec::with_capacity(exprs.len());
        for expr in exprs {
            conditions.push(self.condition(names, expr)?);
        }
        Ok(conditions)
    }

    #[inline(never)]
    fn comparison(
        &mut self,
        names: &dyn Names<'t>,
        sign: &str,
        sides: &[request::Expr],
    ) -> Result<Condition<'t>> {
        let (Some(comparison), Ok([left, right])) = (
            Comparison::of_sign(sign),
            <[_; 2]>::try_from(self.values(names, sides)?),
        ) else {
            refuse!("'{sign}' does not take those arguments");
        };
        // What is the same for every row goes on the right, where the executor looks for it.
        if right.value.reads_row() && !left.value.reads_row() {
            return self.compare(right, comparison.mirrored(), left);
        }
        self.compare(left, comparison, right)
    }

    #[inline(never)]
    pub(super) fn compare(
        &mut self,
        left: Typed<'t>,
        comparison: Comparison,
        right: Typed<'t>,
    ) -> Result<Condition<'t>> {
        let [left, right] = self.make_comparable([left, right])?;
        if let Expr::Constant(value) = &right.value
            && is_literal_for(value, &left)
        {
            return bind_comparison(&mut self.work, left, comparison, value);
        }
        let decoded = if comparison.is_equality() {
            None
        } else {
            comparison_of(left.definition)?
        };
        Ok(Condition::between(left, comparison, right, decoded))
    }

    /// Integers, decimals, dates and times compare as they are, so that a column among them keeps the use of its index.
    pub(super) fn make_comparable(&mut self, mut sides: [Typed<'t>; 2]) -> Result<[Typed<'t>; 2]> {
        let types = sides.each_ref().map(|side| type_of(side.definition));
        let Some(common) = types[0].compared_with(&types[1]) else {
            refuse!("cannot compare {} with {}", types[0], types[1]);
        };
        let is_exact = common.number().is_some_and(|class| class != Number::Float);
        // A constant becomes a key of the column that it meets.
        if types[0] == Type::Folded
            && types[1] == Type::TEXT
            && matches!(sides[1].value, Expr::Constant(_))
        {
            return Ok(sides);
        }
        for (side, own) in sides.iter_mut().zip(&types) {
            if is_exact && *own == Type::BOOLEAN && common != Type::BOOLEAN {
                *side = self.convert(side.clone(), &Type::INTEGER)?;
            } else if *own == Type::Null || !is_exact && !own.is_time() {
                *side = self.convert(side.clone(), &common)?;
            }
        }
        Ok(sides)
    }

    /// For two columns that are known to be comparable.
    #[inline]
    pub(super) fn in_one_collation(&mut self, sides: [Typed<'t>; 2]) -> Result<[Typed<'t>; 2]> {
        if sides[0].definition.folds_case == sides[1].definition.folds_case {
            return Ok(sides);
        }
        self.make_comparable(sides)
    }

    #[inline(never)]
    fn in_list(
        &mut self,
        names: &dyn Names<'t>,
        operand: &request::Expr,
        list: &[request::Expr],
    ) -> Result<Condition<'t>> {
        let operand = self.value(names, operand)?;
        let mut values = Vec::new();
        for item in list {
            let request::Expr::Value(value) = item else {
                refuse!("'in' takes values, or one subquery");
            };
            values.push(value.clone());
        }
        bind_list(&mut self.work, operand, &values)
    }

    #[inline(never)]
    fn like(
        &mut self,
        names: &dyn Names<'t>,
        [text, pattern]: [&request::Expr; 2],
        escape: &[request::Expr],
        ignores_case: bool,
    ) -> Result<Condition<'t>> {
        let escape = match escape {
            [] => None,
            [request::Expr::Value(Value::Text(escape))] if escape.0.chars().count() == 1 => {
                escape.0.chars().next()
            }
            _ => refuse!("a pattern's escape is one character"),
        };
        let text = self.value(names, text)?;
        let is_folded = text.definition.folds_case;
        let spelling = Spelling {
            escape,
            ignores_case: ignores_case && !is_folded,
            is_folded,
        };
        let text = if is_folded {
            text.value
        } else {
            self.as_text(text)?
        };
        let pattern = self.text(names, pattern)?;
        if let Expr::Constant(constant) = &pattern
            && let Value::Text(known) = &**constant
        {
            return Ok(Condition::Test(
                text,
                Test::Like(Pattern::parse(&known.0, spelling)?),
            ));
        }
        Ok(Condition::Test(text, Test::LikeComputed(pattern, spelling)))
    }

    pub(super) fn text(&mut self, names: &dyn Names<'t>, expr: &request::Expr) -> Result<Expr<'t>> {
        let given = self.value(names, expr)?;
        self.as_text(given)
    }

    pub(super) fn as_text(&mut self, given: Typed<'t>) -> Result<Expr<'t>> {
        if let Err(misuse) = Function::ToText.signature(vec![type_of(given.definition)]) {
            refuse!("{}", misuse.reason);
        }
        Ok(self.convert(given, &Type::TEXT)?.value)
    }
}
