//! A table's requests, read from its description instead of by code of its own.

use cannery_types::__private::{Scalar, TableDef, UpdateParts, WireForm};
use cannery_types::*;

use super::decoder::*;
use super::encoder::kind_of_column;
use super::label;
use super::read::{Read, read_as};

/// A table's columns in the order of their labels, which is Candid's.
pub struct Fields {
    pub(super) columns: Vec<Field>,
    /// Whether each field of the struct is one column of a built-in type.
    is_plain: bool,
    former_names: Vec<String>,
}

pub(super) struct Field {
    name: String,
    pub(super) label: u32,
    spread: u64,
    pub(super) position: usize,
    pub(super) kind: usize,
    pub(super) form: WireForm,
    read: fn(&mut Decoder<'_>, Type) -> Option<Value>,
    /// Whether an insert has it in an `opt` that is not the field's own, which lets it be left out.
    is_wrapped: bool,
    is_required: bool,
}

fn reader_of(data_type: &DataTypeSnapshot) -> fn(&mut Decoder<'_>, Type) -> Option<Value> {
    fn read<T: Read + Scalar>(decoder: &mut Decoder<'_>, ty: Type) -> Option<Value> {
        T::read(decoder, ty).map(T::into_value)
    }
    macro_rules! readers {
        ($($name:ident),*) => {
            match data_type {
                $(DataTypeSnapshot::$name => read::<$name>,)*
                DataTypeSnapshot::Datetime => read::<DateTime>,
                // The one custom type that is plain.
                _ => read::<Principal>,
            }
        };
    }
    readers!(
        Int8, Int16, Int32, Int64, Uint8, Uint16, Uint32, Uint64, Float32, Float64, Decimal,
        Boolean, Date, Blob, Text, Uuid, Json
    )
}

impl Fields {
    pub fn of(table: &TableDef) -> Self {
        let mut columns: Vec<Field> = Vec::new();
        for (position, column) in table.columns.iter().enumerate() {
            let (kind, read, label) = (
                kind_of_column(&(&column.data_type).into()),
                reader_of(&column.data_type),
                label(&column.name),
            );
            let is_required =
                column.generated.is_none() && column.default.is_none() && !column.nullable;
            let field = Field {
                name: column.name.clone(),
                spread: spread(label),
                label,
                position,
                kind,
                form: column.wire,
                read,
                is_wrapped: !is_required && column.wire != WireForm::InOption,
                is_required,
            };
            columns.insert(columns.partition_point(|other| other.label < label), field);
        }
        Self {
            is_plain: table.is_plain,
            former_names: table
                .columns
                .iter()
                .flat_map(|column| column.renamed_from.clone())
                .collect(),
            columns,
        }
    }

    pub(super) fn position_of(&self, name: &str) -> Option<usize> {
        let column = self.columns.iter().find(|column| column.name == name)?;
        Some(column.position)
    }

    pub(super) fn had_column(&self, field: u32) -> bool {
        self.former_names.iter().any(|name| label(name) == field)
    }

    /// The name of a field that the table had, or else its label as Candid spells it. It may be any run of the words
    /// in a column's name, since an embedded field's name is joined to its parts'.
    #[cold]
    pub(super) fn former_name(&self, field: u32) -> String {
        for name in &self.former_names {
            let words: Vec<&str> = name.split('_').collect();
            let runs = (1..=words.len()).flat_map(|length| words.windows(length));
            if let Some(name) = runs
                .map(|run| run.join("_"))
                .find(|name| label(name) == field)
            {
                return name;
            }
        }
        format!("_{field}_")
    }
}

pub(super) const NULL_LABEL: u32 = label("Null");
pub(super) const VALUE_LABEL: u32 = label("Value");

impl Field {
    fn read(&self, decoder: &mut Decoder<'_>, ty: Type) -> Option<Value> {
        let present = match self.form {
            WireForm::InOption => decoder.optional(ty)?,
            WireForm::InNullable => match decoder.variant(ty)? {
                (own, NULL) if own == spread(NULL_LABEL) => None,
                (own, inner) if own == spread(VALUE_LABEL) => Some(inner),
                _ => return None,
            },
            _ => Some(ty),
        };
        present.map_or(Some(Value::Null), |ty| (self.read)(decoder, ty))
    }

    fn read_optional(&self, decoder: &mut Decoder<'_>, ty: Type) -> Option<Option<Value>> {
        decoder
            .optional(ty)?
            .map_or(Some(None), |ty| self.read(decoder, ty).map(Some))
    }
}

/// Reads a record of the table's columns. `other` reads a field that is no column.
fn read_cells(
    decoder: &mut Decoder<'_>,
    ty: Type,
    is_patch: bool,
    other: &mut dyn FnMut(&mut Decoder<'_>, u64, Type) -> Option<()>,
) -> Option<Vec<Option<Value>>> {
    let table = decoder.table.filter(|table| table.is_plain)?;
    decoder.cells_left = decoder.cells_left.checked_sub(table.columns.len())?;
    let (mut cells, mut columns) = (
        vec![None; table.columns.len()],
        table.columns.iter().peekable(),
    );
    for place in decoder.record(ty)? {
        let (label, ty) = decoder.field(place)?;
        while columns.next_if(|column| column.spread < label).is_some() {}
        let Some(column) = columns.next_if(|column| column.spread == label) else {
            other(decoder, label, ty)?;
            continue;
        };
        let cell = if is_patch || column.is_wrapped {
            column.read_optional(decoder, ty)
        } else {
            column.read(decoder, ty).map(Some)
        };
        cells[column.position] = decoder.within(&column.name, cell)?;
    }
    for column in &table.columns {
        if !is_patch && column.is_required && cells[column.position].is_none() {
            return decoder.within(&column.name, None);
        }
    }
    Some(cells)
}

/// An insert request.
#[derive(Debug, PartialEq)]
pub struct Row(pub Vec<Option<Value>>);

impl Read for Row {
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        read_cells(decoder, ty, false, &mut |decoder, own, ty| {
            decoder.skip_in_row(own, ty)
        })
        .map(Self)
    }
}

const WHERE_CLAUSE: u64 = spread(label("where_clause"));
const COLUMN_CHANGES: u64 = spread(label("column_changes"));

/// Whether it is one of the fields that an update request has besides its table's.
pub(super) fn is_part_of_patch(field: u64) -> bool {
    field == WHERE_CLAUSE || field == COLUMN_CHANGES
}

/// An update request.
#[derive(Debug, PartialEq)]
pub struct Patch(pub UpdateParts);

impl Read for Patch {
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        let (mut filter, mut changes) = (None, None);
        let cells = read_cells(decoder, ty, true, &mut |decoder, own, ty| match own {
            _ if own == WHERE_CLAUSE => {
                read_as(decoder, ty, "where_clause").map(|read| filter = read)
            }
            _ if own == COLUMN_CHANGES => {
                read_as(decoder, ty, "column_changes").map(|read| changes = read)
            }
            _ => decoder.skip_if_null(own, ty),
        })?;
        Some(Self((cells, changes.unwrap_or_default(), filter)))
    }
}
