//! Runs cargo for the canisters, and finds the modules that it made.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::Options;
use crate::workspace::Package;

const TARGET: &str = "wasm32-unknown-unknown";

/// Cargo's `compiler-artifact` message.
#[derive(Deserialize)]
struct Artifact {
    manifest_path: PathBuf,
    filenames: Vec<PathBuf>,
}

/// Returns the module of each package, in their order.
///
/// The packages of one cargo run share their features. So those with SQL are built apart, or the others would get its
/// endpoints and its megabyte of code.
pub(super) fn compile(
    packages: &[&Package],
    options: &Options,
    target_dir: &Path,
) -> Result<Vec<PathBuf>> {
    let (with_sql, without): (Vec<_>, Vec<_>) = packages
        .iter()
        .copied()
        .partition(|package| packages.len() > 1 && has_sql(package));
    let mut artifacts = Vec::new();
    for group in [without, with_sql].iter().filter(|group| !group.is_empty()) {
        artifacts.extend(run_cargo(group, options, target_dir)?);
    }
    let module = |package: &&Package| {
        let own = artifacts
            .iter()
            .filter(|artifact| artifact.manifest_path == package.manifest_path);
        own.flat_map(|artifact| &artifact.filenames)
            .find(|file| {
                file.extension()
                    .is_some_and(|extension| extension == "wasm")
            })
            .cloned()
            .with_context(|| format!("cargo made no Wasm module for {}", package.name))
    };
    packages.iter().map(module).collect()
}

/// If cargo cannot say, the build will fail and say why.
fn has_sql(package: &Package) -> bool {
    let output = Command::new("cargo")
        .args([
            "tree",
            "--edges=normal",
            "--prefix=none",
            "--target",
            TARGET,
        ])
        .arg(format!("--package={}", package.name))
        .output();
    output.is_ok_and(|output| {
        let mut lines = output.stdout.split(|&byte| byte == b'\n');
        lines.any(|line| line.starts_with(b"cannery-sql "))
    })
}

fn run_cargo(packages: &[&Package], options: &Options, target_dir: &Path) -> Result<Vec<Artifact>> {
    let cargo = match env::var_os("CANNERY_WASM_CARGO").filter(|cargo| !cargo.is_empty()) {
        Some(cargo) => cargo,
        None => {
            ensure!(
                !lacks_target(),
                "Rust's {TARGET} target is missing: run `rustup target add {TARGET}`, \
                 or set CANNERY_WASM_CARGO to a cargo that has it"
            );
            "cargo".into()
        }
    };
    let profile = &options.profile;
    let keep_names = format!("--config=profile.{profile}.strip='debuginfo'");
    let output = Command::new(&cargo)
        .args([
            "build",
            "--lib",
            "--target",
            TARGET,
            "--message-format=json-render-diagnostics",
        ])
        .arg(format!("--profile={profile}"))
        .args(
            packages
                .iter()
                .map(|package| format!("--package={}", package.name)),
        )
        .args(options.keep_names.then_some(keep_names))
        .arg("--target-dir")
        .arg(target_dir)
        .stderr(Stdio::inherit())
        .output()
        .with_context(|| format!("cannot run {}", cargo.display()))?;
    ensure!(
        output.status.success(),
        "cargo could not build the canisters"
    );

    let messages = output.stdout.split(|&byte| byte == b'\n');
    Ok(messages
        .filter_map(|line| serde_json::from_slice(line).ok())
        .collect())
}

/// When the compiler cannot say, cargo gets to try.
fn lacks_target() -> bool {
    let rustc = env::var_os("RUSTC").unwrap_or_else(|| "rustc".into());
    let output = Command::new(rustc)
        .args(["--print=target-libdir", "--target", TARGET])
        .output();
    output.is_ok_and(|output| {
        output.status.success()
            && !Path::new(String::from_utf8_lossy(&output.stdout).trim()).is_dir()
    })
}
