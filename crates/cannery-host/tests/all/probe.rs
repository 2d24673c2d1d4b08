//! A host with `probe.wat` installed.

use cannery_host::{Config, ErrorCode, Host, Outcome, Principal};

pub const OWNER: Principal = Principal::from_slice(&[1]);
pub const STRANGER: Principal = Principal::from_slice(&[2]);

pub fn wasm() -> Vec<u8> {
    wat::parse_str(include_str!("probe.wat")).unwrap()
}

pub fn bytes(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub fn words(bytes: &[u8]) -> Vec<u64> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|word| u64::from_le_bytes(*word))
        .collect()
}

#[track_caller]
pub fn reply(outcome: Outcome) -> Vec<u64> {
    words(&outcome.result.unwrap())
}

#[track_caller]
pub fn failure(outcome: Outcome) -> ErrorCode {
    outcome.result.unwrap_err().error_code
}

pub struct Probe {
    pub host: Host,
    pub id: Principal,
}

impl Probe {
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn with(configure: impl FnOnce(&mut Config)) -> Self {
        Self::running(&wasm(), configure)
    }

    pub fn running(wasm: &[u8], configure: impl FnOnce(&mut Config)) -> Self {
        let mut config = Config::default();
        config.cache_dir = None;
        configure(&mut config);
        let mut host = Host::with_config(config);
        let id = host.create_canister(OWNER);
        host.install(id, OWNER, wasm, &[]).unwrap();
        Self { host, id }
    }

    pub fn update(&mut self, method: &str, arg: &[u64]) -> Outcome {
        self.host.update(self.id, OWNER, method, &bytes(arg))
    }

    pub fn query(&mut self, method: &str, arg: &[u64]) -> Outcome {
        self.host.query(self.id, OWNER, method, &bytes(arg))
    }

    /// The counts in the global, the heap and stable memory.
    pub fn counts(&mut self) -> Vec<u64> {
        reply(self.query("counts", &[]))
    }
}
