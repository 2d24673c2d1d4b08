//! Calls from a program outside the Internet Computer.

use std::time::Duration;

use candid::Principal;
use ic_agent::agent::{CallResponse, RejectResponse, RequestStatusResponse};
use ic_agent::{Agent, AgentError, RequestId};
use web_time::Instant;

use crate::{CallError, CallKind, CallResult, Transport, Watermark};

/// After HTTP 429 or 503, `ic-agent` waits this long and sends the request again, without telling its caller.
const RESEND_DELAY: Duration = Duration::from_millis(250);

/// Calls a database through an `ic-agent`, as the agent's identity.
///
/// It never shows a state older than one that it, or a clone of it, has written or read.
///
/// ```
/// use cannery::prelude::*;
/// # #[derive(Table, Clone, Debug, candid::CandidType, serde::Deserialize)]
/// # #[candid]
/// # #[table = "users"]
/// # struct User { #[primary_key] #[autoincrement] id: u64, name: String }
///
/// async fn count_users(agent: &ic_agent::Agent, canister: Principal) -> Result<u64, Box<dyn std::error::Error>> {
///     let db = IcDbmsAgentClient::new(canister, agent);
///     Ok(db.run(User::all().count()).await??)
/// }
/// # fn main() {}
/// ```
#[derive(Debug, Clone)]
pub struct IcDbmsAgentClient {
    canister: Principal,
    agent: Agent,
    watermark: Watermark,
}

impl IcDbmsAgentClient {
    /// A client that has seen no state yet. Keep it and clone it, so that reads see earlier writes.
    pub fn new(canister: Principal, agent: &Agent) -> Self {
        Self {
            canister,
            agent: agent.clone(),
            watermark: Watermark::default(),
        }
    }

    async fn query(&self, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        let query = self.agent.query(&self.canister, method).with_arg(arguments);
        query.call().await.map_err(|error| match error {
            AgentError::UncertifiedReject { reject, .. } => rejected(reject),
            other => CallError::NotRun(other.to_string()),
        })
    }

    async fn update(&self, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        let update = self
            .agent
            .update(&self.canister, method)
            .with_arg(arguments);
        let signed = update
            .sign()
            .map_err(|error| CallError::NotRun(error.to_string()))?;
        let started = Instant::now();
        let response = self
            .agent
            .update_signed(self.canister, signed.signed_update);
        match response.await {
            Ok(CallResponse::Response(reply)) => Ok(reply),
            Ok(CallResponse::Poll(id)) => self.wait(&id).await,
            Err(AgentError::UncertifiedReject { reject, .. }) => {
                let was_sent_once = started.elapsed() < RESEND_DELAY;
                self.after_refusal(&signed.request_id, reject, was_sent_once)
                    .await
            }
            Err(error) => Err(update_failed(error)),
        }
    }

    /// One node would not take the update. Another may have taken an earlier copy of it.
    async fn after_refusal(
        &self,
        id: &RequestId,
        reject: RejectResponse,
        was_sent_once: bool,
    ) -> CallResult<Vec<u8>> {
        match self.agent.request_status_raw(id, self.canister).await {
            Ok((RequestStatusResponse::Unknown, _)) | Err(_) if was_sent_once => {
                Err(rejected(reject))
            }
            // A copy that waits for its block has no status yet.
            Ok((RequestStatusResponse::Unknown, _)) | Err(_) => {
                Err(CallError::OutcomeUnknown(format!(
                    "it was refused, but the agent may have sent it before: {}",
                    reject.reject_message
                )))
            }
            Ok(_) => self.wait(id).await,
        }
    }

    async fn wait(&self, id: &RequestId) -> CallResult<Vec<u8>> {
        match self.agent.wait(id, self.canister).await {
            Ok((reply, _)) => Ok(reply),
            Err(error) => Err(update_failed(error)),
        }
    }
}

fn rejected(reject: RejectResponse) -> CallError {
    CallError::rejected(reject.reject_code as u32, reject.reject_message)
}

fn update_failed(error: AgentError) -> CallError {
    match error {
        AgentError::CertifiedReject { reject, .. } => rejected(reject),
        // Even a refusal over HTTP may be of the request for the result, after the call was taken.
        other => CallError::OutcomeUnknown(other.to_string()),
    }
}

impl Transport for IcDbmsAgentClient {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        match kind {
            CallKind::Query => self.query(method, arguments).await,
            CallKind::Update => {
                let send = |arguments| self.update(method, arguments);
                self.watermark.watch(arguments, send).await
            }
        }
    }

    fn watermark(&self) -> Option<&Watermark> {
        Some(&self.watermark)
    }
}
