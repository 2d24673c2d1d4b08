//! `.cannery/`, through which a running `cannery dev` tells the other commands what it serves.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use crate::files;

pub(crate) const NAME: &str = ".cannery";
const LOCK: &str = "lock";
const SERVED: &str = "served.json";

/// What a running `cannery dev` serves.
#[derive(Serialize, Deserialize)]
pub(crate) struct Served {
    pub url: String,
    pub canisters: BTreeMap<String, String>,
}

pub(crate) fn identity_file(root: &Path) -> PathBuf {
    root.join(NAME).join("identity.pem")
}

/// Makes the folder, and keeps other servers out for as long as the lock is held.
pub(crate) fn claim(root: &Path) -> Result<File> {
    let folder = root.join(NAME);
    let prepare = || {
        fs::create_dir_all(&folder)?;
        // It holds a private key.
        fs::write(folder.join(".gitignore"), "*\n")?;
        File::create(folder.join(LOCK))
    };
    let lock = prepare().with_context(|| format!("cannot write in {}", folder.display()))?;
    match lock.try_lock() {
        Err(TryLockError::WouldBlock) => bail!("`cannery dev` is already running in this project"),
        other => other?,
    }
    // It is there only after an earlier run.
    _ = fs::remove_file(folder.join(SERVED));
    Ok(lock)
}

pub(crate) fn announce(root: &Path, served: &Served) -> Result<()> {
    let path = root.join(NAME).join(SERVED);
    files::write_whole(&path, |out| Ok(serde_json::to_writer(out, served)?))
}

/// The system lets go of the lock however the server ends, so a file left behind misleads nobody.
pub(crate) fn running(root: &Path) -> Result<Option<Served>> {
    let folder = root.join(NAME);
    let lock = File::open(folder.join(LOCK)).map(|lock| lock.try_lock_shared());
    if !matches!(lock, Ok(Err(TryLockError::WouldBlock))) {
        return Ok(None);
    }
    let json = fs::read(folder.join(SERVED)).unwrap_or_default();
    let Ok(served) = serde_json::from_slice(&json) else {
        bail!("`cannery dev` is still starting; wait until it prints its URL");
    };
    Ok(Some(served))
}
