//! Where a database's bytes live.

use std::ops::Range;

use cannery_types::{MemoryError, MemoryResult};

/// A flat memory that grows by whole pages and starts out as zeros.
///
/// One of your own, which counts the bytes that a database writes:
///
/// ```
/// use std::{cell::Cell, rc::Rc};
///
/// use cannery::prelude::*;
///
/// #[derive(Default)]
/// struct Counting {
///     memory: HeapMemoryProvider,
///     written: Rc<Cell<usize>>,
/// }
///
/// impl MemoryProvider for Counting {
///     const PAGE_SIZE: u64 = HeapMemoryProvider::PAGE_SIZE;
///
///     fn size(&self) -> u64 {
///         self.memory.size()
///     }
///
///     fn grow(&mut self, new_pages: u64) -> MemoryResult<u64> {
///         self.memory.grow(new_pages)
///     }
///
///     fn read(&mut self, offset: u64, buf: &mut [u8]) -> MemoryResult<()> {
///         self.memory.read(offset, buf)
///     }
///
///     fn write(&mut self, offset: u64, buf: &[u8]) -> MemoryResult<()> {
///         self.written.set(self.written.get() + buf.len());
///         self.memory.write(offset, buf)
///     }
/// }
///
/// let memory = Counting::default();
/// let written = memory.written.clone();
///
/// // The first use makes an empty database.
/// assert!(DbmsContext::new(memory).schema()?.is_empty());
/// assert!(written.get() > 0);
/// # Ok::<(), DbmsError>(())
/// ```
pub trait MemoryProvider {
    /// The unit of [`grow`](Self::grow), in bytes.
    const PAGE_SIZE: u64;

    /// Promises that a write within bounds never fails and that bytes never change by themselves. The database then
    /// keeps no copy of what it overwrites, and checks page checksums only when asked to.
    const RELIABLE: bool = false;

    /// The size in bytes.
    fn size(&self) -> u64;

    /// The size in pages.
    fn pages(&self) -> u64 {
        self.size() / Self::PAGE_SIZE
    }

    /// Adds pages of zeros, and returns the size in bytes before that.
    fn grow(&mut self, new_pages: u64) -> MemoryResult<u64>;

    /// Fills `buf` from the byte at `offset`. A range past the end is [`MemoryError::OutOfBounds`].
    fn read(&mut self, offset: u64, buf: &mut [u8]) -> MemoryResult<()>;

    /// Stores `buf` from the byte at `offset`. It never grows the memory: a range past the end is
    /// [`MemoryError::OutOfBounds`].
    fn write(&mut self, offset: u64, buf: &[u8]) -> MemoryResult<()>;

    /// Called after the last write of each statement: the place to make them durable, all together.
    fn commit(&mut self) -> MemoryResult<()> {
        Ok(())
    }

    /// Called after a failed grow, write or commit. Returns whether the provider has gone back to its last commit by
    /// itself; if not, the database writes the old bytes back.
    fn rollback(&mut self) -> bool {
        false
    }
}

/// A database on the heap, for tests and for data that need not last.
///
/// ```
/// use cannery::prelude::*;
/// # #[derive(Table, Clone, Debug)]
/// # #[table = "notes"]
/// # struct Note { #[primary_key] id: u64 }
/// # #[derive(DatabaseSchema)]
/// # #[tables(Note = "notes")]
/// # struct App;
///
/// # fn main() -> DbmsResult<()> {
/// let context = DbmsContext::new(HeapMemoryProvider::default());
/// App::register_tables(&context)?;
/// let db = WasmDbmsDatabase::oneshot(&context, App);
/// db.run(Note::create().id(1))?;
/// assert_eq!(db.run(Note::all().count())?, 1);
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone, Default)]
pub struct HeapMemoryProvider {
    memory: Vec<u8>,
}

impl From<Vec<u8>> for HeapMemoryProvider {
    /// Takes an image, such as a backup or a copy of stable memory.
    fn from(memory: Vec<u8>) -> Self {
        Self { memory }
    }
}

impl HeapMemoryProvider {
    fn range(&self, offset: u64, length: usize) -> MemoryResult<Range<usize>> {
        let start = usize::try_from(offset).map_err(|_| MemoryError::OutOfBounds)?;
        let end = start
            .checked_add(length)
            .filter(|end| *end <= self.memory.len());
        Ok(start..end.ok_or(MemoryError::OutOfBounds)?)
    }
}

impl MemoryProvider for HeapMemoryProvider {
    const PAGE_SIZE: u64 = 65_536;
    const RELIABLE: bool = true;

    fn size(&self) -> u64 {
        self.memory.len() as u64
    }

    fn grow(&mut self, new_pages: u64) -> MemoryResult<u64> {
        let before = self.memory.len();
        let added =
            usize::try_from(new_pages.saturating_mul(Self::PAGE_SIZE)).unwrap_or(usize::MAX);
        self.memory
            .try_reserve(added)
            .map_err(|_| MemoryError::FailedToAllocatePage)?;
        self.memory.resize(before + added, 0);
        Ok(before as u64)
    }

    fn read(&mut self, offset: u64, buf: &mut [u8]) -> MemoryResult<()> {
        buf.copy_from_slice(&self.memory[self.range(offset, buf.len())?]);
        Ok(())
    }

    fn write(&mut self, offset: u64, buf: &[u8]) -> MemoryResult<()> {
        let range = self.range(offset, buf.len())?;
        self.memory[range].copy_from_slice(buf);
        Ok(())
    }
}

/// A provider behind a pointer, so that the layers above are compiled once.
pub(crate) trait Medium {
    fn size(&self) -> u64;
    fn grow_to(&mut self, bytes: u64) -> crate::Result<()>;
    fn read(&mut self, offset: u64, buf: &mut [u8]) -> crate::Result<()>;
    fn write(&mut self, offset: u64, buf: &[u8]) -> crate::Result<()>;
    fn commit(&mut self) -> crate::Result<()>;
    fn rollback(&mut self) -> bool;
}

impl<M: MemoryProvider> Medium for M {
    fn size(&self) -> u64 {
        MemoryProvider::size(self)
    }

    fn grow_to(&mut self, bytes: u64) -> crate::Result<()> {
        let missing = bytes.saturating_sub(MemoryProvider::size(self));
        if missing > 0 {
            self.grow(missing.div_ceil(M::PAGE_SIZE))?;
        }
        Ok(())
    }

    fn read(&mut self, offset: u64, buf: &mut [u8]) -> crate::Result<()> {
        Ok(MemoryProvider::read(self, offset, buf)?)
    }

    fn write(&mut self, offset: u64, buf: &[u8]) -> crate::Result<()> {
        Ok(MemoryProvider::write(self, offset, buf)?)
    }

    fn commit(&mut self) -> crate::Result<()> {
        Ok(MemoryProvider::commit(self)?)
    }

    fn rollback(&mut self) -> bool {
        MemoryProvider::rollback(self)
    }
}
