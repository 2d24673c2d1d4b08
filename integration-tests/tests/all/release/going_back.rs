//! The release's own example canister: today's client works against it, and it takes its data back from today's code.

use std::cell::RefCell;

use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use example_schema::*;

use super::fixture;
use crate::support::*;

fn released_module() -> Vec<u8> {
    fixture("example.wasm.gz")
}

fn install_release(host: &RefCell<Host>) -> HostClient<'_> {
    let canister = host.borrow_mut().create_canister(ADMIN);
    host.borrow_mut()
        .install(canister, ADMIN, &released_module(), &init(&[]))
        .unwrap();
    HostClient::new(host, canister, ADMIN)
}

fn upgrade(db: &HostClient<'_>, module: &[u8]) {
    db.host
        .borrow_mut()
        .upgrade(db.canister, ADMIN, module, &[])
        .unwrap();
}

fn user(id: u32) -> User {
    User {
        id,
        name: format!("user {id}"),
        email: format!("{id}@example.com"),
        age: 20 + id,
    }
}

fn post(id: u32, author: u32, score: u32) -> Post {
    Post {
        id,
        author,
        title: format!("post of {author}"),
        score,
    }
}

/// A user with a post and a wallet, in one transaction.
async fn sign_up(db: &impl Client, id: u32) {
    let User {
        name, email, age, ..
    } = user(id);
    let tx = db.begin_transaction().await.unwrap();
    assert_eq!(
        ok!(db.run_in(tx, User::create().name(name).email(email).age(age))),
        user(id)
    );
    ok!(db.run_in(tx, Post::create().author(id).title(format!("post of {id}"))));
    ok!(db.run_in(tx, Wallet::create().owner(id).balance(100)));
    assert_eq!(ok!(db.run_in(tx, User::get(id))), Some(user(id)));
    assert_eq!(ok!(db.run(User::get(id))), None);
    ok!(db.commit(tx));
}

async fn tip(db: &impl Client, key: &str) {
    let wallet = Wallet::filter(Wallet::FIELDS.owner().eq(1));
    let tip = wallet.update([Wallet::FIELDS.balance().increase(5)]);
    assert_eq!(ok!(db.run(tip.idempotency_key(key))), 1);
}

async fn balances(db: &impl Client) -> Vec<(u32, u64)> {
    ok!(db.run(Wallet::all().select((Wallet::FIELDS.owner(), Wallet::FIELDS.balance()))))
}

#[tokio::test]
async fn the_release_takes_its_data_back() {
    let host = RefCell::new(Host::new());
    let db = install_release(&host);
    sign_up(&db, 1).await;
    sign_up(&db, 2).await;
    tip(&db, "before").await;

    upgrade(&db, &module("test-blog-v1"));
    assert!(!ok!(db.has_drift()));
    sign_up(&db, 3).await;
    tip(&db, "before").await;
    tip(&db, "after").await;
    ok!(db.run(post(1, 1, 9).save()));
    ok!(db.run(User::filter(User::FIELDS.id().eq(2)).delete(DeleteBehavior::Cascade)));
    ok!(db.grant_table_perms(OTHER, "posts", TablePerms::READ));
    ok!(db.backup(Vec::new()));

    // There and back twice, since what today's code keeps beside the rows must bear the release's writes too.
    for (id, module) in [
        (4, released_module()),
        (5, module("test-blog-v1")),
        (6, released_module()),
    ] {
        upgrade(&db, &module);
        assert!(!ok!(db.has_drift()));
        tip(&db, "before").await;
        tip(&db, "after").await;
        sign_up(&db, id).await;

        let later = 3..=id;
        let users = Vec::from_iter([1].into_iter().chain(later.clone()).map(user));
        let posts = Vec::from_iter(
            [post(1, 1, 9)]
                .into_iter()
                .chain(later.clone().map(|id| post(id, id, 0))),
        );
        assert_eq!(ok!(db.run(User::all())), users);
        assert_eq!(ok!(db.called_by(OTHER).run(Post::all())), posts);
        assert_eq!(
            balances(&db).await,
            Vec::from_iter([(1, 110)].into_iter().chain(later.map(|id| (id, 100))))
        );
        assert_eq!(
            ok!(db.run(User::get_by_email("3@example.com"))),
            Some(user(3))
        );
        assert_eq!(ok!(db.check_integrity()).rows, 3 * users.len() as u64);
    }
}

#[tokio::test]
async fn the_release_refuses_keys_that_it_would_misread() {
    let host = RefCell::new(Host::new());
    let db = install_release(&host);
    sign_up(&db, 1).await;
    upgrade(&db, &module("example"));
    // Until the migration, there is a way back.
    upgrade(&db, &released_module());
    sign_up(&db, 2).await;
    upgrade(&db, &module("example"));
    ok!(db.migrate(MigrationPolicy::default()));

    let refusal = host
        .borrow_mut()
        .upgrade(db.canister, ADMIN, &released_module(), &[]);
    assert!(refusal.unwrap_err().to_string().contains("format 3"));
    assert_eq!(
        ok!(db.run(User::get_by_email("2@EXAMPLE.com"))),
        Some(user(2))
    );
}

#[tokio::test]
async fn todays_client_uses_the_releases_table_endpoints() {
    let host = RefCell::new(Host::new());
    let db = install_release(&host);
    ok!(db.insert::<User>("users", user(1).into(), None));
    assert_eq!(
        ok!(db.insert_many::<User>("users", vec![user(2).into(), user(3).into()], None)),
        [2, 3]
    );
    // Its `score` has a default, which the release's interface requires all the same.
    ok!(db.insert::<Post>("posts", post(1, 1, 4).into(), None));
    assert_eq!(
        ok!(db.upsert::<Post>("posts", post(1, 1, 5).into(), None)),
        1
    );

    let has_id = |id: u32| Some(Filter::eq("id", id.into()));
    let patch = UserUpdateRequest {
        age: Some(50),
        where_clause: has_id(2),
        ..Default::default()
    };
    assert_eq!(ok!(db.update::<User>("users", patch, None)), 1);
    assert_eq!(
        ok!(db.delete::<User>("users", DeleteBehavior::Restrict, has_id(3), None)),
        1
    );

    let users = ok!(db.select::<User>("users", Query::default(), None));
    assert_eq!(
        users
            .iter()
            .map(|user| (user.id, user.age))
            .collect::<Vec<_>>(),
        [(Some(1), Some(21)), (Some(2), Some(50))]
    );
    let page = ok!(db.page::<Post>("posts", Query::default(), PageAt::First, None));
    assert_eq!(page.items[0].score, Some(5));
    assert_eq!(
        error!(db.insert::<User>("users", user(1).into(), None)),
        QueryError::PrimaryKeyConflict.into()
    );
    assert_eq!(ok!(db.schema()).len(), 3);
    assert_eq!(
        ok!(db.stats())
            .tables
            .iter()
            .map(|table| table.rows)
            .sum::<u64>(),
        3
    );
}

#[tokio::test]
async fn todays_client_runs_typed_statements_on_the_release() {
    let host = RefCell::new(Host::new());
    let db = install_release(&host);
    sign_up(&db, 1).await;
    sign_up(&db, 2).await;

    assert_eq!(ok!(db.run(post(2, 2, 7).save())), post(2, 2, 7));
    assert_eq!(
        ok!(db.run(
            Post::create()
                .id(1)
                .author(1)
                .title("post of 1")
                .score(3)
                .or_update()
        )),
        post(1, 1, 3)
    );
    let author = Post::FIELDS.author();
    let best = Post::all()
        .order_by(Post::FIELDS.score().desc())
        .with(author.parent());
    assert_eq!(
        ok!(db.run(best)),
        [(post(2, 2, 7), user(2)), (post(1, 1, 3), user(1))]
    );

    let first = ok!(db.run(User::all().limit(1).page(PageAt::First)));
    let second = ok!(db.run(User::all().limit(1).page(first.next.unwrap())));
    assert_eq!([first.items, second.items], [[user(1)], [user(2)]]);

    let wallet = ok!(db.run(Wallet::get(1))).unwrap();
    ok!(db.run(
        Wallet {
            balance: 1,
            ..wallet.clone()
        }
        .save()
    ));
    assert!(matches!(
        error!(db.run(wallet.save())),
        DbmsError::Query(QueryError::VersionConflict { .. })
    ));

    let tx = db.begin_transaction().await.unwrap();
    ok!(db.run_in(tx, post(1, 1, 3).delete()));
    ok!(db.rollback(tx));
    ok!(db.run(post(2, 2, 7).delete()));
    assert_eq!(
        ok!(db.run((Post::all(), User::all().count()))),
        (vec![post(1, 1, 3)], 2)
    );
}

/// It must never take one for the older request that is left when the new part is dropped.
#[tokio::test]
async fn the_release_refuses_expressions_and_limited_writes() {
    let host = RefCell::new(Host::new());
    let db = install_release(&host);
    sign_up(&db, 1).await;
    sign_up(&db, 2).await;
    let before = ok!(db.run(Post::all()));
    let field = Post::FIELDS;
    for refusal in [
        error!(db.run(Post::filter(field.score().lt(field.id())).delete(DeleteBehavior::Restrict))),
        error!(db.run(Post::all().limit(1).delete(DeleteBehavior::Restrict))),
        error!(db.run(Post::all().update([field.score().set(field.id() * 2)]))),
        error!(db.run_to_end(&mut Post::all().delete_in_steps(DeleteBehavior::Restrict))),
        error!(db.run(Post::all().order_by((field.id() % 2).asc()))),
        error!(db.run(Post::all().aggregate(field.score().count_distinct()))),
        error!(db.run(User::all().with(field.author().children().limit(1)))),
    ] {
        assert!(matches!(refusal.cause(), DbmsError::Query(_)), "{refusal}");
    }
    assert_eq!(ok!(db.run(Post::all())), before);

    let groups = Post::all().groups(field.author(), field.id().max());
    assert_eq!(
        ok!(db.run(groups.order_by(field.id().max().desc()).limit(1))),
        [(2, Some(2))]
    );
}

#[tokio::test]
async fn a_backup_of_either_restores_into_the_other() {
    let host = RefCell::new(Host::new());
    let chain = [
        install_release(&host),
        on_host(&host, "test-blog-v1"),
        install_release(&host),
    ];
    for (id, pair) in (1..).zip(chain.windows(2)) {
        sign_up(&pair[0], id).await;
        let mut backup = Vec::new();
        let bytes = ok!(pair[0].backup(&mut backup));
        ok!(pair[1].restore(&backup[..], bytes));
        assert_eq!(
            ok!(pair[1].run(User::all())),
            Vec::from_iter((1..=id).map(user))
        );
        assert_eq!(ok!(pair[1].check_integrity()).rows, 3 * u64::from(id));
    }
}
