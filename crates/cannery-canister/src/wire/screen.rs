//! Walks a message before the `candid` crate sees it. In Wasm that crate has no limit on depth, and a long enough
//! vector of empty values keeps it busy until its quota runs out.

use cannery_engine::__private::Res;
use cannery_types::__private::MAX_FILTER_DEPTH;
use cannery_types::{DbmsError, QueryError};

use super::decoder::*;

/// Each level of a filter is a variant and a record. Past this, no filter is within its limit.
const MAX_DEPTH: usize = 2 * MAX_FILTER_DEPTH + 100;

struct Screen<'a> {
    decoder: Decoder<'a>,
    /// Some values take no bytes, so their number is held to the message's length.
    values_left: usize,
    is_too_deep: bool,
}

pub(super) fn screen(bytes: &[u8]) -> Res<()> {
    let malformed = || {
        QueryError::SerializationError(
            "it is not well-formed Candid, or claims more than its bytes can hold".into(),
        )
        .into()
    };
    let Some(mut decoder) = Decoder::new(bytes, None) else {
        return Err(malformed());
    };
    let arguments = std::mem::take(&mut decoder.arguments);
    let mut screen = Screen {
        decoder,
        values_left: 10_000 + 4 * bytes.len(),
        is_too_deep: false,
    };
    match arguments.into_iter().try_for_each(|ty| screen.skip(ty, 0)) {
        Some(()) => Ok(()),
        None if screen.is_too_deep => Err(DbmsError::invalid(format!(
            "a filter may be nested at most {MAX_FILTER_DEPTH} deep"
        ))
        .into()),
        None => Err(malformed()),
    }
}

impl Screen<'_> {
    fn skip(&mut self, ty: Type, depth: usize) -> Option<()> {
        self.is_too_deep = depth > MAX_DEPTH;
        self.values_left = self
            .values_left
            .checked_sub(1)
            .filter(|_| !self.is_too_deep)?;
        let decoder = &mut self.decoder;
        match decoder.entry(ty) {
            None => skip_primitive(decoder, ty),
            Some(Entry::Opt(inner)) => {
                if decoder.flag()? {
                    self.skip(inner, depth + 1)
                } else {
                    Some(())
                }
            }
            Some(Entry::Vec(NAT8)) => decoder.bytes().map(drop),
            Some(Entry::Vec(item)) => (0..decoder
                .length()
                .filter(|length| *length <= self.values_left)?)
                .try_for_each(|_| self.skip(item, depth + 1)),
            Some(Entry::Record(..)) => decoder
                .record(ty)?
                .try_for_each(|place| self.skip(self.decoder.field(place)?.1, depth + 1)),
            Some(Entry::Variant(..)) => decoder
                .variant(ty)
                .and_then(|(_, inner)| self.skip(inner, depth + 1)),
            Some(Entry::Func) => decoder
                .flag()
                .and_then(|_| skip_primitive(decoder, PRINCIPAL))
                .and_then(|()| skip_primitive(decoder, TEXT)),
            Some(Entry::Service) => skip_primitive(decoder, PRINCIPAL),
        }
    }
}

fn skip_primitive(decoder: &mut Decoder<'_>, ty: Type) -> Option<()> {
    let length = match ty {
        NULL | RESERVED => 0,
        BOOL | NAT8 | INT8 => 1,
        NAT16 | INT16 => 2,
        NAT32 | INT32 | FLOAT32 => 4,
        NAT64 | INT64 | FLOAT64 => 8,
        // Decoding a big number takes time with the square of its length.
        NAT | INT => {
            1 + decoder
                .rest
                .iter()
                .take(1000)
                .position(|byte| *byte < 0x80)?
        }
        TEXT => decoder.length()?,
        PRINCIPAL => decoder.flag().and_then(|_| decoder.length())?,
        _ => return None,
    };
    decoder.take(length).map(drop)
}
