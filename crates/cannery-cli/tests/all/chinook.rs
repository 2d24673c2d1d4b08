//! The Chinook sample database, from the folder of CSV files that `CHINOOK_DIR` names.

use crate::support::Folder;

#[test]
fn it_imports_answers_its_questions_and_survives_an_export() {
    let data = std::env::var("CHINOOK_DIR")
        .expect("set CHINOOK_DIR to the folder of Chinook's CSV files, or leave this test out with `-- --skip chinook`");
    let db = Folder::serving("test-chinook");
    db.ok(&[
        "import",
        std::path::absolute(data).unwrap().to_str().unwrap(),
    ]);
    assert!(db.ok(&["check"]).contains("15607 rows"));
    for (question, answer) in [
        ("SELECT count(*), sum(total) FROM invoice", "412,2328.60"),
        (
            "SELECT billing_country, sum(total) AS sales FROM invoice GROUP BY 1 ORDER BY sales DESC LIMIT 2",
            "USA,523.06\nCanada,303.96",
        ),
        (
            "SELECT count(*) FROM track JOIN album USING (album_id) JOIN artist a USING (artist_id) WHERE a.name = 'Iron Maiden'",
            "213",
        ),
        (
            "SELECT count(*) FROM artist a LEFT JOIN album b ON b.artist_id = a.artist_id WHERE b.album_id IS NULL",
            "71",
        ),
        ("SELECT count(*) FROM track WHERE composer IS NULL", "977"),
    ] {
        assert_eq!(db.rows(question), answer, "{question}");
    }
    db.ok(&["sql", "UPDATE track SET composer = '' WHERE track_id = 1"]);
    db.assert_round_trips("test-chinook");
}
