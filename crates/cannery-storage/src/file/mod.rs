//! A database in a file, for native and WASI programs.

mod disk;
mod image;
mod journal;
mod store;

use std::collections::btree_map::Entry;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use cannery_types::{MemoryError, MemoryResult};

use disk::FileDisk;
pub use disk::{Disk, Part};
use image::{MAX_SIZE, PAGE, UNIT};
use journal::{Pages, State};
use store::{Store, failure};

use crate::MemoryProvider;

/// A database in a file, which holds the same image as a canister's stable memory or a backup.
///
/// Each commit is atomic and durable, by a journal beside the file. Writes that are made directly, without a
/// database, wait on the heap for [`commit`](MemoryProvider::commit) or for the provider to be dropped.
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
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("notes.db");
/// let context = DbmsContext::new(FileMemoryProvider::new(&path)?);
/// App::register_tables(&context)?;
/// // On the disk by the time this returns.
/// WasmDbmsDatabase::oneshot(&context, App).run(Note::create().id(1))?;
/// drop(context);
///
/// let reader = DbmsContext::new(FileMemoryProvider::open_read_only(&path)?);
/// assert_eq!(reader.check_integrity()?.rows, 1);
/// # Ok(())
/// # }
/// ```
pub struct FileMemoryProvider {
    store: Store,
    writes: bool,
    /// The size with what has been added since the last commit.
    size: u64,
    changed: Pages,
}

/// [`FileMemoryProvider`] by another name.
pub type WasiMemoryProvider = FileMemoryProvider;

impl FileMemoryProvider {
    /// Opens the file, or creates it empty in a folder that exists. Reads it through once, to refuse a damaged one,
    /// and repairs a commit that was cut off. Where there are locks, no one else may have the file open.
    pub fn new(path: impl AsRef<Path>) -> MemoryResult<Self> {
        let name = path.as_ref().display().to_string();
        let disk =
            FileDisk::open_writer(path.as_ref()).map_err(|error| failure("open", &name, &error))?;
        Self::on_disk(disk, name, true)
    }

    /// Opens the file's last committed state, and never creates, writes or repairs anything.
    ///
    /// Readers share the file with each other, and not with a writer. If one that has no locks changes the file, as
    /// under WASI, reads fail from then on.
    pub fn open_read_only(path: impl AsRef<Path>) -> MemoryResult<Self> {
        let name = path.as_ref().display().to_string();
        let disk =
            FileDisk::open_reader(path.as_ref()).map_err(|error| failure("open", &name, &error))?;
        let provider = Self::on_disk(disk, name, false)?;
        if provider.size == 0 {
            return Err(provider.refusal("is empty: it holds no database"));
        }
        Ok(provider)
    }

    /// Opens a database on any disk, such as a simulated one. `name` is for messages.
    #[doc(hidden)]
    pub fn on_disk(disk: impl Disk + 'static, name: String, writes: bool) -> MemoryResult<Self> {
        let store = Store::open(Box::new(disk), name, writes)?;
        Ok(Self {
            size: store.size,
            store,
            writes,
            changed: Pages::new(),
        })
    }

    fn refusal(&self, why: &str) -> MemoryError {
        MemoryError::ProviderError(format!("{} {why}", self.store.name))
    }

    fn check_writes(&self) -> MemoryResult<()> {
        if self.writes {
            Ok(())
        } else {
            Err(self.refusal("is open read-only"))
        }
    }

    /// Splits an access by page: the page's offset, the range within it, and the range within the caller's buffer.
    fn pieces(
        &self,
        offset: u64,
        length: usize,
    ) -> MemoryResult<impl Iterator<Item = (u64, Range<usize>, Range<usize>)> + use<>> {
        let end = offset
            .checked_add(length as u64)
            .filter(|end| *end <= self.size)
            .ok_or(MemoryError::OutOfBounds)?;
        let pages = (offset - offset % PAGE..end).step_by(PAGE as usize);
        Ok(pages.map(move |page| {
            let (from, to) = (page.max(offset), end.min(page + PAGE));
            let after = |base: u64| (from - base) as usize..(to - base) as usize;
            (page, after(page), after(offset))
        }))
    }
}

impl MemoryProvider for FileMemoryProvider {
    const PAGE_SIZE: u64 = UNIT;

    fn size(&self) -> u64 {
        self.size
    }

    fn grow(&mut self, new_pages: u64) -> MemoryResult<u64> {
        self.check_writes()?;
        let size = self.size.saturating_add(new_pages.saturating_mul(UNIT));
        if size > MAX_SIZE {
            return Err(MemoryError::FailedToAllocatePage);
        }
        Ok(std::mem::replace(&mut self.size, size))
    }

    fn read(&mut self, offset: u64, buf: &mut [u8]) -> MemoryResult<()> {
        for (page, in_page, in_buf) in self.pieces(offset, buf.len())? {
            match self.changed.get(&page) {
                Some(changed) => buf[in_buf].copy_from_slice(&changed[in_page]),
                None => buf[in_buf].copy_from_slice(&self.store.page(page)?[in_page]),
            }
        }
        Ok(())
    }

    fn write(&mut self, offset: u64, buf: &[u8]) -> MemoryResult<()> {
        self.check_writes()?;
        for (page, in_page, in_buf) in self.pieces(offset, buf.len())? {
            let changed = match self.changed.entry(page) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => entry.insert(Box::new(self.store.page(page)?)),
            };
            changed[in_page].copy_from_slice(&buf[in_buf]);
        }
        Ok(())
    }

    fn commit(&mut self) -> MemoryResult<()> {
        let result = self.store.commit(State {
            size: self.size,
            pages: std::mem::take(&mut self.changed),
        });
        self.size = self.store.size;
        result
    }

    fn rollback(&mut self) -> bool {
        self.changed.clear();
        self.size = self.store.size;
        true
    }
}

impl Drop for FileMemoryProvider {
    fn drop(&mut self) {
        // A panic may have come in the middle of a statement's writes.
        if !std::thread::panicking() {
            self.commit().ok();
        }
    }
}

impl fmt::Debug for FileMemoryProvider {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("FileMemoryProvider")
            .field("path", &self.store.name)
            .field("size", &self.size)
            .field("read_only", &!self.writes)
            .finish_non_exhaustive()
    }
}

impl TryFrom<&Path> for FileMemoryProvider {
    type Error = MemoryError;

    fn try_from(path: &Path) -> MemoryResult<Self> {
        Self::new(path)
    }
}

impl TryFrom<PathBuf> for FileMemoryProvider {
    type Error = MemoryError;

    fn try_from(path: PathBuf) -> MemoryResult<Self> {
        Self::new(path)
    }
}
