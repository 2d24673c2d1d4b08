//! The modules that `scripts/bench` built, and the hosts that run them.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cannery_host::{Config, Metering};
use wasmparser::{Chunk, Parser, Payload};

pub struct Modules {
    pub folder: PathBuf,
}

impl Modules {
    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(format!("modules/{name}.wasm"))
    }

    pub fn node_folder(&self) -> PathBuf {
        self.folder.join("js")
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).exists()
    }

    pub fn read(&self, name: &str) -> Result<Vec<u8>> {
        let path = self.path(name);
        fs::read(&path).with_context(|| format!("cannot read {}", path.display()))
    }

    /// The size as the compiler would write it with `strip = true`: without custom sections.
    pub fn size(&self, name: &str) -> Result<u64> {
        let wasm = self.read(name)?;
        let (mut parser, mut rest, mut size) = (Parser::new(0), &wasm[..], 0);
        while let Chunk::Parsed { consumed, payload } = parser.parse(rest, true)? {
            match payload {
                Payload::End(_) => break,
                Payload::CustomSection(_) => {}
                _ => size += consumed as u64,
            }
            rest = &rest[consumed..];
        }
        Ok(size)
    }

    /// The size after `ic-wasm shrink`.
    pub fn shrunk_size(&self, name: &str) -> Result<u64> {
        let mut module = ic_wasm::utils::parse_wasm(&self.read(name)?, false)?;
        ic_wasm::shrink::shrink(&mut module);
        Ok(module.emit_wasm().len() as u64)
    }
}

/// Counts fuel, and the regions of both memories.
pub fn with_regions() -> Config {
    let mut config = Config::default();
    config.heap_regions = true;
    config
}

pub fn with_ic_weights() -> Config {
    let mut config = Config::default();
    config.metering = Metering::IcWeights;
    config
}

pub fn with_profile() -> Config {
    let mut config = Config::default();
    config.profile = true;
    config
}
