//! Random writes and migrations under checks, composite keys, delete actions and case-insensitive keys, beside SQLite.

use cannery::__private::{Check, Checks, CompositeKey, Expr, IndexMember, OnDelete, TableDef};
use cannery::prelude::*;
use rand::prelude::*;
use rusqlite::Connection;
use rusqlite::types::Value as Sql;

use crate::backup::restored;
use crate::random::pick;
use crate::support::*;

const TABLES: [(&str, &str); 3] = [("p", "a, b"), ("q", "id"), ("c", "id")];
const WORDS: [&str; 7] = ["'x'", "'X'", "'y'", "'Y'", "'z'", "'w'", "NULL"];

/// A foreign key, if there is one, and its action, if it has one.
type Key = Option<Option<OnDelete>>;

#[derive(Clone, Copy, Debug)]
struct Rules {
    folds_mail: bool,
    has_unique_mail: bool,
    folds_code: bool,
    has_unique_code: bool,
    has_check: bool,
    pair: Key,
    code: Key,
    boss: Key,
}

fn key(rng: &mut StdRng) -> Key {
    let action = pick(
        rng,
        &[
            None,
            Some(OnDelete::Cascade),
            Some(OnDelete::SetNull),
            Some(OnDelete::Restrict),
        ],
    );
    rng.random_ratio(5, 6).then_some(action)
}

impl Rules {
    fn random(rng: &mut StdRng) -> Self {
        Self {
            folds_mail: rng.random(),
            has_unique_mail: rng.random_ratio(3, 4),
            folds_code: rng.random(),
            has_unique_code: true,
            has_check: rng.random_ratio(3, 4),
            pair: key(rng),
            code: key(rng),
            boss: key(rng),
        }
    }

    fn changed(mut self, rng: &mut StdRng) -> Self {
        match rng.random_range(0..7) {
            0 => self.folds_mail ^= true,
            1 => self.has_unique_mail ^= true,
            2 => self.folds_code ^= true,
            3 => self.has_check ^= true,
            4 => self.pair = key(rng),
            5 => self.code = key(rng),
            _ => self.boss = key(rng),
        }
        self
    }

    fn tables(self) -> Vec<TableDef> {
        let mut all = tables(
            "p: a Int64 key, b Int64 key, mail Text?, n Int64; \
             q: id Int64 key, boss Int64?, code Text? unique; \
             c: id Int64 key, pa Int64?, pb Int64?, code Text?, lo Int64?, hi Int64",
        );
        let [p, q, c] = &mut all[..] else {
            unreachable!()
        };
        p.columns[2].folds_case = self.folds_mail;
        p.columns[2]
            .indexes
            .extend(self.has_unique_mail.then_some(IndexMember {
                group: None,
                unique: true,
            }));
        q.columns[2].folds_case = self.folds_code;
        c.columns[3].folds_case = self.folds_code;
        for (column, target, key) in [
            (&mut q.columns[1], "id", self.boss),
            (&mut c.columns[3], "code", self.code),
        ] {
            column.foreign_key = key.and(reference("q", target));
            if let Some(action) = key.flatten() {
                column.set_on_delete(action);
            }
        }
        c.composite_keys
            .extend(self.pair.map(|on_delete| CompositeKey {
                columns: vec![1, 2],
                table: "p".into(),
                referenced: vec!["a".into(), "b".into()],
                on_delete,
            }));
        if self.has_check {
            c.checks = Checks::Compiled(|| {
                let sides = ["lo", "hi"].map(|name| Expr::Column(name.into()));
                vec![Check {
                    name: "ordered".into(),
                    condition: Some(Expr::call("<=", sides)),
                }]
            });
        }
        all
    }

    fn create_tables(self) -> String {
        let when = |holds: bool, text: &'static str| if holds { text } else { "" };
        let refers = |own: &str, target: &str, key: Key| {
            let action = match key {
                None => return String::new(),
                Some(Some(OnDelete::Cascade)) => "CASCADE",
                Some(Some(OnDelete::SetNull)) => "SET NULL",
                Some(_) => "NO ACTION",
            };
            format!(
                ", FOREIGN KEY ({own}) REFERENCES {target} ON UPDATE CASCADE ON DELETE {action}"
            )
        };
        let folded = when(self.folds_code, "COLLATE NOCASE");
        format!(
            "CREATE TABLE p (a INT NOT NULL, b INT NOT NULL, mail TEXT {} {}, n INT NOT NULL, PRIMARY KEY (a, b));
             CREATE TABLE q (id INT NOT NULL PRIMARY KEY, boss INT, code TEXT {folded} {} {});
             CREATE TABLE c (id INT NOT NULL PRIMARY KEY, pa INT, pb INT, code TEXT {folded}, lo INT, hi INT NOT NULL {} {} {});",
            when(self.folds_mail, "COLLATE NOCASE"),
            when(self.has_unique_mail, "UNIQUE"),
            when(self.has_unique_code, "UNIQUE"),
            refers("boss", "q (id)", self.boss),
            when(self.has_check, ", CHECK (lo <= hi)"),
            refers("pa, pb", "p (a, b)", self.pair),
            refers("code", "q (code)", self.code),
        )
    }

    /// An open transaction with these rows, whose foreign keys wait for its end.
    fn begin_with(self, source: Option<&Connection>) -> Option<Connection> {
        let sqlite = Connection::open_in_memory().unwrap();
        let start = format!(
            "PRAGMA foreign_keys = ON; {} BEGIN; PRAGMA defer_foreign_keys = ON",
            self.create_tables()
        );
        sqlite.execute_batch(&start).unwrap();
        for (table, _) in TABLES {
            for row in source
                .iter()
                .flat_map(|source| answer(source, &format!("SELECT * FROM {table}")))
            {
                let insert = format!(
                    "INSERT INTO {table} VALUES ({})",
                    vec!["?"; row.len()].join(", ")
                );
                sqlite
                    .execute(&insert, rusqlite::params_from_iter(row))
                    .ok()?;
            }
        }
        Some(sqlite)
    }

    /// `None` if the rows break a rule.
    fn holding(self, source: Option<&Connection>) -> Option<Connection> {
        let sqlite = self.begin_with(source)?;
        sqlite.execute_batch("COMMIT").ok()?;
        Some(sqlite)
    }

    /// SQLite can defer only foreign keys, so the other rules meet the rows once they are written.
    fn after_deferring(self, sqlite: &Connection, statements: &[String]) -> Option<Connection> {
        let loose = Self {
            has_unique_mail: false,
            // One that a key refers to does not wait.
            has_unique_code: self.code.is_some(),
            has_check: false,
            ..self
        };
        let written = loose.begin_with(Some(sqlite)).unwrap();
        written.execute_batch(&statements.join(";")).ok()?;
        self.holding(Some(&written))
    }
}

fn answer(sqlite: &Connection, sql: &str) -> Vec<Vec<Sql>> {
    let mut statement = sqlite.prepare(sql).unwrap();
    let width = statement.column_count();
    let rows = statement.query_map([], |row| (0..width).map(|place| row.get(place)).collect());
    rows.unwrap().map(Result::unwrap).collect()
}

fn lines(sqlite: &Connection, sql: &str) -> String {
    let text = |value: &Sql| match value {
        Sql::Integer(number) => number.to_string(),
        Sql::Text(text) => text.clone(),
        _ => "NULL".into(),
    };
    let line = |row: &Vec<Sql>| Vec::from_iter(row.iter().map(text)).join(" | ");
    Vec::from_iter(answer(sqlite, sql).iter().map(line)).join("\n")
}

#[track_caller]
fn assert_same_rows(rng: &mut StdRng, db: &Db, sqlite: &Connection, cause: &str) {
    let word = pick(rng, &WORDS);
    let mut questions = TABLES
        .map(|(table, key)| format!("SELECT * FROM {table} ORDER BY {key}"))
        .to_vec();
    questions.push(pick(
        rng,
        &[
            format!("SELECT a, b FROM p WHERE mail = {word} ORDER BY a, b"),
            format!("SELECT a, b, mail FROM p WHERE mail > {word} ORDER BY mail, a, b"),
            format!("SELECT id FROM c WHERE code IN ({word}, 'Z') ORDER BY id"),
            "SELECT c.id, q.id FROM c JOIN q ON q.code = c.code ORDER BY 1, 2".into(),
            "SELECT count(*), min(id) FROM c GROUP BY code ORDER BY 2".into(),
            "SELECT count(DISTINCT mail) FROM p".into(),
        ],
    ));
    for sql in questions {
        assert_eq!(
            db.sql(&sql).unwrap(),
            lines(sqlite, &sql),
            "{sql} after {cause}"
        );
    }
}

/// Each update is of one row or of no key, since SQLite checks a unique index row by row.
fn write(rng: &mut StdRng, rules: Rules, may_upsert: bool) -> String {
    let [a, b] = [0; 2].map(|_| rng.random_range(0..3));
    let [id, other] = [0; 2].map(|_| rng.random_range(0..6));
    let [pa, pb, lo] = [0; 3].map(|_| pick(rng, &["0", "1", "2", "NULL"]));
    let boss = pick(rng, &["0", "1", "2", "3", "NULL", "NULL"]);
    let word = pick(rng, &WORDS);
    let parent = format!("INSERT INTO p VALUES ({a}, {b}, {word}, {id})");
    let child = format!("INSERT INTO c VALUES ({id}, {pa}, {pb}, {word}, {lo}, {a})");
    match rng.random_range(0..if may_upsert { 26 } else { 20 }) {
        0..3 => parent,
        3..6 => format!("INSERT INTO q VALUES ({id}, {boss}, {word})"),
        6..10 => child,
        10 => format!("UPDATE p SET mail = {word} WHERE a = {a} AND b = {b}"),
        11 => format!("UPDATE p SET b = {} WHERE a = {a} AND b = {b}", other % 3),
        12 => format!("UPDATE q SET id = {other} WHERE id = {id}"),
        13 => format!("UPDATE q SET boss = {boss} WHERE id >= {id}"),
        14 => format!("UPDATE c SET pa = {pa}, code = {word} WHERE id = {id}"),
        15 => format!(
            "UPDATE c SET hi = hi {} 1 WHERE id < {id}",
            pick(rng, &["+", "-"])
        ),
        16 => format!("DELETE FROM p WHERE a = {a} AND b <= {b}"),
        17 => format!("DELETE FROM q WHERE code = {word} OR id = {id}"),
        18 => format!("DELETE FROM c WHERE id = {id}"),
        // SQLite takes a new spelling for no change, where the children here follow it.
        19 => format!("UPDATE q SET code = {word} WHERE id = {id} AND code <> {word}"),
        20 => format!("{parent}, ({b}, {a}, 'W', 9) ON CONFLICT DO NOTHING"),
        21 => format!(
            "{parent} ON CONFLICT (b, a) DO UPDATE SET n = n + excluded.n, mail = excluded.mail WHERE p.n < 5"
        ),
        22 if rules.has_unique_mail => {
            format!("{parent} ON CONFLICT (mail) DO UPDATE SET n = excluded.n + 1, a = excluded.a")
        }
        23 if rules.has_unique_mail => format!("{parent} ON CONFLICT (mail) DO NOTHING"),
        24 => format!(
            "INSERT INTO p SELECT id, hi, NULL, 1 FROM c WHERE id < {id} ON CONFLICT (a, b) DO UPDATE SET n = n + 1"
        ),
        // SQLite checks the new row even where it is not stored.
        _ => format!(
            "INSERT INTO c VALUES ({id}, {pa}, {pb}, {word}, NULL, {a}) ON CONFLICT (id) DO UPDATE SET pa = excluded.pa, hi = hi - 1"
        ),
    }
}

/// As one batch, or as a transaction of several.
fn run_deferred(rng: &mut StdRng, db: &Db, statements: &[String]) -> DbmsResult<()> {
    let mut operations = vec![Operation::DeferConstraints];
    operations.extend(statements.iter().map(|sql| db.translate(sql).unwrap().0));
    if rng.random() {
        operations.rotate_left(rng.random_range(0..2));
        return db.live().batch(Batch::new(operations)).map(drop);
    }
    let transaction = db.begin();
    for operation in operations {
        if let Err(error) = transaction.apply(operation) {
            return transaction.rollback().and(Err(error));
        }
    }
    transaction.commit()
}

#[test]
fn writes_and_migrations_succeed_where_sqlite_takes_the_rows() {
    let tally = Tally::default();
    for_seeds(25, |rng| {
        let mut rules = Rules::random(rng);
        let mut db = Db::open(Memory::default(), &rules.tables());
        let mut sqlite = rules.holding(None).unwrap();
        for _ in 0..150 {
            let cause = match rng.random_range(0..20) {
                0 | 1 => {
                    let next = rules.changed(rng);
                    db.reopen_as(&next.tables());
                    let ours = db.live().migrate(MigrationPolicy::default());
                    let theirs = next.holding(Some(&sqlite));
                    assert_eq!(
                        ours.is_ok(),
                        theirs.is_some(),
                        "{rules:?} to {next:?}: {ours:?}"
                    );
                    tally.note(if ours.is_ok() {
                        "migrated"
                    } else {
                        "migration refused"
                    });
                    if let Some(theirs) = theirs {
                        (rules, sqlite) = (next, theirs);
                    }
                    db.reopen_as(&rules.tables());
                    db.check_integrity();
                    "a migration".into()
                }
                2..6 => {
                    let statements = Vec::from_iter(
                        (0..rng.random_range(2..4)).map(|_| write(rng, rules, false)),
                    );
                    let ours = run_deferred(rng, &db, &statements);
                    let theirs = rules.after_deferring(&sqlite, &statements);
                    assert_eq!(
                        ours.is_ok(),
                        theirs.is_some(),
                        "{statements:?} under {rules:?}: {ours:?}"
                    );
                    let at_once = rules
                        .holding(Some(&sqlite))
                        .unwrap()
                        .execute_batch(&statements.join(";"));
                    tally.note_if(ours.is_ok() && at_once.is_err(), "passed only by waiting");
                    sqlite = theirs.unwrap_or(sqlite);
                    format!("deferring {statements:?}")
                }
                _ => {
                    let sql = write(rng, rules, true);
                    let ours = db.sql(&sql);
                    let theirs = sqlite.execute(&sql, []);
                    assert_eq!(
                        ours.is_ok(),
                        theirs.is_ok(),
                        "{sql} under {rules:?}: {ours:?}, {theirs:?}"
                    );
                    if let (Ok(ours), Ok(theirs), true) = (&ours, &theirs, sql.contains("CONFLICT"))
                    {
                        assert_eq!(*ours, theirs.to_string(), "{sql}");
                    }
                    let refusal = theirs
                        .err()
                        .map(|error| error.to_string())
                        .unwrap_or_default();
                    for kind in ["CHECK", "FOREIGN KEY", "p.mail", "q.code"] {
                        tally.note_if(refusal.contains(kind), kind);
                    }
                    sql
                }
            };
            assert_same_rows(rng, &db, &sqlite, &format!("{cause} under {rules:?}"));
        }
        assert_same_rows(rng, &restored(&db), &sqlite, "a restore");
    });
    tally.assert_met(&[
        "migrated",
        "migration refused",
        "passed only by waiting",
        "CHECK",
        "FOREIGN KEY",
        "p.mail",
        "q.code",
    ]);
}
