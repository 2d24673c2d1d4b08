//! The hash table behind groups, DISTINCT and hash joins.

use std::collections::HashMap;

use crate::error::Result;
use crate::rows::RowStore;

const PROBE_COST: usize = 200;
const HASHED_BYTE_COST: usize = 8;
const INSERTION_COST: usize = 500;
const REHASHED_KEY_COST: usize = 300;
const ENTRY_BYTES: usize = 32;

/// Numbers distinct keys in the order they first appear.
#[derive(Default)]
pub(super) struct KeyNumbers(HashMap<Vec<u8>, usize, foldhash::fast::FixedState>);

impl KeyNumbers {
    #[inline]
    pub(super) fn find(&self, key: &[u8]) -> Option<usize> {
        self.0.get(key).copied()
    }

    /// The key's number, and whether it is new.
    #[inline]
    pub(super) fn number(&mut self, store: &mut RowStore<'_>, key: &[u8]) -> Result<(usize, bool)> {
        store.spend(PROBE_COST + HASHED_BYTE_COST * key.len())?;
        match self.find(key) {
            Some(number) => Ok((number, false)),
            None => Ok((self.add(store, key)?, true)),
        }
    }

    #[inline(never)]
    fn add(&mut self, store: &mut RowStore<'_>, key: &[u8]) -> Result<usize> {
        let number = self.0.len();
        // A full table is rehashed all at once.
        if number == self.0.capacity() {
            store.spend(number.saturating_mul(REHASHED_KEY_COST))?;
        } else {
            store.spend(INSERTION_COST)?;
        }
        store.meter.hold(key.len() + ENTRY_BYTES)?;
        self.0.insert(key.to_vec(), number);
        Ok(number)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The keys, by number.
    pub(super) fn into_keys(self) -> Vec<Vec<u8>> {
        let mut keys = vec![Vec::new(); self.0.len()];
        for (key, number) in self.0 {
            keys[number] = key;
        }
        keys
    }
}
