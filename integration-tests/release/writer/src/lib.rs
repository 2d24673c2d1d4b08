//! A canister that puts its own stable memory through the history.

mod earlier;
mod history;
mod samples;

use cannery::prelude::*;
use earlier::FirstPerson;

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(FirstPerson = "people")]
pub struct Writer;

#[ic_cdk::update]
fn fill() -> String {
    DBMS_CONTEXT.with(|context| {
        history::fill(context).unwrap();
        history::made_up(context).unwrap()
    })
}

#[ic_cdk::update]
fn half_migrate() -> String {
    DBMS_CONTEXT.with(history::half_migrate)
}

ic_cdk::export_candid!();
