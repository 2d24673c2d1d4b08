//! What one inserted row costs a caller from outside, by the way in which it is sent.

use anyhow::Result;
use bench_typed::{create_user, insert_user};
use bench_workload::user;
use candid::encode_args;
use cannery::Client;

use crate::api::typed::as_agent;
use crate::api::{Generated, Transaction};
use crate::canister::{Kind, Sample};
use crate::cannery::Cannery;
use crate::model::Request;
use crate::modules::{Modules, with_regions};
use crate::report::Table;
use crate::report::cycles::thousands;
use crate::workload::{ROWS, checked};

const ROWS_IN_A_BATCH: u32 = 100;

/// Inserts users from this id on.
type Way = fn(&mut Generated, u32) -> Result<Sample>;

const WAYS: [(&str, u32, Way); 4] = [
    ("in a transaction: begin, write, commit", 1, in_transaction),
    ("through the table's Candid endpoint", 1, through_endpoint),
    ("as a typed statement", 1, as_statement),
    (
        "as one of 100 statements that run together",
        ROWS_IN_A_BATCH,
        in_batch,
    ),
];

pub fn table(modules: &Modules) -> Result<Table> {
    let mut loaded = Cannery::start(modules, "cannery", with_regions(), ROWS)?;
    let mut table = Table::new([
        "A user, inserted from outside",
        "Thousands of cycles, with fixed fees",
    ]);
    for (title, rows, way) in WAYS {
        let id = loaded.model.users;
        let sample = way(&mut loaded.api, id)?;
        loaded.model.users += rows;
        checked(
            &mut loaded.api,
            &mut loaded.model,
            &Request::UsersFrom { id, limit: rows },
        )?;
        table.row(title, [thousands(sample.price.total() / u64::from(rows))]);
    }
    Ok(table)
}

fn in_transaction(api: &mut Generated, id: u32) -> Result<Sample> {
    let ((), sample) = as_agent(&mut api.canister, async |db| {
        let transaction = db.begin_transaction().await?;
        db.run_in(transaction, create_user(user(id))).await??;
        Ok(db.commit(transaction).await??)
    })?;
    Ok(sample)
}

fn through_endpoint(api: &mut Generated, id: u32) -> Result<Sample> {
    let arguments = encode_args((user(id), Transaction::None))?;
    let ((), sample) = api.call(Kind::Update, "insert_users", &arguments)?;
    Ok(sample)
}

fn as_statement(api: &mut Generated, id: u32) -> Result<Sample> {
    let ((), sample) = as_agent(&mut api.canister, async |db| {
        insert_user(db, user(id)).await
    })?;
    Ok(sample)
}

fn in_batch(api: &mut Generated, first: u32) -> Result<Sample> {
    let users = (first..first + ROWS_IN_A_BATCH).map(user);
    let statements = Vec::from_iter(users.map(create_user));
    let (_, sample) = as_agent(&mut api.canister, async |db| {
        Ok(db.run(statements).await??)
    })?;
    Ok(sample)
}
