//! Random statements around those expressions. Each has one right answer, in one order.

use super::terms::Kind::{self, *};
use super::terms::{Generator, KINDS, Names, SIGNS};

const MAKER: &[(&str, Kind)] = &[
    ("id", Integer),
    ("name", Text),
    ("rank", Integer),
    ("founded", Day),
];
const ITEM: &[(&str, Kind)] = &[
    ("id", Integer),
    ("maker", Integer),
    ("name", Text),
    ("stock", Integer),
    ("price", Real),
    ("weight", Real),
    ("sold", Time),
    ("open", Truth),
];
const TABLES: &[(&str, &[(&str, Kind)])] = &[("maker", MAKER), ("item", ITEM)];

/// Marks where SQLite is told to keep a subquery apart. When it merges one into a right join, it may refuse the query.
pub const END_OF_ROWS: &str = " /**/";
/// Keeps a statement within the limit on nesting.
const MOST_PARENTHESES: i32 = 16;

fn is_shallow(sql: &str) -> bool {
    let mut depth = 0;
    sql.chars().all(|letter| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        depth <= MOST_PARENTHESES
    })
}

fn names_of(prefix: &str, columns: &[(impl AsRef<str>, Kind)]) -> Names {
    columns
        .iter()
        .map(|(name, kind)| (format!("{prefix}{}", name.as_ref()), *kind))
        .collect()
}

fn numbered(kinds: &[Kind]) -> Names {
    (1..)
        .zip(kinds)
        .map(|(number, kind)| (format!("x{number}"), *kind))
        .collect()
}

impl Generator {
    fn fresh(&mut self, stem: &str) -> String {
        self.serial += 1;
        format!("{stem}{}", self.serial)
    }

    fn kinds(&mut self) -> Vec<Kind> {
        (0..self.between(1, 3)).map(|_| self.pick(KINDS)).collect()
    }

    fn source(&mut self, outer: &Names) -> (String, Names) {
        let alias = self.fresh("t");
        let prefix = format!("{alias}.");
        if self.selects_left > 0 && self.chance(20) {
            let kinds = [vec![Integer], self.kinds()].concat();
            return (
                format!("({}) {alias}", self.rows(outer, &kinds)),
                names_of(&prefix, &numbered(&kinds)),
            );
        }
        if !self.views.is_empty() && self.chance(50) {
            let (name, columns) = self.pick(&self.views.clone());
            return (format!("{name} {alias}"), names_of(&prefix, &columns));
        }
        let (name, columns) = self.pick(TABLES);
        (format!("{name} {alias}"), names_of(&prefix, columns))
    }

    /// Gives the clause, and the names of its own columns.
    fn from(&mut self, outer: &Names) -> (String, Names) {
        let (mut from, mut names) = self.source(outer);
        let joins: &[u32] = if outer.is_empty() {
            &[0, 0, 0, 1, 1, 2]
        } else {
            &[0, 0, 0, 1]
        };
        for _ in 0..self.pick(joins) {
            let (source, own) = self.source(outer);
            let mut conditions = Vec::new();
            if self.chance(85) {
                conditions.push(self.tie(&own, &names));
            }
            names.extend(own);
            if conditions.is_empty() || self.chance(40) {
                conditions.push(self.condition(&[outer.clone(), names.clone()].concat(), 1));
            }
            let kind = self.pick(&[
                "JOIN",
                "JOIN",
                "JOIN",
                "LEFT JOIN",
                "LEFT JOIN",
                "RIGHT JOIN",
                "FULL JOIN",
            ]);
            from += &format!(" {kind} {source} ON ({})", conditions.join(") AND ("));
        }
        (from, names)
    }

    /// Compares a column of each.
    fn tie(&mut self, a: &Names, b: &Names) -> String {
        let kind = self.pick(&[Integer, Integer, Integer, Text, Real, Time]);
        let sign = if self.chance(80) {
            "="
        } else {
            self.pick(SIGNS)
        };
        match (self.name(a, kind), self.name(b, kind)) {
            (Some(a), Some(b)) => format!("{a} {sign} {b}"),
            _ => format!("{} {sign} {}", a[0].0, self.term(b, Integer, 1)),
        }
    }

    fn aggregate(&mut self, own: &Names, kind: Kind) -> String {
        // It reads a column of its own select, or it would belong to an outer one.
        let Some(column) = self.name(own, kind) else {
            return format!("max({})", self.typed_term(&Vec::new(), kind, 0));
        };
        let argument = match kind {
            Day | Time | Truth => column,
            _ if self.chance(60) => column,
            _ => format!("coalesce({column}, {})", self.term(own, kind, 1)),
        };
        let distinct = self.pick(&["", "", "DISTINCT "]);
        let call = match (kind, self.between(0, 5)) {
            (Integer, 0) => "count(*)".into(),
            (Integer, 1) => format!("count({distinct}{})", self.pick(own).0),
            (Integer | Real, 2 | 3) => format!("sum({distinct}{argument})"),
            (Real, 4) => format!("total({argument})"),
            _ => format!("{}({argument})", self.pick(&["min", "max"])),
        };
        match self.chance(10) {
            true => format!("{call} FILTER (WHERE {} > 2)", own[0].0),
            false => call,
        }
    }

    fn select(&mut self, outer: &Names, kinds: &[Kind], is_one_group: bool) -> String {
        self.selects_left = self.selects_left.saturating_sub(1);
        let (from, own) = self.from(outer);
        let mut names = [outer.clone(), own.clone()].concat();
        let mut conditions = Vec::new();
        if !outer.is_empty() && self.chance(60) {
            conditions.push(self.tie(&own, outer));
        }
        if self.chance(55) {
            conditions.push(self.condition(&names, 2));
        }
        let mut rest = String::new();
        if !conditions.is_empty() {
            rest += &format!(" WHERE ({})", conditions.join(") AND ("));
        }
        let is_grouped = !is_one_group && self.chance(25);
        if is_grouped {
            let (clauses, grouped) = self.grouping(&own);
            rest += &clauses;
            names = grouped;
        }
        let mut items = Vec::new();
        for (name, kind) in numbered(kinds) {
            let item = match kind {
                _ if is_one_group => self.aggregate(&own, kind),
                _ => self.typed_term(&names, kind, 2),
            };
            items.push(format!("{item} AS {name}"));
        }
        format!(
            "SELECT {}{} FROM {from}{rest}",
            self.pick(&["", "", "", "DISTINCT "]),
            items.join(", ")
        )
    }

    /// Gives its clauses, and what a group has.
    fn grouping(&mut self, own: &Names) -> (String, Names) {
        let mut grouped = Vec::new();
        for _ in 0..self.between(1, 2) {
            let (column, kind) = self.pick(own);
            grouped.push(match kind {
                Integer if self.chance(30) => (format!("({column} % 3)"), kind),
                Text if self.chance(30) => (format!("lower({column})"), kind),
                Day | Time if self.chance(30) => (format!("substr({column}, 1, 7)"), Text),
                _ => (column, kind),
            });
        }
        let keys: Vec<String> = grouped.iter().map(|(key, _)| key.clone()).collect();
        for key in &keys {
            if let Some(table) = key.strip_suffix("id") {
                grouped.extend(
                    own.iter()
                        .filter(|(name, _)| name.starts_with(table))
                        .cloned(),
                );
            }
        }
        // A subquery gets the plain columns. SQLite cannot take an aggregate into all the places that one has.
        let selects_left = std::mem::take(&mut self.selects_left);
        for kind in self.kinds() {
            grouped.push((self.aggregate(own, kind), kind));
        }
        self.selects_left = selects_left;
        let mut clauses = format!(" GROUP BY {}", keys.join(", "));
        if self.chance(40) {
            clauses += &format!(" HAVING {}", self.condition(&grouped, 1));
        }
        (clauses, grouped)
    }

    fn order(&mut self, columns: usize) -> String {
        let mut terms = Vec::new();
        for number in 1..=columns {
            let name = self.pick(&[format!("x{number}"), number.to_string()]);
            terms.push(format!(
                "{name}{}{}",
                self.pick(&["", " DESC"]),
                self.pick(&["", "", " NULLS FIRST", " NULLS LAST"])
            ));
        }
        format!(" ORDER BY {}", terms.join(", "))
    }

    fn unordered_rows(&mut self, outer: &Names, kinds: &[Kind]) -> String {
        let is_one_group = self.chance(10);
        let mut rows = self.select(outer, kinds, is_one_group);
        while self.selects_left > 0 && self.chance(15) {
            let operator = self.pick(&["UNION", "UNION ALL", "UNION ALL", "INTERSECT", "EXCEPT"]);
            rows += &format!(" {operator} {}", self.select(outer, kinds, false));
        }
        rows
    }

    fn rows(&mut self, outer: &Names, kinds: &[Kind]) -> String {
        let rows = self.unordered_rows(outer, kinds);
        match self.chance(20) {
            true => format!(
                "{rows}{} LIMIT {}",
                self.order(kinds.len()),
                self.between(0, 6)
            ),
            false => format!("{rows}{END_OF_ROWS}"),
        }
    }

    pub fn scalar_subquery(&mut self, outer: &Names, kind: Kind) -> String {
        let outer = plain_columns(outer);
        if self.chance(60) {
            return format!("({})", self.select(&outer, &[kind], true));
        }
        let rows = self.unordered_rows(&outer, &[kind]);
        let order = self.order(1);
        match self.chance(70) {
            true => format!("({rows}{order} LIMIT 1)"),
            // With the OFFSET in the subquery itself, SQLite may give a value where there is no row.
            false => format!("(SELECT x1 FROM ({rows}{order} LIMIT 1 OFFSET 1))"),
        }
    }

    pub fn subquery_test(&mut self, names: &Names, not: &str) -> String {
        let kind = self.pick(KINDS);
        let outer = plain_columns(names);
        if self.chance(50) {
            return format!("({not}EXISTS ({}))", self.rows(&outer, &[kind]));
        }
        let outer = if self.chance(60) { Vec::new() } else { outer };
        format!(
            "{} {not}IN ({})",
            self.typed_term(names, kind, 1),
            self.rows(&outer, &[kind])
        )
    }

    fn with(&mut self) -> String {
        self.views.clear();
        self.selects_left = 5;
        let mut definitions = Vec::new();
        while self.views.len() < 2 && self.chance(20) {
            let name = self.fresh("v");
            let kinds = [vec![Integer], self.kinds()].concat();
            definitions.push(format!("{name} AS ({})", self.rows(&Vec::new(), &kinds)));
            self.views.push((name, numbered(&kinds)));
        }
        match definitions.is_empty() {
            true => String::new(),
            false => format!("WITH {} ", definitions.join(", ")),
        }
    }

    pub fn query(&mut self) -> String {
        std::iter::repeat_with(|| self.any_query())
            .find(|sql| is_shallow(sql))
            .unwrap()
    }

    fn any_query(&mut self) -> String {
        let with = self.with();
        let kinds = self.kinds();
        let rows = self.unordered_rows(&Vec::new(), &kinds);
        format!(
            "{with}{rows}{}{}",
            self.order(kinds.len()),
            self.pick(&["", "", " LIMIT 1", " LIMIT 5", " LIMIT 3 OFFSET 2"])
        )
    }

    pub fn first_rows(&mut self) -> Vec<String> {
        let mut inserts = Vec::new();
        for (table, columns) in TABLES {
            let count = self.pick(&[1, 4, 6, 8, 12, 20]);
            for id in 1..=count {
                let mut values = vec![id.to_string()];
                for (_, kind) in &columns[1..] {
                    values.push(match kind {
                        _ if self.chance(15) => "NULL".into(),
                        Integer => self.between(0, 7).to_string(),
                        _ => self.literal(*kind),
                    });
                }
                inserts.push(format!(
                    "INSERT INTO {table} VALUES ({})",
                    values.join(", ")
                ));
            }
        }
        self.serial = 100;
        inserts
    }

    /// One that the column can hold, and that keeps later results small.
    fn storable(&mut self, names: &Names, kind: Kind) -> String {
        let term = self.term(names, kind, 2);
        match kind {
            Integer => format!("abs({term}) % 8"),
            Real => format!("CAST({term} * 4 AS INTEGER) % 25 * 0.25"),
            Text => format!("substr({term}, 1, 4)"),
            Day => format!("date({term})"),
            Time => format!("datetime({term})"),
            Truth => format!("{term} <> 0"),
        }
    }

    /// Our statement, and the same for SQLite.
    pub fn write(&mut self) -> (String, String) {
        std::iter::repeat_with(|| self.any_write())
            .find(|(sql, _)| is_shallow(sql))
            .unwrap()
    }

    fn any_write(&mut self) -> (String, String) {
        let with = self.with();
        let (table, columns) = self.pick(TABLES);
        let names = names_of(&format!("{table}."), columns);
        if self.chance(35) {
            let first_id = self.fresh("");
            let (column, kind) = self.pick(&columns[1..]);
            let value = self.storable(&names, kind);
            let insert = format!(
                "{with}INSERT INTO {table} (id, {column}) SELECT id + {first_id}0, {value} FROM {table} WHERE id < 3"
            );
            return (insert.clone(), insert);
        }
        let filter = self.condition(&names, 2);
        let (start, window) = if self.chance(30) {
            (
                format!("DELETE FROM {table}"),
                format!("ORDER BY {} DESC, id LIMIT 1", self.pick(&names).0),
            )
        } else {
            // SQLite lets a SET's subquery see the rows that the statement has changed so far.
            self.selects_left = 0;
            let (column, kind) = self.pick(&columns[1..]);
            let start = format!(
                "UPDATE {table} SET {column} = {}",
                self.storable(&names, kind)
            );
            (
                start,
                format!("ORDER BY id DESC {}", self.pick(&["", "LIMIT 2"])),
            )
        };
        (
            format!("{with}{start} WHERE {filter} {window}"),
            format!("{with}{start} WHERE id IN (SELECT id FROM {table} WHERE {filter} {window})"),
        )
    }
}

fn plain_columns(names: &Names) -> Names {
    names
        .iter()
        .filter(|(name, _)| !name.contains('('))
        .cloned()
        .collect()
}
