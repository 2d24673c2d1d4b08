//! Takes all the figures of one database at 10,000 rows.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use candid::encode_args;
use cannery_host::Config;
use serde::{Deserialize, Serialize};

use crate::api::{Api, Generated, Plain};
use crate::canister::{Canister, Kind, Sample};
use crate::cannery::Cannery;
use crate::case::Case;
use crate::modules::{Modules, with_ic_weights, with_regions};
use crate::workload::{Loaded, ROWS, Samples};

/// Each peer's module and name.
const PEERS: [(&str, &str); 3] = [
    ("sqlite", "ic-sqlite-vfs"),
    ("stable-structures", "ic-stable-structures"),
    ("ic-dbms", "ic-dbms"),
];
pub const HAND_WRITTEN: [(&str, &str); 2] = [PEERS[0], PEERS[1]];

#[derive(Serialize, Deserialize)]
pub struct Contender {
    pub name: String,
    pub module_bytes: u64,
    pub shrunk_bytes: Option<u64>,
    pub gzipped_bytes: Option<u64>,
    pub fuel: Run,
    pub weighted: Option<Run>,
}

/// The workload under one kind of metering.
#[derive(Serialize, Deserialize)]
pub struct Run {
    pub stable_bytes: u64,
    pub stable_bytes_in_use: u64,
    pub samples: Samples,
}

pub fn load_hand_written(module: &str, wasm: &[u8], config: Config) -> Result<Loaded<Plain>> {
    let no_args = encode_args(())?;
    let mut loaded = Loaded::new(Plain(Canister::install(config, wasm, &no_args)?), ROWS)?;
    if module == "sqlite" {
        loaded.api.0.call::<()>(Kind::Update, "warm", &no_args)?;
    }
    Ok(loaded)
}

impl Run {
    fn of<A: Api>(
        mut loaded: Loaded<A>,
        measure: impl FnOnce(&mut Loaded<A>) -> Result<Samples>,
    ) -> Result<Self> {
        Ok(Self {
            stable_bytes: loaded.api.canister().stable_bytes()?,
            stable_bytes_in_use: loaded.api.canister().stable_bytes_in_use()?,
            samples: measure(&mut loaded)?,
        })
    }

    pub fn cannery(modules: &Modules, config: Config) -> Result<Self> {
        let loaded = Cannery::start(modules, "cannery", config, ROWS)?;
        Self::of(loaded, |loaded| loaded.run(&Case::of_two_tables()))
    }

    pub fn cannery_in_full(modules: &Modules, config: Config) -> Result<Self> {
        let mut run = Self::cannery(modules, config.clone())?;
        let mut other = Cannery::with_other_types(modules, config)?;
        run.samples.extend(other.run(&Case::of_other_types())?);
        Ok(run)
    }

    fn peer(module: &str, wasm: &[u8], config: Config) -> Result<Self> {
        fn compared<A: Api>(loaded: &mut Loaded<A>) -> Result<Samples> {
            let measure = |case| Ok((case, loaded.measure(case)?));
            Case::compared().into_iter().map(measure).collect()
        }
        if module == "ic-dbms" {
            let loaded = Loaded::new(Generated::ic_dbms(config, wasm)?, ROWS)?;
            return Self::of(loaded, compared);
        }
        Self::of(load_hand_written(module, wasm, config)?, compared)
    }

    /// The sample of the dearest encoding.
    pub fn worst(&self, case: Case) -> Sample {
        Sample::worst(self.samples.get(&case).map_or(&[], Vec::as_slice))
    }
}

impl Contender {
    /// One module on one host, for when it must be quick.
    pub fn cannery_briefly(modules: &Modules) -> Result<Self> {
        Ok(Self {
            name: "Cannery".into(),
            module_bytes: modules.size("cannery")?,
            shrunk_bytes: None,
            gzipped_bytes: Some(modules.gzipped_size("cannery")?),
            fuel: Run::cannery(modules, with_regions())?,
            weighted: None,
        })
    }

    pub fn cannery(modules: &Modules) -> Result<Self> {
        let run = |config| Run::cannery_in_full(modules, config);
        Self::measure(modules, "cannery", "Cannery", run)
    }

    pub fn peers(modules: &Modules) -> Result<Vec<Self>> {
        let mut peers = Vec::new();
        for (module, name) in PEERS {
            if module == "ic-dbms" && !modules.has(module) {
                continue;
            }
            let wasm = modules.read(module)?;
            let run = |config| Run::peer(module, &wasm, config);
            peers.push(Self::measure(modules, module, name, run)?);
        }
        Ok(peers)
    }

    fn measure(
        modules: &Modules,
        module: &str,
        name: &str,
        run: impl Fn(Config) -> Result<Run> + Sync,
    ) -> Result<Self> {
        eprintln!("bench: measuring {name}");
        let (fuel, weighted) = std::thread::scope(|scope| {
            let weighted = scope.spawn(|| run(with_ic_weights()));
            (run(with_regions()), weighted.join())
        });
        let weighted = weighted.map_err(|_| anyhow!("the run of {name} panicked"))?;
        Ok(Self {
            name: name.into(),
            module_bytes: modules.size(module)?,
            shrunk_bytes: Some(modules.shrunk_size(module)?),
            gzipped_bytes: Some(modules.gzipped_size(module)?),
            fuel: fuel.with_context(|| name.to_owned())?,
            weighted: Some(weighted.with_context(|| name.to_owned())?),
        })
    }
}

pub fn left_out(peers: &[Contender]) -> impl Iterator<Item = &str> {
    let names = PEERS.into_iter().map(|(_, name)| name);
    names.filter(|name| peers.iter().all(|peer| peer.name != *name))
}

pub fn save_peers(path: &Path, peers: &[Contender]) -> Result<()> {
    let line = |peer| Ok(serde_json::to_string(peer)? + "\n");
    let text = peers.iter().map(line).collect::<Result<String>>()?;
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

pub fn saved_peers(path: &Path) -> Result<Vec<Contender>> {
    let read = || -> Result<_> {
        let text = fs::read_to_string(path)?;
        let peers = text.lines().map(serde_json::from_str);
        Ok(peers.collect::<Result<_, _>>()?)
    };
    read().with_context(|| format!("cannot read {}; run with `--only peers`", path.display()))
}
