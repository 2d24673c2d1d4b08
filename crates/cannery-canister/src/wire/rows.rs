//! A table's requests and records, read and written from its description instead of by code of its own.

use cannery_engine::__private::{Parents, Records, Tables};
use cannery_types::__private::{Scalar, TableDef, UpdateParts, WireForm};
use cannery_types::*;

use super::decoder::*;
use super::encoder::{CUSTOM, Encoder, kind_of_column};
use super::label;
use super::read::{Read, read_as};

/// A table's columns in the order of their labels, which is Candid's.
pub struct Fields {
    columns: Vec<Field>,
    /// Whether each field of the struct is one column of a built-in type.
    is_plain: bool,
}

struct Field {
    name: String,
    label: u32,
    spread: u64,
    position: usize,
    kind: usize,
    form: WireForm,
    read: fn(&mut Decoder<'_>, Type) -> Option<Value>,
    /// An insert may leave it out.
    is_generated: bool,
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
            let field = Field {
                name: column.name.clone(),
                spread: spread(label),
                label,
                position,
                kind,
                form: column.wire,
                read,
                is_generated: column.generated.is_some(),
            };
            columns.insert(columns.partition_point(|other| other.label < label), field);
        }
        Self {
            is_plain: table.is_plain,
            columns,
        }
    }
}

const NULL_LABEL: u32 = label("Null");
const VALUE_LABEL: u32 = label("Value");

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
        let cell = if is_patch || column.is_generated {
            column.read_optional(decoder, ty)
        } else {
            column.read(decoder, ty).map(Some)
        };
        cells[column.position] = decoder.within(&column.name, cell)?;
    }
    for column in table
        .columns
        .iter()
        .filter(|column| !is_patch && !column.is_generated)
    {
        // Candid reads an `opt` field that is left out as null.
        if cells[column.position].is_none() {
            cells[column.position] = Some(decoder.within(
                &column.name,
                (column.form == WireForm::InOption).then_some(Value::Null),
            )?);
        }
    }
    Some(cells)
}

/// An insert request.
#[derive(Debug, PartialEq)]
pub struct Row(pub Vec<Option<Value>>);

impl Read for Row {
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        read_cells(decoder, ty, false, &mut |decoder, _, ty| decoder.skip(ty)).map(Self)
    }
}

/// An update request.
#[derive(Debug, PartialEq)]
pub struct Patch(pub UpdateParts);

impl Read for Patch {
    fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
        let (mut filter, mut changes) = (None, None);
        let cells = read_cells(decoder, ty, true, &mut |decoder, own, ty| match own {
            _ if own == const { spread(label("where_clause")) } => {
                read_as(decoder, ty, "where_clause").map(|read| filter = read)
            }
            _ if own == const { spread(label("column_changes")) } => {
                read_as(decoder, ty, "column_changes").map(|read| changes = read)
            }
            _ => decoder.skip(ty),
        })?;
        Some(Self((cells, changes.unwrap_or_default(), filter)))
    }
}

/// One field of the records in a reply. Fields that were not selected are no part of its type, and the rest are not
/// optional, which Candid lets a reader take for the `opt` that it expects.
struct Written<'r> {
    field: &'r Field,
    /// Its place in a row of the answer.
    place: usize,
    /// For a foreign key: the parent's fields, and its rows if they were loaded. Otherwise the key is its one field.
    parent: Option<(Vec<Written<'r>>, Option<&'r Parents>)>,
}

struct Layouts<'r> {
    tables: &'r Tables,
    fields: &'r [Fields],
}

impl<'r> Layouts<'r> {
    /// `place_of` says where a column is in a row, if it is there.
    fn plan(
        &self,
        table: usize,
        place_of: &dyn Fn(usize) -> Option<usize>,
        loaded: &'r [Parents],
    ) -> Vec<Written<'r>> {
        let written = |field: &'r Field| {
            let place = place_of(field.position)?;
            let parent = self.tables.0[table]
                .parents
                .iter()
                .find(|link| link.column == field.position)
                .map(|link| {
                    let rows = loaded.iter().find(|parents| parents.link == *link);
                    let place_of = |column: usize| {
                        if rows.is_some() {
                            Some(column)
                        } else {
                            (column == link.parent_column).then_some(0)
                        }
                    };
                    (self.plan(link.parent, &place_of, &[]), rows)
                });
            Some(Written {
                field,
                place,
                parent,
            })
        };
        let mut plan = Vec::with_capacity(self.fields[table].columns.len());
        plan.extend(self.fields[table].columns.iter().filter_map(written));
        plan
    }
}

fn declare(encoder: &mut Encoder, plan: &[Written<'_>]) -> Type {
    let mut fields = Vec::with_capacity(plan.len());
    for Written { field, parent, .. } in plan {
        let bare = match parent {
            Some((plan, _)) => declare(encoder, plan),
            None if field.kind == CUSTOM => PRINCIPAL,
            None => encoder.scalar_type(field.kind),
        };
        let mut wrap = |wrap: &dyn Fn(&mut Encoder) -> Type| {
            let ty = wrap(encoder);
            encoder.shared(ty)
        };
        fields.push((
            field.label,
            match field.form {
                WireForm::InNullable => wrap(&|encoder| {
                    encoder.composite(VARIANT, &[(NULL_LABEL, NULL), (VALUE_LABEL, bare)])
                }),
                // With one `opt` only, NULL would read as "not selected".
                WireForm::InOption => {
                    let inner = wrap(&|encoder| encoder.wrapper(OPT, bare));
                    wrap(&|encoder| encoder.wrapper(OPT, inner))
                }
                _ => bare,
            },
        ));
    }
    encoder.composite(RECORD, &fields)
}

fn write(encoder: &mut Encoder, plan: &[Written<'_>], row: &[Value]) {
    for Written {
        field,
        place,
        parent,
    } in plan
    {
        let value = &row[*place];
        match field.form {
            WireForm::InNullable => encoder.raw(&[(!value.is_null()).into()]),
            WireForm::InOption => encoder.raw(&[1, (!value.is_null()).into()]),
            _ => {}
        }
        match (value, parent) {
            (Value::Null, _) => {}
            (_, Some((plan, Some(loaded)))) => loaded
                .of(row)
                .into_iter()
                .for_each(|parent| write(encoder, plan, parent)),
            (_, Some((plan, None))) => write(encoder, plan, std::slice::from_ref(value)),
            // A principal is stored as Candid has it: its length, then its bytes.
            (Value::Custom(principal), None) => {
                encoder.raw(&[1]);
                encoder.raw(&principal.encoded);
            }
            _ => encoder.scalar(value),
        }
    }
}

/// A select's reply, or a page's.
pub(crate) fn records(
    tables: &Tables,
    fields: &[Fields],
    table: usize,
    records: &Records,
    is_page: bool,
) -> Vec<u8> {
    let place_of = |column: usize| records.columns.iter().position(|own| *own == column);
    let (plan, mut encoder) = (
        Layouts { tables, fields }.plan(table, &place_of, &records.parents),
        Encoder::new(),
    );
    let record = declare(&mut encoder, &plan);
    let items = encoder.wrapper(VEC, record);
    if is_page {
        let cursor = encoder.cursor_type();
        let page = encoder.composite(
            RECORD,
            &[
                (const { label("previous") }, cursor),
                (const { label("next") }, cursor),
                (const { label("items") }, items),
            ],
        );
        encoder.start_ok(page);
        encoder.cursor(records.previous.as_ref());
        encoder.cursor(records.next.as_ref());
    } else {
        encoder.start_ok(items);
    }
    encoder.number(records.rows.len());
    records
        .rows
        .iter()
        .for_each(|row| write(&mut encoder, &plan, row));
    encoder.finish()
}
