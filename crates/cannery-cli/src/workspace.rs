//! The cargo workspace around the current folder, and the canisters in it.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

/// The part of `cargo metadata` that the commands need.
#[derive(Deserialize)]
pub(crate) struct Workspace {
    pub target_directory: PathBuf,
    pub workspace_root: PathBuf,
    packages: Vec<Package>,
}

#[derive(Deserialize)]
pub(crate) struct Package {
    pub name: String,
    pub manifest_path: PathBuf,
    dependencies: Vec<Dependency>,
    targets: Vec<Target>,
}

#[derive(Deserialize)]
struct Dependency {
    name: String,
    /// Absent for a normal dependency.
    kind: Option<String>,
}

#[derive(Deserialize)]
struct Target {
    crate_types: Vec<String>,
}

impl Package {
    fn is_canister(&self) -> bool {
        self.targets
            .iter()
            .flat_map(|target| &target.crate_types)
            .any(|kind| kind == "cdylib")
            && self
                .dependencies
                .iter()
                .any(|used| used.name == "ic-cdk" && used.kind.is_none())
    }
}

impl Workspace {
    pub fn find() -> Result<Self> {
        let output = Command::new("cargo")
            .args([
                "metadata",
                "--no-deps",
                "--format-version=1",
                "--color=never",
            ])
            .output()
            .context("cannot run cargo")?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(
            output.status.success(),
            "{}",
            complaint.trim_start_matches("error: ")
        );
        serde_json::from_slice(&output.stdout).context("cannot read the output of `cargo metadata`")
    }

    /// The canister packages with these names, or all of them if no name is given.
    pub fn canisters(&self, names: &[String]) -> Result<Vec<&Package>> {
        const RULE: &str = "a canister is a cdylib package that depends on ic-cdk";
        let mut canisters: Vec<_> = self
            .packages
            .iter()
            .filter(|package| package.is_canister())
            .collect();
        ensure!(
            !canisters.is_empty(),
            "this workspace has no canister: {RULE}"
        );
        let known: Vec<_> = canisters
            .iter()
            .map(|package| package.name.as_str())
            .collect();
        if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
            bail!(
                "there is no canister {name:?}, only {}: {RULE}",
                known.join(", ")
            );
        }
        canisters.retain(|package| names.is_empty() || names.contains(&package.name));
        Ok(canisters)
    }
}
