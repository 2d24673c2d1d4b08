//! Seeded random expressions and subqueries give SQLite's answers, with indexes and without.
//!
//! `CANNERY_QUERIES` sets how many are asked, and `CANNERY_FIRST_SEED` where the seeds start.

mod statements;
mod terms;

use cannery::prelude::*;
use rusqlite::Connection;
use statements::END_OF_ROWS;
use terms::Generator;

use crate::Db;
use crate::sqlite::{answer, ask};

macro_rules! shop {
    ($module:ident $(, #[$index:meta])?) => {
        mod $module {
            use super::*;

            #[derive(Table, Clone)]
            #[table = "maker"]
            pub struct Maker {
                #[primary_key]
                id: i32,
                $(#[$index])?
                name: Option<String>,
                rank: Option<u8>,
                $(#[$index])?
                founded: Option<Date>,
            }

            #[derive(Table, Clone)]
            #[table = "item"]
            pub struct Item {
                #[primary_key]
                id: u64,
                $(#[$index])?
                maker: Option<i16>,
                $(#[$index])?
                name: Option<String>,
                $(#[$index])?
                stock: Option<i64>,
                $(#[$index])?
                price: Option<Decimal>,
                weight: Option<f64>,
                $(#[$index])?
                sold: Option<DateTime>,
                open: Option<bool>,
            }

            #[derive(DatabaseSchema)]
            #[tables(Maker = "maker", Item = "item")]
            pub struct Shop;
        }
    };
}
shop!(plain);
shop!(indexed, #[index]);

const SQLITE_SCHEMA: &str = "PRAGMA case_sensitive_like = ON;
    CREATE TABLE maker (id INT PRIMARY KEY, name TEXT, rank INT, founded TEXT);
    CREATE TABLE item (id INT PRIMARY KEY, maker INT, name TEXT, stock INT, price REAL, weight REAL, sold TEXT, open INT)";
const QUERIES_FOR_A_SEED: u64 = 100;
const QUERIES_FOR_A_WRITE: u64 = 10;

struct Trio {
    plain: Db,
    indexed: Db,
    sqlite: Connection,
    seed: u64,
}

impl Trio {
    fn new(seed: u64) -> Self {
        let sqlite = Connection::open_in_memory().unwrap();
        sqlite.execute_batch(SQLITE_SCHEMA).unwrap();
        Self {
            plain: Db::of(plain::Shop),
            indexed: Db::of(indexed::Shop),
            sqlite,
            seed,
        }
    }

    /// Gives the number of rows.
    fn agree(&self, sql: &str) -> usize {
        self.agree_with(sql, sql)
    }

    fn agree_with(&self, sql: &str, for_sqlite: &str) -> usize {
        let seed = self.seed;
        let for_sqlite = for_sqlite.replace(END_OF_ROWS, " LIMIT -1 OFFSET 0");
        let expected = ask(&self.sqlite, &for_sqlite, &[])
            .unwrap_or_else(|error| panic!("seed {seed}: {sql}\n{error}"));
        for (name, db) in [("without", &self.plain), ("with", &self.indexed)] {
            assert_eq!(
                db.run(sql, &[]).map(answer).as_ref(),
                Ok(&expected),
                "seed {seed}, {name} indexes: {sql}"
            );
        }
        expected.len()
    }

    /// SQLite takes no LIMIT in a write, so it may be told in other words.
    fn write(&self, sql: &str, for_sqlite: &str) {
        self.agree_with(sql, for_sqlite);
        for table in ["maker", "item"] {
            self.agree(&format!("SELECT * FROM {table} ORDER BY id -- after {sql}"));
        }
    }
}

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |given| given.parse().unwrap())
}

#[test]
fn random_queries_and_writes_agree() {
    let queries = setting("CANNERY_QUERIES", 3000);
    let first_seed = setting("CANNERY_FIRST_SEED", 0);
    let mut with_rows = 0;
    for seed in first_seed..first_seed + queries / QUERIES_FOR_A_SEED {
        let trio = Trio::new(seed);
        let mut generator = Generator::new(seed);
        for insert in generator.first_rows() {
            trio.agree(&insert);
        }
        for number in 1..=QUERIES_FOR_A_SEED {
            with_rows += u64::from(trio.agree(&generator.query()) > 0);
            if number % QUERIES_FOR_A_WRITE == 0 {
                let (ours, for_sqlite) = generator.write();
                trio.write(&ours, &for_sqlite);
            }
        }
    }
    assert!(
        with_rows > queries / 2,
        "only {with_rows} of {queries} found rows"
    );
}

/// With no parentheses, so that only the same order of operators gives the same value.
#[test]
fn operators_bind_as_in_sqlite() {
    let trio = Trio::new(0);
    let mut generator = Generator::new(0);
    let mut accepted = 0;
    for _ in 0..4000 {
        let sql = format!("SELECT {}", generator.bare_chain());
        match trio.plain.run(&sql, &[]) {
            Ok(found) => {
                assert_eq!(Ok(answer(found)), ask(&trio.sqlite, &sql, &[]), "{sql}");
                accepted += 1;
            }
            Err(error) => {
                let causes = ["by zero", "needs parentheses", "Text"];
                assert!(
                    causes.iter().any(|cause| error.to_string().contains(cause)),
                    "{sql}: {error}"
                );
            }
        }
    }
    assert!(accepted > 2000, "only {accepted} were accepted");
}

/// Forms that the random queries do not have.
#[test]
fn names_and_dates_mean_what_they_do_in_sqlite() {
    let trio = Trio::new(0);
    let makers = "(1, 'a', 2, '2024-01-31'), (2, 'b', 1, NULL), (3, 'c', 3, '2023-05-01')";
    trio.agree(&format!("INSERT INTO maker VALUES {makers}"));
    let items = "(1, 2, 'x', 5, 1.5, 1, '2024-02-29 06:00:00', 1), (2, 1, 'y', 1, 4.5, 2, '2023-12-31 00:00:00', 0), (3, 1, 'a', 3, 2, 3, '2024-03-01 12:00:00', 1)";
    trio.agree(&format!("INSERT INTO item VALUES {items}"));
    let dear = "CASE WHEN price > (SELECT avg(price) FROM item) THEN 'dear' ELSE 'cheap' END";
    for sql in [
        "SELECT * FROM item JOIN maker ON maker.id = maker ORDER BY id DESC",
        "SELECT i.name, m.id FROM item i LEFT JOIN (SELECT id FROM maker WHERE id < 3) m USING (id) ORDER BY id",
        "SELECT (SELECT z FROM (SELECT i.name, m.id AS z FROM maker m ORDER BY name DESC LIMIT 1)) FROM item i",
        "SELECT m.* FROM item JOIN maker m ON m.id = maker ORDER BY name",
        "WITH x AS (SELECT * FROM item JOIN maker ON maker.id = maker) SELECT id, name FROM x ORDER BY 1",
        "SELECT m.name FROM item a JOIN item b ON b.id = a.maker JOIN maker m USING (id) ORDER BY 1",
        "SELECT a.id FROM item a JOIN item b ON b.id = m.rank JOIN maker m ON m.id = a.maker AND b.stock > 2 ORDER BY 1",
        "SELECT id FROM maker WHERE EXISTS (SELECT 1 FROM item a JOIN item b ON b.id = rank + 1 JOIN maker m ON m.id = 3)",
        "SELECT id, stock AS id FROM item UNION SELECT 9, 0 ORDER BY id",
        "SELECT [NAME] FROM `Item` ORDER BY 1 LIMIT -1 OFFSET 1",
        &format!("SELECT {dear}, count(*) FROM item GROUP BY {dear} ORDER BY 1"),
        "SELECT count(*) FROM item GROUP BY (SELECT rank FROM maker WHERE id = maker) HAVING 2 IN (SELECT rank FROM maker WHERE id = 1) ORDER BY 1",
        "SELECT strftime('%Y', sold) y, (SELECT sum(price) FROM item p WHERE strftime('%Y', p.sold) <= strftime('%Y', i.sold)) FROM item i GROUP BY y",
        "SELECT sum(DISTINCT open), avg(DISTINCT open) FROM item",
        "SELECT max(strftime('%Y', sold)) - min(strftime('%Y', sold)) FROM item",
        "WITH y AS (SELECT strftime('%Y', sold) AS year FROM item) SELECT year + 1 FROM y ORDER BY 1",
        "SELECT CAST(strftime('%Y.%m%d', sold) - strftime('%Y.%m%d', '1990-03-01') AS INT) FROM item ORDER BY id",
        "SELECT coalesce(founded, date('2020-01-01')) FROM maker UNION SELECT date(sold) FROM item ORDER BY 1",
        "SELECT strftime('%Y-%m', founded) FROM maker UNION SELECT founded FROM maker ORDER BY 1",
        "WITH p AS (SELECT '2024-01-01' AS d) SELECT id FROM item, p WHERE sold >= d AND sold < strftime('%Y', d) || '-03-01'",
        "SELECT id FROM item WHERE sold BETWEEN '2024' AND '2024-03' OR sold IN ('2023')",
        "SELECT round(2.675e0, 2), round(1.15e0, 1), round(0.125e0, 2), round(-2.5e0)",
    ] {
        trio.agree(sql);
    }
    for value in [
        "coalesce(founded, date('2020-01-01 10:00'))",
        "CASE WHEN rank > 1 THEN date(founded, '+1 day') ELSE founded END",
        "iif(rank > 1, '2020-01-01', '2021-02-03')",
        "strftime('%Y-%m-01', founded)",
    ] {
        let update = format!("UPDATE maker SET founded = {value}");
        trio.write(&update, &update);
    }
}
