//! Compiles the Rust in the README and the manual, as doctests.
#![cfg(doctest)]

macro_rules! pages {
    ($($module:ident $path:literal)*) => {$(
        #[doc = include_str!(concat!("../../", $path))]
        mod $module {}
    )*};
}

pages! {
    readme "README.md"
    access "docs/access.md"
    backup "docs/backup.md"
    clients "docs/clients.md"
    files "docs/files.md"
    getting_started "docs/getting-started.md"
    host "docs/host.md"
    migrations "docs/migrations.md"
    older_callers "docs/older-callers.md"
    querying "docs/querying.md"
    schema "docs/schema.md"
    sql "docs/sql.md"
    testing "docs/testing.md"
    transactions "docs/transactions.md"
    typed "docs/typed.md"
}
