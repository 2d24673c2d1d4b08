//! Upgrades between three releases of the example's schema.

use cannery::prelude::*;
use example_schema::{Post, User};

use crate::support::*;

const SAFE: MigrationPolicy = MigrationPolicy {
    allow_destructive: false,
};

async fn fill(db: &impl Client, posts: &[(&str, u32)]) {
    ok!(db.run(User::create().name("a").email("a@example.com").age(1)));
    ok!(db.run(
        posts
            .iter()
            .map(|(title, score)| Post::create().author(1).title(*title).score(*score))
            .collect::<Vec<_>>()
    ));
}

async fn rows(db: &impl Client, table: &str) -> Vec<String> {
    let cells = |row: &Vec<(JoinColumnDef, Value)>| {
        row.iter()
            .map(|(column, value)| format!("{}={value}", column.name))
            .collect::<Vec<_>>()
            .join(" ")
    };
    ok!(db.select_raw(table, Query::default(), None))
        .iter()
        .map(cells)
        .collect()
}

const AS_V3: [&str; 2] = [
    "id=1 heading=one author=1 stars=* published=true",
    "id=2 heading=two author=1 stars=*** published=true",
];

#[tokio::test]
async fn v1_to_v2_to_v3() {
    let network = Network::start().await;
    let (canister, db) = network.database("example").await;
    fill(&db, &[("one", 1), ("two", 3)]).await;
    ok!(db.grant_table_perms(OTHER, "posts", TablePerms::READ));

    network.upgrade(canister, "example-v2").await.unwrap();
    assert!(ok!(db.has_drift()));
    assert_eq!(
        error!(db.run(User::all())),
        MigrationError::SchemaDrift.into()
    );
    let plan = ok!(db.pending_migrations());
    assert!(matches!(
        plan[..],
        [
            MigrationOp::RenameColumn { .. },
            MigrationOp::WidenColumn { .. },
            MigrationOp::AddColumn { .. },
            MigrationOp::AlterColumn { .. },
            MigrationOp::AddIndex { .. }
        ]
    ));
    assert_eq!(
        call::<DbmsResult<Vec<MigrationOp>>>(&db, "pending_migrations", ()).await,
        Ok(plan)
    );
    ok!(db.migrate(SAFE));
    assert_eq!(
        rows(&db, "posts").await,
        [
            "id=1 author=1 headline=one score=1 published=true",
            "id=2 author=1 headline=two score=3 published=true"
        ]
    );

    // This one migrates as it is upgraded, and grants follow the renamed table.
    network.upgrade(canister, "test-blog-v3").await.unwrap();
    assert_eq!(
        rows(&network.client(canister, OTHER), "articles").await,
        AS_V3
    );
    assert_eq!(ok!(db.check_integrity()).rows, 3);
}

#[tokio::test]
async fn v1_straight_to_v3() {
    let network = Network::start().await;
    let (canister, db) = network.database("example").await;
    fill(&db, &[("one", 1), ("two", 3)]).await;
    network.upgrade(canister, "test-blog-v3").await.unwrap();
    assert_eq!(
        (rows(&db, "articles").await, ok!(db.has_drift())),
        (AS_V3.map(String::from).to_vec(), false)
    );

    // Going back would drop the renamed table, which takes consent.
    network.upgrade(canister, "example").await.unwrap();
    assert_eq!(
        error!(db.migrate(SAFE)),
        MigrationError::DestructiveOpDenied {
            op: "DropTable".into()
        }
        .into()
    );
    network.upgrade(canister, "test-blog-v3").await.unwrap();
    assert_eq!(rows(&db, "articles").await, AS_V3);
}

#[tokio::test]
async fn back_after_a_failure() {
    let network = Network::start().await;
    let (canister, db) = network.database("example").await;
    fill(&db, &[("same", 1), ("same", 9)]).await;
    let before = ok!(db.run(Post::all()));

    // A migration at upgrade that fails takes the upgrade with it, so the old code never stops serving.
    let refusal = network
        .upgrade(canister, "test-blog-v3")
        .await
        .unwrap_err()
        .reject_message;
    assert!(
        refusal.contains("the row with id = 2") && refusal.contains("too many stars"),
        "{refusal}"
    );
    assert_eq!(ok!(db.run(Post::all())), before);

    network.upgrade(canister, "example-v2").await.unwrap();
    let DbmsError::Migration(MigrationError::ConstraintViolation { column, reason, .. }) =
        error!(db.migrate(SAFE))
    else {
        panic!()
    };
    assert_eq!(
        (column.as_str(), reason.as_str()),
        (
            "headline",
            "the row with id = 2 has the same value as another"
        )
    );
    network.upgrade(canister, "example").await.unwrap();
    assert_eq!(
        (ok!(db.run(Post::all())), ok!(db.check_integrity()).rows),
        (before.clone(), 3)
    );

    ok!(db.run(
        Post {
            title: "other".into(),
            ..before[1].clone()
        }
        .save()
    ));
    network.upgrade(canister, "example-v2").await.unwrap();
    ok!(db.migrate(SAFE));
    assert_eq!(rows(&db, "posts").await.len(), 2);
}
