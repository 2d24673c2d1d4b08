//! Why a call was not answered, in the IC's own terms.

/// A refused or failed call.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Reject {
    pub error_code: ErrorCode,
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
    SysTransient = 2,
    DestinationInvalid = 3,
    CanisterReject = 4,
    CanisterError = 5,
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
    CanisterNotFound = 301,
    InvalidManagementPayload = 402,
    /// The canister called `msg_reject`, or `inspect_message` did not accept the call.
    CanisterRejectedMessage = 406,
    /// A Wasm trap, such as `unreachable`.
    CanisterTrapped = 502,
    /// The canister called `ic0.trap`, as a Rust panic does.
    CanisterCalledTrap = 503,
    /// A system call was misused or is not supported, or an argument or reply is too large.
    CanisterContractViolation = 504,
    CanisterInvalidWasm = 505,
    CanisterDidNotReply = 506,
    CanisterOutOfMemory = 507,
    CanisterStopped = 508,
    CanisterNotStopped = 510,
    CanisterInvalidController = 512,
    CanisterNonEmpty = 514,
    CanisterInstructionLimitExceeded = 522,
    CanisterMemoryAccessLimitExceeded = 524,
    CanisterMethodNotFound = 536,
    CanisterWasmModuleNotFound = 537,
    CanisterWasmMemoryLimitExceeded = 539,
    DeadlineExpired = 601,
    ResponseDropped = 602,
}
