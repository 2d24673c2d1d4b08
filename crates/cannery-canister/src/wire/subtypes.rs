//! Rewrites the two legal subtypes that the `candid` crate cannot read: a longer tuple, and `vec empty` for a blob.

use std::borrow::Cow;

use candid::types::internal::find_type;
use candid::types::{Type as Expected, TypeInner};

use super::decoder::*;
use super::encoder::Encoder;

/// Gives a message with the same meaning to a reader of `expected`, which is a tuple of the arguments' types.
///
/// The message must have been walked, which bounds the depth and the number of its values.
pub fn simplify(message: &[u8], expected: fn() -> Expected) -> Option<Cow<'_, [u8]>> {
    let mut decoder = Decoder::new(message, None)?;
    if !types_of(&decoder).any(|ty| may_need_rewriting(&decoder, ty)) {
        return Some(Cow::Borrowed(message));
    }
    let widths = tuple_widths(&decoder, &expected());
    let arguments = std::mem::take(&mut decoder.arguments);
    let mut encoder = Encoder::new();
    for ty in types_of(&decoder) {
        copy_type(&decoder, &widths, ty, &mut encoder)?;
    }
    encoder.start_values(&arguments);
    for ty in arguments {
        copy_value(&mut decoder, &widths, ty, &mut encoder)?;
    }
    Some(Cow::Owned(encoder.finish()))
}

fn types_of(decoder: &Decoder<'_>) -> std::ops::Range<Type> {
    0..decoder.type_count() as Type
}

fn may_need_rewriting(decoder: &Decoder<'_>, ty: Type) -> bool {
    match decoder.entry(ty) {
        Some(Entry::Vec(item)) => item == EMPTY,
        Some(Entry::Record(start, end)) => {
            end - start > 2 && matches!(decoder.field(start as usize), Some((0, _)))
        }
        _ => false,
    }
}

/// For each record type that is read, how many of its leading fields some reader needs.
type Widths = Vec<Option<usize>>;

fn tuple_widths(decoder: &Decoder<'_>, expected: &Expected) -> Widths {
    let mut widths: Widths = vec![None; decoder.type_count()];
    let mut pending = Vec::new();
    if let TypeInner::Record(parameters) = expected.as_ref() {
        for (ty, parameter) in decoder.arguments.iter().zip(parameters) {
            pending.push((*ty, parameter.ty.clone()));
        }
    }
    // Both sides can be recursive, so each pair is visited once.
    let mut visited = vec![Vec::new(); decoder.type_count()];
    while let Some((ty, expected)) = pending.pop() {
        let Some(entry) = decoder.entry(ty) else {
            continue;
        };
        let identity = std::ptr::from_ref::<TypeInner>(expected.as_ref());
        if visited[ty as usize].contains(&identity) {
            continue;
        }
        visited[ty as usize].push(identity);

        match (entry, expected.as_ref()) {
            (_, TypeInner::Knot(id)) => pending.extend(find_type(id).map(|tied| (ty, tied))),
            (Entry::Opt(own), TypeInner::Opt(inner)) | (Entry::Vec(own), TypeInner::Vec(inner)) => {
                pending.push((own, inner.clone()));
            }
            (_, TypeInner::Opt(inner)) => pending.push((ty, inner.clone())),
            (Entry::Record(start, end), TypeInner::Record(fields))
            | (Entry::Variant(start, end), TypeInner::Variant(fields)) => {
                let needed = if expected.is_tuple() && !fields.is_empty() {
                    fields.len()
                } else {
                    usize::MAX
                };
                widths[ty as usize] = widths[ty as usize].max(Some(needed));
                for field in fields {
                    let label = spread(field.id.get_id());
                    let mut sent = (start..end).filter_map(|place| decoder.field(place as usize));
                    if let Some((_, own)) = sent.find(|(own, _)| *own == label) {
                        pending.push((own, field.ty.clone()));
                    }
                }
            }
            _ => {}
        }
    }
    widths
}

fn width_of(widths: &Widths, ty: Type) -> usize {
    widths[ty as usize].unwrap_or(usize::MAX)
}

fn copy_type(decoder: &Decoder<'_>, widths: &Widths, ty: Type, out: &mut Encoder) -> Option<Type> {
    let (kind, start, end) = match decoder.entry(ty)? {
        Entry::Opt(inner) => return Some(out.wrapper(OPT, inner)),
        // It has no items, and the crate takes an empty blob for any vector.
        Entry::Vec(EMPTY) => return Some(out.wrapper(VEC, NAT8)),
        Entry::Vec(item) => return Some(out.wrapper(VEC, item)),
        Entry::Record(start, end) => (RECORD, start, end),
        Entry::Variant(start, end) => (VARIANT, start, end),
        // The decoder keeps nothing of these, so only their values' layout is carried over.
        Entry::Func => return Some(out.reference_type(&[FUNC, 0, 0, 0])),
        Entry::Service => return Some(out.reference_type(&[SERVICE, 0])),
    };
    let mut fields = Vec::new();
    for place in (start..end).take(width_of(widths, ty)) {
        let (label, field) = decoder.field(place as usize)?;
        fields.push((unspread(label), field));
    }
    Some(out.composite(kind, &fields))
}

fn copy_value(
    decoder: &mut Decoder<'_>,
    widths: &Widths,
    ty: Type,
    out: &mut Encoder,
) -> Option<()> {
    let before = decoder.rest;
    let mut copy_what_was_read =
        |decoder: &Decoder<'_>| out.raw(&before[..before.len() - decoder.rest.len()]);
    match decoder.entry(ty) {
        Some(Entry::Record(start, end)) => {
            for (position, place) in (start..end).enumerate() {
                let (_, field) = decoder.field(place as usize)?;
                if position < width_of(widths, ty) {
                    copy_value(decoder, widths, field, out)?;
                } else {
                    decoder.skip(field)?;
                }
            }
        }
        Some(Entry::Variant(..)) => {
            let (_, inner) = decoder.variant(ty)?;
            copy_what_was_read(decoder);
            copy_value(decoder, widths, inner, out)?;
        }
        // An option is laid out as a vector of at most one item.
        Some(Entry::Opt(item) | Entry::Vec(item)) if item >= 0 => {
            let length = decoder.length()?;
            copy_what_was_read(decoder);
            for _ in 0..length {
                copy_value(decoder, widths, item, out)?;
            }
        }
        _ => {
            decoder.skip(ty)?;
            copy_what_was_read(decoder);
        }
    }
    Some(())
}
