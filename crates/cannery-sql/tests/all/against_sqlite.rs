//! Seeded random SQL gives what SQLite gives.

use rand::Rng;
use rusqlite::Connection;

use crate::Db;
use crate::generate::Generator;
use crate::sqlite::{answer, ask};

struct Pair {
    ours: Db,
    theirs: Connection,
    generator: Generator,
}

impl Pair {
    fn new(seed: u64) -> Self {
        let theirs = Connection::open_in_memory().unwrap();
        let schema = "PRAGMA case_sensitive_like = ON;
            CREATE TABLE team (id INT PRIMARY KEY, name TEXT, rank INT);
            CREATE TABLE player (id INT PRIMARY KEY, team INT, name TEXT, score INT, weight REAL)";
        theirs.execute_batch(schema).unwrap();
        let mut pair = Self {
            ours: Db::new(),
            theirs,
            generator: Generator::new(seed),
        };
        (0..10).for_each(|_| _ = pair.agree(Generator::insert));
        pair
    }

    /// Gives the number of rows.
    fn agree(&mut self, make: fn(&mut Generator) -> String) -> usize {
        let (sql, parameters) = (
            make(&mut self.generator),
            std::mem::take(&mut self.generator.parameters),
        );
        let ours = self.ours.run(&sql, &parameters).map(answer);
        let theirs = ask(&self.theirs, &sql, &parameters).expect(&sql);
        assert_eq!(ours.as_ref(), Ok(&theirs), "{sql} with {parameters:?}");
        theirs.len()
    }
}

#[test]
fn reads_and_writes_agree() {
    let mut with_rows = 0;
    for seed in 0..30 {
        let mut pair = Pair::new(seed);
        for _ in 0..20 {
            pair.agree(Generator::write);
            with_rows += (0..5).filter(|_| pair.agree(Generator::select) > 0).count();
        }
        pair.agree(|_| {
            "SELECT * FROM player FULL JOIN team ON team.id = player.id ORDER BY 1, 6".into()
        });
        pair.agree(|_| {
            "SELECT * FROM player LEFT JOIN team USING (name) ORDER BY name, 1, 6".into()
        });
    }
    assert!(
        with_rows > 1200,
        "only {with_rows} of 3000 selects found rows"
    );
}

/// A stray word is refused, or means what it means to SQLite: it is never passed over.
#[test]
fn a_damaged_query_is_refused_or_agrees() {
    let words: Vec<_> = "NOT DISTINCT ALL LEFT OUTER NATURAL CROSS JOIN ON USING AS BY IN IS NULL AND OR DESC ISNULL \
        INTO SET LIMIT OFFSET HAVING WHERE ESCAPE TRUE x 1 'a' - + * . , ( ) = ||".split_whitespace().collect();
    let (mut pair, mut accepted) = (Pair::new(99), 0);
    for _ in 0..6000 {
        let generator = &mut pair.generator;
        let (sql, parameters) = (
            generator.select(),
            std::mem::take(&mut generator.parameters),
        );
        // Damage to the order would leave more than one right answer.
        let (body, order) = sql.split_once("ORDER BY").unwrap();
        let mut tokens: Vec<_> = body.split_whitespace().collect();
        let place = generator.random.random_range(1..tokens.len());
        let removed = generator.random.random_range(0..2);
        tokens.splice(place..place + removed, [generator.pick(&words)]);
        let sql = format!("{} ORDER BY {order}", tokens.join(" "));
        // Its columns would be missing from the order.
        if sql
            .split("FROM")
            .next()
            .is_some_and(|items| items.contains(", *"))
        {
            continue;
        }
        if let Ok(ours) = pair.ours.run(&sql, &parameters) {
            assert_eq!(
                Ok(answer(ours)),
                ask(&pair.theirs, &sql, &parameters),
                "{sql} with {parameters:?}"
            );
            accepted += 1;
        }
    }
    assert!(accepted > 50, "only {accepted} were accepted");
}
