//! Each of these gives the instructions that one call through the client took in this canister.

use bench_typed::{Reply, tasks};
use ic_cdk::api::call_context_instruction_counter;
use ic_cdk::{trap, update};

use crate::{database, or_trap};

async fn counted(call: impl Future<Output = Reply<()>>) -> u64 {
    let start = call_context_instruction_counter();
    or_trap(call.await);
    call_context_instruction_counter() - start
}

#[update]
async fn insert_taken_user(id: u32) -> u64 {
    let user = bench_workload::user(id);
    let start = call_context_instruction_counter();
    if bench_typed::insert_user(&database(), user).await.is_ok() {
        trap("the key was not taken");
    }
    call_context_instruction_counter() - start
}

#[update]
async fn create_task(id: u32) -> u64 {
    counted(tasks::create(&database(), id)).await
}

#[update]
async fn get_task(id: u32) -> u64 {
    counted(tasks::get(&database(), id)).await
}

#[update]
async fn insert_task(id: u32) -> u64 {
    counted(tasks::insert(&database(), id)).await
}

#[update]
async fn select_task(id: u32) -> u64 {
    counted(tasks::select(&database(), id)).await
}
