//! Replicated calls: a queue of requests and responses, run in rounds.
//!
//! A request opens a *call context* in its callee. The context lives until it has answered and
//! every call that it made has come back.

mod ingress;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::mem;

use candid::Principal;
pub(crate) use ingress::Ingress;

use crate::management::{EMPTY_REPLY, Managed, Management};
use crate::outcome::Bill;
use crate::run::{Callback, Effects, Entry, Message, Mode};
use crate::subnet::Subnet;
use crate::{Cycles, ErrorCode, Outcome, Reject};

/// A call that takes more rounds than this is taken for an endless one.
const ROUNDS: usize = 100_000;
/// How much of an install's instructions a round pays for.
const INSTALL_INSTRUCTIONS_PER_ROUND: u64 = 2_000_000_000;

/// Names a call that was [submitted](crate::Host::submit).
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
}

enum Envelope {
    Request(Request),
    Response(Response),
}

struct Request {
    callee: Principal,
    method: String,
    arg: Vec<u8>,
    origin: Origin,
}

struct Response {
    context: u64,
    callback: Callback,
    answer: Answer,
    refund: u128,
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

impl Context {
    fn message(&self, mode: Mode, time: u64, arg: Vec<u8>) -> Message {
        Message {
            deadline: match &self.origin.waiter {
                Some(Waiter::Canister { callback, .. }) => callback.deadline,
                _ => 0,
            },
            cycles_available: self.origin.cycles,
            answered: self.origin.waiter.is_none(),
            earlier_instructions: self.instructions,
            ..Message::new(mode, time, self.origin.caller, arg)
        }
    }
}

impl Scheduler {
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
                let (answer, refund) = if lose_response {
                    let lost = Reject::new(ErrorCode::ResponseDropped, "the response was dropped");
                    (Err(lost), 0)
                } else {
                    (answer, refund)
                };
                self.queue.push_back(Envelope::Response(Response {
                    context,
                    callback,
                    answer,
                    refund,
                }));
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
            let message = format!("canister {canister} was uninstalled");
            let reject = Reject::new(ErrorCode::CanisterRejectedMessage, message);
            self.answer(&mut context.origin, Err(reject));
        }
    }

    /// Runs what is queued, and what that sends in turn, without starting timers.
    pub fn drain(&mut self, subnet: &mut Subnet) {
        for _ in 0..ROUNDS {
            if self.queue.is_empty() {
                break;
            }
            self.deliver(subnet);
        }
    }

    /// Runs one round, and returns whether there was anything to run.
    pub fn tick(&mut self, subnet: &mut Subnet) -> bool {
        let tasks = start_round(subnet);
        let busy = !tasks.is_empty() || !self.queue.is_empty();
        for (canister, export) in tasks {
            let origin = Origin {
                caller: Principal::management_canister(),
                payer: None,
                cycles: 0,
                waiter: None,
            };
            self.open(subnet, canister, origin, export, Mode::Task, Vec::new());
        }
        self.deliver(subnet);
        busy
    }

    fn deliver(&mut self, subnet: &mut Subnet) {
        for envelope in mem::take(&mut self.queue) {
            match envelope {
                Envelope::Request(request) => self.request(subnet, request),
                Envelope::Response(response) => self.respond(subnet, response),
            }
        }
    }

    fn request(&mut self, subnet: &mut Subnet, mut request: Request) {
        let callee = request.callee;
        if callee == Principal::management_canister() {
            let answer = self.manage(subnet, &request);
            return self.answer(&mut request.origin, answer);
        }
        let canister = subnet.canister(callee);
        match canister.and_then(|canister| canister.find_method(&request.method, true)) {
            Ok((export, mode)) => {
                self.open(subnet, callee, request.origin, &export, mode, request.arg)
            }
            Err(reject) => self.answer(&mut request.origin, Err(reject)),
        }
    }

    fn manage(&mut self, subnet: &mut Subnet, request: &Request) -> Answer {
        let sender = request.origin.caller;
        let mut management = Management { subnet, sender };
        self.billed(request.origin.payer, |scheduler, bill| {
            match management.call(&request.method, &request.arg, bill)? {
                Managed::Replied(reply) => Ok(reply),
                Managed::Erased(canister) => {
                    scheduler.abandon(canister);
                    Ok(EMPTY_REPLY.to_vec())
                }
            }
        })
    }

    fn open(
        &mut self,
        subnet: &mut Subnet,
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
        let message = context.message(mode, subnet.time, arg);
        let result = self.execute(subnet, &mut context, Entry::Export(export), message);
        self.conclude(subnet.next_id(), context, result);
    }

    fn respond(&mut self, subnet: &mut Subnet, response: Response) {
        let Some(mut context) = self.contexts.remove(&response.context) else {
            return;
        };
        context.open_calls -= 1;
        let callback = response.callback;
        let mut answer = response.answer;
        if (1..subnet.time).contains(&callback.deadline) {
            let message = "the call's deadline has expired";
            answer = Err(Reject::new(ErrorCode::DeadlineExpired, message));
        }
        if let Ok(canister) = subnet.canister_mut(context.canister) {
            canister.add_cycles(response.refund);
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
            cycles_refunded: response.refund,
            ..context.message(mode, subnet.time, arg)
        };
        // An index outside any table is how ic-cdk marks a call whose response it does not want.
        let result = match closure.function {
            u32::MAX => Ok(Effects::default()),
            _ => self.execute(subnet, &mut context, Entry::Closure(closure), message),
        };
        if let (Err(_), Some(cleanup)) = (&result, callback.on_cleanup) {
            let message = context.message(Mode::Cleanup, subnet.time, Vec::new());
            // The caller hears of the callback's trap; one in the cleanup is only logged.
            let _ = self.execute(subnet, &mut context, Entry::Closure(cleanup), message);
        }
        self.conclude(response.context, context, result);
    }

    fn execute(
        &mut self,
        subnet: &mut Subnet,
        context: &mut Context,
        entry: Entry,
        message: Message,
    ) -> Result<Effects, Reject> {
        self.billed(context.origin.payer, |_, bill| {
            let before = bill.cost.instructions;
            let canister = subnet.canister_mut(context.canister)?;
            let result = canister.execute(entry, message, bill);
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
        let Some((payer, mut bill)) = payer.and_then(|id| self.bills.remove_entry(&id)) else {
            return work(self, &mut Bill::default());
        };
        let result = work(self, &mut bill);
        if !self.outcomes.contains_key(&payer) {
            self.bills.insert(payer, bill);
        }
        result
    }

    /// Sends what an execution produced, and closes its context if nothing more can happen there.
    fn conclude(&mut self, id: u64, mut context: Context, result: Result<Effects, Reject>) {
        let (effects, trap) = match result {
            Ok(effects) => (effects, None),
            Err(trap) => (Effects::default(), Some(trap)),
        };
        context.origin.cycles -= effects.accepted_cycles;
        context.open_calls += effects.calls.len();
        for call in effects.calls {
            if let Some(cycles) = self.cycles_of(context.origin.payer) {
                cycles.add_call(call.method.len() + call.arg.len());
            }
            let loss = self.losses.iter().position(|(callee, method)| {
                call.callback.deadline != 0 && *callee == call.callee && *method == call.method
            });
            let lose_response = loss.map(|loss| self.losses.remove(loss)).is_some();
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
            self.queue.push_back(Envelope::Request(Request {
                callee: call.callee,
                method: call.method,
                arg: call.arg,
                origin,
            }));
        }
        if let Some(answer) = effects.answer {
            self.answer(&mut context.origin, answer);
        }
        if context.open_calls > 0 {
            self.contexts.insert(id, context);
        } else if context.origin.waiter.is_some() {
            let reject = trap.unwrap_or_else(|| did_not_reply(context.canister));
            self.answer(&mut context.origin, Err(reject));
        }
    }
}

/// Pays a round's share of each install, and gives the heartbeats and due timers to run.
fn start_round(subnet: &mut Subnet) -> Vec<(Principal, &'static str)> {
    let mut tasks = Vec::new();
    for (&id, canister) in &mut subnet.canisters {
        let debit = canister.install_debit;
        canister.install_debit = debit.saturating_sub(INSTALL_INSTRUCTIONS_PER_ROUND);
        if canister.system.stopped {
            continue;
        }
        if canister.exports("canister_heartbeat") {
            tasks.push((id, "canister_heartbeat"));
        }
        if (1..=subnet.time).contains(&canister.system.registers.timer) {
            canister.system.registers.timer = 0;
            if canister.exports("canister_global_timer") {
                tasks.push((id, "canister_global_timer"));
            }
        }
    }
    tasks
}

fn did_not_reply(canister: Principal) -> Reject {
    let message = format!("canister {canister} did not reply to the call");
    Reject::new(ErrorCode::CanisterDidNotReply, message)
}
