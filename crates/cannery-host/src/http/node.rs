//! A host as the network sees it: with keys, a live clock, and a memory of recent requests.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{SystemTime, UNIX_EPOCH};

use candid::Principal;
use ic_transport_types::RequestId;

use super::auth::LONGEST_EXPIRY;
use super::certify::Keys;
use super::listener::{Failure, Request, Response, Service};
use super::{agent, lock};
use crate::{Host, Reject};

/// Room for the largest argument, so that the host can refuse a larger one in its own words.
const BODY_BYTES: usize = 5 << 20;

type Hook = Box<dyn FnMut(&mut Host) -> io::Result<()> + Send>;

pub(super) struct Node {
    pub keys: Keys,
    host: Arc<Mutex<Host>>,
    live: AtomicBool,
    /// Locked only while `host` is.
    after_update: Mutex<Hook>,
    calls: Mutex<HashMap<RequestId, Arc<Record>>>,
}

/// An update call that has run.
pub(super) struct Record {
    pub sender: Principal,
    expiry: u64,
    /// The outer error is that of the hook.
    pub answer: Result<Result<Vec<u8>, Reject>, Failure>,
}

/// Nanoseconds since 1970 by the system's clock, which is the one that agents go by.
pub(super) fn now() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |elapsed| elapsed.as_nanos() as u64)
}

impl Node {
    pub fn new(host: Arc<Mutex<Host>>, after_update: Hook) -> io::Result<Self> {
        Ok(Self {
            keys: Keys::generate()?,
            host,
            live: AtomicBool::new(false),
            after_update: Mutex::new(after_update),
            calls: Mutex::default(),
        })
    }

    pub fn is_live(&self) -> bool {
        self.live.load(Ordering::Relaxed)
    }

    pub fn set_live(&self, live: bool) {
        self.live.store(live, Ordering::Relaxed);
    }

    pub fn host(&self) -> MutexGuard<'_, Host> {
        let mut host = lock(&self.host);
        if self.is_live() {
            let time = now().max(host.time());
            host.set_time(time);
        }
        host
    }

    pub fn record(&self, id: RequestId) -> Option<Arc<Record>> {
        lock(&self.calls).get(&id).cloned()
    }

    /// Runs an update call unless it has run before. The error is a refusal to let it in.
    pub fn call_once(
        &self,
        id: RequestId,
        expiry: u64,
        canister: Principal,
        sender: Principal,
        method: &str,
        arg: &[u8],
    ) -> Result<Arc<Record>, Reject> {
        let mut host = self.host();
        if let Some(record) = self.record(id) {
            return Ok(record);
        }
        let message = host.submit(canister, sender, method, arg)?;
        let result = host.wait(message).result;
        host.drain();
        let answer = self.run_hook(&mut host).map(|()| result);
        let record = Arc::new(Record {
            sender,
            expiry,
            answer,
        });
        lock(&self.calls).insert(id, record.clone());
        Ok(record)
    }

    fn run_hook(&self, host: &mut Host) -> Result<(), Failure> {
        lock(&self.after_update)(host).map_err(|cause| {
            Failure::internal(format!(
                "an update ran, but the step after it failed: {cause}"
            ))
        })
    }
}

impl Service for Node {
    fn handle(&self, request: &Request) -> Result<Response, Failure> {
        agent::handle(self, request)
    }

    fn body_limit(&self, _: &str) -> usize {
        BODY_BYTES
    }

    fn pulse(&self) {
        // Kept past their expiry, since a repeat that was fresh may still be waiting for the host.
        let cutoff = now().saturating_sub(LONGEST_EXPIRY);
        lock(&self.calls).retain(|_, record| record.expiry > cutoff);
        if self.is_live() {
            let mut host = self.host();
            if host.tick()
                && let Err(failure) = self.run_hook(&mut host)
            {
                eprintln!("cannery-host: {}", failure.message);
            }
        }
    }
}
