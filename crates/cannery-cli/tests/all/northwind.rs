//! The Northwind sample database, from the folder of CSV files that `NORTHWIND_DIR` names.

use crate::questions;

#[test]
fn questions_get_sqlites_answers() {
    assert_eq!(
        questions::ask("northwind", include_str!("../questions/northwind.sql")),
        34
    );
}
