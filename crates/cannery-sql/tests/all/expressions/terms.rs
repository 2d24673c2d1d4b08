//! Random expressions that mean the same here and in SQLite. Their fractions are exact in binary, so none is rounded.

use rand::prelude::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Integer,
    Real,
    Text,
    Day,
    Time,
    Truth,
}
use Kind::*;

pub const KINDS: &[Kind] = &[
    Integer, Integer, Integer, Real, Real, Text, Text, Day, Time, Truth,
];
const WORDS: &[&str] = &[
    "",
    "a",
    "A",
    "ab",
    " b ",
    "b%",
    "a_",
    "é",
    "Éa",
    "日本語",
    "ß",
    "it''s",
    "a\\b",
    "12",
    "-3.5x",
    "😀b",
];
const PATTERNS: &[&str] = &[
    "'a%'",
    "'_'",
    "'%b%'",
    "'_本%'",
    "'%!%' ESCAPE '!'",
    "'%\\%'",
    "'2024-%'",
    "NULL",
];
const DAYS: &[&str] = &[
    "2023-12-31",
    "2024-01-01",
    "2024-01-31",
    "2024-02-29",
    "2024-03-03",
    "1969-07-20",
    "2021-01-03",
];
const CLOCKS: &[&str] = &["00:00:00", "06:00:00", "12:00:00", "23:15:00"];
const MODIFIERS: &[&str] = &[
    "+1 day",
    "-3 days",
    "+1 month",
    "-13 months",
    "+1 year",
    "+90 minutes",
    "-6 hours",
    "+45 seconds",
    "+1.5 days",
    "start of month",
    "start of year",
    "start of day",
    "weekday 0",
    "weekday 3",
    "sideways",
];
const FORMATS: &[&str] = &[
    "%Y",
    "%Y-%m",
    "%d.%m. %H:%M",
    "%j %w %W",
    "%s",
    "%S %f",
    "%% é",
    "%F %T",
    "%u %V %G",
];
pub const SIGNS: &[&str] = &["=", "=", "<>", "<", "<=", ">", ">="];

/// What an expression can name: columns, or in a grouped query its keys and aggregates.
pub type Names = Vec<(String, Kind)>;

pub struct Generator {
    random: StdRng,
    /// Makes aliases and keys that differ.
    pub serial: u32,
    /// Those of the statement's WITH.
    pub views: Vec<(String, Names)>,
    /// How many more selects the statement may have.
    pub selects_left: u32,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self {
            random: StdRng::seed_from_u64(seed),
            serial: 0,
            views: Vec::new(),
            selects_left: 0,
        }
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items.choose(&mut self.random).unwrap().clone()
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.random.random_ratio(percent, 100)
    }

    pub fn between(&mut self, least: i32, most: i32) -> i32 {
        self.random.random_range(least..=most)
    }

    pub fn literal(&mut self, kind: Kind) -> String {
        match kind {
            Integer => self.between(-2, 8).to_string(),
            Real => format!("{:.2}", f64::from(self.between(-8, 24)) / 4.0),
            Text => format!("'{}'", self.pick(WORDS)),
            Day => format!("'{}'", self.pick(DAYS)),
            Time => format!("'{} {}'", self.pick(DAYS), self.pick(CLOCKS)),
            Truth => self.pick(&["TRUE", "FALSE"]).into(),
        }
    }

    pub fn name(&mut self, names: &Names, kind: Kind) -> Option<String> {
        let fitting: Vec<_> = names.iter().filter(|(_, own)| *own == kind).collect();
        fitting
            .choose(&mut self.random)
            .map(|(name, _)| name.clone())
    }

    pub fn term(&mut self, names: &Names, kind: Kind, depth: u32) -> String {
        if depth == 0 || self.chance(25) {
            return match self.name(names, kind) {
                Some(name) if self.chance(75) => name,
                _ => self.literal(kind),
            };
        }
        let depth = depth - 1;
        if self.selects_left > 0 && self.chance(12) {
            return self.scalar_subquery(names, kind);
        }
        if self.chance(25) {
            return self.choice(names, kind, depth);
        }
        let forms: &[&str] = match kind {
            Integer => &[
                "(I + I)",
                "(I - I)",
                "(I * I)",
                "(I / nullif(I, 0))",
                "(I % nullif(I, 0))",
                "(- I)",
                "abs(I)",
                "length(T)",
                "instr(T, T)",
                "CAST(R AS INTEGER)",
                // With too many digits it is an error here, and the greatest integer in SQLite.
                "CAST(substr(T, 1, 6) AS INT)",
                "(B + B)",
                "(unixepoch(M) % 1000)",
                "(strftime('%Y', D) - strftime('%m', M))",
                "(I + NULL)",
            ],
            Real => &[
                "(R + R)",
                "(R - I)",
                "(R * I)",
                "(I * 0.25)",
                "(R / 2)",
                "(I / 4.0)",
                "(- R)",
                "abs(R)",
                "round(R)",
                "round(I)",
                "(round(R * 10, 0) / 2)",
                "CAST(I AS REAL)",
                "CAST(T AS REAL)",
                "(julianday(D) - 2460000)",
            ],
            Text => &[
                "(T || T)",
                "(T || I)",
                "(R || T)",
                "(T || D)",
                "upper(T)",
                "lower(T)",
                "substr(T, I)",
                "substr(T, I, I)",
                "trim(T)",
                "trim(T, T)",
                "ltrim(T, T)",
                "rtrim(T)",
                "replace(T, T, T)",
                "CAST(I AS TEXT)",
                "CAST(M AS TEXT)",
                "concat(T, I)",
                "time(M, O)",
                "strftime(F, M)",
                "(strftime(F, D, O) || '')",
                "substr(M, 1, 7)",
            ],
            Day => &["date(D)", "date(M)", "date(D, O)", "date(M, O, O)"],
            Time => &[
                "datetime(D)",
                "datetime(M, O)",
                "datetime(D, O, O)",
                "datetime(I * 100000, 'unixepoch')",
                "datetime(julianday(M))",
            ],
            Truth => return format!("({})", self.condition(names, depth)),
        };
        let form = self.pick(forms);
        self.fill(form, names, depth)
    }

    /// Puts a term in place of each capital that stands alone.
    fn fill(&mut self, form: &str, names: &Names, depth: u32) -> String {
        let mut filled = String::new();
        for piece in form.split_inclusive([' ', '(', ')', ',']) {
            let word = piece.trim_end_matches([' ', '(', ')', ',']);
            filled += &match word {
                "I" => self.term(names, Integer, depth),
                "R" => self.term(names, Real, depth),
                "T" => self.term(names, Text, depth),
                "D" => self.term(names, Day, depth),
                "M" => self.term(names, Time, depth),
                "B" => self.term(names, Truth, depth),
                "O" => format!("'{}'", self.pick(MODIFIERS)),
                "F" => format!("'{}'", self.pick(FORMATS)),
                _ => word.into(),
            };
            filled += &piece[word.len()..];
        }
        filled
    }

    /// One that is surely a date or a time here, and no mere text.
    pub fn typed_term(&mut self, names: &Names, kind: Kind, depth: u32) -> String {
        let term = self.term(names, kind, depth);
        match kind {
            _ if names.iter().any(|(name, _)| *name == term) => term,
            Day => format!("date({term})"),
            Time => format!("datetime({term})"),
            _ => term,
        }
    }

    fn choice(&mut self, names: &Names, kind: Kind, depth: u32) -> String {
        let a = self.typed_term(names, kind, depth);
        let b = self.typed_term(names, kind, depth);
        match self.between(0, 7) {
            0 => format!("coalesce({a}, NULL, {b})"),
            1 => format!("ifnull({a}, {b})"),
            2 => format!("nullif({a}, {b})"),
            3 => format!("{}({a}, {b})", self.pick(&["min", "max"])),
            4 => format!("iif({}, {a}, {b})", self.condition(names, depth)),
            5 => format!("CASE WHEN {} THEN {a} END", self.condition(names, depth)),
            6 => format!(
                "CASE {} WHEN 1 THEN {a} WHEN NULL THEN NULL ELSE {b} END",
                self.term(names, Integer, depth)
            ),
            _ => format!(
                "CASE WHEN {} THEN {a} WHEN {} THEN NULL ELSE {b} END",
                self.condition(names, depth),
                self.condition(names, 0)
            ),
        }
    }

    pub fn condition(&mut self, names: &Names, depth: u32) -> String {
        let not = self.pick(&["", "NOT "]);
        if depth > 0 && self.chance(35) {
            let a = self.condition(names, depth - 1);
            let b = self.condition(names, depth - 1);
            return format!("{not}({a} {} {b})", self.pick(&["AND", "OR"]));
        }
        if self.selects_left > 0 && self.chance(25) {
            return self.subquery_test(names, not);
        }
        let depth = depth.saturating_sub(1);
        let kind = self.pick(KINDS);
        let left = self.typed_term(names, kind, depth);
        let other = |own: &mut Self| match kind {
            _ if own.chance(5) => "NULL".into(),
            _ if own.chance(40) => own.literal(kind),
            Day | Time if own.chance(15) => own
                .pick(&["'2024-02'", "'2024'", "strftime('%Y-%m', '2024-01-31')"])
                .into(),
            Integer | Real if own.chance(25) => {
                let kind = own.pick(&[Integer, Real]);
                own.term(names, kind, depth)
            }
            _ => own.typed_term(names, kind, depth),
        };
        match self.between(0, 9) {
            0 => format!("{left} IS {not}NULL"),
            1 => format!("{left} {not}BETWEEN {} AND {}", other(self), other(self)),
            2 => {
                let items: Vec<String> = (0..self.between(1, 4))
                    .map(|_| format!("coalesce(NULL, {})", other(self)))
                    .collect();
                let values: Vec<String> = (0..self.between(0, 3))
                    .map(|_| self.literal(kind))
                    .collect();
                let has_terms = self.chance(40) && !matches!(kind, Day | Time);
                format!(
                    "{left} {not}IN ({})",
                    [if has_terms { items } else { Vec::new() }, values]
                        .concat()
                        .join(", ")
                )
            }
            3 if kind == Text && self.chance(40) => format!(
                "{left} {not}LIKE ({} || '%')",
                self.term(names, Text, depth)
            ),
            3 if kind != Truth => format!("{left} {not}LIKE {}", self.pick(PATTERNS)),
            4 => format!(
                "{left} IS {not}{}{}",
                self.pick(&["", "DISTINCT FROM "]),
                other(self)
            ),
            5 if matches!(kind, Integer | Real | Truth) => {
                format!("{left} IS {not}{}", self.pick(&["TRUE", "FALSE"]))
            }
            6 if matches!(kind, Integer | Truth) => format!("{not}{left}"),
            _ => format!("{left} {} {}", self.pick(SIGNS), other(self)),
        }
    }

    pub fn bare_chain(&mut self) -> String {
        let operators = [
            "+",
            "-",
            "*",
            "/",
            "%",
            "+",
            "-",
            "*",
            "||",
            "=",
            "<>",
            "<",
            ">=",
            "AND",
            "OR",
            "IS",
            "IS NOT",
            "LIKE",
            "BETWEEN 0 AND",
            "IN (1, 2) =",
            "NOT IN (0) +",
            "IS NULL =",
            "IS NULL +",
            "IS TRUE <",
            "AND NOT",
            "= NOT",
            "IS DISTINCT FROM",
            "+ NOT EXISTS (SELECT 1) =",
        ];
        let mut chain = String::new();
        for _ in 0..self.between(1, 4) {
            chain += &format!(
                "{}{} {} ",
                self.pick(&["", "", "", "- ", "NOT "]),
                self.between(0, 4),
                self.pick(&operators)
            );
        }
        chain + &self.between(1, 4).to_string()
    }
}
