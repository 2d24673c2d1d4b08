//! Calls from another canister.

use std::cell::RefCell;

use candid::Principal;
use ic_cdk::call::{Call, CallFailed};

use crate::exchange::Access;
use crate::{CallError, CallKind, CallResult, Transport};

thread_local! {
    /// For each database that could not unpack a batch. It is here because a client is often made for one call.
    static UNPACKED_BATCHES: RefCell<Vec<(Principal, u32)>> = const { RefCell::new(Vec::new()) };
}

/// Calls a database from another canister. All its calls go through consensus, reads too.
///
/// ```
/// use cannery::prelude::*;
/// # #[derive(Table, Clone, Debug, candid::CandidType, serde::Deserialize)]
/// # #[candid]
/// # #[table = "users"]
/// # struct User { #[primary_key] #[autoincrement] id: u64, name: String }
///
/// async fn count_users(database: Principal) -> Result<u64, Box<dyn std::error::Error>> {
///     let db = IcDbmsCanisterClient::new(database).with_timeout(60);
///     Ok(db.run(User::all().count()).await??)
/// }
/// # fn main() {}
/// ```
#[derive(Debug, Clone, Copy)]
pub struct IcDbmsCanisterClient {
    canister: Principal,
    timeout_seconds: Option<u32>,
}

impl IcDbmsCanisterClient {
    /// Its calls wait as long as it takes, so their outcome is always known.
    pub fn new(canister: Principal) -> Self {
        Self {
            canister,
            timeout_seconds: None,
        }
    }

    /// Stops waiting after this long, at most 300 seconds, with [`CallError::OutcomeUnknown`].
    pub fn with_timeout(self, seconds: u32) -> Self {
        Self {
            timeout_seconds: Some(seconds),
            ..self
        }
    }
}

impl Transport for IcDbmsCanisterClient {
    async fn call(&self, _: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        let call = match self.timeout_seconds {
            Some(seconds) => Call::bounded_wait(self.canister, method).change_timeout(seconds),
            None => Call::unbounded_wait(self.canister, method),
        };
        match call.take_raw_args(arguments).await {
            Ok(response) => Ok(response.into_bytes()),
            Err(CallFailed::CallRejected(reject)) => Err(CallError::rejected(
                reject.raw_reject_code(),
                reject.reject_message().into(),
            )),
            Err(unsent) => Err(CallError::NotRun(unsent.to_string())),
        }
    }

    /// Every call goes through consensus, so a canister need not link the rest.
    fn call_for_access(
        &self,
        _: Access,
        method: &str,
        arguments: Vec<u8>,
    ) -> impl Future<Output = CallResult<Vec<u8>>> {
        self.call(CallKind::Update, method, arguments)
    }

    fn change_unpacked_batches(&self, change: fn(u32) -> u32) -> u32 {
        UNPACKED_BATCHES.with_borrow_mut(|counts| {
            let place = counts
                .iter()
                .position(|(canister, _)| *canister == self.canister);
            let count = place.map_or(0, |place| counts.swap_remove(place).1);
            if change(count) > 0 {
                counts.push((self.canister, change(count)));
            }
            count
        })
    }
}
