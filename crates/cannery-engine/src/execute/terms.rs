//! The primary keys that a search finds in the indexes of words and of lists' items, in key order.
//!
//! Each term's entries are in that order already. So the lists for several terms are never read whole: each leaps to
//! the furthest key that another has come to, until all stand on the same one.

use cannery_storage::{Cursor, Tree, has_prefix};

use crate::error::Result;
use crate::format::terms::Term;
use crate::format::{Kind, key, sort_keys};
use crate::plan::Lookup;
use crate::rows::{KEY_COMPARISON_COST, LOOKUP_COST, RowStore, Table, sorting_cost};

/// The lists of more terms than this are not merged as they are read, but gathered and sorted.
const MAX_MERGED: usize = 32;
const STEP_COST: usize = 500;
/// About the heap that a cursor holds on to.
const CURSOR_BYTES: usize = 16 << 10;

/// Which way the keys go. A bound is the least key wanted, or going backward one past the greatest.
#[derive(Clone, Copy)]
pub(super) struct Direction {
    pub(super) is_backward: bool,
}

impl Direction {
    /// The bound at which this key comes first. With none, it is the start.
    pub(super) fn at(self, key: Option<&[u8]>) -> Vec<u8> {
        let key = key.unwrap_or_default();
        if self.is_backward {
            key::after(key)
        } else {
            key.to_vec()
        }
    }

    pub(super) fn past(self, key: &[u8]) -> Vec<u8> {
        if self.is_backward {
            key.to_vec()
        } else {
            key::after(key)
        }
    }

    pub(super) fn further(self, bound: Vec<u8>, other: Vec<u8>) -> Vec<u8> {
        if self.has_reached(&bound, &other) {
            bound
        } else {
            other
        }
    }

    fn has_reached(self, key: &[u8], bound: &[u8]) -> bool {
        (key < bound) == self.is_backward
    }
}

/// Keys in order. The bounds that it is asked for only move on.
pub(super) enum Keys {
    OfTerm(Entries),
    Gathered(Vec<Vec<u8>>),
    All(Vec<Keys>),
    Any(Vec<Keys>),
}

/// Those of one term.
pub(super) struct Entries {
    tree: Tree,
    start: Vec<u8>,
    cursor: Option<Cursor>,
}

impl Entries {
    fn first_from(
        &mut self,
        store: &mut RowStore<'_>,
        direction: Direction,
        bound: &[u8],
    ) -> Result<Option<Vec<u8>>> {
        store.spend(STEP_COST)?;
        let wanted = key::join(&self.start, bound);
        let is_there = |cursor: &Cursor| -> Result<bool> {
            Ok(cursor
                .entry()?
                .is_none_or(|entry| direction.has_reached(entry.key, &wanted)))
        };
        if let Some(cursor) = &mut self.cursor
            && !is_there(cursor)?
        {
            cursor.step(store.pager, !direction.is_backward)?;
            if !is_there(cursor)? {
                self.cursor = None;
            }
        }
        let cursor = match &mut self.cursor {
            Some(cursor) => cursor,
            none => {
                store.spend(LOOKUP_COST)?;
                none.insert(match direction.is_backward {
                    true => Cursor::before(store.pager, self.tree, Some(&wanted))?,
                    false => Cursor::at_or_after(store.pager, self.tree, &wanted)?,
                })
            }
        };
        let row_key = cursor
            .entry()?
            .and_then(|entry| entry.key.strip_prefix(&self.start[..]));
        Ok(row_key.map(<[u8]>::to_vec))
    }
}

/// Adds the keys in all the entries that start so.
fn gather(
    store: &mut RowStore<'_>,
    tree: Tree,
    start: &[u8],
    keys: &mut Vec<Vec<u8>>,
) -> Result<()> {
    store.spend(LOOKUP_COST)?;
    let mut cursor = Cursor::at_or_after(store.pager, tree, start)?;
    while let Some(entry) = cursor.entry()?
        && has_prefix(entry.key, start)
    {
        let mut row_key = entry.key;
        key::split(Kind::Blob, &mut row_key)?;
        store.spend(STEP_COST)?;
        store.meter.hold(row_key.len())?;
        keys.push(row_key.to_vec());
        cursor.step(store.pager, true)?;
    }
    Ok(())
}

impl Keys {
    pub(super) fn new(store: &mut RowStore<'_>, table: &Table, lookup: &Lookup) -> Result<Self> {
        let (Lookup::All(parts) | Lookup::Any(parts)) = lookup else {
            return Self::of_leaf(store, table, lookup);
        };
        let is_term = |part: &Lookup| matches!(part, Lookup::Term { .. });
        if matches!(lookup, Lookup::Any(_)) && parts.len() > MAX_MERGED && parts.iter().all(is_term)
        {
            return Self::gathered(store, table, parts);
        }
        let mut keys = Vec::new();
        for part in parts {
            keys.push(Self::new(store, table, part)?);
        }
        Ok(match lookup {
            Lookup::All(_) => Self::All(keys),
            _ => Self::Any(keys),
        })
    }

    fn of_leaf(store: &mut RowStore<'_>, table: &Table, lookup: &Lookup) -> Result<Self> {
        if let Lookup::Term { index, term } = lookup
            && let Some(keys) = Self::merged(store, table.term_indexes[*index].tree, term)?
        {
            return Ok(keys);
        }
        Self::gathered(store, table, std::slice::from_ref(lookup))
    }

    fn of_entries(store: &mut RowStore<'_>, tree: Tree, start: Vec<u8>) -> Result<Self> {
        store.meter.hold(CURSOR_BYTES)?;
        Ok(Self::OfTerm(Entries {
            tree,
            start,
            cursor: None,
        }))
    }

    /// `None` for a prefix that too many words have.
    fn merged(store: &mut RowStore<'_>, tree: Tree, term: &Term) -> Result<Option<Self>> {
        let prefix = term.range().low;
        if !term.is_prefix {
            return Self::of_entries(store, tree, prefix).map(Some);
        }
        let mut words = Vec::new();
        let mut next = prefix.clone();
        while words.len() <= MAX_MERGED {
            store.spend(LOOKUP_COST)?;
            let cursor = Cursor::at_or_after(store.pager, tree, &next)?;
            let Some(mut entry) = cursor
                .entry()?
                .map(|entry| entry.key)
                .filter(|key| has_prefix(key, &prefix))
            else {
                return Ok(Some(Self::Any(words)));
            };
            let word = key::split(Kind::Blob, &mut entry)?;
            next = key::after(word);
            words.push(Self::of_entries(store, tree, word.to_vec())?);
        }
        Ok(None)
    }

    fn gathered(store: &mut RowStore<'_>, table: &Table, lookups: &[Lookup]) -> Result<Self> {
        let mut keys = Vec::new();
        for lookup in lookups {
            if let Lookup::Term { index, term } = lookup {
                gather(
                    store,
                    table.term_indexes[*index].tree,
                    &term.range().low,
                    &mut keys,
                )?;
            }
        }
        store.spend(sorting_cost(keys.len(), KEY_COMPARISON_COST))?;
        sort_keys(&mut keys);
        Ok(Self::Gathered(keys))
    }

    pub(super) fn first_from(
        &mut self,
        store: &mut RowStore<'_>,
        direction: Direction,
        bound: &[u8],
    ) -> Result<Option<Vec<u8>>> {
        match self {
            Self::OfTerm(entries) => entries.first_from(store, direction, bound),
            Self::Gathered(keys) => {
                store.spend(LOOKUP_COST)?;
                let (below, others) = keys.split_at(keys.partition_point(|key| &key[..] < bound));
                Ok(if direction.is_backward {
                    below.last()
                } else {
                    others.first()
                }
                .cloned())
            }
            Self::All(parts) => first_in_all(store, parts, direction, bound),
            Self::Any(parts) => {
                let mut first: Option<Vec<u8>> = None;
                for part in parts {
                    let Some(key) = part.first_from(store, direction, bound)? else {
                        continue;
                    };
                    if first
                        .as_ref()
                        .is_none_or(|first| (key < *first) != direction.is_backward)
                    {
                        first = Some(key);
                    }
                }
                Ok(first)
            }
        }
    }
}

fn first_in_all(
    store: &mut RowStore<'_>,
    parts: &mut [Keys],
    direction: Direction,
    bound: &[u8],
) -> Result<Option<Vec<u8>>> {
    let mut bound = bound.to_vec();
    let mut candidate = None;
    let mut agreeing = 0;
    for place in (0..parts.len()).cycle() {
        let Some(key) = parts[place].first_from(store, direction, &bound)? else {
            return Ok(None);
        };
        if candidate.as_ref() != Some(&key) {
            bound = direction.at(Some(&key));
            candidate = Some(key);
            agreeing = 0;
        }
        agreeing += 1;
        if agreeing == parts.len() {
            break;
        }
    }
    Ok(candidate)
}
