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
    pub total_bytes: u64,
    pub free_bytes: u64,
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
    pub name: String,
    pub rows: u64,
    pub data_bytes: u64,
    pub index_bytes: u64,
}

/// How far an integrity check has come. Damage is an error instead.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
#[non_exhaustive]
pub struct IntegrityReport {
    pub finished: bool,
    pub pages: u64,
    pub rows: u64,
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
    pub id: u64,
    pub bytes: u64,
}

impl BackupManifest {
    /// The length of every chunk but the last.
    pub const CHUNK_BYTES: u64 = 1 << 20;

    pub fn chunks(&self) -> u64 {
        self.bytes.div_ceil(Self::CHUNK_BYTES)
    }
}

/// A piece of a backup. Their data, end to end, is a database file.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(cannery_macros::OwnCandidType))]
pub struct BackupChunk {
    pub index: u64,
    pub data: Blob,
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
