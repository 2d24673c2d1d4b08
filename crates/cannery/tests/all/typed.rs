//! Typed statements on an embedded database. The client suite runs the same layer through canisters.

use cannery::prelude::*;

use crate::support::pass_seconds;

#[derive(Debug, Clone, PartialEq, Table)]
#[table = "notes"]
struct Note {
    #[primary_key]
    #[auto_uuid]
    id: Uuid,
    #[unique]
    title: String,
    #[default = 3]
    stars: u8,
    #[foreign_key(entity = "Note", column = "id")]
    parent: Option<Uuid>,
    #[created_at]
    created_at: DateTime,
    #[updated_at]
    updated_at: DateTime,
    #[version]
    version: u64,
}

#[test]
fn the_database_fills_keys_defaults_and_times() {
    database!(db, Note = "notes");
    pass_seconds(1);
    let notes = db
        .run(Vec::from_iter(
            (0..50).map(|number| Note::create().title(number.to_string())),
        ))
        .unwrap();
    assert!(notes.is_sorted_by(|a, b| a.id < b.id));
    assert_eq!(
        (notes[0].stars, notes[0].parent, notes[0].updated_at),
        (3, None, notes[0].created_at)
    );

    pass_seconds(60);
    let saved = db
        .run(
            Note {
                stars: 5,
                ..notes[0].clone()
            }
            .save(),
        )
        .unwrap();
    assert_eq!((saved.stars, saved.created_at), (5, notes[0].created_at));
    assert!(
        saved.updated_at.timestamp_micros() - saved.created_at.timestamp_micros() >= 60_000_000
    );
    assert_eq!(db.run(Note::get_by_title("0")).unwrap(), Some(saved));
}

#[test]
fn a_stale_copy_can_be_neither_saved_nor_deleted() {
    database!(db, Note = "notes");
    let stale = db.run(Note::create().title("a")).unwrap();
    db.run(Note::all().update([Note::FIELDS.stars().increase(1)]))
        .unwrap();
    let conflict = DbmsError::from(QueryError::VersionConflict {
        table: "notes".into(),
    });
    assert_eq!(db.run(stale.clone().save()), Err(conflict.clone()));
    assert_eq!(db.run(stale.clone().delete()), Err(conflict));

    let fresh = db.run(Note::get(stale.id)).unwrap().unwrap();
    assert_eq!((fresh.stars, fresh.version), (4, stale.version + 1));
    db.run(fresh.clone().delete()).unwrap();
    assert_eq!(db.run(fresh.save()), Err(QueryError::RecordNotFound.into()));
}

#[test]
fn relations_nest_in_both_directions() {
    database!(db, Note = "notes");
    let root = db.run(Note::create().title("root")).unwrap();
    let child = db
        .run(Note::create().title("child").parent(root.id))
        .unwrap();
    let leaf = db
        .run(Note::create().title("leaf").parent(child.id))
        .unwrap();
    let parent = Note::FIELDS.parent();
    let tree = Note::filter(parent.is_null()).with(parent.children().with(parent.children()));
    assert_eq!(
        db.run(tree).unwrap(),
        [(root.clone(), vec![(child.clone(), vec![leaf.clone()])])]
    );
    let upward = [
        (root.clone(), None),
        (child.clone(), Some(root)),
        (leaf, Some(child)),
    ];
    assert_eq!(db.run(Note::all().with(parent.parent())).unwrap(), upward);
}

#[test]
fn a_tuple_is_all_or_nothing_and_its_error_names_the_step() {
    database!(db, Note = "notes");
    let (note, count, exists) = db
        .run((
            Note::create().title("a"),
            Note::all().count(),
            Note::all().exists(),
        ))
        .unwrap();
    assert_eq!((note.title.as_str(), count, exists), ("a", 1, true));
    let twice = db.run((Note::create().title("b"), Note::create().title("a")));
    assert!(matches!(twice, Err(DbmsError::Step { index: 1, .. })));
    let miscounted = db
        .run((Note::create().title("c"), Note::all().expect_rows(1)))
        .unwrap_err();
    assert_eq!(
        miscounted.cause(),
        &QueryError::UnexpectedRowCount {
            expected: 1,
            actual: 2
        }
        .into()
    );
    assert_eq!(
        db.run(Note::all().select(Note::FIELDS.title())).unwrap(),
        ["a"]
    );
}
