//! Random chains through compiled versions of a JSON, a custom and an embedded type.
//!
//! The model holds each value as serde sees it. In the custom and embedded types, `#[serde(rename)]` gives a variant or
//! a field the identity that it keeps under every name; the database does not use serde for those.

use std::cell::Cell;
use std::collections::BTreeMap;

use cannery::__private::{Budget, Field, TableDef, values_of};
use cannery::prelude::*;
use rand::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Meaning, json};

use crate::random::pick;
use crate::support::*;

/// A table of a key and one field, with that field's type erased.
#[derive(Clone, Copy)]
struct Version {
    name: &'static str,
    /// The members of a JSON type, or the variants of a custom one, each with what it holds.
    parts: &'static [(&'static str, &'static str)],
    describe: fn() -> TableDef,
    /// What this type reads the value as, if it can.
    fit: fn(&Meaning) -> Option<Meaning>,
    encode: fn(&Meaning) -> Value,
    decode: fn(Value) -> Option<Meaning>,
    write: fn(&Db, i32, &Meaning),
    read: fn(&Db) -> BTreeMap<i32, Meaning>,
    find: fn(&Db, &Meaning) -> Vec<i32>,
}

fn typed<T: DeserializeOwned>(meaning: &Meaning) -> T {
    T::deserialize(meaning).unwrap()
}

fn fit<T: Serialize + DeserializeOwned>(meaning: &Meaning) -> Option<Meaning> {
    Some(json!(T::deserialize(meaning).ok()?))
}

fn decode<T: Field + Serialize>(value: Value) -> Option<Meaning> {
    Some(json!(T::read(&mut vec![value].into_iter())?))
}

/// The field, the parts, and then the types that the field needs.
macro_rules! version {
    ($(#[$attribute:meta])* $field:ident: $type:ty, $parts:expr, $($item:item)*) => {{
        $(#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)] $item)*

        #[derive(Table, Clone, Debug)]
        #[table = "t"]
        struct Holder {
            #[primary_key]
            id: i32,
            $(#[$attribute])*
            $field: $type,
        }

        Version {
            name: stringify!($type),
            parts: &$parts,
            describe: <Holder as TableSchema>::describe,
            fit: fit::<$type>,
            encode: |meaning| values_of(typed::<$type>(meaning)).remove(0),
            decode: decode::<$type>,
            write: |db, id, meaning| {
                let row = Holder::create().id(id).$field(typed::<$type>(meaning));
                db.live().run(row.or_update()).unwrap();
            },
            read: |db| {
                let rows = db.live().run(Holder::all()).unwrap();
                rows.iter().map(|row| (row.id, json!(row.$field))).collect()
            },
            find: |db, meaning| {
                let rows = Holder::filter(Holder::FIELDS.$field().eq(typed::<$type>(meaning)));
                db.live().run(rows.select(Holder::FIELDS.id())).unwrap()
            },
        }
    }};
}

fn json_versions() -> Vec<Version> {
    vec![
        version!(v: AsJson<First>, [("size", "u8"), ("mode", "A B")],
            struct First { size: u8, mode: Mode }
            enum Mode { A, B }),
        version!(v: AsJson<Wider>, [("size", "u8 u16"), ("mode", "A B")],
            struct Wider { mode: Mode, size: u16 }
            enum Mode { B, A }),
        version!(v: AsJson<Noted>, [("size", "u8 u16"), ("mode", "A B"), ("note", "null text")],
            struct Noted { size: u16, note: Option<String>, mode: Mode }
            enum Mode { A, B }),
        version!(v: AsJson<MoreModes>, [("size", "u8 u16"), ("mode", "A B C"), ("note", "null text")],
            struct MoreModes { size: u16, note: Option<String>, mode: Mode }
            enum Mode { A, C, B }),
        version!(v: AsJson<OtherModes>, [("size", "u8 u16"), ("mode", "A C")],
            struct OtherModes { size: u16, mode: Mode }
            enum Mode { A, C }),
        version!(v: AsJson<Renamed>, [("size", "u8 u16"), ("mode", "A B"), ("remark", "null text")],
            struct Renamed { size: u16, remark: Option<String>, mode: Mode }
            enum Mode { A, B }),
        version!(v: AsJson<Required>, [("size", "u8 u16"), ("mode", "A B"), ("note", "text")],
            struct Required { size: u16, note: String, mode: Mode }
            enum Mode { A, B }),
        version!(v: AsJson<Signed>, [("size", "u8 negative"), ("mode", "A B")],
            struct Signed { size: i16, mode: Mode }
            enum Mode { A, B }),
    ]
}

fn random_document(rng: &mut StdRng) -> Meaning {
    let note = pick(rng, &[None, Some("x"), Some("y")]);
    json!({
        "size": pick(rng, &[1, 2, 255, 256, 65_535, -1]),
        "mode": pick(rng, &["A", "A", "B", "C"]),
        "note": note,
        "remark": note,
    })
}

fn custom_enums() -> Vec<Version> {
    vec![
        version!(v: First, [("Low", ""), ("High", ""), ("At", "x:u8 y:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "level"]
            enum First { Low, High, At { x: u8, y: u8 } }),
        version!(v: Reordered, [("Low", ""), ("High", ""), ("At", "x:u8 y:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "level"]
            enum Reordered { At { x: u8, y: u8 }, High, Low }),
        version!(v: Gained, [("Low", ""), ("Due", "u8"), ("High", ""), ("At", "x:u8 y:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "level"]
            enum Gained { Low, Due(u8), High, At { x: u8, y: u8 } }),
        version!(v: Lost, [("Low", ""), ("At", "x:u8 y:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "level"]
            enum Lost { Low, At { x: u8, y: u8 } }),
        version!(v: Moved, [("Low", ""), ("High", ""), ("At", "y:u8 x:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "level"]
            enum Moved { Low, High, At { y: u8, x: u8 } }),
        version!(v: Signed, [("Low", ""), ("Due", "i8"), ("High", ""), ("At", "x:u8 y:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "level"]
            enum Signed { Low, Due(i8), High, At { x: u8, y: u8 } }),
    ]
}

fn random_level(rng: &mut StdRng) -> Meaning {
    let at = json!({ "At": random_point(rng) });
    let due = json!({ "Due": pick(rng, &[1, 200, -1]) });
    pick(rng, &[json!("Low"), json!("High"), at, due])
}

fn custom_structs() -> Vec<Version> {
    vec![
        version!(v: First, [("", "x:u8 y:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "point"]
            struct First { x: u8, y: u8 }),
        version!(v: Moved, [("", "y:u8 x:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "point"]
            struct Moved { y: u8, x: u8 }),
        version!(v: Signed, [("", "x:i8 y:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "point"]
            struct Signed { x: i8, y: u8 }),
        version!(v: Wider, [("", "x:u16 y:u8")],
            #[derive(Encode, CustomDataType)] #[type_tag = "point"]
            struct Wider { x: u16, y: u8 }),
        version!(v: Longer, [("", "x:u8 y:u8 z:u8?")],
            #[derive(Encode, CustomDataType)] #[type_tag = "point"]
            struct Longer { x: u8, y: u8, z: Option<u8> }),
    ]
}

fn random_point(rng: &mut StdRng) -> Meaning {
    json!({
        "x": pick(rng, &[1, 2, 3, 200, 300, -1]),
        "y": rng.random_range(10..14),
        "z": pick(rng, &[None, Some(9)]),
    })
}

/// In the order of their release, since each lists the names of those before it. `Wire` is there from the first, as
/// nothing could tell a database that never had it that its `Gift` is not the later one.
fn embedded_versions() -> Vec<Version> {
    vec![
        version!(pay: First, [],
            #[derive(Embed)]
            enum First {
                #[serde(rename = "one")] Card { n: Option<u8> },
                #[serde(rename = "two")] Cash { n: Option<u8> },
                #[serde(rename = "three")] Gift,
                #[serde(rename = "four")] Post(Place),
                #[serde(rename = "five")] Wire,
            }
            #[derive(Embed)]
            struct Place { #[serde(rename = "x")] lat: u8, #[serde(rename = "y")] lon: u8 }),
        version!(pay: Widened, [],
            #[derive(Embed)]
            enum Widened {
                #[serde(rename = "five")] Wire,
                #[serde(rename = "one")] Card { n: Option<u16> },
                #[serde(rename = "two")] Cash { n: Option<u8> },
                #[serde(rename = "three")] Gift,
                #[serde(rename = "four")] Post(Place),
            }
            #[derive(Embed)]
            struct Place { #[serde(rename = "y")] lon: u8, #[serde(rename = "x")] lat: u8 }),
        version!(pay: Swapped, [],
        #[derive(Embed)]
        enum Swapped {
            #[serde(rename = "two")] #[renamed_from("Cash")] Card { n: Option<u16> },
            #[serde(rename = "one")] #[renamed_from("Card")] Cash { n: Option<u16> },
            #[serde(rename = "three")] Gift,
            #[serde(rename = "four")] Post(Place),
            #[serde(rename = "five")] Wire,
        }
        #[derive(Embed)]
        struct Place {
            #[serde(rename = "y")] #[renamed_from("lon")] lat: u8,
            #[serde(rename = "x")] #[renamed_from("lat")] lon: u8,
        }),
        version!(#[renamed_from("pay")] paid: Reused, [],
        #[derive(Embed)]
        enum Reused {
            #[serde(rename = "two")] #[renamed_from("Cash")] Card { n: Option<u16> },
            #[serde(rename = "one")] #[renamed_from("Cash", "Card")] Debit { n: Option<u16> },
            #[serde(rename = "six")] Cash { n: Option<u16> },
            #[serde(rename = "three")] Gift,
            #[serde(rename = "four")] Post(Place),
            #[serde(rename = "five")] Wire,
        }
        #[derive(Embed)]
        struct Place {
            #[serde(rename = "y")] #[renamed_from("lon")] lat: u8,
            #[serde(rename = "x")] #[renamed_from("lat")] lon: u8,
        }),
        version!(#[renamed_from("pay")] paid: TakenOver, [],
        #[derive(Embed)]
        enum TakenOver {
            #[serde(rename = "two")] #[renamed_from("Cash")]
            Card { #[serde(rename = "n")] #[renamed_from("n")] number: Option<u16> },
            #[serde(rename = "one")] #[renamed_from("Cash", "Card")] Debit { n: Option<u16> },
            #[serde(rename = "six")] Cash { n: Option<u16> },
            #[serde(rename = "five")] #[renamed_from("Wire")] Gift,
            #[serde(rename = "four")] #[renamed_from("Post")] Mail(Place),
        }
        #[derive(Embed)]
        struct Place {
            #[serde(rename = "y")] #[renamed_from("lon")] lat: u8,
            #[serde(rename = "x")] #[renamed_from("lat")] lon: u8,
            z: Option<u8>,
        }),
        version!(#[renamed_from("paid", "pay")] pay: Back, [],
        #[derive(Embed)]
        enum Back {
            #[serde(rename = "two")] #[renamed_from("Cash")]
            Card { #[serde(rename = "n")] #[renamed_from("n")] number: Option<u16> },
            #[serde(rename = "one")] #[renamed_from("Cash", "Card")] Debit { n: u16 },
            #[serde(rename = "six")] Cash { n: Option<u16> },
            #[serde(rename = "five")] #[renamed_from("Wire")] Gift,
            #[serde(rename = "four")] #[renamed_from("Post")] Mail(Place),
        }
        #[derive(Embed)]
        struct Place {
            #[serde(rename = "y")] #[renamed_from("lon")] lat: u8,
            #[serde(rename = "x")] #[renamed_from("lat")] lon: u8,
            z: Option<u8>,
        }),
        version!(#[renamed_from("paid", "pay")] pay: SwappedBack, [],
        #[derive(Embed)]
        enum SwappedBack {
            #[serde(rename = "two")] #[renamed_from("Cash")]
            Card { #[serde(rename = "n")] #[renamed_from("n")] number: Option<u16> },
            #[serde(rename = "one")] #[renamed_from("Cash", "Card")] Debit { n: u16 },
            #[serde(rename = "six")] Cash { n: Option<u16> },
            #[serde(rename = "five")] #[renamed_from("Wire")] Gift,
            #[serde(rename = "four")] #[renamed_from("Post")] Mail(Place),
        }
        #[derive(Embed)]
        struct Place {
            #[serde(rename = "x")] #[renamed_from("lon", "lat")] lat: u8,
            #[serde(rename = "y")] #[renamed_from("lat", "lon")] lon: u8,
            z: Option<u8>,
        }),
    ]
}

fn random_payment(rng: &mut StdRng) -> Meaning {
    let amount = json!({ "n": pick(rng, &[None, Some(1), Some(2), Some(300)]) });
    match pick(rng, &["one", "two", "three", "four", "five", "six"]) {
        unit @ ("three" | "five") => json!(unit),
        "four" => json!({ "four": random_point(rng) }),
        variant => json!({ variant: amount }),
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Change {
    NoDrift,
    /// Each row either fits the new type as it is, or stops the migration.
    Checked,
    LosesMember,
    NeedsHook,
}

impl Version {
    fn part(&self, name: &str) -> Option<&'static str> {
        let part = self.parts.iter().find(|(own, _)| *own == name);
        part.map(|(_, holds)| *holds)
    }
}

fn json_change(old: &Version, new: &Version) -> Change {
    if old.parts.iter().any(|(name, _)| new.part(name).is_none()) {
        return Change::LosesMember;
    }
    let takes_all = |(name, takes): &(&str, &str)| {
        let mut held = old.part(name).unwrap_or("null").split(' ');
        held.all(|held| takes.split(' ').any(|taken| taken == held))
    };
    if new.parts.iter().all(takes_all) {
        return Change::NoDrift;
    }
    Change::Checked
}

fn custom_change(old: &Version, new: &Version) -> Change {
    let differs = |(name, fields): &(&str, &str)| new.part(name).is_some_and(|new| new != *fields);
    if old.parts.iter().any(differs) {
        return Change::NeedsHook;
    }
    if old.parts.iter().any(|(name, _)| new.part(name).is_none()) {
        return Change::Checked;
    }
    Change::NoDrift
}

/// What the hook does: it follows the one renamed member, and gives up on values that have no new form.
fn translated(old: &Meaning, new: &Version) -> Option<Meaning> {
    let mut meaning: Meaning = old.clone();
    for (from, to) in [("note", "remark"), ("remark", "note")] {
        if let Some(text) = old.get(from) {
            meaning[to] = text.clone();
        }
    }
    (new.fit)(&meaning)
}

thread_local!(static STEP: Cell<Option<(Version, Version)>> = const { Cell::new(None) });

fn hook(_: &str, value: Value) -> DbmsResult<Option<Value>> {
    let (old, new) = STEP.get().unwrap();
    let meaning = (old.decode)(value).expect("a hook is given a value of the old type");
    let meaning = translated(&meaning, &new).ok_or(DbmsError::Validation("no new form".into()))?;
    Ok(Some((new.encode)(&meaning)))
}

/// The key that an error names.
fn named_row(error: &impl ToString) -> i32 {
    let text = error.to_string();
    let (_, rest) = text.split_once("id = ").expect(&text);
    let digits: String = rest.chars().take_while(char::is_ascii_digit).collect();
    digits.parse().unwrap()
}

struct Chain<'t> {
    db: Db,
    stored: Version,
    rows: BTreeMap<i32, Meaning>,
    sample: fn(&mut StdRng) -> Meaning,
    tally: &'t Tally,
}

impl<'t> Chain<'t> {
    fn new(stored: Version, sample: fn(&mut StdRng) -> Meaning, tally: &'t Tally) -> Self {
        Self {
            db: Db::open(Memory::default(), &[(stored.describe)()]),
            stored,
            rows: BTreeMap::new(),
            sample,
            tally,
        }
    }

    fn write_some(&mut self, rng: &mut StdRng) {
        for _ in 0..rng.random_range(0..16) {
            if let Some(meaning) = (self.stored.fit)(&(self.sample)(rng)) {
                let key = rng.random_range(0..20);
                (self.stored.write)(&self.db, key, &meaning);
                self.rows.insert(key, meaning);
            }
        }
    }

    fn assert_is_as_stored(&mut self) {
        self.db.reopen_as(&[(self.stored.describe)()]);
        assert_eq!(self.db.live().has_drift(), Ok(false));
        assert_eq!((self.stored.read)(&self.db), self.rows);
    }

    fn assert_each_is_found(&self) {
        for meaning in self.rows.values() {
            let keys = self.rows.keys().copied();
            let equal: Vec<i32> = keys.filter(|key| self.rows[key] == *meaning).collect();
            assert_eq!((self.stored.find)(&self.db, meaning), equal, "{meaning}");
        }
    }

    fn migrate(&self, allow_destructive: bool) -> DbmsResult<()> {
        self.db.limit_work(400_000);
        for _ in 0..100 {
            let result = self
                .db
                .live()
                .migrate(MigrationPolicy { allow_destructive });
            if !matches!(
                result,
                Err(DbmsError::Migration(MigrationError::InProgress { .. }))
            ) {
                self.db.context.set_budget(Budget::UNLIMITED);
                return result;
            }
            self.tally.note("several messages");
        }
        panic!("the migration does not end");
    }

    /// Migrates to `table`, under which each row becomes what `convert` gives. Those with no new value must be listed
    /// by the dry run and stop the migration, until they are deleted.
    fn migrate_rows(
        &mut self,
        table: TableDef,
        allow_destructive: bool,
        convert: impl Fn(&Meaning) -> Option<Meaning>,
    ) {
        let keys = self.rows.keys().copied();
        let misfits: Vec<i32> = keys
            .filter(|key| convert(&self.rows[key]).is_none())
            .collect();
        let check = self.db.live().check_migration().unwrap();
        let mut listed: Vec<i32> = check.problems.iter().map(named_row).collect();
        listed.sort();
        assert!(check.finished);
        assert_eq!(listed, misfits, "{:?}", check.problems);
        if !misfits.is_empty() {
            let error = self.migrate(allow_destructive).unwrap_err();
            assert!(misfits.contains(&named_row(&error)), "{error}");
            self.tally
                .note_if(misfits.len() < self.rows.len(), "some rows do not fit");
        }
        self.assert_is_as_stored();
        for key in misfits {
            self.db.apply(delete("t", id(key))).unwrap();
            self.rows.remove(&key);
        }
        self.db.reopen_as(&[table]);
        self.migrate(allow_destructive).unwrap();
        for meaning in self.rows.values_mut() {
            *meaning = convert(meaning).unwrap();
        }
    }

    /// Gives whether the database is now at `new`.
    fn deploy(
        &mut self,
        rng: &mut StdRng,
        new: Version,
        change: Change,
        may_give_up: bool,
    ) -> bool {
        let has_hook: bool = rng.random();
        let is_hook_idle = !has_hook && change == Change::LosesMember && rng.random_ratio(1, 4);
        let is_giving_up = change == Change::LosesMember && !has_hook && !is_hook_idle;
        let allow_destructive = rng.random() && (may_give_up || !is_giving_up);
        println!(
            "{} to {}: {change:?}, hook {has_hook}, idle {is_hook_idle}, destructive {allow_destructive}",
            self.stored.name, new.name
        );
        let mut table: TableDef = (new.describe)();
        STEP.set(Some((self.stored, new)));
        if has_hook {
            table.transform = Some(hook);
        } else if is_hook_idle {
            table.transform = Some(|_, _| Ok(None));
        }
        self.db.reopen_as(&[table.clone()]);
        assert_eq!(self.db.live().has_drift(), Ok(change != Change::NoDrift));
        match change {
            Change::NoDrift => {
                self.tally.note("no drift");
                for meaning in self.rows.values_mut() {
                    *meaning = (new.fit)(meaning).unwrap();
                }
            }
            _ if has_hook => {
                self.tally.note("a hook");
                self.migrate_rows(table, allow_destructive, |old| translated(old, &new));
            }
            _ if is_hook_idle && self.rows.is_empty() => return false,
            Change::Checked => {
                self.tally.note("checked");
                self.migrate_rows(table, allow_destructive, new.fit);
            }
            Change::LosesMember if is_giving_up && allow_destructive => {
                self.tally.note("a member is given up");
                self.migrate_rows(table, true, new.fit);
            }
            _ => {
                self.tally.note("refused");
                assert_fails!(self.migrate(allow_destructive), Migration(_));
                return false;
            }
        }
        true
    }
}

/// What a chain does besides migrating and reading the rows.
#[derive(Clone, Copy, PartialEq)]
enum Trial {
    Nothing,
    FindEachValue,
    GiveUpMembers,
}

/// Goes from any version to any other.
fn wander(
    versions: &[Version],
    sample: fn(&mut StdRng) -> Meaning,
    change: fn(&Version, &Version) -> Change,
    trial: Trial,
) -> Tally {
    let tally = Tally::default();
    for_seeds(12, |rng| {
        let mut chain = Chain::new(pick(rng, versions), sample, &tally);
        for _ in 0..12 {
            chain.write_some(rng);
            let new = pick(rng, versions);
            if chain.deploy(
                rng,
                new,
                change(&chain.stored, &new),
                trial == Trial::GiveUpMembers,
            ) {
                chain.stored = new;
            }
            chain.assert_is_as_stored();
            if trial == Trial::FindEachValue {
                chain.assert_each_is_found();
            }
        }
        chain.db.check_integrity();
    });
    tally.assert_met(&[
        "no drift",
        "a hook",
        "refused",
        "some rows do not fit",
        "several messages",
    ]);
    tally
}

#[test]
fn a_json_type_changes_without_a_wrong_value() {
    let tally = wander(
        &json_versions(),
        random_document,
        json_change,
        Trial::Nothing,
    );
    tally.assert_met(&["checked"]);
}

#[test]
fn a_json_member_that_is_given_up_never_comes_back() {
    let tally = wander(
        &json_versions(),
        random_document,
        json_change,
        Trial::GiveUpMembers,
    );
    tally.assert_met(&["a member is given up"]);
}

#[test]
fn a_json_value_is_found_by_eq_whichever_version_wrote_it() {
    wander(
        &json_versions(),
        random_document,
        json_change,
        Trial::FindEachValue,
    );
}

#[test]
fn a_custom_enum_changes_without_a_wrong_value() {
    let tally = wander(
        &custom_enums(),
        random_level,
        custom_change,
        Trial::FindEachValue,
    );
    tally.assert_met(&["checked"]);
}

#[test]
fn a_custom_struct_changes_without_a_wrong_value() {
    wander(
        &custom_structs(),
        random_point,
        custom_change,
        Trial::FindEachValue,
    );
}

#[test]
fn an_embedded_type_changes_without_a_wrong_value() {
    let tally = Tally::default();
    let versions = embedded_versions();
    for_seeds(40, |rng| {
        let mut at = rng.random_range(0..versions.len() - 1);
        let mut chain = Chain::new(versions[at], random_payment, &tally);
        while at + 1 < versions.len() {
            chain.write_some(rng);
            let next = rng.random_range(at + 1..versions.len());
            let new = versions[next];
            println!("{} to {}", chain.stored.name, new.name);
            chain.db.reopen_as(&[(new.describe)()]);
            match chain.db.live().pending_migrations() {
                Err(DbmsError::Table(TableError::InvalidSchema(_))) if next > at + 1 => {
                    assert_fails!(chain.migrate(true), Table(TableError::InvalidSchema(_)));
                    tally.note("refused");
                }
                _ => {
                    chain.migrate_rows((new.describe)(), true, new.fit);
                    tally.note_if(next > at + 1, "a release is skipped");
                    chain.stored = new;
                    at = next;
                }
            }
            chain.assert_is_as_stored();
            chain.assert_each_is_found();
        }
        chain.db.check_integrity();
    });
    tally.assert_met(&["a release is skipped", "some rows do not fit"]);
}

#[track_caller]
fn assert_keeps_a_point(old: Version, new: Version) {
    let point = json!({ "x": 1, "y": 2 });
    let mut db = Db::open(Memory::default(), &[(old.describe)()]);
    (old.write)(&db, 0, &point);
    db.reopen_as(&[(new.describe)()]);
    db.live().migrate(MigrationPolicy::default()).unwrap();
    assert_eq!((new.read)(&db), [(0, point)].into());
}

#[test]
fn a_field_and_its_parts_are_renamed_back_in_one_release() {
    let there = version!(#[renamed_from("home")] place: There, [],
    #[derive(Embed)]
    struct There {
        #[serde(rename = "y")] #[renamed_from("lon")] lat: u8,
        #[serde(rename = "x")] #[renamed_from("lat")] lon: u8,
    });
    let back = version!(#[renamed_from("place", "home")] home: Back, [],
    #[derive(Embed)]
    struct Back {
        #[serde(rename = "x")] #[renamed_from("lon", "lat")] lat: u8,
        #[serde(rename = "y")] #[renamed_from("lat", "lon")] lon: u8,
    });
    assert_keeps_a_point(there, back);
}

#[test]
fn the_parts_of_a_field_that_was_renamed_back_swap_back() {
    let swapped = version!(#[renamed_from("place", "home")] home: Swapped, [],
    #[derive(Embed)]
    struct Swapped {
        #[serde(rename = "y")] #[renamed_from("lon")] lat: u8,
        #[serde(rename = "x")] #[renamed_from("lat")] lon: u8,
    });
    let back = version!(#[renamed_from("place", "home")] home: Back, [],
    #[derive(Embed)]
    struct Back {
        #[serde(rename = "x")] #[renamed_from("lon", "lat")] lat: u8,
        #[serde(rename = "y")] #[renamed_from("lat", "lon")] lon: u8,
    });
    assert_keeps_a_point(swapped, back);
}

#[test]
fn a_field_is_renamed_after_its_parts_were_swapped() {
    let swapped = version!(home: Swapped, [],
        #[derive(Embed)]
        struct Swapped { #[renamed_from("y")] x: u8, #[renamed_from("x")] y: u8 });
    let renamed = version!(#[renamed_from("home")] place: Swapped, [],
        #[derive(Embed)]
        struct Swapped { #[renamed_from("y")] x: u8, #[renamed_from("x")] y: u8 });
    assert_keeps_a_point(swapped, renamed);
}
