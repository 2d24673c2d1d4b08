//! A canister with every column type and every hook, whose database shares stable memory with a counter.

use std::cell::{Cell, RefCell};

use cannery::prelude::*;
use ic_stable_structures::memory_manager::{MemoryId, MemoryManager, VirtualMemory};
use ic_stable_structures::{DefaultMemoryImpl, StableCell};
use test_shared::kitchen::*;

type Memory = VirtualMemory<DefaultMemoryImpl>;

thread_local! {
    static MEMORIES: MemoryManager<DefaultMemoryImpl> = MemoryManager::init_with_bucket_size(DefaultMemoryImpl::default(), 8);
    static STARTS: RefCell<StableCell<u32, Memory>> = RefCell::new(StableCell::init(MEMORIES.with(|all| all.get(MemoryId::new(0))), 0));
    static IS_CLOSED: Cell<bool> = const { Cell::new(false) };
}

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(
    User = "users",
    Post = "posts",
    Sample = "samples",
    Reading = "readings",
    Task = "tasks",
    Like = "likes"
)]
#[canister(memory = database_memory, init = count_start, post_upgrade = count_start, inspect = is_open)]
pub struct Kitchen;

fn database_memory() -> Memory {
    MEMORIES.with(|all| all.get(MemoryId::new(1)))
}

fn count_start() {
    STARTS.with_borrow_mut(|starts| starts.set(starts.get() + 1));
}

fn is_open() -> bool {
    !IS_CLOSED.get()
}

#[ic_cdk::query]
fn starts() -> u32 {
    STARTS.with_borrow(|starts| *starts.get())
}

#[ic_cdk::update]
fn close() {
    IS_CLOSED.set(true);
}

#[ic_cdk::update]
fn fresh_values() -> (DateTime, Vec<Uuid>) {
    (
        DateTime::now(),
        vec![
            Uuid::new_v4(),
            Uuid::new_v4(),
            Uuid::new_v7(),
            Uuid::new_v7(),
        ],
    )
}

#[ic_cdk::update]
fn add_user(id: u32) -> Result<(), String> {
    DBMS_CONTEXT
        .with(|context| WasmDbmsDatabase::oneshot(context, Kitchen).insert::<User>(user(id)))
        .map_err(|error| error.to_string())
}

ic_cdk::export_candid!();
