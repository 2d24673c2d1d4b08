//! Loads a canister, and measures the cases that every contender runs.

use std::collections::BTreeMap;

use anyhow::{Context, Error, Result, bail};
use candid::encode_args;

use crate::api::Api;
use crate::canister::{Kind, Sample};
use crate::case::Case;
use crate::model::{Answer, Model, Request};

pub const ROWS: u32 = 10_000;
const ROWS_PER_LOAD: u32 = 500;

/// A sample for each encoding, or just one where the encoding plays no part.
pub type Samples = BTreeMap<Case, Vec<Sample>>;

pub struct Loaded<A> {
    pub api: A,
    pub model: Model,
    /// Instructions for each row, regions for each call, and the profile of the whole load.
    pub load: Sample,
    /// What the loader counted around its inserts, for each row. Only Cannery's does.
    pub engine_share: u64,
}

impl<A: Api> Loaded<A> {
    pub fn new(mut api: A, rows: u32) -> Result<Self> {
        let (mut load, mut engine_total, mut calls) = (Sample::default(), 0, 0);
        for method in ["load_users", "load_posts"] {
            for from in (0..rows).step_by(ROWS_PER_LOAD as usize) {
                let to = rows.min(from + ROWS_PER_LOAD);
                let args = match method {
                    "load_users" => encode_args((from, to))?,
                    _ => encode_args((from, to, rows))?,
                };
                let (reply, sample): (Result<Option<u64>, String>, _) =
                    api.canister().call(Kind::Update, method, &args)?;
                engine_total += reply.map_err(Error::msg)?.unwrap_or(0);
                load = load.plus(sample);
                calls += 1;
            }
        }
        let inserted = 2 * u64::from(rows);
        load.instructions /= inserted;
        load.regions = load.regions.map(|total| total.div_ceil(calls));
        Ok(Self {
            api,
            model: Model::new(rows),
            load,
            engine_share: engine_total / inserted,
        })
    }

    pub fn measure(&mut self, case: Case) -> Result<Vec<Sample>> {
        if case == Case::Bulk {
            return Ok(vec![self.load.clone()]);
        }
        let model = &mut self.model;
        self.api.each_encoding(|api, round| {
            let samples = keys_of(case, model.rows).into_iter().map(|key| {
                let request = request(case, key, round, model)?;
                checked(api, model, &request)
            });
            Ok(Sample::median(samples.collect::<Result<_>>()?))
        })
    }
}

/// Five keys, spread over the table.
pub fn keys(rows: u32) -> [u32; 5] {
    [1, 3, 5, 7, 9].map(|tenth| rows / 10 * tenth + 7 * tenth)
}

/// A case of many rows is measured only in the middle.
pub fn keys_of(case: Case, rows: u32) -> Vec<u32> {
    let keys = keys(rows);
    match case {
        Case::Key | Case::Email | Case::Insert | Case::Update | Case::Delete => keys.into(),
        _ => vec![keys[2]],
    }
}

pub fn request(case: Case, id: u32, round: u32, model: &Model) -> Result<Request> {
    // Each encoding writes to rows of its own, pages away from those of the one before.
    let fresh = id + 211 * round;
    Ok(match case {
        Case::Key => Request::UserByKey(id),
        Case::Email => Request::UserByEmail(id),
        Case::Range => Request::UsersFrom { id, limit: 100 },
        Case::Scan => Request::PostsScoring(990),
        Case::Top => Request::TopPosts(10),
        Case::Count => Request::CountByAge,
        Case::Join => Request::UsersWithPosts {
            from: id,
            to: id + 10,
        },
        Case::Insert => Request::InsertUser(model.users),
        Case::Update => Request::SetAge { id: fresh, age: 99 },
        Case::Delete => Request::DeletePost(fresh),
        other => bail!("only Cannery runs the case {}", other.name()),
    })
}

pub fn checked(api: &mut impl Api, model: &mut Model, request: &Request) -> Result<Sample> {
    let (answer, sample) = api.send(request, model)?;
    confirm(api, model, request, answer)?;
    Ok(sample)
}

/// Checks a request's answer, and reads back what it wrote.
pub fn confirm(
    api: &mut impl Api,
    model: &mut Model,
    request: &Request,
    answer: Answer,
) -> Result<()> {
    let verdict = model.check(request, answer);
    verdict.with_context(|| format!("wrong answer to {request:?}"))?;
    if let Some(proof) = model.proof_of(request) {
        checked(api, model, &proof).with_context(|| format!("after {request:?}"))?;
    }
    Ok(())
}
