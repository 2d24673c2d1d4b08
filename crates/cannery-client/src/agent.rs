//! Calls from a program outside the Internet Computer.

use candid::Principal;
use ic_agent::{Agent, AgentError};

use crate::{CallError, CallKind, CallResult, Transport};

/// Calls a database through an `ic-agent`, as the agent's identity.
#[derive(Debug, Clone)]
pub struct IcDbmsAgentClient {
    canister: Principal,
    agent: Agent,
}

impl IcDbmsAgentClient {
    pub fn new(canister: Principal, agent: &Agent) -> Self {
        Self {
            canister,
            agent: agent.clone(),
        }
    }
}

impl Transport for IcDbmsAgentClient {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        let reply = match kind {
            CallKind::Query => {
                self.agent
                    .query(&self.canister, method)
                    .with_arg(arguments)
                    .call()
                    .await
            }
            CallKind::Update => {
                self.agent
                    .update(&self.canister, method)
                    .with_arg(arguments)
                    .call_and_wait()
                    .await
            }
        };
        reply.map_err(|error| match error {
            AgentError::CertifiedReject { reject, .. }
            | AgentError::UncertifiedReject { reject, .. } => {
                CallError::rejected(reject.reject_code as u32, reject.reject_message)
            }
            _ if kind == CallKind::Query => CallError::NotRun(error.to_string()),
            // Even a refusal over HTTP may be of the request for the result, after the call was taken.
            _ => CallError::OutcomeUnknown(error.to_string()),
        })
    }
}
