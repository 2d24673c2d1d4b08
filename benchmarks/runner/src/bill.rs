//! Measures what whole operations cost in cycles, by a frontend canister and from outside.

use anyhow::{Context, Result};
use cannery_host::Config;

use crate::api::{Api, plain, typed};
use crate::canister::{Canister, Price, Sample};
use crate::cannery::Cannery;
use crate::case::Case;
use crate::contender::load_hand_written;
use crate::model::{Answer, Request};
use crate::modules::{Modules, with_regions};
use crate::workload::{Loaded, ROWS, confirm, keys, request};

#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    Frontend,
    Outside,
}

#[derive(Clone, Copy)]
pub struct Operation(pub Case, pub Route);

pub const OPERATIONS: [Operation; 8] = [
    Operation(Case::Key, Route::Frontend),
    Operation(Case::Range, Route::Frontend),
    Operation(Case::Insert, Route::Frontend),
    Operation(Case::Update, Route::Frontend),
    Operation(Case::Delete, Route::Frontend),
    Operation(Case::Insert, Route::Outside),
    Operation(Case::Update, Route::Outside),
    Operation(Case::Delete, Route::Outside),
];

impl Operation {
    pub fn name(self) -> String {
        match self {
            Self(case, Route::Frontend) => format!("{}-by-frontend", case.name()),
            Self(case, Route::Outside) => format!("{}-from-outside", case.name()),
        }
    }

    pub fn title(self) -> String {
        match self {
            Self(case, Route::Frontend) => format!("{}, by a frontend", case.title()),
            Self(case, Route::Outside) => format!("{}, from outside", case.title()),
        }
    }
}

type Sender = fn(&mut Canister, &Request) -> Result<(Answer, Sample)>;

/// A price for each of [`OPERATIONS`].
pub fn of_cannery(modules: &Modules) -> Result<Vec<Price>> {
    Ok(prices(samples_of_cannery(modules, with_regions())?))
}

pub fn samples_of_cannery(modules: &Modules, config: Config) -> Result<Vec<Sample>> {
    let loaded = Cannery::start(modules, "cannery", config, ROWS)?;
    let loaded = loaded.with_frontend(&modules.read("cannery-frontend")?)?;
    measure(loaded, typed::send)
}

pub fn of_peer(modules: &Modules, module: &str) -> Result<Vec<Price>> {
    let mut loaded = load_hand_written(module, &modules.read(module)?, with_regions())?;
    loaded
        .api
        .canister()
        .add_frontend(&modules.read("frontend")?)?;
    Ok(prices(measure(loaded, plain::send)?))
}

fn prices(samples: Vec<Sample>) -> Vec<Price> {
    samples.iter().map(|sample| sample.price).collect()
}

fn measure<A: Api>(mut loaded: Loaded<A>, from_outside: Sender) -> Result<Vec<Sample>> {
    let mut medians = Vec::new();
    for operation in OPERATIONS {
        let mut samples = Vec::new();
        for key in keys(ROWS) {
            let sample = sample_of(&mut loaded, operation, key, from_outside);
            samples.push(sample.with_context(|| operation.title())?);
        }
        samples.sort_by_key(|sample| sample.price.variable());
        medians.push(samples.swap_remove(samples.len() / 2));
    }
    Ok(medians)
}

fn sample_of<A: Api>(
    loaded: &mut Loaded<A>,
    Operation(case, route): Operation,
    key: u32,
    from_outside: Sender,
) -> Result<Sample> {
    // Each route writes to rows of its own.
    let round = u32::from(route == Route::Outside);
    let request = request(case, key, round, &loaded.model)?;
    let canister = loaded.api.canister();
    let (answer, sample) = match route {
        Route::Frontend => canister.through_frontend(|frontend| plain::send(frontend, &request))?,
        Route::Outside => from_outside(canister, &request)?,
    };
    confirm(&mut loaded.api, &mut loaded.model, &request, answer)?;
    Ok(sample)
}
