//! Seeded random SQL gives what SQLite gives.

use cannery::{Outcome, Value};
use rand::Rng;
use rusqlite::types::Value as Theirs;
use rusqlite::{Connection, params_from_iter};

use crate::Db;
use crate::generate::Generator;

struct Pair {
    ours: Db,
    theirs: Connection,
    generator: Generator,
}

/// The rows with numbers rounded alike, or a write's count.
type Answer = Vec<Vec<String>>;

fn convert(value: &Value) -> Theirs {
    match (value, value.as_integer()) {
        (Value::Null, _) => Theirs::Null,
        (Value::Text(text), _) => Theirs::Text(text.0.clone()),
        (_, Some(integer)) => Theirs::Integer(integer.try_into().unwrap()),
        (number, _) => Theirs::Real(number.to_string().parse().unwrap()),
    }
}

fn show(value: Theirs) -> String {
    match value {
        Theirs::Integer(integer) => format!("{integer}.000000"),
        Theirs::Real(float) => format!("{:.6}", float + 1e-10),
        other => format!("{other:?}"),
    }
}

fn answer(outcome: Outcome) -> Answer {
    match outcome.columns.is_empty() {
        true => vec![vec![outcome.count.to_string()]],
        false => outcome
            .rows
            .iter()
            .map(|row| row.iter().map(convert).map(show).collect())
            .collect(),
    }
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

    fn ask_sqlite(&self, sql: &str, parameters: &[Value]) -> rusqlite::Result<Answer> {
        let (mut statement, parameters) = (
            self.theirs.prepare(sql)?,
            params_from_iter(parameters.iter().map(convert)),
        );
        match statement.column_count() {
            0 => Ok(vec![vec![statement.execute(parameters)?.to_string()]]),
            width => statement
                .query_map(parameters, |row| {
                    (0..width).map(|place| row.get(place).map(show)).collect()
                })?
                .collect(),
        }
    }

    /// Gives the number of rows.
    fn agree(&mut self, make: fn(&mut Generator) -> String) -> usize {
        let (sql, parameters) = (
            make(&mut self.generator),
            std::mem::take(&mut self.generator.parameters),
        );
        let ours = self.ours.run(&sql, &parameters).map(answer);
        let theirs = self.ask_sqlite(&sql, &parameters).expect(&sql);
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
                pair.ask_sqlite(&sql, &parameters),
                "{sql} with {parameters:?}"
            );
            accepted += 1;
        }
    }
    assert!(accepted > 50, "only {accepted} were accepted");
}
