//! Rows, read a column at a time from the page's bytes.
//!
//! ```text
//! layout version (2), a bit for each nullable column, the fixed-width columns, then each other one as length + bytes
//! ```
//!
//! A table keeps every layout that it has had, so an old row is read as it was written, with no rewriting.

use cannery_types::__private::as_text;
use cannery_types::{MemoryError, Value};

use super::record::{CONTINUES, read_length, write_length};
use super::{Cell, Kind, Prefilter};
use crate::error::{Result, corrupt};

pub(crate) const MAX_ROW_BYTES: usize = 1_500_000;
const VERSION_BYTES: usize = 2;

/// A column as one version of its table stores it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct LayoutColumn {
    pub(crate) id: u32,
    pub(crate) kind: Kind,
    pub(crate) nullable: bool,
}

#[derive(Clone)]
enum Place {
    At(usize),
    /// After this many other columns of varying width.
    Varying(usize),
    /// The column came later; rows of this version all have this value.
    Absent(Value),
}

#[derive(Clone)]
struct Slot {
    kind: Kind,
    place: Place,
    null_byte: usize,
    /// Zero if the column is not nullable.
    null_mask: u8,
}

/// Where a column is in the rows of one layout, for the commonest kinds, which need no [`Cell`] between.
#[derive(Clone, Copy)]
pub(crate) struct Shortcut {
    kind: Kind,
    /// An offset, or for text the number of varying columns before it.
    at: usize,
    null_byte: usize,
    null_mask: u8,
}

impl Shortcut {
    pub(crate) const NONE: Self = Self {
        kind: Kind::Custom,
        at: 0,
        null_byte: 0,
        null_mask: 0,
    };
}

/// Where today's columns are in rows of one version.
#[derive(Clone)]
pub(crate) struct Layout {
    version: u16,
    slots: Vec<Slot>,
    fixed_start: usize,
    varying_start: usize,
    /// Today's columns in the order they are stored. Complete only for the newest version.
    stored_order: Vec<usize>,
}

impl Layout {
    /// `stored` has the fixed-width columns first. `columns` are today's ids, each with its kind and what an older row
    /// holds for it.
    pub(crate) fn new(
        version: u16,
        stored: &[LayoutColumn],
        columns: &[(u32, Kind, &Value)],
    ) -> Self {
        let absent = |kind: Kind, fill: &Value| Slot {
            kind,
            place: Place::Absent(fill.clone()),
            null_byte: 0,
            null_mask: 0,
        };
        let mut slots: Vec<Slot> = columns
            .iter()
            .map(|(_, kind, fill)| absent(*kind, fill))
            .collect();
        let null_bits = stored.iter().filter(|column| column.nullable).count();
        let fixed_start = VERSION_BYTES + null_bits.div_ceil(8);
        let mut offset = fixed_start;
        let mut varying = 0;
        let mut null_bit = 0;
        let mut stored_order = Vec::new();
        for column in stored {
            let width = column.kind.width();
            let place = match width {
                Some(_) => Place::At(offset),
                None => Place::Varying(varying),
            };
            if let Some(position) = columns.iter().position(|(id, ..)| *id == column.id) {
                let today = slots[position].kind;
                slots[position] = Slot {
                    kind: if today.stored() == column.kind {
                        today
                    } else {
                        column.kind
                    },
                    place,
                    null_byte: VERSION_BYTES + null_bit / 8,
                    null_mask: u8::from(column.nullable) << (null_bit % 8),
                };
                stored_order.push(position);
            }
            offset += width.unwrap_or(0);
            varying += usize::from(width.is_none());
            null_bit += usize::from(column.nullable);
        }
        Self {
            version,
            slots,
            fixed_start,
            varying_start: offset,
            stored_order,
        }
    }

    /// For rows that are never stored. Each column may be NULL.
    pub(crate) fn of_kinds(kinds: &[Kind]) -> Self {
        let mut fixed = Vec::new();
        let mut varying = Vec::new();
        let mut fills = Vec::new();
        for (id, kind) in (0..).zip(kinds) {
            let stored = LayoutColumn {
                id,
                kind: *kind,
                nullable: true,
            };
            match kind.width() {
                Some(_) => fixed.push(stored),
                None => varying.push(stored),
            }
            fills.push((id, *kind, &Value::Null));
        }
        fixed.extend(varying);
        Self::new(0, &fixed, &fills)
    }

    /// `values` has a value of the right type, or NULL, for each column.
    pub(crate) fn write(&self, values: &[Value], out: &mut Vec<u8>) {
        out.clear();
        out.extend(self.version.to_le_bytes());
        out.resize(self.fixed_start, 0);
        for position in &self.stored_order {
            let slot = &self.slots[*position];
            let cell = Cell::of(&values[*position]);
            if cell.is_null() && slot.null_mask != 0 {
                out[slot.null_byte] |= slot.null_mask;
            }
            if let Place::Varying(_) = slot.place {
                let length = cell.bytes().map_or(0, <[u8]>::len);
                write_length(length as u64, out);
            }
            cell.write(slot.kind, out);
        }
    }

    /// There is none for a column that has since been added or widened. `kind` is today's.
    pub(crate) fn shortcut(&self, column: usize, kind: Kind) -> Shortcut {
        let Some(slot) = self.slots.get(column).filter(|slot| slot.kind == kind) else {
            return Shortcut::NONE;
        };
        match slot.place {
            Place::At(at) | Place::Varying(at) => Shortcut {
                kind,
                at,
                null_byte: slot.null_byte,
                null_mask: slot.null_mask,
            },
            Place::Absent(_) => Shortcut::NONE,
        }
    }

    /// Lets through the rows in which an integer column is within `bounds`. It takes NULL for zero.
    pub(crate) fn prefilter(&self, column: usize, bounds: (i128, i128)) -> Option<Prefilter> {
        let slot = self.slots.get(column)?;
        match slot.place {
            Place::At(offset) if slot.kind.is_integer() => {
                Prefilter::new(self.version, offset, slot.kind, bounds)
            }
            _ => None,
        }
    }

    pub(crate) fn check_size(row: &[u8]) -> Result<()> {
        if row.len() <= MAX_ROW_BYTES {
            return Ok(());
        }
        let too_large = MemoryError::DataTooLarge {
            page_size: MAX_ROW_BYTES as u64,
            requested: row.len() as u64,
        };
        Err(too_large.into())
    }
}

/// A stored row, or as much of its start as is needed.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub(crate) bytes: &'a [u8],
    layout: &'a Layout,
}

static NO_LAYOUT: Layout = Layout {
    version: 0,
    slots: Vec::new(),
    fixed_start: 0,
    varying_start: 0,
    stored_order: Vec::new(),
};

impl<'a> Row<'a> {
    /// Has no column.
    pub(crate) const NONE: Self = Self {
        bytes: &[],
        layout: &NO_LAYOUT,
    };

    #[inline(always)]
    pub(crate) fn new(bytes: &'a [u8], layouts: &'a [Layout]) -> Result<Self> {
        if let Some(version) = bytes.first_chunk()
            && let Some(layout) = layouts.get(usize::from(u16::from_le_bytes(*version)))
        {
            return Ok(Self { bytes, layout });
        }
        Err(corrupt("a row has an unknown layout"))
    }

    #[inline(always)]
    pub(crate) fn cell(&self, column: usize) -> Result<Cell<'a>> {
        self.find(column)
            .ok_or_else(|| corrupt("a row is cut short"))
    }

    pub(crate) fn layout(&self) -> &'a Layout {
        self.layout
    }

    /// Appends a column's value, and gives the length of its text. `None` if it appended nothing.
    #[inline(always)]
    pub(crate) fn push_by(&self, shortcut: &Shortcut, out: &mut Vec<Value>) -> Option<usize> {
        if shortcut.null_mask != 0 && self.bytes.get(shortcut.null_byte)? & shortcut.null_mask != 0
        {
            return None;
        }
        macro_rules! number {
            ($type:ty) => {{
                let bytes = self.bytes.get(shortcut.at..)?.first_chunk()?;
                out.push(<$type>::from_le_bytes(*bytes).into())
            }};
        }
        match shortcut.kind {
            Kind::Uint32 => number!(u32),
            Kind::Uint64 => number!(u64),
            Kind::Int32 => number!(i32),
            Kind::Int64 => number!(i64),
            Kind::Text => {
                let text = as_text(self.varying(shortcut.at)?)?;
                out.push(text.to_owned().into());
                return Some(text.len());
            }
            _ => return None,
        }
        Some(0)
    }

    /// Whether the bytes reach as far as these columns.
    pub(crate) fn holds(&self, columns: &[usize]) -> bool {
        columns.iter().all(|column| self.find(*column).is_some())
    }

    #[inline(always)]
    fn find(&self, column: usize) -> Option<Cell<'a>> {
        let slot = self.layout.slots.get(column)?;
        if slot.null_mask != 0 && self.bytes.get(slot.null_byte)? & slot.null_mask != 0 {
            return Some(Cell::Null);
        }
        let bytes = match &slot.place {
            Place::At(offset) => self.bytes.get(*offset..)?,
            Place::Varying(earlier) => self.varying(*earlier)?,
            Place::Absent(fill) => return Some(Cell::of(fill).collated(slot.kind)),
        };
        Cell::read(slot.kind, bytes)
    }

    #[inline(always)]
    fn varying(&self, earlier: usize) -> Option<&'a [u8]> {
        let mut rest = self.bytes.get(self.layout.varying_start..)?;
        for _ in 0..earlier {
            (_, rest) = split_varying(rest)?;
        }
        split_varying(rest).map(|(bytes, _)| bytes)
    }
}

/// The bytes of the varying column that comes first, and what follows it.
#[inline(always)]
fn split_varying(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    match bytes.split_first()? {
        (short @ ..CONTINUES, rest) => rest.split_at_checked(usize::from(*short)),
        _ => split_long(bytes),
    }
}

#[inline(never)]
fn split_long(mut bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let length = usize::try_from(read_length(&mut bytes)?).ok()?;
    bytes.split_at_checked(length)
}
