//! `dev`, `migrate`, `backup`, `restore`, `check`, `stats`, `schema` and `acl`, and database files.

use std::fs;

use crate::support::{Folder, TWO_USERS};

#[test]
fn data_outlives_the_server_and_is_migrated() {
    let mut db = Folder::serving("example");
    db.ok(&[
        "sql",
        &format!("{TWO_USERS}; INSERT INTO posts (author, title) VALUES (2, 'Hi')"),
    ]);
    db.fails(
        &["dev", "--wasm", "db.wasm", "--port", "0"],
        &["already running"],
    );
    assert_eq!(db.ok(&["migrate"]), "The schema is up to date.\n");
    db.stop();
    db.fails(&["stats"], &["start `cannery dev`"]);
    db.write("db.wasm", "junk");
    db.fails(
        &["dev", "--wasm", "db.wasm", "--port", "0"],
        &["cannot start db"],
    );

    db.serve("example-v2");
    let plan = db.ok(&["migrate", "--dry-run"]);
    assert!(
        plan.contains("Rename the column posts.title to headline.")
            && plan.contains("from Uint32 to Uint64"),
        "{plan}"
    );
    db.fails(&["sql", "SELECT * FROM users"], &["migrate"]);
    assert_eq!(db.ok(&["migrate"]), format!("{plan}Migrated.\n"));
    assert_eq!(db.rows("SELECT headline, published FROM posts"), "Hi,true");

    db.serve("test-chinook");
    db.fails(&["migrate"], &["--allow-destructive"]);
    assert!(db.ok(&["stats", "--format=csv"]).contains("users,2,"));
    assert!(
        db.ok(&["migrate", "--allow-destructive"])
            .contains("DROP the table users")
    );
    assert_eq!(db.rows("SELECT count(*) FROM artist"), "0");
}

#[test]
fn stats_show_what_is_kept_for_retries() {
    let db = Folder::serving("example");
    let kept = || {
        let stats = db.ok(&["stats"]);
        let line = stats.lines().find(|line| line.contains("bytes kept"));
        let bytes = line.map_or("0", |line| line.split(' ').next().unwrap());
        bytes.parse::<u64>().unwrap()
    };
    let before = kept();
    // They are counted in whole pages.
    db.ok(&["sql", &"BEGIN; COMMIT;".repeat(60)]);
    assert!(kept() > before);
}

#[test]
fn rows_that_stop_a_migration_are_listed_exported_and_mended() {
    let mut db = Folder::serving("example");
    let posts = "INSERT INTO posts (author, title) VALUES (1, 'Hi'), (2, 'Hi'), (2, 'Hi')";
    db.ok(&["sql", &format!("{TWO_USERS}; {posts}")]);
    db.serve("example-v2");

    let dry_run = db.command(&["migrate", "--dry-run"]).output().unwrap();
    let listed = String::from_utf8(dry_run.stdout).unwrap();
    assert!(!dry_run.status.success());
    assert!(
        listed.contains("id = 2 has") && listed.contains("id = 3 has"),
        "{listed}"
    );
    db.fails(&["migrate"], &["id = 2", "cannery sql"]);
    assert_eq!(db.ok(&["export", "posts"]).lines().count(), 4);
    db.ok(&[
        "sql",
        "BEGIN; UPDATE posts SET title = 'Ho' WHERE id = 2; DELETE FROM posts WHERE id = 3; COMMIT",
    ]);
    db.ok(&["migrate"]);
    assert_eq!(db.rows("SELECT headline FROM posts"), "Hi\nHo");
}

#[test]
fn a_counter_that_is_used_up_is_reset() {
    let db = Folder::serving("example");
    let last =
        "INSERT INTO users (id, name, email, age) VALUES (4294967295, 'a', 'a@example.com', 1)";
    db.ok(&["sql", &format!("{last}; DELETE FROM users")]);
    db.fails(&["sql", TWO_USERS], &["used up"]);
    db.ok(&["reset-counters", "users"]);
    db.ok(&["sql", TWO_USERS]);
    assert_eq!(db.rows("SELECT id FROM users"), "1\n2");
    db.fails(&["reset-counters", "wallets"], &["no autoincrement"]);
}

#[test]
fn the_anonymous_principal_imports_and_exports() {
    let db = Folder::serving("example");
    db.ok(&[
        "acl",
        "grant",
        "2vxsx-fae",
        "read,insert",
        "--table",
        "users",
    ]);
    db.write("users.csv", "name,email,age\nAda,ada@example.com,36\n");
    db.ok(&["import", "users.csv", "--identity", "anonymous"]);
    assert!(
        db.ok(&["export", "users", "--identity", "anonymous"])
            .contains("1,Ada,")
    );
}

#[test]
fn a_backup_reads_as_its_canister_does_and_restores() {
    let db = Folder::serving("example");
    db.ok(&["sql", TWO_USERS]);
    db.ok(&["backup", "copy.db"]);
    db.fails(&["backup", "copy.db"], &["--force"]);
    let image = fs::read(db.path("copy.db")).unwrap();
    for command in [
        &["sql", "SELECT * FROM users"][..],
        &["export", "users"],
        &["check"],
        &["stats"],
        &["schema"],
    ] {
        let live = db.ok(command);
        assert_eq!(db.ok(&[command, &["--db", "copy.db"]].concat()), live);
        assert!(
            live.contains("Ada") || live.contains("2 rows") || live.contains("wallets"),
            "{live}"
        );
    }
    db.fails(
        &["sql", "--db", "copy.db", "DELETE FROM users"],
        &["read-only"],
    );
    db.fails(&["restore", "copy.db"], &["no rows"]);
    // A backup that fails leaves no trace, and what was there stays.
    db.fails(
        &["backup", "copy.db", "--force", "--identity", "anonymous"],
        &["2vxsx-fae"],
    );
    assert!(fs::read(db.path("copy.db")).unwrap() == image);
    assert_eq!(fs::read_dir(db.path("")).unwrap().count(), 3);

    let fresh = Folder::serving("example");
    fresh.write("short.db", &image[..8192]);
    fresh.write("foreign.db", "x".repeat(65_536));
    fresh.write("copy.db", &image);
    for name in ["short.db", "foreign.db", "missing.db"] {
        fresh.fails(&["restore", name], &[name]);
        fresh.fails(&["check", "--db", name], &[name]);
    }
    assert_eq!(fresh.ok(&["restore", "copy.db"]), "restored 2 rows\n");
    assert_eq!(
        fresh.rows("SELECT * FROM users"),
        db.rows("SELECT * FROM users")
    );
}

#[test]
fn permissions_are_granted_listed_and_obeyed() {
    let (db, guest) = (Folder::serving("example"), "2vxsx-fae");
    let as_guest = |sql| ["sql", "--identity", "anonymous", sql];
    db.fails(&as_guest("SELECT * FROM users"), &["access denied", guest]);
    assert_eq!(
        db.ok(&["acl", "grant", guest, "read,insert", "--table", "users"]),
        format!("{guest}: READ+INSERT on users\n")
    );
    db.ok(&as_guest(TWO_USERS));
    db.fails(&as_guest("DELETE FROM users"), &["DELETE"]);
    db.fails(
        &as_guest("SELECT * FROM posts"),
        &["no table named 'posts'"],
    );
    db.fails(
        &["acl", "grant", guest, "admin", "--table", "users"],
        &["--table"],
    );
    assert_eq!(
        db.ok(&["acl", "revoke", guest, "insert", "--table", "users"]),
        format!("{guest}: READ on users\n")
    );
    let (list, me) = (
        db.ok(&["acl", "list", "--format=csv"]),
        db.ok(&["acl", "whoami"]),
    );
    assert!(
        list.contains(&format!("{},\"admin", me.trim())) && list.contains(guest),
        "{list}"
    );
    assert_eq!(
        db.ok(&["acl", "remove", guest]),
        format!("{guest}: no permissions\n")
    );
}
