//! What one caller or one transaction must not do to another.

use cannery::__private::Budget;
use cannery::prelude::*;

use crate::support::*;
use crate::transactions::{batch_as, call};

fn holding(perms: TablePerms) -> IdentityPerms {
    let mut held = IdentityPerms::default();
    held.all_tables = perms;
    held
}

fn next_id(db: &Handle<'_>) -> DbmsResult<Value> {
    let insert = Operation::Insert {
        table: "t".into(),
        columns: Vec::new(),
        rows: vec![Vec::new()],
        returning: vec!["id".into()],
    };
    Ok(db.apply(insert)?.rows.remove(0).remove(0))
}

#[test]
fn an_id_that_a_transaction_gives_moves_the_counter_only_if_it_commits() {
    let mut db = Db::new("t: id Int32 key auto");
    let spoiler = db.begin();
    spoiler.add("t", [row![i32::MAX - 1]]).unwrap();
    assert_eq!(next_id(&spoiler), Ok(i32::MAX.into()));
    assert_eq!(next_id(&db.live()), Ok(1.into()));
    spoiler.rollback().unwrap();
    db.reopen();
    assert_eq!(next_id(&db.live()), Ok(2.into()));

    let honest = db.begin();
    honest.add("t", [row![50]]).unwrap();
    honest.commit().unwrap();
    db.reopen();
    assert_eq!(next_id(&db.live()), Ok(51.into()));
}

#[test]
fn an_admin_resets_a_counter() {
    let mut db = Db::new("t: id Int32 key auto");
    db.add("t", [row![5], row![i32::MAX]]).unwrap();
    db.apply(delete("t", id(i32::MAX))).unwrap();
    assert_fails!(
        next_id(&db.live()),
        Memory(MemoryError::AutoincrementOverflow(_))
    );

    let reset = || Batch::new([Operation::ResetCounters { table: "t".into() }]);
    let refusal = batch_as(
        &db,
        call(&db, "bo", &holding(TablePerms::all()), None),
        reset(),
    );
    assert!(matches!(
        refusal,
        Err(DbmsError::AccessDenied {
            required: RequiredPerm::Admin,
            ..
        })
    ));
    batch_as(&db, call(&db, "ada", &IdentityPerms::full(), None), reset()).unwrap();
    db.reopen();
    assert_eq!(next_id(&db.live()), Ok(6.into()));
}

#[test]
fn a_child_is_not_handed_to_a_row_that_has_taken_its_parents_key() {
    for users in [
        "users: name Text key, n Int32",
        "users: name Text unique, n Int32 key",
    ] {
        let setting = || {
            let db = Db::new(&format!(
                "{users}; posts: id Int32 key, author Text ->users.name"
            ));
            db.add("users", [row!["ada", 1], row!["bo", 2]]).unwrap();
            db
        };
        let rename = |n: i32, name: &str| set("users", "name", name, Filter::eq("n", n.into()));
        let take_over = || Batch::new([rename(1, "augusta"), rename(2, "ada")]);
        let add_post = || Batch::new([insert("posts", &["id", "author"], [row![1, "ada"]])]);
        for (slow, quick) in [(add_post(), take_over()), (take_over(), add_post())] {
            let db = setting();
            let (first, second) = (db.begin(), db.begin());
            first.batch(slow).unwrap();
            second.batch(quick).unwrap();
            second.commit().unwrap();
            assert_fails!(
                first.commit(),
                Transaction(TransactionError::Conflict { .. })
            );
        }

        let db = setting();
        let posting = db.begin();
        posting.batch(add_post()).unwrap();
        db.apply(rename(2, "bob")).unwrap();
        posting.commit().unwrap();
    }
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "wallets"]
struct Wallet {
    #[primary_key]
    id: i32,
    #[validate(NotOver(100))]
    balance: i32,
    #[foreign_key(entity = "Wallet", column = "id")]
    backer: i32,
}

struct NotOver(i128);

impl Validate for NotOver {
    fn validate(&self, value: &Value) -> DbmsResult<()> {
        if value.as_integer() > Some(self.0) {
            return Err(DbmsError::Validation(format!("{value} is too much")));
        }
        Ok(())
    }
}

fn wallets() -> Db {
    let db = Db::open(Memory::default(), &[Wallet::describe()]);
    db.add("wallets", [row![37, 42, 37]]).unwrap();
    db
}

#[test]
fn a_second_idempotency_key_in_one_batch_is_refused() {
    let db = wallets();
    let pay = || Wallet::all().update([Wallet::FIELDS.balance().decrease(1)]);
    let both = |keys: [&str; 2]| Vec::from(keys.map(|key| pay().idempotency_key(key)));
    assert_fails!(
        db.live().run(both(["a", "b"])),
        Query(QueryError::InvalidQuery(_))
    );
    assert_fails!(
        db.live()
            .run(pay().idempotency_key("a").idempotency_key("b")),
        Query(QueryError::InvalidQuery(_))
    );
    assert_eq!(db.rows("wallets"), [row![37, 42, 37]]);

    // One key on both is the batch's key.
    for _ in 0..2 {
        db.live().run(both(["a", "a"])).unwrap();
        assert_eq!(db.rows("wallets"), [row![37, 40, 37]]);
    }
}

#[test]
fn errors_show_no_stored_value_without_read() {
    let db = wallets();
    for (column, sum) in [("balance", "1042"), ("backer", "1037")] {
        let refusal = |perms| {
            let increase = update(
                "wallets",
                column,
                Change::Increase(1000.into()),
                Filter::All,
            );
            let refusal = batch_as(
                &db,
                call(&db, "bo", &holding(perms), None),
                Batch::new([increase]),
            );
            format!("{:?}", refusal.unwrap_err())
        };
        assert!(!refusal(TablePerms::UPDATE).contains(sum));
        assert!(refusal(TablePerms::UPDATE | TablePerms::READ).contains(sum));
    }
}

#[test]
fn a_commit_that_is_sent_again_tells_whether_it_applied() {
    let mut db = wallets();
    let full = IdentityPerms::full();
    let [committed, expired] = [1, 2].map(|balance: i32| {
        let id = db.context.engine().unwrap().begin(Some(b"ada")).unwrap();
        let write = Batch::new([set("wallets", "balance", balance, Filter::All)]);
        batch_as(&db, call(&db, "ada", &full, Some(id)), write).unwrap();
        id
    });
    let commit = |db: &Db, caller, id| {
        db.context
            .engine()
            .unwrap()
            .commit(id, &call(db, caller, &full, None))
    };
    commit(&db, "ada", committed).unwrap();
    pass_seconds(3600);
    db.reopen();
    commit(&db, "ada", committed).unwrap();
    assert_fails!(
        commit(&db, "ada", expired),
        Query(QueryError::TransactionNotFound)
    );
    assert_fails!(
        commit(&db, "bo", committed),
        Query(QueryError::TransactionNotFound)
    );
    assert_eq!(db.rows("wallets"), [row![37, 1, 37]]);
}

#[test]
fn a_statement_keeps_instructions_in_hand_for_writing_its_pages_back() {
    let db = Db::new("t: id Int32 key, n Int32, data Blob");
    db.add("t", (0..2000).map(|id| row![id, 0, vec![7_u8; 1500]]))
        .unwrap();
    // The counter stands still here, so only what is kept in hand can use this up.
    db.context.set_budget(Budget {
        instructions_left: Some(|| 20_000_000),
        ..Budget::UNLIMITED
    });
    db.apply(set("t", "n", 1, Filter::lt("id", 100.into())))
        .unwrap();
    let everywhere = db.apply(set("t", "n", 2, Filter::All));
    assert_fails!(
        everywhere,
        Query(QueryError::LimitExceeded {
            limit: Limit::Instructions,
            ..
        })
    );
}
