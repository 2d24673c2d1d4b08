//! What changes in one column: its name, its type and its constraints, or that it is new.

use cannery_types::__private::TableDef;
use cannery_types::{
    ColumnChanges, ColumnDef, ColumnSnapshot, Generated, MigrationError, MigrationOp, Value,
};

use super::steps::{Phase, Steps};
use crate::error::Result;
use crate::format::catalog::StoredColumn;
use crate::format::notes::ColumnNotes;
use crate::migrate::retype::{
    Retyping, is_widening, note_spelling, notes_of, pair_variants, retyping,
};
use crate::migrate::target::{Origin, Target};
use crate::rows::generate;

/// A stored column, and the compiled one that goes on from it.
pub(super) struct KeptColumn<'c> {
    pub(super) old: &'c StoredColumn,
    pub(super) old_position: usize,
    pub(super) before: &'c ColumnSnapshot,
    pub(super) after: &'c ColumnSnapshot,
    /// Whether both have no foreign key, or one to the same column under whatever names.
    pub(super) is_same_reference: bool,
}

/// Gives the target its next column.
pub(super) fn alter_column(
    steps: &mut Steps,
    target: &mut Target,
    def: &TableDef,
    kept: &KeptColumn<'_>,
) -> Result<()> {
    let position = target.origins.len();
    let old = kept.old;
    let new = &def.columns[position];
    if old.def.name != new.name {
        let rename = MigrationOp::RenameColumn {
            table: def.name.clone(),
            old: old.def.name.clone(),
            new: new.name.clone(),
        };
        steps.add(Phase::RenameColumn, rename);
    }

    let (notes, retyping) = compare_types(def, old, new)?;
    let mut are_values_kept = true;
    if let Some(retyping) = &retyping {
        transform(steps, def, &old.def, new, retyping)?;
        are_values_kept = def.transform.is_none()
            && retyping.renamed_variants.is_empty()
            && !retyping.is_respelled;
        target.is_rebuilt |= !are_values_kept;
        target.is_scanned = true;
    } else if is_widening(&kept.before.data_type, &kept.after.data_type) {
        widen(steps, def, kept);
    }

    alter_constraints(steps, target, def, kept);
    if new.foreign_key.is_some()
        && (!kept.is_same_reference || !are_values_kept || old.def.folds_case != new.folds_case)
    {
        target.references.push(position);
    }

    let mut column = StoredColumn {
        id: old.id,
        def: new.clone(),
        fill: Value::Null,
        notes,
    };
    if are_values_kept {
        column.fill = old.fill.clone();
    }
    let origin = match retyping {
        Some(retyping) => Origin::Retyped(kept.old_position, retyping),
        None => Origin::Kept(kept.old_position),
    };
    target.push_column(column, origin);
    Ok(())
}

/// What the catalog will note of the column, and what its values must go through.
fn compare_types(
    def: &TableDef,
    old: &StoredColumn,
    new: &ColumnDef,
) -> Result<(Option<ColumnNotes>, Option<Retyping>)> {
    let variants = pair_variants(old, new)?;
    if def.is_stored {
        let retyping = retyping(old, new, old.notes.as_ref(), &variants);
        return Ok((old.notes.clone(), retyping));
    }
    let mut notes = notes_of(new, old.notes.as_ref(), &variants);
    let retyping = retyping(old, new, Some(&notes), &variants);
    note_spelling(&mut notes, old, new, retyping.as_ref());
    Ok((Some(notes), retyping))
}

fn widen(steps: &mut Steps, def: &TableDef, kept: &KeptColumn<'_>) {
    let widen = MigrationOp::WidenColumn {
        table: def.name.clone(),
        column: kept.after.name.clone(),
        old_type: kept.before.data_type.clone(),
        new_type: kept.after.data_type.clone(),
    };
    steps.add(Phase::Widen, widen);
}

fn alter_constraints(
    steps: &mut Steps,
    target: &mut Target,
    def: &TableDef,
    kept: &KeptColumn<'_>,
) {
    let KeptColumn { before, after, .. } = kept;
    for (phase, is_tighter) in [(Phase::Relax, false), (Phase::Tighten, true)] {
        let change = |was: bool, is: bool, tight: bool| {
            let belongs_to_phase = (is == tight) == is_tighter;
            (was != is && belongs_to_phase).then_some(is)
        };
        let changes_reference =
            !kept.is_same_reference && after.foreign_key.is_some() == is_tighter;
        let changes = ColumnChanges {
            nullable: change(before.nullable, after.nullable, false),
            unique: change(before.unique, after.unique, true),
            auto_increment: change(before.auto_increment, after.auto_increment, true),
            primary_key: change(before.primary_key, after.primary_key, true),
            foreign_key: changes_reference.then(|| after.foreign_key.clone()),
        };
        if changes == ColumnChanges::default() {
            continue;
        }
        target.is_scanned |=
            is_tighter && (changes.nullable.is_some() || changes.auto_increment.is_some());
        let alter = MigrationOp::AlterColumn {
            table: def.name.clone(),
            column: after.name.clone(),
            changes,
        };
        steps.add(phase, alter);
    }
}

fn transform(
    steps: &mut Steps,
    def: &TableDef,
    old: &ColumnDef,
    new: &ColumnDef,
    retyping: &Retyping,
) -> Result<()> {
    let table = def.name.clone();
    let column = new.name.clone();
    let old_type = old.data_type.clone();
    let new_type = new.data_type.clone();
    if def.transform.is_some() {
        steps.uses_hooks = true;
    } else if retyping.needs_hook {
        let incompatible = MigrationError::IncompatibleType {
            table,
            column,
            old: old_type,
            new: new_type,
        };
        return Err(incompatible.into());
    } else {
        // With no hook to carry it over, a member's values are as good as dropped.
        for member in &retyping.lost_members {
            steps.drop_column(&table, format!("{column}.{member}"));
        }
    }
    let transform = MigrationOp::TransformColumn {
        table,
        column,
        old_type,
        new_type,
    };
    steps.add(Phase::Transform, transform);
    Ok(())
}

/// For a new column of an optional struct that has stored ones: what it holds where the struct is there.
pub(super) fn implied_value(
    def: &TableDef,
    sources: &[Option<usize>],
    position: usize,
) -> Option<Value> {
    let is_in_stored_struct = |mark: usize| {
        let columns = mark..=mark + def.columns[mark].optional_parts;
        columns.contains(&position) && sources[columns].iter().any(Option::is_some)
    };
    if is_in_stored_struct(position) {
        return Some(true.into());
    }
    let default = def.columns[position].part_of.as_ref()?.default.clone();
    default.filter(|_| (0..position).any(is_in_stored_struct))
}

/// Gives the target its next column.
pub(super) fn add_column(
    steps: &mut Steps,
    target: &mut Target,
    def: &TableDef,
    snapshot: &ColumnSnapshot,
    implied: Option<Value>,
) -> Result<()> {
    let position = target.origins.len();
    let new = &def.columns[position];
    let table = def.name.clone();
    let notes = notes_of(new, None, &[]);

    let from_hook = def.default_value.and_then(|hook| hook(&new.name));
    steps.uses_hooks |= from_hook.is_some();
    let is_implied = implied.is_some();
    let is_generated = from_hook.is_none() && !is_implied && differs_by_row(new, &notes);
    let mut fill = Value::Null;
    if !is_generated {
        let given = from_hook.or(implied);
        let given = given.or_else(|| new.default.clone());
        let value = given.or_else(|| generate(new));
        fill = value.unwrap_or_default();
        if fill.is_null() && !new.nullable {
            let column = new.name.clone();
            return Err(MigrationError::DefaultMissing { table, column }.into());
        }
    }
    let column = snapshot.clone();
    steps.add(Phase::AddColumn, MigrationOp::AddColumn { table, column });

    if new.foreign_key.is_some() && (is_generated || !fill.is_null()) {
        target.references.push(position);
    }
    target.is_rebuilt |= is_generated;
    let varies = |whole: usize| {
        !matches!(target.origins[whole], Origin::Filled)
            || target.filled_if_present.contains(&whole)
    };
    if !fill.is_null()
        && (is_implied && new.optional_parts > 0 || def.whole_of(position).is_some_and(varies))
    {
        target.filled_if_present.push(position);
        target.is_rebuilt = true;
    }
    // A required field of a variant that rows already have would be missing from them.
    let is_required_in_variant = new.is_required_in_variant();
    let is_unchecked =
        !new.refinement.is_empty() && !fill.is_null() && new.default.as_ref() != Some(&fill);
    target.is_scanned |= snapshot.auto_increment || is_required_in_variant || is_unchecked;

    let column = StoredColumn {
        id: target.take_column_id(),
        def: new.clone(),
        fill,
        notes: Some(notes),
    };
    let origin = if is_generated {
        Origin::Generated
    } else {
        Origin::Filled
    };
    target.push_column(column, origin);
    Ok(())
}

fn differs_by_row(column: &ColumnDef, notes: &ColumnNotes) -> bool {
    match column.generated {
        _ if column.default.is_some() => notes.default_varies,
        Some(Generated::Autoincrement | Generated::Uuid) => true,
        _ => false,
    }
}
