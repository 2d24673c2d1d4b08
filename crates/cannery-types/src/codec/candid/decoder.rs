//! A Candid message's values, read one by one. `None` is a failure.

use std::ops::Range;

use super::header::*;

/// Some values take no bytes, so their number is held to the message's length.
const FREE_VALUES: usize = 10_000;
const VALUES_A_BYTE: usize = 4;
/// How many names an error gives of the way to a failure.
pub const MAX_TRAIL: usize = 6;

pub struct Decoder<'a> {
    pub rest: &'a [u8],
    entries: &'a [Entry],
    fields: &'a [u64],
    /// The types of the arguments that are still to be read.
    arguments: &'a [Type],
    /// Whether there is something here that the `candid` crate should check: a skipped value, or a reference type.
    pub is_unusual: bool,
    /// A client takes its database's word that a text is JSON, and so links no parser.
    pub is_json: fn(&str) -> bool,
    pub(super) depth: usize,
    pub is_too_deep: bool,
    pub values_left: usize,
    /// After a failure, the fields and variants that it was in, innermost first.
    trail: Vec<&'a str>,
}

impl<'a> Decoder<'a> {
    #[inline]
    pub fn new(header: &'a Header, values: &'a [u8]) -> Self {
        Self {
            rest: values,
            entries: &header.entries,
            fields: &header.fields,
            arguments: &header.arguments,
            is_unusual: header.has_reference,
            is_json: |_| true,
            depth: 0,
            is_too_deep: false,
            values_left: FREE_VALUES + VALUES_A_BYTE * values.len(),
            trail: Vec::new(),
        }
    }

    /// The type of the argument that is to be read now, if the message has one more.
    #[inline]
    pub fn next_argument(&mut self) -> Option<Type> {
        self.arguments.split_off_first().copied()
    }

    /// Passes over the arguments that are left. Nothing may follow them.
    #[inline]
    pub fn skip_arguments(&mut self) -> Option<()> {
        while let Some(ty) = self.next_argument() {
            self.skip(ty)?;
        }
        self.rest.is_empty().then_some(())
    }

    /// Fails once the message has given more values than its length allows.
    #[inline]
    pub(crate) fn count_values(&mut self, count: usize) -> Option<()> {
        self.values_left = self.values_left.checked_sub(count)?;
        Some(())
    }

    /// Notes where a failure was, and passes it on.
    #[inline(always)]
    pub fn within<T>(&mut self, name: &'a str, read: Option<T>) -> Option<T> {
        if read.is_none() {
            self.note_failure(name);
        }
        read
    }

    #[cold]
    #[inline(never)]
    fn note_failure(&mut self, name: &'a str) {
        if self.trail.len() < MAX_TRAIL {
            self.trail.push(name);
        }
    }

    /// Where the failure was, such as `filter.Eq`. It is empty for one in no field.
    #[cold]
    pub fn place_of_failure(&self) -> String {
        let mut names = self.trail.clone();
        names.reverse();
        names.join(".")
    }

    #[inline]
    pub fn entry(&self, ty: Type) -> Option<Entry> {
        self.entries.get(ty as usize).copied()
    }

    /// A field's or a variant's [`spread`] label, and its type.
    #[inline]
    pub fn field(&self, place: usize) -> Option<(u64, Type)> {
        let field = *self.fields.get(place)?;
        Some((field >> 16, Type::from(field as u16) + PRINCIPAL))
    }

    /// The places of a record's fields.
    #[inline]
    pub fn record(&self, ty: Type) -> Option<Range<usize>> {
        match self.entry(ty)? {
            Entry::Record(start, end) => Some(start as usize..end as usize),
            _ => None,
        }
    }

    /// Whether a record has a field with this [`spread`] label.
    pub fn has_field(&self, ty: Type, label: u64) -> bool {
        let mut places = self.record(ty).unwrap_or_default();
        places.any(|place| matches!(self.field(place), Some((own, _)) if own == label))
    }

    /// Reads which variant a value is.
    pub fn variant(&mut self, ty: Type) -> Option<(u64, Type)> {
        let Entry::Variant(start, end) = self.entry(ty)? else {
            return None;
        };
        let index = self.length()?;
        if index >= (end - start) as usize {
            return None;
        }
        self.field(start as usize + index)
    }

    #[inline]
    pub fn length(&mut self) -> Option<usize> {
        let (length, next) = number_at(self.rest, 0)?;
        self.take(next).map(|_| length as usize)
    }

    #[inline]
    pub fn flag(&mut self) -> Option<bool> {
        match self.rest.split_off_first()? {
            0 => Some(false),
            1 => Some(true),
            _ => None,
        }
    }

    #[inline]
    pub fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.rest.split_off(..length)
    }

    /// A length, then that many bytes.
    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.length()?;
        self.take(length)
    }

    #[inline]
    pub(crate) fn blob(&mut self, ty: Type) -> Option<&'a [u8]> {
        let bytes = self.bytes()?;
        match self.entry(ty)? {
            Entry::Vec(NAT8) => Some(bytes),
            // What a tool sends for `vec {}` when it does not know the interface.
            Entry::Vec(EMPTY) if bytes.is_empty() => Some(bytes),
            _ => None,
        }
    }

    /// The bytes of a `nat` or an `int`.
    pub fn big_number(&mut self) -> Option<&'a [u8]> {
        /// Decoding one takes time with the square of its length.
        const MAX_BYTES: usize = 1000;
        let mut bytes = self.rest.iter().take(MAX_BYTES);
        let last = bytes.position(|byte| *byte < 0x80)?;
        self.take(last + 1)
    }

    /// Reads whether an optional value is there, and gives its type if it is.
    pub fn optional(&mut self, ty: Type) -> Option<Option<Type>> {
        Some(match self.entry(ty) {
            Some(Entry::Opt(inner)) => self.flag()?.then_some(inner),
            _ => Some(ty).filter(|ty| !matches!(*ty, NULL | RESERVED)),
        })
    }
}
