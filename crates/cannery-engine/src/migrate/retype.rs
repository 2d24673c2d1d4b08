//! What a change of a column's Rust type asks of the values that are stored.

use cannery_types::__private::{StructureChange, Wide, compare_custom, compare_json};
use cannery_types::{ColumnDef, DataTypeSnapshot};

use super::defaults::default_varies;
use super::nesting::levels_to_note;
use super::pairing::{Compiled, Stored, pair_up};
use crate::error::Result;
use crate::format::catalog::StoredColumn;
use crate::format::notes::{ColumnNotes, FormerNames};

/// A change that each stored value must go through.
pub(super) struct Retyping {
    /// Whether a value would be lost or misread as it is, so that only the hook can give the new one.
    pub(super) needs_hook: bool,
    /// The JSON members that the new type would not read.
    pub(super) lost_members: Vec<String>,
    /// Whether each JSON value is written again, as the new type writes it.
    pub(super) is_respelled: bool,
    /// Whether a member or variant has gained an alias, under which stored values may have it.
    pub(super) has_new_alias: bool,
    /// Whether the new type may read a value and yet leave something of it out.
    pub(super) may_lose: bool,
    /// The stored variants whose names no longer mean them, each with its new name unless it is gone.
    pub(super) renamed_variants: Vec<(String, Option<String>)>,
}

pub(super) fn is_widening(old: &DataTypeSnapshot, new: &DataTypeSnapshot) -> bool {
    match (old.integer_range(), new.integer_range()) {
        (Some((old_min, old_max)), Some((min, max))) => {
            old != new && min <= old_min && old_max <= max
        }
        _ if let Some(wide) = Wide::of_type(new) => old != new && wide.covers(old),
        _ => *old == DataTypeSnapshot::Float32 && *new == DataTypeSnapshot::Float64,
    }
}

/// `None` if every stored value is a value of the new type, and the same one.
pub(super) fn retyping(
    old: &StoredColumn,
    new: &ColumnDef,
    notes: Option<&ColumnNotes>,
    variants: &[Option<String>],
) -> Option<Retyping> {
    let is_type_kept =
        old.def.data_type == new.data_type || is_widening(&old.def.data_type, &new.data_type);
    let inside = match (&old.notes, notes) {
        (Some(before), Some(after)) if is_type_kept && before.structure != after.structure => {
            if new.data_type == DataTypeSnapshot::Json {
                compare_json(&before.structure, &after.structure)
            } else {
                compare_custom(&before.structure, &after.structure)
            }
        }
        _ => StructureChange::default(),
    };
    let renamed_variants = renamed_variants(&old.def, new, variants);
    // In a key, a member that is absent differs from one that is null.
    let structure = notes.map_or("", |notes| &notes.structure);
    let has_stale_keys = new.is_indexed() && may_lack_members(new, old.notes.as_ref(), structure);
    let is_kept = is_type_kept
        && !has_stale_keys
        && (old.def.optional_parts > 0 || new.optional_parts == 0)
        && inside == StructureChange::default()
        && renamed_variants.is_empty()
        && is_refinement_kept(&old.def, new);
    if is_kept {
        return None;
    }
    Some(Retyping {
        // Under a new alias, a value that is written again cannot be held against the old one.
        needs_hook: !is_type_kept || inside.is_misread || inside.has_new_alias && inside.may_lose,
        lost_members: inside.lost_members,
        is_respelled: new.respell.is_some() && new.list_item().is_none(),
        has_new_alias: inside.has_new_alias,
        may_lose: inside.may_lose || old.def.own_refinement() != new.own_refinement(),
        renamed_variants,
    })
}

fn may_lack_members(column: &ColumnDef, before: Option<&ColumnNotes>, structure: &str) -> bool {
    let Some(before) = before else {
        return false;
    };
    if column.respell.is_none() {
        return false;
    }
    if before.structure == structure {
        return before.may_lack_members;
    }
    // What the way back would lose is what the type has gained.
    let gained = compare_json(structure, &before.structure).lost_members;
    before.may_lack_members || !gained.is_empty()
}

/// Whether all that the old refinement allowed, the new one does.
fn is_refinement_kept(old: &ColumnDef, new: &ColumnDef) -> bool {
    if new.refinement.is_empty() {
        return true;
    }
    let old_own = old.own_refinement();
    let new_own = new.own_refinement();
    let is_presence_kept = old.refinement[old_own.len()..] == new.refinement[new_own.len()..];
    let is_still_allowed = |allowed: &str| new_own.split(',').any(|still| still == allowed);
    is_presence_kept && old_own.split(',').all(is_still_allowed)
}

/// For each of the new column's variants, the stored one that it goes on from.
pub(super) fn pair_variants(old: &StoredColumn, new: &ColumnDef) -> Result<Vec<Option<String>>> {
    let never_renamed = FormerNames::default();
    let mut stored = Vec::new();
    for name in old.def.variants() {
        let notes = old.notes.as_ref();
        let former = notes.map(|notes| notes.of_variant(name).unwrap_or(&never_renamed));
        stored.push(Stored { name, former });
    }
    let mut compiled = Vec::new();
    for name in new.variants() {
        let former = former_names_of_variant(new, name);
        compiled.push(Compiled::new(name, former));
    }
    let pairs = pair_up(&format!("variants in '{}'", new.name), &stored, &compiled)?;
    let name_of = |pair: &Option<usize>| pair.map(|source| stored[source].name.to_owned());
    Ok(pairs.iter().map(name_of).collect())
}

fn former_names_of_variant<'c>(column: &'c ColumnDef, variant: &str) -> &'c [String] {
    let mut renamed = column.renamed_variants.iter();
    let found = renamed.find(|(own, _)| own == variant);
    found.map_or(&[], |(_, former)| former)
}

fn renamed_variants(
    old: &ColumnDef,
    new: &ColumnDef,
    sources: &[Option<String>],
) -> Vec<(String, Option<String>)> {
    let variants = new.variants();
    let mut renamed = Vec::new();
    for stored in old.variants() {
        let is_stored = |source: &Option<String>| source.as_deref() == Some(stored);
        let successor = sources.iter().position(is_stored);
        match successor {
            Some(successor) if variants[successor] != stored => {
                renamed.push((stored.into(), Some(variants[successor].into())));
            }
            None if variants.contains(&stored) => renamed.push((stored.into(), None)),
            _ => {}
        }
    }
    renamed
}

/// What the catalog will note of a compiled column. `variants` is what [`pair_variants`] gave, if there was a column
/// before.
pub(super) fn notes_of(
    column: &ColumnDef,
    before: Option<&ColumnNotes>,
    variants: &[Option<String>],
) -> ColumnNotes {
    let mut former_variant_names = Vec::new();
    for (position, variant) in column.variants().into_iter().enumerate() {
        let source = variants.get(position).and_then(Option::as_deref);
        let noted = source.and_then(|source| before?.of_variant(source));
        let former = FormerNames::after(noted, former_names_of_variant(column, variant));
        if former.all().next().is_some() {
            former_variant_names.push((variant.into(), former));
        }
    }
    let former_names = before.map(|before| &before.former_names);
    let structure = match column.structure {
        Some(describe) => describe(),
        None => String::new(),
    };
    ColumnNotes {
        former_names: FormerNames::after(former_names, &column.renamed_from),
        levels: levels_to_note(column, before.map_or(&[], |before| &before.levels)),
        former_variant_names,
        default_varies: default_varies(column),
        may_lack_members: !column.is_indexed() && may_lack_members(column, before, &structure),
        keeps_spelling: false,
        structure,
    }
}

/// Notes what a column's values may lack of their serde type once it is kept or retyped. A release that took no notes
/// did not fill in optional members either.
pub(super) fn note_spelling(
    notes: &mut ColumnNotes,
    old: &StoredColumn,
    new: &ColumnDef,
    retyping: Option<&Retyping>,
) {
    if retyping.is_some_and(|retyping| retyping.is_respelled) {
        notes.may_lack_members = false;
        notes.keeps_spelling = false;
        return;
    }
    let is_unfilled = old.notes.as_ref().is_none_or(|old| old.keeps_spelling);
    if is_unfilled && new.respell.is_some() && new.list_item().is_none() {
        notes.may_lack_members = !new.is_indexed();
        notes.keeps_spelling = new.is_indexed();
    }
}
