//! Who may do what.

use cannery::prelude::*;
use test_shared::kitchen::*;

use crate::support::*;

const READ: TablePerms = TablePerms::READ;

#[tokio::test]
async fn a_stranger_gets_nothing_and_costs_little() {
    let network = Network::start().await;
    let (canister, _) = network.database("test-kitchen").await;
    let stranger = network.client(canister, OTHER);
    assert_eq!(
        error!(stranger.select::<User>("users", Query::default(), None)),
        denied("users", READ)
    );
    assert_eq!(
        error!(stranger.select_raw("no_such_table", Query::default(), None)),
        denied("no_such_table", READ)
    );
    for refused in [
        error!(stranger.schema()),
        error!(stranger.stats()),
        error!(stranger.run(User::all())),
        error!(stranger.list_identities()),
    ] {
        assert!(matches!(
            refused,
            DbmsError::AccessDenied { table: None, .. }
        ));
    }
    // Updates are turned away before they run. The canister's own methods are not.
    assert!(
        stranger
            .insert::<User>("users", user(1), None)
            .await
            .unwrap_err()
            .did_not_run()
    );
    assert!(
        stranger
            .begin_transaction()
            .await
            .unwrap_err()
            .did_not_run()
    );
    assert!(stranger.replicated().my_perms().await.unwrap().is_empty());
    assert_eq!(
        call::<Result<(), String>>(&stranger, "add_user", (1_u32,)).await,
        Ok(())
    );
}

#[tokio::test]
async fn a_calling_canister_passes_no_inspection_and_is_refused_by_the_method() {
    let network = Network::start().await;
    let (canister, db) = network.database("example").await;
    let app = network.client(
        network
            .install("example-frontend", candid::encode_one(canister).unwrap())
            .await,
        OTHER,
    );
    // The first opens a transaction; the second does not.
    let signed_up: Result<example_schema::User, String> =
        call(&app, "sign_up", ("a", "a@example.com", 1_u32)).await;
    let published: Result<example_schema::Post, String> =
        call(&app, "publish", (1_u32, "title")).await;
    assert!(
        signed_up.unwrap_err().contains("access denied")
            && published.unwrap_err().contains("access denied")
    );
    assert_eq!(ok!(db.run(example_schema::User::all().count())), 0);
}

#[tokio::test]
async fn each_endpoint_needs_its_own_permission() {
    let network = Network::start().await;
    let (canister, db) = network.database("test-kitchen").await;
    let (other, all) = (
        network.client(canister, OTHER),
        [
            READ,
            TablePerms::INSERT,
            TablePerms::UPDATE,
            TablePerms::DELETE,
        ],
    );
    for (id, held) in (1..).zip(all) {
        ok!(db.remove_identity(OTHER));
        ok!(db.grant_table_perms(OTHER, "users", held));
        let results = [
            other
                .aggregate::<User>("users", Query::default(), Vec::new(), None)
                .await
                .unwrap()
                .map(drop),
            other
                .insert_many::<User>("users", vec![user(id)], None)
                .await
                .unwrap()
                .map(drop),
            other
                .update::<User>("users", UserUpdateRequest::default(), None)
                .await
                .unwrap()
                .map(drop),
            other
                .delete::<User>("users", DeleteBehavior::Restrict, None, None)
                .await
                .unwrap()
                .map(drop),
        ];
        assert_eq!(
            results,
            all.map(|needed| if needed == held {
                Ok(())
            } else {
                Err(denied("users", needed))
            })
        );
        assert_eq!(
            error!(other.upsert::<User>("users", user(9), None)),
            denied("users", TablePerms::INSERT | TablePerms::UPDATE)
        );
        assert_eq!(
            error!(other.page::<Post>("posts", Query::default(), PageAt::First, None)),
            denied("posts", READ)
        );
        assert_eq!(ok!(other.schema()).len(), 1);
        assert_eq!(
            (
                ok!(other.stats()).tables.len(),
                ok!(other.stats()).total_bytes
            ),
            (usize::from(held == READ), 0)
        );
    }

    // No role implies another.
    let lacks = |required| DbmsError::AccessDenied {
        table: None,
        required,
    };
    for refused in [
        error!(other.begin_backup()),
        error!(other.backup_chunk(1, 0)),
        error!(other.check_integrity()),
        error!(other.restore(&[][..], 0)),
    ] {
        assert_eq!(refused, lacks(RequiredPerm::Admin));
    }
    ok!(db.grant_admin(OTHER));
    ok!(other.run(Post::all()));
    assert_eq!(
        error!(other.grant_migrate(OTHER)),
        lacks(RequiredPerm::ManageAcl)
    );
    assert_eq!(
        error!(other.grant_manage_acl(OTHER)),
        lacks(RequiredPerm::ManageAcl)
    );
    for refused in [
        error!(other.has_drift()),
        error!(other.pending_migrations()),
        error!(other.migrate(MigrationPolicy::default())),
    ] {
        assert_eq!(refused, lacks(RequiredPerm::Migrate));
    }
}

#[tokio::test]
async fn reaching_into_another_table_needs_its_permission() {
    let network = Network::start().await;
    let (canister, db) = network.database("test-kitchen").await;
    let (other, author) = (network.client(canister, OTHER), Post::FIELDS.author());
    ok!(db.insert_many::<User>("users", vec![user(1), user(2)], None));
    ok!(db.insert::<Post>("posts", post(1, 1), None));

    ok!(db.grant_table_perms(OTHER, "posts", TablePerms::all()));
    let (joined, by_name) = (
        Query::builder().inner_join("users", "author", "id").build(),
        author.parent().any(User::FIELDS.name().eq("x")),
    );
    for refused in [
        error!(other.select::<Post>("posts", Query::builder().with("users").build(), None)),
        error!(other.select_raw("posts", joined.clone(), None)),
        error!(other.aggregate::<Post>(
            "posts",
            joined.clone(),
            vec![AggregateFunction::Count(None)],
            None
        )),
        error!(other.explain("posts", joined, Vec::new(), None)),
        error!(other.run(Post::all().with(author.parent()))),
        error!(other.run(Post::filter(by_name.clone()))),
        error!(other.run(Post::filter(by_name).delete(DeleteBehavior::Restrict))),
    ] {
        assert_eq!(refused, denied("users", READ));
    }

    ok!(db.remove_identity(OTHER));
    ok!(db.grant_table_perms(OTHER, "users", TablePerms::all()));
    let renumber = |from: u32| {
        User::filter(User::FIELDS.id().eq(from)).update([User::FIELDS.id().increase(10)])
    };
    assert_eq!(
        error!(other.delete::<User>("users", DeleteBehavior::Cascade, None, None)),
        denied("posts", TablePerms::DELETE)
    );
    assert_eq!(
        error!(other.run(renumber(1))),
        denied("posts", TablePerms::UPDATE)
    );
    assert_eq!(ok!(other.run(renumber(2))), 1);
    assert_eq!(
        ok!(db.run((User::all().count(), Post::all().count()))),
        (2, 1)
    );
}

#[tokio::test]
async fn a_transaction_is_its_owners_and_asks_again_at_commit() {
    let network = Network::start().await;
    let (canister, db) = network.database("test-kitchen").await;
    let (other, not_found) = (
        network.client(canister, OTHER),
        DbmsError::Query(QueryError::TransactionNotFound),
    );
    ok!(db.grant_all_tables_perms(OTHER, READ | TablePerms::INSERT));

    let tx = ok!(other.try_begin_transaction());
    ok!(other.insert::<User>("users", user(1), Some(tx)));
    assert_eq!(
        [
            error!(db.commit(tx)),
            error!(db.rollback(tx)),
            error!(db.run_in(tx, User::all()))
        ],
        [(); 3].map(|()| not_found.clone())
    );
    ok!(db.revoke_all_tables_perms(OTHER, TablePerms::INSERT));
    assert_eq!(
        error!(other.commit(tx)),
        denied("users", TablePerms::INSERT)
    );
    assert_eq!(ok!(db.run(User::all().count())), 0);

    let mut last = 0;
    for _ in 0..64 {
        last = ok!(other.try_begin_transaction());
    }
    assert_eq!(
        error!(other.try_begin_transaction()),
        TransactionError::TooManyOpen.into()
    );
    assert!(other.begin_transaction().await.unwrap_err().did_not_run());
    network
        .pic
        .advance_time(std::time::Duration::from_secs(301))
        .await;
    assert_eq!(error!(other.commit(last)), not_found);
    ok!(other.try_begin_transaction());
}

#[tokio::test]
async fn the_list_cannot_be_lost_or_opened_to_everyone() {
    let network = Network::start().await;
    let canister = network.install("test-kitchen", init(&[OTHER])).await;
    let (db, controller, anonymous) = (
        network.client(canister, OTHER),
        network.client(canister, ADMIN),
        Principal::anonymous(),
    );
    let violation = |why: &str| DbmsError::Memory(MemoryError::ConstraintViolation(why.into()));

    for refused in [
        error!(db.revoke_manage_acl(OTHER)),
        error!(db.remove_identity(OTHER)),
    ] {
        assert_eq!(
            refused,
            violation("at least one identity must retain manage_acl")
        );
    }
    for refused in [
        error!(db.grant_admin(anonymous)),
        error!(db.grant_manage_acl(anonymous)),
        error!(db.grant_migrate(anonymous)),
    ] {
        assert_eq!(
            refused,
            violation("the anonymous principal can hold table permissions only")
        );
    }
    assert_eq!(
        error!(db.grant_table_perms(anonymous, "user", READ)),
        QueryError::TableNotFound("user".into()).into()
    );
    ok!(db.grant_table_perms(anonymous, "users", READ));
    ok!(network.client(canister, anonymous).run(User::all()));

    assert!(controller.my_perms().await.unwrap().is_empty());
    ok!(controller.grant_manage_acl(ADMIN));
    ok!(controller.remove_identity(OTHER));
    assert_eq!(ok!(controller.list_identities()).len(), 2);
}

#[tokio::test]
async fn the_list_is_not_limited_to_a_page() {
    let network = Network::start().await;
    let admins: Vec<_> = (0..3000_u32)
        .map(|n| Principal::self_authenticating(n.to_le_bytes()))
        .collect();
    let canister = network.install("test-kitchen", init(&admins)).await;
    network.upgrade(canister, "test-kitchen").await.unwrap();
    assert_eq!(
        ok!(network.client(canister, admins[2999]).list_identities()).len(),
        3000
    );
}
