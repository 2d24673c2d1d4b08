//! The system API: for each call, where it is allowed, its price in instructions, and its effect.

use std::mem;

use wasmtime::{Caller, InstancePre, Linker, Module, Result};

use super::Mode::{self, *};
use super::syscall::Syscall;
use super::{Call, Callback, Closure, Env, WASM_PAGE};
use crate::{ErrorCode, Reject, RejectCode};

const LONGEST_TIMEOUT_SECONDS: u32 = 300;
/// The IC's queue between two canisters holds this many messages.
const CALLS_PER_CALLEE: usize = 500;
/// The IC cuts log lines and trap messages short too.
const LOGGED_BYTES: u32 = 32 << 10;

/// Calls that exist on the IC. A module may import them, and traps when it makes one.
#[rustfmt::skip]
const UNSUPPORTED: &[&str] = &[
    "msg_caller_info_data_size", "msg_caller_info_data_copy", "msg_caller_info_signer_size",
    "msg_caller_info_signer_copy", "subnet_self_size", "subnet_self_copy", "subnet_self_node_count",
    "root_key_size", "root_key_copy", "data_certificate_size", "data_certificate_copy",
    "cost_create_canister", "cost_http_request", "cost_http_request_v2", "cost_sign_with_ecdsa",
    "cost_sign_with_schnorr", "cost_vetkd_derive_key", "env_var_name_size", "env_var_name_copy",
    "env_var_value_size", "env_var_value_copy", "stable_size", "stable_grow", "stable_read",
    "stable_write", "canister_cycle_balance", "msg_cycles_available", "msg_cycles_refunded",
    "msg_cycles_accept", "call_cycles_add", "mint_cycles128",
];

/// Defines system calls as `name(arguments) in ALLOWED, PRICE => |call| body;`.
macro_rules! syscalls {
    ($linker:ident; $($name:ident($($arg:ident: $type:ty),*) in $allowed:expr, $price:expr => |$call:ident| $body:expr;)+) => {
        $($linker.func_wrap("ic0", stringify!($name), |caller: Caller<'_, Env>, $($arg: $type),*| -> Result<_> {
            let $call = &mut Syscall::enter(caller, stringify!($name), $allowed, $price)?;
            $body
        })?;)+
    };
}

fn always(_: Mode) -> bool {
    true
}

fn after_start(mode: Mode) -> bool {
    mode != Start
}

fn inspecting(mode: Mode) -> bool {
    mode == Inspect
}

fn in_callback(mode: Mode) -> bool {
    matches!(mode, ReplyCallback | RejectCallback)
}

fn rejected(mode: Mode) -> bool {
    mode == RejectCallback
}

fn has_argument(mode: Mode) -> bool {
    matches!(mode, Init | Inspect) || (answers(mode) && !rejected(mode))
}

fn has_cycles(mode: Mode) -> bool {
    matches!(mode, Update | ReplicatedQuery) || in_callback(mode)
}

fn answers(mode: Mode) -> bool {
    matches!(mode, Query | CompositeQuery) || has_cycles(mode)
}

fn calls(mode: Mode) -> bool {
    matches!(mode, Update | Task | CompositeQuery) || in_callback(mode)
}

fn changes_state(mode: Mode) -> bool {
    mode.keeps_changes() && mode != Start
}

fn copying(bytes: u32) -> u64 {
    500 + u64::from(bytes)
}

fn sending(bytes: u32) -> u64 {
    500 + 50 * u64::from(bytes)
}

fn stable_access(bytes: u64) -> u64 {
    if bytes == 0 {
        0
    } else {
        bytes.min(1 << 40) + 20
    }
}

fn cycles(high: u64, low: u64) -> u128 {
    u128::from(high) << 64 | u128::from(low)
}

fn reject_message(env: &Env) -> &[u8] {
    env.message
        .reject
        .as_ref()
        .map_or(&[], |reject| reject.message.as_bytes())
}

pub(super) fn link(module: &Module) -> Result<InstancePre<Env>> {
    let mut linker = Linker::new(module.engine());
    link_messages(&mut linker)?;
    link_calls(&mut linker)?;
    link_canister(&mut linker)?;
    // A module may import the same name twice.
    linker.allow_shadowing(true);
    for import in module.imports() {
        let name = UNSUPPORTED.iter().find(|&&name| name == import.name());
        if let (Some(name), Some(signature)) = (name, import.ty().func()) {
            linker.func_new("ic0", name, signature.clone(), move |_, _, _| {
                let message = format!("ic0.{name} is not supported by cannery-host");
                Err(Reject::new(ErrorCode::CanisterContractViolation, message).into())
            })?;
        }
    }
    linker.instantiate_pre(module)
}

fn link_messages(linker: &mut Linker<Env>) -> Result<()> {
    syscalls! { linker;
        msg_arg_data_size() in has_argument, 500 => |call| Ok(call.env().message.arg.len() as u32);
        msg_arg_data_copy(to: u32, offset: u32, size: u32) in has_argument, copying(size) => |call|
            call.copy_out(to, offset, size, |env| &env.message.arg);
        msg_caller_size() in after_start, 500 => |call|
            Ok(call.env().message.caller.as_slice().len() as u32);
        msg_caller_copy(to: u32, offset: u32, size: u32) in after_start, copying(size) => |call|
            call.copy_out(to, offset, size, |env| env.message.caller.as_slice());
        msg_method_name_size() in inspecting, 500 => |call| Ok(call.env().message.method.len() as u32);
        msg_method_name_copy(to: u32, offset: u32, size: u32) in inspecting, copying(size) => |call|
            call.copy_out(to, offset, size, |env| env.message.method.as_bytes());
        accept_message() in inspecting, 500 => |call|
            match mem::replace(&mut call.env().effects.accepted_message, true) {
                true => Err(call.violation("the message has already been accepted")),
                false => Ok(()),
            };
        msg_deadline() in answers, 500 => |call| Ok(call.env().message.deadline);

        msg_reply_data_append(from: u32, size: u32) in answers, sending(size) => |call| {
            call.check_answer(size)?;
            let (bytes, env) = call.source(from, size)?;
            env.reply.extend_from_slice(bytes);
            Ok(())
        };
        msg_reply() in answers, 500 => |call| {
            call.check_answer(0)?;
            let env = call.env();
            env.effects.answer = Some(Ok(mem::take(&mut env.reply)));
            Ok(())
        };
        msg_reject(from: u32, size: u32) in answers, sending(size) => |call| {
            call.env().reply.clear();
            call.check_answer(size)?;
            let reject = Reject::new(ErrorCode::CanisterRejectedMessage, call.text(from, size)?);
            call.env().effects.answer = Some(Err(reject));
            Ok(())
        };

        msg_reject_code() in in_callback, 500 => |call|
            Ok(call.env().message.reject.as_ref().map_or(0, |reject| reject.code() as u32));
        msg_reject_msg_size() in rejected, 500 => |call| Ok(reject_message(call.env()).len() as u32);
        msg_reject_msg_copy(to: u32, offset: u32, size: u32) in rejected, copying(size) => |call|
            call.copy_out(to, offset, size, reject_message);

        msg_cycles_available128(to: u32) in has_cycles, 500 => |call|
            call.put_cycles(to, |env| env.message.cycles_available);
        msg_cycles_refunded128(to: u32) in in_callback, 500 => |call|
            call.put_cycles(to, |env| env.message.cycles_refunded);
        msg_cycles_accept128(high: u64, low: u64, to: u32) in has_cycles, 500 => |call|
            call.put_cycles(to, |env| {
                let amount = cycles(high, low).min(env.message.cycles_available);
                env.message.cycles_available -= amount;
                env.effects.accepted_cycles += amount;
                amount
            });
    }
    Ok(())
}

fn link_calls(linker: &mut Linker<Env>) -> Result<()> {
    syscalls! { linker;
        call_new(
            callee: u32, callee_size: u32, method: u32, method_size: u32,
            on_reply: u32, reply_env: u32, on_reject: u32, reject_env: u32
        ) in calls, 1_500 + u64::from(callee_size) + u64::from(method_size) => |call| {
            if call.env().message.mode == CompositeQuery {
                return Err(call.violation("calls from a composite query are not supported by cannery-host"));
            }
            let callback = Callback {
                on_reply: Closure { function: on_reply, env: reply_env },
                on_reject: Closure { function: on_reject, env: reject_env },
                on_cleanup: None,
                deadline: 0,
            };
            let (callee, method) = (call.principal(callee, callee_size)?, call.text(method, method_size)?);
            call.env().call = Some(Call { callee, method, arg: Vec::new(), cycles: 0, callback });
            Ok(())
        };
        call_on_cleanup(function: u32, env: u32) in calls, 500 => |call| {
            let mut outgoing = call.take_call()?;
            outgoing.callback.on_cleanup = Some(Closure { function, env });
            call.env().call = Some(outgoing);
            Ok(())
        };
        call_data_append(from: u32, size: u32) in calls, sending(size) => |call| {
            let mut outgoing = call.take_call()?;
            let limit = call.env().system.limits.call_bytes;
            if outgoing.arg.len() as u64 + u64::from(size) > limit {
                return Err(call.violation(format!("the argument is past the limit of {limit} bytes")));
            }
            let (bytes, env) = call.source(from, size)?;
            outgoing.arg.extend_from_slice(bytes);
            env.call = Some(outgoing);
            Ok(())
        };
        call_with_best_effort_response(seconds: u32) in calls, 500 => |call| {
            let mut outgoing = call.take_call()?;
            let timeout = u64::from(seconds.min(LONGEST_TIMEOUT_SECONDS)) * 1_000_000_000;
            outgoing.callback.deadline = call.env().message.time.saturating_add(timeout);
            call.env().call = Some(outgoing);
            Ok(())
        };
        call_cycles_add128(high: u64, low: u64) in calls, 500 => |call| {
            let mut outgoing = call.take_call()?;
            outgoing.cycles = outgoing.cycles.saturating_add(cycles(high, low));
            if outgoing.cycles > call.env().system.registers.cycles {
                return Err(call.violation("the canister does not have that many cycles"));
            }
            call.env().call = Some(outgoing);
            Ok(())
        };
        call_perform() in calls, 5_000 => |call| {
            let outgoing = call.take_call()?;
            let env = call.env();
            let queued = env.effects.calls.iter().filter(|queued| queued.callee == outgoing.callee);
            let balance = env.system.registers.cycles.checked_sub(outgoing.cycles);
            let Some(balance) = balance.filter(|_| queued.count() < CALLS_PER_CALLEE) else {
                return Ok(RejectCode::SysTransient as u32);
            };
            env.system.registers.cycles = balance;
            env.effects.calls.push(outgoing);
            Ok(0)
        };
        cost_call(method_size: u64, arg_size: u64, to: u32) in always, 500 => |call|
            call.put_cycles(to, |_| 260_000 + 1_000 * (u128::from(method_size) + u128::from(arg_size)));
    }
    Ok(())
}

fn link_canister(linker: &mut Linker<Env>) -> Result<()> {
    syscalls! { linker;
        stable64_size() in always, 20 => |call| Ok(call.env().system.stable.size() / WASM_PAGE);
        stable64_grow(pages: u64) in always, 100 => |call| {
            let system = &mut call.env().system;
            Ok(system.stable.grow(pages, system.limits.stable_bytes).unwrap_or(u64::MAX))
        };
        stable64_read(to: u64, offset: u64, size: u64) in always, stable_access(size) => |call|
            call.access_stable(offset, size, |call| {
                call.destination(to, size).map(|(bytes, env)| env.system.stable.read(offset, bytes))
            });
        stable64_write(offset: u64, from: u64, size: u64) in always, stable_access(size) => |call|
            call.access_stable(offset, size, |call| {
                call.source(from, size).map(|(bytes, env)| env.system.stable.write(offset, bytes))
            });

        canister_self_size() in after_start, 500 => |call| Ok(call.env().system.id.len() as u32);
        canister_self_copy(to: u32, offset: u32, size: u32) in after_start, copying(size) => |call|
            call.copy_out(to, offset, size, |env| &env.system.id);
        canister_status() in after_start, 500 => |call|
            Ok(if call.env().system.stopped { 3u32 } else { 1 });
        canister_version() in after_start, 500 => |call| Ok(call.env().system.version);
        is_controller(from: u32, size: u32) in always, 1_000 => |call| {
            let principal = call.principal(from, size)?;
            Ok(u32::from(call.env().system.controllers.contains(&principal)))
        };
        canister_cycle_balance128(to: u32) in after_start, 500 => |call| call.put_cycles(to, balance);
        canister_liquid_cycle_balance128(to: u32) in after_start, 500 => |call| call.put_cycles(to, balance);
        cycles_burn128(high: u64, low: u64, to: u32) in |mode| mode.is_replicated() && mode != Start, 500 => |call|
            call.put_cycles(to, |env| {
                let amount = cycles(high, low).min(env.system.registers.cycles);
                env.system.registers.cycles -= amount;
                amount
            });
        certified_data_set(from: u32, size: u32) in |mode| changes_state(mode) && mode != Cleanup, 500 => |call| {
            if size > 32 {
                return Err(call.violation("certified data is at most 32 bytes"));
            }
            let (bytes, env) = call.source(from, size)?;
            env.system.registers.certified_data = bytes.to_vec();
            Ok(())
        };
        data_certificate_present() in after_start, 500 => |_call| Ok(0u32);
        env_var_count() in always, 500 => |_call| Ok(0u32);
        env_var_name_exists(_from: u32, _size: u32) in always, 500 => |_call| Ok(0u32);

        time() in after_start, 500 => |call| Ok(call.env().message.time);
        global_timer_set(due: u64) in changes_state, 500 => |call|
            Ok(mem::replace(&mut call.env().system.registers.timer, due));
        in_replicated_execution() in always, 500 => |call|
            Ok(u32::from(call.env().message.mode.is_replicated()));
        performance_counter(kind: u32) in always, 200 => |call| match kind {
            0 => call.instructions(),
            1 => Ok(call.instructions()? + call.env().message.earlier_instructions),
            _ => Err(call.violation(format!("there is no counter {kind}"))),
        };
        debug_print(from: u32, size: u32) in always, 100 + 52 * u64::from(size) => |call| {
            // Printing never traps.
            let line = call.text(from, size.min(LOGGED_BYTES)).unwrap_or_else(|cause| cause.to_string());
            call.env().system.log(line);
            Ok(())
        };
        trap(from: u32, size: u32) in always, copying(size) => |call| {
            let text = call.text(from, size.min(LOGGED_BYTES))?;
            Err::<(), _>(Reject::new(ErrorCode::CanisterCalledTrap, text).into())
        };
    }
    Ok(())
}

fn balance(env: &mut Env) -> u128 {
    env.system
        .registers
        .cycles
        .saturating_add(env.effects.accepted_cycles)
}
