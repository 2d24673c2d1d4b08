//! A table's records in a reply, written from its description instead of by code of its own.

use cannery_engine::__private::{Parents, Records};
use cannery_types::__private::WireForm;
use cannery_types::__private::wire::*;
use cannery_types::Value;

use super::encoder::{Encoder, SOME};
use super::fields::{Column, Fields, NULL_LABEL, VALUE_LABEL};
use super::scalars::CUSTOM;
use super::trailer;

const USUAL_FIELD_BYTES: usize = 16;

/// One field of the records in a reply. Fields that were not selected are no part of its type, and are read as
/// null. The rest are real options: Candid would allow bare values there, but several libraries do not.
struct ReplyField<'r> {
    field: &'r Column,
    /// Its place in a row of the answer.
    place: usize,
    /// Whether it is just a value: never NULL, and no parent or principal.
    is_scalar: bool,
    /// For a foreign key: the parent's fields, and its rows if they were loaded. Otherwise the key is its one field.
    parent: Option<(Vec<ReplyField<'r>>, Option<&'r Parents>)>,
}

/// `place_of` says where a column is in a row, if it is there.
fn plan<'r>(
    tables: &'r [Fields],
    table: usize,
    place_of: &dyn Fn(usize) -> Option<usize>,
    loaded: &'r [Parents],
) -> Vec<ReplyField<'r>> {
    let mut fields = Vec::with_capacity(tables[table].columns.len());
    for field in &tables[table].columns {
        let Some(place) = place_of(field.position) else {
            continue;
        };
        let parent = field.parent.map(|(parent, referenced)| {
            let rows = loaded
                .iter()
                .find(|parents| parents.foreign_key.column == field.position);
            let place_in_parent = |column: usize| match rows {
                Some(_) => Some(column),
                None => (column == referenced).then_some(0),
            };
            (plan(tables, parent, &place_in_parent, &[]), rows)
        });
        fields.push(ReplyField {
            field,
            place,
            is_scalar: parent.is_none() && field.kind != CUSTOM && !is_nullable(field.form),
            parent,
        });
    }
    fields
}

fn declare(encoder: &mut Encoder, plan: &[ReplyField<'_>]) -> Type {
    let mut fields = Vec::with_capacity(plan.len());
    for ReplyField { field, parent, .. } in plan {
        let bare = match parent {
            Some((plan, _)) => declare(encoder, plan),
            None if field.kind == CUSTOM => PRINCIPAL,
            None => encoder.scalar_type(field.kind),
        };
        let selected = match field.form {
            WireForm::InNullable => {
                let ty = encoder.composite(VARIANT, &[(NULL_LABEL, NULL), (VALUE_LABEL, bare)]);
                encoder.shared(ty)
            }
            WireForm::InOption => encoder.option(bare),
            _ => bare,
        };
        fields.push((field.label, encoder.option(selected)));
    }
    encoder.composite(RECORD, &fields)
}

fn write(encoder: &mut Encoder, plan: &[ReplyField<'_>], row: &[Value]) {
    encoder.weightless();
    for reply_field in plan {
        let value = &row[reply_field.place];
        if reply_field.is_scalar {
            encoder.some_scalar(value);
        } else {
            write_other(encoder, reply_field, value, row);
        }
    }
}

#[inline(never)]
fn write_other(encoder: &mut Encoder, reply_field: &ReplyField<'_>, value: &Value, row: &[Value]) {
    let form = reply_field.field.form;
    // The field was selected.
    encoder.tag(SOME);
    if is_nullable(form) {
        encoder.tag((!value.is_null()).into());
    }
    match (value, &reply_field.parent) {
        (Value::Null, _) if form == WireForm::InNullable => encoder.weightless(),
        (Value::Null, _) => {}
        (_, Some((plan, Some(loaded)))) => {
            if let Some(parent) = loaded.of(row) {
                write(encoder, plan, parent);
            }
        }
        (_, Some((plan, None))) => write(encoder, plan, std::slice::from_ref(value)),
        (Value::Custom(principal), None) => encoder.principal(&principal.encoded),
        _ => encoder.scalar(value),
    }
}

fn is_nullable(form: WireForm) -> bool {
    matches!(form, WireForm::InNullable | WireForm::InOption)
}

fn start_select(plan: &[ReplyField<'_>]) -> Encoder {
    let mut encoder = Encoder::new();
    let record = declare(&mut encoder, plan);
    let items = encoder.wrapper(VEC, record);
    encoder.start_ok(items);
    encoder
}

fn start_page(plan: &[ReplyField<'_>], records: &Records) -> Encoder {
    let mut encoder = Encoder::new();
    let record = declare(&mut encoder, plan);
    let items = encoder.wrapper(VEC, record);
    let cursor = encoder.cursor_type();
    let fields = [
        (const { label("previous") }, cursor),
        (const { label("next") }, cursor),
        (const { label("items") }, items),
    ];
    let page = encoder.composite(RECORD, &fields);
    encoder.start_ok(page);
    encoder.weightless();
    encoder.cursor(records.previous.as_ref());
    encoder.cursor(records.next.as_ref());
    encoder
}

/// Writes the types of each table's commonest reply, which a query could not keep.
pub(crate) fn prepare_replies(tables: &mut [Fields]) {
    for table in 0..tables.len() {
        let start = start_select(&plan(tables, table, &Some, &[])).finish();
        tables[table].start_of_whole_rows = start[..].into();
    }
}

/// A select's reply, or a page's.
pub(crate) fn records(
    tables: &[Fields],
    table: usize,
    records: &Records,
    is_page: bool,
) -> Vec<u8> {
    let place_of = |column: usize| records.columns.iter().position(|own| *own == column);
    let plan = plan(tables, table, &place_of, &records.parents);
    let has_whole_rows = plan.len() == tables[table].columns.len() && records.parents.is_empty();
    let mut encoder = if is_page {
        start_page(&plan, records)
    } else if has_whole_rows {
        Encoder::after_ok(&tables[table].start_of_whole_rows)
    } else {
        start_select(&plan)
    };
    encoder.reserve(records.rows.len() * plan.len() * USUAL_FIELD_BYTES);
    encoder.vector(records.rows.len());
    for row in &records.rows {
        write(&mut encoder, &plan, row);
    }
    trailer::finish(encoder)
}
