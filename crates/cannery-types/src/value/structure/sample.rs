//! Which text to make up for a map's key or a tuple's field, so that the probe can get to what follows it.

use std::any::type_name;

const NIL_UUID: &str = "00000000-0000-0000-0000-000000000000";
const PRINCIPAL: &str = "aaaaa-aa";
/// Tried in turn, for a type that checks its input.
pub(super) const TEXTS: [&str; 4] = ["1", NIL_UUID, PRINCIPAL, "2000-01-01"];

/// What can be told of a type from outside. Two that hold the same have the same on any machine.
#[derive(Clone, Copy, PartialEq)]
struct Outline {
    size: usize,
    owns_heap: bool,
}

const UUID_OUTLINE: Outline = Outline::of::<[u8; 16]>();

impl Outline {
    const fn of<T>() -> Self {
        Self {
            size: size_of::<T>(),
            owns_heap: std::mem::needs_drop::<T>(),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Sample {
    text: &'static str,
    /// Of the type that is being made, if that is one of the program's own.
    outline: Option<Outline>,
}

impl Sample {
    pub(super) fn for_type<T>(text: &'static str) -> Self {
        Self::for_named(type_name::<T>(), Outline::of::<T>(), text)
    }

    fn for_named(name: &str, outline: Outline, text: &'static str) -> Self {
        let (text, outline) = match name {
            _ if name.ends_with("::Uuid") => (NIL_UUID, None),
            _ if name.ends_with("::Principal") => (PRINCIPAL, None),
            _ if name.starts_with("cannery_types::") => (text, None),
            _ => (text, Some(outline)),
        };
        Self { text, outline }
    }

    /// For what a newtype wraps, whose name cannot be seen.
    pub(super) fn inside_newtype(self) -> Self {
        if self.outline == Some(UUID_OUTLINE) {
            return Self {
                text: NIL_UUID,
                outline: None,
            };
        }
        self
    }

    /// A type that reads a `Read` and becomes something else takes the text apart, as with `#[serde(from = "String")]`.
    /// It may have no way to refuse but a panic, so it gets none.
    pub(super) fn text_read_as<Read>(self) -> Option<&'static str> {
        let is_kept_whole = self.outline.is_none_or(|own| own == Outline::of::<Read>());
        is_kept_whole.then_some(self.text)
    }
}
