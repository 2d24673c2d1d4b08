//! Random chains of schema changes, interrupted at any step, against the model.

use cannery::__private::{Budget, TableDef};
use cannery::prelude::*;
use rand::prelude::*;

use crate::model::{Model, add_foreign_key, unique_sets};
use crate::random::{self, pick};
use crate::support::*;

const TYPES: [DataTypeSnapshot; 6] = {
    use DataTypeSnapshot::*;
    [Int8, Uint8, Int32, Text, Float32, Decimal]
};

/// Text becomes a number, and the rest become text.
fn transform(_: &str, old: Value) -> DbmsResult<Option<Value>> {
    Ok(match old {
        Value::Null => None,
        Value::Text(text) if text.0 == "%é" => return Err(DbmsError::Validation("no".into())),
        Value::Text(text) => Some(
            (text
                .0
                .bytes()
                .fold(0_i32, |sum, byte| (sum * 31 + i32::from(byte)) % 99_991))
            .into(),
        ),
        other => Some(other.to_string().trim_end_matches(['0', '.']).into()),
    })
}

fn widened(data_type: &DataTypeSnapshot) -> Option<DataTypeSnapshot> {
    match data_type {
        DataTypeSnapshot::Int8 | DataTypeSnapshot::Uint8 => Some(DataTypeSnapshot::Int16),
        DataTypeSnapshot::Int16 | DataTypeSnapshot::Int32 => Some(DataTypeSnapshot::Int64),
        DataTypeSnapshot::Float32 => Some(DataTypeSnapshot::Float64),
        _ => None,
    }
}

/// Few names, so that dropped ones come back.
fn unused_name(rng: &mut StdRng, prefix: &str, taken: &[&String]) -> String {
    let names = (0..)
        .map(|number| format!("{prefix}{number}"))
        .filter(|name| !taken.contains(&name));
    names.take(2).choose(rng).unwrap()
}

fn retarget(tables: &mut [TableDef], change: impl Fn(&mut ColumnDef, ForeignKeySnapshot)) {
    for column in tables.iter_mut().flat_map(|table| &mut table.columns) {
        if let Some(target) = column.foreign_key.clone() {
            change(column, target);
        }
    }
}

/// One change. A name that `stored` has is never taken for something new.
fn change(rng: &mut StdRng, tables: &mut Vec<TableDef>, stored: &[TableDef]) {
    let table_name = unused_name(
        rng,
        "t",
        &tables
            .iter()
            .chain(stored)
            .map(|table| &table.name)
            .collect::<Vec<_>>(),
    );
    let (count, number) = (tables.len(), rng.random_range(0..tables.len()));
    let table = &mut tables[number];
    let before = stored
        .iter()
        .filter(|old| old.name == table.name || table.renamed_from.contains(&old.name));
    let columns = before.chain([&*table]).flat_map(|table| &table.columns);
    let column_name = unused_name(
        rng,
        "c",
        &columns.map(|column| &column.name).collect::<Vec<_>>(),
    );
    let (position, owner) = (rng.random_range(0..table.columns.len()), table.name.clone());
    let column = &mut table.columns[position];
    let own = reference(&owner, &column.name);
    match rng.random_range(0..19) {
        0..3 => {
            let mut added = ColumnDef::new(&column_name, pick(rng, &TYPES));
            added.nullable = rng.random();
            added.default = rng
                .random_ratio(4, 5)
                .then(|| random::value(rng, &added.data_type, 40));
            table.columns.insert(position, added);
        }
        3 | 4 if !column.primary_key => drop(table.columns.remove(position)),
        5 if column.name != "long" => {
            column
                .renamed_from
                .push(std::mem::replace(&mut column.name, column_name.clone()));
            retarget(tables, |child, _| {
                if child.foreign_key == own {
                    child.foreign_key = reference(&owner, &column_name)
                }
            });
        }
        6 => table.columns.shuffle(rng),
        kind @ 7..10 => {
            let other = if column.data_type == DataTypeSnapshot::Text {
                DataTypeSnapshot::Int32
            } else {
                DataTypeSnapshot::Text
            };
            let new = widened(&column.data_type)
                .filter(|_| kind < 9)
                .unwrap_or(other);
            (column.data_type, column.default) = (new.clone(), None);
            retarget(tables, |child, _| {
                if child.foreign_key == own {
                    (child.data_type, child.default) = (new.clone(), None)
                }
            });
        }
        kind @ (10 | 11) => random::add_index(rng, table, kind == 10),
        12 if rng.random() => column
            .indexes
            .iter_mut()
            .for_each(|member| member.unique ^= true),
        12 => (column.indexes, column.foreign_key) = (Vec::new(), None),
        13 => column.nullable ^= !column.primary_key,
        14 if column.name != "long" => {
            (column.primary_key, column.nullable) = (!column.primary_key, false);
            table.columns[position].primary_key |= table.primary_key().is_empty();
        }
        15 => (0..6).for_each(|_| add_foreign_key(rng, tables, false)),
        16 => {
            table
                .renamed_from
                .push(std::mem::replace(&mut table.name, table_name.clone()));
            retarget(tables, |child, target| {
                if target.table == owner {
                    child.foreign_key = reference(&table_name, &target.column)
                }
            });
        }
        17 if count > 2 => drop(tables.remove(number)),
        17 => tables.push(random::table(rng, &table_name, &TYPES)),
        _ => tables.shuffle(rng),
    }
}

fn next_schema(rng: &mut StdRng, stored: &[TableDef]) -> Vec<TableDef> {
    let mut tables = stored.to_vec();
    for table in &mut tables {
        table.renamed_from.clear();
        table
            .columns
            .iter_mut()
            .for_each(|column| column.renamed_from.clear());
    }
    for _ in 0..rng.random_range(1..4) {
        change(rng, &mut tables, stored);
        let parents = tables.clone();
        retarget(&mut tables, |child, target| {
            let fits = |parent: &TableDef, key: &[usize]| {
                parent.names(key) == [target.column.clone()]
                    && parent.columns[key[0]].data_type == child.data_type
            };
            let parent = parents.iter().find(|parent| parent.name == target.table);
            if !parent.is_some_and(|parent| unique_sets(parent).iter().any(|key| fits(parent, key)))
            {
                child.foreign_key = None;
            }
        });
    }
    tables
        .iter_mut()
        .for_each(|table| table.transform = Some(transform));
    tables
}

/// `None` if the migration must fail.
fn migrated(model: &Model, tables: &[TableDef]) -> Option<Model> {
    let mut next = Model::new(tables.to_vec());
    for (table, rows) in tables.iter().zip(&mut next.rows) {
        let Some(old) = model
            .tables
            .iter()
            .position(|old| old.name == table.name || table.renamed_from.contains(&old.name))
        else {
            continue;
        };
        rows.resize(model.rows[old].len(), Row::new());
        for column in &table.columns {
            let columns = &model.tables[old].columns;
            let source = columns
                .iter()
                .position(|old| old.name == column.name || column.renamed_from.contains(&old.name));
            (source.is_some() || column.nullable || column.default.is_some()).then_some(())?;
            for (row, old_row) in rows.iter_mut().zip(&model.rows[old]) {
                row.push(match source {
                    None => column.default.clone().unwrap_or_default(),
                    Some(source) => converted(
                        &old_row[source],
                        &columns[source].data_type,
                        &column.data_type,
                    )?,
                });
            }
        }
    }
    next.checked()
}

fn converted(value: &Value, old: &DataTypeSnapshot, new: &DataTypeSnapshot) -> Option<Value> {
    if value.is_null() || old == new {
        return Some(value.clone());
    }
    let ranges = integer_range(old).zip(integer_range(new));
    let is_widening = ranges.is_some_and(|(old, new)| new.0 <= old.0 && old.1 <= new.1);
    match transform("", value.clone()) {
        _ if is_widening => Value::from_integer(value.as_integer()?, new),
        _ if (old, new) == (&DataTypeSnapshot::Float32, &DataTypeSnapshot::Float64) => {
            Some(f64::from(value.as_float32()?.0).into())
        }
        Ok(Some(Value::Int32(number))) => Value::from_integer(number.0.into(), new),
        text => text.ok()?.filter(|_| *new == DataTypeSnapshot::Text),
    }
}

/// Whether the migration applied, or `None` if it was left half done.
fn migrate_in_steps(rng: &mut StdRng, db: &mut Db) -> Option<bool> {
    let mut reopenings = 0..3;
    for _ in 0..10_000 {
        db.limit_work(pick(rng, &[100_000, 200_000, 600_000]));
        db.memory.0.borrow_mut().fails_after =
            rng.random_ratio(1, 6).then(|| rng.random_range(0..30));
        let result = db.live().migrate(MigrationPolicy {
            allow_destructive: true,
        });
        db.memory.0.borrow_mut().fails_after = None;
        db.context.set_budget(Budget::UNLIMITED);
        match result {
            Ok(()) => return Some(true),
            Err(DbmsError::Migration(MigrationError::InProgress { done, total })) => {
                assert!(done <= total)
            }
            Err(DbmsError::Memory(MemoryError::ProviderError(_))) => {}
            // A transform of a long text can cost more than this small budget.
            Err(DbmsError::Query(QueryError::LimitExceeded { .. })) => {
                return Some(
                    db.live()
                        .migrate(MigrationPolicy {
                            allow_destructive: true,
                        })
                        .is_ok(),
                );
            }
            Err(DbmsError::Migration(_)) => return Some(false),
            Err(other) => panic!("{other}"),
        }
        match rng.random_range(0..12) {
            0 => return (!db.live().has_drift().unwrap()).then_some(true),
            1 => _ = db.check_integrity(),
            2 | 3 if reopenings.next().is_some() => db.reopen(),
            _ => {}
        }
    }
    panic!("the migration makes no progress");
}

#[test]
fn random_chains_of_changes_agree_with_the_model() {
    for_seeds(25, |rng| {
        let mut tables: Vec<_> = ["t0", "t1", "t2"]
            .map(|name| random::table(rng, name, &TYPES))
            .into();
        (0..5).for_each(|_| add_foreign_key(rng, &mut tables, true));
        let (mut db, mut model) = (Db::open(Memory::default(), &tables), Model::new(tables));
        (0..60).for_each(|_| drop(model.write(rng, &db)));
        for _ in 0..16 {
            let tables = next_schema(rng, &model.tables);
            let expected = migrated(&model, &tables);
            db.reopen_as(&tables);
            let plan = db.live().pending_migrations();
            let applied = migrate_in_steps(rng, &mut db);
            assert!(
                applied.is_none_or(|applied| applied == expected.is_some()),
                "applied: {applied:?}\n{plan:?}"
            );
            if applied == Some(true) {
                model = expected.unwrap();
            } else if rng.random() {
                continue;
            } else {
                db.reopen_as(&model.tables);
            }
            model.assert_matches(&db);
            (0..rng.random_range(0..12)).for_each(|_| drop(model.write(rng, &db)));
            db.check_integrity();
        }
    });
}
