//! A caller built for each version of a schema, against a database of each other one. They agree by name: it gets the
//! right value or an error, and changes nothing but what it meant to.

mod versions;

use std::collections::{BTreeMap, BTreeSet};

use cannery::__private::Registry;
use cannery::prelude::*;
use rand::prelude::*;
use serde_json::{Value as Plain, json};

use versions::{Embedded, Request, Route, Version};

const ACCOUNTS: u32 = 3;
/// One request in this many goes through a client, since Candid is slow in a debug build.
const CLIENT_SHARE: u32 = 12;

/// Values for a field of this name. The first that a type takes fits every version that has a like type.
fn candidates(rng: &mut StdRng, field: &str) -> Plain {
    let a = rng.random_range(1..4);
    let b = rng.random_range(11..14);
    let text = format!("{field} {a}");
    match field {
        "owner" => json!([a % 2]),
        "amount" => json!([b, 300, -1, 1_u64 << 40, b.to_string()]),
        "fee" => json!([a]),
        "rate" => json!([f64::from(a) / 4.0, 0.1]),
        "place" => json!([{ "lat": a, "lon": b, "height": 99 }, { "lat": a, "lon": b }]),
        "status" => json!([
            { "Held": { "days": a } }, { "Held": { "days": a, "by": b } }, { "Late": { "days": a } },
            { "Gone": { "days": a } }, "Open",
        ]),
        "prefs" => json!([
            { "size": a }, { "size": a, "note": "n", "remark": "r", "theme": "t" }, { "size": 300 },
        ]),
        "tier" => json!([{ "Paid": { "months": a, "seats": b } }, "Free", "Trial"]),
        "marks" => json!([[a, b], [], [300], [-1], [a.to_string()]]),
        _ => json!([text, null]),
    }
}

fn random_account(rng: &mut StdRng, version: &Version, key: u32) -> Plain {
    let is_tame = rng.random();
    let mut account = json!({ "id": key });
    for (field, fit) in version.fields.iter().filter(|(field, _)| *field != "id") {
        let candidates = candidates(rng, field);
        let mut fitting = candidates.as_array().unwrap().iter().filter_map(fit);
        let value = if is_tame {
            fitting.next()
        } else {
            fitting.choose(rng)
        };
        account[field] = value.unwrap();
    }
    account
}

fn owner(key: u64) -> Plain {
    json!({ "id": key, "name": format!("name {key}"), "city": format!("city {key}"), "country": "PE" })
}

/// Whether all that the caller has is what the database has under the same name. What is absent counts as null.
fn agrees(own: &Plain, stored: &Plain) -> bool {
    match (own, stored) {
        (Plain::Object(own), Plain::Object(_)) => {
            own.iter().all(|(name, own)| agrees(own, &stored[name]))
        }
        (Plain::Array(own), Plain::Array(stored)) => {
            own.len() == stored.len()
                && own
                    .iter()
                    .zip(stored)
                    .all(|(own, stored)| agrees(own, stored))
        }
        _ => own == stored,
    }
}

/// One caller and one database.
struct Pair<'a> {
    caller: &'a Version,
    database: &'a Version,
    db: &'a Embedded<'a>,
    /// The accounts, as the database's own version reads them.
    rows: BTreeMap<u32, Plain>,
    /// Whether nothing stands between the two, so that no request may fail.
    must_work: bool,
    met: &'a mut Met,
    rng: &'a mut StdRng,
}

impl Pair<'_> {
    fn as_database(&self, request: Request) -> Plain {
        let route = Route {
            is_remote: false,
            db: self.db,
        };
        (self.database.send)(route, request).unwrap().unwrap()
    }

    fn stored(&self) -> BTreeMap<u32, Plain> {
        let rows = self.as_database(Request::All);
        let keyed = |row: &Plain| (row["id"].as_u64().unwrap() as u32, row.clone());
        rows.as_array().unwrap().iter().map(keyed).collect()
    }

    fn note(&mut self, route: Route<'_>, request: &Request, outcome: &str) {
        let request = format!("{request:?}");
        let kind = request.split('(').next().unwrap();
        if self.caller.name != self.database.name {
            let route = if route.is_remote {
                "client"
            } else {
                "embedded"
            };
            self.met.insert(format!("{route}: {kind} {outcome}"));
        }
    }

    /// Gives `None` for the database's error, and null if only the answer to a write cannot be read.
    fn send(&mut self, request: Request) -> Option<Plain> {
        let route = Route {
            is_remote: self.rng.random_ratio(1, CLIENT_SHARE),
            db: self.db,
        };
        let reply = (self.caller.send)(route, request.clone());
        println!("  {request:?}: {reply:?}");
        let is_write = matches!(
            request,
            Request::Create(_) | Request::CreateOrUpdate(_) | Request::Save(_)
        );
        assert!(!self.must_work || matches!(reply, Ok(Ok(_))));
        match reply {
            Ok(Ok(answer)) => {
                self.note(route, &request, "works");
                Some(answer)
            }
            Ok(Err(error)) => {
                let is_unclear = matches!(
                    error.cause(),
                    DbmsError::Query(QueryError::Internal(_)) | DbmsError::Memory(_)
                );
                assert!(!is_unclear, "{error}");
                assert_eq!(self.stored(), self.rows, "an error changed something");
                self.note(route, &request, "fails");
                None
            }
            Err(CallError::BadReply(_)) if is_write => Some(Plain::Null),
            Err(error) => panic!("{error}"),
        }
    }

    #[track_caller]
    fn read(&mut self, request: Request, expected: Plain) {
        if let Some(answer) = self.send(request) {
            assert!(agrees(&answer, &expected), "got {answer}\nfor {expected}");
        }
    }

    fn stored_owner(&self, key: u64) -> Plain {
        let mut owner = owner(key);
        if (self.database.schema)().0[0].columns.len() == 3 {
            owner["country"] = Plain::Null;
        }
        owner
    }

    fn check_reads(&mut self) {
        let rows: Vec<Plain> = self.rows.values().cloned().collect();
        self.read(Request::All, json!(rows));
        for (key, row) in (0..).zip(&rows) {
            self.read(Request::Get(key), row.clone());
        }
        if let Some(page) = self.send(Request::Page) {
            assert!(agrees(&page["items"], &json!(rows[..2])), "{page}");
        }
        for (field, _) in self.caller.fields {
            self.read(
                Request::Select(field),
                rows.iter().map(|row| row[field].clone()).collect(),
            );
        }
        let with_owner =
            |row: &Plain| json!([row, self.stored_owner(row["owner"].as_u64().unwrap())]);
        self.read(Request::WithOwner, rows.iter().map(with_owner).collect());
        let with_accounts = |key: u64| {
            let accounts: Vec<_> = rows.iter().filter(|row| row["owner"] == key).collect();
            json!([self.stored_owner(key), accounts])
        };
        self.read(
            Request::OwnersWithAccounts,
            (0..2).map(with_accounts).collect(),
        );
    }

    /// A row with a part that the caller does not know of may match or not.
    #[track_caller]
    fn assert_matched(&self, field: &str, value: &Plain, has_matched: impl Fn(u32) -> bool) {
        for (key, row) in &self.rows {
            let may_match = agrees(value, &row[field]);
            let must_match = may_match && agrees(&row[field], value);
            let is_right = if has_matched(*key) {
                may_match
            } else {
                !must_match
            };
            assert!(is_right, "{field} = {value} against {row}");
        }
    }

    /// A value of the caller's type, if possible the one that a row has.
    fn probe(&mut self, field: &str) -> Plain {
        let row = self.rows.values().choose(self.rng).unwrap();
        let stored = self.caller.fit(field, &row[field]);
        stored.unwrap_or_else(|| random_account(self.rng, self.caller, 0)[field].clone())
    }

    fn check_filters(&mut self, is_tried: fn(&str) -> bool) {
        let fields = self.caller.fields.iter().map(|(field, _)| *field);
        let fields: Vec<&str> = fields.filter(|field| is_tried(field)).collect();
        for field in &fields {
            let value = self.probe(field);
            if let Some(keys) = self.send(Request::Filter(field, value.clone())) {
                let keys = keys.as_array().unwrap();
                self.assert_matched(field, &value, |key| keys.contains(&json!(key)));
            }
        }
        let Some(field) = fields.choose(self.rng) else {
            return;
        };
        let value = self.probe(field);
        if self
            .send(Request::DeleteWhere(field, value.clone()))
            .is_some()
        {
            let after = self.stored();
            self.assert_matched(field, &value, |key| !after.contains_key(&key));
        }
    }

    /// The fields that are `given` must now be stored. All else stays, or in a new row has its default.
    fn write(&mut self, request: Request, key: u32, given: &Plain) {
        let Some(answer) = self.send(request) else {
            return;
        };
        let mut after = self.stored();
        let row = after.remove(&key).unwrap();
        let before = self.rows.remove(&key).unwrap_or(json!({ "fee": 7 }));
        let mut given = given.clone();
        // A float is rounded to its column's width, as it is for any caller.
        if let Some(rate) = given.get_mut("rate") {
            *rate = self.database.fit("rate", rate).unwrap();
        }
        assert!(agrees(&given, &row), "gave {given}\nstored {row}");
        assert!(!answer.is_object() || agrees(&answer, &row));
        for (field, value) in row.as_object().unwrap() {
            assert!(
                given.get(field).is_some() || *value == before[field],
                "{field} of {before} is now {value}"
            );
        }
        assert_eq!(after, self.rows);
        self.rows.insert(key, row);
    }

    fn check_writes(&mut self) {
        for key in 0..ACCOUNTS {
            if let Some(mut copy) = self.send(Request::Get(key)) {
                let change = json!({ "owner": 1 - copy["owner"].as_u64().unwrap() });
                copy["owner"] = change["owner"].clone();
                self.write(Request::Save(copy), key, &change);
            }
        }
        let other = random_account(self.rng, self.caller, 0);
        for (field, _) in self
            .caller
            .fields
            .iter()
            .filter(|(field, _)| *field != "id")
        {
            let value = &other[field];
            self.write(
                Request::Update(0, field, value.clone()),
                0,
                &json!({ *field: value }),
            );
        }
        let new = random_account(self.rng, self.caller, ACCOUNTS);
        self.write(Request::Create(new.clone()), ACCOUNTS, &new);
        for key in [1, ACCOUNTS + 1] {
            let row = random_account(self.rng, self.caller, key);
            self.write(Request::CreateOrUpdate(row.clone()), key, &row);
        }
        let copy = random_account(self.rng, self.caller, 2);
        if self.send(Request::Delete(copy)).is_some() {
            self.rows.remove(&2);
            assert_eq!(self.stored(), self.rows);
        }
    }
}

/// The cases that were met, as a request's kind and its outcome.
type Met = BTreeSet<String>;

fn meet(
    rng: &mut StdRng,
    caller: &Version,
    database: &Version,
    met: &mut Met,
    check: fn(&mut Pair<'_>),
) {
    let context = DbmsContext::new(HeapMemoryProvider::default());
    let schema = (database.schema)();
    context.register(&schema).unwrap();
    let alike = ["first", "reordered"];
    let is_covered = alike.contains(&caller.name)
        && (alike.contains(&database.name) || database.name == "added");
    let mut pair = Pair {
        caller,
        database,
        db: &WasmDbmsDatabase::oneshot(&context, schema),
        rows: (0..ACCOUNTS)
            .map(|key| (key, random_account(rng, database, key)))
            .collect(),
        must_work: is_covered || caller.name == database.name,
        met,
        rng,
    };
    for key in 0..2 {
        pair.as_database(Request::CreateOwner(owner(key)));
    }
    for row in pair.rows.values() {
        pair.as_database(Request::Create(row.clone()));
    }
    assert_eq!(pair.stored(), pair.rows);
    check(&mut pair);
}

/// `CANNERY_SOAK` and `CANNERY_SEED` work as they do for the embedded database's tests.
fn seeds() -> std::ops::Range<u64> {
    let number = |name| std::env::var(name).ok().map(|n| n.parse::<u64>().unwrap());
    match number("CANNERY_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..number("CANNERY_SOAK").unwrap_or(1),
    }
}

/// Runs `check` on every pair of versions, and asserts that these cases occur between two that differ.
fn meet_all(cases: &[&str], check: fn(&mut Pair<'_>)) {
    let versions = versions::all();
    let mut met = Met::new();
    let mut failed = Vec::new();
    for seed in seeds() {
        let mut streams = StdRng::seed_from_u64(seed);
        for caller in &versions {
            for database in &versions {
                let title = format!(
                    "CANNERY_SEED={seed}: caller '{}', database '{}'",
                    caller.name, database.name
                );
                println!("{title}");
                let mut rng = StdRng::from_rng(&mut streams);
                let run = || meet(&mut rng, caller, database, &mut met, check);
                if std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err() {
                    failed.push(title);
                }
            }
        }
    }
    assert!(failed.is_empty(), "{failed:#?}");
    for case in cases {
        for route in ["embedded", "client"] {
            assert!(
                met.contains(&format!("{route}: {case}")),
                "never met: {route}: {case}"
            );
        }
    }
}

#[test]
fn a_read_gives_the_right_value_or_an_error() {
    let cases = [
        "Get works",
        "Get fails",
        "Page works",
        "Select works",
        "Select fails",
        "WithOwner works",
        "OwnersWithAccounts works",
    ];
    meet_all(&cases, |pair| pair.check_reads());
}

#[test]
fn a_write_changes_what_the_caller_changed_or_nothing() {
    let cases = [
        "Save works",
        "Update works",
        "Update fails",
        "Create works",
        "Create fails",
        "CreateOrUpdate works",
        "Delete works",
    ];
    meet_all(&cases, |pair| {
        if pair.caller.name != "grown JSON" {
            pair.check_writes();
        }
    });
}

/// Were it taken, the next save by a caller of the database's own version would lose it.
#[test]
fn a_json_member_that_the_database_lacks_is_not_taken_in_silence() {
    meet_all(&[], |pair| {
        if pair.caller.name == "grown JSON" {
            pair.check_writes();
        }
    });
}

#[test]
fn a_filter_matches_the_right_rows_or_gives_an_error() {
    meet_all(
        &["Filter works", "Filter fails", "DeleteWhere works"],
        |pair| {
            pair.check_filters(|field| field != "prefs");
        },
    );
}

#[test]
fn a_filter_on_a_json_field_matches_the_right_rows_or_gives_an_error() {
    meet_all(&["Filter works"], |pair| {
        pair.check_filters(|field| field == "prefs")
    });
}
