//! A variant type that has only the cases that a reply uses.

use cannery_types::__private::wire::{Type, VARIANT};
use cannery_types::Value;

use super::encoder::Encoder;
use super::scalars::{VALUE_NAMES, kind_of};

/// The variants of `Value` that a reply uses. Its type has only those.
#[derive(Clone, Copy, Default)]
pub(super) struct Variants(u32);

impl Variants {
    pub(super) fn add(&mut self, kind: usize) {
        self.0 |= 1 << kind;
    }

    pub(super) fn add_values(&mut self, values: &[Value]) {
        for value in values {
            self.add(kind_of(value));
        }
    }

    pub(super) fn add_rows(&mut self, rows: &[Vec<Value>]) {
        for row in rows {
            self.add_values(row);
        }
    }

    /// A variant of these among `labels`, with the type that `type_of` gives each.
    pub(super) fn declare_with(
        self,
        encoder: &mut Encoder,
        labels: &[u32],
        type_of: &dyn Fn(&mut Encoder, usize) -> Type,
    ) -> Type {
        let mut fields = Vec::new();
        for (kind, label) in labels.iter().enumerate() {
            if self.0 & (1 << kind) != 0 {
                fields.push((*label, type_of(encoder, kind)));
            }
        }
        encoder.composite(VARIANT, &fields)
    }

    pub(super) fn declare(self, encoder: &mut Encoder) -> Type {
        self.declare_with(encoder, VALUE_NAMES, &Encoder::scalar_type)
    }

    pub(super) fn select(self, encoder: &mut Encoder, kind: usize) {
        let earlier = self.0 & ((1 << kind) - 1);
        encoder.tag(earlier.count_ones() as u8);
    }

    pub(super) fn value(self, encoder: &mut Encoder, value: &Value) {
        self.select(encoder, kind_of(value));
        encoder.scalar(value);
    }

    pub(super) fn values(self, encoder: &mut Encoder, values: &[Value]) {
        encoder.vector(values.len());
        for value in values {
            self.value(encoder, value);
        }
    }

    pub(super) fn rows(self, encoder: &mut Encoder, rows: &[Vec<Value>]) {
        encoder.vector(rows.len());
        for row in rows {
            self.values(encoder, row);
        }
    }
}
