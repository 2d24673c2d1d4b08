//! The modules that `scripts/bench` built, and the hosts that run them.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cannery_host::{Config, Metering};
use flate2::Compression;
use flate2::write::GzEncoder;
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

    /// As the compiler would write it with `strip = true`: without custom sections.
    fn stripped(&self, name: &str) -> Result<Vec<u8>> {
        let wasm = self.read(name)?;
        let mut parser = Parser::new(0);
        let mut rest = &wasm[..];
        let mut stripped = Vec::new();
        while let Chunk::Parsed { consumed, payload } = parser.parse(rest, true)? {
            match payload {
                Payload::End(_) => break,
                Payload::CustomSection(_) => {}
                _ => stripped.extend(&rest[..consumed]),
            }
            rest = &rest[consumed..];
        }
        Ok(stripped)
    }

    pub fn size(&self, name: &str) -> Result<u64> {
        Ok(self.stripped(name)?.len() as u64)
    }

    pub fn gzipped_size(&self, name: &str) -> Result<u64> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
        encoder.write_all(&self.stripped(name)?)?;
        Ok(encoder.finish()?.len() as u64)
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
    let mut config = with_regions();
    config.profile = true;
    config
}
