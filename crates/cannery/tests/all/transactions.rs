//! Snapshot isolation, and who may use a transaction for how long.

use cannery::__private::Budget;
use cannery::prelude::*;
use cannery_engine::__private::Call;
use rand::prelude::*;

use crate::model::{Model, Touched};
use crate::support::*;

/// Any schema, and one transaction at a time. `interleavings.rs` has several, on one schema.
#[test]
fn a_transaction_keeps_its_own_view_and_applies_whole_or_not_at_all() {
    let tally = Tally::default();
    for_seeds(15, |rng| {
        let mut live = Model::random(rng);
        let db = Db::open(Memory::default(), &live.tables);
        for _ in 0..25 {
            let transaction = db.begin();
            let mut view = live.clone();
            let mut written = Touched::new();
            let mut missed = Touched::new();
            for _ in 0..8 {
                if rng.random_ratio(1, 4) {
                    missed.extend(live.write(rng, &db));
                } else {
                    written.extend(view.write(rng, &transaction));
                }
            }
            view.assert_matches(&transaction);
            if missed.is_empty() {
                transaction.commit().unwrap();
                tally.note_if(!written.is_empty(), "a commit");
                live = view;
            } else if written.is_disjoint(&missed) {
                transaction.rollback().unwrap();
                tally.note_if(!written.is_empty(), "a rollback");
            } else {
                assert_fails!(
                    transaction.commit(),
                    Transaction(TransactionError::Conflict { .. })
                );
                tally.note("a conflict");
            }
            live.assert_matches(&db);
        }
        db.check_integrity();
    });
    tally.assert_met(&["a commit", "a rollback", "a conflict"]);
}

fn bank() -> Db {
    let db = Db::new(
        "accounts: id Int32 key, balance Int32 index, name Text? unique; cards: id Int32 key, account Int32 ->accounts.id",
    );
    db.apply(insert(
        "accounts",
        &["id", "balance"],
        (0..8).map(|id| row![id, 100]),
    ))
    .unwrap();
    db
}

fn balance(db: &impl Statements, account: usize) -> i32 {
    db.rows("accounts")[account][1].as_int32().unwrap().0
}

fn set_balance(account: usize, balance: i32) -> Operation {
    set("accounts", "balance", balance, id(account as i32))
}

#[test]
fn concurrent_transfers_keep_the_total() {
    for_seeds(3, |rng| {
        let (db, mut open, mut outcomes) = (bank(), Vec::new(), Vec::new());
        for _ in 0..150 {
            let (transfer, amount) = (db.begin(), rng.random_range(1..30));
            for change in [-amount, amount] {
                let account = rng.random_range(0..8);
                transfer
                    .apply(set_balance(account, balance(&transfer, account) + change))
                    .unwrap();
            }
            open.push(transfer);
            if open.len() > 3 {
                outcomes.push(open.remove(rng.random_range(0..4)).commit().is_ok());
            }
            assert_eq!(
                (0..8).map(|account| balance(&db, account)).sum::<i32>(),
                800
            );
        }
        assert!(outcomes.contains(&true) && outcomes.contains(&false));
    });
}

#[test]
fn no_dirty_read() {
    let db = bank();
    let writer = db.begin();
    writer.apply(set_balance(0, 1)).unwrap();
    assert_eq!(
        [
            balance(&writer, 0),
            balance(&db, 0),
            balance(&db.begin(), 0)
        ],
        [1, 100, 100]
    );
}

#[test]
fn no_unrepeatable_read_and_no_phantom() {
    let db = bank();
    let reader = db.begin();
    let before = reader.rows("accounts");
    db.apply(set_balance(0, 1)).unwrap();
    db.add("accounts", [row![9, 1, "new"]]).unwrap();
    assert_eq!(reader.rows("accounts"), before);
    assert_eq!(
        reader
            .ids("accounts", Filter::eq("balance", 1.into()))
            .unwrap(),
        [0; 0]
    );
    reader.commit().unwrap();
}

/// Runs both at once. The first must commit; gives how the second's commit went.
fn race(db: &Db, operations: [Operation; 2]) -> DbmsResult<()> {
    let [first, second] = operations.map(|operation| {
        let transaction = db.begin();
        transaction.apply(operation).unwrap();
        transaction
    });
    first.commit().unwrap();
    let result = second.commit();
    assert_fails!(second.rollback(), Query(QueryError::TransactionNotFound));
    db.check_integrity();
    result
}

#[test]
fn no_lost_update() {
    let db = bank();
    assert_fails!(
        race(&db, [set_balance(0, 110), set_balance(0, 120)]),
        Transaction(TransactionError::Conflict { .. })
    );
    assert_eq!(balance(&db, 0), 110);
}

#[test]
fn no_duplicate_key() {
    let (db, add) = (bank(), |id: i32, name: &str| {
        insert("accounts", &["id", "balance", "name"], [row![id, 0, name]])
    });
    assert_fails!(
        race(&db, [add(20, "a"), add(20, "b")]),
        Transaction(TransactionError::Conflict { .. })
    );
    assert_fails!(
        race(&db, [add(21, "c"), add(22, "c")]),
        Query(QueryError::UniqueConstraintViolation { .. })
    );
}

#[test]
fn no_orphan() {
    let (db, card) = (bank(), |account: i32| {
        insert("cards", &["id", "account"], [row![account, account]])
    });
    assert_fails!(
        race(&db, [card(1), cascade("accounts", id(1))]),
        Query(QueryError::ForeignKeyConstraintViolation { .. })
    );
    assert_fails!(
        race(&db, [cascade("accounts", id(2)), card(2)]),
        Query(QueryError::BrokenForeignKeyReference { .. })
    );
}

#[test]
fn write_skew_is_possible_in_transactions_and_not_in_batches() {
    // The rule is that one of accounts 0 and 1 keeps its money.
    let withdraw = |own: usize| {
        let other =
            Query::builder().filter(id(1 - own as i32).and(Filter::gt("balance", 0.into())));
        Batch::new([
            select("accounts", other.build()).expect_rows(1),
            set_balance(own, 0).into(),
        ])
    };
    let db = bank();
    let both = [db.begin(), db.begin()];
    (0..2).for_each(|own| drop(both[own].batch(withdraw(own)).unwrap()));
    both.iter()
        .for_each(|transaction| transaction.commit().unwrap());
    assert_eq!([balance(&db, 0), balance(&db, 1)], [0, 0]);

    let db = bank();
    db.live().batch(withdraw(0)).unwrap();
    let error = db.live().batch(withdraw(1)).unwrap_err();
    assert_eq!(error.to_string(), "step 0: expected 1 rows, found 0");
}

#[test]
fn a_commit_writes_only_the_rows_that_its_statements_did() {
    let db = bank();
    let transaction = db.begin();
    transaction
        .apply(set("accounts", "balance", 0, Filter::All))
        .unwrap();
    db.add("accounts", [row![8, 5, "late"]]).unwrap();
    transaction.commit().unwrap();
    assert_eq!([balance(&db, 7), balance(&db, 8)], [0, 5]);
}

#[test]
fn keys_and_indexes_show_a_transactions_own_writes() {
    let db = bank();
    let own = db.begin();
    own.apply(delete("accounts", id(0))).unwrap();
    own.apply(set("accounts", "id", 50, id(1))).unwrap();
    own.add("accounts", [row![0, 7, "a"], row![1, 7, "b"]])
        .unwrap();
    assert_fails!(
        own.add("accounts", [row![50, 0, "c"]]),
        Query(QueryError::PrimaryKeyConflict)
    );
    let found = |db: &Handle<'_>| {
        db.ids("accounts", Filter::eq("balance", 7.into()).or(id(50)))
            .unwrap()
    };
    assert_eq!(found(&own), [0, 1, 50]);
    own.commit().unwrap();
    assert_eq!(
        (found(&db.live()), db.rows("accounts").len()),
        (vec![0, 1, 50], 9)
    );
}

#[test]
fn an_idle_transaction_expires() {
    let db = bank();
    let (idle, busy) = (db.begin(), db.begin());
    idle.apply(set_balance(0, 1)).unwrap();
    for _ in 0..2 {
        pass_seconds(200);
        busy.apply(set_balance(1, 1)).unwrap();
    }
    assert_fails!(idle.commit(), Query(QueryError::TransactionNotFound));
    busy.commit().unwrap();
    assert_eq!([balance(&db, 0), balance(&db, 1)], [100, 1]);
}

#[test]
fn open_transactions_are_limited_until_they_expire() {
    let db = bank();
    let begin = |caller: u8| db.context.engine().unwrap().begin(Some(&[caller]));
    for caller in 0..16 {
        (0..64).for_each(|_| _ = begin(caller).unwrap());
        assert_fails!(begin(caller), Transaction(TransactionError::TooManyOpen));
    }
    assert_fails!(begin(99), Transaction(TransactionError::TooManyOpen));
    assert_fails!(
        db.begin().commit(),
        Transaction(TransactionError::TooManyOpen)
    );
    pass_seconds(301);
    begin(0).unwrap();
}

#[test]
fn a_transaction_that_stages_too_much_stays_usable() {
    let db = Db::new("t: id Int32 key, data Blob");
    let transaction = db.begin();
    let add = |id: i32| transaction.add("t", [row![id, vec![1_u8; 1_400_000]]]);
    let fitted = (0..40).take_while(|id| add(*id).is_ok()).count();
    assert_eq!(fitted, (32 << 20) / 1_400_000);
    assert_fails!(add(-1), Transaction(TransactionError::TooLarge { .. }));
    transaction.add("t", [row![-1, vec![1_u8]]]).unwrap();
    transaction.rollback().unwrap();
}

#[test]
fn when_snapshots_take_too_much_the_largest_ends_and_live_writes_go_on() {
    let db = Db::new("t: id Int32 key, data Blob");
    let large = |id: i32| [row![id, vec![1_u8; 1_400_000]]];
    db.add("t", large(-1))
        .and_then(|_| db.add("t", large(-2)))
        .unwrap();
    let all: Vec<_> = (0..10).map(|_| db.begin()).collect();
    all[4].add("t", large(1000)).unwrap();
    all[4].add("t", large(1001)).unwrap();
    let refused = (0..200).find_map(|id| all[id as usize % 10].add("t", large(id)).err());
    assert_eq!(
        refused,
        Some(TransactionError::TooLarge { max: 256 << 20 }.into())
    );
    db.apply(delete("t", Filter::All)).unwrap();
    assert_fails!(all[4].rollback(), Query(QueryError::TransactionNotFound));
    assert_eq!(all[0].ids("t", id(-1)).unwrap(), [-1]);
}

#[test]
fn ids_never_repeat_across_reopening() {
    let mut db = bank();
    let before = db.context.begin_transaction();
    db.reopen();
    assert!(db.context.begin_transaction() > before);
    let stale = WasmDbmsDatabase::from_transaction(&db.context, db.schema.clone(), before);
    assert_fails!(stale.commit(), Query(QueryError::TransactionNotFound));
}

pub fn call<'c>(
    db: &'c Db,
    caller: &'c str,
    perms: &'c IdentityPerms,
    transaction: Option<u64>,
) -> Call<'c> {
    Call {
        schema: &db.schema,
        transaction,
        caller: caller.as_bytes(),
        perms: Some(perms),
        budget: Budget::UNLIMITED,
    }
}

pub fn batch_as(db: &Db, call: Call<'_>, batch: Batch) -> DbmsResult<Vec<Outcome>> {
    let result = db
        .context
        .engine()?
        .statement(&call, !batch.is_read_only(), |session| {
            session.batch(&batch, call.caller)
        });
    result.map_err(|fault| DbmsError::from(fault).cause().clone())
}

#[test]
fn only_its_owner_uses_a_transaction_and_only_while_permitted() {
    let (db, full, none) = (bank(), IdentityPerms::full(), IdentityPerms::default());
    let engine = || db.context.engine().unwrap();
    let id = engine().begin(Some(b"ada")).unwrap();
    let (ada, bob) = (
        call(&db, "ada", &full, Some(id)),
        call(&db, "bob", &full, Some(id)),
    );
    assert_fails!(
        batch_as(&db, bob, Batch::new([set_balance(0, 1)])),
        Query(QueryError::TransactionNotFound)
    );
    assert_fails!(
        engine().commit(id, &bob),
        Query(QueryError::TransactionNotFound)
    );
    assert_fails!(
        engine().rollback(id, &bob),
        Query(QueryError::TransactionNotFound)
    );
    batch_as(&db, ada, Batch::new([set_balance(0, 1)])).unwrap();
    let revoked = engine().commit(id, &call(&db, "ada", &none, Some(id)));
    assert!(matches!(
        revoked.map_err(DbmsError::from),
        Err(DbmsError::AccessDenied { .. })
    ));
    assert_eq!(balance(&db, 0), 100);
}
