//! Calls on a table that has fields of its own types, and what they and an error take in a calling canister.

use anyhow::Result;
use bench_typed::tasks;
use candid::encode_args;

use crate::api::typed::as_agent;
use crate::canister::{Canister, Kind, Sample};

/// Writes a row with a typed statement, and reads it back with another.
pub fn by_statements(canister: &mut Canister, id: u32) -> Result<(Sample, Sample)> {
    let ((), write) = as_agent(canister, async |db| tasks::create(db, id).await)?;
    let ((), read) = as_agent(canister, async |db| tasks::get(db, id).await)?;
    Ok((write, read))
}

/// The same, through the table's own endpoints.
pub fn by_endpoints(canister: &mut Canister, id: u32) -> Result<(Sample, Sample)> {
    let ((), write) = as_agent(canister, async |db| tasks::insert(db, id).await)?;
    let ((), read) = as_agent(canister, async |db| tasks::select(db, id).await)?;
    Ok((write, read))
}

/// The client's instructions for the second of two calls. The first also describes the table.
pub fn in_client(canister: &mut Canister, method: &str, first_id: u32) -> Result<Sample> {
    let mut call = |id: u32| -> Result<(u64, Sample)> {
        let arguments = encode_args((id,))?;
        canister.through_frontend(|frontend| frontend.call(Kind::Update, method, &arguments))
    };
    call(first_id)?;
    let (instructions, sample) = call(first_id + 1)?;
    Ok(Sample {
        instructions,
        ..sample
    })
}
