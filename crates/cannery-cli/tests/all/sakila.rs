//! The Sakila sample database, from the folder of CSV files that `SAKILA_DIR` names.

use std::collections::BTreeMap;
use std::path::Path;

use cannery::prelude::*;
use ic_agent::Agent;
use ic_agent::export::reqwest;
use ic_agent::identity::BasicIdentity;
use test_sakila_schema::{Customer, Payment};

use crate::questions;
use crate::support::{Folder, sample_folder};

type Row = BTreeMap<String, String>;

const ROWS: usize = 46_273;
const ROWS_AT_ONCE: usize = 1_000;
const SAVED_AT: &str = "2020-01-02T03:04:05Z";
const FEE: &str = "0.25";

fn read_csv(folder: &Path, table: &str) -> Vec<Row> {
    let mut file = csv::Reader::from_path(folder.join(format!("{table}.csv"))).unwrap();
    let mut rows: Vec<Row> = file.deserialize().map(Result::unwrap).collect();
    rows.sort_by_cached_key(|row| {
        let keys = [
            format!("{table}_id"),
            "actor_id".into(),
            "film_id".into(),
            "category_id".into(),
        ];
        keys.map(|key| row.get(&key).map(|id| id.parse::<u32>().unwrap()))
    });
    rows
}

/// The source's rows, with its times spelled as Cannery prints them.
fn source_rows(folder: &Path, table: &str) -> Vec<Row> {
    let mut rows = read_csv(folder, table);
    for (column, cell) in rows.iter_mut().flatten() {
        if (column == "last_update" || column.ends_with("_date")) && !cell.is_empty() {
            *cell = format!("{}Z", cell.replace(' ', "T"));
        }
    }
    rows
}

/// The source's rows, as the migration and then the caller should leave them.
fn final_rows(folder: &Path, table: &str) -> Vec<Row> {
    let mut rows = source_rows(folder, table);
    for row in &mut rows {
        match table {
            "customer" => {
                let email = row.insert("email".into(), String::new()).unwrap();
                row.insert("former_email".into(), email);
            }
            "payment" => _ = row.insert("fee".into(), FEE.into()),
            _ => continue,
        }
        row.insert("last_update".into(), SAVED_AT.into());
    }
    rows
}

#[track_caller]
fn assert_same(found: &[Row], expected: &[Row]) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert_eq!(found, expected);
    }
}

async fn connect(db: &Folder) -> IcDbmsAgentClient {
    let identity = BasicIdentity::from_pem(db.read(".cannery/identity.pem")).unwrap();
    let http = reqwest::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .build()
        .unwrap();
    let agent = Agent::builder()
        .with_url(&db.url)
        .with_http_client(http)
        .with_identity(identity)
        .build()
        .unwrap();
    agent.fetch_root_key().await.unwrap();
    IcDbmsAgentClient::new(db.canister.parse().unwrap(), &agent)
}

async fn read_all<T: Model>(db: &impl Client) -> Vec<T> {
    let mut rows = Vec::new();
    let mut next = Some(PageAt::First);
    while let Some(at) = next {
        let page = db
            .run(T::all().limit(ROWS_AT_ONCE as u64).page(at))
            .await
            .unwrap()
            .unwrap();
        rows.extend(page.items);
        next = page.next;
    }
    rows
}

/// Reads every payment and customer with the first schema's structs, and saves each with a new time.
async fn touch_as_the_old_caller(db: &impl Client, data: &Path) {
    let last_update: DateTime = SAVED_AT.parse().unwrap();

    let payments: Vec<Payment> = read_all(db).await;
    let source = source_rows(data, "payment");
    assert_eq!(payments.len(), source.len());
    for (payment, row) in payments.iter().zip(source) {
        assert_eq!(payment.amount.to_string(), row["amount"]);
        assert_eq!(payment.payment_date.to_string(), row["payment_date"]);
    }
    for payments in payments.chunks(ROWS_AT_ONCE) {
        let save = |payment: &Payment| {
            Payment {
                last_update,
                ..payment.clone()
            }
            .save()
        };
        db.run(Vec::from_iter(payments.iter().map(save)))
            .await
            .unwrap()
            .unwrap();
    }

    let customers: Vec<Customer> = read_all(db).await;
    // A caller and its database agree by name, so this is the new column.
    assert!(customers.iter().all(|customer| customer.email.is_none()));
    let save = |customer: Customer| {
        Customer {
            last_update,
            ..customer
        }
        .save()
    };
    db.run(Vec::from_iter(customers.into_iter().map(save)))
        .await
        .unwrap()
        .unwrap();
}

#[test]
fn an_older_caller_saves_rows_and_changes_no_other_value() {
    let data = sample_folder("sakila");
    let mut db = Folder::serving("test-sakila");
    db.ok(&["import", data.to_str().unwrap()]);

    db.serve("test-sakila-v2");
    db.ok(&["migrate"]);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    runtime.block_on(async { touch_as_the_old_caller(&connect(&db).await, &data).await });

    db.ok(&["export", "--out", "dump"]);
    let mut compared = 0;
    for file in std::fs::read_dir(db.path("dump")).unwrap() {
        let path = file.unwrap().path();
        let table = path.file_stem().unwrap().to_str().unwrap();
        let found = read_csv(&db.path("dump"), table);
        assert_same(&found, &final_rows(&data, table));
        compared += found.len();
    }
    assert_eq!(compared, ROWS);
    assert!(db.ok(&["check"]).contains(&format!("{ROWS} rows")));
}

#[test]
fn questions_get_sqlites_answers() {
    assert_eq!(
        questions::ask("sakila", include_str!("../questions/sakila.sql")),
        36
    );
}
