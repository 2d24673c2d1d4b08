//! The reply to an aggregate query.

use cannery_types::__private::wire::*;
use cannery_types::{AggregatedRow, AggregatedValue, Value};

use super::{Encoder, Variants, trailer};
use crate::wire::scalars::kind_of;

const AGGREGATE_NAMES: [u32; 5] = [
    label("Avg"),
    label("Max"),
    label("Min"),
    label("Sum"),
    label("Count"),
];
const AVG: usize = 0;
const MAX: usize = 1;
const MIN: usize = 2;
const SUM: usize = 3;
const COUNT: usize = 4;

/// Its place among [`AGGREGATE_NAMES`], and its value unless it is a count.
fn parts_of(aggregate: &AggregatedValue) -> (usize, Option<&Value>) {
    match aggregate {
        AggregatedValue::Avg(value) => (AVG, Some(value)),
        AggregatedValue::Max(value) => (MAX, Some(value)),
        AggregatedValue::Min(value) => (MIN, Some(value)),
        AggregatedValue::Sum(value) => (SUM, Some(value)),
        _ => (COUNT, None),
    }
}

pub(crate) fn groups(groups: &[AggregatedRow]) -> Vec<u8> {
    let mut variants = Variants::default();
    let mut functions = Variants::default();
    for group in groups {
        variants.add_values(&group.group_keys);
        for aggregate in &group.values {
            let (function, value) = parts_of(aggregate);
            functions.add(function);
            if let Some(value) = value {
                variants.add(kind_of(value));
            }
        }
    }
    let mut encoder = Encoder::new();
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
