//! Files that appear whole or not at all.

use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};

/// Writes beside `path`, syncs, and only then takes its name. Only its owner can read the file.
pub(crate) fn write_whole<T>(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> Result<T>,
) -> Result<T> {
    let cannot = || format!("cannot write {}", path.display());
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let partial = tempfile::Builder::new()
        .prefix(".partial-")
        .tempfile_in(folder.unwrap_or(Path::new(".")))
        .with_context(cannot)?;
    let mut out = BufWriter::new(partial.as_file());
    let result = write(&mut out)?;
    out.flush()
        .and_then(|()| partial.as_file().sync_all())
        .with_context(cannot)?;
    drop(out);
    partial
        .persist(path)
        .map_err(|failure| failure.error)
        .with_context(cannot)?;
    Ok(result)
}
