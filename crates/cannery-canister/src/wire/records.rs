//! A table's records in a reply, written from its description instead of by code of its own.

use cannery_engine::__private::{Parents, Records, Tables};
use cannery_types::__private::WireForm;
use cannery_types::Value;

use super::decoder::*;
use super::encoder::{CUSTOM, Encoder};
use super::label;
use super::rows::{Field, Fields, NULL_LABEL, VALUE_LABEL};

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
