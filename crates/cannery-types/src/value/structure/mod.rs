//! What a Rust type looks like inside the one column that holds it: a serde type as JSON, or a custom type as bytes.
//!
//! The catalog stores it, to notice a change of the type, and a typed caller sends its own, so that neither side reads
//! the other's values wrongly. It is text, with a line for each part:
//!
//! ```text
//! path <tab> kind <tab> in a custom type the field's name, and in JSON the first name of one with aliases
//! ```
//!
//! A path has a step for each level: `/.member`, `/:Variant`, `/0` by position, or `/*` for every item. The kind of an
//! optional part starts with `?`.

mod compare;
mod probe;
mod sample;
mod trace;

pub use compare::{StructureChange, compare_custom, compare_json};
pub(crate) use trace::of_serde_type;

/// The kind of a part that cannot be looked into.
pub(crate) const UNKNOWN: &str = "any";
const OPTIONAL: char = '?';
const MEMBER: &str = "/.";
const VARIANT: &str = "/:";

/// Starts a digest, and no structure.
const DIGEST: char = '#';

/// Stands for a structure where both sides are likely to have the same one.
pub fn digest_of(structure: &str) -> String {
    let hash = crate::codec::name_hash(structure);
    let mut digest = hex::encode(hash.to_be_bytes());
    digest.insert(0, DIGEST);
    digest
}

/// Puts a type's digest in place of its structure. An enum's renames have none, and start with no tab.
#[cfg(feature = "candid")]
pub(crate) fn abridge(structure: &mut String) {
    if structure.starts_with('\t') {
        *structure = digest_of(structure);
    }
}

pub fn is_digest(structure: &str) -> bool {
    structure.starts_with(DIGEST)
}

/// What tracing such a list would give.
pub(crate) fn of_number_list(kind: &str) -> String {
    let mut structure = Structure::default();
    structure.kind("list");
    structure.inside("/", "*", &mut |item| item.kind(kind));
    structure.text
}

/// A structure being written.
#[derive(Default)]
pub struct Structure {
    text: String,
    parts: usize,
    path: String,
    field_name: &'static str,
}

impl Structure {
    pub(crate) fn of_custom_type<T: super::Encode>() -> String {
        let mut structure = Self::default();
        T::__structure(&mut structure);
        structure.text
    }

    /// Says what kind the current part is.
    pub fn kind(&mut self, kind: &str) {
        let field_name = std::mem::take(&mut self.field_name);
        self.text += &[&self.path, "\t", kind, "\t", field_name, "\n"].concat();
        self.parts += 1;
    }

    pub fn field(&mut self, position: usize, name: &'static str, describe: fn(&mut Self)) {
        self.field_name = name;
        self.inside("/", &position.to_string(), &mut |this| describe(this));
    }

    pub fn variant(&mut self, name: &str, describe: fn(&mut Self)) {
        self.inside(VARIANT, name, &mut |this| describe(this));
    }

    fn inside(&mut self, step: &str, name: &str, describe: &mut dyn FnMut(&mut Self)) {
        let outer = self.path.len();
        self.path += step;
        for letter in name.chars() {
            let is_separator = matches!(letter, '/' | '\t' | '\n');
            self.path.push(if is_separator { '_' } else { letter });
        }
        describe(self);
        self.path.truncate(outer);
    }
}
