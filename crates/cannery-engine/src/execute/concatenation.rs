//! `group_concat`. Its texts come in the order of their rows' keys, whichever way the rows were found.

use cannery_storage::compare_keys;

use super::evaluate::{as_str, check_length};
use super::key_numbers::KeyNumbers;
use super::tuple::Tuple;
use crate::error::Result;
use crate::format::{Cell, Kind, sorted_positions};
use crate::rows::{KEY_COMPARISON_COST, RowStore, sorting_cost};

const PIECE_COST: usize = 1500;
const PIECE_BYTE_COST: usize = 10;
/// About the heap that a piece takes besides its bytes.
const PIECE_BYTES: usize = 100;

struct Piece {
    identity: Vec<u8>,
    /// It goes before the text, unless that is the first.
    separator: String,
    text: String,
}

pub(super) struct Concatenation {
    pieces: Vec<Piece>,
    is_distinct: bool,
    folds_case: bool,
}

impl Concatenation {
    pub(super) fn new(is_distinct: bool, folds_case: bool) -> Self {
        Self {
            pieces: Vec::new(),
            is_distinct,
            folds_case,
        }
    }

    pub(super) fn add(
        &mut self,
        store: &mut RowStore<'_>,
        text: &[u8],
        separator: &[u8],
        tuple: &Tuple<'_>,
    ) -> Result<()> {
        let mut identity = Vec::new();
        tuple.write_identity(&mut identity);
        let bytes = identity.len() + text.len() + separator.len();
        store.spend(PIECE_COST + PIECE_BYTE_COST * bytes)?;
        store.meter.hold(PIECE_BYTES + bytes)?;
        self.pieces.push(Piece {
            identity,
            separator: as_str(separator)?.into(),
            text: as_str(text)?.into(),
        });
        Ok(())
    }

    pub(super) fn finish(self, store: &mut RowStore<'_>) -> Result<String> {
        let pieces = self.pieces;
        store.spend(sorting_cost(pieces.len(), KEY_COMPARISON_COST))?;
        let kind = if self.folds_case {
            Kind::Folded
        } else {
            Kind::Text
        };
        let mut taken = KeyNumbers::default();
        let mut parts = Vec::new();
        for position in sorted_positions(pieces.len(), &|a, b| {
            compare_keys(&pieces[a].identity, &pieces[b].identity)
        }) {
            let Piece {
                separator, text, ..
            } = &pieces[position];
            if self.is_distinct {
                let mut key = Vec::new();
                store
                    .work()
                    .write_key(Cell::Bytes(text.as_bytes()).collated(kind), &mut key)?;
                if !taken.number(store, &key)?.1 {
                    continue;
                }
            }
            if !parts.is_empty() {
                parts.push(separator.as_str());
            }
            parts.push(text);
        }
        check_length(store, parts.iter().map(|part| part.len()).sum())?;
        Ok(parts.concat())
    }
}
