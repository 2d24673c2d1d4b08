//! The plain encoding of the database's own records: the catalog, access lists and remembered replies.

use cannery_types::{CustomDataTypeSnapshot, CustomValue, DataTypeSnapshot, Value, WireSize};

use super::{Cell, Kind};
use crate::error::{Error, Result, corrupt};

/// LEB128.
#[inline]
pub(super) fn write_length(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
pub(super) fn read_length(bytes: &mut &[u8]) -> Option<u64> {
    let (mut number, mut shift) = (0, 0);
    loop {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f).checked_shl(shift)?;
        if byte < 0x80 {
            return Some(number);
        }
        shift += 7;
    }
}

#[derive(Default)]
pub(crate) struct Writer(pub(crate) Vec<u8>);

impl Writer {
    #[inline(never)]
    pub(crate) fn number(&mut self, number: u64) -> &mut Self {
        write_length(number, &mut self.0);
        self
    }

    pub(crate) fn flag(&mut self, flag: bool) -> &mut Self {
        self.number(flag.into())
    }

    #[inline(never)]
    pub(crate) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(bytes.len() as u64).0.extend_from_slice(bytes);
        self
    }

    pub(crate) fn text(&mut self, text: &str) -> &mut Self {
        self.bytes(text.as_bytes())
    }

    pub(crate) fn texts(&mut self, texts: &[String]) -> &mut Self {
        self.list(texts, |out, text| out.text(text))
    }

    /// An optional item is a list of none or one.
    pub(crate) fn list<T>(
        &mut self,
        items: &[T],
        write: impl for<'w> Fn(&'w mut Self, &T) -> &'w mut Self,
    ) -> &mut Self {
        items.iter().fold(self.number(items.len() as u64), write)
    }

    pub(crate) fn data_type(&mut self, data_type: &DataTypeSnapshot) -> &mut Self {
        self.number(Kind::of(data_type) as u64);
        match data_type {
            DataTypeSnapshot::Custom(custom) => {
                self.text(&custom.tag).number(match custom.wire_size {
                    WireSize::LengthPrefixed => 0,
                    WireSize::Fixed(size) => u64::from(size) + 1,
                })
            }
            _ => self,
        }
    }

    pub(crate) fn value(&mut self, value: &Value) -> &mut Self {
        let Some(kind) = Kind::of_value(value) else {
            return self.number(0);
        };
        let mut bytes = Vec::new();
        Cell::of(value).write(kind, &mut bytes);
        self.number(kind as u64).bytes(&bytes);
        match value {
            Value::Custom(custom) => self.text(&custom.type_tag).text(&custom.display),
            _ => self,
        }
    }
}

pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

fn unreadable() -> Error {
    corrupt("one of its own records cannot be read")
}

impl<'a> Reader<'a> {
    #[inline(never)]
    pub(crate) fn number(&mut self) -> Result<u64> {
        read_length(&mut self.0).ok_or_else(unreadable)
    }

    pub(crate) fn narrow<T: TryFrom<u64>>(&mut self) -> Result<T> {
        self.number()?.try_into().map_err(|_| unreadable())
    }

    pub(crate) fn flag(&mut self) -> Result<bool> {
        Ok(self.number()? != 0)
    }

    #[inline(never)]
    pub(crate) fn bytes(&mut self) -> Result<&'a [u8]> {
        let length: usize = self.narrow()?;
        self.0.split_off(..length).ok_or_else(unreadable)
    }

    #[inline(never)]
    pub(crate) fn text(&mut self) -> Result<String> {
        String::from_utf8(self.bytes()?.to_vec()).map_err(|_| unreadable())
    }

    /// Allocates as items arrive, not as the stored count claims. Every item takes at least a byte.
    pub(crate) fn list<T>(&mut self, read: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        for _ in 0..self.number()? {
            items.push(read(self)?);
        }
        Ok(items)
    }

    pub(crate) fn kind(&mut self) -> Result<Kind> {
        match self.narrow()? {
            tag if tag == Kind::Custom as u8 => Ok(Kind::Custom),
            tag => Kind::built_in(tag)
                .as_ref()
                .map(Kind::of)
                .ok_or_else(unreadable),
        }
    }

    pub(crate) fn data_type(&mut self) -> Result<DataTypeSnapshot> {
        if let Some(built_in) = Kind::built_in(self.kind()? as u8) {
            return Ok(built_in);
        }
        let tag = self.text()?;
        let wire_size = self
            .narrow::<u32>()?
            .checked_sub(1)
            .map_or(WireSize::LengthPrefixed, WireSize::Fixed);
        Ok(DataTypeSnapshot::Custom(CustomDataTypeSnapshot {
            tag,
            wire_size,
        }))
    }

    pub(crate) fn value(&mut self) -> Result<Value> {
        if self.0.first() == Some(&0) {
            return self.number().map(|_| Value::Null);
        }
        let (kind, bytes) = (self.kind()?, self.bytes()?);
        match Kind::built_in(kind as u8) {
            Some(data_type) => Cell::read(kind, bytes)
                .ok_or_else(unreadable)?
                .to_value(&data_type),
            None => Ok(Value::Custom(CustomValue {
                encoded: bytes.to_vec(),
                type_tag: self.text()?,
                display: self.text()?,
            })),
        }
    }
}
