//! The plain encoding of the database's own records: the catalog, access lists and remembered replies.

use cannery_types::{CustomDataTypeSnapshot, CustomValue, DataTypeSnapshot, Value, WireSize};

use super::{Cell, Kind};
use crate::error::{Error, Result, corrupt};

/// Stands where a value's kind would.
const NULL_TAG: u8 = 0;
/// The bit of a LEB128 byte that says that another follows.
pub(super) const CONTINUES: u8 = 0x80;

/// LEB128.
#[inline]
pub(super) fn write_length(mut number: u64, out: &mut Vec<u8>) {
    while number >= u64::from(CONTINUES) {
        out.push(number as u8 | CONTINUES);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
pub(super) fn read_length(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    let mut shift = 0;
    loop {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & !CONTINUES).checked_shl(shift)?;
        if byte < CONTINUES {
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
        self.number(bytes.len() as u64);
        self.0.extend_from_slice(bytes);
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
        self.number(Kind::of(data_type).stored() as u64);
        let DataTypeSnapshot::Custom(custom) = data_type else {
            return self;
        };
        let wire_size = match custom.wire_size {
            WireSize::LengthPrefixed => 0,
            WireSize::Fixed(size) => u64::from(size) + 1,
        };
        self.text(&custom.tag).number(wire_size)
    }

    pub(crate) fn value(&mut self, value: &Value) -> &mut Self {
        let Some(kind) = Kind::of_value(value) else {
            return self.number(NULL_TAG.into());
        };
        let mut bytes = Vec::new();
        Cell::of(value).write(kind, &mut bytes);
        self.number(kind.stored() as u64).bytes(&bytes);
        if let Value::Custom(custom) = value {
            self.text(&custom.type_tag).text(&custom.display);
        }
        self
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
        let tag = self.narrow()?;
        if tag == Kind::Custom as u8 {
            return Ok(Kind::Custom);
        }
        let data_type = Kind::built_in(tag).ok_or_else(unreadable)?;
        Ok(Kind::of(&data_type))
    }

    pub(crate) fn data_type(&mut self) -> Result<DataTypeSnapshot> {
        if let Some(built_in) = Kind::built_in(self.kind()? as u8) {
            return Ok(built_in);
        }
        let tag = self.text()?;
        let wire_size = match self.narrow::<u32>()? {
            0 => WireSize::LengthPrefixed,
            stored => WireSize::Fixed(stored - 1),
        };
        Ok(DataTypeSnapshot::Custom(CustomDataTypeSnapshot {
            tag,
            wire_size,
        }))
    }

    pub(crate) fn value(&mut self) -> Result<Value> {
        if let [NULL_TAG, rest @ ..] = self.0 {
            self.0 = rest;
            return Ok(Value::Null);
        }
        let kind = self.kind()?;
        let bytes = self.bytes()?;
        if let Some(data_type) = Kind::built_in(kind as u8) {
            let cell = Cell::read(kind, bytes).ok_or_else(unreadable)?;
            return cell.to_value(&data_type);
        }
        Ok(Value::Custom(CustomValue {
            encoded: bytes.to_vec(),
            type_tag: self.text()?,
            display: self.text()?,
        }))
    }
}
