//! Calls from a PocketIC test.

use candid::Principal;
use pocket_ic::{RejectResponse, nonblocking};

use crate::{CallError, CallKind, CallResult, Transport, Watermark};

/// Calls a database in a PocketIC instance, as any caller.
///
/// In an async test, give it a `pocket_ic::nonblocking::PocketIc`. The blocking `pocket_ic::PocketIc` works too, but
/// not inside a Tokio runtime, so drive those calls with a plain executor.
///
/// ```
/// use cannery::prelude::*;
/// # #[derive(Table, Clone, Debug, candid::CandidType, serde::Deserialize)]
/// # #[candid]
/// # #[table = "users"]
/// # struct User { #[primary_key] #[autoincrement] id: u64, name: String }
///
/// async fn is_refused(pic: &pocket_ic::nonblocking::PocketIc, canister: Principal) -> CallResult<bool> {
///     let stranger = IcDbmsPocketIcClient::new(canister, Principal::anonymous(), pic);
///     Ok(stranger.run(User::all().count()).await?.is_err())
/// }
/// # fn main() {}
/// ```
#[derive(Debug)]
pub struct IcDbmsPocketIcClient<'p, Instance = nonblocking::PocketIc> {
    canister: Principal,
    caller: Principal,
    instance: &'p Instance,
    watermark: Watermark,
}

impl<'p, Instance> IcDbmsPocketIcClient<'p, Instance> {
    /// A client whose calls to `canister` come from `caller`. No key is needed.
    pub fn new(canister: Principal, caller: Principal, instance: &'p Instance) -> Self {
        Self {
            canister,
            caller,
            instance,
            watermark: Watermark::default(),
        }
    }
}

/// A derive would ask for an instance that can be cloned.
impl<Instance> Clone for IcDbmsPocketIcClient<'_, Instance> {
    fn clone(&self) -> Self {
        Self {
            watermark: self.watermark.clone(),
            ..*self
        }
    }
}

fn rejected(reject: RejectResponse) -> CallError {
    CallError::rejected(reject.reject_code as u32, reject.reject_message)
}

impl Transport for IcDbmsPocketIcClient<'_, nonblocking::PocketIc> {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        if kind == CallKind::Query {
            let query = self
                .instance
                .query_call(self.canister, self.caller, method, arguments);
            return query.await.map_err(rejected);
        }
        let send = |arguments| async move {
            let update = self
                .instance
                .update_call(self.canister, self.caller, method, arguments);
            update.await.map_err(rejected)
        };
        self.watermark.watch(arguments, send).await
    }

    fn watermark(&self) -> Option<&Watermark> {
        Some(&self.watermark)
    }
}

impl Transport for IcDbmsPocketIcClient<'_, pocket_ic::PocketIc> {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        if kind == CallKind::Query {
            let answer = self
                .instance
                .query_call(self.canister, self.caller, method, arguments);
            return answer.map_err(rejected);
        }
        let send = |arguments| async move {
            let answer = self
                .instance
                .update_call(self.canister, self.caller, method, arguments);
            answer.map_err(rejected)
        };
        self.watermark.watch(arguments, send).await
    }

    fn watermark(&self) -> Option<&Watermark> {
        Some(&self.watermark)
    }
}
