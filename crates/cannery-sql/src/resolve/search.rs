//! MATCH for a text's words, and `has_all` and `has_any` for a list's items.

use cannery_types::__private::{Function, Type};
use cannery_types::{DataTypeSnapshot as Data, Value};
use sqlparser::tokenizer::Location;

use crate::error::{Result, error};
use crate::tree::{Kind, Term};

/// Also that of `? || '*'`.
fn constant_text(term: &Term) -> Option<String> {
    match term.kind() {
        Kind::Call(name, parts) if *name == Function::Concat.name() => {
            parts.iter().map(constant_text).collect()
        }
        _ => term.as_text().map(String::from),
    }
}

pub(super) fn has_words(column: Term, words: &Term) -> Result<Term> {
    let at = column.at;
    if column.as_column().is_none() || !column.own_type().is_text() {
        return Err(error(at, "MATCH takes a text column with #[search]"));
    }
    let value = match constant_text(words) {
        Some(text) => text.into(),
        None if words.is_null() => Value::Null,
        None => {
            return Err(error(
                words.at,
                "MATCH takes its words as a text or a parameter",
            ));
        }
    };
    Term::condition("search", [column, Term::value(value, words.at)], at)
}

/// The arguments are the list, and its items as one JSON array.
pub(super) fn has_items(name: &'static str, arguments: Vec<Term>, at: Location) -> Result<Term> {
    let misused = || {
        let name = name.replace(' ', "_");
        error(
            at,
            format!(
                r#"{name} takes a list column and a JSON array, as in {name}(tags, '["a", "b"]')"#
            ),
        )
    };
    let Ok([list, items]) = <[Term; 2]>::try_from(arguments) else {
        return Err(misused());
    };
    let literal = items.as_literal().cloned().ok_or_else(misused)?;
    let value = literal.convert(&Data::Json).map_err(|_| misused())?;
    let is_an_array = value
        .as_json()
        .is_none_or(|json| json.as_str().starts_with('['));
    if *list.own_type() != Type::Of(Data::Json) || !is_an_array {
        return Err(misused());
    }
    Term::condition(name, [list, Term::value(value, items.at)], at)
}
