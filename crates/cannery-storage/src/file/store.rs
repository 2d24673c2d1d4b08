//! A file's last committed state, and the way from one such state to the next.
//!
//! A commit syncs its journal, then changes the file and syncs that. If it is cut off, the file either holds all of
//! it, and is kept, or is put back from the journal. So a journal that outlives its commit does no harm, and emptying
//! it needs no third sync.

use std::io;

use cannery_types::{MemoryError, MemoryResult};

use super::disk::{Disk, Part};
use super::image::{self, Bytes, ZEROS};
use super::journal::{Fit, Journal, Pages, State};
use crate::page::PAGE_BYTES;

pub(super) struct Store {
    disk: Box<dyn Disk>,
    pub(super) name: String,
    pub(super) size: u64,
    /// Known to a writer only.
    digest: u64,
    /// Committed pages that the file may not hold, after a commit that was cut off. They are read from here, and the
    /// journal is kept, until they are stored.
    owed: Option<State>,
    journal: JournalFile,
}

#[derive(PartialEq)]
enum JournalFile {
    Absent,
    /// There, perhaps, but its name might not outlast a power loss.
    Unsynced,
    Ready,
}

pub(super) fn failure(action: &str, name: &str, error: &io::Error) -> MemoryError {
    MemoryError::ProviderError(format!("cannot {action} {name}: {error}"))
}

impl Store {
    /// Nothing is written before the file has passed every check, and nothing at all by a reader.
    pub(super) fn open(mut disk: Box<dyn Disk>, name: String, writes: bool) -> MemoryResult<Self> {
        let unreadable = |error| failure("read", &name, &error);
        let length = disk.length().map_err(unreadable)?;
        let found = disk
            .read_journal()
            .map_err(|error| failure("read the journal of", &name, &error))?;
        let owed = match Journal::decode(found.as_deref().unwrap_or_default())? {
            None => None,
            Some(journal) => match journal.fit(&mut *disk, length).map_err(unreadable)? {
                // Written again, because after a failed sync the system may show bytes that it will never store.
                Fit::Finished => Some(journal.new),
                Fit::Unfinished => Some(journal.old),
                Fit::Unrelated => None,
                Fit::Garbled => {
                    return Err(MemoryError::corrupt(
                        "a page fits neither its checksum nor the journal",
                    ));
                }
            },
        };
        let mut store = Self {
            disk,
            name,
            size: owed.as_ref().map_or(length, |state| state.size),
            digest: 0,
            owed,
            journal: JournalFile::Absent,
        };
        let used = image::check_header(&store.page(0)?, store.size)?;
        if writes {
            store.digest = store.scan(used)?;
            store
                .recover(found.is_some())
                .map_err(|error| failure("write", &store.name, &error))?;
        }
        Ok(store)
    }

    /// Verifies the first `used` bytes, and returns the digest of all.
    fn scan(&mut self, used: u64) -> MemoryResult<u64> {
        let mut digest = 0_u64;
        for offset in (0..self.size).step_by(PAGE_BYTES) {
            let page = self.page(offset)?;
            if offset < used {
                image::check_page(offset, &page)?;
            }
            digest = digest.wrapping_add(image::digest(offset, &page));
        }
        Ok(digest)
    }

    fn recover(&mut self, has_journal: bool) -> io::Result<()> {
        if self.owed.is_none() {
            // Commits build on what is there, and whoever copied it there may not have synced it.
            self.disk.sync(Part::Database)?;
        }
        self.store_owed()?;
        if has_journal {
            self.disk.remove_journal()?;
        }
        Ok(())
    }

    fn store_owed(&mut self) -> io::Result<()> {
        if let Some(state) = &self.owed {
            let length = self.disk.length()?;
            state.store(&mut *self.disk, length.max(state.size))?;
            self.owed = None;
        }
        Ok(())
    }

    /// The committed page at `offset`, or zeros past the end.
    pub(super) fn page(&mut self, offset: u64) -> MemoryResult<Bytes> {
        match self.owed.as_ref().and_then(|owed| owed.pages.get(&offset)) {
            Some(page) => Ok(**page),
            None => image::read_page(&mut *self.disk, offset, self.size)
                .map_err(|error| failure("read", &self.name, &error)),
        }
    }

    /// On an error the last committed state stands.
    pub(super) fn commit(&mut self, changes: State) -> MemoryResult<()> {
        let (mut old, mut new) = (Pages::new(), Pages::new());
        for (offset, page) in changes.pages {
            if offset >= self.size {
                if *page != ZEROS {
                    new.insert(offset, page);
                }
                continue;
            }
            let before = self.page(offset)?;
            if before != *page {
                old.insert(offset, Box::new(before));
                new.insert(offset, page);
            }
        }
        if new.is_empty() && changes.size == self.size {
            return Ok(());
        }
        let journal = Journal {
            old: State {
                size: self.size,
                pages: old,
            },
            new: State {
                size: changes.size,
                pages: new,
            },
            old_digest: self.digest,
        };
        let result = self.apply(journal);
        if self.owed.is_none() {
            // The old bytes may be deleted rows. Should this fail, the next commit or closing removes them.
            self.disk.truncate(Part::Journal, 0).ok();
        }
        result.map_err(|error| failure("write", &self.name, &error))
    }

    fn apply(&mut self, journal: Journal) -> io::Result<()> {
        self.store_owed()?;
        self.write_journal(&journal.encode())?;
        if let Err(error) = journal.new.store(&mut *self.disk, self.size) {
            self.owed = Some(journal.old);
            // The caller needs the first error. The next commit tries this again.
            self.store_owed().ok();
            return Err(error);
        }
        self.size = journal.new.size;
        self.digest = journal.new_digest();
        Ok(())
    }

    fn write_journal(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.journal != JournalFile::Ready {
            self.journal = JournalFile::Unsynced;
            self.disk.create_journal()?;
            self.disk.sync_folder()?;
            self.journal = JournalFile::Ready;
        }
        self.disk.write(Part::Journal, 0, bytes)?;
        self.disk.truncate(Part::Journal, bytes.len() as u64)?;
        self.disk.sync(Part::Journal)
    }

    fn close(&mut self) -> io::Result<()> {
        if self.journal != JournalFile::Absent {
            self.store_owed()?;
            self.disk.remove_journal()?;
            self.disk.sync_folder()?;
        }
        Ok(())
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // What is left undone, the next open does.
        self.close().ok();
    }
}
