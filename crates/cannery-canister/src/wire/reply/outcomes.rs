//! The reply to a batch or to SQL.

use cannery_types::__private::wire::*;
use cannery_types::Outcome;

use super::{Encoder, Variants, declare_rows, trailer};

pub(crate) fn outcomes(outcomes: &[Outcome]) -> Vec<u8> {
    let mut encoder = Encoder::new();
    let mut variants = Variants::default();
    add_variants(&mut variants, outcomes);
    let value = variants.declare(&mut encoder);
    let cursor = encoder.cursor_type();
    let names = encoder.wrapper(VEC, TEXT);
    let rows = declare_rows(&mut encoder, value);
    // An outcome holds a list of outcomes, whose type comes after its own.
    let list = encoder.upcoming(1);
    let fields = [
        (const { label("previous") }, cursor),
        (const { label("next") }, cursor),
        (const { label("count") }, NAT64),
        (const { label("rows") }, rows),
        (const { label("related") }, list),
        (const { label("columns") }, names),
    ];
    let outcome = encoder.composite(RECORD, &fields);
    encoder.wrapper(VEC, outcome);
    encoder.start_ok(list);
    write(&mut encoder, variants, outcomes);
    trailer::finish(encoder)
}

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
        for name in &outcome.columns {
            encoder.string(name.as_bytes());
        }
    }
}
