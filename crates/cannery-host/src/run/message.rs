//! What an execution is given, and what it leaves behind.

use std::collections::VecDeque;

use candid::Principal;

use super::Stable;
use crate::{Limits, Reject};

const LOG_LINES: usize = 1_000;

/// The kind of an execution, which decides its limits and the system calls that it may make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Start,
    /// `init` or `post_upgrade`.
    Init,
    PreUpgrade,
    Inspect,
    Update,
    ReplicatedQuery,
    Query,
    CompositeQuery,
    ReplyCallback,
    RejectCallback,
    Cleanup,
    /// A timer or heartbeat.
    Task,
}

impl Mode {
    pub fn is_replicated(self) -> bool {
        !matches!(self, Self::Inspect | Self::Query | Self::CompositeQuery)
    }

    /// The hooks of one install share an execution, and a cleanup is part of its callback's.
    pub fn has_own_fee(self) -> bool {
        !matches!(self, Self::Start | Self::PreUpgrade | Self::Cleanup)
    }

    pub fn keeps_changes(self) -> bool {
        self.is_replicated() && self != Self::ReplicatedQuery
    }

    /// The instructions and the bytes of stable memory that the execution may use.
    pub fn budget(self, limits: &Limits) -> (u64, u64) {
        match self {
            Self::Start | Self::Init | Self::PreUpgrade => (
                limits.install_instructions,
                limits.install_stable_access_bytes,
            ),
            Self::Inspect => (
                limits.inspect_instructions,
                limits.query_stable_access_bytes,
            ),
            Self::Query | Self::CompositeQuery | Self::ReplicatedQuery => {
                (limits.query_instructions, limits.query_stable_access_bytes)
            }
            _ => (
                limits.update_instructions,
                limits.update_stable_access_bytes,
            ),
        }
    }
}

/// The state that the system keeps for a canister, outside its Wasm instance.
#[derive(Default)]
pub(crate) struct System {
    pub id: Vec<u8>,
    pub controllers: Vec<Principal>,
    pub stopped: bool,
    pub version: u64,
    pub limits: Limits,
    pub stable: Stable,
    pub registers: Registers,
    pub log: VecDeque<String>,
    pub echo_log: bool,
}

/// The small part of [`System`] that an execution can change, and so a trap must restore.
#[derive(Clone, Default)]
pub(crate) struct Registers {
    pub cycles: u128,
    /// When the global timer is due, or zero.
    pub timer: u64,
    pub certified_data: Vec<u8>,
}

impl System {
    pub fn log(&mut self, line: String) {
        if self.echo_log {
            let printable = |c: char| {
                if c.is_control() && c != '\n' {
                    char::REPLACEMENT_CHARACTER
                } else {
                    c
                }
            };
            let text: String = line.chars().map(printable).collect();
            eprintln!("[canister {}] {text}", Principal::from_slice(&self.id));
        }
        if self.log.len() == LOG_LINES {
            self.log.pop_front();
        }
        self.log.push_back(line);
    }
}

/// The input of an execution.
pub(crate) struct Message {
    pub mode: Mode,
    pub time: u64,
    pub caller: Principal,
    pub method: String,
    /// The argument, or the reply that a callback receives.
    pub arg: Vec<u8>,
    /// What a reject callback receives.
    pub reject: Option<Reject>,
    /// When the caller stops waiting, or zero.
    pub deadline: u64,
    pub cycles_available: u128,
    pub cycles_refunded: u128,
    /// Whether an earlier execution has answered the call.
    pub answered: bool,
    /// Spent by earlier executions of the same call, or by earlier hooks of the same install.
    pub earlier_instructions: u64,
}

impl Message {
    pub fn new(mode: Mode, time: u64, caller: Principal, arg: Vec<u8>) -> Self {
        Self {
            mode,
            time,
            caller,
            method: String::new(),
            arg,
            reject: None,
            deadline: 0,
            cycles_available: 0,
            cycles_refunded: 0,
            answered: false,
            earlier_instructions: 0,
        }
    }
}

/// What an execution that did not trap asks of the system.
#[derive(Default)]
pub(crate) struct Effects {
    pub answer: Option<Result<Vec<u8>, Reject>>,
    pub calls: Vec<Call>,
    pub accepted_message: bool,
    pub accepted_cycles: u128,
}

/// A call to another canister.
pub(crate) struct Call {
    pub callee: Principal,
    pub method: String,
    pub arg: Vec<u8>,
    pub cycles: u128,
    pub callback: Callback,
}

/// How a caller wants to hear back.
#[derive(Clone, Copy)]
pub(crate) struct Callback {
    pub on_reply: Closure,
    pub on_reject: Closure,
    pub on_cleanup: Option<Closure>,
    /// Zero for an unbounded wait.
    pub deadline: u64,
}

/// A function in the canister's table, with its argument.
#[derive(Clone, Copy)]
pub(crate) struct Closure {
    pub function: u32,
    pub env: u32,
}
