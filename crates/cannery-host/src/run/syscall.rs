//! What every system call needs: a price, checked access to the heap, and ways to fail.

use std::ops::Range;

use wasmtime::{Caller, Result, Trap};

use super::{Call, Env, Mode};
use crate::wasm::{READ_MARKS, WRITE_MARKS};
use crate::{ErrorCode, Reject};

/// A system call in progress.
pub(super) struct Syscall<'a> {
    caller: Caller<'a, Env>,
    name: &'static str,
}

impl<'a> Syscall<'a> {
    pub fn enter(
        caller: Caller<'a, Env>,
        name: &'static str,
        allowed: fn(Mode) -> bool,
        price: u64,
    ) -> Result<Self> {
        let mut call = Self { caller, name };
        let mode = call.env().message.mode;
        if !allowed(mode) {
            return Err(call.violation(format!("it cannot be called in {mode:?} mode")));
        }
        if let Some(profile) = &mut call.env().profile {
            let (instructions, calls) = profile.entry(name).or_default();
            *instructions += price;
            *calls += 1;
        }
        let left = call.caller.get_fuel()?.saturating_sub(price);
        call.caller.set_fuel(left)?;
        if left == 0 {
            Err(Trap::OutOfFuel.into())
        } else {
            Ok(call)
        }
    }

    pub fn env(&mut self) -> &mut Env {
        self.caller.data_mut()
    }

    pub fn instructions(&self) -> Result<u64> {
        let left = self.caller.get_fuel()?;
        Ok(self.caller.data().initial_fuel.saturating_sub(left))
    }

    pub fn fail(&self, code: ErrorCode, cause: impl std::fmt::Display) -> wasmtime::Error {
        Reject::new(code, format!("ic0.{}: {cause}", self.name)).into()
    }

    pub fn violation(&self, cause: impl std::fmt::Display) -> wasmtime::Error {
        self.fail(ErrorCode::CanisterContractViolation, cause)
    }

    /// A range of the heap, which is marked as read or written.
    fn heap(&mut self, start: u64, size: u64, marks: usize) -> Result<(&mut [u8], &mut Env)> {
        let memories = self.env().memories;
        let length = memories.map_or(0, |(heap, _)| heap.data_size(&self.caller));
        let (Some((heap, notes)), Some(range)) = (memories, within(start, size, length)) else {
            return Err(self.violation(format!("{size} bytes at {start} lie outside the heap")));
        };
        if !range.is_empty() {
            let regions = marks + (range.start >> 16)..=marks + ((range.end - 1) >> 16);
            notes.data_mut(&mut self.caller)[regions].fill(1);
        }
        let (bytes, env) = heap.data_and_store_mut(&mut self.caller);
        Ok((&mut bytes[range], env))
    }

    pub fn source(
        &mut self,
        start: impl Into<u64>,
        size: impl Into<u64>,
    ) -> Result<(&[u8], &mut Env)> {
        let (bytes, env) = self.heap(start.into(), size.into(), READ_MARKS)?;
        Ok((bytes, env))
    }

    pub fn destination(
        &mut self,
        start: impl Into<u64>,
        size: impl Into<u64>,
    ) -> Result<(&mut [u8], &mut Env)> {
        self.heap(start.into(), size.into(), WRITE_MARKS)
    }

    pub fn text(&mut self, start: u32, size: u32) -> Result<String> {
        Ok(String::from_utf8_lossy(self.source(start, size)?.0).into_owned())
    }

    pub fn principal(&mut self, start: u32, size: u32) -> Result<candid::Principal> {
        candid::Principal::try_from_slice(self.source(start, size)?.0)
            .map_err(|cause| self.violation(cause))
    }

    /// Copies part of the bytes that `blob` picks into the heap.
    pub fn copy_out(
        &mut self,
        to: u32,
        offset: u32,
        size: u32,
        blob: fn(&Env) -> &[u8],
    ) -> Result<()> {
        let (destination, env) = self.destination(to, size)?;
        let blob = blob(env);
        let length = blob.len();
        let Some(range) = within(offset.into(), size.into(), length) else {
            let cause = format!("{size} bytes at {offset} lie outside the {length} there are");
            return Err(self.violation(cause));
        };
        destination.copy_from_slice(&blob[range]);
        Ok(())
    }

    pub fn put_cycles(&mut self, to: u32, amount: impl FnOnce(&mut Env) -> u128) -> Result<()> {
        let (destination, env) = self.destination(to, 16u32)?;
        destination.copy_from_slice(&amount(env).to_le_bytes());
        Ok(())
    }

    /// Fails unless the call is unanswered and its answer has room for `more` bytes.
    pub fn check_answer(&mut self, more: u32) -> Result<()> {
        let env = self.env();
        let limits = &env.system.limits;
        let limit = if env.message.mode.is_replicated() {
            limits.update_reply_bytes
        } else {
            limits.query_reply_bytes
        };
        let size = env.reply.len() as u64 + u64::from(more);
        if env.message.answered || env.effects.answer.is_some() {
            Err(self.violation("the call has already been answered"))
        } else if size > limit {
            Err(self.violation(format!(
                "a reply of {size} bytes is past the limit of {limit}"
            )))
        } else {
            Ok(())
        }
    }

    /// Runs a read or write of stable memory within its bounds and the execution's allowance.
    pub fn access_stable(
        &mut self,
        offset: u64,
        size: u64,
        access: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if !self.env().system.stable.contains(offset, size) {
            return Err(self.fail(ErrorCode::CanisterTrapped, "stable memory out of bounds"));
        }
        access(self)?;
        let env = self.env();
        let (_, limit) = env.message.mode.budget(&env.system.limits);
        if env.system.stable.touched_bytes() > limit {
            let cause = format!("the execution touched more than {limit} bytes of stable memory");
            return Err(self.fail(ErrorCode::CanisterMemoryAccessLimitExceeded, cause));
        }
        Ok(())
    }

    /// Takes the call that `call_new` began. Put it back to go on with it.
    pub fn take_call(&mut self) -> Result<Call> {
        let call = self.env().call.take();
        call.ok_or_else(|| self.violation("no call is under construction"))
    }
}

fn within(start: u64, size: u64, length: usize) -> Option<Range<usize>> {
    let end = start.checked_add(size)?;
    (end <= length as u64).then_some(start as usize..end as usize)
}
