//! Calls a database through the inter-canister client. A failed assertion traps, and its message reaches the test.

use cannery::prelude::*;
use test_shared::kitchen::{User, user};

#[ic_cdk::update]
async fn run_suite(database: Principal, empty_database: Principal) {
    test_shared::suite::run(
        &IcDbmsCanisterClient::new(database),
        &IcDbmsCanisterClient::new(empty_database),
    )
    .await;
}

/// Inserts a user with a bounded wait, and says how that went.
#[ic_cdk::update]
async fn insert_once(database: Principal, id: u32) -> String {
    let insert = User::create()
        .id(id)
        .name("once")
        .email(user(id).email)
        .age(1)
        .idempotency_key(id.to_le_bytes());
    match IcDbmsCanisterClient::new(database)
        .with_timeout(60)
        .run(insert)
        .await
    {
        Ok(Ok(user)) => format!("inserted {}", user.id),
        Ok(Err(error)) => error.to_string(),
        Err(CallError::OutcomeUnknown(_)) => "unknown".into(),
        Err(error) => format!("did not run: {}", error.did_not_run()),
    }
}

ic_cdk::export_candid!();
