//! Which text to make up for a map's key or a tuple's field, so that the probe can get to what follows it.

use std::any::type_name;

const NIL_UUID: &str = "00000000-0000-0000-0000-000000000000";
const PRINCIPAL: &str = "aaaaa-aa";
/// Tried in turn, for a type that checks its input.
pub(super) const TEXTS: [&str; 4] = ["1", NIL_UUID, PRINCIPAL, "2000-01-01"];

#[derive(Clone, Copy)]
pub(super) struct Sample {
    text: &'static str,
    /// The size of the type that is being made, if that is one of the program's own.
    size: Option<usize>,
}

impl Sample {
    pub(super) fn for_any(text: &'static str) -> Self {
        Self { text, size: None }
    }

    pub(super) fn for_type<T>(text: &'static str) -> Self {
        Self::for_named(type_name::<T>(), size_of::<T>(), text)
    }

    fn for_named(name: &str, size: usize, text: &'static str) -> Self {
        if name.ends_with("::Uuid") {
            return Self::for_any(NIL_UUID);
        }
        if name.ends_with("::Principal") {
            return Self::for_any(PRINCIPAL);
        }
        let size = Some(size).filter(|_| !name.starts_with("cannery_types::"));
        Self { text, size }
    }

    /// A type that reads a `Read` and becomes something of another size takes the text apart, as with
    /// `#[serde(from = "String")]`. It may have no way to refuse but a panic, so it gets none.
    pub(super) fn text_read_as<Read>(self) -> Option<&'static str> {
        let is_kept_whole = self.size.is_none_or(|size| size == size_of::<Read>());
        is_kept_whole.then_some(self.text)
    }
}
