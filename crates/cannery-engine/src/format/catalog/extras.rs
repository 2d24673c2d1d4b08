//! What a table's record has after its notes, if it uses anything that Cannery's first release lacked.
//!
//! That release passes over it. Where that would have it misread or miswrite the table, the database gets format 3.

use cannery_types::__private::{Check, CompositeKey, Expr, OnDelete, Wide};
use cannery_types::{ColumnDef, DataTypeSnapshot, Generated};

use super::StoredTable;
use crate::error::{Result, corrupt};
use crate::format::{Reader, Writer};

pub(super) const EXTRAS_FORMAT: u32 = 3;

/// The binder takes none that is deeper.
const MAX_DEPTH: usize = cannery_types::__private::MAX_FILTER_DEPTH + 1;

// The first number of an expression.
const COLUMN: u64 = 1;
const VALUE: u64 = 2;
const CALL: u64 = 3;

fn counts_nanoseconds(column: &ColumnDef) -> bool {
    let is_time = matches!(
        column.generated,
        Some(Generated::CreatedAt | Generated::UpdatedAt)
    );
    is_time && column.data_type != DataTypeSnapshot::Datetime
}

impl StoredTable {
    pub(super) fn needs_extras_format(&self) -> bool {
        let has_other_meaning = |position: usize| {
            let column = &self.columns[position].def;
            let has_folded_keys = column.folds_case && self.is_in_key(position);
            has_folded_keys
                || Wide::of_type(&column.data_type).is_some()
                || counts_nanoseconds(column)
        };
        self.has_constraints_or_terms() || (0..self.columns.len()).any(has_other_meaning)
    }

    fn has_constraints_or_terms(&self) -> bool {
        let has_terms = self.indexes.iter().any(|index| index.terms.is_some());
        has_terms || !self.checks.is_empty() || !self.composite_keys.is_empty()
    }

    pub(super) fn has_extras(&self) -> bool {
        let has_own = |column: &ColumnDef| {
            column.folds_case || column.on_delete.is_some() || column.optional_parts > 0
        };
        self.has_constraints_or_terms() || self.columns.iter().any(|column| has_own(&column.def))
    }

    pub(super) fn write_extras(&self, out: &mut Writer) {
        for column in &self.columns {
            out.flag(column.def.folds_case);
            write_action(out, column.def.on_delete);
            out.number(column.def.optional_parts as u64);
        }
        for index in &self.indexes {
            out.list(index.terms.as_slice(), |out, version| out.number(*version));
        }
        out.list(&self.composite_keys, write_composite_key);
        out.list(&self.checks, |out, check| {
            out.text(&check.name)
                .list(check.condition.as_slice(), write_expression)
        });
    }

    pub(super) fn read_extras(&mut self, from: &mut Reader<'_>) -> Result<()> {
        let width = self.columns.len();
        let mut is_sound = true;
        for (position, column) in self.columns.iter_mut().enumerate() {
            column.def.folds_case = from.flag()?;
            if let Some(action) = read_action(from)? {
                column.def.set_on_delete(action);
            }
            column.def.optional_parts = from.narrow()?;
            is_sound &= column.def.optional_parts < width - position;
            is_sound &= !column.def.folds_case || column.def.data_type == DataTypeSnapshot::Text;
        }
        for index in &mut self.indexes {
            index.terms = from.list(Reader::number)?.pop();
            self.columns[index.columns[0]].def.has_terms |= index.terms.is_some();
        }
        self.composite_keys = from.list(read_composite_key)?;
        self.checks = from.list(read_check)?;
        for key in &self.composite_keys {
            is_sound &= !key.columns.is_empty() && key.columns.len() == key.referenced.len();
            is_sound &= key.columns.iter().all(|position| *position < width);
        }
        if !is_sound {
            return Err(corrupt("the catalog contradicts itself"));
        }
        Ok(())
    }
}

fn write_action(out: &mut Writer, action: Option<OnDelete>) -> &mut Writer {
    out.number(action.map_or(0, |action| action as u64 + 1))
}

fn read_action(from: &mut Reader<'_>) -> Result<Option<OnDelete>> {
    let position = from.narrow::<usize>()?.checked_sub(1);
    Ok(position.and_then(|position| OnDelete::ALL.get(position).copied()))
}

fn write_composite_key<'w>(out: &'w mut Writer, key: &CompositeKey) -> &'w mut Writer {
    out.list(&key.columns, |out, column| out.number(*column as u64));
    write_action(out.text(&key.table).texts(&key.referenced), key.on_delete)
}

fn read_composite_key(from: &mut Reader<'_>) -> Result<CompositeKey> {
    Ok(CompositeKey {
        columns: from.list(Reader::narrow)?,
        table: from.text()?,
        referenced: from.list(Reader::text)?,
        on_delete: read_action(from)?,
    })
}

fn read_check(from: &mut Reader<'_>) -> Result<Check> {
    Ok(Check {
        name: from.text()?,
        condition: from.list(|from| read_expression(from, 0))?.pop(),
    })
}

fn write_expression<'w>(out: &'w mut Writer, expression: &Expr) -> &'w mut Writer {
    match expression {
        Expr::Column(name) => out.number(COLUMN).text(name),
        Expr::Value(value) => out.number(VALUE).value(value),
        Expr::Call(name, arguments) => out
            .number(CALL)
            .text(name)
            .list(arguments, write_expression),
        // No check that has one of these binds, so none is stored.
        Expr::Subquery(..) | Expr::Argument(_) => out,
    }
}

fn read_expression(from: &mut Reader<'_>, depth: usize) -> Result<Expr> {
    match from.number()? {
        COLUMN => from.text().map(Expr::Column),
        VALUE => from.value().map(Expr::Value),
        CALL if depth < MAX_DEPTH => Ok(Expr::Call(
            from.text()?,
            from.list(|from| read_expression(from, depth + 1))?,
        )),
        _ => Err(corrupt("a check cannot be read")),
    }
}
