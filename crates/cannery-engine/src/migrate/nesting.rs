//! Pairs a table's columns, those of embedded types level by level.
//!
//! A column of an embedded type has a name for its field, for each variant and part on the way, and for itself. Each
//! of those has its own history, and they cannot be laid end to end: nothing says which rename came first.

use cannery_types::__private::TableDef;
use cannery_types::ColumnDef;

use super::pairing::{Compiled, Stored, pair_up};
use crate::error::Result;
use crate::format::catalog::{StoredColumn, StoredTable};
use crate::format::notes::FormerNames;

fn stored_level(column: &StoredColumn, depth: usize) -> Option<Stored<'_>> {
    let notes = column.notes.as_ref();
    if let Some((name, former)) = notes.and_then(|notes| notes.levels.get(depth)) {
        let former = Some(former);
        return Some(Stored { name, former });
    }
    let name = &column.def.name;
    let former = notes.map(|notes| &notes.former_names);
    (depth == 0).then_some(Stored { name, former })
}

fn compiled_level(column: &ColumnDef, depth: usize) -> Option<Compiled<'_>> {
    match column.levels.get(depth) {
        Some((name, former)) => Some(Compiled::new(name, former)),
        None => (depth == 0).then(|| Compiled::new(&column.name, &column.renamed_from)),
    }
}

fn stored_levels(column: &StoredColumn) -> &[(String, FormerNames)] {
    column.notes.as_ref().map_or(&[], |notes| &notes.levels)
}

struct Nesting<'n> {
    what: &'n str,
    stored: &'n [StoredColumn],
    compiled: &'n [ColumnDef],
    /// For each compiled column of an embedded type, the stored one that its levels lead to.
    sources: Vec<Option<usize>>,
}

impl Nesting<'_> {
    /// `old` and `new` are columns whose levels before `depth` have been paired.
    fn pair_level(&mut self, depth: usize, old: &[usize], new: &[usize]) -> Result<()> {
        let mut old_end = None;
        let mut old_names: Vec<Stored<'_>> = Vec::new();
        let mut old_groups: Vec<Vec<usize>> = Vec::new();
        for column in old {
            let Some(level) = stored_level(&self.stored[*column], depth) else {
                old_end = Some(*column);
                continue;
            };
            match old_names.iter().position(|known| known.name == level.name) {
                Some(group) => old_groups[group].push(*column),
                None => {
                    old_names.push(level);
                    old_groups.push(vec![*column]);
                }
            }
        }

        let mut new_names: Vec<Compiled<'_>> = Vec::new();
        let mut new_groups: Vec<Vec<usize>> = Vec::new();
        for column in new {
            let Some(level) = compiled_level(&self.compiled[*column], depth) else {
                let is_nested = !self.compiled[*column].levels.is_empty();
                self.sources[*column] = if is_nested { old_end } else { None };
                continue;
            };
            match new_names.iter().position(|known| known.name == level.name) {
                Some(group) => new_groups[group].push(*column),
                None => {
                    new_names.push(level);
                    new_groups.push(vec![*column]);
                }
            }
        }

        let pairs = pair_up(self.what, &old_names, &new_names)?;
        for (group, pair) in new_groups.iter().zip(pairs) {
            if let Some(pair) = pair {
                self.pair_level(depth + 1, &old_groups[pair], group)?;
            }
        }
        Ok(())
    }
}

/// Whether pairing by levels has already weighed the one against the other.
fn is_nested_alike(old: &StoredColumn, new: &ColumnDef) -> bool {
    let old = stored_levels(old);
    let is_in_history = |depth: usize| {
        let (name, former) = &new.levels[depth];
        *name == old[depth].0 || former.contains(&old[depth].0)
    };
    !old.is_empty() && old.len() == new.levels.len() && (0..old.len()).all(is_in_history)
}

/// For each compiled column, the position of the stored one that it goes on from.
pub(super) fn pair_columns(stored: &StoredTable, def: &TableDef) -> Result<Vec<Option<usize>>> {
    let what = format!("columns of '{}'", def.name);
    let mut nesting = Nesting {
        what: &what,
        stored: &stored.columns,
        compiled: &def.columns,
        sources: vec![None; def.columns.len()],
    };
    let has_levels = |old: &StoredColumn| !stored_levels(old).is_empty();
    let was_nested = stored.columns.iter().any(has_levels);
    let is_nested = def.columns.iter().any(|new| !new.levels.is_empty());
    if was_nested && is_nested {
        let old: Vec<usize> = (0..stored.columns.len()).collect();
        let new: Vec<usize> = (0..def.columns.len()).collect();
        nesting.pair_level(0, &old, &new)?;
    }

    // The rest go by their whole names, so a field can move into an embedded type, or out of one.
    let mut old = Vec::new();
    for column in &stored.columns {
        old.push(Stored {
            name: &column.def.name,
            former: column.notes.as_ref().map(|notes| &notes.former_names),
        });
    }
    let mut new = Vec::new();
    for (column, source) in def.columns.iter().zip(nesting.sources) {
        let mut compiled = Compiled::new(&column.name, &column.renamed_from);
        if source.is_some() {
            compiled.former = &[];
            compiled.source = source;
        }
        for (position, candidate) in stored.columns.iter().enumerate() {
            if is_nested_alike(candidate, column) {
                compiled.ruled_out.push(position);
            }
        }
        new.push(compiled);
    }
    pair_up(&what, &old, &new)
}

/// What the catalog will note of a column's levels.
pub(super) fn levels_to_note(
    column: &ColumnDef,
    before: &[(String, FormerNames)],
) -> Vec<(String, FormerNames)> {
    let is_as_deep = before.len() == column.levels.len();
    let mut levels = Vec::new();
    for (depth, (name, listed)) in column.levels.iter().enumerate() {
        let noted = is_as_deep.then(|| &before[depth].1);
        let former = FormerNames::after(noted, listed);
        levels.push((name.clone(), former));
    }
    levels
}
