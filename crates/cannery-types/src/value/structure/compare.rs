//! What becomes of stored values when their type's structure changes.

use super::{MEMBER, OPTIONAL, UNKNOWN, VARIANT};

/// How values that one structure wrote fare under another.
#[derive(Debug, Default, PartialEq)]
pub struct StructureChange {
    /// Some may no longer be readable. Reading one tells.
    pub may_not_fit: bool,
    /// They may be readable, but as other values than they were.
    pub is_misread: bool,
    /// Something of them may go unread. Only writing one again tells.
    pub may_lose: bool,
    /// A JSON member or variant has gained an alias, so it may be written under another name.
    pub has_new_alias: bool,
    /// The JSON members that would go unread, each as `outer.inner`.
    pub lost_members: Vec<String>,
}

/// One part of a type, as its structure describes it.
struct Line<'s> {
    path: &'s str,
    kind: &'s str,
    is_optional: bool,
    field_name: &'s str,
}

impl Line<'_> {
    /// The path of the part that holds this one, and the step from there.
    fn split(&self) -> (&str, &str) {
        self.path.split_at(self.path.rfind('/').unwrap_or(0))
    }

    fn is_variant(&self) -> bool {
        self.split().1.starts_with(VARIANT)
    }

    fn name_for_people(&self) -> String {
        let names = self
            .path
            .split('/')
            .filter_map(|step| step.strip_prefix(['.', ':']));
        names.collect::<Vec<_>>().join(".")
    }
}

struct Lines<'s>(Vec<Line<'s>>);

impl<'s> Lines<'s> {
    fn parse(structure: &'s str) -> Self {
        let mut parts = Vec::new();
        for line in structure.split_terminator('\n') {
            let mut words = line.split('\t');
            let path = words.next().unwrap_or_default();
            let kind = words.next().unwrap_or(UNKNOWN);
            parts.push(Line {
                path,
                kind: kind.trim_start_matches(OPTIONAL),
                is_optional: kind.starts_with(OPTIONAL),
                field_name: words.next().unwrap_or_default(),
            });
        }
        Self(parts)
    }

    fn find(&self, path: &str) -> Option<&Line<'s>> {
        self.0.iter().find(|part| part.path == path)
    }

    /// In JSON: the parts that are one member or variant under all its names, if it has several.
    fn aliases_of<'p>(&'p self, part: &'p Line<'s>) -> impl Iterator<Item = &'p Line<'s>> {
        self.0.iter().filter(|other| {
            !part.field_name.is_empty()
                && other.field_name == part.field_name
                && other.split().0 == part.split().0
        })
    }

    /// The parts that `other` lacks, though it has the same kind of thing around them.
    fn missing_from<'p>(&'p self, other: &'p Self) -> impl Iterator<Item = &'p Line<'s>> {
        self.0.iter().filter(|part| {
            let outer = part.split().0;
            let kind_around = |parts: &Self| parts.find(outer).map(|outer| outer.kind);
            other.find(part.path).is_none() && kind_around(self) == kind_around(other)
        })
    }
}

/// JSON goes by name, and serde refuses most of what does not fit.
pub fn compare_json(old: &str, new: &str) -> StructureChange {
    let old = Lines::parse(old);
    let new = Lines::parse(new);
    let mut change = StructureChange::default();
    for before in &old.0 {
        if let Some(after) = new.find(before.path) {
            change.may_not_fit |= !holds_all_of(after.kind, before.kind);
            change.may_not_fit |= before.is_optional && !after.is_optional;
            change.is_misread |= is_rounded(before.kind, after.kind);
            change.may_lose |=
                before.kind != after.kind && (after.kind == "struct" || before.kind == UNKNOWN);
            let is_merged = |alias: &Line<'_>| {
                let was_alias = old.aliases_of(before).any(|own| own.path == alias.path);
                alias.path != after.path && old.find(alias.path).is_some() && !was_alias
            };
            change.has_new_alias |= new.aliases_of(after).any(is_merged);
        }
    }
    for gone in old.missing_from(&new) {
        if old
            .aliases_of(gone)
            .any(|alias| new.find(alias.path).is_some())
        {
            change.may_lose = true;
        } else if gone.split().1.starts_with(MEMBER) {
            change.lost_members.push(gone.name_for_people());
        } else {
            change.may_not_fit = true;
        }
    }
    for added in new.missing_from(&old) {
        change.may_not_fit |= !added.is_variant() && !added.is_optional;
        change.has_new_alias |= new
            .aliases_of(added)
            .any(|alias| old.find(alias.path).is_some());
    }
    change
}

/// serde reads any number as a float, whatever that loses.
fn is_rounded(written: &str, read: &str) -> bool {
    let is_wide = matches!(written, "u64" | "i64" | "u128" | "i128");
    match read {
        "f64" => is_wide,
        "f32" => is_wide || matches!(written, "u32" | "i32" | "f64"),
        _ => false,
    }
}

/// Number kinds are a letter and a width, as in Rust.
fn holds_all_of(wider: &str, narrower: &str) -> bool {
    let number = |kind: &str| Some((kind.chars().next()?, kind.get(1..)?.parse::<u8>().ok()?));
    match (number(wider), number(narrower)) {
        (Some(('i', wider)), Some(('u', narrower))) => wider > narrower,
        (Some(wider), Some(narrower)) => wider.0 == narrower.0 && wider.1 >= narrower.1,
        _ => wider == narrower,
    }
}

/// A custom type's fields go by position, so bytes that still decode prove nothing.
pub fn compare_custom(old: &str, new: &str) -> StructureChange {
    let old = Lines::parse(old);
    let new = Lines::parse(new);
    let mut change = StructureChange::default();
    for before in &old.0 {
        let Some(after) = new.find(before.path) else {
            continue;
        };
        let are_known = before.kind != UNKNOWN && after.kind != UNKNOWN;
        change.is_misread |= are_known && before.kind != after.kind;
        change.is_misread |= before.field_name != after.field_name && has_moved(before, &new);
    }
    for gone in old.missing_from(&new) {
        change.may_not_fit = true;
        change.is_misread |= !gone.is_variant();
    }
    change.is_misread |= new.missing_from(&old).any(|added| !added.is_variant());
    change
}

/// A field whose name is nowhere any more was only renamed.
fn has_moved(field: &Line<'_>, new: &Lines<'_>) -> bool {
    let is_same_field = |other: &Line<'_>| {
        other.field_name == field.field_name && other.split().0 == field.split().0
    };
    !field.field_name.is_empty() && new.0.iter().any(is_same_field)
}
