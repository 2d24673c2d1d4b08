//! A hand-written frontend for either hand-written peer, whose endpoints are the same.

use std::cell::Cell;

use bench_workload::User;
use candid::utils::ArgumentEncoder;
use candid::{CandidType, Deserialize, Principal};
use ic_cdk::call::Call;
use ic_cdk::{init, trap, update};

thread_local! {
    static DATABASE: Cell<Principal> = const { Cell::new(Principal::anonymous()) };
}

#[init]
fn init(database: Principal) {
    DATABASE.set(database);
}

async fn call<T: CandidType + for<'a> Deserialize<'a>>(
    method: &str,
    arguments: impl ArgumentEncoder,
) -> T {
    let call = Call::unbounded_wait(DATABASE.get(), method).with_args(&arguments);
    let reply = call.await.unwrap_or_else(|error| trap(error.to_string()));
    reply
        .candid()
        .unwrap_or_else(|error| trap(error.to_string()))
}

#[update]
async fn user_by_key(id: u32) -> Option<User> {
    call("user_by_key", (id,)).await
}

#[update]
async fn users_from(id: u32, limit: u32) -> Vec<User> {
    call("users_from", (id, limit)).await
}

#[update]
async fn insert_user(user: User) -> Result<(), String> {
    call("insert_user", (user,)).await
}

#[update]
async fn set_age(id: u32, age: u32) -> u64 {
    call("set_age", (id, age)).await
}

#[update]
async fn delete_post(id: u32) -> u64 {
    call("delete_post", (id,)).await
}
