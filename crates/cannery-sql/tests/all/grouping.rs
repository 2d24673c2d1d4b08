//! A grouped query may select just the columns that its keys decide.

use crate::Db;

#[test]
fn a_column_is_taken_if_every_group_has_one_value_of_it() {
    let db = Db::new();
    let joined = "FROM team t JOIN player p ON p.team = t.id";
    let left = "FROM player p LEFT JOIN team t ON p.team = t.id";
    let totals = "(SELECT team, sum(score) AS total FROM player GROUP BY team) s";
    for (query, is_decided) in [
        ("t.name FROM team t GROUP BY id".to_owned(), true),
        ("t.name FROM team t GROUP BY id / 2".to_owned(), false),
        ("t.name FROM team t WHERE id = 1".to_owned(), true),
        ("t.name FROM team t WHERE id = 1 OR id = 2".to_owned(), false),
        (format!("t.name {joined} GROUP BY p.team"), true),
        (format!("t.name {joined} GROUP BY p.id"), true),
        (format!("p.name {joined} GROUP BY t.id"), false),
        ("t.name FROM team t, player p WHERE t.id = p.team GROUP BY p.team".to_owned(), true),
        ("t.name FROM team t JOIN player p ON p.team <= t.id GROUP BY p.team".to_owned(), false),
        (format!("t.name {left} GROUP BY p.team"), true),
        (format!("t.name {left} AND p.score > 1 GROUP BY p.team"), false),
        (format!("p.team {left} GROUP BY t.id"), false),
        ("t.name FROM player p RIGHT JOIN team t ON p.team = t.id GROUP BY p.team".to_owned(), false),
        ("t.name FROM team t JOIN event e ON t.id = 1 RIGHT JOIN player p ON p.id = e.key GROUP BY p.name".to_owned(), false),
        (format!("s.total FROM team t JOIN {totals} ON s.team = t.id GROUP BY t.id"), true),
        (format!("s.total FROM team t LEFT JOIN {totals} ON s.total > t.rank GROUP BY s.team"), false),
        ("name FROM (SELECT * FROM team) GROUP BY id".to_owned(), true),
        ("name FROM (SELECT * FROM team UNION ALL SELECT id, 'x', rank FROM team) GROUP BY id".to_owned(), false),
        ("(SELECT t.name) FROM team t GROUP BY rank".to_owned(), false),
    ] {
        match db.run(&format!("SELECT count(*), {query}"), &[]) {
            Ok(_) => assert!(is_decided, "{query}"),
            Err(error) => assert!(!is_decided && error.to_string().contains("must be in GROUP BY"), "{query}: {error}"),
        }
    }
}

#[test]
fn with_no_keys_there_is_one_group_even_of_no_rows() {
    let found = Db::new()
        .run("SELECT name, count(*) FROM team WHERE id = 1", &[])
        .unwrap();
    assert_eq!(found.rows, [[cannery::Value::Null, 0_u64.into()]]);
}
