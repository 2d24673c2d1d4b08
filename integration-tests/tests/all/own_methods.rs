//! A canister's own methods get the budget of the message that they run in.

use std::cell::RefCell;

use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use test_shared::kitchen::*;

use crate::support::*;

type Counted = Result<u64, Limit>;

const POSTS: u32 = 1200;

async fn add_posts(db: &HostClient<'_>, authors: u32) {
    let posts = (0..POSTS).map(|id| post(id, id % authors)).collect();
    ok!(db.insert_many::<Post>("posts", posts, None));
}

#[tokio::test]
async fn a_replicated_query_has_a_querys_instructions_and_the_rest_an_updates() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-own");
    ok!(db.insert::<User>("users", user(0), None));
    add_posts(&db, 1).await;
    let same_author = Join::new(JoinType::Inner, "posts", "author", "author").alias("other");
    let pairs = Query::builder().join(same_author).build();
    let work = (4_200_000_000_u64, pairs);

    let counted: Counted = call(&db, "count_in_query", work.clone()).await;
    assert_eq!(counted, Err(Limit::Instructions));
    for method in ["count_in_update", "count_in_callback"] {
        let counted: Counted = call(&db, method, work.clone()).await;
        assert_eq!(counted, Ok((POSTS * POSTS).into()), "{method}");
        assert!(db.last_cost.get().instructions > 5_000_000_000, "{method}");
    }

    let by_hook = async || call::<Option<Counted>>(&db, "counted_by_hook", ()).await;
    call::<()>(&db, "forget", ()).await;
    host.borrow_mut().tick();
    assert_eq!(by_hook().await, Some(Ok(POSTS.into())));
    ok!(db.delete::<Post>("posts", DeleteBehavior::Restrict, Some(has_id(0)), None));
    let upgrade = host
        .borrow_mut()
        .upgrade(db.canister, ADMIN, &module("test-own"), &[]);
    assert!(upgrade.unwrap().instructions > 5_000_000_000);
    assert_eq!(by_hook().await, Some(Ok((POSTS - 1).into())));
}

#[tokio::test]
async fn an_update_may_touch_more_pages_than_a_query() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-own");
    // The engine counts every page that it loads, up to the size of the memory.
    call::<u64>(&db, "grow_stable_memory", (1_u64 << 16,)).await;
    let upgrade = host
        .borrow_mut()
        .upgrade(db.canister, ADMIN, &module("test-own"), &[]);
    upgrade.unwrap();
    const AUTHORS: u32 = 100;
    for id in 0..AUTHORS {
        let name = "a".repeat(1_000_000).into();
        ok!(db.insert::<User>("users", UserInsertRequest { name, ..user(id) }, None));
    }
    add_posts(&db, AUTHORS).await;
    // Each post loads its author's megabyte.
    let query = Query::builder()
        .join(Join::new(JoinType::Left, "users", "author", "id"))
        .filter(Filter::ne("users.name", "b".into()).or(Filter::is_null("users.name")))
        .build();

    let counted: Counted = call(&db, "count_in_query", (0_u64, query.clone())).await;
    assert_eq!(counted, Err(Limit::Memory));
    let counted: Counted = call(&db, "count_in_update", (0_u64, query)).await;
    assert_eq!(counted, Ok(POSTS.into()));
}
