//! Several callers at once. One takes all that it can, and the others must not notice.

use std::collections::BTreeMap;

use cannery::prelude::*;
use rand::prelude::*;

use crate::random::pick;
use crate::support::*;
use crate::transactions::{batch_as, call};

const MIB: usize = 1 << 20;
const HOUR: u64 = 3600;
const DAY: u64 = 24 * HOUR;
const LARGE_ROW: usize = 1_400_000;
const LARGE_ROWS: i32 = 4;
/// One page.
const EMPTY_TREE: usize = 4096;
const GREEDY: &str = "greedy";
const MODEST: [&str; 2] = ["ada", "bob"];

const SCHEMA: &str = "wallets: id Int32 key, balance Int32; log: id Int32 key auto, note Int32; files: id Int32 key, data Blob";

fn begin(db: &Db, caller: &str) -> DbmsResult<u64> {
    Ok(db.context.engine()?.begin(Some(caller.as_bytes()))?)
}

fn send(db: &Db, caller: &str, transaction: Option<u64>, batch: Batch) -> DbmsResult<Vec<Outcome>> {
    let perms = IdentityPerms::full();
    batch_as(db, call(db, caller, &perms, transaction), batch)
}

fn commit(db: &Db, caller: &str, transaction: u64) -> DbmsResult<()> {
    let perms = IdentityPerms::full();
    let call = call(db, caller, &perms, Some(transaction));
    Ok(db.context.engine()?.commit(transaction, &call)?)
}

fn rollback(db: &Db, caller: &str, transaction: u64) -> DbmsResult<()> {
    let perms = IdentityPerms::full();
    let call = call(db, caller, &perms, Some(transaction));
    Ok(db.context.engine()?.rollback(transaction, &call)?)
}

fn is_open(db: &Db, caller: &str, transaction: u64) -> bool {
    let read = Batch::new([select("wallets", Query::default())]);
    match send(db, caller, Some(transaction), read) {
        Ok(_) => true,
        Err(DbmsError::Query(QueryError::TransactionNotFound)) => false,
        Err(error) => panic!("{error}"),
    }
}

fn pay(wallet: i32) -> Operation {
    update("wallets", "balance", Change::Increase(1.into()), id(wallet))
}

fn one(table: &str, key: i32) -> Operation {
    select(table, Query::builder().filter(id(key)).build())
}

fn retry_bytes(db: &Db) -> usize {
    db.context.stats().unwrap().retry_bytes.unwrap() as usize
}

/// What the live tables hold.
#[derive(Clone, Default)]
struct State {
    balances: BTreeMap<i32, i32>,
    log: BTreeMap<i32, i32>,
    /// The byte that fills each large row.
    fill: u8,
}

impl State {
    #[track_caller]
    fn assert_matches(&self, db: &Db) {
        let rows = |map: &BTreeMap<i32, i32>| -> Vec<Row> {
            map.iter().map(|(key, value)| row![*key, *value]).collect()
        };
        assert_eq!(db.rows("wallets"), rows(&self.balances));
        assert_eq!(db.rows("log"), rows(&self.log));
        let files: Vec<Row> = (0..LARGE_ROWS)
            .map(|key| row![key, vec![self.fill; LARGE_ROW]])
            .collect();
        assert!(db.rows("files") == files);
    }
}

/// A modest caller's transaction, which has paid into a wallet of its own and has logged that.
struct Payment {
    transaction: u64,
    wallet: i32,
    entry: i32,
    start: State,
}

struct Backup {
    manifest: BackupManifest,
    start: State,
}

struct Crowd<'t> {
    db: Db,
    state: State,
    payments: BTreeMap<&'static str, Payment>,
    /// Each keyed batch that has applied, with its caller and its answer.
    keyed: Vec<(&'static str, Batch, Vec<Outcome>)>,
    /// The greedy caller's transactions, and the bytes that each has staged.
    hoard: BTreeMap<u64, usize>,
    tally: &'t Tally,
}

impl<'t> Crowd<'t> {
    fn new(tally: &'t Tally) -> Self {
        let db = Db::new(SCHEMA);
        db.add(
            "files",
            (0..LARGE_ROWS).map(|key| row![key, vec![0_u8; LARGE_ROW]]),
        )
        .unwrap();
        Self {
            db,
            state: State::default(),
            payments: BTreeMap::new(),
            keyed: Vec::new(),
            hoard: BTreeMap::new(),
            tally,
        }
    }

    fn new_wallet(&mut self) -> i32 {
        let wallet = self.state.balances.len() as i32;
        self.db.add("wallets", [row![wallet, 0]]).unwrap();
        self.state.balances.insert(wallet, 0);
        wallet
    }

    fn begin_payment(&mut self, caller: &'static str) {
        let wallet = self.new_wallet();
        let transaction = begin(&self.db, caller).unwrap();
        let log = Operation::Insert {
            table: "log".into(),
            columns: vec!["note".into()],
            rows: vec![row![wallet]],
            returning: vec!["id".into()],
        };
        let outcomes = send(
            &self.db,
            caller,
            Some(transaction),
            Batch::new([log, pay(wallet)]),
        );
        let payment = Payment {
            transaction,
            wallet,
            entry: outcomes.unwrap()[0].rows[0][0].as_int32().unwrap().0,
            start: self.state.clone(),
        };
        self.payments.insert(caller, payment);
    }

    fn finish_payment(&mut self, caller: &'static str) {
        let Some(payment) = self.payments.remove(caller) else {
            return;
        };
        let batch = Batch::new([pay(payment.wallet), one("files", 0)]);
        let outcomes = send(&self.db, caller, Some(payment.transaction), batch).unwrap();
        assert!(outcomes[1].rows == [row![0, vec![payment.start.fill; LARGE_ROW]]]);
        // The second is as after a lost reply.
        for _ in 0..2 {
            commit(&self.db, caller, payment.transaction).unwrap();
        }
        self.state.balances.insert(payment.wallet, 2);
        assert_eq!(self.state.log.insert(payment.entry, payment.wallet), None);
    }

    /// The greedy caller asks for a large row back, under the keys that the others use too.
    fn send_keyed(&mut self, caller: &'static str) {
        let wallet = self.new_wallet();
        let read = if caller == GREEDY {
            one("files", 0)
        } else {
            one("wallets", wallet)
        };
        let key = self.keyed.iter().filter(|(own, ..)| *own == caller).count();
        let batch = Batch::new([pay(wallet), read]).idempotency_key(key.to_string());
        let answer = send(&self.db, caller, None, batch.clone()).unwrap();
        self.state.balances.insert(wallet, 1);
        self.keyed.push((caller, batch, answer));
        assert!(retry_bytes(&self.db) < 4 * MIB + 100_000);
        assert!(caller != GREEDY || retry_bytes(&self.db) > LARGE_ROW);
    }

    /// Two of the greedy caller's answers fit in its 4 MiB, and three do not.
    fn retry_all(&self) {
        let mut newer = 0;
        for (caller, batch, answer) in self.keyed.iter().rev() {
            let result = send(&self.db, caller, None, batch.clone());
            if *caller == GREEDY && newer >= 2 {
                assert!(result.is_err());
                self.tally.note("an answer gave way");
            } else {
                assert!(result.unwrap() == *answer);
            }
            newer += usize::from(*caller == GREEDY);
        }
    }

    /// Writes large rows in a new transaction until that is refused.
    fn stage_all(&mut self) {
        let transaction = begin(&self.db, GREEDY).unwrap();
        self.hoard.insert(transaction, 0);
        for key in 100.. {
            let row = insert("files", &["id", "data"], [row![key, vec![1_u8; LARGE_ROW]]]);
            let result = send(&self.db, GREEDY, Some(transaction), Batch::new([row]));
            self.count_losses();
            match result {
                Ok(_) => *self.hoard.get_mut(&transaction).unwrap() += LARGE_ROW,
                Err(DbmsError::Transaction(TransactionError::TooLarge { max })) => {
                    self.tally
                        .note_if(max as usize == 32 * MIB, "a transaction is full");
                    self.tally
                        .note_if(max as usize == 64 * MIB, "a caller is full");
                    return;
                }
                Err(DbmsError::Query(QueryError::TransactionNotFound)) => return,
                Err(error) => panic!("{error}"),
            }
            assert!(self.hoard[&transaction] <= 32 * MIB);
            assert!(self.hoard.values().sum::<usize>() <= 64 * MIB);
        }
    }

    /// Each snapshot is left holding a state of the large rows that no other has.
    fn pile_snapshots(&mut self) {
        for _ in 0..8 {
            match begin(&self.db, GREEDY) {
                Ok(transaction) => _ = self.hoard.insert(transaction, 0),
                Err(error) => assert_eq!(error, TransactionError::TooManyOpen.into()),
            }
            self.state.fill += 1;
            let rewrite = set(
                "files",
                "data",
                vec![self.state.fill; LARGE_ROW],
                Filter::All,
            );
            send(&self.db, GREEDY, None, Batch::new([rewrite])).unwrap();
            self.count_losses();
        }
    }

    fn count_losses(&mut self) {
        let before = self.hoard.len();
        self.hoard
            .retain(|transaction, _| is_open(&self.db, GREEDY, *transaction));
        self.tally.note_if(
            self.hoard.len() < before,
            "the greedy caller loses a transaction",
        );
    }

    fn give_largest_id(&mut self, rng: &mut StdRng) {
        let transaction = begin(&self.db, GREEDY).unwrap();
        let rows = [
            insert("log", &["id", "note"], [row![i32::MAX - 1, 0]]),
            insert("log", &["note"], [row![0]]),
        ];
        let batch = Batch::new(rows[..rng.random_range(1..3)].to_vec());
        match send(&self.db, GREEDY, Some(transaction), batch) {
            Ok(_) => self.tally.note("the largest id is staged"),
            Err(error) => assert_fails!(
                Err::<(), _>(error),
                Transaction(TransactionError::TooLarge { .. })
            ),
        }
        if rng.random() {
            rollback(&self.db, GREEDY, transaction).unwrap();
        } else {
            self.hoard.insert(transaction, 0);
        }
    }

    fn begin_backup(&self) -> Backup {
        Backup {
            manifest: self.db.context.engine().unwrap().begin_backup().unwrap(),
            start: self.state.clone(),
        }
    }

    fn finish_backup(&self, backup: Backup) {
        let mut engine = self.db.context.engine().unwrap();
        let memory = Memory::default();
        for index in 0..backup.manifest.chunks() {
            let chunk = engine.backup_chunk(backup.manifest.id, index).unwrap();
            memory.0.borrow_mut().bytes.extend(chunk.data.0);
        }
        engine.end_backup(backup.manifest.id).unwrap();
        backup
            .start
            .assert_matches(&Db::open(memory, &tables(SCHEMA)));
    }

    fn act_modestly(&mut self, rng: &mut StdRng) {
        let caller = pick(rng, &MODEST);
        self.send_keyed(caller);
        self.finish_payment(caller);
        self.begin_payment(caller);
    }
}

#[test]
fn a_greedy_caller_spoils_nothing_for_the_others() {
    let tally = Tally::default();
    for_seeds(1, |rng| {
        let mut crowd = Crowd::new(&tally);
        // These are the oldest snapshots throughout.
        crowd.begin_payment("slow");
        let backup = crowd.begin_backup();
        let mut moves = [
            vec!["stage"; 2],
            vec!["pile"; 5],
            vec!["keyed"; 4],
            vec!["id"; 3],
        ]
        .concat();
        moves.shuffle(rng);
        // Before any snapshots pile up, so that the caller's own quota is what stops it.
        for greedy_move in ["stage"; 3].into_iter().chain(moves) {
            println!("{greedy_move}");
            match greedy_move {
                "stage" => crowd.stage_all(),
                "pile" => crowd.pile_snapshots(),
                "keyed" => crowd.send_keyed(GREEDY),
                _ => crowd.give_largest_id(rng),
            }
            crowd.act_modestly(rng);
        }
        crowd.retry_all();
        for caller in MODEST.into_iter().chain(["slow"]) {
            crowd.finish_payment(caller);
        }
        crowd.finish_backup(backup);

        // Old records go with writes that have no key, a few at a time.
        pass_seconds(DAY + 1);
        for _ in 0..crowd.keyed.len() {
            crowd.new_wallet();
        }
        assert!(retry_bytes(&crowd.db) <= EMPTY_TREE);
        crowd.state.assert_matches(&crowd.db);
    });
    tally.assert_met(&[
        "a transaction is full",
        "a caller is full",
        "the greedy caller loses a transaction",
        "an answer gave way",
        "the largest id is staged",
    ]);
}

#[test]
fn no_transaction_is_kept_alive_past_its_greatest_age() {
    for_seeds(5, |rng| {
        let db = Db::new(SCHEMA);
        db.add("wallets", pairs(0..1)).unwrap();
        let writer = begin(&db, GREEDY).unwrap();
        let reader = begin(&db, GREEDY).unwrap();
        let mut age = 0;
        while age < DAY + HOUR {
            // A write that matches no row is how a reader shows that it is still there.
            for (transaction, wallet, limit) in [(writer, 0, HOUR), (reader, -1, DAY)] {
                let result = send(&db, GREEDY, Some(transaction), Batch::new([pay(wallet)]));
                assert!(
                    age == limit || result.is_ok() == (age < limit),
                    "at {age} of {limit}: {result:?}"
                );
            }
            let pause = rng.random_range(100..300);
            pass_seconds(pause);
            age += pause;
        }
        assert_fails!(
            commit(&db, GREEDY, writer),
            Query(QueryError::TransactionNotFound)
        );
        assert_eq!(db.rows("wallets"), [row![0, 0]]);
    });
}
