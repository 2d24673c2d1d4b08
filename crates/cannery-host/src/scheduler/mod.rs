//! Replicated calls: a queue of requests and responses, run in rounds.
//!
//! A request opens a *call context* in its callee. The context lives until it has answered and
//! every call that it made has come back.

mod ingress;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::mem;

use candid::Principal;

use crate::outcome::Bill;
use crate::run::{Callback, Effects, Entry, Message, Mode};
use crate::{Cycles, ErrorCode, Host, Outcome, Reject};

/// A call that takes more rounds than this is taken for an endless one.
const ROUNDS: usize = 100_000;
/// How much of an install's instructions a round pays for.
const INSTALL_INSTRUCTIONS_PER_ROUND: u64 = 2_000_000_000;

/// Names a call that was [submitted](Host::submit).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageId(pub(crate) u64);

type Answer = Result<Vec<u8>, Reject>;

#[derive(Default)]
pub(crate) struct Scheduler {
    queue: VecDeque<Envelope>,
    contexts: BTreeMap<u64, Context>,
    bills: HashMap<MessageId, Bill>,
    outcomes: HashMap<MessageId, Outcome>,
    /// The callee and method of bounded-wait calls whose response is to be lost.
    pub losses: Vec<(Principal, String)>,
    last_id: u64,
}

enum Envelope {
    Request {
        callee: Principal,
        method: String,
        arg: Vec<u8>,
        origin: Origin,
    },
    Response {
        context: u64,
        callback: Callback,
        answer: Answer,
        refund: u128,
    },
}

/// Who waits for a call.
struct Origin {
    caller: Principal,
    /// The call from outside that pays. A timer has none.
    payer: Option<MessageId>,
    /// Attached and not yet accepted.
    cycles: u128,
    /// Taken by the answer.
    waiter: Option<Waiter>,
}

enum Waiter {
    Ingress(MessageId),
    Canister {
        context: u64,
        callback: Callback,
        lose_response: bool,
    },
}

struct Context {
    canister: Principal,
    origin: Origin,
    open_calls: usize,
    instructions: u64,
}

impl Scheduler {
    pub fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// The cycles of the call from outside that pays, unless it has been answered.
    fn cycles_of(&mut self, payer: Option<MessageId>) -> Option<&mut Cycles> {
        Some(&mut self.bills.get_mut(&payer?)?.cost.cycles)
    }

    fn answer(&mut self, origin: &mut Origin, answer: Answer) {
        let refund = mem::take(&mut origin.cycles);
        match origin.waiter.take() {
            Some(Waiter::Ingress(id)) => {
                let bill = self.bills.remove(&id).unwrap_or_default();
                self.outcomes.insert(id, bill.settle(answer));
            }
            Some(Waiter::Canister {
                context,
                callback,
                lose_response,
            }) => {
                if let Some(cycles) = self.cycles_of(origin.payer) {
                    cycles.add_answer(match &answer {
                        Ok(reply) => reply.len(),
                        Err(reject) => reject.message.len(),
                    });
                }
                let lost = || {
                    Err(Reject::new(
                        ErrorCode::ResponseDropped,
                        "the response was dropped",
                    ))
                };
                let (answer, refund) = if lose_response {
                    (lost(), 0)
                } else {
                    (answer, refund)
                };
                self.queue.push_back(Envelope::Response {
                    context,
                    callback,
                    answer,
                    refund,
                });
            }
            None => {}
        }
    }

    /// Rejects the calls that a canister has yet to answer, because its state is gone.
    pub fn abandon(&mut self, canister: Principal) {
        let contexts = self
            .contexts
            .extract_if(.., |_, context| context.canister == canister);
        for (_, mut context) in contexts.collect::<Vec<_>>() {
            let reject = Reject::new(
                ErrorCode::CanisterRejectedMessage,
                format!("canister {canister} was uninstalled"),
            );
            self.answer(&mut context.origin, Err(reject));
        }
    }
}

impl Host {
    /// Runs what is queued, and what that sends in turn, without starting timers.
    pub(crate) fn drain(&mut self) {
        for _ in 0..ROUNDS {
            if self.scheduler.queue.is_empty() {
                break;
            }
            self.deliver();
        }
    }

    /// Runs one round: heartbeats, due timers, and every message that is queued by then.
    /// Returns whether there was anything to run.
    pub fn tick(&mut self) -> bool {
        let time = self.time();
        for canister in self.canisters.values_mut() {
            canister.install_debit = canister
                .install_debit
                .saturating_sub(INSTALL_INSTRUCTIONS_PER_ROUND);
        }
        let mut tasks = Vec::new();
        for (&id, canister) in self
            .canisters
            .iter_mut()
            .filter(|(_, canister)| !canister.system.stopped)
        {
            let due = (1..=time).contains(&canister.system.registers.timer);
            if due {
                canister.system.registers.timer = 0;
            }
            let exports = [
                Some("canister_heartbeat"),
                due.then_some("canister_global_timer"),
            ];
            tasks.extend(
                exports
                    .into_iter()
                    .flatten()
                    .filter(|export| canister.exports(export))
                    .map(|export| (id, export)),
            );
        }
        let busy = !tasks.is_empty() || !self.scheduler.queue.is_empty();
        for (canister, export) in tasks {
            let origin = Origin {
                caller: Principal::management_canister(),
                payer: None,
                cycles: 0,
                waiter: None,
            };
            self.open(canister, origin, export, Mode::Task, Vec::new());
        }
        self.deliver();
        busy
    }

    fn deliver(&mut self) {
        for envelope in mem::take(&mut self.scheduler.queue) {
            match envelope {
                Envelope::Request {
                    callee,
                    method,
                    arg,
                    origin,
                } => self.request(callee, &method, arg, origin),
                Envelope::Response {
                    context,
                    callback,
                    answer,
                    refund,
                } => self.respond(context, callback, answer, refund),
            }
        }
    }

    fn request(&mut self, callee: Principal, method: &str, arg: Vec<u8>, mut origin: Origin) {
        let answer = if callee == Principal::management_canister() {
            self.billed(origin.payer, |host, bill| {
                host.manage(origin.caller, method, &arg, bill)
            })
        } else {
            match self
                .canister(callee)
                .and_then(|canister| canister.find_method(method, true))
            {
                Ok((export, mode)) => return self.open(callee, origin, &export, mode, arg),
                Err(reject) => Err(reject),
            }
        };
        self.scheduler.answer(&mut origin, answer);
    }

    fn open(
        &mut self,
        canister: Principal,
        origin: Origin,
        export: &str,
        mode: Mode,
        arg: Vec<u8>,
    ) {
        let mut context = Context {
            canister,
            origin,
            open_calls: 0,
            instructions: 0,
        };
        let message = self.message(&context, mode, arg);
        let result = self.execute(&mut context, Entry::Export(export), message);
        let id = self.scheduler.next_id();
        self.conclude(id, context, result);
    }

    fn respond(&mut self, id: u64, callback: Callback, mut answer: Answer, refund: u128) {
        let Some(mut context) = self.scheduler.contexts.remove(&id) else {
            return;
        };
        context.open_calls -= 1;
        if (1..self.time()).contains(&callback.deadline) {
            answer = Err(Reject::new(
                ErrorCode::DeadlineExpired,
                "the call's deadline has expired",
            ));
        }
        if let Ok(canister) = self.canister_mut(context.canister) {
            canister.add_cycles(refund);
        }
        let (closure, mode, arg, reject) = match answer {
            Ok(reply) => (callback.on_reply, Mode::ReplyCallback, reply, None),
            Err(reject) => (
                callback.on_reject,
                Mode::RejectCallback,
                Vec::new(),
                Some(reject),
            ),
        };
        let message = Message {
            reject,
            cycles_refunded: refund,
            ..self.message(&context, mode, arg)
        };
        // An index outside any table is how ic-cdk marks a call whose response it does not want.
        let result = match closure.function {
            u32::MAX => Ok(Effects::default()),
            _ => self.execute(&mut context, Entry::Closure(closure), message),
        };
        if let (Err(_), Some(cleanup)) = (&result, callback.on_cleanup) {
            let message = self.message(&context, Mode::Cleanup, Vec::new());
            // The caller hears of the callback's trap; one in the cleanup is only logged.
            let _ = self.execute(&mut context, Entry::Closure(cleanup), message);
        }
        self.conclude(id, context, result);
    }

    fn message(&self, context: &Context, mode: Mode, arg: Vec<u8>) -> Message {
        let origin = &context.origin;
        Message {
            deadline: match &origin.waiter {
                Some(Waiter::Canister { callback, .. }) => callback.deadline,
                _ => 0,
            },
            cycles_available: origin.cycles,
            answered: origin.waiter.is_none(),
            earlier_instructions: context.instructions,
            ..Message::new(mode, self.time(), origin.caller, arg)
        }
    }

    fn execute(
        &mut self,
        context: &mut Context,
        entry: Entry,
        message: Message,
    ) -> Result<Effects, Reject> {
        self.billed(context.origin.payer, |host, bill| {
            let before = bill.cost.instructions;
            let result = host
                .canister_mut(context.canister)?
                .execute(entry, message, bill);
            context.instructions += bill.cost.instructions - before;
            result
        })
    }

    /// Lends `work` the bill of `payer`, or a scrap one if that call has been answered.
    fn billed<T>(
        &mut self,
        payer: Option<MessageId>,
        work: impl FnOnce(&mut Self, &mut Bill) -> T,
    ) -> T {
        match payer.and_then(|payer| self.scheduler.bills.remove_entry(&payer)) {
            Some((payer, mut bill)) => {
                let result = work(self, &mut bill);
                if !self.scheduler.outcomes.contains_key(&payer) {
                    self.scheduler.bills.insert(payer, bill);
                }
                result
            }
            None => work(self, &mut Bill::default()),
        }
    }

    /// Sends what an execution produced, and closes its context if nothing more can happen there.
    fn conclude(&mut self, id: u64, mut context: Context, result: Result<Effects, Reject>) {
        let scheduler = &mut self.scheduler;
        let (effects, trap) = match result {
            Ok(effects) => (effects, None),
            Err(trap) => (Effects::default(), Some(trap)),
        };
        context.origin.cycles -= effects.accepted_cycles;
        context.open_calls += effects.calls.len();
        for call in effects.calls {
            if let Some(cycles) = scheduler.cycles_of(context.origin.payer) {
                cycles.add_call(call.method.len() + call.arg.len());
            }
            let loss = scheduler.losses.iter().position(|(callee, method)| {
                call.callback.deadline != 0 && *callee == call.callee && *method == call.method
            });
            let lose_response = loss.map(|loss| scheduler.losses.remove(loss)).is_some();
            let origin = Origin {
                caller: context.canister,
                payer: context.origin.payer,
                cycles: call.cycles,
                waiter: Some(Waiter::Canister {
                    context: id,
                    callback: call.callback,
                    lose_response,
                }),
            };
            scheduler.queue.push_back(Envelope::Request {
                callee: call.callee,
                method: call.method,
                arg: call.arg,
                origin,
            });
        }
        if let Some(answer) = effects.answer {
            scheduler.answer(&mut context.origin, answer);
        }
        if context.open_calls > 0 {
            scheduler.contexts.insert(id, context);
        } else if context.origin.waiter.is_some() {
            let reject = trap.unwrap_or_else(|| did_not_reply(context.canister));
            scheduler.answer(&mut context.origin, Err(reject));
        }
    }
}

pub(crate) fn did_not_reply(canister: Principal) -> Reject {
    Reject::new(
        ErrorCode::CanisterDidNotReply,
        format!("canister {canister} did not reply to the call"),
    )
}
