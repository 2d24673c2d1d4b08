//! TypeScript bindings, made by `@icp-sdk/bindgen`.

use std::path::{self, Path};
use std::process::Command;

use anyhow::{Context, Result, ensure};

const BINDGEN: &str = "@icp-sdk/bindgen@0.3";

pub(super) fn generate(did: &Path, folder: &Path) -> Result<()> {
    let output = Command::new(if cfg!(windows) { "npx.cmd" } else { "npx" })
        .args(["--yes", BINDGEN, "--force", "--did-file"])
        .arg(did)
        .arg("--out-dir")
        .arg(path::absolute(folder)?)
        .output()
        .context("cannot run npx: TypeScript bindings need Node.js")?;
    ensure!(
        output.status.success(),
        "{BINDGEN} failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(())
}
