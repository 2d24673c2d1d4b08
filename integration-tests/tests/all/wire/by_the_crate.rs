//! The `candid` crate's reading of a message. It cannot read two legal subtypes, so those are rewritten first: a longer
//! tuple, and `vec empty` for a blob.

use candid::CandidType;
use candid::types::internal::find_type;
use candid::types::{Type as Expected, TypeInner};
use candid::utils::ArgumentDecoder;
use cannery::__private::wire::*;

pub fn decode<A: CandidType + for<'a> ArgumentDecoder<'a>>(message: &[u8]) -> Option<A> {
    let header = Header::parse(message)?;
    let decoder = || Decoder::new(&header, header.values_of(message));
    // This bounds the depth and the number of its values.
    decoder().skip_arguments()?;
    if types_of(&decoder()).any(|ty| may_need_rewriting(&decoder(), ty)) {
        return candid::decode_args(&simplify(decoder(), &A::ty())?).ok();
    }
    candid::decode_args(message).ok()
}

/// Gives a message with the same meaning to a reader of `expected`, which is a tuple of the arguments' types.
fn simplify(mut decoder: Decoder<'_>, expected: &Expected) -> Option<Vec<u8>> {
    let arguments = Vec::from_iter(std::iter::from_fn(|| decoder.next_argument()));
    let widths = tuple_widths(&decoder, &arguments, expected);
    let mut out = MAGIC.to_vec();
    push_number(&mut out, widths.len());
    for ty in types_of(&decoder) {
        copy_type(&decoder, &widths, ty, &mut out)?;
    }
    push_number(&mut out, arguments.len());
    for ty in &arguments {
        push_type(&mut out, *ty);
    }
    for ty in arguments {
        copy_value(&mut decoder, &widths, ty, &mut out)?;
    }
    Some(out)
}

fn types_of(decoder: &Decoder<'_>) -> std::ops::Range<Type> {
    0..(0..).find(|ty| decoder.entry(*ty).is_none()).unwrap_or(0)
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

fn tuple_widths(decoder: &Decoder<'_>, arguments: &[Type], expected: &Expected) -> Widths {
    let mut widths: Widths = vec![None; types_of(decoder).len()];
    let mut pending = Vec::new();
    if let TypeInner::Record(parameters) = expected.as_ref() {
        for (ty, parameter) in arguments.iter().zip(parameters) {
            pending.push((*ty, parameter.ty.clone()));
        }
    }
    // Both sides can be recursive, so each pair is visited once.
    let mut visited = vec![Vec::new(); types_of(decoder).len()];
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

fn copy_type(decoder: &Decoder<'_>, widths: &Widths, ty: Type, out: &mut Vec<u8>) -> Option<()> {
    let mut wrapper = |kind, inner| {
        out.push(kind);
        push_type(out, inner);
    };
    match decoder.entry(ty)? {
        Entry::Opt(inner) => wrapper(OPT, inner),
        // It has no items, and the crate takes an empty blob for any vector.
        Entry::Vec(EMPTY) => wrapper(VEC, NAT8),
        Entry::Vec(item) => wrapper(VEC, item),
        // The decoder keeps nothing of these, so only their values' layout is carried over.
        Entry::Func => out.extend([FUNC, 0, 0, 0]),
        Entry::Service => out.extend([SERVICE, 0]),
        entry @ (Entry::Record(start, end) | Entry::Variant(start, end)) => {
            let places = (start..end).take(width_of(widths, ty));
            out.push(if matches!(entry, Entry::Record(..)) {
                RECORD
            } else {
                VARIANT
            });
            push_number(out, places.len());
            for place in places {
                let (label, field) = decoder.field(place as usize)?;
                push_number(out, unspread(label) as usize);
                push_type(out, field);
            }
        }
    }
    Some(())
}

fn copy_value(
    decoder: &mut Decoder<'_>,
    widths: &Widths,
    ty: Type,
    out: &mut Vec<u8>,
) -> Option<()> {
    let before = decoder.rest;
    let mut copy_what_was_read =
        |decoder: &Decoder<'_>| out.extend_from_slice(&before[..before.len() - decoder.rest.len()]);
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
