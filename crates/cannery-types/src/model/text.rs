//! Conditions on text.

use super::column::{Column, Condition};
use super::computed::Term;
use super::field::{Field, Scalar, Textual};
use super::json_field::ListItem;
use crate::request::{Expr, Filter, JsonFilter, escape_for_like};
use crate::value::{Json, Text};

/// A text column whose conditions take a letter of any alphabet for its other case.
///
/// No index serves them. For an exact match that must be quick, store the text in lower case with a sanitizer.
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

    /// Text that has this text in it, taken literally, or a list that has this item.
    pub fn contains<Item>(&self, item: impl super::argument::Arg<Item>) -> Condition<M>
    where
        T::Bare: Container<Item>,
    {
        Condition::new(T::Bare::holding(&self.name, item.into_field().ok()))
    }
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
    /// With no item, it stands for one that nothing holds.
    #[doc(hidden)]
    fn holding(column: &str, item: Option<Item>) -> Filter;
}

impl<Item: ListItem> Container<Item> for Vec<Item> {
    fn holding(column: &str, item: Option<Item>) -> Filter {
        // No list holds `null`.
        let pattern = serde_json::to_string(&[item]).unwrap_or_default();
        Filter::json(column, JsonFilter::contains(Json::from_stored(pattern)))
    }
}

impl Container<String> for String {
    fn holding(column: &str, text: Option<String>) -> Filter {
        match text {
            Some(text) => Filter::like(column, &format!("%{}%", escape_for_like(&text))),
            None => Filter::All.not(),
        }
    }
}

impl Container<String> for Text {
    fn holding(column: &str, text: Option<String>) -> Filter {
        String::holding(column, text)
    }
}
