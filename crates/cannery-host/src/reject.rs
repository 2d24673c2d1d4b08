//! Why a call was not answered, in the IC's own terms.

/// A refused or failed call.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Reject {
    /// The exact cause.
    pub error_code: ErrorCode,
    /// The canister's own text if it called `msg_reject`, and otherwise the host's.
    pub message: String,
}

impl Reject {
    pub(crate) fn new(error_code: ErrorCode, message: impl Into<String>) -> Self {
        Self {
            error_code,
            message: message.into(),
        }
    }

    /// The class of failure, which is all that a calling canister learns beside the message.
    pub fn code(&self) -> RejectCode {
        match self.error_code as u32 / 100 {
            2 => RejectCode::SysTransient,
            3 => RejectCode::DestinationInvalid,
            4 => RejectCode::CanisterReject,
            5 => RejectCode::CanisterError,
            _ => RejectCode::SysUnknown,
        }
    }
}

/// The IC's reject codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RejectCode {
    /// The system could not take the call now; it may later.
    SysTransient = 2,
    /// There is no such canister.
    DestinationInvalid = 3,
    /// The canister refused the call.
    CanisterReject = 4,
    /// The canister trapped, broke a rule or cannot take the call.
    CanisterError = 5,
    /// The answer to a bounded-wait call was lost or late. The call may have run.
    SysUnknown = 6,
}

/// The IC's error codes, by their names and numbers there: 503 is `IC0503`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorCode {
    /// The call was still unanswered when the host gave up on it.
    IngressMessageTimeout = 202,
    /// Only with [`Config::install_rate_limit`](crate::Config::install_rate_limit).
    CanisterInstallCodeRateLimited = 209,
    /// No canister has this id.
    CanisterNotFound = 301,
    /// The management canister cannot decode its argument, or refuses what that asks for.
    InvalidManagementPayload = 402,
    /// The canister called `msg_reject`, or `inspect_message` did not accept the call, or the canister was reinstalled,
    /// uninstalled or deleted before it answered.
    CanisterRejectedMessage = 406,
    /// A Wasm trap, such as `unreachable`.
    CanisterTrapped = 502,
    /// The canister called `ic0.trap`, as a Rust panic does.
    CanisterCalledTrap = 503,
    /// A system call was misused or is not supported, or an argument or reply is too large.
    CanisterContractViolation = 504,
    /// The module is not valid, is past one of the IC's limits, or uses what the host does not support.
    CanisterInvalidWasm = 505,
    /// The method and its callbacks ended without an answer.
    CanisterDidNotReply = 506,
    /// The host could not copy stable memory or restore a heap.
    CanisterOutOfMemory = 507,
    /// A stopped canister takes no new calls.
    CanisterStopped = 508,
    /// A canister must be stopped before it is deleted.
    CanisterNotStopped = 510,
    /// The sender does not control the canister.
    CanisterInvalidController = 512,
    /// An install found a module already there, or an id to be created is taken.
    CanisterNonEmpty = 514,
    /// An execution ran more instructions than its [`Limits`](crate::Limits) allow.
    CanisterInstructionLimitExceeded = 522,
    /// An execution touched more stable memory than its [`Limits`](crate::Limits) allow.
    CanisterMemoryAccessLimitExceeded = 524,
    /// The canister has no such method for this kind of call.
    CanisterMethodNotFound = 536,
    /// The canister is empty.
    CanisterWasmModuleNotFound = 537,
    /// The heap is past [`Limits::heap_bytes`](crate::Limits::heap_bytes).
    CanisterWasmMemoryLimitExceeded = 539,
    /// The response to a bounded-wait call came after its deadline.
    DeadlineExpired = 601,
    /// The response was lost, by [`Host::lose_next_response`](crate::Host::lose_next_response).
    ResponseDropped = 602,
}
