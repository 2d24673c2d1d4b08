//! Checks an expression's names and types, and turns it into an [`Expr`].

use std::rc::Rc;

use cannery_types::__private::{self as request, Function, Number, Type};
use cannery_types::{
    ColumnDef, CustomDataTypeSnapshot, DataTypeSnapshot, DateTime, Value, WireSize,
};

use super::Binder;
use super::arena::{column_of_type, type_of};
use super::condition::is_condition;
use super::earlier::EARLIER;
use super::expression::{Call, Expr, Typed};
use super::scope::{Names, check_clause_length};
use crate::error::{Result, excerpt, refuse};
use crate::format::Kind;
use crate::rows::{check_value, reply_size};

/// In one operation, however often its views and computed columns repeat them.
const MAX_EXPRESSIONS: usize = 100_000;
const EXPRESSION_COST: usize = 1000;
const CONSTANT_BYTE_COST: usize = 4;

/// Types whose values are one kind of [`Cell`](crate::format::Cell), so that a wider one takes a narrower as it is.
#[derive(PartialEq)]
enum Form {
    Integer,
    Float,
    Other(Kind),
}

fn form_of(data_type: &DataTypeSnapshot) -> Form {
    match Kind::of(data_type) {
        kind if kind.is_integer() => Form::Integer,
        kind if kind.is_float() => Form::Float,
        kind => Form::Other(kind),
    }
}

/// `None` if the values need no change.
fn cast_between(from: &Type, to: &Type) -> Option<Function> {
    let target = to.data_type();
    if *from == Type::Null || from == to {
        return None;
    }
    match form_of(&target) {
        _ if *to == Type::Folded => Some(Function::ToFolded),
        Form::Other(Kind::Text) if *from == Type::Folded => Some(Function::ToText),
        Form::Integer if target == DataTypeSnapshot::Uint64 => Some(Function::ToUnsigned),
        Form::Integer if from.number() == Some(Number::Integer) => None,
        Form::Integer => Some(Function::ToInteger),
        form if form == form_of(&from.data_type()) => None,
        Form::Float => Some(Function::ToFloat),
        Form::Other(Kind::Decimal) => Some(Function::ToNumber),
        Form::Other(Kind::Wide) => Some(Function::ToWide),
        Form::Other(Kind::Boolean) => Some(Function::ToBoolean),
        Form::Other(Kind::Date) => Some(Function::ToDate),
        Form::Other(Kind::Datetime) => Some(Function::ToTime),
        Form::Other(_) => Some(Function::ToText),
    }
}

pub(super) fn check_wide_is_linked() -> Result<()> {
    if !request::linked::wide_integers::is_linked() {
        refuse!(
            "this canister cannot compute with integers of over 64 bits, since no table of its schema has one"
        );
    }
    Ok(())
}

fn is_the_word_now(value: &Expr<'_>) -> bool {
    let Expr::Constant(constant) = value else {
        return false;
    };
    constant
        .as_text()
        .is_some_and(|text| text.0.eq_ignore_ascii_case("now"))
}

/// The description that knows a custom type among these, if there is one.
pub(super) fn with_custom_type<'t>(values: &[Typed<'t>]) -> Option<&'t ColumnDef> {
    let mut definitions = values.iter().map(|value| value.definition);
    definitions.find(|definition| definition.custom.is_some())
}

impl<'t> Binder<'_, 't> {
    pub(super) fn count_expression(&mut self) -> Result<()> {
        self.expressions += 1;
        if self.expressions > MAX_EXPRESSIONS {
            refuse!("an operation's expressions may have at most {MAX_EXPRESSIONS} parts");
        }
        self.work.spend(EXPRESSION_COST)
    }

    pub(super) fn value(
        &mut self,
        names: &dyn Names<'t>,
        expr: &request::Expr,
    ) -> Result<Typed<'t>> {
        if let request::Expr::Call(name, _) = expr
            && is_condition(name)
        {
            let condition = self.condition(names, expr)?;
            return self.typed(Expr::Truth(Rc::new(condition)), "", &Type::BOOLEAN);
        }
        self.count_expression()?;
        match expr {
            request::Expr::Column(name) => names.typed(name),
            request::Expr::Value(value) => self.constant(value, None),
            request::Expr::Call(name, _) if name == EARLIER => {
                let value = self.given_value(expr)?;
                self.constant(value.unwrap_or(&Value::Null), None)
            }
            request::Expr::Call(name, arguments) => {
                self.nested(1, |binder| binder.call(names, name, arguments))
            }
            request::Expr::Subquery(view, arguments) => {
                let subquery = self.scalar_subquery(names, view, arguments)?;
                self.keeping_collation(subquery)
            }
            request::Expr::Argument(number) => match self.arguments.get(*number as usize) {
                Some(argument) => self.keeping_collation(argument.clone()),
                None => refuse!("the subquery has no argument {number}"),
            },
        }
    }

    /// For what gives a copy of a column's value, which by itself would compare with its case.
    pub(super) fn keeping_collation(&mut self, copy: Typed<'t>) -> Result<Typed<'t>> {
        if !copy.definition.folds_case {
            return Ok(copy);
        }
        self.call_of(Function::ToFolded, vec![copy], &Type::Folded)
    }

    pub(super) fn typed(&mut self, value: Expr<'t>, name: &str, own: &Type) -> Result<Typed<'t>> {
        let definition = self.keep_column(column_of_type(name, own, None))?;
        Ok(Typed { value, definition })
    }

    /// A custom value is described by the one that it stands `beside`.
    fn constant(&mut self, value: &Value, beside: Option<&'t ColumnDef>) -> Result<Typed<'t>> {
        let built_in = Kind::of_value(value).and_then(|kind| Kind::built_in(kind as u8));
        let definition = match (value, built_in, beside) {
            (Value::Custom(_), _, Some(beside)) => beside,
            (Value::Custom(custom), ..) => {
                let tag = custom.type_tag.clone();
                let custom = CustomDataTypeSnapshot {
                    tag,
                    wire_size: WireSize::LengthPrefixed,
                };
                self.keep_column(column_of_type(
                    "",
                    &Type::Of(DataTypeSnapshot::Custom(custom)),
                    None,
                ))?
            }
            (_, built_in, _) => self.keep_column(column_of_type(
                "",
                &built_in.map_or(Type::Null, Type::Of),
                None,
            ))?,
        };
        if !value.is_null() {
            check_value(&mut self.work, definition, value)?;
        }
        self.work.spend(CONSTANT_BYTE_COST * reply_size(value))?;
        self.work.keep(reply_size(value))?;
        Ok(Typed {
            value: Expr::Constant(Rc::new(value.clone())),
            definition,
        })
    }

    /// Values that go together, as a function's arguments do.
    pub(super) fn values(
        &mut self,
        names: &dyn Names<'t>,
        exprs: &[request::Expr],
    ) -> Result<Vec<Typed<'t>>> {
        check_clause_length(exprs.len())?;
        let mut values = Vec::with_capacity(exprs.len());
        for expr in exprs {
            values.push(self.value(names, expr)?);
        }
        for (place, expr) in exprs.iter().enumerate() {
            if let Some(custom @ Value::Custom(_)) = self.given_value(expr)? {
                values[place] = self.constant(custom, with_custom_type(&values))?;
            }
        }
        Ok(values)
    }

    fn call(
        &mut self,
        names: &dyn Names<'t>,
        name: &str,
        arguments: &[request::Expr],
    ) -> Result<Typed<'t>> {
        if name == "now" && arguments.is_empty() {
            return self.now();
        }
        let Some(function) = Function::named(name) else {
            refuse!("there is no function named '{}'", excerpt(name));
        };
        let mut arguments = self.values(names, arguments)?;
        if let Some(time) = function
            .place_of_time()
            .and_then(|place| arguments.get_mut(place))
            && is_the_word_now(&time.value)
        {
            *time = self.now()?;
        }
        self.apply(function, arguments)
    }

    fn now(&mut self) -> Result<Typed<'t>> {
        let now = *self.now.get_or_insert_with(DateTime::now);
        self.constant(&now.into(), None)
    }

    /// Apart from [`call`](Self::call), so that the frames that nest stay small.
    #[inline(never)]
    fn apply(&mut self, function: Function, given: Vec<Typed<'t>>) -> Result<Typed<'t>> {
        let types = given.iter().map(|argument| type_of(argument.definition));
        let signature = match function.signature(types.collect()) {
            Ok(signature) => signature,
            Err(misuse) => refuse!("{}", misuse.reason),
        };
        let mut arguments = Vec::with_capacity(given.len());
        for (argument, wanted) in given.into_iter().zip(&signature.arguments) {
            if function.is_cast() {
                return self.convert(argument, wanted);
            }
            arguments.push(self.convert(argument, wanted)?);
        }
        self.call_of(function, arguments, &signature.result)
    }

    fn call_of(
        &mut self,
        function: Function,
        arguments: Vec<Typed<'t>>,
        result: &Type,
    ) -> Result<Typed<'t>> {
        let is_wide = |argument: &Typed<'_>| Kind::of(&argument.definition.data_type) == Kind::Wide;
        if function == Function::ToWide || arguments.iter().any(is_wide) {
            check_wide_is_linked()?;
        }
        let mut names = arguments
            .iter()
            .map(|argument| &argument.definition.name[..]);
        let name = names.find(|name| !name.is_empty()).unwrap_or_default();
        let definition =
            self.keep_column(column_of_type(name, result, with_custom_type(&arguments)))?;
        let call = Call {
            function,
            arguments,
            definition,
            class: result.number(),
        };
        Ok(Typed {
            value: Expr::Call(Rc::new(call)),
            definition,
        })
    }

    /// The types' own rules have said that it can be done.
    pub(super) fn convert(&mut self, given: Typed<'t>, wanted: &Type) -> Result<Typed<'t>> {
        let own = type_of(given.definition);
        match cast_between(&own, wanted) {
            Some(cast) => self.call_of(cast, vec![given], wanted),
            None if own == *wanted => Ok(given),
            None => self.typed(given.value, &given.definition.name, wanted),
        }
    }

    /// For a value that a write puts in a column.
    pub(super) fn convert_for(
        &mut self,
        given: Typed<'t>,
        column: &'t ColumnDef,
    ) -> Result<Typed<'t>> {
        if let Expr::Constant(constant) = &given.value
            && Kind::of_value(constant) == Some(Kind::Custom)
        {
            return self.constant(constant, Some(column));
        }
        let own = type_of(given.definition);
        let Some(wanted) = own.stored_as(&column.data_type) else {
            refuse!(
                "column '{}' holds {}, not {own}",
                column.name,
                column.data_type
            );
        };
        self.convert(given, &wanted)
    }
}
