//! A client that calls a canister on the embedded host, in this process, and keeps what each call cost.

use std::cell::{Cell, RefCell};
use std::path::PathBuf;

use cannery::prelude::*;
use cannery_host::{Cost, Host};

/// Where `scripts/build` puts a canister's file, such as `example.wasm`.
pub fn built(file: &str) -> PathBuf {
    let target = std::env::var_os("CARGO_TARGET_DIR").map_or_else(
        || concat!(env!("CARGO_MANIFEST_DIR"), "/../../target").into(),
        PathBuf::from,
    );
    target.join("canisters").join(file)
}

pub fn module(name: &str) -> Result<Vec<u8>, String> {
    let path = built(&format!("{name}.wasm.gz"));
    std::fs::read(&path)
        .map_err(|error| format!("{}: {error}; run `scripts/build {name}`", path.display()))
}

pub struct HostClient<'h> {
    pub host: &'h RefCell<Host>,
    pub canister: Principal,
    pub caller: Principal,
    pub last_cost: Cell<Cost>,
}

impl<'h> HostClient<'h> {
    pub fn new(host: &'h RefCell<Host>, canister: Principal, caller: Principal) -> Self {
        Self {
            host,
            canister,
            caller,
            last_cost: Cell::default(),
        }
    }

    /// The same canister, for another caller.
    pub fn called_by(&self, caller: Principal) -> Self {
        Self::new(self.host, self.canister, caller)
    }
}

impl Transport for HostClient<'_> {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        let outcome = match kind {
            CallKind::Query => {
                self.host
                    .borrow_mut()
                    .query(self.canister, self.caller, method, &arguments)
            }
            CallKind::Update => {
                self.host
                    .borrow_mut()
                    .update(self.canister, self.caller, method, &arguments)
            }
        };
        self.last_cost.set(outcome.cost);
        outcome
            .result
            .map_err(|reject| CallError::NotRun(reject.message))
    }
}
