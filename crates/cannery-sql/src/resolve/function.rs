//! Calls and casts. Some of SQLite's functions are shorthand for others, and the engine knows only those.

use cannery_types::__private::{Function, Misuse, Number, Type};
use cannery_types::{DataTypeSnapshot as Data, Value};
use sqlparser::ast::{
    self, DataType, FunctionArg, FunctionArgExpr, FunctionArguments, ObjectNamePart,
};
use sqlparser::tokenizer::Location;

use super::aggregate;
use super::comparison::compare;
use super::expression::as_condition;
use super::scope::Scope;
use super::search::has_items;
use super::value::{as_number, as_type};
use crate::error::{Result, SqlError, error, unsupported, unsupported_but};
use crate::literal::Literal;
use crate::syntax::advice_for_function;
use crate::tree::{Kind, Term};

const OTHER_NAMES: [(&str, Function); 7] = [
    ("ifnull", Function::Coalesce),
    ("substring", Function::Substr),
    ("ceiling", Function::Ceil),
    ("pow", Function::Power),
    ("current_date", Function::Date),
    ("current_time", Function::Time),
    ("current_timestamp", Function::DateTime),
];

/// By a part of the type's name, as SQLite goes. The first that it has decides.
const CASTS: [(&str, Function); 9] = [
    ("HUGEINT", Function::ToWide),
    ("UNSIGNED UINT", Function::ToUnsigned),
    ("INT SIGNED", Function::ToInteger),
    ("CHAR CLOB TEXT", Function::ToText),
    ("REAL FLOA DOUB", Function::ToFloat),
    ("NUMERIC DEC", Function::ToNumber),
    ("DATETIME TIMESTAMP", Function::ToTime),
    ("DATE", Function::ToDate),
    ("BOOL", Function::ToBoolean),
];

/// The places of the arguments that must have one type.
fn alike_places(function: Function, count: usize) -> Vec<usize> {
    match function {
        Function::Coalesce | Function::Least | Function::Greatest => (0..count).collect(),
        Function::Case => (0..count)
            .filter(|place| place % 2 == 1 || place + 1 == count)
            .collect(),
        _ => Vec::new(),
    }
}

/// Literals among those take the type of the others, where they can.
fn make_alike(function: Function, arguments: &mut [Term]) {
    let places = alike_places(function, arguments.len());
    let mut types = places.iter().map(|place| arguments[*place].own_type());
    let Some(wanted) = types
        .find(|own| !own.is_text() && **own != Type::Null)
        .map(Type::data_type)
    else {
        return;
    };
    for place in places {
        let argument = &arguments[place];
        // A number keeps its own type, which the result may need.
        if argument.own_type().number().is_none()
            && let Some(converted) = as_type(argument, &wanted)
        {
            arguments[place] = converted;
        }
    }
}

/// Beside an integer of over 64 bits, a long literal is one too, and so loses no digit.
fn widen_literals(function: Function, arguments: &mut [Term]) {
    use Function::{Add, Divide, Multiply, Remainder, Subtract};
    let is_wide = |term: &Term| term.own_type().number() == Some(Number::Wide);
    let takes_numbers = matches!(function, Add | Subtract | Multiply | Divide | Remainder)
        || !alike_places(function, arguments.len()).is_empty();
    if function == Function::ToWide || takes_numbers && arguments.iter().any(is_wide) {
        for argument in arguments {
            if let Some(wide) = argument.as_literal().and_then(Literal::as_wide) {
                *argument = Term::value(wide, argument.at);
            }
        }
    }
}

/// Whether a format is nothing but fields that are whole numbers, as `%Y%m` is.
fn gives_digits(format: &str) -> bool {
    const WHOLE_FIELDS: &[u8] = b"dGHIjmMsSuUVwWY";
    let is_whole_field =
        |field: &[u8]| matches!(field, [b'%', letter] if WHOLE_FIELDS.contains(letter));
    !format.is_empty() && format.as_bytes().chunks(2).all(is_whole_field)
}

fn gives_fraction(format: &str) -> bool {
    matches!(format, "%f" | "%J")
        || format
            .split_once('.')
            .is_some_and(|(whole, fraction)| gives_digits(whole) && gives_digits(fraction))
}

/// What SQLite would quietly take as a number, and surely is one: a literal's digits, or those of `strftime`.
fn digits_as_number(term: &Term) -> Option<Term> {
    let cast = match term.kind() {
        _ if *term.own_type() == Type::Digits => Function::ToInteger,
        Kind::Call("strftime", arguments) if gives_fraction(arguments.first()?.as_text()?) => {
            Function::ToNumber
        }
        _ => return Some(as_number(term.clone())).filter(|number| number != term),
    };
    call(cast, vec![term.clone()], term.at).ok()
}

/// For a column of another type: a choice among literals that it can hold, or a time from `strftime`.
pub(super) fn text_as_type(term: &Term, data_type: &Data) -> Option<Term> {
    let Kind::Call(name, arguments) = term.kind() else {
        return as_type(term, data_type);
    };
    let function = Function::named(name)?;
    match (function, data_type) {
        (Function::Strftime, Data::Date) => {
            return call(Function::ToDate, vec![term.clone()], term.at).ok();
        }
        (Function::Strftime, Data::Datetime) => {
            return call(Function::ToTime, vec![term.clone()], term.at).ok();
        }
        (Function::Case | Function::Coalesce, _) => {}
        _ => return None,
    }
    let mut arguments = arguments.clone();
    for place in alike_places(function, arguments.len()) {
        if arguments[place].own_type().stored_as(data_type).is_none() {
            arguments[place] = text_as_type(&arguments[place], data_type)?;
        }
    }
    call(function, arguments, term.at)
        .ok()
        .filter(|converted| converted.own_type().stored_as(data_type).is_some())
}

fn misuse_of(misuse: Misuse, arguments: &[Term], at: Location) -> SqlError {
    match misuse.argument {
        Some(place) => error(arguments[place].at, misuse.reason),
        None => error(at, misuse.reason),
    }
}

/// Checks its types.
pub(super) fn call(function: Function, mut arguments: Vec<Term>, at: Location) -> Result<Term> {
    widen_literals(function, &mut arguments);
    make_alike(function, &mut arguments);
    let must_be_alike = !alike_places(function, arguments.len()).is_empty();
    loop {
        let types = arguments.iter().map(|argument| argument.own_type().clone());
        let misuse = match function.signature(types.collect()) {
            Ok(signature) => {
                let is_digits = function == Function::Strftime
                    && arguments[0].as_text().is_some_and(gives_digits);
                let own = if is_digits {
                    Type::Digits
                } else {
                    signature.result
                };
                return Term::new(Kind::Call(function.name(), arguments), own, at);
            }
            Err(misuse) => misuse,
        };
        let Some(place) = misuse.argument.filter(|_| !must_be_alike) else {
            return Err(misuse_of(misuse, &arguments, at));
        };
        match digits_as_number(&arguments[place]) {
            Some(number) => arguments[place] = number,
            None => return Err(misuse_of(misuse, &arguments, at)),
        }
    }
}

/// For the argument of `sum` or `avg`.
pub(super) fn summable(term: Term) -> Result<Term> {
    let at = term.at;
    if *term.own_type() == Type::BOOLEAN {
        return call(Function::ToInteger, vec![term], at);
    }
    Ok(digits_as_number(&term).unwrap_or(term))
}

pub(super) fn check_has_text(term: &Term, user: &str) -> Result<()> {
    if !term.own_type().has_text() {
        return Err(error(
            term.at,
            format!("{user} needs text, not {}", term.own_type()),
        ));
    }
    Ok(())
}

pub(super) fn cast(term: Term, data_type: &DataType, at: Location) -> Result<Term> {
    // The parser is shown no type's name as a keyword.
    let DataType::Custom(name, _) = data_type else {
        return Err(unsupported(at, "this type"));
    };
    let Some(name) = name.0.last().and_then(ObjectNamePart::as_ident) else {
        return Err(unsupported(at, "this type"));
    };
    let spelling = name.value.to_ascii_uppercase();
    let Some((_, function)) = CASTS
        .iter()
        .find(|(parts, _)| parts.split(' ').any(|part| spelling.contains(part)))
    else {
        let advice = "the types are INTEGER, UNSIGNED, HUGEINT, REAL, NUMERIC, TEXT, DATE, DATETIME and BOOLEAN";
        return Err(unsupported_but(
            name.span.start,
            &format!("CAST to {spelling}"),
            advice,
        ));
    };
    call(*function, vec![term], at)
}

fn function_named(name: &str, at: Location) -> Result<Function> {
    let other = OTHER_NAMES
        .iter()
        .find(|(own, _)| *own == name)
        .map(|(_, function)| *function);
    let is_a_word = name.bytes().all(|letter| letter.is_ascii_alphabetic());
    if let Some(function) = other.or(Function::named(name).filter(|_| is_a_word)) {
        return Ok(function);
    }
    let advice = advice_for_function(name).map(|advice| format!("; {advice}"));
    Err(error(
        at,
        format!("no function named '{name}'{}", advice.unwrap_or_default()),
    ))
}

/// Comes before its arguments are looked at, which in another dialect's function may be no expressions.
fn check_is_known(name: &str, at: Location) -> Result<()> {
    let is_shorthand = matches!(name, "nullif" | "iif" | "if" | "concat");
    if is_shorthand || matches!(name, "has_all" | "has_any") || aggregate::is_aggregate(name, 1) {
        return Ok(());
    }
    function_named(name, at).map(drop)
}

/// Unlike `||`, it takes NULL as no text.
fn concat(arguments: Vec<Term>, at: Location) -> Result<Term> {
    let mut texts = vec![Term::value("", at)];
    for argument in arguments {
        let text = call(Function::ToText, vec![argument], at)?;
        texts.push(call(
            Function::Coalesce,
            vec![text, Term::value("", at)],
            at,
        )?);
    }
    call(Function::Concat, texts, at)
}

impl Scope<'_> {
    #[inline(never)]
    pub(super) fn function(&self, function: &ast::Function) -> Result<Term> {
        let name = self.context.ident(&function.name)?;
        let at = name.span.start;
        let name = name.value.to_ascii_lowercase();
        check_is_known(&name, at)?;
        let (given, treatment) = match &function.args {
            FunctionArguments::None => (&[][..], None),
            FunctionArguments::List(list) if list.clauses.is_empty() => {
                (&list.args[..], list.duplicate_treatment)
            }
            _ => {
                return Err(unsupported_but(
                    at,
                    "a clause inside a call",
                    "order or limit the rows in a subquery",
                ));
            }
        };
        let is_distinct = treatment == Some(ast::DuplicateTreatment::Distinct);
        self.context.check_length(given.len() + 1)?;
        let mut arguments = Vec::new();
        for argument in given {
            match argument {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => {
                    arguments.push(self.term(expr)?)
                }
                FunctionArg::Unnamed(FunctionArgExpr::Wildcard)
                    if name == "count" && given.len() == 1 && treatment.is_none() => {}
                _ => return Err(error(at, format!("{name} cannot take that argument"))),
            }
        }
        if aggregate::is_aggregate(&name, arguments.len()) {
            return self.aggregate(
                &name,
                arguments,
                is_distinct,
                function.filter.as_deref(),
                at,
            );
        }
        if is_distinct || function.filter.is_some() {
            return Err(error(
                at,
                format!("{name} is no aggregate here, so it takes no DISTINCT or FILTER"),
            ));
        }
        self.scalar(&name, arguments, at)
    }

    #[inline(never)]
    fn scalar(&self, name: &str, mut arguments: Vec<Term>, at: Location) -> Result<Term> {
        let null = Term::value(Value::Null, at);
        let needs = |count: usize| {
            Err(error(
                at,
                format!("{name} takes {count} arguments, not {}", arguments.len()),
            ))
        };
        match (name, &arguments[..]) {
            ("nullif", [value, other]) => {
                let is_same = compare(self.context.repeat(value)?, "=", other.clone())?;
                call(Function::Case, vec![is_same, null, value.clone()], at)
            }
            ("iif" | "if", [condition, then, otherwise]) => call(
                Function::Case,
                vec![
                    as_condition(condition.clone())?,
                    then.clone(),
                    otherwise.clone(),
                ],
                at,
            ),
            ("iif" | "if", _) => needs(3),
            ("nullif" | "ifnull", given) if given.len() != 2 => needs(2),
            ("has_all", _) => has_items("has all", arguments, at),
            ("has_any", _) => has_items("has any", arguments, at),
            ("concat", []) => Err(error(at, "concat takes 1 or more arguments")),
            ("concat", _) => concat(arguments, at),
            _ => {
                let function = function_named(name, at)?;
                if function.place_of_time() == Some(arguments.len()) {
                    arguments.push(Term::value("now", at));
                }
                call(function, arguments, at)
            }
        }
    }
}
