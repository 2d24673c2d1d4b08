//! Constraints as a schema declares them, their errors, and writes that use each other's rows.

use cannery::prelude::*;

use crate::support::*;
use crate::transactions::{batch_as, call};

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "teams"]
struct Team {
    #[primary_key]
    #[autoincrement]
    id: u32,
    #[unique]
    #[case_insensitive]
    name: String,
    #[default = 0]
    #[validate(RangeValidator(0, 10))]
    wins: i16,
    #[foreign_key(entity = "Player", column = "id")]
    captain: u32,
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "players"]
struct Player {
    #[primary_key]
    id: u32,
    #[unique(group = "shirt")]
    #[foreign_key(entity = "Team", column = "id", on_delete = "cascade")]
    team: u32,
    #[unique(group = "shirt")]
    number: u8,
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "lockers"]
#[check("period", |locker| locker.since().le(locker.until()))]
struct Locker {
    #[primary_key]
    #[autoincrement]
    id: u32,
    #[foreign_key(
        entity = "Player",
        column = "team",
        group = "shirt",
        on_delete = "set_null"
    )]
    team: Option<u32>,
    #[foreign_key(entity = "Player", column = "number", group = "shirt")]
    number: Option<u8>,
    #[default = 0]
    since: u16,
    until: Option<u16>,
}

#[derive(Table, Clone, Debug, PartialEq)]
#[table = "contracts"]
struct Contract {
    #[primary_key]
    #[foreign_key(entity = "Player", column = "id", on_delete = "restrict")]
    player: u32,
}

/// One team, of players 1 and 2. The first has a locker.
fn league() -> Db {
    let tables = [
        Team::describe(),
        Player::describe(),
        Locker::describe(),
        Contract::describe(),
    ];
    let db = Db::open(Memory::default(), &tables);
    let founding = Team::create().name("Ajax").captain(1).then(|team| {
        let player = |id: u8| {
            Player::create()
                .id(u32::from(id))
                .team(team.key())
                .number(id)
        };
        let locker = |player: cannery::model::EarlierRow<Player>| {
            Locker::create()
                .team(team.key())
                .number(player.get(Player::FIELDS.number()))
        };
        (player(2), player(1).then(locker))
    });
    let (team, (second, (_, locker))) = db.live().run(founding.defer_constraints()).unwrap();
    assert_eq!(
        (second.team, locker.team, locker.number),
        (team.id, Some(team.id), Some(1))
    );
    db
}

/// Also asserts that nothing has changed.
#[track_caller]
fn refusal<T: std::fmt::Debug>(db: &Db, write: impl Statement<Output = T>) -> DbmsError {
    let all = || ["teams", "players", "lockers", "contracts"].map(|table| db.rows(table));
    let before = all();
    let error = db.live().run(write).unwrap_err();
    assert_eq!(all(), before);
    error.cause().clone()
}

#[test]
fn a_cycle_of_required_keys_needs_its_constraints_deferred() {
    let db = league();
    let founding = |captain: u32| {
        Team::create()
            .name("PSV")
            .captain(captain)
            .then(|team| Player::create().id(3).team(team.key()).number(1))
    };
    assert!(matches!(
        refusal(&db, founding(3)),
        DbmsError::Query(QueryError::BrokenForeignKeyReference { .. })
    ));
    let expected = QueryError::ForeignKeyConstraintViolation {
        referencing_table: "teams".into(),
        field: "captain".into(),
    };
    assert_eq!(
        refusal(&db, founding(4).defer_constraints()),
        expected.into()
    );
    db.live().run(founding(3).defer_constraints()).unwrap();
    db.check_integrity();
}

#[test]
fn two_unique_values_can_be_swapped() {
    let db = league();
    db.live()
        .run(Team::create().name("PSV").captain(2))
        .unwrap();
    let team = Team::FIELDS;
    let rename =
        |id: u32, name: &str| Team::filter(team.id().eq(id)).update([team.name().set(name)]);
    refusal(&db, (rename(1, "psv"), rename(2, "Ajax")));
    assert!(
        refusal(&db, rename(1, "psv").defer_constraints())
            .to_string()
            .contains("teams.name")
    );
    db.live()
        .run((rename(1, "psv"), rename(2, "Ajax")).defer_constraints())
        .unwrap();

    let transaction = db.begin();
    transaction
        .run(rename(1, "AJAX").defer_constraints())
        .unwrap();
    transaction.run(rename(2, "Twente")).unwrap();
    db.live()
        .run(Team::create().name("twente").captain(2))
        .unwrap();
    transaction.commit().unwrap_err();
    assert_eq!(
        db.sql("SELECT name FROM teams").unwrap(),
        "psv\nAjax\ntwente"
    );
    db.check_integrity();
}

#[test]
fn errors_name_the_rule_and_where_it_is() {
    let db = league();
    let errors = [
        (
            refusal(&db, Locker::create().since(5).until(4)),
            ["period", "lockers", "until"],
        ),
        (
            refusal(&db, Locker::create().team(1).number(9)),
            ["players", "team = 1", "number = 9"],
        ),
        (
            refusal(&db, Team::all().update([Team::FIELDS.wins().increase(11)])),
            ["teams", "wins", "10"],
        ),
    ];
    for (error, names) in errors {
        assert!(
            names.iter().all(|name| error.to_string().contains(name)),
            "{error}"
        );
    }
    // As in SQL, NULL passes a check and a key.
    db.live().run(Locker::create().since(5).team(9)).unwrap();
}

#[test]
fn a_declared_action_holds_whatever_a_delete_asks_for() {
    let db = league();
    let contract = db.live().run(Contract::create().player(2)).unwrap();
    assert!(
        refusal(&db, Team::all().delete(DeleteBehavior::Cascade))
            .to_string()
            .contains("contracts")
    );
    db.live().run(contract.delete()).unwrap();
    assert_eq!(db.sql("DELETE FROM teams").unwrap(), "1");
    assert!(db.rows("players").is_empty());
    assert_eq!(
        db.sql("SELECT id, team, number FROM lockers").unwrap(),
        "1 | NULL | NULL"
    );
    db.check_integrity();
}

#[test]
fn composite_and_unique_keys_are_relations() {
    let db = league();
    db.live().run(Contract::create().player(2)).unwrap();
    let shirt = Locker::FIELDS.shirt();
    let players = db
        .live()
        .run(
            Player::all()
                .with(shirt.children())
                .with(Contract::FIELDS.player().child()),
        )
        .unwrap();
    let found = Vec::from_iter(
        players
            .iter()
            .map(|((player, lockers), contract)| (player.id, lockers.len(), contract.is_some())),
    );
    assert_eq!(found, [(1, 1, false), (2, 0, true)]);

    db.sql("UPDATE players SET number = 3 - number").unwrap();
    let (locker, owner) = db
        .live()
        .run(Locker::all().with(shirt.parent()))
        .unwrap()
        .remove(0);
    assert_eq!(
        (locker.number, owner.map(|player| player.id)),
        (Some(2), Some(1))
    );
    let with_locker = Player::filter(shirt.children().any(Locker::FIELDS.since().eq(0)))
        .select(Player::FIELDS.id());
    assert_eq!(db.live().run(with_locker).unwrap(), [1]);
}

#[test]
fn an_insert_can_meet_a_row_in_any_unique_key() {
    let db = league();
    let team = Team::FIELDS;
    let again = || Team::create().name("AJAX").captain(2).wins(3);
    assert_eq!(db.live().run(again().or_ignore()).unwrap(), None);
    let updated = db
        .live()
        .run(again().on_conflict(team.name()).update(team.wins()))
        .unwrap();
    assert_eq!(
        updated,
        Team {
            id: 1,
            name: "Ajax".into(),
            wins: 3,
            captain: 1
        }
    );
    let changed = db
        .live()
        .run(
            again()
                .on_conflict(team.name())
                .change([team.wins().increase(1)]),
        )
        .unwrap();
    assert_eq!(changed.wins, 4);
    refusal(
        &db,
        again()
            .on_conflict(team.name())
            .change([team.wins().increase(7)]),
    );
    refusal(&db, again().on_conflict(team.id()).ignore());
    assert!(
        refusal(&db, again().on_conflict(team.wins()).ignore())
            .to_string()
            .contains("unique indexes")
    );

    assert_eq!(db.sql("INSERT OR IGNORE INTO teams (name, captain) VALUES ('ajax', 1), ('PSV', 1) RETURNING name").unwrap(), "PSV");
    let sql = "INSERT INTO teams (name, captain) VALUES ('psv', 2) ON CONFLICT (name) \
        DO UPDATE SET wins = (SELECT count(*) FROM players WHERE id <= excluded.captain) RETURNING name, wins";
    assert_eq!(db.sql(sql).unwrap(), "PSV | 2");
}

#[test]
fn a_step_takes_a_value_only_from_one_earlier_row() {
    let db = league();
    let players = |filter| select("players", Query::builder().filter(filter).build());
    let sign = |steps_back, column| {
        insert("contracts", &[""; 0], [vec![]]).taking("player", steps_back, column)
    };
    for (first, second) in [
        (players(Filter::All), sign(1, "id")),
        (players(id(9)), sign(1, "id")),
        (players(id(1)), sign(2, "id")),
        (players(id(1)), sign(0, "id")),
        (players(id(1)), sign(1, "age")),
    ] {
        let error = db.live().batch(Batch::new([first, second])).unwrap_err();
        assert!(matches!(error, DbmsError::Step { index: 1, .. }), "{error}");
    }
    db.live()
        .batch(Batch::new([players(id(2)), sign(1, "id")]))
        .unwrap();
    assert_eq!(db.rows("contracts"), [row![2_u32]]);
}

#[test]
fn rows_that_are_alike_for_a_while_keep_their_order() {
    let db = Db::new("t: id Int32 key, mail Text unique, n Int32");
    db.add("t", [row![1, "a", 1], row![2, "b", 3], row![3, "c", 2]])
        .unwrap();
    let transaction = db.begin();
    transaction.apply(Operation::DeferConstraints).unwrap();
    transaction
        .apply(set("t", "mail", "z", Filter::All))
        .unwrap();
    for rest in [
        "WHERE mail = 'z' ORDER BY n DESC",
        "ORDER BY mail, n DESC LIMIT 3",
    ] {
        let (read, _) = db.translate(&format!("SELECT id FROM t {rest}")).unwrap();
        assert_eq!(
            transaction.apply(read).unwrap().rows,
            [row![2], row![3], row![1]],
            "{rest}"
        );
    }
    let (upsert, _) = db
        .translate("INSERT INTO t VALUES (4, 'z', 0) ON CONFLICT (mail) DO UPDATE SET n = 9")
        .unwrap();
    assert_fails!(
        transaction.apply(upsert),
        Query(QueryError::InvalidQuery(_))
    );
}

#[test]
fn a_caller_who_cannot_read_is_shown_no_part_of_a_key() {
    let db = league();
    let mut perms = IdentityPerms::default();
    perms
        .per_table
        .push((table_fingerprint("lockers"), TablePerms::UPDATE));
    let update = Batch::new([set("lockers", "number", 9_u8, Filter::All)]);
    let error = batch_as(&db, call(&db, "ada", &perms, None), update).unwrap_err();
    assert!(matches!(
        error.cause(),
        DbmsError::Query(QueryError::BrokenForeignKeyReference {
            key: Value::Null,
            ..
        })
    ));
}

#[test]
fn a_batch_that_only_defers_and_reads_is_not_remembered() {
    let db = league();
    let before = db.image();
    db.live()
        .run(Team::all().defer_constraints().idempotency_key("key"))
        .unwrap();
    assert!(db.image() == before);
}

fn with_actions(schema: &str, cascading: &str) -> Db {
    let mut all = tables(schema);
    for column in all.iter_mut().flat_map(|table| &mut table.columns) {
        if column.name == cascading {
            column.set_on_delete(cannery::__private::OnDelete::Cascade);
        }
    }
    Db::open(Memory::default(), &all)
}

#[test]
fn a_sweep_spares_the_children_of_a_row_that_must_stay() {
    let db = with_actions(
        "users: id Int32 key; posts: id Int32 key, owner Int32 ->users.id; bills: id Int32 key ->users.id",
        "owner",
    );
    db.add("users", [row![1]]).unwrap();
    db.add("bills", [row![1]]).unwrap();
    db.add("posts", (0..3000).map(|id| row![id, 1])).unwrap();
    db.limit_work(20_000_000);
    let first_call = db.apply(delete("users", Filter::All).at(PageAt::First));
    assert_fails!(
        first_call,
        Query(QueryError::ForeignKeyConstraintViolation { .. })
    );

    db.limit_work(i64::MAX);
    let steps = [
        Operation::DeferConstraints,
        delete("users", Filter::All).at(PageAt::First),
        delete("bills", Filter::All),
    ];
    db.live().batch(Batch::new(steps)).unwrap();
    assert!(db.rows("posts").is_empty());
}

#[test]
fn a_sweep_takes_children_that_refer_to_each_other_in_any_order_of_tables() {
    let lines = "lines: id Int32 key, owner Int32 ->orders.id";
    let parcels = "parcels: id Int32 key ->lines.id, owner Int32 ->orders.id";
    for [first, second] in [[lines, parcels], [parcels, lines]] {
        let db = with_actions(&format!("orders: id Int32 key; {first}; {second}"), "owner");
        db.sql("INSERT INTO orders VALUES (1)").unwrap();
        db.add("lines", pairs(1..2)).unwrap();
        db.add("parcels", pairs(1..2)).unwrap();
        assert_eq!(
            db.apply(delete("orders", Filter::All).at(PageAt::First))
                .unwrap()
                .count,
            1
        );
    }
}

#[test]
fn a_check_with_no_result_is_named() {
    #[derive(Table, Clone, Debug)]
    #[table = "shares"]
    #[check("fair", |share| (share.id() / share.parts()).ge(0))]
    struct Share {
        #[primary_key]
        id: i32,
        parts: i32,
    }
    database!(db, Share = "shares");
    let error = db
        .run(Share::create().id(1).parts(0))
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("'fair' of 'shares'") && error.contains("division by zero"),
        "{error}"
    );
}

#[test]
fn distinct_texts_are_joined_without_their_case() {
    let mut all = tables("t: id Int32 key, name Text");
    all[0].columns[1].folds_case = true;
    let db = Db::open(Memory::default(), &all);
    db.add("t", [row![1, "Bob"], row![2, "BOB"], row![3, "al"]])
        .unwrap();
    assert_eq!(
        db.sql("SELECT group_concat(DISTINCT name) FROM t").unwrap(),
        "Bob,al"
    );
}

#[test]
fn a_sweep_first_takes_what_holds_on_to_its_other_children() {
    let addresses = "addresses: id Int32 key, owner Int32 ->users.id";
    let orders = "orders: id Int32 key, owner Int32 ->users.id";
    let parcels = "parcels: id Int32 key ->addresses.id, owner Int32 ->orders.id";
    for [first, second] in [[addresses, orders], [orders, addresses]] {
        let db = with_actions(
            &format!("users: id Int32 key; {parcels}; {first}; {second}"),
            "owner",
        );
        db.add("users", [row![1]]).unwrap();
        for table in ["addresses", "orders", "parcels"] {
            db.add(table, pairs(1..2)).unwrap();
        }
        assert_eq!(
            db.apply(delete("users", Filter::All).at(PageAt::First))
                .unwrap()
                .count,
            1
        );
    }
}
