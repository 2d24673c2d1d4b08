//! Makes a component of the guest's WASI module, runs it, restarts it, and fails unless its data has survived.
//!
//! `example-wasi-host MODULE COMPONENT` reads the first file and writes the second.

mod instance;
mod tour;

use std::path::PathBuf;
use std::{env, fs};

use wasi_preview1_component_adapter_provider::{
    WASI_SNAPSHOT_PREVIEW1_ADAPTER_NAME, WASI_SNAPSHOT_PREVIEW1_REACTOR_ADAPTER,
};
use wasmtime::component::Component;
use wasmtime::error::Context;
use wasmtime::{Engine, Result, bail, format_err};
use wit_component::ComponentEncoder;

fn main() -> Result<()> {
    let arguments: Vec<PathBuf> = env::args_os().skip(1).map(PathBuf::from).collect();
    let [module, output] = arguments.as_slice() else {
        bail!("usage: example-wasi-host MODULE COMPONENT");
    };
    let module = fs::read(module).with_context(|| format!("cannot read {}", module.display()))?;
    let bytes = make_component(&module)?;
    fs::write(output, &bytes).with_context(|| format!("cannot write {}", output.display()))?;
    println!("component: {} ({} bytes)", output.display(), bytes.len());

    let component = Component::new(&Engine::default(), &bytes)?;
    tour::run(&component, tempfile::tempdir()?.path())
}

fn make_component(module: &[u8]) -> Result<Vec<u8>> {
    let encode = || {
        ComponentEncoder::default()
            .validate(true)
            .module(module)?
            .adapter(
                WASI_SNAPSHOT_PREVIEW1_ADAPTER_NAME,
                WASI_SNAPSHOT_PREVIEW1_REACTOR_ADAPTER,
            )?
            .encode()
    };
    encode().map_err(|error| format_err!("cannot make a component of the module: {error:#}"))
}
