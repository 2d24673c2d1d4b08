//! Asks a canister and SQLite the same questions, about the same CSV files.

use std::path::Path;

use cannery::{DataTypeSnapshot, TableSchemaSnapshot};
use rusqlite::types::Value;
use rusqlite::{Connection, params_from_iter};

use crate::support::{Folder, sample_folder};

/// SQLite computes in floats what a canister computes in decimals.
const RELATIVE_ERROR: f64 = 1e-9;

fn affinity(data_type: &DataTypeSnapshot) -> &'static str {
    match data_type {
        DataTypeSnapshot::Decimal | DataTypeSnapshot::Boolean => "NUMERIC",
        DataTypeSnapshot::Float64 => "REAL",
        other if other.integer_range().is_some() => "INTEGER",
        _ => "TEXT",
    }
}

fn load_into_sqlite(folder: &Path, tables: &[TableSchemaSnapshot]) -> Connection {
    let letters = |name: &str| name.to_lowercase().replace(['_', ' '], "");
    let sqlite = Connection::open_in_memory().unwrap();
    sqlite
        .execute_batch("PRAGMA case_sensitive_like = ON; BEGIN")
        .unwrap();
    for table in tables {
        let name = &table.name;
        let columns = table
            .columns
            .iter()
            .map(|column| format!("{} {}", column.name, affinity(&column.data_type)));
        let create = format!(
            "CREATE TABLE {name} ({})",
            Vec::from_iter(columns).join(", ")
        );
        sqlite.execute(&create, []).unwrap();
        for column in table
            .columns
            .iter()
            .filter(|column| column.primary_key || column.foreign_key.is_some())
        {
            sqlite
                .execute(
                    &format!("CREATE INDEX {name}_by_{0} ON {name} ({0})", column.name),
                    [],
                )
                .unwrap();
        }

        let mut paths = std::fs::read_dir(folder)
            .unwrap()
            .map(|file| file.unwrap().path());
        let path = paths.find(|path| {
            letters(path.file_name().unwrap().to_str().unwrap()) == letters(name) + ".csv"
        });
        let mut file = csv::Reader::from_path(path.unwrap()).unwrap();
        let column_of = |heading: &str| {
            &table
                .columns
                .iter()
                .find(|column| letters(&column.name) == letters(heading))
                .unwrap()
                .name[..]
        };
        let columns = Vec::from_iter(file.headers().unwrap().iter().map(column_of));
        let insert = format!(
            "INSERT INTO {name} ({}) VALUES ({})",
            columns.join(", "),
            vec!["?"; columns.len()].join(", ")
        );
        let mut insert = sqlite.prepare(&insert).unwrap();
        for row in file.records() {
            let row = row.unwrap();
            let cells = row.iter().map(|cell| (!cell.is_empty()).then_some(cell));
            insert.execute(params_from_iter(cells)).unwrap();
        }
    }
    sqlite
}

fn is_same(ours: &str, theirs: &Value) -> bool {
    let is_near = |number: f64| match ours {
        "true" | "false" => f64::from(ours == "true") == number,
        _ => ours
            .parse::<f64>()
            .is_ok_and(|own| (own - number).abs() <= RELATIVE_ERROR * number.abs()),
    };
    match theirs {
        Value::Null => ours.is_empty(),
        Value::Integer(integer) => is_near(*integer as f64),
        Value::Real(real) => is_near(*real),
        Value::Text(text) => {
            ours == text || ours == format!("{}Z", text.trim_end_matches(".000").replace(' ', "T"))
        }
        Value::Blob(_) => false,
    }
}

/// Each question is a comment and a query, whose rows have one right order. Gives their number.
pub fn ask(sample: &str, questions: &str) -> usize {
    let folder = sample_folder(sample);
    let db = Folder::serving(&format!("test-{sample}"));
    db.ok(&["import", folder.to_str().unwrap()]);
    let tables: Vec<TableSchemaSnapshot> =
        serde_json::from_str(&db.ok(&["schema", "--json"])).unwrap();
    let sqlite = load_into_sqlite(&folder, &tables);

    let questions = Vec::from_iter(questions.split_terminator(";\n"));
    for question in &questions {
        let mut statement = sqlite.prepare(question).expect(question);
        let width = statement.column_count();
        let rows = statement.query_map([], |row| (0..width).map(|place| row.get(place)).collect());
        let expected: Vec<Vec<Value>> = rows.unwrap().map(Result::unwrap).collect();
        assert!(!expected.is_empty(), "{question}");

        let found = db.ok(&["sql", "--format=csv", "--", question]);
        let found = Vec::from_iter(
            csv::Reader::from_reader(found.as_bytes())
                .into_records()
                .map(Result::unwrap),
        );
        assert_eq!(found.len(), expected.len(), "{question}");
        for (ours, theirs) in found.iter().zip(&expected) {
            let are_same = ours.len() == width
                && ours
                    .iter()
                    .zip(theirs)
                    .all(|(ours, theirs)| is_same(ours, theirs));
            assert!(are_same, "{question}\n{ours:?}\n{theirs:?}");
        }
    }
    questions.len()
}
