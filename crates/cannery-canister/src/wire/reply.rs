//! The replies that are not a table's records.

use cannery_engine::__private::DescribedRows;
use cannery_types::__private::wire::*;
use cannery_types::{AggregatedRow, AggregatedValue, DataTypeKind, JoinColumnDef, Outcome, Value};

use super::encoder::{CUSTOM, Encoder, VALUE_NAMES, Variants, kind_of, kind_of_column};
use super::trailer;

/// `variant { Ok }`.
pub(crate) fn unit() -> Vec<u8> {
    b"DIDL\x01\x6b\x01\xbc\x8a\x01\x7f\x01\x00\x00".to_vec()
}

/// `variant { Ok : nat64 }`.
pub(crate) fn count(count: u64) -> Vec<u8> {
    [
        &b"DIDL\x01\x6b\x01\xbc\x8a\x01\x78\x01\x00\x00"[..],
        &count.to_le_bytes(),
    ]
    .concat()
}

pub(crate) fn bare_number(number: u64) -> Vec<u8> {
    [&b"DIDL\x00\x01\x78"[..], &number.to_le_bytes()].concat()
}

pub(crate) fn values(values: &[Value]) -> Vec<u8> {
    let (mut encoder, mut variants) = (Encoder::new(), Variants::default());
    values.iter().for_each(|value| variants.add(kind_of(value)));
    let value = variants.declare(&mut encoder);
    let row = encoder.wrapper(VEC, value);
    encoder.start_ok(row);
    variants.values(&mut encoder, values);
    trailer::finish(encoder)
}

fn declare_rows(encoder: &mut Encoder, cell: Type) -> Type {
    let row = encoder.wrapper(VEC, cell);
    encoder.wrapper(VEC, row)
}

pub(crate) fn value_rows(rows: &[Vec<Value>]) -> Vec<u8> {
    let (mut encoder, mut variants) = (Encoder::new(), Variants::default());
    variants.add_rows(rows);
    let value = variants.declare(&mut encoder);
    let ty = declare_rows(&mut encoder, value);
    encoder.start_ok(ty);
    variants.rows(&mut encoder, rows);
    trailer::finish(encoder)
}

const AGGREGATE_NAMES: [u32; 5] = [
    label("Avg"),
    label("Max"),
    label("Min"),
    label("Sum"),
    label("Count"),
];
const COUNT: usize = 4;

/// Its place among [`AGGREGATE_NAMES`], and its value unless it is a count.
fn parts_of(aggregate: &AggregatedValue) -> (usize, Option<&Value>) {
    match aggregate {
        AggregatedValue::Avg(value) => (0, Some(value)),
        AggregatedValue::Max(value) => (1, Some(value)),
        AggregatedValue::Min(value) => (2, Some(value)),
        AggregatedValue::Sum(value) => (3, Some(value)),
        _ => (COUNT, None),
    }
}

pub(crate) fn groups(groups: &[AggregatedRow]) -> Vec<u8> {
    let (mut encoder, mut variants, mut functions) =
        (Encoder::new(), Variants::default(), Variants::default());
    for group in groups {
        group
            .values
            .iter()
            .for_each(|aggregate| functions.add(parts_of(aggregate).0));
        group
            .group_keys
            .iter()
            .chain(
                group
                    .values
                    .iter()
                    .filter_map(|aggregate| parts_of(aggregate).1),
            )
            .for_each(|value| variants.add(kind_of(value)));
    }
    let value = variants.declare(&mut encoder);
    let aggregate = functions.declare_with(&mut encoder, &AGGREGATE_NAMES, &|_, function| {
        if function == COUNT { NAT64 } else { value }
    });
    let fields = [
        (const { label("values") }, encoder.wrapper(VEC, aggregate)),
        (const { label("group_keys") }, encoder.wrapper(VEC, value)),
    ];
    let group = encoder.composite(RECORD, &fields);
    let ty = encoder.wrapper(VEC, group);
    encoder.start_ok(ty);

    encoder.vector(groups.len());
    for group in groups {
        encoder.weightless();
        encoder.vector(group.values.len());
        for aggregate in &group.values {
            let (function, value) = parts_of(aggregate);
            functions.select(&mut encoder, function);
            match aggregate {
                AggregatedValue::Count(count) => encoder.nat64(*count),
                _ => variants.value(&mut encoder, value.unwrap_or(&Value::Null)),
            }
        }
        variants.values(&mut encoder, &group.group_keys);
    }
    trailer::finish(encoder)
}

/// Which optional fields some column's description has. The others are left out of the type.
#[derive(Clone, Copy)]
struct OptionalFields {
    has_table: bool,
    has_foreign_key: bool,
}

pub(crate) fn described(DescribedRows { columns, rows }: &DescribedRows) -> Vec<u8> {
    let (mut encoder, mut variants, mut kinds) =
        (Encoder::new(), Variants::default(), Variants::default());
    variants.add_rows(rows);
    columns
        .iter()
        .for_each(|column| kinds.add(kind_of_column(&column.data_type)));
    let optional = OptionalFields {
        has_table: columns.iter().any(|column| column.table.is_some()),
        has_foreign_key: columns.iter().any(|column| column.foreign_key.is_some()),
    };

    let mut fields = Vec::new();
    if optional.has_table {
        fields.push((const { label("table") }, encoder.wrapper(OPT, TEXT)));
    }
    if optional.has_foreign_key {
        let reference = encoder.composite(
            RECORD,
            &const {
                [
                    (label("local_column"), TEXT),
                    (label("foreign_column"), TEXT),
                    (label("foreign_table"), TEXT),
                ]
            },
        );
        fields.push((
            const { label("foreign_key") },
            encoder.wrapper(OPT, reference),
        ));
    }
    let kind = kinds.declare_with(&mut encoder, VALUE_NAMES, &|_, kind| {
        if kind == CUSTOM { TEXT } else { NULL }
    });
    fields.extend(
        const {
            [
                (label("primary_key"), BOOL),
                (label("nullable"), BOOL),
                (label("name"), TEXT),
            ]
        },
    );
    fields.push((const { label("data_type") }, kind));
    let pair = [
        (0, encoder.composite(RECORD, &fields)),
        (1, variants.declare(&mut encoder)),
    ];
    let cell = encoder.composite(RECORD, &pair);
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

pub(crate) fn outcomes(outcomes: &[Outcome]) -> Vec<u8> {
    fn add_variants(variants: &mut Variants, outcomes: &[Outcome]) {
        for outcome in outcomes {
            variants.add_rows(&outcome.rows);
            add_variants(variants, &outcome.related);
        }
    }

    fn write(encoder: &mut Encoder, variants: Variants, outcomes: &[Outcome]) {
        encoder.vector(outcomes.len());
        for outcome in outcomes {
            encoder.weightless();
            encoder.cursor(outcome.previous.as_ref());
            encoder.cursor(outcome.next.as_ref());
            encoder.nat64(outcome.count);
            variants.rows(encoder, &outcome.rows);
            write(encoder, variants, &outcome.related);
            encoder.vector(outcome.columns.len());
            outcome
                .columns
                .iter()
                .for_each(|name| encoder.string(name.as_bytes()));
        }
    }

    let (mut encoder, mut variants) = (Encoder::new(), Variants::default());
    add_variants(&mut variants, outcomes);
    let (value, cursor, names) = (
        variants.declare(&mut encoder),
        encoder.cursor_type(),
        encoder.wrapper(VEC, TEXT),
    );
    let (rows, list) = (declare_rows(&mut encoder, value), encoder.upcoming(1));
    let labels = const {
        [
            label("previous"),
            label("next"),
            label("count"),
            label("rows"),
            label("related"),
            label("columns"),
        ]
    };
    let outcome = encoder.composite(
        RECORD,
        &labels
            .into_iter()
            .zip([cursor, cursor, NAT64, rows, list, names])
            .collect::<Vec<_>>(),
    );
    encoder.wrapper(VEC, outcome);
    encoder.start_ok(list);
    write(&mut encoder, variants, outcomes);
    trailer::finish(encoder)
}
