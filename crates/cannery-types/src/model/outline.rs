//! What typed statements need of a table's description. It is worked out once, since tracing a serde type is dear.

use std::sync::OnceLock;

use super::outcome::Structures;
use crate::linked;
use crate::request::FieldStructure;
use crate::schema::{ColumnDef, Generated, TableDef};

pub struct Outline {
    pub(super) columns: Vec<String>,
    /// For each column.
    pub(super) generated: Vec<Option<Generated>>,
    pub(super) key: Vec<String>,
    pub(super) structures: Structures,
    /// The `#[case_insensitive]` columns.
    pub(super) folded: Vec<String>,
    /// For each, its columns and those referred to, joined by commas.
    pub(super) composite_keys: Vec<[String; 2]>,
}

impl Outline {
    #[inline(never)]
    pub fn once(cell: &'static OnceLock<Self>, describe: fn() -> TableDef) -> &'static Self {
        if let Some(outline) = cell.get() {
            return outline;
        }
        // Outside the cell's lock, since describing a table runs the user's own defaults.
        let outline = Self::of(&describe());
        cell.get_or_init(|| outline)
    }

    fn of(table: &TableDef) -> Self {
        let mut outline = Self {
            columns: Vec::new(),
            generated: Vec::new(),
            key: Vec::new(),
            structures: Vec::new(),
            folded: Vec::new(),
            composite_keys: Vec::new(),
        };
        if linked::composite_keys::is_linked() {
            for key in &table.composite_keys {
                let ends = [
                    table.names(&key.columns).join(","),
                    key.referenced.join(","),
                ];
                outline.composite_keys.push(ends);
            }
        }
        for column in &table.columns {
            outline.columns.push(column.name.clone());
            outline.generated.push(column.generated);
            if column.primary_key {
                outline.key.push(column.name.clone());
            }
            if linked::folding::is_linked() && column.folds_case {
                outline.folded.push(column.name.clone());
            }
            let structure = structure_of(column);
            if !structure.is_empty() {
                outline.structures.push(FieldStructure {
                    table: table.name.clone(),
                    column: column.name.clone(),
                    structure,
                });
            }
        }
        outline
    }
}

fn structure_of(column: &ColumnDef) -> String {
    let mut structure = column
        .structure
        .map(|describe| describe())
        .unwrap_or_default();
    // For an embedded enum, a line for each renamed variant: its name, and then its former ones.
    for (variant, former) in &column.renamed_variants {
        structure += &[variant, "\t", &former.join("\t"), "\n"].concat();
    }
    structure
}
