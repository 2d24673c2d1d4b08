//! Update calls from outside: letting them in, and handing out their outcomes.

use candid::Principal;

use super::{Envelope, MessageId, Origin, ROUNDS, Waiter};
use crate::outcome::Bill;
use crate::run::{Entry, Message, Mode};
use crate::{ErrorCode, Host, Outcome, Reject};

impl Host {
    /// Inspects an update call and queues it, so that several calls can interleave.
    pub fn submit(
        &mut self,
        canister: Principal,
        sender: Principal,
        method: &str,
        arg: &[u8],
    ) -> Result<MessageId, Reject> {
        self.admit(canister, sender, method, arg)
            .map_err(|(reject, _)| reject)
    }

    /// On refusal, also gives the instructions of the inspection.
    pub(crate) fn admit(
        &mut self,
        callee: Principal,
        sender: Principal,
        method: &str,
        arg: &[u8],
    ) -> Result<MessageId, (Reject, u64)> {
        let mut inspection = Bill::default();
        self.inspect(callee, sender, method, arg, &mut inspection)
            .map_err(|reject| (reject, inspection.cost.instructions))?;
        let id = MessageId(self.scheduler.next_id());
        let cost = &mut self.scheduler.bills.entry(id).or_default().cost;
        cost.inspect_instructions = inspection.cost.instructions;
        cost.cycles.add_ingress(method.len() + arg.len());
        let origin = Origin {
            caller: sender,
            payer: Some(id),
            cycles: 0,
            waiter: Some(Waiter::Ingress(id)),
        };
        self.scheduler.queue.push_back(Envelope::Request {
            callee,
            method: method.to_owned(),
            arg: arg.to_vec(),
            origin,
        });
        Ok(id)
    }

    fn inspect(
        &mut self,
        callee: Principal,
        sender: Principal,
        method: &str,
        arg: &[u8],
        bill: &mut Bill,
    ) -> Result<(), Reject> {
        self.check_ingress_size(arg)?;
        if callee == Principal::management_canister() {
            return Ok(());
        }
        let time = self.time();
        let canister = self.canister_mut(callee)?;
        canister.find_method(method, true)?;
        if canister.exports("canister_inspect_message") {
            let message = Message {
                method: method.to_owned(),
                ..Message::new(Mode::Inspect, time, sender, arg.to_vec())
            };
            if !canister
                .execute(Entry::Export("canister_inspect_message"), message, bill)?
                .accepted_message
            {
                let message = format!("canister {callee} rejected the message in inspect_message");
                return Err(Reject::new(ErrorCode::CanisterRejectedMessage, message));
            }
        }
        Ok(())
    }

    /// Takes the outcome of a submitted call, if it has one yet.
    pub fn poll(&mut self, id: MessageId) -> Option<Outcome> {
        self.scheduler.outcomes.remove(&id)
    }

    /// Runs rounds until a submitted call has an outcome, and takes it.
    pub fn wait(&mut self, id: MessageId) -> Outcome {
        for _ in 0..ROUNDS {
            if !self.scheduler.bills.contains_key(&id) {
                break;
            }
            self.tick();
        }
        self.poll(id).unwrap_or_else(|| {
            let message = match self.scheduler.bills.contains_key(&id) {
                true => format!("the call is still unanswered after {ROUNDS} rounds"),
                false => "the call is unknown, or its outcome was already taken".to_owned(),
            };
            Bill::default().settle(Err(Reject::new(ErrorCode::IngressMessageTimeout, message)))
        })
    }
}
