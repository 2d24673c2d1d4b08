//! Compares the stored tables with the compiled ones. It reads and writes no page.

mod columns;
mod constraints;
mod indexes;
mod steps;

use cannery_types::__private::Schema;
use cannery_types::{ColumnDef, MigrationOp};

use self::columns::{KeptColumn, add_column, alter_column, implied_value};
use self::constraints::{alter_checks, alter_composite_keys};
use self::indexes::{alter_indexes, alter_primary_key};
use self::steps::{Phase, Steps};
use super::check::find_column;
use super::nesting::pair_columns;
use super::pairing::{Compiled, Stored, pair_up};
use super::target::Target;
use crate::error::Result;
use crate::format::catalog::StoredTable;

pub(super) struct Diff {
    /// In the order they apply.
    pub(super) ops: Vec<MigrationOp>,
    /// One for each compiled table.
    pub(super) targets: Vec<Target>,
    /// Whether any value comes from one of the tables' `Migrate` hooks.
    pub(super) uses_hooks: bool,
}

/// The stored tables in the compiled ones' order and words, if no migration lies between them.
pub(crate) fn without_drift(stored: &[StoredTable], schema: &Schema) -> Option<Vec<StoredTable>> {
    let Diff { ops, targets, .. } = diff(stored, schema).ok()?;
    if !ops.is_empty() {
        return None;
    }
    Some(targets.into_iter().map(|target| target.table).collect())
}

fn pair_tables(stored: &[StoredTable], schema: &Schema) -> Result<Vec<Option<usize>>> {
    let mut old = Vec::new();
    for table in stored {
        let name = &table.name;
        let former = table.former_names.as_ref();
        old.push(Stored { name, former });
    }
    let mut new = Vec::new();
    for table in schema.0.iter() {
        new.push(Compiled::new(&table.name, &table.renamed_from));
    }
    pair_up("tables", &old, &new)
}

pub(super) fn diff(stored: &[StoredTable], schema: &Schema) -> Result<Diff> {
    let pairs = Pairs::new(stored, schema)?;
    let mut steps = Steps::default();
    let mut targets = Vec::new();
    let mut last_id = stored.iter().map(|table| table.id).max().unwrap_or(0);
    for (position, def) in schema.0.iter().enumerate() {
        if let Some(source) = pairs.tables[position] {
            targets.push(alter_table(&mut steps, &pairs, position, source)?);
            continue;
        }
        let create = MigrationOp::CreateTable {
            name: def.name.clone(),
            schema: def.snapshot(),
        };
        steps.add(Phase::CreateTable, create);
        last_id = last_id.wrapping_add(1);
        targets.push(Target::created(def, last_id));
    }
    for (position, table) in stored.iter().enumerate() {
        if !pairs.tables.contains(&Some(position)) {
            let name = table.name.clone();
            steps.add(Phase::DropTable, MigrationOp::DropTable { name });
        }
    }
    recheck_children(schema, &mut targets);
    Ok(Diff {
        uses_hooks: steps.uses_hooks,
        ops: steps.in_order(),
        targets,
    })
}

/// What each compiled table and column goes on from, by its place among the stored ones.
struct Pairs<'p> {
    stored: &'p [StoredTable],
    schema: &'p Schema,
    tables: Vec<Option<usize>>,
    columns: Vec<Vec<Option<usize>>>,
}

impl<'p> Pairs<'p> {
    fn new(stored: &'p [StoredTable], schema: &'p Schema) -> Result<Self> {
        let tables = pair_tables(stored, schema)?;
        let mut columns = Vec::new();
        for (def, source) in schema.0.iter().zip(&tables) {
            let sources = match source {
                Some(source) => pair_columns(&stored[*source], def)?,
                None => Vec::new(),
            };
            columns.push(sources);
        }
        Ok(Self {
            stored,
            schema,
            tables,
            columns,
        })
    }

    /// Whether a stored table and column are those that compiled ones go on from.
    fn is_same_parent(&self, stored: (&str, &str), (table, column): (&str, &str)) -> bool {
        let source = || {
            let (table, column) = find_column(self.schema, table, column)?;
            let stored = &self.stored[self.tables[table]?];
            let stored_column = &stored.columns[self.columns[table][column]?];
            Some((&stored.name[..], &stored_column.def.name[..]))
        };
        source() == Some(stored)
    }

    fn is_same_reference(&self, old: &ColumnDef, new: &ColumnDef) -> bool {
        match (&old.foreign_key, &new.foreign_key) {
            (Some(old), Some(new)) => {
                self.is_same_parent((&old.table, &old.column), (&new.table, &new.column))
            }
            (old, new) => old.is_none() && new.is_none(),
        }
    }
}

fn alter_table(
    steps: &mut Steps,
    pairs: &Pairs<'_>,
    position: usize,
    source: usize,
) -> Result<Target> {
    let def = &pairs.schema.0[position];
    let old = &pairs.stored[source];
    let column_sources = &pairs.columns[position];
    if old.name != def.name {
        let rename = MigrationOp::RenameTable {
            old: old.name.clone(),
            new: def.name.clone(),
        };
        steps.add(Phase::RenameTable, rename);
    }

    let before = old.definition().snapshot();
    let after = def.snapshot();
    let mut target = Target::continuing(def, old, source);
    for (column, column_source) in column_sources.iter().enumerate() {
        let Some(old_position) = *column_source else {
            let implied = implied_value(def, column_sources, column);
            add_column(steps, &mut target, def, &after.columns[column], implied)?;
            continue;
        };
        let old_column = &old.columns[old_position];
        let kept = KeptColumn {
            old: old_column,
            old_position,
            before: &before.columns[old_position],
            after: &after.columns[column],
            is_same_reference: pairs.is_same_reference(&old_column.def, &def.columns[column]),
        };
        alter_column(steps, &mut target, def, &kept)?;
    }
    for (old_position, column) in old.columns.iter().enumerate() {
        if !column_sources.contains(&Some(old_position)) {
            steps.drop_column(&def.name, column.def.name.clone());
        }
    }

    alter_indexes(steps, &mut target, old, def);
    alter_primary_key(steps, &mut target, old, def);
    alter_checks(steps, &mut target, old, def);
    alter_composite_keys(steps, &mut target, old, def, &|stored, compiled| {
        pairs.is_same_parent(stored, compiled)
    });
    target.settle_layouts();
    Ok(target)
}

/// Transforming a parent's column may leave its children behind.
fn recheck_children(schema: &Schema, targets: &mut [Target]) {
    for (child, def) in schema.0.iter().enumerate() {
        for key in def.references() {
            let mut referred = key
                .referenced
                .iter()
                .filter_map(|column| find_column(schema, &key.table, column));
            if referred.any(|(parent, column)| targets[parent].may_change(column)) {
                targets[child].references.push(key.columns[0]);
            }
        }
    }
}
