//! A frontend with the hand-written one's endpoints, which sends typed statements through Cannery's client.

#[cfg(feature = "other-types")]
mod counted;

use std::cell::Cell;

use bench_typed::Reply;
use bench_workload::User;
use candid::Principal;
use cannery::IcDbmsCanisterClient;
use ic_cdk::{init, trap, update};

thread_local! {
    static DATABASE: Cell<Principal> = const { Cell::new(Principal::anonymous()) };
}

#[init]
fn init(database: Principal) {
    DATABASE.set(database);
}

fn database() -> IcDbmsCanisterClient {
    IcDbmsCanisterClient::new(DATABASE.get())
}

fn or_trap<T>(reply: Reply<T>) -> T {
    reply.unwrap_or_else(|error| trap(error.0))
}

#[update]
async fn user_by_key(id: u32) -> Option<User> {
    or_trap(bench_typed::user_by_key(&database(), id).await)
}

#[update]
async fn users_from(id: u32, limit: u32) -> Vec<User> {
    or_trap(bench_typed::users_from(&database(), id, limit).await)
}

#[update]
async fn insert_user(user: User) -> Result<(), String> {
    let inserted = bench_typed::insert_user(&database(), user).await;
    inserted.map_err(|error| error.0)
}

#[update]
async fn set_age(id: u32, age: u32) -> u64 {
    or_trap(bench_typed::set_age(&database(), id, age).await)
}

#[update]
async fn delete_post(id: u32) -> u64 {
    or_trap(bench_typed::delete_post(&database(), id).await)
}
