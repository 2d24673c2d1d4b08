//! Installs, upgrades, hooks and stable memory.

use std::cell::RefCell;

use cannery::prelude::*;
use cannery_host::Host;
use test_shared::kitchen::*;

use crate::support::*;

#[tokio::test]
async fn an_upgrade_keeps_rows_access_and_counters_whatever_its_argument() {
    let network = Network::start().await;
    let (canister, db) = network.database("test-kitchen").await;
    let reading = || {
        Reading::create()
            .r#type(1)
            .offset(1)
            .count(1)
            .low(1.0)
            .raw(Vec::new())
    };
    ok!(db.run((
        reading(),
        reading(),
        Reading::filter(Reading::FIELDS.id().eq(2)).delete(DeleteBehavior::Restrict)
    )));
    ok!(db.grant_table_perms(OTHER, "users", TablePerms::READ));
    let identities = ok!(db.list_identities());

    let arguments = [
        Vec::new(),
        candid::encode_args(()).unwrap(),
        candid::encode_one(IcDbmsCanisterArgs::Upgrade).unwrap(),
        init(&[OTHER]),
    ];
    for (next_id, argument) in (3..).zip(arguments) {
        let open = ok!(db.try_begin_transaction());
        ok!(db.insert::<User>("users", user(1), Some(open)));
        network
            .pic
            .upgrade_canister(canister, module("test-kitchen"), argument, Some(ADMIN))
            .await
            .unwrap();
        assert!(ok!(db.try_begin_transaction()) > open);
        assert_eq!(
            error!(db.commit(open)),
            QueryError::TransactionNotFound.into()
        );
        assert_eq!(
            (ok!(db.list_identities()), ok!(db.run(reading())).id),
            (identities.clone(), next_id)
        );
    }
    assert_eq!(ok!(db.check_integrity()).rows, 5);
    // The hooks ran, and kept their count in stable memory beside the database.
    assert_eq!(call::<u32>(&db, "starts", ()).await, 5);
    call::<()>(&db, "close", ()).await;
    assert!(db.run(reading()).await.unwrap_err().did_not_run());
}

#[tokio::test]
async fn a_canister_can_tell_the_time_and_make_ids() {
    let network = Network::start().await;
    let (canister, db) = network.database("test-kitchen").await;
    let mut ids = std::collections::BTreeSet::new();
    for _ in 0..2 {
        let reply = db
            .call(
                CallKind::Update,
                "fresh_values",
                candid::encode_args(()).unwrap(),
            )
            .await
            .unwrap();
        let (now, fresh): (DateTime, Vec<Uuid>) = candid::decode_args(&reply).unwrap();
        let micros = network.pic.get_time().await.as_nanos_since_unix_epoch() / 1000;
        assert!(now.timestamp_micros().abs_diff(micros as i64) < 5_000_000 && fresh[2] < fresh[3]);
        assert_eq!(
            fresh
                .iter()
                .map(|id| id.0.get_version_num())
                .collect::<Vec<_>>(),
            [4, 4, 7, 7]
        );
        ids.extend(fresh);
        network.upgrade(canister, "test-kitchen").await.unwrap();
    }
    assert_eq!(ids.len(), 8);
}

#[test]
fn an_install_that_would_make_anyone_admin_is_refused_with_advice() {
    let (mut host, anonymous) = (Host::new(), Principal::anonymous());
    for (installer, admins) in [(anonymous, vec![]), (ADMIN, vec![ADMIN, anonymous])] {
        let canister = host.create_canister(installer);
        let refusal = host
            .install(canister, installer, &module("example"), &init(&admins))
            .unwrap_err();
        assert!(
            refusal.message.contains("name one in allowed_principals"),
            "{refusal}"
        );
    }
    let canister = host.create_canister(anonymous);
    host.install(canister, anonymous, &module("example"), &init(&[ADMIN]))
        .unwrap();
}

#[test]
fn foreign_newer_or_damaged_memory_fails_the_upgrade_and_stays() {
    let host = RefCell::new(Host::new());
    let (canister, mut host) = (on_host(&host, "example").canister, host.borrow_mut());
    let good = host.stable_memory(canister).unwrap();
    let changed = |at: usize, byte: u8| [&good[..at], &[byte], &good[at + 1..]].concat();
    for (memory, module_name, message) in [
        (
            changed(0, b'X'),
            "example",
            "something other than a Cannery database",
        ),
        (
            changed(8, 9),
            "example",
            "format 9, newer than this program's 3",
        ),
        (changed(17, 9), "example", "damaged"),
        (
            good.clone(),
            "test-kitchen",
            "the database has all of stable memory",
        ),
    ] {
        host.set_stable_memory(canister, &memory).unwrap();
        let refusal = host
            .upgrade(canister, ADMIN, &module(module_name), &[])
            .unwrap_err();
        assert!(refusal.message.contains(message), "{refusal}");
        assert!(host.stable_memory(canister).unwrap() == memory);
    }
}

#[tokio::test]
async fn a_backup_opens_as_a_file_and_a_file_restores_into_a_canister() {
    use example_schema::{Post, User, Wallet};

    #[derive(DatabaseSchema)]
    #[tables(User = "users", Post = "posts", Wallet = "wallets")]
    struct Blog;

    let network = Network::start().await;
    let ((_, db), (restored_canister, restored)) = (
        network.database("example").await,
        network.database("example").await,
    );
    let user = |n: u32| {
        User::create()
            .name(format!("user {n}"))
            .email(format!("{n}@example.com"))
            .age(n)
    };
    let users = ok!(db.run((0..300).map(user).collect::<Vec<_>>()));
    ok!(db.grant_admin(OTHER));

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("blog.db");
    ok!(db.backup(std::fs::File::create(&path).unwrap()));
    let context = DbmsContext::new(FileMemoryProvider::new(&path).unwrap());
    let local = WasmDbmsDatabase::oneshot(&context, Blog);
    assert_eq!(local.run(User::all()).unwrap(), users);

    local.run(user(300)).unwrap();
    let users = local.run(User::all()).unwrap();
    drop(context);
    let file = std::fs::read(&path).unwrap();
    ok!(restored.restore(&file[..], file.len() as u64));
    assert_eq!(
        (
            ok!(restored.run(User::all())),
            ok!(restored.check_integrity()).rows
        ),
        (users, 301)
    );
    assert!(
        network
            .client(restored_canister, OTHER)
            .my_perms()
            .await
            .unwrap()
            .is_empty()
    );
}
