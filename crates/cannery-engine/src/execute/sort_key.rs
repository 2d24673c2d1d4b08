//! Sort keys: the order's terms, then each table's primary key, as bytes that compare as the rows should.

use std::cmp::Ordering;

use cannery_storage::compare_keys;

use super::tuple::Tuple;
use crate::bind::{ColumnRef, CompareBytes, Order};
use crate::error::Result;
use crate::format::key;
use crate::rows::RowStore;

const COMPARISON_COST: usize = 150;
const COMPARED_BYTE_COST: usize = 3;
/// For each term, if one of them has to be decoded to be compared.
pub(super) const DECODING_COST: usize = 5000;
const DECODED_BYTE_COST: usize = 40;

/// A descending term's key has its bits inverted.
fn invert(key: &mut [u8]) {
    for byte in key {
        *byte = !*byte;
    }
}

/// Replaces `out` with the start of a tuple's sort key: all but the primary keys.
#[inline]
pub(super) fn write_terms(
    store: &mut RowStore<'_>,
    order: &Order<'_>,
    tuple: &Tuple<'_>,
    out: &mut Vec<u8>,
) -> Result<()> {
    out.clear();
    for term in &order.terms {
        let start = out.len();
        tuple.write_key(store, &term.value, out)?;
        if term.is_descending {
            invert(&mut out[start..]);
        }
    }
    Ok(())
}

/// Replaces `out` with all of it.
pub(super) fn write(
    store: &mut RowStore<'_>,
    order: &Order<'_>,
    tuple: &Tuple<'_>,
    out: &mut Vec<u8>,
) -> Result<()> {
    write_terms(store, order, tuple, out)?;
    tuple.write_identity(out);
    Ok(())
}

/// Gives a column another value's key, wherever the order has it as a term.
pub(super) fn with_value(
    order: &Order<'_>,
    sort_key: &[u8],
    column: ColumnRef,
    value: &[u8],
) -> Result<Vec<u8>> {
    let (terms, identity) = split(order, sort_key)?;
    let mut changed = Vec::new();
    for (term, own) in order.terms.iter().zip(&terms) {
        let start = changed.len();
        let is_replaced = term.value.as_column() == Some(column);
        changed.extend_from_slice(if is_replaced { value } else { own });
        if term.is_descending {
            invert(&mut changed[start..]);
        }
    }
    changed.extend_from_slice(identity);
    Ok(changed)
}

/// A sort key's terms as plain keys, and the primary keys after them.
pub(super) fn split<'k>(
    order: &Order<'_>,
    mut sort_key: &'k [u8],
) -> Result<(Vec<Vec<u8>>, &'k [u8])> {
    let mut terms = Vec::new();
    for term in &order.terms {
        let mut plain = sort_key.to_vec();
        if term.is_descending {
            invert(&mut plain);
        }
        let own = key::split(term.kind, &mut &plain[..])?;
        sort_key = &sort_key[own.len()..];
        terms.push(own.to_vec());
    }
    Ok((terms, sort_key))
}

fn reversed_if(is_reversed: bool, ordering: Ordering) -> Ordering {
    if is_reversed {
        ordering.reverse()
    } else {
        ordering
    }
}

/// Whether a tuple with these terms comes after the one with the sort key `other`, whatever its primary key.
#[inline]
pub(super) fn is_surely_after(order: &Order<'_>, terms: &[u8], other: &[u8]) -> bool {
    let other = other.get(..terms.len()).unwrap_or(other);
    !order.has_decoded_term && reversed_if(order.is_reversed, compare_keys(terms, other)).is_gt()
}

pub(super) fn compare(order: &Order<'_>, a: &[u8], b: &[u8]) -> Ordering {
    let forward = if order.has_decoded_term {
        compare_decoded(order, a, b)
    } else {
        compare_keys(a, b)
    };
    reversed_if(order.is_reversed, forward)
}

#[inline(never)]
fn compare_decoded(order: &Order<'_>, a: &[u8], b: &[u8]) -> Ordering {
    let (Ok((a_terms, a_rest)), Ok((b_terms, b_rest))) = (split(order, a), split(order, b)) else {
        return compare_keys(a, b);
    };
    for (place, term) in order.terms.iter().enumerate() {
        let ascending = compare_term(term.decoded, &a_terms[place], &b_terms[place]);
        if ascending.is_ne() {
            return reversed_if(term.is_descending, ascending);
        }
    }
    compare_keys(a_rest, b_rest)
}

/// Compares two plain keys of one column.
pub(super) fn compare_term(decoded: Option<CompareBytes>, a: &[u8], b: &[u8]) -> Ordering {
    match decoded {
        Some(compare) if a != [key::NULL] && b != [key::NULL] => {
            compare(&key::read_bytes(a), &key::read_bytes(b))
        }
        _ => compare_keys(a, b),
    }
}

pub(super) fn comparison_cost(order: &Order<'_>, key_bytes: usize) -> usize {
    if order.has_decoded_term {
        return order.terms.len() * (DECODING_COST + DECODED_BYTE_COST * key_bytes);
    }
    COMPARISON_COST + COMPARED_BYTE_COST * key_bytes
}
