//! Sort keys: the order's columns, then each table's primary key, as bytes that compare as the rows should.

use std::cmp::Ordering;

use cannery_storage::compare_keys;
use cannery_types::{ColumnDef, OrderDirection};

use super::scope::check_clause_length;
use super::{ColumnRef, Names, Tuple};
use crate::error::{Result, refuse};
use crate::format::{Kind, key};
use crate::session::Session;

pub(crate) type CompareBytes = fn(&[u8], &[u8]) -> Ordering;

#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub(crate) column: ColumnRef,
    pub(crate) descending: bool,
    pub(crate) kind: Kind,
    /// For a custom type whose bytes do not keep its order.
    pub(crate) decoded: Option<CompareBytes>,
}

#[derive(Clone, Default)]
pub(crate) struct Order {
    pub(crate) terms: Vec<Term>,
    /// Last row first, for paging backward.
    pub(crate) reversed: bool,
    any_decoded: bool,
}

/// How to compare a column's values: `None` if their keys do it.
pub(crate) fn comparison_of(column: &ColumnDef) -> Result<Option<CompareBytes>> {
    let cannery_types::DataTypeSnapshot::Custom(custom) = &column.data_type else {
        return Ok(None);
    };
    match column.custom {
        _ if custom.tag == cannery_types::__private::PRINCIPAL_TAG => Ok(None),
        Some(ops) if ops.keeps_order => Ok(None),
        Some(ops) if ops.compare.is_some() => Ok(ops.compare),
        _ => refuse!(
            "column '{}' has no order here: its type '{}' must be compiled in, and be `Ord` or set `KEEPS_ORDER`",
            column.name,
            custom.tag
        ),
    }
}

/// Compares two keys of one column.
pub(crate) fn compare_column(decoded: Option<CompareBytes>, a: &[u8], b: &[u8]) -> Ordering {
    match decoded {
        Some(compare) if a != [key::NULL] && b != [key::NULL] => {
            compare(&key::read_bytes(a), &key::read_bytes(b))
        }
        _ => compare_keys(a, b),
    }
}

impl Order {
    pub(crate) fn bind(names: &dyn Names, order_by: &[(String, OrderDirection)]) -> Result<Self> {
        check_clause_length(order_by.len())?;
        let mut order = Self::default();
        for (name, direction) in order_by {
            let column = names.resolve(name)?;
            let definition = names.definition(column);
            let (kind, decoded) = (Kind::of(&definition.data_type), comparison_of(definition)?);
            if order.terms.iter().all(|term| term.column != column) {
                order.terms.push(Term {
                    column,
                    descending: *direction == OrderDirection::Descending,
                    kind,
                    decoded,
                });
                order.any_decoded |= decoded.is_some();
            }
        }
        Ok(order)
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = ColumnRef> {
        self.terms.iter().map(|term| term.column)
    }

    /// Replaces `out` with the start of a row's sort key: all but the primary keys.
    #[inline]
    pub(crate) fn write_terms(
        &self,
        session: &mut Session<'_, '_>,
        tuple: &Tuple<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        out.clear();
        for term in &self.terms {
            let start = out.len();
            session.write_key(tuple.cell(term.column)?, out)?;
            key::check_working_size(out)?;
            if term.descending {
                out[start..].iter_mut().for_each(|byte| *byte = !*byte);
            }
        }
        Ok(())
    }

    pub(crate) fn write_key(
        &self,
        session: &mut Session<'_, '_>,
        tuple: &Tuple<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.write_terms(session, tuple, out)
            .map(|()| tuple.write_identity(out))
    }

    /// Whether sort keys compare as bytes, so that the start of one says something of its place.
    pub(crate) fn compares_bytes(&self) -> bool {
        !self.any_decoded
    }

    /// Whether a row with these terms comes after the one with the sort key `other`, whatever its primary key.
    #[inline]
    pub(crate) fn is_surely_after(&self, terms: &[u8], other: &[u8]) -> bool {
        let other = other.get(..terms.len()).unwrap_or(other);
        !self.any_decoded
            && compare_keys(terms, other)
                == if self.reversed {
                    Ordering::Less
                } else {
                    Ordering::Greater
                }
    }

    pub(crate) fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        let forward = if self.any_decoded {
            self.compare_decoded(a, b)
        } else {
            compare_keys(a, b)
        };
        if self.reversed {
            forward.reverse()
        } else {
            forward
        }
    }

    #[inline(never)]
    fn compare_decoded(&self, a: &[u8], b: &[u8]) -> Ordering {
        let (Ok((a_terms, a_rest)), Ok((b_terms, b_rest))) = (self.split(a), self.split(b)) else {
            return compare_keys(a, b);
        };
        let by_term = self
            .terms
            .iter()
            .zip(a_terms.iter().zip(&b_terms))
            .map(|(term, (a, b))| {
                let ascending = compare_column(term.decoded, a, b);
                if term.descending {
                    ascending.reverse()
                } else {
                    ascending
                }
            });
        by_term
            .fold(Ordering::Equal, Ordering::then)
            .then_with(|| compare_keys(a_rest, b_rest))
    }

    /// A sort key's columns as plain keys, and the primary keys after them.
    pub(crate) fn split<'k>(&self, mut sort_key: &'k [u8]) -> Result<(Vec<Vec<u8>>, &'k [u8])> {
        let mut terms = Vec::new();
        for term in &self.terms {
            let plain: Vec<u8> = sort_key
                .iter()
                .map(|byte| if term.descending { !byte } else { *byte })
                .collect();
            let own = key::split(term.kind, &mut &plain[..])?;
            sort_key = &sort_key[own.len()..];
            terms.push(own.to_vec());
        }
        Ok((terms, sort_key))
    }

    /// About the instructions of one comparison.
    pub(crate) fn comparison_cost(&self, key_bytes: usize) -> usize {
        if self.any_decoded {
            self.terms.len() * (5000 + 40 * key_bytes)
        } else {
            150 + 3 * key_bytes
        }
    }
}

/// About the instructions of sorting this many items.
pub(crate) fn sorting_cost(items: usize, comparison: usize) -> usize {
    items
        .saturating_mul(items.max(1).ilog2() as usize + 1)
        .saturating_mul(comparison)
}

/// The one sort in the engine, so that one is compiled. It is a merge sort because a user's `Ord` may contradict
/// itself, on which the standard library's panics.
pub(crate) fn sorted_positions(
    count: usize,
    compare: &dyn Fn(usize, usize) -> Ordering,
) -> Vec<usize> {
    let mut from: Vec<usize> = (0..count).collect();
    if from.is_sorted_by(|a, b| compare(*a, *b).is_le()) {
        return from;
    }
    let (mut to, mut width) = (Vec::with_capacity(count), 1);
    while width < count {
        for pair in from.chunks(2 * width) {
            let (mut left, mut right) = pair.split_at(width.min(pair.len()));
            while let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right) {
                let next = if compare(*a, *b).is_le() {
                    (*a, left_rest, right)
                } else {
                    (*b, left, right_rest)
                };
                to.push(next.0);
                (left, right) = (next.1, next.2);
            }
            to.extend(left.iter().chain(right));
        }
        std::mem::swap(&mut from, &mut to);
        to.clear();
        width *= 2;
    }
    from
}
