//! Compiles each module once: programs are shared within a process and kept on disk between runs.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::Path;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use sha2::{Digest, Sha256};
use wasmtime::{Engine, InstancePre, Module, OptLevel, Result};

use super::check::{self, Outline};
use super::{Flavor, instrument, invalid, weights};
use crate::run::{self, Env};
use crate::{Config, Metering, Reject};

/// Wasm runs on the caller's stack, of which a spawned thread has 2 MiB.
const STACK_BYTES: usize = 1 << 20;
/// A smaller module compiles about as fast as it loads.
const SMALLEST_ON_DISK: usize = 16 << 10;
const DISK_BYTES: u64 = 512 << 20;
const PROGRAMS_IN_MEMORY: usize = 64;

/// A compiled module, ready to be instantiated.
pub(crate) struct Program {
    /// Of the bytes as they were installed, gzipped or not.
    pub hash: [u8; 32],
    pub flavor: Flavor,
    pub outline: Outline,
    pub linked: InstancePre<Env>,
}

/// Threads that want the same program wait on its slot for one of them to compile it.
type Slot = Arc<OnceLock<Result<Arc<Program>, Reject>>>;
type Programs = HashMap<([u8; 32], Flavor), Slot>;

pub(crate) fn load(bytes: &[u8], config: &Config) -> Result<Arc<Program>, Reject> {
    static PROGRAMS: LazyLock<Mutex<Programs>> = LazyLock::new(Mutex::default);
    let hash = Sha256::digest(bytes).into();
    let flavor = Flavor::from(config);
    let slot = {
        let mut programs = PROGRAMS.lock().unwrap_or_else(PoisonError::into_inner);
        if programs.len() >= PROGRAMS_IN_MEMORY {
            programs.retain(|_, slot| match slot.get() {
                Some(built) => built
                    .as_ref()
                    .is_ok_and(|program| Arc::strong_count(program) > 1),
                None => true,
            });
        }
        programs.entry((hash, flavor)).or_default().clone()
    };
    let build = || -> Result<Program> {
        let wasm = check::unpack(bytes)?;
        let outline = check::check(&wasm)?;
        let wasm = instrument::instrument(&wasm, &outline, flavor)?;
        let module = compile(
            &engine(flavor.metering)?,
            &wasm,
            config.cache_dir.as_deref(),
        )?;
        Ok(Program {
            hash,
            flavor,
            outline,
            linked: run::link(&module)?,
        })
    };
    slot.get_or_init(|| build().map(Arc::new).map_err(invalid))
        .clone()
}

fn engine(metering: Metering) -> Result<Engine> {
    let mut config = wasmtime::Config::new();
    config
        .consume_fuel(true)
        .operator_cost(weights::charged(metering))
        .cranelift_opt_level(OptLevel::None)
        .cranelift_nan_canonicalization(true)
        .max_wasm_stack(STACK_BYTES)
        .wasm_backtrace_max_frames(None);
    Engine::new(&config)
}

fn compile(engine: &Engine, wasm: &[u8], folder: Option<&Path>) -> Result<Module> {
    let Some(folder) = folder.filter(|_| wasm.len() >= SMALLEST_ON_DISK) else {
        return Module::new(engine, wasm);
    };
    let mut compiler = DefaultHasher::new();
    engine.precompile_compatibility_hash().hash(&mut compiler);
    let name = format!(
        "{}-{:016x}.cwasm",
        hex::encode(Sha256::digest(wasm)),
        compiler.finish()
    );
    let path = folder.join(name);
    if let Some(module) = read(engine, &path) {
        return Ok(module);
    }
    let module = Module::new(engine, wasm)?;
    // A cache that cannot be written only costs time.
    let _ = write(&module, folder, &path).and_then(|()| evict(folder));
    Ok(module)
}

/// A file is the SHA-256 of the compiled code, then that code.
#[allow(
    unsafe_code,
    reason = "loading takes milliseconds where compiling takes seconds"
)]
fn read(engine: &Engine, path: &Path) -> Option<Module> {
    let file = fs::read(path).ok()?;
    let (checksum, code) = file.split_at_checked(32)?;
    if *checksum != *Sha256::digest(code) {
        return None;
    }
    // SAFETY: the bytes must be what `Module::serialize` made. The folder is the user's own, the
    // checksum rules out damage, and wasmtime refuses the output of other versions and settings.
    unsafe { Module::deserialize(engine, code) }.ok()
}

fn write(module: &Module, folder: &Path, path: &Path) -> Result<()> {
    let code = module.serialize()?;
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&Sha256::digest(&code))?;
    file.write_all(&code)?;
    file.persist(path)?;
    Ok(())
}

/// Removes the oldest compiled modules that do not fit [`DISK_BYTES`].
fn evict(folder: &Path) -> Result<()> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path
            .extension()
            .is_some_and(|extension| extension == "cwasm")
        {
            let metadata = path.metadata()?;
            files.push((Reverse(metadata.modified()?), metadata.len(), path));
        }
    }
    files.sort();
    let mut total = 0;
    for (_, size, path) in files {
        total += size;
        if total > DISK_BYTES {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
