//! A table's records in a reply, written from its description instead of by code of its own.

use cannery_engine::__private::{Parents, Records, Tables};
use cannery_types::__private::WireForm;
use cannery_types::Value;

use super::decoder::*;
use super::encoder::{CUSTOM, Encoder};
use super::rows::{Field, Fields, NULL_LABEL, VALUE_LABEL};
use super::{label, trailer};

const USUAL_FIELD_BYTES: usize = 16;

/// One field of the records in a reply. Fields that were not selected are no part of its type, and are read as
/// null. The rest are real options: Candid would allow bare values there, but several libraries do not.
struct Written<'r> {
    field: &'r Field,
    /// Its place in a row of the answer.
    place: usize,
    /// Whether it is just a value: never NULL, and no parent or principal.
    is_scalar: bool,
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
                is_scalar: parent.is_none() && field.kind != CUSTOM && !is_nullable(field.form),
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

fn write(encoder: &mut Encoder, plan: &[Written<'_>], row: &[Value]) {
    encoder.weightless();
    for written in plan {
        let value = &row[written.place];
        if written.is_scalar {
            encoder.some_scalar(value);
        } else {
            write_other(encoder, written, value, row);
        }
    }
}

#[inline(never)]
fn write_other(encoder: &mut Encoder, written: &Written<'_>, value: &Value, row: &[Value]) {
    let form = written.field.form;
    // The field was selected.
    encoder.tag(1);
    if is_nullable(form) {
        encoder.tag((!value.is_null()).into());
    }
    match (value, &written.parent) {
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
        encoder.weightless();
        encoder.cursor(records.previous.as_ref());
        encoder.cursor(records.next.as_ref());
    } else {
        encoder.start_ok(items);
    }
    encoder.reserve(records.rows.len() * plan.len() * USUAL_FIELD_BYTES);
    encoder.vector(records.rows.len());
    records
        .rows
        .iter()
        .for_each(|row| write(&mut encoder, &plan, row));
    trailer::finish(encoder)
}
