//! What every client must do, written once. It runs against the kitchen canister, as an admin.

use cannery::prelude::*;
use futures_util::StreamExt;

use crate::kitchen::*;

/// Both results of a call must be `Ok`.
macro_rules! ok {
    ($call:expr) => {
        $call
            .await
            .expect("the call goes through")
            .expect("the database accepts it")
    };
}

/// The call must go through, and the database refuse it with this error.
macro_rules! refused {
    ($call:expr, $error:pat $(if $guard:expr)?) => {
        match $call.await.expect("the call goes through").err() {
            Some($error) $(if $guard)? => {}
            other => panic!("expected {}, got {other:?}", stringify!($error)),
        }
    };
}

mod typed;

/// `db` and `spare` are two fresh databases.
pub async fn run(db: &impl Client, spare: &impl Client) {
    rows(db).await;
    every_type(db).await;
    queries(db).await;
    transactions(db).await;
    batches(db).await;
    typed::rows(db).await;
    typed::relations(db).await;
    typed::expressions(db).await;
    access(db).await;
    operations(db, spare).await;
}

fn only(filter: Filter) -> Query {
    Query::builder().filter(filter).build()
}

async fn ages(db: &impl Client, id: u32, tx: Option<TransactionId>) -> Vec<u32> {
    ok!(db.select::<User>("users", only(has_id(id)), tx))
        .iter()
        .filter_map(|user| Some(user.age?.0))
        .collect()
}

fn birthday(id: u32) -> UserUpdateRequest {
    UserUpdateRequest::builder()
        .increase_age(1.into())
        .filter(has_id(id))
        .build()
}

async fn rows(db: &impl Client) {
    ok!(db.insert::<User>(User::table_name(), user(1), None));
    refused!(
        db.insert::<User>("users", user(1), None),
        DbmsError::Query(QueryError::PrimaryKeyConflict)
    );
    refused!(
        db.insert_many::<User>("users", vec![user(2), user(1)], None),
        DbmsError::Row { index: 1, .. }
    );
    assert_eq!(
        ok!(db.insert_many::<User>("users", (2..=6).map(user).collect(), None)),
        (2..=6).map(Uint32).collect::<Vec<_>>()
    );
    assert_eq!(
        ok!(db.upsert::<User>(
            "users",
            UserInsertRequest {
                age: 50.into(),
                ..user(6)
            },
            None
        )),
        Uint32(6)
    );
    assert_eq!(ok!(db.update::<User>("users", birthday(6), None)), 1);
    assert_eq!(ages(db, 6, None).await, [51]);

    ok!(db.insert_many::<Post>(
        "posts",
        vec![post(1, 1), post(2, 1), post(3, 2), post(4, 6)],
        None
    ));
    refused!(
        db.delete::<User>("users", DeleteBehavior::Restrict, Some(has_id(6)), None),
        DbmsError::Query(QueryError::ForeignKeyConstraintViolation { .. })
    );
    assert_eq!(
        ok!(db.delete::<User>("users", DeleteBehavior::Cascade, Some(has_id(6)), None)),
        1
    );
    assert_eq!(
        ok!(db
            .replicated()
            .select::<Post>("posts", Query::default(), None))
        .len(),
        3
    );
}

async fn every_type(db: &impl Client) {
    ok!(db.insert_many::<Sample>("samples", vec![sample(1).into(), sample(2).into()], None));
    for (id, record) in (1..).zip(ok!(db.select::<Sample>("samples", Query::default(), None))) {
        let Sample {
            id,
            at,
            day,
            doc,
            content,
            owner,
            flag,
            note,
            uuid,
            small,
            price,
        } = sample(id);
        let (id, at, day, doc, content, owner) = (
            Some(id),
            Some(at),
            Some(day),
            Some(doc),
            Some(content),
            Some(owner),
        );
        let expected = SampleRecord {
            id,
            at,
            day,
            doc,
            content,
            owner,
            flag: Some(flag),
            note: Some(note),
            uuid: Some(uuid),
            small: Some(small),
            price: Some(price),
        };
        // Equality would pass a changed offset, scale or spelling.
        assert_eq!(format!("{record:?}"), format!("{expected:?}"));
    }
    assert_eq!(ok!(db.run(Sample::all())), [sample(1), sample(2)]);
    assert_eq!(
        ok!(db.select::<Sample>(
            "samples",
            only(Filter::eq("owner", sample(1).owner.into())),
            None
        ))
        .len(),
        2
    );

    let first = Reading {
        id: 1,
        previous: None,
        taken_by: Nullable::Null,
        r#type: 1,
        offset: -2,
        count: -3,
        total: None,
        low: -0.5,
        high: None,
        raw: vec![],
    };
    let second = Reading {
        id: 2,
        previous: Some(1),
        taken_by: Nullable::Value(user(1).email),
        total: Some(i64::MIN),
        high: Some(1e300),
        ..first.clone()
    };
    let unnumbered = |reading: &Reading| ReadingInsertRequest {
        id: None,
        ..reading.clone().into()
    };
    assert_eq!(
        ok!(db.insert_many::<Reading>(
            "readings",
            vec![unnumbered(&first), unnumbered(&second)],
            None
        )),
        [1, 2]
    );
    assert_eq!(ok!(db.run(Reading::all())), [first, second]);
    let records = ok!(db.select::<Reading>(
        "readings",
        Query::builder()
            .fields(["total", "taken_by"])
            .with("readings")
            .build(),
        None
    ));
    assert_eq!(
        records[0],
        ReadingRecord {
            id: Some(1),
            previous: Some(None),
            taken_by: Some(Nullable::Null),
            total: Some(None),
            ..Default::default()
        }
    );
    let by_email = UserRecord {
        email: Some(user(1).email),
        ..Default::default()
    };
    assert_eq!(
        (records[1].total, &records[1].taken_by),
        (
            Some(Some(i64::MIN)),
            &Some(Nullable::Value(Box::new(by_email)))
        )
    );
    assert_eq!(
        records[1]
            .previous
            .clone()
            .flatten()
            .map(|parent| (parent.low, parent.previous)),
        Some((Some(-0.5), Some(None)))
    );
}

async fn queries(db: &impl Client) {
    let with_authors = ok!(db.select::<Post>(
        "posts",
        Query::builder()
            .with("users")
            .order_by_desc("score")
            .limit(1)
            .build(),
        None
    ));
    assert_eq!(
        with_authors[0]
            .author
            .as_ref()
            .and_then(|author| author.name.clone()),
        Some("user2".into())
    );

    let joined = Query::builder()
        .fields(["name", "posts.author"])
        .left_join("posts", "id", "author")
        .filter(Filter::ge("users.id", 2_u8.into()))
        .limit(2);
    let rows = ok!(db.select_raw("users", joined.build(), None));
    assert_eq!(
        rows.concat()
            .into_iter()
            .map(|(_, value)| value)
            .collect::<Vec<_>>(),
        ["user2".into(), 2_u32.into(), "user3".into(), Value::Null]
    );
    let column = &rows[0][1].0;
    assert_eq!(
        (column.table.as_deref(), &column.data_type),
        (Some("posts"), &DataTypeKind::Uint32)
    );
    assert_eq!(
        column.foreign_key.as_ref().map(|key| (
            &*key.local_column,
            &*key.foreign_table,
            &*key.foreign_column
        )),
        Some(("author", "users", "id"))
    );

    let functions = vec![
        AggregateFunction::Count(None),
        AggregateFunction::Avg("score".into()),
        AggregateFunction::Max("title".into()),
    ];
    let groups = ok!(db.aggregate::<Post>(
        "posts",
        Query::builder()
            .group_by(&["author"])
            .order_by_desc("agg0")
            .build(),
        functions,
        None
    ));
    let values = vec![
        AggregatedValue::Count(2),
        AggregatedValue::Avg(Value::Decimal(15.0.into())),
        AggregatedValue::Max("post 2".into()),
    ];
    assert_eq!(
        groups[0],
        AggregatedRow {
            group_keys: vec![1_u32.into()],
            values
        }
    );
    assert_eq!(
        ok!(db.explain("users", only(has_id(1)), Vec::new(), None)),
        "Scan users: primary key (id) for id = 1"
    );

    let by_age = Query::builder().order_by_desc("age").limit(2).build();
    let ids = |users: Vec<UserRecord>| {
        users
            .iter()
            .filter_map(|user| Some(user.id?.0))
            .collect::<Vec<_>>()
    };
    let pages = db
        .pages::<User>("users", by_age.clone(), None)
        .map(|page| ids(page.expect("it is sent").expect("it is a page")));
    assert_eq!(
        pages.collect::<Vec<_>>().await,
        [vec![2, 5], vec![1, 4], vec![3]]
    );
    let last = ok!(db.page::<User>("users", by_age, PageAt::Last, None));
    assert_eq!((ids(last.items), last.next), (vec![4, 3], None));
    refused!(
        db.page::<User>(
            "users",
            Query::default(),
            last.previous.expect("there is more"),
            None
        ),
        DbmsError::Query(QueryError::InvalidCursor(_))
    );
}

async fn transactions(db: &impl Client) {
    let (first, second) = (
        db.begin_transaction().await.expect("it begins"),
        ok!(db.try_begin_transaction()),
    );
    ok!(db.update::<User>("users", birthday(3), Some(first)));
    refused!(
        db.insert::<User>("users", user(1), Some(first)),
        DbmsError::Query(QueryError::PrimaryKeyConflict)
    );
    assert_eq!(
        (ages(db, 3, Some(first)).await, ages(db, 3, None).await),
        (vec![21], vec![20])
    );
    ok!(db.commit(first));
    assert_eq!(
        (ages(db, 3, Some(second)).await, ages(db, 3, None).await),
        (vec![20], vec![21])
    );
    ok!(db.update::<User>("users", birthday(3), Some(second)));
    refused!(db.commit(second), DbmsError::Transaction(TransactionError::Conflict { table }) if table == "users");
    refused!(
        db.rollback(second),
        DbmsError::Query(QueryError::TransactionNotFound)
    );

    let third = ok!(db.try_begin_transaction());
    ok!(db.run_in(
        third,
        User::filter(User::FIELDS.id().eq(3)).delete(DeleteBehavior::Restrict)
    ));
    ok!(db.rollback(third));
    assert_eq!(ages(db, 3, None).await, [21]);
}

async fn batches(db: &impl Client) {
    let older = |id: u32| Operation::Update {
        table: "users".into(),
        changes: vec![("age".into(), Change::Increase(1_u8.into()))],
        filter: has_id(id),
        returning: vec!["age".into()],
    };
    refused!(
        db.batch(
            Batch::new([older(4).expect_rows(1), older(99).expect_rows(1)]),
            None
        ),
        DbmsError::Step { index: 1, .. }
    );
    let once = Batch::new([older(4)]).idempotency_key("once");
    for _ in 0..2 {
        assert_eq!(ok!(db.batch(once.clone(), None))[0].rows, [[22_u32.into()]]);
    }
    assert_eq!(ages(db, 4, None).await, [22]);
    refused!(
        db.batch(Batch::new([older(5)]).idempotency_key("once"), None),
        DbmsError::Query(QueryError::IdempotencyKeyReused)
    );
}

async fn access(db: &impl Client) {
    let other = Principal::from_slice(&[99]);
    let perms_of_other = async || {
        ok!(db.list_identities())
            .into_iter()
            .find(|(identity, _)| *identity == other)
            .map(|(_, perms)| perms)
    };
    assert_eq!(db.my_perms().await, Ok(IdentityPerms::full()));
    ok!(db.grant_admin(other));
    ok!(db.grant_manage_acl(other));
    ok!(db.grant_migrate(other));
    ok!(db.grant_all_tables_perms(other, TablePerms::all()));
    assert_eq!(perms_of_other().await, Some(IdentityPerms::full()));

    ok!(db.revoke_admin(other));
    ok!(db.revoke_manage_acl(other));
    ok!(db.revoke_migrate(other));
    ok!(db.revoke_all_tables_perms(other, !TablePerms::READ));
    ok!(db.grant_table_perms(other, "posts", TablePerms::INSERT | TablePerms::DELETE));
    ok!(db.revoke_table_perms(other, "posts", TablePerms::DELETE));
    let mut expected = IdentityPerms::default();
    (expected.all_tables, expected.per_table) = (
        TablePerms::READ,
        vec![(table_fingerprint("posts"), TablePerms::INSERT)],
    );
    assert_eq!(perms_of_other().await, Some(expected));
    ok!(db.remove_identity(other));
    assert_eq!(perms_of_other().await, None);
}

async fn operations(db: &impl Client, spare: &impl Client) {
    assert_eq!(ok!(db.schema())[0], User::schema_snapshot());
    assert_eq!(
        ok!(db.stats())
            .tables
            .iter()
            .map(|table| table.rows)
            .collect::<Vec<_>>(),
        [5, 3, 2, 2, 3, 3]
    );
    assert_eq!(
        (ok!(db.has_drift()), ok!(db.pending_migrations())),
        (false, Vec::new())
    );
    ok!(db.migrate(MigrationPolicy::default()));
    assert_eq!(ok!(db.check_integrity()).rows, 18);

    let mut file = Vec::new();
    let bytes = ok!(db.backup(&mut file));
    refused!(
        db.restore(&file[..], bytes),
        DbmsError::Backup(BackupError::NotEmpty)
    );
    ok!(spare.restore(&file[..], bytes));
    assert_eq!(
        ok!(spare.run((Task::all(), Sample::all()))),
        ok!(db.run((Task::all(), Sample::all())))
    );
}
