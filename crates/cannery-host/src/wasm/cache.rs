//! Compiles each module once, and keeps its machine code on disk between runs.

use std::cmp::Reverse;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::Path;

use sha2::{Digest, Sha256};
use wasmtime::{Engine, Module, OptLevel, Result};

use super::weights;
use crate::Metering;

/// Wasm runs on the caller's stack, of which a spawned thread has 2 MiB.
const STACK_BYTES: usize = 1 << 20;
/// A smaller module compiles about as fast as it loads.
const SMALLEST_ON_DISK: usize = 16 << 10;
const DISK_BYTES: u64 = 512 << 20;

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

pub(super) fn compile(wasm: &[u8], metering: Metering, folder: Option<&Path>) -> Result<Module> {
    let engine = &engine(metering)?;
    let Some(folder) = folder.filter(|_| wasm.len() >= SMALLEST_ON_DISK) else {
        return Module::new(engine, wasm);
    };
    let mut compiler = DefaultHasher::new();
    engine.precompile_compatibility_hash().hash(&mut compiler);
    let digest = hex::encode(Sha256::digest(wasm));
    let path = folder.join(format!("{digest}-{:016x}.cwasm", compiler.finish()));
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
        if path.extension() == Some("cwasm".as_ref()) {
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
