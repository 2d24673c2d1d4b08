//! A canister's stable memory, mirrored in a database file.
//!
//! The server ends by being killed, at any moment. So an update's pages first go to one file that appears whole, and
//! are copied into the database from there; the next start finishes a copy that was cut short. Nothing is synced: this
//! guards against Ctrl-C, not against a power cut.

use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use cannery_host::{Host, Principal};

const PAGE_BYTES: usize = 4096;
const OFFSET_BYTES: usize = 8;

pub(super) struct SavedMemory {
    pub canister: Principal,
    path: PathBuf,
    /// Kept until they are saved, since the host reports each change once.
    unsaved: BTreeMap<u64, Vec<u8>>,
}

impl SavedMemory {
    pub(super) fn new(canister: Principal, path: PathBuf) -> Self {
        Self {
            canister,
            path,
            unsaved: BTreeMap::new(),
        }
    }

    fn pending(&self) -> PathBuf {
        self.path.with_extension("pending")
    }

    /// Tells whether there was anything to load.
    pub(super) fn load(&self, host: &mut Host) -> Result<bool> {
        let read = || {
            if !self.path.exists() {
                // Deleting the database is how to start afresh, so what was pending for it goes too.
                _ = fs::remove_file(self.pending());
                return Ok(Vec::new());
            }
            if self.pending().exists() {
                self.apply(&fs::read(self.pending())?)?;
            }
            fs::read(&self.path)
        };
        let image = read().with_context(|| format!("cannot read {}", self.path.display()))?;
        host.set_stable_memory(self.canister, &image)?;
        Ok(!image.is_empty())
    }

    pub(super) fn save(&mut self, host: &mut Host) -> io::Result<()> {
        self.unsaved.extend(
            host.take_stable_changes(self.canister)
                .map_err(io::Error::other)?,
        );
        if self.unsaved.is_empty() {
            return Ok(());
        }
        // The memory's size, then each page after its offset.
        let size = host.stable_size(self.canister).map_err(io::Error::other)?;
        let mut changes = size.to_le_bytes().to_vec();
        for (offset, page) in &self.unsaved {
            changes.extend(offset.to_le_bytes());
            changes.extend_from_slice(page);
        }
        let partial = self.path.with_extension("partial");
        fs::write(&partial, &changes)?;
        fs::rename(partial, self.pending())?;
        self.apply(&changes).map(|()| self.unsaved.clear())
    }

    fn apply(&self, changes: &[u8]) -> io::Result<()> {
        let damaged = || io::Error::other(format!("{} is damaged", self.pending().display()));
        let (size, pages) = changes.split_first_chunk().ok_or_else(damaged)?;
        let (entries, []) = pages.as_chunks::<{ OFFSET_BYTES + PAGE_BYTES }>() else {
            return Err(damaged());
        };
        let mut file = OpenOptions::new()
            .write(true)
            .create(true)
            .truncate(false)
            .open(&self.path)?;
        file.set_len(u64::from_le_bytes(*size))?;
        for (offset, page) in entries.iter().filter_map(|entry| entry.split_first_chunk()) {
            file.seek(SeekFrom::Start(u64::from_le_bytes(*offset)))?;
            file.write_all(page)?;
        }
        fs::remove_file(self.pending())
    }
}
