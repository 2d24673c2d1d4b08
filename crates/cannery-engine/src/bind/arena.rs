//! Descriptions of what a statement computes, which last as long as those of the schema's tables and columns do.

use cannery_types::__private::Type;
use cannery_types::ColumnDef;
use elsa::FrozenVec;

use super::Binder;
use crate::error::Result;
use crate::rows::{Table, Tables};

const DESCRIPTION_COST: usize = 1000;

/// The refinements that say what a type knows beyond that of its values. No column's own starts with that byte.
const REFINED: [(Type, &str); 6] = [
    (Type::Null, "\0null"),
    (Type::Count, "\0count"),
    (Type::Whole, "\0whole"),
    (Type::Quotient, "\0quotient"),
    (Type::DayText, "\0day"),
    (Type::TimeText, "\0time"),
];

#[derive(Default)]
pub(crate) struct Arena {
    columns: FrozenVec<Box<ColumnDef>>,
    tables: FrozenVec<Box<Table>>,
    /// For the gate of what may reach none.
    pub(super) no_tables: Tables,
}

pub(crate) fn type_of(column: &ColumnDef) -> Type {
    if column.folds_case {
        return Type::Folded;
    }
    match REFINED
        .iter()
        .find(|(_, refinement)| *refinement == column.refinement)
    {
        Some((refined, _)) => refined.clone(),
        None => Type::Of(column.data_type.clone()),
    }
}

/// A nullable column for values of a type. A custom type gets its order and its text from `like`.
pub(super) fn column_of_type(name: &str, own: &Type, like: Option<&ColumnDef>) -> ColumnDef {
    let mut column = ColumnDef::new(name, own.data_type());
    column.nullable = true;
    column.folds_case = *own == Type::Folded;
    column.custom = like.and_then(|like| like.custom);
    if let Some((_, refinement)) = REFINED.iter().find(|(refined, _)| refined == own) {
        column.refinement = (*refinement).into();
    }
    column
}

/// For a derived table, which has the values of a column under a name of its own.
pub(super) fn renamed(definition: &ColumnDef, name: &str) -> ColumnDef {
    let mut renamed = definition.clone();
    name.clone_into(&mut renamed.name);
    renamed
}

impl<'t> Binder<'_, 't> {
    pub(super) fn keep_column(&mut self, column: ColumnDef) -> Result<&'t ColumnDef> {
        self.work.spend(DESCRIPTION_COST)?;
        self.work.keep(size_of::<ColumnDef>() + column.name.len())?;
        Ok(self.arena.columns.push_get(Box::new(column)))
    }

    pub(super) fn derived_table(
        &mut self,
        name: &str,
        columns: Vec<ColumnDef>,
    ) -> Result<&'t Table> {
        self.work.spend(DESCRIPTION_COST * (1 + columns.len()))?;
        self.work
            .keep(size_of::<Table>() + 2 * size_of_val(&columns[..]))?;
        Ok(self
            .arena
            .tables
            .push_get(Box::new(Table::derived(name, columns))))
    }
}
