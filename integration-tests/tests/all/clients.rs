//! The one suite through every client, and what each makes of a call that fails.

use std::cell::RefCell;

use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use ic_agent::identity::BasicIdentity;
use ic_agent::{Agent, Identity};
use test_shared::kitchen::*;
use test_shared::suite;

use crate::support::*;

#[tokio::test]
async fn the_suite_passes_through_pocket_ic() {
    let network = Network::start().await;
    suite::run(
        &network.database("test-kitchen").await.1,
        &network.database("test-kitchen").await.1,
    )
    .await;
}

#[tokio::test]
async fn the_suite_passes_through_an_agent_that_checks_signatures() {
    let (mut network, identity) = (
        Network::start().await,
        BasicIdentity::from_raw_key(&[7; 32]),
    );
    let admin = init(&[identity.sender().unwrap()]);
    let canisters = [
        network.install("test-kitchen", admin.clone()).await,
        network.install("test-kitchen", admin).await,
    ];
    let url = network.pic.make_live(None).await;
    let agent = Agent::builder()
        .with_url(url.as_str())
        .with_identity(identity)
        .with_verify_query_signatures(true)
        .build()
        .unwrap();
    agent.fetch_root_key().await.unwrap();
    let [db, spare] = canisters.map(|canister| IcDbmsAgentClient::new(canister, &agent));
    suite::run(&db, &spare).await;

    network
        .pic
        .stop_canister(canisters[0], Some(ADMIN))
        .await
        .unwrap();
    assert_refused(async || db.insert::<User>("users", user(50), None).await).await;
    network.pic.stop_live().await;
}

#[tokio::test]
async fn the_suite_passes_inside_a_calling_canister() {
    let network = Network::start().await;
    let caller = network.install("test-caller", Vec::new()).await;
    let (db, spare) = (
        network
            .install("test-kitchen", init(&[caller, ADMIN]))
            .await,
        network.install("test-kitchen", init(&[caller])).await,
    );
    // The suite takes more rounds than `update_call` waits for.
    let message = network
        .pic
        .submit_call(
            caller,
            OTHER,
            "run_suite",
            candid::encode_args((db, spare)).unwrap(),
        )
        .await
        .unwrap();
    for _ in 0..2000 {
        if let Some(result) = network.pic.ingress_status(message.clone()).await {
            result.unwrap();
            return assert_eq!(ok!(network.client(db, ADMIN).run(Like::all().count())), 3);
        }
        network.pic.tick().await;
    }
    panic!("the suite did not end");
}

#[test]
fn the_blocking_pocket_ic_works_too() {
    let server = cannery_host::http::Server::start().unwrap();
    let pic = pocket_ic::PocketIcBuilder::new()
        .with_server_url(server.url().parse().unwrap())
        .with_application_subnet()
        .build();
    let canister = pic.create_canister();
    pic.install_canister(canister, module("test-kitchen"), init(&[ADMIN]), None);
    let db = IcDbmsPocketIcClient::new(canister, ADMIN, &pic);
    futures_executor::block_on(async {
        ok!(db.insert::<User>("users", user(1), None));
        assert_eq!(ok!(db.run(User::all().count())), 1);
    });
}

#[tokio::test]
async fn a_stopped_canister_and_a_strange_reply_are_the_outer_error() {
    let network = Network::start().await;
    let (canister, db) = network.database("test-kitchen").await;
    assert!(matches!(
        db.insert::<User>("nothing", user(1), None).await,
        Err(CallError::NotRun(_))
    ));
    network
        .pic
        .stop_canister(canister, Some(ADMIN))
        .await
        .unwrap();
    assert!(matches!(
        db.select::<User>("users", Query::default(), None).await,
        Err(CallError::NotRun(_))
    ));

    struct Strange(Vec<u8>);
    impl Transport for Strange {
        async fn call(&self, _: CallKind, _: &str, _: Vec<u8>) -> CallResult<Vec<u8>> {
            Ok(self.0.clone())
        }
    }
    for reply in [
        Vec::new(),
        b"DIDL\x01".to_vec(),
        candid::encode_one("text").unwrap(),
    ] {
        let error = Strange(reply)
            .insert::<User>("users", user(1), None)
            .await
            .unwrap_err();
        assert!(matches!(error, CallError::BadReply(_)) && !error.did_not_run());
    }
}

#[tokio::test]
async fn a_retry_after_an_unknown_outcome_applies_once() {
    let host = RefCell::new(Host::new());
    let (db, caller) = (
        on_host(&host, "test-kitchen"),
        on_host(&host, "test-caller").canister,
    );
    let insert_once = async || {
        call::<String>(
            &HostClient::new(&host, caller, OTHER),
            "insert_once",
            (db.canister, 5_u32),
        )
        .await
    };
    ok!(db.grant_admin(caller));

    host.borrow_mut().lose_next_response(db.canister, "batch");
    assert_eq!(insert_once().await, "unknown");
    assert_eq!(ok!(db.run(User::all().count())), 1);
    host.borrow_mut()
        .upgrade(db.canister, ADMIN, &module("test-kitchen"), &[])
        .unwrap();
    assert_eq!(insert_once().await, "inserted 5");
    assert_eq!(ok!(db.run(User::all().count())), 1);

    host.borrow_mut().stop(db.canister).unwrap();
    assert_eq!(insert_once().await, "did not run: true");
}

#[tokio::test]
async fn the_javascript_agent_works_against_the_example() {
    let mut network = Network::start().await;
    let identity = BasicIdentity::from_raw_key(&[7; 32]);
    let canister = network
        .install("example", init(&[identity.sender().unwrap()]))
        .await;
    let url = network.pic.make_live(None).await;
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/js/build/agent.js");
    let output = std::process::Command::new("node")
        .args([script, url.as_str(), &canister.to_text()])
        .output()
        .expect("Node.js is needed");
    assert!(
        output.status.success(),
        "run through scripts/test, which builds {script}\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let db = network.client(canister, identity.sender().unwrap());
    assert_eq!(
        ok!(db.run(example_schema::User::get(1))).map(|user| (user.name, user.age)),
        Some(("Zoë".into(), 31))
    );
    network.pic.stop_live().await;
}
