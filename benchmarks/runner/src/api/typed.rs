//! Typed statements from outside, as an agent's client sends them.

use std::cell::RefCell;

use anyhow::{Result, anyhow, bail};
use bench_workload::user;
use cannery::{CallError, CallKind, CallResult, Transport, Watermark};
use futures_executor::block_on;

use crate::canister::{Canister, Kind, Sample};
use crate::model::{Answer, Request};

struct Agent<'c> {
    canister: RefCell<&'c mut Canister>,
    spent: RefCell<Vec<Sample>>,
    /// With one, the client asks for stamps.
    watermark: Watermark,
}

impl Transport for Agent<'_> {
    async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        let kind = match kind {
            CallKind::Query => Kind::Query,
            CallKind::Update => Kind::Update,
        };
        let answer = self
            .canister
            .borrow_mut()
            .call_raw(kind, method, &arguments);
        let (reply, sample) = answer.map_err(|error| CallError::NotRun(format!("{error:#}")))?;
        self.spent.borrow_mut().push(sample);
        Ok(reply)
    }

    fn watermark(&self) -> Option<&Watermark> {
        Some(&self.watermark)
    }
}

pub fn send(canister: &mut Canister, request: &Request) -> Result<(Answer, Sample)> {
    let agent = Agent {
        canister: RefCell::new(canister),
        spent: RefCell::default(),
        watermark: Watermark::default(),
    };
    let changed = match *request {
        Request::InsertUser(id) => block_on(bench_typed::insert_user(&agent, user(id))).map(|()| 1),
        Request::SetAge { id, age } => block_on(bench_typed::set_age(&agent, id, age)),
        Request::DeletePost(id) => block_on(bench_typed::delete_post(&agent, id)),
        _ => bail!("a read from outside is a query, which has no bill"),
    };
    let changed = changed.map_err(|error| anyhow!(error))?;
    let spent = agent
        .spent
        .take()
        .into_iter()
        .fold(Sample::default(), Sample::plus);
    Ok((Answer::Changed(changed), spent))
}
