//! Token amounts, accounts and constraints, as the commands read and print them.

use crate::support::Folder;

const ACCOUNT: &str = "k2t6j-2nvnp-4zjm3-25dtz-6xhaa-c7boj-5gayf-oj3xs-i43lp-teztq-6ae-6cc627i.1";
const AMOUNT: &str = "1234567890123456789012345678901234567890123";

#[test]
fn amounts_and_accounts_keep_their_usual_text() {
    let db = Folder::serving("test-shop");
    let customers = |balance: &str| {
        format!(
            "account,email,balance,debt,address_city\n{ACCOUNT},a@b.c,{balance},,Oslo\naaaaa-aa,d@e.f,\"1,000\",-{AMOUNT},\n"
        )
    };
    for wrong in ["-1", "0.5", "1.2E+30", ""] {
        db.write("data/customers.csv", customers(wrong));
        db.fails(&["import", "data"], &["line 2, column 3 (balance)"]);
    }
    db.write("data/customers.csv", customers(AMOUNT));
    db.write(
        "data/products.jsonl",
        format!(
            r#"{{"id": 1, "title": "Tea", "tags": ["hot"], "price": {}, "rating": "PG-13"}}"#,
            u128::MAX
        ),
    );
    db.write(
        "data/refunds.csv",
        format!("order,product,change\n7,1,{}\n", i128::MIN),
    );
    db.write("data/lines.csv", "order,product,quantity\n7,1,2\n");
    db.write(
        "data/orders.csv",
        format!(
            "id,customer,signature,placed\n7,{ACCOUNT},{},5\n",
            "ab".repeat(64)
        ),
    );
    db.ok(&["import", "data"]);

    let rows = db.rows("SELECT account, balance, debt, address FROM customers");
    assert_eq!(
        rows,
        format!("aaaaa-aa,1000,-{AMOUNT},\n{ACCOUNT},{AMOUNT},,true")
    );
    let json = db.ok(&[
        "sql",
        "--format",
        "jsonl",
        "SELECT max(balance) + ? AS most FROM customers",
        "--param",
        "0",
    ]);
    assert_eq!(json, format!("{{\"most\":{AMOUNT}}}\n"));
    db.assert_round_trips("test-shop");
}

#[test]
fn the_schema_shows_its_rules_and_a_script_can_defer_them() {
    let db = Folder::serving("test-shop");
    let schema = db.ok(&["schema"]);
    for words in [
        "Text, case-insensitive",
        "Text, searchable",
        "check discount",
        "foreign key (order, product) to lines (order, product), on delete cascade",
    ] {
        assert!(schema.contains(words), "{words}\n{schema}");
    }
    let script =
        "SET CONSTRAINTS ALL DEFERRED; INSERT INTO products VALUES (1, 'Tea', '[]', 1, 2, NULL)";
    db.fails(&["sql", script], &["after a BEGIN"]);
    db.fails(&["sql", &format!("BEGIN; {script}; COMMIT")], &["discount"]);
    db.ok(&[
        "sql",
        &format!("BEGIN; {script}; UPDATE products SET price = 3; COMMIT"),
    ]);
    assert_eq!(db.rows("SELECT price, rebate FROM products"), "3,2");
}
