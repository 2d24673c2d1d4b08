//! Compares the stored tables with the compiled ones. It reads and writes no page.

use cannery_storage::Tree;
use cannery_types::__private::{Schema, TableDef};
use cannery_types::{
    ColumnChanges, ColumnDef, ColumnSnapshot, Generated, IndexSnapshot, MigrationError,
    MigrationOp, Value,
};

use super::pairing::{Compiled, Stored, pair_up};
use super::retype::{Retyping, is_widening, notes_of, pair_variants, retyping};
use crate::catalog::{StoredColumn, StoredIndex, StoredTable};
use crate::fault::{Fault, Res};
use crate::notes::FormerNames;
use crate::write::generate;

/// Stands for a tree that the migration is yet to create.
pub(super) const NO_TREE: Tree = Tree(0);

pub(super) struct Diff {
    /// In the order they apply.
    pub(super) ops: Vec<MigrationOp>,
    /// One for each compiled table.
    pub(super) targets: Vec<Target>,
    /// Whether any value comes from one of the tables' `Migrate` hooks.
    pub(super) uses_hooks: bool,
}

/// A table as it will be, and what its rows must go through to get there.
pub(super) struct Target {
    pub(super) table: StoredTable,
    /// Its place among the stored tables, unless it is new.
    pub(super) source: Option<usize>,
    pub(super) origins: Vec<Origin>,
    /// Whether the rows are copied to a new tree.
    pub(super) is_rebuilt: bool,
    /// Whether they must be gone through, rebuilt or not.
    pub(super) is_scanned: bool,
    /// The columns whose foreign keys must be checked.
    pub(super) references: Vec<usize>,
}

/// Where a column's values come from. Positions are in the stored table.
pub(super) enum Origin {
    Kept(usize),
    Retyped(usize, Retyping),
    /// New, with one value for all rows.
    Filled,
    /// New, with a number, an id or a default of its own for each row.
    Generated,
}

/// The stored tables in the compiled ones' order and words, if no migration lies between them.
pub(crate) fn without_drift(stored: &[StoredTable], schema: &Schema) -> Option<Vec<StoredTable>> {
    let diff = diff(stored, schema)
        .ok()
        .filter(|diff| diff.ops.is_empty())?;
    Some(
        diff.targets
            .into_iter()
            .map(|target| target.table)
            .collect(),
    )
}

fn pair_tables(stored: &[StoredTable], schema: &Schema) -> Res<Vec<Option<usize>>> {
    let mut old = Vec::new();
    for table in stored {
        let former = table.former_names.as_ref();
        old.push(Stored {
            name: &table.name,
            former,
        });
    }
    let mut new = Vec::new();
    for table in schema.0.iter() {
        let former = &table.renamed_from;
        new.push(Compiled {
            name: &table.name,
            former,
        });
    }
    pair_up("tables", &old, &new)
}

fn pair_columns(stored: &StoredTable, def: &TableDef) -> Res<Vec<Option<usize>>> {
    let mut old = Vec::new();
    for column in &stored.columns {
        let former = column.notes.as_ref().map(|notes| &notes.former_names);
        old.push(Stored {
            name: &column.def.name,
            former,
        });
    }
    let mut new = Vec::new();
    for column in &def.columns {
        let former = &column.renamed_from;
        new.push(Compiled {
            name: &column.name,
            former,
        });
    }
    pair_up(&format!("columns of '{}'", def.name), &old, &new)
}

pub(super) fn diff(stored: &[StoredTable], schema: &Schema) -> Res<Diff> {
    let sources = pair_tables(stored, schema)?;
    let mut column_sources = Vec::new();
    for (def, source) in schema.0.iter().zip(&sources) {
        column_sources.push(match source {
            Some(source) => pair_columns(&stored[*source], def)?,
            None => Vec::new(),
        });
    }
    let mut differ = Differ {
        stored,
        schema,
        sources: &sources,
        column_sources: &column_sources,
        ops: Default::default(),
        uses_hooks: false,
    };
    let (mut targets, mut last_id) = (
        Vec::new(),
        stored.iter().map(|table| table.id).max().unwrap_or(0),
    );
    for (position, def) in schema.0.iter().enumerate() {
        targets.push(match sources[position] {
            Some(source) => differ.alter(def, source, &column_sources[position])?,
            None => {
                last_id = last_id.wrapping_add(1);
                differ.add(
                    Phase::CreateTable,
                    MigrationOp::CreateTable {
                        name: def.name.clone(),
                        schema: def.snapshot(),
                    },
                );
                create(def, last_id)
            }
        });
    }
    for (_, table) in stored
        .iter()
        .enumerate()
        .filter(|(position, _)| !sources.contains(&Some(*position)))
    {
        differ.add(
            Phase::DropTable,
            MigrationOp::DropTable {
                name: table.name.clone(),
            },
        );
    }

    // Transforming a parent's column may leave its children behind.
    for child in 0..targets.len() {
        for (position, column) in schema.0[child].columns.iter().enumerate() {
            let parent = differ.referenced(column);
            if parent.is_some_and(|(table, column)| targets[table].may_change(column))
                && !targets[child].references.contains(&position)
            {
                targets[child].references.push(position);
            }
        }
    }
    Ok(Diff {
        ops: differ.ops.into_iter().flatten().collect(),
        targets,
        uses_hooks: differ.uses_hooks,
    })
}

impl Target {
    fn may_change(&self, column: usize) -> bool {
        self.is_rebuilt && matches!(self.origins[column], Origin::Retyped(..))
    }
}

fn create(def: &TableDef, id: u32) -> Target {
    let columns: Vec<_> = (0..)
        .zip(&def.columns)
        .map(|(id, column)| StoredColumn {
            id,
            def: column.clone(),
            fill: Value::Null,
            notes: Some(notes_of(column, None, &[])),
        })
        .collect();
    let indexes = def
        .indexes()
        .into_iter()
        .map(|(columns, unique)| StoredIndex {
            columns,
            unique,
            tree: NO_TREE,
        })
        .collect();
    let mut table = StoredTable {
        id,
        name: def.name.clone(),
        tree: NO_TREE,
        next_column_id: columns.len() as u32,
        columns,
        indexes,
        layouts: Vec::new(),
        former_names: Some(FormerNames::after(None, &def.renamed_from)),
    };
    table.update_layout();
    Target {
        table,
        source: None,
        origins: def.columns.iter().map(|_| Origin::Filled).collect(),
        is_rebuilt: false,
        is_scanned: false,
        references: Vec::new(),
    }
}

#[derive(Clone, Copy)]
enum Phase {
    RenameTable,
    CreateTable,
    DropIndex,
    DropColumn,
    RenameColumn,
    Relax,
    Widen,
    Transform,
    AddColumn,
    Tighten,
    AddIndex,
    DropTable,
}

struct Differ<'d> {
    stored: &'d [StoredTable],
    schema: &'d Schema,
    sources: &'d [Option<usize>],
    /// For each compiled table that is not new, the stored column that each of its own goes on from.
    column_sources: &'d [Vec<Option<usize>>],
    ops: [Vec<MigrationOp>; Phase::DropTable as usize + 1],
    uses_hooks: bool,
}

impl Differ<'_> {
    #[inline(never)]
    fn add(&mut self, phase: Phase, op: MigrationOp) {
        self.ops[phase as usize].push(op);
    }

    /// The compiled table and column that a compiled foreign key refers to.
    fn referenced(&self, column: &ColumnDef) -> Option<(usize, usize)> {
        let target = column.foreign_key.as_ref()?;
        let table = self
            .schema
            .0
            .iter()
            .position(|table| table.name == target.table)?;
        Some((
            table,
            self.schema.0[table]
                .columns
                .iter()
                .position(|column| column.name == target.column)?,
        ))
    }

    /// Whether two foreign keys lead to the same column, under whatever names.
    fn is_same_reference(&self, old: &ColumnDef, new: &ColumnDef) -> bool {
        let former = self.referenced(new).and_then(|(table, column)| {
            let stored = &self.stored[self.sources[table]?];
            Some((
                &stored.name,
                &stored.columns[self.column_sources[table][column]?].def.name,
            ))
        });
        old.foreign_key.is_some() == new.foreign_key.is_some()
            && old
                .foreign_key
                .as_ref()
                .map(|target| (&target.table, &target.column))
                == former
    }

    fn alter(&mut self, def: &TableDef, source: usize, pairs: &[Option<usize>]) -> Res<Target> {
        let (old, name) = (&self.stored[source], || def.name.clone());
        if old.name != def.name {
            self.add(
                Phase::RenameTable,
                MigrationOp::RenameTable {
                    old: old.name.clone(),
                    new: name(),
                },
            );
        }
        let before = old.definition().snapshot();
        let after = def.snapshot();
        let mut table = StoredTable {
            name: name(),
            columns: Vec::new(),
            indexes: Vec::new(),
            ..old.clone()
        };
        if !def.is_stored {
            table.former_names = Some(FormerNames::after(
                old.former_names.as_ref(),
                &def.renamed_from,
            ));
        }
        let mut target = Target {
            table,
            source: Some(source),
            origins: Vec::new(),
            is_rebuilt: false,
            is_scanned: false,
            references: Vec::new(),
        };
        for (position, pair) in pairs.iter().enumerate() {
            match *pair {
                Some(kept) => self.alter_column(
                    def,
                    &mut target,
                    (&old.columns[kept], kept),
                    [&before.columns[kept], &after.columns[position]],
                )?,
                None => self.add_column(def, &mut target, &after.columns[position])?,
            }
        }
        for (_, dropped) in old
            .columns
            .iter()
            .enumerate()
            .filter(|(position, _)| !pairs.contains(&Some(*position)))
        {
            self.add(
                Phase::DropColumn,
                MigrationOp::DropColumn {
                    table: name(),
                    column: dropped.def.name.clone(),
                },
            );
        }
        self.alter_indexes(def, old, &mut target);

        // A version is two bytes, so a table that needs one more than that starts again.
        target.table.update_layout();
        target.is_rebuilt |= target.table.layouts.len() > 1 << 16;
        if target.is_rebuilt {
            target.is_scanned = true;
            target.table.layouts.clear();
            target.table.trees_mut().for_each(|tree| *tree = NO_TREE);
            target.table.update_layout();
        }
        Ok(target)
    }

    fn alter_column(
        &mut self,
        def: &TableDef,
        target: &mut Target,
        (old, kept): (&StoredColumn, usize),
        [before, after]: [&ColumnSnapshot; 2],
    ) -> Res<()> {
        let position = target.origins.len();
        let (new, table, column) = (
            &def.columns[position],
            || def.name.clone(),
            || after.name.clone(),
        );
        if before.name != after.name {
            self.add(
                Phase::RenameColumn,
                MigrationOp::RenameColumn {
                    table: table(),
                    old: before.name.clone(),
                    new: column(),
                },
            );
        }

        let variants = pair_variants(old, new)?;
        let notes = if def.is_stored {
            old.notes.clone()
        } else {
            Some(notes_of(new, old.notes.as_ref(), &variants))
        };
        let retyping = retyping(old, new, notes.as_ref(), &variants);
        let mut are_values_kept = true;
        if let Some(retyping) = &retyping {
            self.add_retyping(def, &old.def, new, retyping)?;
            are_values_kept = def.transform.is_none() && retyping.renamed_variants.is_empty();
            target.is_rebuilt |= !are_values_kept;
            target.is_scanned = true;
        } else if is_widening(&before.data_type, &after.data_type) {
            self.add(
                Phase::Widen,
                MigrationOp::WidenColumn {
                    table: table(),
                    column: column(),
                    old_type: before.data_type.clone(),
                    new_type: after.data_type.clone(),
                },
            );
        }

        let is_same_reference = self.is_same_reference(&old.def, new);
        for (phase, is_tighter) in [(Phase::Relax, false), (Phase::Tighten, true)] {
            let change = |was: bool, is: bool, tight: bool| {
                (was != is && (is == tight) == is_tighter).then_some(is)
            };
            let changes = ColumnChanges {
                nullable: change(before.nullable, after.nullable, false),
                unique: change(before.unique, after.unique, true),
                auto_increment: change(before.auto_increment, after.auto_increment, true),
                primary_key: change(before.primary_key, after.primary_key, true),
                foreign_key: (!is_same_reference && after.foreign_key.is_some() == is_tighter)
                    .then(|| after.foreign_key.clone()),
            };
            target.is_scanned |=
                is_tighter && (changes.nullable.is_some() || changes.auto_increment.is_some());
            if changes != ColumnChanges::default() {
                self.add(
                    phase,
                    MigrationOp::AlterColumn {
                        table: table(),
                        column: column(),
                        changes,
                    },
                );
            }
        }
        if new.foreign_key.is_some() && (!is_same_reference || !are_values_kept) {
            target.references.push(position);
        }
        let fill = if are_values_kept {
            old.fill.clone()
        } else {
            Value::Null
        };
        target.table.columns.push(StoredColumn {
            id: old.id,
            def: new.clone(),
            fill,
            notes,
        });
        target.origins.push(match retyping {
            Some(retyping) => Origin::Retyped(kept, retyping),
            None => Origin::Kept(kept),
        });
        Ok(())
    }

    fn add_retyping(
        &mut self,
        def: &TableDef,
        old: &ColumnDef,
        new: &ColumnDef,
        retyping: &Retyping,
    ) -> Res<()> {
        let has_hook = def.transform.is_some();
        let table = def.name.clone();
        let column = new.name.clone();
        let old_type = old.data_type.clone();
        let new_type = new.data_type.clone();
        if retyping.needs_hook && !has_hook {
            return Err(MigrationError::IncompatibleType {
                table,
                column,
                old: old_type,
                new: new_type,
            }
            .into());
        }
        // With no hook to carry it over, a member's values are as good as dropped.
        for member in retyping.lost_members.iter().filter(|_| !has_hook) {
            let column = format!("{column}.{member}");
            self.add(
                Phase::DropColumn,
                MigrationOp::DropColumn {
                    table: table.clone(),
                    column,
                },
            );
        }
        self.uses_hooks |= has_hook;
        self.add(
            Phase::Transform,
            MigrationOp::TransformColumn {
                table,
                column,
                old_type,
                new_type,
            },
        );
        Ok(())
    }

    fn add_column(
        &mut self,
        def: &TableDef,
        target: &mut Target,
        snapshot: &ColumnSnapshot,
    ) -> Res<()> {
        let position = target.origins.len();
        let (new, table, column) = (
            &def.columns[position],
            def.name.clone(),
            snapshot.name.clone(),
        );
        let notes = notes_of(new, None, &[]);
        let from_hook = def
            .default_value
            .and_then(|default_value| default_value(&new.name));
        self.uses_hooks |= from_hook.is_some();
        let has_own_for_each_row = match new.default {
            Some(_) => notes.default_varies,
            None => matches!(
                new.generated,
                Some(Generated::Autoincrement | Generated::Uuid)
            ),
        };
        let is_generated = from_hook.is_none() && has_own_for_each_row;
        let given = from_hook
            .or_else(|| new.default.clone())
            .filter(|_| !is_generated);
        let fill = given
            .or_else(|| new.generated.filter(|_| !is_generated).and_then(generate))
            .unwrap_or_default();
        if fill.is_null() && !new.nullable && !is_generated {
            return Err(Fault::from(MigrationError::DefaultMissing {
                table,
                column,
            }));
        }
        self.add(
            Phase::AddColumn,
            MigrationOp::AddColumn {
                table,
                column: snapshot.clone(),
            },
        );
        if new.foreign_key.is_some() && (is_generated || !fill.is_null()) {
            target.references.push(position);
        }
        target.is_rebuilt |= is_generated;
        // A required field of a variant that rows already have would be missing from them.
        let is_required_in_variant = new.is_required_in_variant();
        let is_unchecked =
            !new.refinement.is_empty() && !fill.is_null() && new.default.as_ref() != Some(&fill);
        target.is_scanned |= snapshot.auto_increment || is_required_in_variant || is_unchecked;
        target.table.columns.push(StoredColumn {
            id: target.table.next_column_id,
            def: new.clone(),
            fill,
            notes: Some(notes),
        });
        target.table.next_column_id = target.table.next_column_id.wrapping_add(1);
        target.origins.push(if is_generated {
            Origin::Generated
        } else {
            Origin::Filled
        });
        Ok(())
    }

    /// Indexes match by their columns in order. One that only gains or loses `unique` keeps its tree.
    fn alter_indexes(&mut self, def: &TableDef, old: &StoredTable, target: &mut Target) {
        let (old_def, table) = (old.definition(), || def.name.clone());
        let snapshot = |def: &TableDef, columns: &[usize], unique: bool| IndexSnapshot {
            columns: def.names(columns),
            unique,
        };
        let mut is_kept = vec![false; old.indexes.len()];
        for (columns, unique) in def.indexes() {
            let same = old.indexes.iter().position(|index| {
                old.column_ids(&index.columns) == target.table.column_ids(&columns)
            });
            match same {
                Some(same) if old.indexes[same].unique == unique => is_kept[same] = true,
                _ => {
                    self.add(
                        Phase::AddIndex,
                        MigrationOp::AddIndex {
                            table: table(),
                            index: snapshot(def, &columns, unique),
                        },
                    );
                    target.is_scanned |= same.is_none() || unique;
                }
            }
            target.table.indexes.push(StoredIndex {
                columns,
                unique,
                tree: same.map_or(NO_TREE, |same| old.indexes[same].tree),
            });
        }
        for (index, _) in old
            .indexes
            .iter()
            .zip(is_kept)
            .filter(|(_, is_kept)| !is_kept)
        {
            self.add(
                Phase::DropIndex,
                MigrationOp::DropIndex {
                    table: table(),
                    index: snapshot(&old_def, &index.columns, index.unique),
                },
            );
        }

        let (old_key, new_key) = (old_def.primary_key(), def.primary_key());
        let (old_ids, new_ids) = (old.column_ids(&old_key), target.table.column_ids(&new_key));
        target.is_rebuilt |= old_ids != new_ids;
        // No column changes when only the order of a composite key does.
        if old_ids != new_ids
            && old_ids.len() == new_ids.len()
            && old_ids.iter().all(|id| new_ids.contains(id))
        {
            self.add(
                Phase::DropIndex,
                MigrationOp::DropIndex {
                    table: table(),
                    index: snapshot(&old_def, &old_key, true),
                },
            );
            self.add(
                Phase::AddIndex,
                MigrationOp::AddIndex {
                    table: table(),
                    index: snapshot(def, &new_key, true),
                },
            );
        }
    }
}
