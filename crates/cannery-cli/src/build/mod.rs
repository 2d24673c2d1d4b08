//! `cannery build`: from canister packages to modules that are ready to deploy.

mod compile;
mod entry_points;
mod finish;
mod typescript;

use std::io::Write;
use std::path::PathBuf;
use std::thread::ScopedJoinHandle;

use anyhow::{Context, Result};

use crate::workspace::Workspace;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The packages to build [default: every cdylib package that depends on ic-cdk]
    #[arg(value_name = "NAME")]
    pub names: Vec<String>,
    /// The cargo profile
    #[arg(long, default_value = "release")]
    pub profile: String,
    /// Extract interfaces with candid-extractor instead of the embedded host
    #[arg(long)]
    pub candid_extractor: bool,
    /// Keep function names in the module, so that the host's profiles can show them
    #[arg(long)]
    pub keep_names: bool,
    /// Also write TypeScript bindings to this folder; needs Node.js
    #[arg(long, value_name = "DIR")]
    pub typescript: Option<PathBuf>,
}

/// The files of a built canister.
pub(crate) struct Built {
    pub name: String,
    pub wasm: PathBuf,
    pub gzip: PathBuf,
    pub did: PathBuf,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    for built in build(options)? {
        let (plain, gzip) = (built.wasm.metadata()?.len(), built.gzip.metadata()?.len());
        let (name, path) = (built.name, built.wasm.display());
        writeln!(
            std::io::stdout(),
            "{name}: {path} ({plain} bytes, {gzip} gzipped)"
        )?;
    }
    Ok(())
}

pub(crate) fn build(options: &Options) -> Result<Vec<Built>> {
    let workspace = Workspace::find()?;
    let packages = workspace.canisters(&options.names)?;
    let target = &workspace.target_directory;
    // Wasm may come from another compiler than native code, and the two must not evict each other.
    let modules = compile::compile(&packages, options, &target.join("wasm"))?;

    let folder = target.join("canisters");
    // Reading a module's interface means compiling it, much of which takes one core.
    let canisters: Vec<Built> = std::thread::scope(|scope| {
        let threads = Vec::from_iter(packages.iter().zip(&modules).map(|(package, module)| {
            let (name, folder) = (&package.name, &folder);
            scope.spawn(move || {
                finish::finish(name, module, folder, options)
                    .with_context(|| format!("cannot finish canister {name}"))
            })
        }));
        let join = |thread: ScopedJoinHandle<'_, _>| {
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        threads.into_iter().map(join).collect::<Result<_>>()
    })?;
    if let Some(folder) = &options.typescript {
        canisters
            .iter()
            .try_for_each(|built| typescript::generate(&built.did, folder))?;
    }
    Ok(canisters)
}
