//! Typed statements from outside, as an agent's client sends them.

use std::cell::RefCell;

use anyhow::{Result, anyhow};
use bench_typed::{Failure, Reply};
use bench_workload::user;
use cannery::{CallError, CallKind, CallResult, Transport, Watermark};
use futures_executor::block_on;

use crate::canister::{Canister, Kind, Sample};
use crate::model::{Answer, Request};

pub struct Agent<'c> {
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

/// Gives what `work` gives, and the cost of all its calls.
pub fn as_agent<T>(
    canister: &mut Canister,
    work: impl AsyncFnOnce(&Agent<'_>) -> Reply<T>,
) -> Result<(T, Sample)> {
    let agent = Agent {
        canister: RefCell::new(canister),
        spent: RefCell::default(),
        watermark: Watermark::default(),
    };
    let result = block_on(work(&agent)).map_err(|error| anyhow!(error.0))?;
    let spent = agent.spent.take().into_iter();
    Ok((result, spent.fold(Sample::default(), Sample::plus)))
}

pub fn send(canister: &mut Canister, request: &Request) -> Result<(Answer, Sample)> {
    as_agent(canister, async |db| {
        Ok(match *request {
            Request::UserByKey(id) => {
                Answer::Users(Vec::from_iter(bench_typed::user_by_key(db, id).await?))
            }
            Request::UsersWithPosts { from, to } => {
                Answer::Pairs(bench_typed::users_with_posts(db, from, to).await?)
            }
            Request::InsertUser(id) => {
                bench_typed::insert_user(db, user(id)).await?;
                Answer::Changed(1)
            }
            Request::SetAge { id, age } => {
                Answer::Changed(bench_typed::set_age(db, id, age).await?)
            }
            Request::DeletePost(id) => Answer::Changed(bench_typed::delete_post(db, id).await?),
            _ => return Err(Failure(format!("{request:?} has no typed statement"))),
        })
    })
}
