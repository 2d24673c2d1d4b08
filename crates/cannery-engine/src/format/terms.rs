//! What an index of a column's parts has for a value: a text's words, or a list's items.
//!
//! Each entry's key is a term, as the key of a blob, and then the row's primary key. So the rows of one term are in key
//! order, and the terms that start alike are together.

use cannery_types::__private::{Document, Part, Rounding};
use cannery_types::{ColumnDef, DataTypeSnapshot, Value};

use super::words::{splitting_cost, words_of};
use super::{Cell, KeyRange, key, parsing_cost, sort_keys};

/// A longer term keeps this much of its start, and a hash of the whole.
pub(crate) const MAX_TERM_BYTES: usize = 128;

/// The types of a list's items that have several spellings for one value, or are held as the nearest float.
const RESPELLED_ITEMS: [DataTypeSnapshot; 4] = [
    DataTypeSnapshot::Decimal,
    DataTypeSnapshot::Float32,
    DataTypeSnapshot::Float64,
    DataTypeSnapshot::Uuid,
];

#[derive(Clone)]
pub(crate) enum Terms {
    Words,
    /// With the items' type, if they compare as values of it and not as JSON.
    Items(Option<DataTypeSnapshot>),
}

/// What a search looks for.
#[derive(Clone)]
pub(crate) struct Term {
    pub(crate) bytes: Vec<u8>,
    /// Whether any word that starts so will do.
    pub(crate) is_prefix: bool,
}

pub(crate) fn respelled_item_type(column: &ColumnDef) -> Option<DataTypeSnapshot> {
    let item = column.list_item()?;
    RESPELLED_ITEMS
        .into_iter()
        .find(|own| own.to_string() == item)
}

/// `data_type` is one of [`RESPELLED_ITEMS`]. An item that is no value of it has no key.
pub(crate) fn key_of_item(item: Part<'_>, data_type: &DataTypeSnapshot) -> Option<Vec<u8>> {
    let value = match data_type {
        DataTypeSnapshot::Float32 => (item.as_float()? as f32).into(),
        DataTypeSnapshot::Float64 => item.as_float()?.into(),
        DataTypeSnapshot::Uuid => Value::Uuid(item.as_text()?.parse().ok()?),
        _ => Value::Decimal(item.as_text().or(item.as_number())?.parse().ok()?),
    };
    Some(key::of(&value))
}

fn shortened(mut term: Vec<u8>) -> Vec<u8> {
    if term.len() > MAX_TERM_BYTES {
        let hash = format!("{:032x}", xxhash_rust::xxh3::xxh3_128(&term));
        term.truncate(MAX_TERM_BYTES);
        term.extend(hash.bytes());
    }
    term
}

/// What the entries of a term start with.
pub(crate) fn key_of_term(term: &[u8]) -> Vec<u8> {
    let mut key = Vec::new();
    key::write(Cell::Bytes(term), &mut key);
    key
}

impl Term {
    fn whole(bytes: Vec<u8>) -> Self {
        Self {
            bytes: shortened(bytes),
            is_prefix: false,
        }
    }

    /// The words of a search, in which `*` right after one makes it a prefix.
    pub(crate) fn words_in(search: &str) -> Vec<Self> {
        let mut terms: Vec<Self> = Vec::new();
        for part in search.split_inclusive('*') {
            let mut words = words_of(part);
            let before_star = part.strip_suffix('*').unwrap_or_default();
            // A mark is part of a word if a digit after it would run on.
            let ends_in_word = before_star.ends_with(char::is_alphanumeric)
                || words_of(&[before_star, "0"].concat())
                    .last()
                    .is_some_and(|last| last != b"0");
            let prefix = words.pop_if(|_| ends_in_word);
            terms.extend(words.into_iter().map(Self::whole));
            if let Some(bytes) = prefix {
                terms.push(Self {
                    bytes,
                    is_prefix: true,
                });
            }
        }
        terms
    }

    /// The entries that have it.
    pub(crate) fn range(&self) -> KeyRange {
        let mut start = key_of_term(&self.bytes);
        if self.is_prefix {
            start.pop();
        }
        KeyRange::starting_with(start)
    }

    /// `terms` are in order.
    pub(crate) fn is_among(&self, terms: &[Vec<u8>]) -> bool {
        let place = terms.partition_point(|term| *term < self.bytes);
        terms.get(place).is_some_and(|term| {
            *term == self.bytes || self.is_prefix && term.starts_with(&self.bytes)
        })
    }
}

impl Terms {
    pub(crate) fn of_column(column: &ColumnDef) -> Self {
        match column.data_type {
            DataTypeSnapshot::Json => Self::Items(respelled_item_type(column)),
            _ => Self::Words,
        }
    }

    /// About the instructions of [`of`](Self::of).
    pub(crate) fn cost(&self, cell: Cell<'_>) -> usize {
        let bytes = cell.bytes().unwrap_or_default();
        match self {
            Self::Words => splitting_cost(bytes),
            Self::Items(_) => 2 * parsing_cost(bytes.len()),
        }
    }

    /// An item that no list of the column can hold gives a term that none has.
    pub(crate) fn of_item(&self, item: Part<'_>) -> Term {
        Term::whole(match self {
            Self::Items(Some(data_type)) => key_of_item(item, data_type).unwrap_or_default(),
            _ => item.order_key(Rounding::Exact),
        })
    }

    /// In order, each once. NULL has none.
    pub(crate) fn of(&self, cell: Cell<'_>) -> Vec<Vec<u8>> {
        let text = cell.bytes().and_then(|bytes| str::from_utf8(bytes).ok());
        let text = text.unwrap_or_default();
        let mut terms: Vec<Vec<u8>> = match self {
            Self::Words => words_of(text).into_iter().map(shortened).collect(),
            Self::Items(_) => {
                let list = Document::parse(text);
                let items = list.iter().flat_map(|list| list.root().items()).flatten();
                items.map(|item| self.of_item(item).bytes).collect()
            }
        };
        sort_keys(&mut terms);
        terms
    }
}
