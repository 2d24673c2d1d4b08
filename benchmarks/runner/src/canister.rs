//! One database canister on a host of its own, and the cost of a call to it.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use candid::{CandidType, Principal};
use cannery_host::{Config, Cost, Host};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Installs the canister, and so is its admin.
pub const OWNER: Principal = Principal::from_slice(&[1; 29]);
/// Makes the measured calls, with table permissions only. As long as a real user's principal.
pub const CALLER: Principal = Principal::from_slice(&[2; 29]);

#[derive(Clone, Copy)]
pub enum Kind {
    Query,
    Update,
    OwnersUpdate,
}

/// In cycles.
#[derive(Clone, Copy, Default)]
pub struct Price {
    pub fixed: u64,
    pub bytes: u64,
    pub instructions: u64,
    pub regions: u64,
}

impl Price {
    pub fn without_regions(&self) -> u64 {
        self.bytes + self.instructions
    }

    /// The part that a design can change.
    pub fn variable(&self) -> u64 {
        self.without_regions() + self.regions
    }

    pub fn total(&self) -> u64 {
        self.variable() + self.fixed
    }
}

/// What one or more messages cost.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sample {
    pub instructions: u64,
    /// 64 KiB regions: heap touched, heap written, stable touched, stable written.
    pub regions: [u64; 4],
    #[serde(skip)]
    pub price: Price,
    #[serde(skip)]
    pub heap_bytes: u64,
    /// Instructions and calls by function.
    #[serde(skip)]
    pub profile: BTreeMap<String, (u64, u64)>,
}

impl From<Cost> for Sample {
    fn from(cost: Cost) -> Self {
        let (heap, stable) = (cost.heap.unwrap_or_default(), cost.stable);
        Self {
            instructions: cost.instructions,
            regions: [heap.touched, heap.written, stable.touched, stable.written],
            price: Price {
                fixed: cost.cycles.fixed,
                bytes: cost.cycles.bytes,
                instructions: cost.cycles.instructions,
                regions: cost.cycles.regions.unwrap_or(0),
            },
            heap_bytes: cost.heap_bytes,
            profile: BTreeMap::new(),
        }
    }
}

impl Sample {
    pub fn plus(mut self, other: Self) -> Self {
        self.instructions += other.instructions;
        self.price.fixed += other.price.fixed;
        self.price.bytes += other.price.bytes;
        self.price.instructions += other.price.instructions;
        self.price.regions += other.price.regions;
        self.heap_bytes = self.heap_bytes.max(other.heap_bytes);
        for (total, more) in self.regions.iter_mut().zip(other.regions) {
            *total += more;
        }
        for (function, (instructions, calls)) in other.profile {
            let total = self.profile.entry(function).or_default();
            *total = (total.0 + instructions, total.1 + calls);
        }
        self
    }

    pub fn regions_text(&self) -> String {
        let [heap_touched, heap_written, touched, written] = self.regions;
        format!("{heap_touched}/{heap_written} + {touched}/{written}")
    }

    pub fn median(mut samples: Vec<Self>) -> Self {
        samples.sort_by_key(|sample| sample.instructions);
        let middle = samples.len() / 2;
        samples.into_iter().nth(middle).unwrap_or_default()
    }

    pub fn worst(samples: &[Self]) -> Self {
        let worst = samples.iter().max_by_key(|sample| sample.instructions);
        worst.cloned().unwrap_or_default()
    }
}

pub struct Canister {
    host: Host,
    id: Principal,
    frontend: Option<Principal>,
    is_through_frontend: bool,
}

impl Canister {
    pub fn install(config: Config, wasm: &[u8], args: &[u8]) -> Result<Self> {
        let mut host = Host::with_config(config);
        let id = host.create_canister(OWNER);
        host.install(id, OWNER, wasm, args)?;
        Ok(Self {
            host,
            id,
            frontend: None,
            is_through_frontend: false,
        })
    }

    /// Installs a canister beside this one, and tells it this one's id.
    pub fn add_frontend(&mut self, wasm: &[u8]) -> Result<Principal> {
        let frontend = self.host.create_canister(OWNER);
        self.host
            .install(frontend, OWNER, wasm, &candid::encode_one(self.id)?)?;
        self.frontend = Some(frontend);
        Ok(frontend)
    }

    /// Each call that `work` makes is an update of the frontend.
    pub fn through_frontend<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.is_through_frontend = true;
        let result = work(self);
        self.is_through_frontend = false;
        result
    }

    pub fn upgrade(&mut self, wasm: &[u8]) -> Result<Sample> {
        let args = candid::encode_args(())?;
        Ok(self.host.upgrade(self.id, OWNER, wasm, &args)?.into())
    }

    pub fn call<T: CandidType + DeserializeOwned>(
        &mut self,
        kind: Kind,
        method: &str,
        args: &[u8],
    ) -> Result<(T, Sample)> {
        let (reply, sample) = self.call_raw(kind, method, args)?;
        let reply = candid::decode_one(&reply)
            .with_context(|| format!("cannot decode the reply of {method}"))?;
        Ok((reply, sample))
    }

    pub fn call_raw(&mut self, kind: Kind, method: &str, args: &[u8]) -> Result<(Vec<u8>, Sample)> {
        let outcome = match kind {
            _ if self.is_through_frontend => {
                let frontend = self.frontend.context("there is no frontend")?;
                self.host.update(frontend, CALLER, method, args)
            }
            Kind::Query => self.host.query(self.id, CALLER, method, args),
            Kind::Update => self.host.update(self.id, CALLER, method, args),
            Kind::OwnersUpdate => self.host.update(self.id, OWNER, method, args),
        };
        let reply = outcome.result;
        let reply = reply.with_context(|| format!("{method} was rejected"))?;
        let functions = outcome.profile.into_iter();
        let sample = Sample {
            profile: functions
                .map(|function| (function.name, (function.instructions, function.calls)))
                .collect(),
            ..outcome.cost.into()
        };
        Ok((reply, sample))
    }

    pub fn stable_bytes(&self) -> Result<u64> {
        Ok(self.host.stable_size(self.id)?)
    }

    /// The bytes in 4 KiB pages that are not all zero.
    pub fn stable_bytes_in_use(&self) -> Result<u64> {
        const EMPTY: [u8; 4096] = [0; 4096];
        let memory = self.host.stable_memory(self.id)?;
        let pages = memory.chunks(EMPTY.len()).filter(|page| *page != EMPTY);
        Ok((pages.count() * EMPTY.len()) as u64)
    }
}
