//! A canister that does the same work in each kind of message: it burns instructions, then counts a query's rows.

use std::cell::RefCell;
use std::hint::black_box;

use cannery::prelude::*;
use test_shared::kitchen::{Post, User};
use test_shared::narrow::Label;

/// The count, or the limit that stopped it.
type Counted = Result<u64, Limit>;

/// What hooks burn: more than a query may use.
const HOOK_INSTRUCTIONS: u64 = 6_000_000_000;

thread_local! {
    static BY_HOOK: RefCell<Option<Counted>> = const { RefCell::new(None) };
}

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(User = "users", Post = "posts", Label = "labels")]
#[canister(post_upgrade = count_in_hook)]
pub struct Own;

fn count(burn: u64, query: Query) -> Counted {
    let mut fuel = vec![0_u8; 1 << 20];
    while ic_cdk::api::instruction_counter() < burn {
        black_box(&mut fuel).fill(1);
    }
    let groups = DBMS_CONTEXT.with(|context| {
        let functions = [AggregateFunction::Count(None)];
        WasmDbmsDatabase::oneshot(context, Own).aggregate::<Post>(query, &functions)
    });
    match groups.as_deref() {
        Ok([AggregatedRow { values, .. }]) if let [AggregatedValue::Count(count)] = values[..] => {
            Ok(count)
        }
        Err(DbmsError::Query(QueryError::LimitExceeded { limit, .. })) => Err(*limit),
        other => ic_cdk::trap(format!("{other:?}")),
    }
}

fn count_in_hook() {
    let with_authors = Join::new(JoinType::Inner, "users", "author", "id");
    let query = Query::builder().join(with_authors).build();
    BY_HOOK.set(Some(count(HOOK_INSTRUCTIONS, query)));
}

#[ic_cdk::query]
fn count_in_query(burn: u64, query: Query) -> Counted {
    count(burn, query)
}

#[ic_cdk::update]
fn count_in_update(burn: u64, query: Query) -> Counted {
    count(burn, query)
}

#[ic_cdk::update]
async fn count_in_callback(burn: u64, query: Query) -> Counted {
    let call = ic_cdk::call::Call::unbounded_wait(Principal::management_canister(), "raw_rand");
    call.await.expect("the management canister answers");
    count(burn, query)
}

/// Stands for timers too: both are tasks that the system starts.
#[ic_cdk::heartbeat]
fn heartbeat() {
    if BY_HOOK.with_borrow(Option::is_none) {
        count_in_hook();
    }
}

#[ic_cdk::query]
fn counted_by_hook() -> Option<Counted> {
    BY_HOOK.with_borrow(Clone::clone)
}

/// Has the next heartbeat count.
#[ic_cdk::update]
fn forget() {
    BY_HOOK.set(None);
}

#[ic_cdk::update]
fn grow_stable_memory(pages: u64) -> u64 {
    ic_cdk::api::stable_grow(pages)
}

ic_cdk::export_candid!();
