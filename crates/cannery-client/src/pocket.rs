//! Calls from a PocketIC test.

use candid::Principal;
use pocket_ic::{RejectResponse, nonblocking};

use crate::{CallError, CallKind, CallResult, Transport};

/// Calls a database in a PocketIC instance, as any caller.
///
/// In an async test, give it a `pocket_ic::nonblocking::PocketIc`. The blocking `pocket_ic::PocketIc` works too, but
/// not inside a Tokio runtime, so drive those calls with a plain executor.
#[derive(Debug)]
pub struct IcDbmsPocketIcClient<'p, Instance = nonblocking::PocketIc> {
    canister: Principal,
    caller: Principal,
    instance: &'p Instance,
}

impl<'p, Instance> IcDbmsPocketIcClient<'p, Instance> {
    pub fn new(canister: Principal, caller: Principal, instance: &'p Instance) -> Self {
        Self {
            canister,
            caller,
            instance,
        }
    }
}

fn rejected(reject: RejectResponse) -> CallError {
    CallError::rejected(reject.reject_code as u32, reject.reject_message)
}

impl Transport for IcDbmsPocketIcClient<'_, nonblocking::PocketIc> {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        match kind {
            CallKind::Query => self
                .instance
                .query_call(self.canister, self.caller, method, arguments)
                .await
                .map_err(rejected),
            CallKind::Update => self
                .instance
                .update_call(self.canister, self.caller, method, arguments)
                .await
                .map_err(rejected),
        }
    }
}

impl Transport for IcDbmsPocketIcClient<'_, pocket_ic::PocketIc> {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        match kind {
            CallKind::Query => self
                .instance
                .query_call(self.canister, self.caller, method, arguments)
                .map_err(rejected),
            CallKind::Update => self
                .instance
                .update_call(self.canister, self.caller, method, arguments)
                .map_err(rejected),
        }
    }
}
