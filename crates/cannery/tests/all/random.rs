//! Random tables, rows and queries. Values come from small sets, so that they often tie and match.

use cannery::__private::{IndexMember, TableDef};
use cannery::prelude::*;
use rand::prelude::*;

use crate::support::*;

pub fn pick<T: Clone>(rng: &mut StdRng, items: &[T]) -> T {
    items.choose(rng).unwrap().clone()
}

/// In ascending order, apart from the last two, which are equal.
pub const DOCUMENTS: [&str; 4] = ["-3", "2", "10", "10.0"];

/// One of about `spread` values.
pub fn value(rng: &mut StdRng, data_type: &DataTypeSnapshot, spread: i64) -> Value {
    use DataTypeSnapshot as Type;
    let n = rng.random_range(0..spread);
    let quarters = (n - spread / 3) as f64 / 4.0;
    let word = |letters: usize| {
        std::iter::successors(Some(n as usize), move |n| Some(n.checked_sub(1)? / letters))
            .filter_map(move |n| Some(n.checked_sub(1)? % letters))
    };
    let bytes: Vec<u8> = word(4).map(|letter| [0, 0xff, 1, 2][letter]).collect();
    match data_type {
        Type::Float32 => (quarters as f32).into(),
        Type::Float64 if quarters == 0.0 => pick(rng, &[0.0, -0.0]).into(),
        Type::Float64 => quarters.into(),
        Type::Decimal => {
            Value::parse(&format!("{quarters:.*}", rng.random_range(2..5)), data_type).unwrap()
        }
        Type::Boolean => (n % 2 == 0).into(),
        Type::Date => Date::new(
            1969 + (n / 6) as u16,
            1 + (n % 3) as u8 * 5,
            1 + (n % 2) as u8,
        )
        .into(),
        Type::Datetime => {
            DateTime::from_timestamp_micros((n - 2) * 1_800_000_001, pick(rng, &[0, 90, -600]))
                .unwrap()
                .into()
        }
        Type::Text => word(7)
            .map(|letter| ['a', 'é', 'A', '%', '\u{1}', '😀', '_'][letter])
            .collect::<String>()
            .into(),
        Type::Blob => bytes.into(),
        Type::Uuid => Uuid::from_bytes((n as u128).rotate_right(3).to_be_bytes()).into(),
        Type::Json => Value::parse(pick(rng, &DOCUMENTS), data_type).unwrap(),
        Type::Custom(custom) if custom.tag == "cannery:Account" => cannery::Account {
            owner: Principal::from_slice(&bytes[bytes.len().min(1)..]),
            subaccount: bytes.first().map(|byte| [*byte; 32]),
        }
        .into(),
        Type::Custom(custom) if custom.tag == "principal" => Value::Custom(CustomValue {
            type_tag: custom.tag.clone(),
            encoded: [&[bytes.len() as u8], &bytes[..]].concat(),
            display: String::new(),
        }),
        integer => {
            let (min, max) = integer_range(integer).unwrap();
            let wide = match rng.random_range(0..30) {
                0 => 1 << 40,
                1 => -1 << 40,
                _ => n - spread / 4,
            };
            Value::from_integer(i128::from(wide).clamp(min, max), integer).unwrap()
        }
    }
}

pub fn cell(rng: &mut StdRng, column: &ColumnDef, spread: i64) -> Value {
    if column.nullable && rng.random_ratio(1, 5) {
        return Value::Null;
    }
    match value(rng, &column.data_type, spread) {
        Value::Text(text) if column.name == "long" && rng.random_ratio(1, 12) => {
            (text.0 + &"é".repeat(rng.random_range(400..3000))).into()
        }
        value => value,
    }
}

/// Adds an index on one to three columns.
pub fn add_index(rng: &mut StdRng, table: &mut TableDef, unique: bool) {
    let group = Some(rng.random::<u32>().to_string());
    for _ in 0..pick(rng, &[1, 1, 2, 3]) {
        let column = table.columns.choose_mut(rng).unwrap();
        if column.name != "long" {
            column.indexes.push(IndexMember {
                group: group.clone(),
                unique,
            });
        }
    }
}

/// A key of one to three columns, anywhere among the others, and a text that may overflow its page.
pub fn table(rng: &mut StdRng, name: &str, types: &[DataTypeSnapshot]) -> TableDef {
    let mut columns: Vec<ColumnDef> = (0..5)
        .map(|n| ColumnDef::new(&format!("c{n}"), pick(rng, types)))
        .collect();
    let key_width = pick(rng, &[1, 1, 2, 2, 3]);
    columns.push(ColumnDef::new("long", DataTypeSnapshot::Text));
    for (position, column) in columns.iter_mut().enumerate() {
        column.primary_key = position < key_width;
        column.nullable = !column.primary_key && rng.random_ratio(2, 3);
    }
    columns.shuffle(rng);
    let mut table = TableDef {
        name: name.into(),
        columns,
        ..TableDef::default()
    };
    for _ in 0..rng.random_range(1..5) {
        let unique = rng.random_ratio(1, 8);
        add_index(rng, &mut table, unique);
    }
    table
}

/// Three tables that share a few types.
pub fn schema(rng: &mut StdRng) -> Vec<TableDef> {
    let mut types: Vec<_> = all_types().choose_multiple(rng, 3).cloned().collect();
    types.push(pick(
        rng,
        &[DataTypeSnapshot::Int32, DataTypeSnapshot::Text],
    ));
    ["t0", "t1", "t2"]
        .map(|name| table(rng, name, &types))
        .into()
}

/// Tables with rows, and how many values each of their columns draws from.
pub struct World {
    pub tables: Vec<TableDef>,
    pub rows: Vec<Vec<Row>>,
    spreads: Vec<Vec<i64>>,
}

/// A column as a query names it.
#[derive(Clone)]
pub struct Named {
    pub name: String,
    pub def: ColumnDef,
    pub spread: i64,
}

/// Types with the same family can be compared.
fn family(data_type: &DataTypeSnapshot) -> DataTypeSnapshot {
    match data_type {
        DataTypeSnapshot::Float32 => DataTypeSnapshot::Float64,
        integer if integer_range(integer).is_some() => DataTypeSnapshot::Decimal,
        other => other.clone(),
    }
}

impl World {
    /// Each table gets up to this many rows.
    pub fn new(rng: &mut StdRng, sizes: [usize; 3]) -> Self {
        let mut world = Self {
            tables: schema(rng),
            rows: Vec::new(),
            spreads: Vec::new(),
        };
        for (table, size) in world.tables.iter().zip(sizes) {
            let spread_of = |column: &ColumnDef| match table.primary_key().len() {
                1 if column.primary_key => 2 * size as i64 + 2,
                _ => pick(rng, &[3, 8, 30, 100]),
            };
            let spreads: Vec<i64> = table.columns.iter().map(spread_of).collect();
            let (mut rows, mut taken) = (Vec::new(), std::collections::BTreeSet::new());
            let unique_sets = crate::model::unique_sets(table);
            for _ in 0..size {
                let row: Row = table
                    .columns
                    .iter()
                    .zip(&spreads)
                    .map(|(column, spread)| cell(rng, column, *spread))
                    .collect();
                let keys = unique_sets
                    .iter()
                    .map(|columns| crate::model::project(&row, columns))
                    .enumerate();
                if keys
                    .filter(|(_, key)| !key.contains(&Value::Null))
                    .all(|key| taken.insert(key))
                {
                    rows.push(row);
                }
            }
            world.rows.push(rows);
            world.spreads.push(spreads);
        }
        world
    }

    pub fn database(&self, with_indexes: bool) -> Db {
        let mut tables = self.tables.clone();
        if !with_indexes {
            tables
                .iter_mut()
                .flat_map(|table| &mut table.columns)
                .for_each(|column| column.indexes.clear());
        }
        let db = Db::open(Memory::default(), &tables);
        for (table, rows) in tables.iter().zip(&self.rows) {
            db.add(&table.name, rows.clone()).unwrap();
        }
        db
    }

    pub fn columns(&self, table: usize, alias: &str) -> Vec<Named> {
        let named = |(def, spread): (&ColumnDef, &i64)| Named {
            name: format!("{alias}.{}", def.name),
            def: def.clone(),
            spread: *spread,
        };
        self.tables[table]
            .columns
            .iter()
            .zip(&self.spreads[table])
            .map(named)
            .collect()
    }

    /// A column of `theirs` that can be compared with one of `ours`.
    pub fn related_pair(rng: &mut StdRng, ours: &[Named], theirs: &[Named]) -> (Named, Named) {
        loop {
            let (own, other) = (pick(rng, ours), pick(rng, theirs));
            if family(&own.def.data_type) == family(&other.def.data_type) {
                return (own, other);
            }
        }
    }

    /// A query on `t0`, and the columns that it can name.
    pub fn source(&self, rng: &mut StdRng, joins: usize) -> (Query, Vec<Named>) {
        let (mut query, mut scope) = (Query::default(), self.columns(0, "t0"));
        for number in 0..joins {
            let (table, alias) = (rng.random_range(0..3), format!("j{number}"));
            let joined = self.columns(table, &alias);
            let (left, right) = Self::related_pair(rng, &scope, &joined);
            let kind = pick(
                rng,
                &[
                    JoinType::Inner,
                    JoinType::Inner,
                    JoinType::Left,
                    JoinType::Left,
                    JoinType::Right,
                    JoinType::Full,
                ],
            );
            query.joins.push(
                Join::new(kind, &self.tables[table].name, &left.name, &right.name).alias(&alias),
            );
            scope.extend(joined);
        }
        query.filter = rng.random_ratio(5, 6).then(|| self.filter(rng, &scope, 3));
        (query, scope)
    }

    pub fn filter(&self, rng: &mut StdRng, scope: &[Named], depth: u32) -> Filter {
        let inner = |rng: &mut StdRng| self.filter(rng, scope, depth - 1);
        match if depth == 0 {
            99
        } else {
            rng.random_range(0..20)
        } {
            0..5 => inner(rng).and(inner(rng)),
            5..8 => inner(rng).or(inner(rng)),
            8..10 => inner(rng).not(),
            10 => {
                let table = rng.random_range(0..3);
                let (name, theirs) = (
                    &self.tables[table].name,
                    self.columns(table, &self.tables[table].name),
                );
                let (own, other) = Self::related_pair(rng, scope, &theirs);
                Filter::related(
                    &own.name,
                    name,
                    &other.name,
                    self.filter(rng, &theirs, depth - 1),
                )
            }
            _ => {
                let column = pick(rng, scope);
                if column.def.data_type == DataTypeSnapshot::Text && rng.random_ratio(1, 2) {
                    let parts = ["a", "é", "A", "%", "%", "_", "\\%", "\\_", "😀", "\u{1}"];
                    let pattern: String = (0..rng.random_range(0..4))
                        .map(|_| pick(rng, &parts))
                        .collect();
                    return Filter::like(&column.name, &(pattern + pick(rng, &["", "%"])));
                }
                comparison(rng, &column)
            }
        }
    }

    /// Often the start of a key or an index, which is where the planner has choices.
    pub fn order(&self, rng: &mut StdRng, scope: &[Named]) -> Vec<(String, OrderDirection)> {
        let mut paths: Vec<_> = self.tables[0]
            .indexes()
            .into_iter()
            .map(|(columns, _)| columns)
            .collect();
        paths.push(self.tables[0].primary_key());
        let mut columns = match rng.random_range(0..3) {
            0 => (0..3).map(|_| rng.random_range(0..scope.len())).collect(),
            _ => [pick(rng, &paths), self.tables[0].primary_key()].concat(),
        };
        columns.truncate(rng.random_range(0..5));
        columns.drain(..usize::from(rng.random_ratio(1, 6)).min(columns.len()));
        columns
            .into_iter()
            .map(|column| (scope[column].name.clone(), direction(rng)))
            .collect()
    }
}

pub fn direction(rng: &mut StdRng) -> OrderDirection {
    pick(
        rng,
        &[OrderDirection::Ascending, OrderDirection::Descending],
    )
}

pub fn comparison(rng: &mut StdRng, column: &Named) -> Filter {
    let literal = |rng: &mut StdRng| match rng.random_range(0..30) {
        0 => Value::Null,
        1..5 => value(rng, &family(&column.def.data_type), column.spread),
        5..8 if family(&column.def.data_type) == DataTypeSnapshot::Decimal => {
            value(rng, &DataTypeSnapshot::Int64, column.spread)
        }
        _ => value(rng, &column.def.data_type, column.spread),
    };
    let name = &column.name;
    match rng.random_range(0..13) {
        0 => Filter::is_null(name),
        1 => Filter::not_null(name),
        2 | 3 => Filter::in_list(
            name,
            (0..rng.random_range(0..6)).map(|_| literal(rng)).collect(),
        ),
        4 => Filter::ge(name, literal(rng)).and(Filter::le(name, literal(rng))),
        kind => [
            Filter::ne,
            Filter::lt,
            Filter::le,
            Filter::gt,
            Filter::ge,
            Filter::eq,
        ][(kind - 5).min(5)](name, literal(rng)),
    }
}
