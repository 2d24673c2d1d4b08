//! Stored names, optional embedded types and newtype ids, and migrations to and from them.

use cannery::prelude::*;

use crate::support::*;

#[derive(Embed, Clone, Copy, Debug, PartialEq)]
#[transparent]
struct FilmId(u32);

#[derive(Embed, Clone, Debug, PartialEq)]
enum Rating {
    G,
    #[stored_as = "PG-13"]
    #[renamed_from("Pg13")]
    Pg13,
    Banned {
        by: String,
    },
}

#[derive(Embed, Clone, Debug, PartialEq)]
struct Studio {
    #[stored_as = "town"]
    #[renamed_from("city")]
    city: Option<String>,
    staff: u32,
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "films"]
struct Film {
    #[primary_key]
    #[autoincrement]
    id: FilmId,
    #[stored_as = "FilmTitle"]
    #[renamed_from("title")]
    title: String,
    rating: Option<Rating>,
    studio: Option<Studio>,
}

mod required {
    use super::*;

    #[derive(Embed, Clone, Debug, PartialEq)]
    pub enum Rating {
        G,
        Pg13,
        Banned { by: String },
    }

    #[derive(Embed, Clone, Debug, PartialEq)]
    pub struct Studio {
        pub city: Option<String>,
        pub staff: u32,
    }

    #[derive(Table, Clone, Debug)]
    #[table = "films"]
    pub struct Film {
        #[primary_key]
        #[autoincrement]
        pub id: u32,
        pub title: String,
        pub rating: Rating,
        pub studio: Studio,
    }
}

fn films() -> Db {
    let db = Db::open(Memory::default(), &[Film::describe()]);
    let studio = Studio {
        city: None,
        staff: 3,
    };
    let films = (
        Film::create()
            .title("Up")
            .rating(Rating::Pg13)
            .studio(studio),
        Film::create().title("Down"),
        Film::create()
            .title("Out")
            .rating(Rating::Banned { by: "all".into() }),
    );
    db.live().run(films).unwrap();
    db
}

#[test]
fn sql_has_the_stored_names_and_rust_its_own() {
    let db = films();
    assert_eq!(
        db.columns_of("films"),
        [
            "id",
            "FilmTitle",
            "rating",
            "rating_banned_by",
            "studio",
            "studio_town",
            "studio_staff"
        ]
    );
    assert_eq!(
        db.sql(r#"SELECT id, "FilmTitle" FROM films WHERE rating = 'PG-13'"#)
            .unwrap(),
        "1 | Up"
    );
    db.sql("UPDATE films SET rating = 'Pg14' WHERE id = 1")
        .unwrap_err();
    let film = Film::FIELDS;
    let among = |ratings: Vec<Rating>| {
        db.live()
            .run(Film::filter(film.rating().in_list(ratings)).select(film.id()))
            .unwrap()
    };
    assert_eq!(
        among(vec![
            Rating::G,
            Rating::Pg13,
            Rating::Banned { by: "some".into() }
        ]),
        [FilmId(1)]
    );
    assert_eq!(
        among(vec![Rating::Banned { by: "all".into() }]),
        [FilmId(3)]
    );
    assert_eq!(among(Vec::new()), []);
}

#[test]
fn an_optional_embedded_type_is_all_there_or_all_absent() {
    let db = films();
    let film = Film::FIELDS;
    let absent = || {
        db.live()
            .run(Film::filter(film.studio().is_null()).select(film.id()))
            .unwrap()
    };
    assert_eq!(absent(), [FilmId(2), FilmId(3)]);
    for half in [
        "studio_town = 'Rome' WHERE id = 2",
        "studio_staff = NULL WHERE id = 1",
        "studio = NULL WHERE id = 1",
        "rating = NULL WHERE id = 3",
    ] {
        db.sql(&format!("UPDATE films SET {half}")).expect_err(half);
    }
    db.sql(r#"INSERT INTO films ("FilmTitle", studio_staff) VALUES ('In', 8)"#)
        .unwrap();
    let inserted = db.live().run(Film::get(FilmId(4))).unwrap().unwrap();
    assert_eq!(
        inserted.studio,
        Some(Studio {
            city: None,
            staff: 8
        })
    );
    db.live()
        .run(Film::all().update([film.studio().set(None)]))
        .unwrap();
    assert_eq!(absent().len(), 4);
    db.check_integrity();
}

#[test]
fn a_migration_keeps_the_values_under_their_new_names_and_options() {
    let mut db = Db::open(Memory::default(), &[required::Film::describe()]);
    let studio = required::Studio {
        city: Some("Rome".into()),
        staff: 3,
    };
    db.live()
        .run(
            required::Film::create()
                .title("Up")
                .rating(required::Rating::Pg13)
                .studio(studio),
        )
        .unwrap();
    db.reopen_as(&[Film::describe()]);
    db.live().migrate(MigrationPolicy::default()).unwrap();
    let expected = Film {
        id: FilmId(1),
        title: "Up".into(),
        rating: Some(Rating::Pg13),
        studio: Some(Studio {
            city: Some("Rome".into()),
            staff: 3,
        }),
    };
    assert_eq!(db.live().run(Film::all()).unwrap(), [expected]);
    assert_eq!(
        db.live().run(Film::create().title("Down")).unwrap().id,
        FilmId(2)
    );
    db.check_integrity();
}

macro_rules! places {
    ($module:ident, $inner:ty, { $($more:tt)* }) => {
        mod $module {
            use super::*;

            #[derive(Embed, Clone, Debug, PartialEq)]
            pub struct Whole {
                pub lat: Option<i32>,
            }

            #[derive(Embed, Clone, Debug, PartialEq)]
            pub struct Site {
                pub geo: $inner,
                $($more)*
            }

            #[derive(Embed, Clone, Debug, PartialEq)]
            pub enum State {
                Open,
                Held { at: $inner },
            }

            #[derive(Table, Clone, Debug)]
            #[table = "places"]
            pub struct Place {
                #[primary_key]
                pub id: u32,
                pub site: Option<Site>,
                pub state: State,
            }
        }
    };
}

places!(before, Whole, {});
places!(after, Option<Whole>, { #[default = 7] pub floor: i32, });

#[test]
fn a_migration_fills_new_parts_only_where_their_whole_is_present() {
    let mut db = Db::open(Memory::default(), &[before::Place::describe()]);
    let geo = before::Whole { lat: None };
    let place = before::Place::create;
    let rows = (
        place().id(1).state(before::State::Held { at: geo.clone() }),
        place()
            .id(2)
            .site(before::Site { geo })
            .state(before::State::Open),
    );
    db.live().run(rows).unwrap();
    db.reopen_as(&[after::Place::describe()]);
    db.live().migrate(MigrationPolicy::default()).unwrap();

    let geo = Some(after::Whole { lat: None });
    let place = after::Place::FIELDS;
    let found = db
        .live()
        .run(after::Place::all().select((place.site(), place.state())))
        .unwrap();
    let held = after::State::Held { at: geo.clone() };
    assert_eq!(
        found,
        [
            (None, held),
            (Some(after::Site { geo, floor: 7 }), after::State::Open)
        ]
    );
    db.check_integrity();
}

#[test]
fn a_flag_that_is_false_is_no_optional_struct() {
    #[derive(Table, Clone, Debug)]
    #[table = "t"]
    struct Pin {
        #[primary_key]
        id: i32,
        geo: Option<before::Whole>,
    }
    let mut db = Db::new("t: id Int32 key, geo Boolean");
    db.add("t", [row![1, false]]).unwrap();
    db.reopen_as(&[Pin::describe()]);
    assert_fails!(
        db.live().migrate(MigrationPolicy::default()),
        Migration(MigrationError::ConstraintViolation { .. })
    );
}

#[test]
fn an_earlier_value_equals_what_the_same_value_would() {
    let db = films();
    let film = Film::FIELDS;
    let alike = Film::create().title("On").rating(Rating::Pg13).then(|new| {
        let count = |condition| Film::filter(condition).count();
        (
            count(film.rating().eq(new.get(film.rating()))),
            count(film.studio().eq(new.get(film.studio()))),
        )
    });
    assert_eq!(db.live().run(alike).unwrap().1, (2, 3));
}

#[test]
fn nullable_columns_become_an_optional_struct_and_lose_no_value() {
    #[derive(Embed, Clone, Debug, PartialEq)]
    struct Geo {
        lat: i32,
        lon: i32,
    }
    #[derive(Table, Clone, Debug)]
    #[table = "t"]
    struct Pin {
        #[primary_key]
        id: i32,
        geo: Option<Geo>,
    }
    let old = "t: id Int32 key, geo_lat Int32?, geo_lon Int32?";
    let mut db = Db::new(old);
    db.sql("INSERT INTO t VALUES (1, 5, 6), (2, NULL, NULL), (3, NULL, 7)")
        .unwrap();
    db.reopen_as(&[Pin::describe()]);
    assert_fails!(
        db.live().migrate(MigrationPolicy::default()),
        Migration(MigrationError::ConstraintViolation { .. })
    );
    db.reopen_as(&tables(old));
    db.sql("DELETE FROM t WHERE id = 3").unwrap();
    db.reopen_as(&[Pin::describe()]);
    db.live().migrate(MigrationPolicy::default()).unwrap();
    assert_eq!(
        db.live().run(Pin::all().select(Pin::FIELDS.geo())).unwrap(),
        [Some(Geo { lat: 5, lon: 6 }), None]
    );
}
