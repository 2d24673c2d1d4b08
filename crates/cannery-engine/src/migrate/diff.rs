//! Compares the stored tables with the compiled ones. It reads and writes no page.

use cannery_storage::Tree;
use cannery_types::__private::{Schema, TableDef};
use cannery_types::{
    ColumnChanges, ColumnDef, ColumnSnapshot, DataTypeSnapshot, Generated, IndexSnapshot,
    MigrationError, MigrationOp, Value,
};

use crate::catalog::{StoredColumn, StoredIndex, StoredTable};
use crate::fault::{Fault, Res};
use crate::write::generate;

/// Stands for a tree that the migration is yet to create.
pub(super) const NO_TREE: Tree = Tree(0);

pub(super) struct Diff {
    /// In the order they apply.
    pub(super) ops: Vec<MigrationOp>,
    /// One for each compiled table.
    pub(super) targets: Vec<Target>,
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
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Kept(usize),
    Transformed(usize),
    /// New, with one value for all rows.
    Filled,
    /// New, with a number or an id for each row.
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

/// For each new name, the old one that it goes on from: its own, or else the first of its former names left over.
fn pair_up(old: &[&str], new: &[(&str, &[String])]) -> Vec<Option<usize>> {
    let find = |name: &str| old.iter().position(|old| *old == name);
    let mut pairs: Vec<Option<usize>> = new.iter().map(|(name, _)| find(name)).collect();
    for (position, (_, former)) in new.iter().enumerate() {
        pairs[position] = pairs[position].or_else(|| {
            former
                .iter()
                .filter_map(|name| find(name))
                .find(|old| !pairs.contains(&Some(*old)))
        });
    }
    pairs
}

fn pair_columns(stored: &StoredTable, def: &TableDef) -> Vec<Option<usize>> {
    let old: Vec<&str> = stored
        .columns
        .iter()
        .map(|column| column.def.name.as_str())
        .collect();
    pair_up(
        &old,
        &def.columns
            .iter()
            .map(|column| (column.name.as_str(), &column.renamed_from[..]))
            .collect::<Vec<_>>(),
    )
}

pub(super) fn diff(stored: &[StoredTable], schema: &Schema) -> Res<Diff> {
    let old: Vec<&str> = stored.iter().map(|table| table.name.as_str()).collect();
    let sources = pair_up(
        &old,
        &schema
            .0
            .iter()
            .map(|table| (table.name.as_str(), &table.renamed_from[..]))
            .collect::<Vec<_>>(),
    );
    let mut differ = Differ {
        stored,
        schema,
        sources: &sources,
        ops: Default::default(),
    };
    let (mut targets, mut last_id) = (
        Vec::new(),
        stored.iter().map(|table| table.id).max().unwrap_or(0),
    );
    for (def, source) in schema.0.iter().zip(&sources) {
        targets.push(match source {
            Some(source) => differ.alter(def, *source)?,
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
            let parent = differ
                .referenced(column)
                .map(|(table, column)| targets[table].origins[column]);
            if matches!(parent, Some(Origin::Transformed(_)))
                && !targets[child].references.contains(&position)
            {
                targets[child].references.push(position);
            }
        }
    }
    Ok(Diff {
        ops: differ.ops.into_iter().flatten().collect(),
        targets,
    })
}

pub(super) fn create(def: &TableDef, id: u32) -> Target {
    let columns: Vec<_> = (0..)
        .zip(&def.columns)
        .map(|(id, column)| StoredColumn {
            id,
            def: column.clone(),
            fill: Value::Null,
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
    };
    table.update_layout();
    Target {
        table,
        source: None,
        origins: vec![Origin::Filled; def.columns.len()],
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
    ops: [Vec<MigrationOp>; Phase::DropTable as usize + 1],
}

fn is_widening(old: &DataTypeSnapshot, new: &DataTypeSnapshot) -> bool {
    let holds = |((old_min, old_max), (min, max)): ((i128, i128), (i128, i128))| {
        min <= old_min && old_max <= max
    };
    old.integer_range()
        .zip(new.integer_range())
        .is_some_and(holds)
        || (old, new) == (&DataTypeSnapshot::Float32, &DataTypeSnapshot::Float64)
}

/// Whether all that the old refinement allowed, the new one does.
fn is_refinement_kept(old: &str, new: &str) -> bool {
    new.is_empty()
        || !old.is_empty()
            && old
                .split(',')
                .all(|allowed| new.split(',').any(|still| still == allowed))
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
                &stored.columns[pair_columns(stored, &self.schema.0[table])[column]?]
                    .def
                    .name,
            ))
        });
        old.foreign_key.is_some() == new.foreign_key.is_some()
            && old
                .foreign_key
                .as_ref()
                .map(|target| (&target.table, &target.column))
                == former
    }

    fn alter(&mut self, def: &TableDef, source: usize) -> Res<Target> {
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
        let (pairs, before, after) = (
            pair_columns(old, def),
            old.definition().snapshot(),
            def.snapshot(),
        );
        let table = StoredTable {
            name: name(),
            columns: Vec::new(),
            indexes: Vec::new(),
            ..old.clone()
        };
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

        let (old_type, new_type, mut origin) = (
            before.data_type.clone(),
            after.data_type.clone(),
            Origin::Kept(kept),
        );
        if old_type != new_type && is_widening(&old_type, &new_type) {
            self.add(
                Phase::Widen,
                MigrationOp::WidenColumn {
                    table: table(),
                    column: column(),
                    old_type,
                    new_type,
                },
            );
        } else if old_type != new_type && def.transform.is_none() {
            return Err(MigrationError::IncompatibleType {
                table: table(),
                column: column(),
                old: old_type,
                new: new_type,
            }
            .into());
        } else if old_type != new_type || !is_refinement_kept(&old.def.refinement, &new.refinement)
        {
            self.add(
                Phase::Transform,
                MigrationOp::TransformColumn {
                    table: table(),
                    column: column(),
                    old_type,
                    new_type,
                },
            );
            origin = if def.transform.is_some() {
                Origin::Transformed(kept)
            } else {
                origin
            };
            target.is_rebuilt |= def.transform.is_some();
            target.is_scanned = true;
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
        if new.foreign_key.is_some() && (!is_same_reference || origin != Origin::Kept(kept)) {
            target.references.push(position);
        }
        let fill = if origin == Origin::Kept(kept) {
            old.fill.clone()
        } else {
            Value::Null
        };
        target.table.columns.push(StoredColumn {
            id: old.id,
            def: new.clone(),
            fill,
        });
        target.origins.push(origin);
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
        let given = def
            .default_value
            .and_then(|default_value| default_value(&new.name))
            .or_else(|| new.default.clone());
        let is_generated = given.is_none()
            && matches!(
                new.generated,
                Some(Generated::Autoincrement | Generated::Uuid)
            );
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
        let is_required_in_variant = new.refinement.contains('!');
        let is_unchecked =
            !new.refinement.is_empty() && !fill.is_null() && new.default.as_ref() != Some(&fill);
        target.is_scanned |= snapshot.auto_increment || is_required_in_variant || is_unchecked;
        target.table.columns.push(StoredColumn {
            id: target.table.next_column_id,
            def: new.clone(),
            fill,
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
