//! Clients against a node that answers queries from an older state.

use std::cell::{Cell, RefCell};

use cannery::__private::wire::stamp;
use cannery::CallKind::{Query as AsQuery, Update as AsUpdate};
use cannery::prelude::*;
use cannery_host::{Config, Host};
use example_demo::HostClient;
use futures_util::FutureExt;
use ic_agent::identity::BasicIdentity;
use ic_agent::{Agent, Identity};
use test_shared::kitchen::*;
use test_shared::narrow::*;
use test_shared::suite;

use crate::support::*;

/// With the shorter lag, reads are answered now by one node and now through consensus.
const LAGS: [usize; 2] = [1, 4];

#[tokio::test]
async fn the_suite_passes_through_pocket_ic() {
    for lag in LAGS {
        let network = Network::lagging(lag).await;
        let (_, db) = network.database("test-kitchen").await;
        let (_, spare) = network.database("test-kitchen").await;
        suite::run(&db, &spare).await;
    }
}

#[tokio::test]
async fn the_suite_passes_through_an_agent() {
    let mut network = Network::lagging(2).await;
    let identity = BasicIdentity::from_raw_key(&[7; 32]);
    let admin = init(&[identity.sender().unwrap()]);
    let db = network.install("test-kitchen", admin.clone()).await;
    let spare = network.install("test-kitchen", admin).await;
    let url = network.pic.make_live(None).await;
    let agent = Agent::builder()
        .with_url(url.as_str())
        .with_identity(identity)
        .build()
        .unwrap();
    agent.fetch_root_key().await.unwrap();
    suite::run(
        &IcDbmsAgentClient::new(db, &agent),
        &IcDbmsAgentClient::new(spare, &agent),
    )
    .await;
}

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    /// The database is of a release that knows no stamps, and no packed batches.
    NoStamps,
    LostReplies,
    HangingReplies,
    /// As an `inspect` hook that lists the methods it lets in.
    ReadsAreTurnedAway,
}

/// A user's own transport, which keeps a watermark and notes its calls.
struct Own<'h> {
    inner: HostClient<'h>,
    watermark: Watermark,
    calls: RefCell<Vec<CallKind>>,
    fault: Cell<Option<Fault>>,
}

impl<'h> Own<'h> {
    fn new(inner: HostClient<'h>) -> Self {
        Self {
            inner,
            watermark: Watermark::default(),
            calls: RefCell::default(),
            fault: Cell::new(None),
        }
    }

    /// The number of users, and the calls that it took to learn it.
    async fn users(&self) -> (u64, Vec<CallKind>) {
        self.calls.take();
        let count = ok!(self.run(User::all().count()));
        (count, self.calls.take())
    }
}

impl Transport for Own<'_> {
    async fn call(
        &self,
        kind: CallKind,
        method: &str,
        mut arguments: Vec<u8>,
    ) -> CallResult<Vec<u8>> {
        self.calls.borrow_mut().push(kind);
        if self.fault.get() == Some(Fault::NoStamps) {
            // The same number of types, in three bytes instead of the four that ask for a stamp.
            assert_eq!(arguments.remove(6), 0x80);
        }
        let is_update = matches!(kind, AsUpdate);
        if self.fault.get() == Some(Fault::ReadsAreTurnedAway) && is_update {
            return Err(CallError::NotRun("turned away".into()));
        }
        let answer = self.inner.call(kind, method, arguments).await;
        match self.fault.get() {
            Some(Fault::LostReplies) => Err(CallError::OutcomeUnknown("lost".into())),
            Some(Fault::HangingReplies) => std::future::pending().await,
            _ => answer,
        }
    }

    fn watermark(&self) -> Option<&Watermark> {
        Some(&self.watermark)
    }
}

fn lagging_host(lag: usize) -> RefCell<Host> {
    let mut config = Config::default();
    config.query_lag = lag;
    RefCell::new(Host::with_config(config))
}

#[tokio::test]
async fn a_read_goes_through_consensus_only_while_the_node_is_behind() {
    let host = lagging_host(1);
    let db = Own::new(on_host(&host, "test-kitchen"));
    assert_eq!(db.users().await, (0, vec![AsQuery]));
    ok!(db.insert::<User>("users", user(1), None));
    assert_eq!(ok!(db.inner.run(User::all().count())), 0, "the node lags");
    assert_eq!(db.users().await, (1, vec![AsQuery, AsQuery, AsUpdate]));
    assert_eq!(db.users().await, (1, vec![AsQuery]));

    host.borrow_mut().set_query_lag(0);
    ok!(db.replicated().insert::<User>("users", user(2), None));
    assert_eq!(db.users().await, (2, vec![AsQuery]));
    let tx = ok!(db.try_begin_transaction());
    db.calls.take();
    assert_eq!(ok!(db.run_in(tx, User::all().count())), 2);
    assert_eq!(db.calls.take(), [AsQuery]);
}

#[tokio::test]
async fn what_was_read_is_not_taken_back() {
    let host = lagging_host(1);
    let reader = Own::new(on_host(&host, "test-kitchen"));
    ok!(reader.inner.insert::<User>("users", user(1), None));
    host.borrow_mut().set_query_lag(0);
    assert_eq!(reader.users().await, (1, vec![AsQuery]));
    host.borrow_mut().set_query_lag(1);
    assert_eq!(reader.users().await, (1, vec![AsQuery, AsQuery, AsUpdate]));
}

#[tokio::test]
async fn an_old_error_is_not_shown_either() {
    let host = lagging_host(2);
    let admin = on_host(&host, "test-kitchen");
    let db = Own::new(admin.called_by(OTHER));
    ok!(admin.grant_all_tables_perms(OTHER, TablePerms::READ | TablePerms::INSERT));
    ok!(db.insert::<User>("users", user(1), None));
    let stale = error!(db.inner.run(User::all().count()));
    assert!(matches!(stale, DbmsError::AccessDenied { .. }));
    assert_eq!(db.users().await.0, 1);
}

#[tokio::test]
async fn a_caller_who_gave_up_its_access_is_shown_no_rows() {
    let host = lagging_host(1);
    let admin = on_host(&host, "test-kitchen");
    let db = Own::new(admin.called_by(OTHER));
    ok!(admin.grant_admin(OTHER));
    ok!(admin.grant_manage_acl(OTHER));
    db.fault.set(Some(Fault::NoStamps));
    ok!(db.remove_identity(OTHER));
    assert!(db.run(User::all().count()).await.unwrap_err().did_not_run());
    host.borrow_mut().set_query_lag(0);
    let error = error!(db.run(User::all().count()));
    assert!(matches!(error, DbmsError::AccessDenied { .. }));
}

#[tokio::test]
async fn where_consensus_takes_no_reads_only_a_recent_answer_is_shown() {
    let host = lagging_host(1);
    let db = Own::new(on_host(&host, "test-kitchen"));
    ok!(db.insert::<User>("users", user(1), None));
    db.fault.set(Some(Fault::ReadsAreTurnedAway));
    assert!(db.run(User::all().count()).await.unwrap_err().did_not_run());

    host.borrow_mut().set_query_lag(0);
    db.fault.set(Some(Fault::LostReplies));
    assert!(db.insert::<User>("users", user(2), None).await.is_err());
    db.fault.set(Some(Fault::ReadsAreTurnedAway));
    assert_eq!(ok!(db.run(User::all().count())), 2);
}

#[tokio::test]
async fn an_update_of_unknown_outcome_is_followed_by_one_read_through_consensus() {
    let host = lagging_host(1);
    let db = Own::new(on_host(&host, "test-kitchen"));
    for (id, fault) in [(1, Fault::LostReplies), (2, Fault::HangingReplies)] {
        db.fault.set(Some(fault));
        let answer = db.insert::<User>("users", user(id), None).now_or_never();
        assert!(!matches!(answer, Some(Ok(_))));
        db.fault.set(None);
        assert_eq!(db.users().await, (id.into(), vec![AsUpdate]));
        assert_eq!(db.users().await, (id.into(), vec![AsQuery]));
    }
}

#[tokio::test]
async fn without_stamps_reads_after_a_write_go_through_consensus() {
    let host = lagging_host(1);
    let db = Own::new(on_host(&host, "test-kitchen"));
    db.fault.set(Some(Fault::NoStamps));
    assert_eq!(db.users().await, (0, vec![AsQuery, AsQuery]));
    assert_eq!(db.users().await, (0, vec![AsQuery]));
    ok!(db.insert::<User>("users", user(1), None));
    assert_eq!(db.users().await, (1, vec![AsUpdate]));
    assert_eq!(db.users().await, (1, vec![AsUpdate]));
}

#[tokio::test]
async fn a_network_that_starts_again_costs_one_read_through_consensus() {
    let host = lagging_host(0);
    let db = Own::new(on_host(&host, "test-kitchen"));
    ok!(db.insert::<User>("users", user(1), None));
    host.replace(Host::new());
    assert_eq!(on_host(&host, "test-kitchen").canister, db.inner.canister);
    assert_eq!(db.users().await, (0, vec![AsQuery, AsQuery, AsUpdate]));
    assert_eq!(db.users().await, (0, vec![AsQuery]));
}

#[tokio::test]
async fn a_read_in_another_clients_transaction_has_its_writes() {
    let host = lagging_host(2);
    let owner = Own::new(on_host(&host, "test-kitchen"));
    let other = Own::new(owner.inner.called_by(ADMIN));
    ok!(other.insert::<User>("users", user(1), None));
    let tx = ok!(owner.try_begin_transaction());
    for id in 2..=4 {
        ok!(owner.insert::<User>("users", user(id), Some(tx)));
    }
    assert_eq!(ok!(other.run_in(tx, User::all().count())), 4);
}

#[tokio::test]
async fn a_transport_with_no_watermark_is_safe_for_transactions_and_backups() {
    let host = lagging_host(100);
    let db = on_host(&host, "test-kitchen");
    let tx = ok!(db.try_begin_transaction());
    ok!(db.insert::<User>("users", user(1), Some(tx)));
    let all = Query::default;
    assert_eq!(ok!(db.run_in(tx, User::all().count())), 1);
    assert_eq!(ok!(db.select::<User>("users", all(), Some(tx))).len(), 1);
    assert_eq!(ok!(db.select_raw("users", all(), Some(tx))).len(), 1);
    assert_eq!(
        ok!(db.page::<User>("users", all(), PageAt::First, Some(tx)))
            .items
            .len(),
        1
    );
    let counts = ok!(db.aggregate::<User>(
        "users",
        all(),
        vec![AggregateFunction::Count(None)],
        Some(tx)
    ));
    assert_eq!(counts[0].values, [AggregatedValue::Count(1)]);
    assert_eq!(
        ok!(db.sql_query("SELECT id FROM users", Vec::new(), Some(tx)))[0]
            .rows
            .len(),
        1
    );
    assert!(ok!(db.explain("users", all(), Vec::new(), Some(tx))).contains("users"));
    ok!(db.commit(tx));

    let mut file = Vec::new();
    let bytes = ok!(db.backup(&mut file));
    let copy = on_host(&host, "test-kitchen");
    ok!(copy.restore(&file[..], bytes));
    assert_eq!(ok!(copy.replicated().run(User::all().count())), 1);
}

#[tokio::test]
async fn clones_and_the_canisters_own_updates_count_as_the_clients_writes() {
    let network = Network::lagging(100).await;
    let (canister, db) = network.database("test-kitchen").await;
    let clone = db.clone();
    call::<Result<(), String>>(&db, "add_user", (1_u32,))
        .await
        .unwrap();
    assert_eq!(ok!(clone.run(User::all().count())), 1);
    ok!(clone.insert::<User>("users", user(2), None));
    assert_eq!(ok!(db.run(User::all().count())), 2);

    let tx = ok!(db.try_begin_transaction());
    ok!(db.insert::<User>("users", user(3), Some(tx)));
    let another = network.client(canister, ADMIN);
    assert_eq!(ok!(another.run(User::all().count())), 0, "the node lags");
    assert_eq!(ok!(another.run_in(tx, User::all().count())), 3);
}

#[tokio::test]
async fn a_caller_who_does_not_ask_gets_no_stamp() {
    let host = lagging_host(0);
    let db = on_host(&host, "test-kitchen");
    let ask = b"DIDL\x80\x80\x80\x00\x00";
    let asked = db
        .call(AsUpdate, "try_begin_transaction", ask.to_vec())
        .await
        .unwrap();
    let (answer, version): (DbmsResult<u64>, u64) = candid::decode_args(&asked).unwrap();
    assert_eq!((answer.is_ok(), version), (true, 1));

    let plain = db.call(
        AsUpdate,
        "try_begin_transaction",
        candid::encode_args(()).unwrap(),
    );
    let values = candid::IDLArgs::from_bytes(&plain.await.unwrap()).unwrap();
    assert_eq!(values.args.len(), 1);
}

#[tokio::test]
async fn padded_replies_errors_and_the_candid_crates_replies_are_stamped_too() {
    let host = lagging_host(0);
    let db = Own::new(on_host(&host, "test-own"));
    let label = |id| LabelInsertRequest {
        id,
        priority: Priority::Low,
    };
    ok!(db.insert_many::<Label>("labels", (0..3000).map(label).collect(), None));
    db.calls.take();
    assert_eq!(
        ok!(db.select::<Label>("labels", Query::default(), None)).len(),
        3000
    );
    assert_eq!(ok!(db.schema()).len(), 3);
    assert!(db.my_perms().await.unwrap().admin);
    assert!(
        db.select_raw("nothing", Query::default(), None)
            .await
            .unwrap()
            .is_err()
    );
    assert_eq!(db.calls.take(), [AsQuery; 4]);
}

#[test]
fn marking_keeps_a_messages_meaning_however_many_types_it_has() {
    for types in [0, 1, 127, 128, 300] {
        let records: Vec<_> = (0..types)
            .map(|label| format!("record {{ {label} = true }}"))
            .collect();
        let values = candid_parser::parse_idl_args(&format!("({})", records.join(", "))).unwrap();
        let mut message = values.to_bytes().unwrap();
        assert!(!stamp::is_marked(&message));
        stamp::mark(&mut message);
        assert!(stamp::is_marked(&message));
        assert_eq!(candid::IDLArgs::from_bytes(&message).unwrap(), values);
    }
}
