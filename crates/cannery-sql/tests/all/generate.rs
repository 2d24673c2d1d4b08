//! Random statements that mean the same here and in SQLite.

use cannery::Value;
use rand::prelude::*;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Integer,
    Float,
    Text,
}
use Kind::*;

const TEAM: &[(&str, Kind)] = &[("id", Integer), ("name", Text), ("rank", Integer)];
const PLAYER: &[(&str, Kind)] = &[
    ("id", Integer),
    ("team", Integer),
    ("name", Text),
    ("score", Integer),
    ("weight", Float),
];
const WORDS: &[&str] = &[
    "", "a", "A", "ab", "b%", "a_", "é", "it's", "a\\b", "--", "?",
];

type Terms = Vec<(String, Kind)>;

pub struct Generator {
    pub random: StdRng,
    pub parameters: Vec<Value>,
    next_id: i32,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self {
            random: StdRng::seed_from_u64(seed),
            parameters: Vec::new(),
            next_id: 0,
        }
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items.choose(&mut self.random).unwrap().clone()
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.random.random_ratio(percent, 100)
    }

    fn some(&mut self, terms: &Terms, least: usize) -> Terms {
        (0..self.random.random_range(least..4))
            .map(|_| self.pick(terms))
            .collect()
    }

    fn value(&mut self, kind: Kind, is_stored: bool) -> String {
        let value: Value = match kind {
            _ if self.chance(12) => Value::Null,
            Text => self.pick(WORDS).into(),
            Integer if is_stored => self.random.random_range(0..7_i64).into(),
            Integer if self.chance(80) => self.random.random_range(-2..9_i64).into(),
            _ => (f64::from(self.random.random_range(-8..24)) / 4.0).into(),
        };
        if self.chance(25) {
            self.parameters.push(value);
            return "?".into();
        }
        match value {
            Value::Text(text) => format!("'{}'", text.0.replace('\'', "''")),
            other => other.to_string(),
        }
    }

    fn condition(&mut self, terms: &Terms, depth: u32, has_like: bool) -> String {
        if depth > 0 && self.chance(60) {
            let [a, b] = [(); 2].map(|()| self.condition(terms, depth - 1, has_like));
            let operator = self.pick(&["AND", "OR", "OR NOT"]);
            return match self.pick(&["", "(", "NOT ("]) {
                "" => format!("{a} {operator} {b}"),
                open => format!("{open} {a} {operator} {b} )"),
            };
        }
        let ((term, kind), not) = (self.pick(terms), self.pick(&["", "NOT"]));
        let sign = self.pick(&["=", "<>", "!=", "<", "<=", ">", ">="]);
        match self.random.random_range(0..8) {
            0 => format!("{term} IS {not} NULL"),
            1 => format!(
                "{term} {not} BETWEEN {} AND {}",
                self.value(kind, false),
                self.value(kind, false)
            ),
            2 => {
                let list: Vec<_> = (0..self.random.random_range(0..4))
                    .map(|_| self.value(kind, false))
                    .collect();
                format!("{term} {not} IN ( {} )", list.join(" , "))
            }
            3 | 4 if kind == Text && has_like => {
                let pattern = self.pick(&[
                    "'a%'",
                    "'_'",
                    "'%\\%'",
                    "'%!%' ESCAPE '!'",
                    "'a\\_' ESCAPE '\\'",
                    "NULL",
                ]);
                format!("{term} {not} LIKE {pattern}")
            }
            5 => format!("{} {sign} {term}", self.value(kind, false)),
            _ => format!("{term} {sign} {}", self.value(kind, false)),
        }
    }

    fn clause(&mut self, word: &str, terms: &Terms) -> String {
        match self.chance(70) {
            true => format!("{word} {}", self.condition(terms, 2, word == "WHERE")),
            false => String::new(),
        }
    }

    fn table(&mut self, prefix: &str) -> (&'static str, Terms) {
        let (name, columns) = self.pick(&[("team", TEAM), ("player", PLAYER)]);
        (
            name,
            columns
                .iter()
                .map(|(column, kind)| (format!("{prefix}{column}"), *kind))
                .collect(),
        )
    }

    fn from(&mut self) -> (String, Terms) {
        let (name, mut columns) = self.table("a.");
        let mut from = format!("{name} a");
        let joins = self.pick(&[0, 0, 1, 1, 2]);
        // The second alias may be the first table's real name.
        for (number, alias) in ["team", "c"].into_iter().take(joins).enumerate() {
            let (name, own) = self.table(&format!("{alias}."));
            let [left, right] = [&columns, &own].map(|side| {
                let integers: Terms = side
                    .iter()
                    .filter(|(_, kind)| *kind == Integer)
                    .cloned()
                    .collect();
                self.pick(&integers).0
            });
            let kind = self.pick(&["", "INNER", "LEFT", "LEFT OUTER", "RIGHT", "FULL"]);
            from += &format!(" {kind} JOIN {name} AS {alias} ON {right} = {left}");
            columns.extend(own);
            if kind == "INNER" && number + 1 == joins {
                from += &format!(" AND ( {} )", self.condition(&columns, 1, true));
            }
        }
        (from, columns)
    }

    fn aggregates(&mut self, columns: &Terms) -> Terms {
        if self.chance(15) {
            return vec![(
                format!("COUNT ( DISTINCT {} )", self.pick(columns).0),
                Integer,
            )];
        }
        let mut aggregates = vec![("COUNT ( * )".to_owned(), Integer)];
        for (column, kind) in self.some(columns, 1) {
            let names = ["COUNT", "MIN", "MAX", "SUM", "AVG"];
            let name = self.pick(&names[..if kind == Text { 3 } else { 5 }]);
            aggregates.push((
                format!("{name} ( {column} )"),
                if name == "COUNT" { Integer } else { kind },
            ));
        }
        aggregates
    }

    /// It orders by every column that it selects, so that its rows have one right order.
    pub fn select(&mut self) -> String {
        let (from, columns) = self.from();
        let (filter, mut grouping, mut distinct) =
            (self.clause("WHERE", &columns), String::new(), "");
        let mut terms = columns.clone();
        let mut selected = self.some(&columns, 1);
        if self.chance(45) {
            let (keys, aggregates) = (self.some(&columns, 0), self.aggregates(&columns));
            let names: Vec<_> = keys.iter().map(|(name, _)| name.as_str()).collect();
            if !names.is_empty() {
                grouping = format!("GROUP BY {}", names.join(" , "));
            }
            terms = [keys.as_slice(), &aggregates].concat();
            selected = self.some(&terms, 0);
            selected.push(self.pick(&aggregates));
            grouping = format!("{grouping} {}", self.clause("HAVING", &terms));
        } else if self.chance(30) {
            (distinct, terms) = ("DISTINCT", selected.clone());
        }
        let (mut items, mut order) = (Vec::new(), vec![self.pick(&terms).0]);
        for (number, (term, _)) in (1..).zip(selected) {
            items.push(format!("{term} AS x{number}"));
            let name = self.pick(&[term, format!("X{number}"), number.to_string()]);
            order.push(format!("{name} {}", self.pick(&["", "ASC", "DESC"])));
        }
        let window = self.pick(&[
            "",
            "",
            "LIMIT 5",
            "LIMIT 0",
            "LIMIT 4 OFFSET 2",
            "LIMIT 1 , 3",
        ]);
        let (items, order) = (items.join(" , "), order.join(" , "));
        format!(
            "SELECT {distinct} {items} FROM {from} {filter} {grouping} ORDER BY {order} {window}"
        )
    }

    pub fn insert(&mut self) -> String {
        let (table, columns) = self.table("");
        let mut row = || {
            self.next_id += 1;
            let values: Vec<_> = columns[1..]
                .iter()
                .map(|(_, kind)| self.value(*kind, true))
                .collect();
            format!("( {} , {} )", self.next_id, values.join(" , "))
        };
        format!("INSERT INTO {table} VALUES {} , {}", row(), row())
    }

    pub fn write(&mut self) -> String {
        let (table, columns) = self.table("");
        let (column, kind) = self.pick(&columns[1..]);
        match self.random.random_range(0..5) {
            0 => format!(
                "DELETE FROM {table} WHERE id > 8 AND {}",
                self.condition(&columns, 2, true)
            ),
            1 | 2 => self.insert(),
            _ => {
                let old = if kind != Text && self.chance(40) {
                    format!("{column} +")
                } else {
                    String::new()
                };
                let value = self.value(kind, true);
                format!(
                    "UPDATE {table} SET {column} = {old} {value} WHERE {}",
                    self.condition(&columns, 1, true)
                )
            }
        }
    }
}
