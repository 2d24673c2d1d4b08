//! Searches for a text's words, and for a list's items.

use std::rc::Rc;

use cannery_types::__private::{self as request, linked};
use cannery_types::{Json, JsonFilter, Value};

use super::Binder;
use super::expression::{Condition, Test, Typed};
use super::filter::check_list_length;
use super::json::{JsonTest, parse};
use super::scope::Names;
use crate::error::{Result, refuse};
use crate::format::terms::{MAX_TERM_BYTES, Term, Terms};
use crate::format::{Cell, Kind};
use crate::rows::Work;

const MAX_SEARCH_BYTES: usize = 10_000;
const MAX_WORDS: usize = 100;

/// Whether a value has all of some terms, or any.
pub(crate) struct TermSearch {
    pub(crate) of: Terms,
    pub(crate) terms: Vec<Term>,
    pub(crate) needs_all: bool,
}

fn condition_of<'t>(operand: Typed<'t>, terms: Vec<Term>, needs_all: bool) -> Condition<'t> {
    let search = TermSearch {
        of: Terms::of_column(operand.definition),
        terms,
        needs_all,
    };
    Condition::Test(operand.value, Test::Terms(Rc::new(search)))
}

fn has_words<'t>(work: &mut Work<'_>, operand: Typed<'t>, search: &str) -> Result<Condition<'t>> {
    let column = operand.definition;
    if !linked::words::is_linked() || !column.has_terms || Kind::of(&column.data_type) != Kind::Text
    {
        refuse!(
            "column '{}' cannot be searched for words; that needs text with #[search]",
            column.name
        );
    }
    if search.len() > MAX_SEARCH_BYTES {
        refuse!("a search may have at most {MAX_SEARCH_BYTES} bytes");
    }
    work.spend(2 * Terms::Words.cost(Cell::Bytes(search.as_bytes())))?;
    let words = Term::words_in(search);
    if words.len() > MAX_WORDS {
        refuse!("a search may have at most {MAX_WORDS} words");
    }
    if words
        .iter()
        .any(|word| word.is_prefix && word.bytes.len() > MAX_TERM_BYTES)
    {
        refuse!("a prefix in a search may have at most {MAX_TERM_BYTES} bytes");
    }
    let needs_all = !words.is_empty();
    Ok(condition_of(operand, words, needs_all))
}

/// `None` if `items` is no array.
fn has_items<'t>(
    work: &mut Work<'_>,
    list: &Typed<'t>,
    items: &Json,
    needs_all: bool,
) -> Result<Option<Condition<'t>>> {
    let document = parse(work, items)?;
    let Some(items) = document.root().items() else {
        return Ok(None);
    };
    if !needs_all {
        check_list_length(items.clone().count())?;
    }
    let of = Terms::of_column(list.definition);
    let terms = items.map(|item| of.of_item(item)).collect();
    Ok(Some(condition_of(list.clone(), terms, needs_all)))
}

/// A test of a JSON column. One that asks a list for its items can use an index of those.
pub(super) fn bind_json<'t>(
    work: &mut Work<'_>,
    column: Typed<'t>,
    filter: &JsonFilter,
) -> Result<Condition<'t>> {
    if linked::terms::is_linked()
        && column.definition.has_terms
        && let JsonFilter::Contains(items) = filter
        && let Some(condition) = has_items(work, &column, items, true)?
    {
        return Ok(condition);
    }
    let test = JsonTest::bind(work, column.definition, filter)?;
    Ok(Condition::Test(column.value, Test::Json(Rc::new(test))))
}

/// A list that equals another has all its items, which an index of those finds.
#[inline(never)]
pub(super) fn equal_by_items<'t>(
    work: &mut Work<'_>,
    list: &Typed<'t>,
    value: &Value,
    equal: Condition<'t>,
) -> Result<Condition<'t>> {
    let Some(other) = value.as_json() else {
        return Ok(equal);
    };
    Ok(match has_items(work, list, other, true)? {
        Some(has_all) => Condition::And(vec![has_all, equal]),
        None => equal,
    })
}

impl<'t> Binder<'_, 't> {
    /// `name` is `search`, `has all` or `has any`.
    #[inline(never)]
    pub(super) fn has_terms(
        &mut self,
        names: &dyn Names<'t>,
        name: &str,
        operand: &request::Expr,
        wanted: &request::Expr,
    ) -> Result<Condition<'t>> {
        let operand = self.value(names, operand)?;
        let column = operand.definition;
        let wanted = self.given_value(wanted)?;
        let work = &mut self.work;
        let condition = match (name, wanted) {
            (_, Some(Value::Null)) => Some(Condition::Unknown),
            ("search", Some(Value::Text(words))) => Some(has_words(work, operand, &words.0)?),
            ("search", _) => refuse!("a search takes its words as one text, which is not computed"),
            ("has all", Some(Value::Json(items))) if Kind::of(&column.data_type) == Kind::Json => {
                Some(bind_json(
                    work,
                    operand,
                    &JsonFilter::contains(items.clone()),
                )?)
            }
            (_, Some(Value::Json(items))) if Kind::of(&column.data_type) == Kind::Json => {
                has_items(work, &operand, items, false)?
            }
            _ => None,
        };
        match condition {
            Some(condition) => Ok(condition),
            None => refuse!(
                "column '{}' must be a list, and the items to look for a JSON array",
                column.name
            ),
        }
    }
}
