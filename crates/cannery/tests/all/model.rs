//! What writes should do, worked out on plain lists of rows: change them, then see whether every constraint holds.

use std::collections::BTreeSet;

use cannery::__private::TableDef;
use cannery::prelude::*;
use rand::prelude::*;

use crate::random::{self, pick};
use crate::support::*;

/// Rows, by their table's position and their key.
pub type Touched = BTreeSet<(usize, Row)>;

#[derive(Clone)]
pub struct Model {
    pub tables: Vec<TableDef>,
    /// In key order.
    pub rows: Vec<Vec<Row>>,
}

/// A table and a column, by position.
type Place = (usize, usize);

pub fn project(row: &Row, columns: &[usize]) -> Row {
    columns.iter().map(|column| row[*column].clone()).collect()
}

/// The primary key, then the unique indexes.
pub fn unique_sets(table: &TableDef) -> Vec<Vec<usize>> {
    let unique = table
        .declared_indexes()
        .into_iter()
        .filter(|(_, unique)| *unique);
    [table.primary_key()]
        .into_iter()
        .chain(unique.map(|(columns, _)| columns))
        .collect()
}

fn position(table: &TableDef, name: &str) -> usize {
    table
        .columns
        .iter()
        .position(|column| column.name == name)
        .unwrap()
}

/// Makes one column refer to a key or a unique column, if any fits. Only nullable columns may point forward.
pub fn add_foreign_key(rng: &mut StdRng, tables: &mut [TableDef], may_retype: bool) {
    let (child, parent) = (
        rng.random_range(0..tables.len()),
        rng.random_range(0..tables.len()),
    );
    let [target] = pick(rng, &unique_sets(&tables[parent]))[..] else {
        return;
    };
    let (parent_name, target) = (
        tables[parent].name.clone(),
        tables[parent].columns[target].clone(),
    );
    let column = rng.random_range(0..tables[child].columns.len());
    let own = reference(&tables[child].name, &tables[child].columns[column].name);
    let is_referenced = tables
        .iter()
        .flat_map(|table| &table.columns)
        .any(|other| other.foreign_key == own);
    let (new, column) = (
        reference(&parent_name, &target.name),
        &mut tables[child].columns[column],
    );
    let fits = column.name != "long" && (may_retype || column.data_type == target.data_type);
    if fits && !is_referenced && own != new && (parent < child || column.nullable) {
        (column.data_type, column.foreign_key) = (target.data_type, new);
    }
}

impl Model {
    pub fn new(tables: Vec<TableDef>) -> Self {
        Self {
            rows: vec![Vec::new(); tables.len()],
            tables,
        }
    }

    /// Empty tables with unique columns and foreign keys, in chains and in cycles.
    pub fn random(rng: &mut StdRng) -> Self {
        let mut tables = random::schema(rng);
        for table in &mut tables {
            random::add_index(rng, table, true);
        }
        (0..12).for_each(|_| add_foreign_key(rng, &mut tables, true));
        Self::new(tables)
    }

    /// Each foreign key, and what it refers to.
    fn links(&self) -> Vec<(Place, Place)> {
        let mut links = Vec::new();
        for (child, table) in self.tables.iter().enumerate() {
            for (column, target) in table
                .columns
                .iter()
                .map(|column| &column.foreign_key)
                .enumerate()
            {
                if let Some(target) = target {
                    let parent = self.table(&target.table);
                    links.push((
                        (child, column),
                        (parent, position(&self.tables[parent], &target.column)),
                    ));
                }
            }
        }
        links
    }

    fn table(&self, name: &str) -> usize {
        self.tables
            .iter()
            .position(|table| table.name == name)
            .unwrap()
    }

    pub fn key(&self, table: usize, row: &Row) -> Row {
        project(row, &self.tables[table].primary_key())
    }

    fn is_unique(&self, table: usize, columns: &[usize]) -> bool {
        let (keys, mut seen) = (
            self.rows[table].iter().map(|row| project(row, columns)),
            BTreeSet::new(),
        );
        keys.filter(|key| !key.contains(&Value::Null))
            .all(|key| seen.insert(key))
    }

    /// Sorts the rows, and gives `None` if they break a constraint.
    pub fn checked(mut self) -> Option<Self> {
        for (number, table) in self.tables.iter().enumerate() {
            let key = table.primary_key();
            self.rows[number].sort_by_cached_key(|row| project(row, &key));
            let is_filled = |row: &Row| {
                row.iter()
                    .zip(&table.columns)
                    .all(|(value, column)| column.nullable || !value.is_null())
            };
            let is_unique = unique_sets(table)
                .iter()
                .all(|columns| self.is_unique(number, columns));
            (is_unique && self.rows[number].iter().all(is_filled)).then_some(())?;
        }
        let has_parents = |((child, column), (parent, target)): &(Place, Place)| {
            let parents: BTreeSet<_> = self.rows[*parent].iter().map(|row| &row[*target]).collect();
            self.rows[*child]
                .iter()
                .all(|row| row[*column].is_null() || parents.contains(&row[*column]))
        };
        self.links().iter().all(has_parents).then_some(self)
    }

    /// The rows after a write, how many it counts, and those it wrote; or `None` if it must fail.
    pub fn after(&self, operation: &Operation) -> Option<(Self, u64, Touched)> {
        let (mut next, mut touched, table) =
            (self.clone(), Touched::new(), self.table(operation.table()));
        let def = &self.tables[table];
        let count = match operation {
            Operation::Insert { rows, .. } | Operation::Upsert { rows, .. } => {
                for new in rows {
                    let key = self.key(table, new);
                    let is_stored = |row: &Row| self.key(table, row) == key;
                    if matches!(operation, Operation::Upsert { .. })
                        && next.rows[table].iter().any(is_stored)
                    {
                        next.rewrite(table, &mut touched, &|row| {
                            Some(is_stored(row).then(|| new.clone()))
                        })?;
                    } else {
                        next.rows[table].push(new.clone());
                        touched.insert((table, key));
                    }
                }
                rows.len()
            }
            Operation::Update {
                changes, filter, ..
            } => next.rewrite(table, &mut touched, &|row| {
                if !passes(def, row, filter) {
                    return Some(None);
                }
                let mut row = row.clone();
                for (name, change) in changes {
                    let column = position(def, name);
                    let add = |amount: i128| match row[column].as_integer() {
                        Some(old) => {
                            Value::from_integer(old + amount, &def.columns[column].data_type)
                        }
                        None => Some(Value::Null),
                    };
                    row[column] = match change {
                        Change::Set(value) => value.clone(),
                        Change::Increase(amount) => add(amount.as_integer()?)?,
                        Change::Decrease(amount) => add(-amount.as_integer()?)?,
                        other => unreachable!("{other:?}"),
                    };
                }
                Some(Some(row))
            })?,
            Operation::Delete {
                filter, behavior, ..
            } => next.remove(table, &mut touched, *behavior, &|row| {
                passes(def, row, filter)
            }),
            other => unreachable!("{other:?}"),
        };
        Some((next.checked()?, count as u64, touched))
    }

    /// `change` gives `None` to fail, and `Some(None)` to leave a row alone. Children follow their parents' keys.
    fn rewrite(
        &mut self,
        table: usize,
        touched: &mut Touched,
        change: &dyn Fn(&Row) -> Option<Option<Row>>,
    ) -> Option<usize> {
        let mut changed = Vec::new();
        for row in 0..self.rows[table].len() {
            if let Some(new) = change(&self.rows[table][row])? {
                let old = std::mem::replace(&mut self.rows[table][row], new.clone());
                touched.extend([
                    (table, self.key(table, &old)),
                    (table, self.key(table, &new)),
                ]);
                changed.push((old, new));
            }
        }
        for ((child, column), (_, target)) in self
            .links()
            .into_iter()
            .filter(|(_, parent)| parent.0 == table)
        {
            let moves: Vec<_> = changed
                .iter()
                .filter(|(old, new)| old[target] != new[target] && !old[target].is_null())
                .collect();
            if !moves.is_empty() {
                // Children cannot follow a parent to a value that another parent has, even for a moment.
                let is_shared = |value: &Value| {
                    !value.is_null()
                        && self.rows[table]
                            .iter()
                            .filter(|row| row[target] == *value)
                            .count()
                            > 1
                };
                let moves: Vec<_> = moves
                    .iter()
                    .map(|(old, new)| (&old[target], &new[target], is_shared(&new[target])))
                    .collect();
                self.rewrite(child, touched, &|row| match moves
                    .iter()
                    .find(|(old, ..)| **old == row[column])
                {
                    Some((_, new, is_shared)) => (!is_shared).then(|| {
                        Some([&row[..column], &[(*new).clone()], &row[column + 1..]].concat())
                    }),
                    None => Some(None),
                })?;
            }
        }
        Some(changed.len())
    }

    fn remove(
        &mut self,
        table: usize,
        touched: &mut Touched,
        behavior: DeleteBehavior,
        is_gone: &dyn Fn(&Row) -> bool,
    ) -> usize {
        let gone: Vec<Row> = self.rows[table]
            .extract_if(.., |row| is_gone(row))
            .collect();
        touched.extend(gone.iter().map(|row| (table, self.key(table, row))));
        for ((child, column), (parent, target)) in self.links() {
            if parent == table && behavior == DeleteBehavior::Cascade && !gone.is_empty() {
                let is_orphan = |row: &Row| {
                    !row[column].is_null()
                        && gone.iter().any(|parent| parent[target] == row[column])
                };
                self.remove(child, touched, behavior, &is_orphan);
            }
        }
        gone.len()
    }

    fn random_cell(&self, rng: &mut StdRng, (table, column): Place) -> Value {
        let def = &self.tables[table].columns[column];
        let parent = self
            .links()
            .into_iter()
            .find(|(own, _)| *own == (table, column));
        let known = parent
            .and_then(|(_, (parent, target))| Some(self.rows[parent].choose(rng)?[target].clone()));
        match known {
            Some(value) if !value.is_null() && rng.random_ratio(4, 5) => value,
            _ if def.nullable && parent.is_some() && rng.random_ratio(5, 6) => Value::Null,
            _ => random::cell(rng, def, 40),
        }
    }

    pub fn random_write(&self, rng: &mut StdRng) -> Operation {
        let number = rng.random_range(0..self.tables.len());
        let (def, stored) = (&self.tables[number], &self.rows[number]);
        let (table, width) = (def.name.clone(), def.columns.len());
        let column = rng.random_range(0..width);
        let filter = match stored.choose(rng).map(|row| row[column].clone()) {
            Some(value) if !value.is_null() => pick(
                rng,
                &[Filter::eq, Filter::eq, Filter::eq, Filter::ge],
            )(&def.columns[column].name, value),
            _ => Filter::All,
        };
        let (columns, returning) = (def.names(&(0..width).collect::<Vec<_>>()), Vec::new());
        let mut rows: Vec<Row> = (0..pick(rng, &[1, 1, 2, 3]))
            .map(|_| {
                (0..width)
                    .map(|column| self.random_cell(rng, (number, column)))
                    .collect()
            })
            .collect();
        match rng.random_range(0..20) {
            0..9 => Operation::Insert {
                table,
                columns,
                rows,
                returning,
            },
            9..12 => {
                for (row, old) in rows.iter_mut().zip(stored.choose_multiple(rng, 2)) {
                    def.primary_key()
                        .into_iter()
                        .for_each(|column| row[column] = old[column].clone());
                }
                Operation::Upsert {
                    table,
                    columns,
                    rows,
                    returning,
                }
            }
            12..18 => {
                let change = |column: usize, rng: &mut StdRng| match integer_range(
                    &def.columns[column].data_type,
                ) {
                    Some(_) if rng.random() => {
                        pick(rng, &[Change::Increase, Change::Decrease])(1_u8.into())
                    }
                    _ => Change::Set(rows[0][column].clone()),
                };
                let changed =
                    BTreeSet::from([rng.random_range(0..width), rng.random_range(0..width)]);
                let changes = changed
                    .into_iter()
                    .take(rng.random_range(1..3))
                    .map(|column| (columns[column].clone(), change(column, rng)));
                Operation::Update {
                    table,
                    changes: changes.collect(),
                    filter,
                    returning,
                }
            }
            18 => delete(&table, filter),
            _ => cascade(&table, filter),
        }
    }

    /// Does one random write to both, and gives the rows that it wrote.
    pub fn write(&mut self, rng: &mut StdRng, db: &impl Statements) -> Touched {
        let operation = self.random_write(rng);
        match (db.apply(operation.clone()), self.after(&operation)) {
            (Ok(outcome), Some((next, count, touched))) => {
                assert_eq!(outcome.count, count, "{operation:?}");
                *self = next;
                touched
            }
            (Err(error), None) if is_violation(&error) => Touched::new(),
            (result, expected) => panic!(
                "{:.1500}\ngave {result:?}; allowed: {}",
                format!("{operation:?}"),
                expected.is_some()
            ),
        }
    }

    #[track_caller]
    pub fn assert_matches(&self, db: &impl Statements) {
        for (table, expected) in self.tables.iter().zip(&self.rows) {
            let rows = db.rows(&table.name);
            let first_difference = rows
                .iter()
                .zip(expected)
                .find(|(row, expected)| row != expected);
            assert_eq!(
                (first_difference, rows.len()),
                (None, expected.len()),
                "in {}",
                table.name
            );
        }
    }
}

pub fn is_violation(error: &DbmsError) -> bool {
    use QueryError::*;
    matches!(
        error,
        DbmsError::Query(
            PrimaryKeyConflict
                | UniqueConstraintViolation { .. }
                | BrokenForeignKeyReference { .. }
                | ForeignKeyConstraintViolation { .. }
                | NumericOverflow(_)
        )
    )
}

fn passes(table: &TableDef, row: &Row, filter: &Filter) -> bool {
    match filter {
        Filter::All => true,
        Filter::Eq(name, value) => row[position(table, name)] == *value,
        Filter::Ge(name, value) => row[position(table, name)] >= *value,
        other => unreachable!("{other:?}"),
    }
}
