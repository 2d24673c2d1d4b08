//! What an operator asks for: sizes, integrity and backups.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::error::MigrationError;
use crate::value::Blob;

/// The size of a database and of its tables.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct DatabaseStats {
    /// The size of all pages, used or free. It is 0 to a caller who is no admin.
    pub total_bytes: u64,
    /// The part of that which later writes will reuse. It is 0 to a caller who is no admin.
    pub free_bytes: u64,
    /// The tables that the caller may read.
    pub tables: Vec<TableStats>,
    /// What is kept so that keyed batches and commits can be sent again. Only an admin learns it.
    #[serde(default)]
    pub retry_bytes: Option<u64>,
}

/// The size of one table.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct TableStats {
    /// The table's name.
    pub name: String,
    /// How many rows it has.
    pub rows: u64,
    /// The size of the pages that hold its rows.
    pub data_bytes: u64,
    /// The size of the pages that hold its indexes.
    pub index_bytes: u64,
}

/// How far an integrity check has come. Damage is an error instead.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct IntegrityReport {
    /// If not, call again.
    pub finished: bool,
    /// How many pages have been checked so far.
    pub pages: u64,
    /// How many rows have been checked so far.
    pub rows: u64,
    /// How many index entries those rows have.
    pub index_entries: u64,
    /// The first row that breaks a rule which was not enforced when it was written. That is no damage.
    #[serde(default)]
    pub warning: Option<String>,
}

/// What a migration's dry run has found.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct MigrationCheck {
    /// If not, call again.
    pub finished: bool,
    /// How many rows have been gone through so far. A row may count twice.
    pub rows: u64,
    /// Each row so far that would stop the migration. The dry run finishes early once it has found 100.
    pub problems: Vec<MigrationError>,
}

/// Names one backup and says how long it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct BackupManifest {
    /// Names the backup when its chunks are fetched.
    pub id: u64,
    /// The length of all its chunks' data.
    pub bytes: u64,
}

impl BackupManifest {
    /// The length of every chunk but the last.
    pub const CHUNK_BYTES: u64 = 1 << 20;

    /// How many chunks the backup has.
    pub fn chunks(&self) -> u64 {
        self.bytes.div_ceil(Self::CHUNK_BYTES)
    }
}

/// A piece of a backup. Their data, end to end, is a database file.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct BackupChunk {
    /// Its place in the backup, counting from 0.
    pub index: u64,
    /// [`CHUNK_BYTES`](BackupManifest::CHUNK_BYTES) bytes, or fewer in the last chunk.
    pub data: Blob,
    /// Covers the data, the index and the backup's id.
    pub checksum: u64,
}

impl BackupChunk {
    /// Chunk `index` of the backup that `manifest` names, with its checksum.
    pub fn new(manifest: &BackupManifest, index: u64, data: Vec<u8>) -> Self {
        Self {
            index,
            checksum: checksum(manifest, index, &data),
            data: Blob(data),
        }
    }

    /// Whether the chunk is whole, in its place, and from that backup.
    pub fn belongs_to(&self, manifest: &BackupManifest) -> bool {
        self.checksum == checksum(manifest, self.index, &self.data.0)
    }
}

fn checksum(manifest: &BackupManifest, index: u64, data: &[u8]) -> u64 {
    xxh3_64_with_seed(data, xxh3_64_with_seed(&index.to_le_bytes(), manifest.id))
}
