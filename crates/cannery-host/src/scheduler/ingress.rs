//! Calls from outside: letting them in, and handing out their outcomes.

use candid::Principal;

use super::{
    Answer, Envelope, MessageId, Origin, ROUNDS, Request, Scheduler, Waiter, did_not_reply,
};
use crate::outcome::Bill;
use crate::run::{Entry, Message, Mode};
use crate::subnet::Subnet;
use crate::{ErrorCode, Outcome, Reject};

/// A call from outside.
pub(crate) struct Ingress<'a> {
    canister: Principal,
    sender: Principal,
    method: &'a str,
    arg: &'a [u8],
}

impl<'a> Ingress<'a> {
    pub fn new(canister: Principal, sender: Principal, method: &'a str, arg: &'a [u8]) -> Self {
        Self {
            canister,
            sender,
            method,
            arg,
        }
    }

    /// Runs it as a query, which is never queued.
    pub fn query(&self, subnet: &mut Subnet, bill: &mut Bill) -> Answer {
        subnet.check_ingress_size(self.arg)?;
        let time = subnet.time;
        let canister = subnet.canister_mut(self.canister)?;
        let (export, mode) = canister.find_method(self.method, false)?;
        let message = Message::new(mode, time, self.sender, self.arg.to_vec());
        let effects = canister.execute(Entry::Export(&export), message, bill)?;
        effects.answer.ok_or_else(|| did_not_reply(self.canister))?
    }

    fn inspect(&self, subnet: &mut Subnet, bill: &mut Bill) -> Result<(), Reject> {
        const HOOK: &str = "canister_inspect_message";
        subnet.check_ingress_size(self.arg)?;
        let id = self.canister;
        if id == Principal::management_canister() {
            return Ok(());
        }
        let time = subnet.time;
        let canister = subnet.canister_mut(id)?;
        canister.find_method(self.method, true)?;
        if !canister.exports(HOOK) {
            return Ok(());
        }
        let mut message = Message::new(Mode::Inspect, time, self.sender, self.arg.to_vec());
        message.method = self.method.to_owned();
        let effects = canister.execute(Entry::Export(HOOK), message, bill)?;
        if !effects.accepted_message {
            let message = format!("canister {id} rejected the message in inspect_message");
            return Err(Reject::new(ErrorCode::CanisterRejectedMessage, message));
        }
        Ok(())
    }
}

impl Scheduler {
    /// Inspects an update and queues it. On refusal, also gives the instructions of the inspection.
    pub fn admit(
        &mut self,
        subnet: &mut Subnet,
        call: Ingress,
    ) -> Result<MessageId, (Reject, u64)> {
        let mut inspection = Bill::default();
        if let Err(reject) = call.inspect(subnet, &mut inspection) {
            return Err((reject, inspection.cost.instructions));
        }
        let id = MessageId(subnet.next_id());
        let cost = &mut self.bills.entry(id).or_default().cost;
        cost.inspect_instructions = inspection.cost.instructions;
        cost.cycles.add_ingress(call.method.len() + call.arg.len());
        let origin = Origin {
            caller: call.sender,
            payer: Some(id),
            cycles: 0,
            waiter: Some(Waiter::Ingress(id)),
        };
        self.queue.push_back(Envelope::Request(Request {
            callee: call.canister,
            method: call.method.to_owned(),
            arg: call.arg.to_vec(),
            origin,
        }));
        Ok(id)
    }

    pub fn poll(&mut self, id: MessageId) -> Option<Outcome> {
        self.outcomes.remove(&id)
    }

    pub fn wait(&mut self, subnet: &mut Subnet, id: MessageId) -> Outcome {
        for _ in 0..ROUNDS {
            if !self.bills.contains_key(&id) {
                break;
            }
            self.tick(subnet);
        }
        if let Some(outcome) = self.poll(id) {
            return outcome;
        }
        let message = match self.bills.contains_key(&id) {
            true => format!("the call is still unanswered after {ROUNDS} rounds"),
            false => "the call is unknown, or its outcome was already taken".to_owned(),
        };
        Bill::default().settle(Err(Reject::new(ErrorCode::IngressMessageTimeout, message)))
    }
}
