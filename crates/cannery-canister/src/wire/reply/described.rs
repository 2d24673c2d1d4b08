//! Rows in which each value comes with its column's description.

use cannery_engine::__private::DescribedRows;
use cannery_types::__private::wire::*;
use cannery_types::{DataTypeKind, JoinColumnDef};

use super::{Encoder, Variants, declare_rows, trailer};
use crate::wire::scalars::{CUSTOM, VALUE_NAMES, kind_of_column};

const FOREIGN_KEY_FIELDS: [(u32, Type); 3] = [
    (label("local_column"), TEXT),
    (label("foreign_column"), TEXT),
    (label("foreign_table"), TEXT),
];

/// Which optional fields some column's description has. The others are left out of the type.
#[derive(Clone, Copy)]
struct OptionalFields {
    has_table: bool,
    has_foreign_key: bool,
}

pub(crate) fn described(DescribedRows { columns, rows }: &DescribedRows) -> Vec<u8> {
    let mut variants = Variants::default();
    variants.add_rows(rows);
    let mut kinds = Variants::default();
    for column in columns {
        kinds.add(kind_of_column(&column.data_type));
    }
    let optional = OptionalFields {
        has_table: columns.iter().any(|column| column.table.is_some()),
        has_foreign_key: columns.iter().any(|column| column.foreign_key.is_some()),
    };

    let mut encoder = Encoder::new();
    let column = declare_description(&mut encoder, optional, kinds);
    let value = variants.declare(&mut encoder);
    let cell = encoder.composite(RECORD, &[(0, column), (1, value)]);
    let ty = declare_rows(&mut encoder, cell);
    encoder.start_ok(ty);

    let descriptions: Vec<Encoder> = columns
        .iter()
        .map(|column| description(column, optional, kinds))
        .collect();
    encoder.vector(rows.len());
    for row in rows {
        encoder.vector(row.len());
        for (description, value) in descriptions.iter().zip(row) {
            encoder.part(description);
            variants.value(&mut encoder, value);
        }
    }
    trailer::finish(encoder)
}

fn declare_description(encoder: &mut Encoder, optional: OptionalFields, kinds: Variants) -> Type {
    let mut fields = Vec::new();
    if optional.has_table {
        fields.push((const { label("table") }, encoder.wrapper(OPT, TEXT)));
    }
    if optional.has_foreign_key {
        let key = encoder.composite(RECORD, &FOREIGN_KEY_FIELDS);
        fields.push((const { label("foreign_key") }, encoder.wrapper(OPT, key)));
    }
    let payload_of = |_: &mut Encoder, kind| if kind == CUSTOM { TEXT } else { NULL };
    let data_type = kinds.declare_with(encoder, VALUE_NAMES, &payload_of);
    fields.extend([
        (const { label("primary_key") }, BOOL),
        (const { label("nullable") }, BOOL),
        (const { label("name") }, TEXT),
        (const { label("data_type") }, data_type),
    ]);
    encoder.composite(RECORD, &fields)
}

/// The start of a cell's pair, and its first half.
fn description(column: &JoinColumnDef, optional: OptionalFields, kinds: Variants) -> Encoder {
    let mut encoder = Encoder::for_part();
    encoder.weightless();
    encoder.weightless();
    if optional.has_table {
        encoder.tag(column.table.is_some().into());
    }
    if let Some(table) = &column.table {
        encoder.string(table.as_bytes());
    }
    if optional.has_foreign_key {
        encoder.tag(column.foreign_key.is_some().into());
    }
    if let Some(key) = &column.foreign_key {
        encoder.weightless();
        for name in [&key.local_column, &key.foreign_column, &key.foreign_table] {
            encoder.string(name.as_bytes());
        }
    }
    encoder.tag(column.primary_key.into());
    encoder.tag(column.nullable.into());
    encoder.string(column.name.as_bytes());
    kinds.select(&mut encoder, kind_of_column(&column.data_type));
    match &column.data_type {
        DataTypeKind::Custom(tag) => encoder.string(tag.as_bytes()),
        _ => encoder.weightless(),
    }
    encoder
}
