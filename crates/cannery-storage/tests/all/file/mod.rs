//! A database in a file.

mod crashes;
mod journals;
mod opening;
mod processes;
mod simulated;
mod workload;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

/// A path in a new, empty folder.
fn scratch() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data.db");
    (folder, path)
}

fn journal_of(path: &Path) -> PathBuf {
    path.with_extension("db.cannery-journal")
}

/// Every file in the folder of `path`, with its bytes.
fn folder_of(path: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let entries = fs::read_dir(path.parent().unwrap()).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect()
}
