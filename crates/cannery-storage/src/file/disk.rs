//! What the commit protocol needs of a file system, and the real one.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

const JOURNAL_SUFFIX: &str = ".cannery-journal";

/// Longer than a tick of the clock that dates files.
const CLOCK_TICK: Duration = Duration::from_millis(25);

/// One of a [`Disk`]'s two files.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// The image itself.
    Database,
    /// The file beside it that makes a commit atomic.
    Journal,
}

/// A database file and its journal. A power loss may undo any part of what has not been synced.
pub trait Disk: Send {
    /// The database file's length.
    fn length(&mut self) -> io::Result<u64>;
    /// Reads from the database file.
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
    /// The whole journal, if there is one.
    fn read_journal(&mut self) -> io::Result<Option<Vec<u8>>>;
    /// Makes the journal, to be written.
    fn create_journal(&mut self) -> io::Result<()>;
    /// Deletes the journal.
    fn remove_journal(&mut self) -> io::Result<()>;
    /// Writes all of `bytes`, which may lengthen the file.
    fn write(&mut self, part: Part, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Sets the file's length.
    fn truncate(&mut self, part: Part, length: u64) -> io::Result<()>;
    /// Makes the file's content last.
    fn sync(&mut self, part: Part) -> io::Result<()>;
    /// Makes the names of both files last.
    fn sync_folder(&mut self) -> io::Result<()>;
}

type Stamp = (u64, Option<SystemTime>);

pub(super) struct FileDisk {
    database: File,
    journal: Option<File>,
    journal_path: PathBuf,
    /// How a reader found the file. Not every writer can lock it, so each read checks that it is still so.
    stamp: Option<Stamp>,
}

impl FileDisk {
    pub(super) fn open_writer(path: &Path) -> io::Result<Self> {
        let disk = Self::open(path, OpenOptions::new().read(true).write(true).create(true))?;
        locked(disk.database.try_lock(), "it is already open elsewhere")?;
        Ok(disk)
    }

    pub(super) fn open_reader(path: &Path) -> io::Result<Self> {
        let mut disk = Self::open(path, OpenOptions::new().read(true))?;
        locked(disk.database.try_lock_shared(), "a writer has it open")?;
        let stamp = disk.current_stamp()?;
        // A write in the same tick as the last would not change the date.
        let age = stamp.1.and_then(|modified| modified.elapsed().ok());
        std::thread::sleep(CLOCK_TICK.saturating_sub(age.unwrap_or_default()));
        disk.stamp = Some(stamp);
        Ok(disk)
    }

    fn open(path: &Path, options: &OpenOptions) -> io::Result<Self> {
        // Opening a pipe would wait for ever.
        if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        let database = options.open(path)?;
        // One journal by whichever link the file is reached. WASI may be unable to resolve paths.
        let mut journal_path = fs::canonicalize(path)
            .unwrap_or_else(|_| path.into())
            .into_os_string();
        journal_path.push(JOURNAL_SUFFIX);
        Ok(Self {
            database,
            journal: None,
            journal_path: journal_path.into(),
            stamp: None,
        })
    }

    fn current_stamp(&self) -> io::Result<Stamp> {
        let metadata = self.database.metadata()?;
        Ok((metadata.len(), metadata.modified().ok()))
    }

    fn file(&self, part: Part) -> io::Result<&File> {
        match part {
            Part::Database => Ok(&self.database),
            Part::Journal => self.journal.as_ref().ok_or(ErrorKind::NotFound.into()),
        }
    }
}

fn locked(attempt: Result<(), TryLockError>, refusal: &str) -> io::Result<()> {
    match attempt {
        Ok(()) => Ok(()),
        Err(TryLockError::WouldBlock) => Err(io::Error::new(ErrorKind::WouldBlock, refusal)),
        Err(TryLockError::Error(error)) if error.kind() == ErrorKind::Unsupported => Ok(()),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

fn cannot_sync_folders(error: &io::Error) -> bool {
    /// How wasmtime refuses a WASI 0.1 module that syncs a folder.
    const WASI_BAD_DESCRIPTOR: i32 = 8;
    cfg!(windows)
        || error.kind() == ErrorKind::Unsupported
        || cfg!(target_os = "wasi") && error.raw_os_error() == Some(WASI_BAD_DESCRIPTOR)
}

fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

impl Disk for FileDisk {
    fn length(&mut self) -> io::Result<u64> {
        Ok(self.stamp.map_or_else(|| self.current_stamp(), Ok)?.0)
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.database.seek(SeekFrom::Start(offset))?;
        let result = self.database.read_exact(buffer);
        match self.stamp {
            Some(stamp) if stamp != self.current_stamp()? => Err(io::Error::other(
                "a writer has changed it since it was opened; open it again",
            )),
            _ => result,
        }
    }

    fn read_journal(&mut self) -> io::Result<Option<Vec<u8>>> {
        if_present(fs::read(&self.journal_path))
    }

    fn create_journal(&mut self) -> io::Result<()> {
        self.remove_journal()?;
        let mut options = OpenOptions::new();
        // The journal holds rows, so it is as private as the database.
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
            options.mode(self.database.metadata()?.mode() & 0o666);
        }
        options.write(true).create_new(true);
        self.journal = Some(options.open(&self.journal_path)?);
        Ok(())
    }

    fn remove_journal(&mut self) -> io::Result<()> {
        self.journal = None;
        if_present(fs::remove_file(&self.journal_path)).map(drop)
    }

    fn write(&mut self, part: Part, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut file = self.file(part)?;
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(bytes)
    }

    fn truncate(&mut self, part: Part, length: u64) -> io::Result<()> {
        self.file(part)?.set_len(length)
    }

    fn sync(&mut self, part: Part) -> io::Result<()> {
        self.file(part)?.sync_data()
    }

    fn sync_folder(&mut self) -> io::Result<()> {
        let folder = self.journal_path.parent();
        let folder = folder.filter(|folder| !folder.as_os_str().is_empty());
        match File::open(folder.unwrap_or(Path::new("."))).and_then(|folder| folder.sync_all()) {
            // The nearest thing: most file systems store a new file's name with the rest of its metadata.
            Err(error) if cannot_sync_folders(&error) => {
                self.database.sync_all()?;
                self.journal.as_ref().map_or(Ok(()), File::sync_all)
            }
            result => result,
        }
    }
}

impl Drop for FileDisk {
    fn drop(&mut self) {
        // Closing is not enough while a child process that is being started shares the descriptor.
        self.database.unlock().ok();
    }
}
