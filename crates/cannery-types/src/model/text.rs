//! Conditions on text and on lists.

use super::argument::Arg;
use super::column::{Column, Condition};
use super::computed::Term;
use super::field::{Field, Scalar, Textual};
use super::json_field::ListItem;
use crate::request::{Expr, Filter, JsonFilter, escape_for_like};
use crate::value::{Json, Text, Value};

/// A text column whose conditions take a letter of any alphabet for its other case.
///
/// An index serves them only on a `#[case_insensitive]` column, whose plain conditions do the same.
pub struct IgnoringCase<'c, M, T>(&'c Column<M, T>);

impl<M, T: Field<Bare: Scalar>> Column<M, T> {
    /// Text that begins with `prefix`, taken literally.
    pub fn starts_with(&self, prefix: &str) -> Condition<M>
    where
        T::Bare: Textual,
    {
        Condition::new(Filter::starts_with(&self.name, prefix))
    }

    /// Text that ends with `suffix`, taken literally.
    pub fn ends_with(&self, suffix: &str) -> Condition<M>
    where
        T::Bare: Textual,
    {
        self.like(&format!("%{}", escape_for_like(suffix)))
    }

    /// See [`Filter::like`].
    pub fn like(&self, pattern: &str) -> Condition<M>
    where
        T::Bare: Textual,
    {
        Condition::new(Filter::like(&self.name, pattern))
    }

    /// [`like`](Self::like), in any case.
    pub fn ilike(&self, pattern: &str) -> Condition<M>
    where
        T::Bare: Textual,
    {
        let arguments = [
            self.to_expr(),
            Expr::Value(pattern.into()),
            Expr::Value("\\".into()),
        ];
        Condition::new(Filter::Holds(Expr::call("ilike", arguments)))
    }

    /// For conditions that match in any case, as in `name.ignoring_case().contains("ada")`.
    pub fn ignoring_case(&self) -> IgnoringCase<'_, M, T>
    where
        T::Bare: Textual,
    {
        IgnoringCase(self)
    }

    /// See [`Filter::search`]. The field must be `#[search]`.
    pub fn search(&self, words: &str) -> Condition<M>
    where
        T::Bare: Textual,
    {
        Condition::new(Filter::search(&self.name, words))
    }

    /// Text that has this text in it, taken literally, or a list that has this item.
    pub fn contains<Item>(&self, item: impl Arg<Item>) -> Condition<M>
    where
        T::Bare: Container<Item>,
    {
        Condition::new(T::Bare::holding(&self.name, item.into_field()))
    }
}

impl<M, Item: ListItem, T: Field<Bare = Vec<Item>>> Column<M, T> {
    /// A list that has at least one of these items.
    pub fn contains_any(&self, items: impl IntoIterator<Item = impl Arg<Item>>) -> Condition<M> {
        Condition::new(Filter::contains_any(
            &self.name,
            array_of(items.into_iter().map(Arg::into_field)),
        ))
    }

    /// A list that has each of these items.
    pub fn contains_all(&self, items: impl IntoIterator<Item = impl Arg<Item>>) -> Condition<M> {
        Condition::new(Filter::json(
            &self.name,
            JsonFilter::contains(array_of(items.into_iter().map(Arg::into_field))),
        ))
    }
}

/// A number that no item can be becomes `null`, which no list holds.
fn array_of<Item: ListItem>(items: impl IntoIterator<Item = Result<Item, Value>>) -> Json {
    let mut known = Vec::new();
    for item in items {
        if let Err(Value::Custom(_)) = item {
            return Json::refusal("a value of an earlier row cannot be looked for in a list");
        }
        known.push(item.ok());
    }
    Json::from_stored(serde_json::to_string(&known).unwrap_or_default())
}

impl<M, T: Field<Bare: Textual>> IgnoringCase<'_, M, T> {
    fn between(&self, before: &str, text: &str, after: &str) -> Condition<M> {
        self.0
            .ilike(&[before, &escape_for_like(text), after].concat())
    }

    /// It is this text.
    pub fn eq(&self, text: &str) -> Condition<M> {
        self.between("", text, "")
    }

    /// It begins with this text.
    pub fn starts_with(&self, prefix: &str) -> Condition<M> {
        self.between("", prefix, "%")
    }

    /// It ends with this text.
    pub fn ends_with(&self, suffix: &str) -> Condition<M> {
        self.between("%", suffix, "")
    }

    /// It has this text in it.
    pub fn contains(&self, text: &str) -> Condition<M> {
        self.between("%", text, "%")
    }
}

/// A type whose values hold values of another.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a text or a list column")]
pub trait Container<Item> {
    /// In place of an item it may be given what no item can be.
    #[doc(hidden)]
    fn holding(column: &str, item: Result<Item, Value>) -> Filter;
}

impl<Item: ListItem> Container<Item> for Vec<Item> {
    fn holding(column: &str, item: Result<Item, Value>) -> Filter {
        Filter::json(column, JsonFilter::contains(array_of([item])))
    }
}

impl Container<String> for String {
    fn holding(column: &str, text: Result<String, Value>) -> Filter {
        match text {
            Ok(text) => Filter::like(column, &format!("%{}%", escape_for_like(&text))),
            Err(earlier) => {
                let place = Expr::call("instr", [Expr::Column(column.into()), earlier.into()]);
                Filter::Holds(Expr::call(">", [place, Expr::Value(0.into())]))
            }
        }
    }
}

impl Container<String> for Text {
    fn holding(column: &str, text: Result<String, Value>) -> Filter {
        String::holding(column, text)
    }
}
