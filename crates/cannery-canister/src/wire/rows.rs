//! A table's insert and update requests, read from its description instead of by code of its own.

use cannery_engine::__private::{Error, Result};
use cannery_types::__private::wire::*;
use cannery_types::__private::{UpdateParts, WireForm};
use cannery_types::{DbmsError, QueryError, Value};

use super::fields::{Column, Fields, NULL_LABEL, Reader, RequestField, VALUE_LABEL};
use super::{Transaction, malformed, read_message};

/// A value for each column. `None` leaves it to the database.
pub type Cells = Vec<Option<Value>>;

/// Bounds the heap that rows take, since a wide row with most of its fields left out is only a few bytes.
const MAX_CELLS: usize = 4_000_000;

const WHERE_CLAUSE: u64 = spread(label("where_clause"));
const COLUMN_CHANGES: u64 = spread(label("column_changes"));

/// What a write does to a stored row that has the same key.
#[derive(Clone, Copy, PartialEq)]
pub enum Stored {
    IsKept,
    IsOverwritten,
}

pub fn decode_row(bytes: &[u8], table: &Fields, stored: Stored) -> Result<(Cells, Transaction)> {
    decode_with(bytes, table, stored, RowReader::row)
}

pub fn decode_rows(bytes: &[u8], table: &Fields) -> Result<(Vec<Cells>, Transaction)> {
    decode_with(bytes, table, Stored::IsKept, RowReader::rows)
}

pub fn decode_patch(bytes: &[u8], table: &Fields) -> Result<(UpdateParts, Transaction)> {
    decode_with(bytes, table, Stored::IsOverwritten, RowReader::patch)
}

fn decode_with<'t, T>(
    bytes: &[u8],
    table: &'t Fields,
    stored: Stored,
    read: fn(&mut RowReader<'t>, &mut Decoder<'_>, Type) -> Option<T>,
) -> Result<(T, Transaction)> {
    let mut reader = RowReader {
        table,
        stored,
        cells_left: MAX_CELLS,
        refusal: None,
    };
    let mut arguments = None;
    let result = read_message(bytes, &mut |decoder| {
        let ty = decoder.next_argument()?;
        let request = read(&mut reader, decoder, ty)?;
        let transaction = decoder.argument()?;
        arguments = Some((request, transaction));
        decoder.skip_arguments()
    });
    if let Some(refusal) = reader.refusal {
        return Err(refusal);
    }
    result?;
    arguments.ok_or_else(|| malformed(""))
}

struct RowReader<'t> {
    table: &'t Fields,
    stored: Stored,
    cells_left: usize,
    /// Why reading stopped, where more can be said than that the message is malformed.
    refusal: Option<Error>,
}

/// Reads a field that is no column.
type ReadOther<'o> =
    &'o mut dyn FnMut(&mut RowReader<'_>, &mut Decoder<'_>, u64, Type) -> Option<()>;

impl RowReader<'_> {
    #[cold]
    fn refuse<T>(&mut self, refusal: impl Into<Error>) -> Option<T> {
        self.refusal = Some(refusal.into());
        None
    }

    fn row(&mut self, decoder: &mut Decoder<'_>, ty: Type) -> Option<Cells> {
        self.cells(decoder, ty, false, &mut |reader, decoder, label, ty| {
            // In a whole row, a null under a column's former name is a value too: it would clear the column.
            if reader.table.had_column(unspread(label)) {
                return reader.refuse_unknown(unspread(label));
            }
            reader.skip_if_null(decoder, label, ty)
        })
    }

    fn rows(&mut self, decoder: &mut Decoder<'_>, ty: Type) -> Option<Vec<Cells>> {
        let Entry::Vec(row) = decoder.entry(ty)? else {
            return None;
        };
        let mut rows = Vec::new();
        for _ in 0..decoder.length()? {
            decoder.descend()?;
            rows.push(self.row(decoder, row)?);
            decoder.ascend();
        }
        Some(rows)
    }

    fn patch(&mut self, decoder: &mut Decoder<'_>, ty: Type) -> Option<UpdateParts> {
        let mut filter = None;
        let mut changes = None;
        let cells = self.cells(decoder, ty, true, &mut |reader, decoder, label, ty| {
            match label {
                WHERE_CLAUSE => filter = read_as(decoder, ty, "where_clause")?,
                COLUMN_CHANGES => changes = read_as(decoder, ty, "column_changes")?,
                _ => reader.skip_if_null(decoder, label, ty)?,
            }
            Some(())
        })?;
        Some((cells, changes.unwrap_or_default(), filter))
    }

    /// For a field that the table lacks. To pass over its value would be to lose it.
    #[cold]
    fn skip_if_null(&mut self, decoder: &mut Decoder<'_>, label: u64, ty: Type) -> Option<()> {
        if decoder.skip_null(ty)? {
            return Some(());
        }
        self.refuse_unknown(unspread(label))
    }

    fn refuse_unknown(&mut self, label: u32) -> Option<()> {
        self.refuse(QueryError::UnknownColumn(self.table.former_name(label)))
    }

    fn cells(
        &mut self,
        decoder: &mut Decoder<'_>,
        ty: Type,
        is_patch: bool,
        read_other: ReadOther<'_>,
    ) -> Option<Cells> {
        let table = self.table;
        self.cells_left = self.cells_left.checked_sub(table.columns.len())?;
        let mut cells = vec![None; table.columns.len()];
        let mut fields = &table.in_requests[..];
        for place in decoder.record(ty)? {
            let (label, ty) = decoder.field(place)?;
            while let [field, later @ ..] = fields
                && field.spread < label
            {
                self.allow_left_out(field, is_patch)?;
                fields = later;
            }
            match fields {
                [field, later @ ..] if field.spread == label => {
                    self.field(decoder, ty, field, is_patch, &mut cells)?;
                    fields = later;
                }
                _ => read_other(self, decoder, label, ty)?,
            }
        }
        for field in fields {
            self.allow_left_out(field, is_patch)?;
        }
        Some(cells)
    }

    fn allow_left_out(&mut self, field: &RequestField, is_patch: bool) -> Option<()> {
        if field.is_required && !is_patch {
            return self.refuse(malformed(&field.name));
        }
        Some(())
    }

    #[inline]
    fn field(
        &mut self,
        decoder: &mut Decoder<'_>,
        mut ty: Type,
        field: &RequestField,
        is_patch: bool,
        cells: &mut Cells,
    ) -> Option<()> {
        if is_patch || field.is_wrapped {
            match decoder.optional(ty) {
                Some(Some(inner)) => ty = inner,
                Some(None) => return Some(()),
                None => return self.refuse(malformed(&field.name)),
            }
        }
        match &field.reader {
            Reader::Column(column) => {
                let Some(value) = read_column(decoder, ty, column) else {
                    return self.refuse(malformed(&field.name));
                };
                cells[column.position] = Some(value);
                Some(())
            }
            Reader::Own(own) => self.own_field(decoder, ty, own, cells),
        }
    }

    #[inline(never)]
    fn own_field(
        &mut self,
        decoder: &mut Decoder<'_>,
        ty: Type,
        field: &OwnField,
        cells: &mut Cells,
    ) -> Option<()> {
        let mut findings = Findings::default();
        let values = match field.read(decoder, ty, &mut findings) {
            Ok(values) => values,
            Err(_) if decoder.is_too_deep => {
                let reason = Some("it is nested too deep".into());
                return self.refuse_own(field, findings, Mismatch(reason));
            }
            Err(mismatch) => return self.refuse_own(field, findings, mismatch),
        };
        for (cell, value) in cells.get_mut(field.position..)?.iter_mut().zip(values) {
            *cell = Some(value);
        }
        for mut names in findings.left_out {
            names.insert(0, field.name.into());
            self.leave_out(&names, cells)?;
        }
        Some(())
    }

    #[cold]
    fn refuse_own(
        &mut self,
        field: &OwnField,
        findings: Findings,
        mismatch: Mismatch,
    ) -> Option<()> {
        if let Some(label) = findings.unknown_part {
            return self.refuse_unknown(label);
        }
        let mut place = field.name.to_owned();
        for name in findings.path.iter().take(MAX_TRAIL) {
            place = format!("{place}.{name}");
        }
        match mismatch.0 {
            Some(reason) => self.refuse(super::unreadable(&format_args!("{place}: {reason}"))),
            None => self.refuse(malformed(&place)),
        }
    }

    /// A column that was not sent is left to the database. A part of one cannot be, since it is stored as a whole.
    #[cold]
    fn leave_out(&mut self, names: &[String], cells: &mut Cells) -> Option<()> {
        let column_at = |depth: usize| self.table.position_of(&names[..depth].join("_"));
        let is_inside_column = (1..names.len()).any(|depth| column_at(depth).is_some());
        match column_at(names.len()) {
            Some(position) if !is_inside_column => cells[position] = None,
            _ if self.stored == Stored::IsOverwritten => {
                let path = names.join(".");
                return self.refuse(DbmsError::invalid(format!(
                    "the request has no '{path}', so it would erase that; send it, as null if that is meant"
                )));
            }
            _ => {}
        }
        Some(())
    }
}

fn read_column(decoder: &mut Decoder<'_>, ty: Type, column: &Column) -> Option<Value> {
    let present = match column.form {
        WireForm::InOption => decoder.optional(ty)?,
        WireForm::InNullable => match decoder.variant(ty)? {
            (own, NULL) if own == spread(NULL_LABEL) => None,
            (own, inner) if own == spread(VALUE_LABEL) => Some(inner),
            _ => return None,
        },
        _ => Some(ty),
    };
    match present {
        Some(ty) => (column.read)(decoder, ty),
        None => Some(Value::Null),
    }
}
