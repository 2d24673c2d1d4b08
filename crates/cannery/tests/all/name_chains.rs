//! Random chains of releases that reuse, swap and take over names. The model knows each table, column and variant by
//! an identity that the database never sees.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;

use cannery::__private::{Budget, IndexMember, Registry, Schema, TableDef, describe_variants};
use cannery::prelude::*;
use rand::prelude::*;

use crate::random::pick;
use crate::support::*;

const ROWS: i32 = 12;
const TABLE_NAMES: &[&str] = &["p", "q", "r", "s"];
const COLUMN_NAMES: &[&str] = &["a", "b", "c", "d", "e", "f"];
/// The columns that `default_value` fills.
const TIME_NAMES: [&str; 2] = ["seen", "born"];
const VARIANT_NAMES: &[&str] = &["W", "X", "Y", "Z"];

type Identity = u32;

/// A table, a column or a variant.
#[derive(Clone)]
struct Item {
    identity: Identity,
    /// Its name, then its former names, latest first.
    names: Vec<&'static str>,
    kind: Kind,
    /// A table's columns, or an enum's variants.
    parts: Vec<Item>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Table,
    Key,
    Narrow,
    Wide,
    /// A number that a hook has made text.
    Spelled,
    Time,
    /// A foreign key to this table.
    Link(Identity),
    Enum,
    Variant,
}

impl fmt::Debug for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.names.join("<");
        write!(f, "{names}#{} {:?}", self.identity % 1000, self.kind)?;
        if !self.parts.is_empty() {
            write!(f, " {:?}", self.parts)?;
        }
        Ok(())
    }
}

fn find(items: &[Item], identity: Identity) -> Option<&Item> {
    items.iter().find(|item| item.identity == identity)
}

fn item(rng: &mut StdRng, name: &'static str, kind: Kind) -> Item {
    let parts = match kind {
        Kind::Table => vec![
            item(rng, "a", Kind::Key),
            item(rng, "b", Kind::Narrow),
            item(rng, "c", Kind::Narrow),
            item(rng, "d", Kind::Enum),
        ],
        Kind::Enum => vec![item(rng, "X", Kind::Variant), item(rng, "Y", Kind::Variant)],
        _ => Vec::new(),
    };
    Item {
        identity: rng.random_range(0..1 << 30),
        names: vec![name],
        kind,
        parts,
    }
}

/// Changes the items' present names, and leaves their lists for [`list_former_names`].
fn shuffle_names(rng: &mut StdRng, items: &mut Vec<Item>, pool: &[&'static str], new: Kind) {
    let is_free = |name: &&str| items.iter().all(|item| item.names[0] != *name);
    let free = pool.iter().copied().filter(is_free).choose(rng);
    let mut places: Vec<usize> = (0..items.len())
        .filter(|place| items[*place].kind != Kind::Time)
        .collect();
    places.shuffle(rng);
    let first = places[0];
    let name = items[first].names[0];
    let may_drop = places.len() > 2 && items[first].kind != Kind::Key;
    match (rng.random_range(0..7), free) {
        (0, Some(free)) => items[first].names[0] = free,
        (1 | 2, Some(free)) => items.insert(first, item(rng, free, new)),
        (3, Some(free)) => {
            items[first].names[0] = free;
            items.push(item(rng, name, new));
        }
        (4, _) if may_drop => drop(items.remove(first)),
        (5, _) if may_drop => {
            items[places[1]].names[0] = name;
            items.remove(first);
        }
        _ => {
            items[first].names[0] = items[places[1]].names[0];
            items[places[1]].names[0] = name;
        }
    }
}

fn change(rng: &mut StdRng, tables: &mut Vec<Item>) {
    let link = Kind::Link(tables.choose(rng).unwrap().identity);
    let columns = &mut tables.choose_mut(rng).unwrap().parts;
    match rng.random_range(0..12) {
        0..2 => shuffle_names(rng, tables, TABLE_NAMES, Kind::Table),
        2..7 => {
            let new = pick(rng, &[Kind::Narrow, Kind::Narrow, Kind::Enum, link]);
            shuffle_names(rng, columns, COLUMN_NAMES, new);
        }
        7..9 => {
            let enums = columns.iter_mut().filter(|item| item.kind == Kind::Enum);
            if let Some(column) = enums.choose(rng) {
                shuffle_names(rng, &mut column.parts, VARIANT_NAMES, Kind::Variant);
            }
        }
        9 => {
            let name = pick(rng, &TIME_NAMES);
            match columns.iter().position(|column| column.names[0] == name) {
                Some(place) => drop(columns.remove(place)),
                None => columns.push(item(rng, name, Kind::Time)),
            }
        }
        _ => {
            columns.shuffle(rng);
            if matches!(columns[0].kind, Kind::Narrow | Kind::Wide) {
                let is_widened = columns[0].kind == Kind::Narrow && rng.random();
                columns[0].kind = if is_widened {
                    Kind::Wide
                } else {
                    Kind::Spelled
                };
            }
        }
    }
    let remaining = tables.clone();
    for column in tables.iter_mut().flat_map(|table| &mut table.parts) {
        if matches!(column.kind, Kind::Link(target) if find(&remaining, target).is_none()) {
            column.kind = Kind::Narrow;
        }
    }
}

fn list_former_names(before: &[Item], after: &mut [Item]) {
    for item in after {
        let Some(old) = find(before, item.identity) else {
            continue;
        };
        if item.names[0] != old.names[0] {
            item.names.insert(1, old.names[0]);
        }
        list_former_names(&old.parts, &mut item.parts);
    }
}

/// Whether `holds` for the tables, for one table's columns or for one enum's variants, before and after.
fn anywhere(before: &[Item], after: &[Item], holds: fn(&[Item], &[Item]) -> bool) -> bool {
    let holds_inside = |item: &Item| {
        find(before, item.identity).is_some_and(|old| anywhere(&old.parts, &item.parts, holds))
    };
    holds(before, after) || after.iter().any(holds_inside)
}

/// The dropped items that `item` could be, going by its list alone.
fn dropped_doubles<'i>(item: &Item, before: &'i [Item], after: &[Item]) -> Vec<&'i Item> {
    let is_double =
        |old: &&Item| item.names.ends_with(&old.names) && find(after, old.identity).is_none();
    before.iter().filter(is_double).collect()
}

/// Whether a new item has had the name of one that was dropped, so that nothing can be said of it.
fn is_unknowable(item: &Item, before: &[Item], after: &[Item]) -> bool {
    let had_its_name =
        |old: &Item| item.names.contains(&old.names[0]) && find(after, old.identity).is_none();
    find(before, item.identity).is_none() && before.iter().any(had_its_name)
}

fn has_unknowable(before: &[Item], after: &[Item]) -> bool {
    after.iter().any(|item| is_unknowable(item, before, after))
}

/// From `a` and `b<a` to `b<a` alone: either of the two may be the one that went. So too with `b<a<c`, since a list
/// may have been left as it was.
fn has_two_readings(before: &[Item], after: &[Item]) -> bool {
    let is_dropped = |name: &&str| {
        let mut named = before.iter().filter(|old| old.names[0] == *name);
        named.any(|old| find(after, old.identity).is_none())
    };
    after.iter().any(|item| {
        !dropped_doubles(item, before, after).is_empty()
            || item.names.get(1).is_some_and(is_dropped)
    })
}

/// Whether the source reads as if another item were dropped, or none. So it does when `a` takes over from `b<a`, as
/// the very same list is left by dropping `a`.
fn hides_a_drop(before: &[Item], after: &[Item]) -> bool {
    after.iter().any(|item| {
        let Some(own) = find(before, item.identity) else {
            return false;
        };
        let stands_in =
            |other: &Item| other.identity != item.identity && other.names.ends_with(&own.names);
        let gained = &item.names[..item.names.len() - own.names.len()];
        let went_the_same_way = |old: &Item| {
            find(after, old.identity).is_none()
                && gained.contains(&old.names[0])
                && old.names[1..].contains(&own.names[0])
        };
        before.iter().any(went_the_same_way)
            || !dropped_doubles(item, before, after).is_empty() && after.iter().any(stands_in)
    })
}

fn next_release(rng: &mut StdRng, before: &[Item]) -> Vec<Item> {
    loop {
        let mut after = before.to_vec();
        for _ in 0..rng.random_range(1..4) {
            change(rng, &mut after);
        }
        list_former_names(before, &mut after);
        if !anywhere(before, &after, has_unknowable) && !anywhere(before, &after, hides_a_drop) {
            return after;
        }
    }
}

/// A cell is a number whatever its column's type: a time's microseconds, or a variant's identity.
fn value_of(column: &Item, cell: Option<i64>) -> Value {
    let Some(number) = cell else {
        return Value::Null;
    };
    match column.kind {
        Kind::Wide => number.into(),
        Kind::Spelled => number.to_string().into(),
        Kind::Time => DateTime::from_timestamp_micros(number, 0).unwrap().into(),
        Kind::Enum => find(&column.parts, number as Identity).unwrap().names[0].into(),
        _ => (number as i32).into(),
    }
}

fn default_of(column: &Item) -> Option<i64> {
    match column.kind {
        Kind::Key | Kind::Link(_) => None,
        Kind::Enum => Some(column.parts[0].identity.into()),
        _ => Some(column.identity.into()),
    }
}

fn former_names(item: &Item) -> Vec<String> {
    item.names[1..].iter().map(ToString::to_string).collect()
}

fn describe_column(column: &Item, tables: &[Item]) -> ColumnDef {
    let name = column.names[0];
    let mut def = match column.kind {
        Kind::Wide => ColumnDef::new(name, DataTypeSnapshot::Int64),
        Kind::Spelled => ColumnDef::new(name, DataTypeSnapshot::Text),
        Kind::Time => ColumnDef::new(name, DataTypeSnapshot::Datetime),
        Kind::Enum => {
            let variants = column.parts.iter();
            let variants: Vec<_> = variants.map(|v| (v.names[0], &v.names[1..])).collect();
            let mut columns = Vec::new();
            describe_variants(name, &variants, &mut columns);
            columns.remove(0)
        }
        _ => ColumnDef::new(name, DataTypeSnapshot::Int32),
    };
    def.renamed_from = former_names(column);
    def.primary_key = column.kind == Kind::Key;
    def.nullable = !def.primary_key && !matches!(column.kind, Kind::Time | Kind::Enum);
    def.default = default_of(column).map(|cell| value_of(column, Some(cell)));
    if let Kind::Link(target) = column.kind {
        let target = find(tables, target).unwrap();
        def.foreign_key = reference(target.names[0], key_of(target).names[0]);
    }
    if column.identity.is_multiple_of(2) {
        def.indexes.push(IndexMember {
            group: None,
            unique: false,
        });
    }
    def
}

fn key_of(table: &Item) -> &Item {
    let mut columns = table.parts.iter();
    columns.find(|column| column.kind == Kind::Key).unwrap()
}

thread_local!(static DESCRIBED: RefCell<Vec<Item>> = const { RefCell::new(Vec::new()) });

/// Stands in for the struct of a table that was last described, whose enums cannot be read from other variants.
fn misfit_in_row<const TABLE: usize>(row: &[Value]) -> Option<usize> {
    let is_misfit = |(column, value): (&Item, &Value)| {
        let is_it = |variant: &Item| Value::from(variant.names[0]) == *value;
        column.kind == Kind::Enum && !column.parts.iter().any(is_it)
    };
    DESCRIBED.with_borrow(|tables| tables[TABLE].parts.iter().zip(row).position(is_misfit))
}

fn describe(tables: &[Item]) -> Vec<TableDef> {
    DESCRIBED.set(tables.to_vec());
    let finders = [
        misfit_in_row::<0>,
        misfit_in_row::<1>,
        misfit_in_row::<2>,
        misfit_in_row::<3>,
    ];
    let describe_table = |(place, table): (usize, &Item)| TableDef {
        misfit_in_row: Some(finders[place]),
        name: table.names[0].into(),
        renamed_from: former_names(table),
        columns: table
            .parts
            .iter()
            .map(|column| describe_column(column, tables))
            .collect(),
        default_value: Some(|column| TIME_NAMES.contains(&column).then(|| DateTime::now().into())),
        transform: Some(|_, old| Ok(old.as_integer().map(|number| number.to_string().into()))),
        ..TableDef::default()
    };
    tables.iter().enumerate().map(describe_table).collect()
}

struct Chain<'t> {
    db: Db,
    stored: Vec<Item>,
    /// Each column's cells, in key order.
    cells: BTreeMap<Identity, Vec<Option<i64>>>,
    tally: &'t Tally,
}

impl Chain<'_> {
    fn rows_of(&self, table: &Item) -> Vec<Row> {
        let row = |key: usize| {
            let value = |column: &Item| value_of(column, self.cells[&column.identity][key]);
            table.parts.iter().map(value).collect()
        };
        (0..ROWS as usize).map(row).collect()
    }

    fn write(&self, table: &Item, rows: Vec<Row>) {
        let upsert = Operation::Upsert {
            table: table.names[0].into(),
            columns: self.db.columns_of(table.names[0]),
            rows,
            returning: Vec::new(),
        };
        self.db.apply(upsert).unwrap();
    }

    /// Gives values to the columns that the model has none for. Other rows stay as older releases wrote them.
    fn fill(&mut self, rng: &mut StdRng) {
        let mut changed = Vec::new();
        for table in &self.stored {
            for column in &table.parts {
                if self.cells.contains_key(&column.identity) {
                    continue;
                }
                let cell = |key: i32| match column.kind {
                    Kind::Key => Some(key.into()),
                    Kind::Enum => Some(column.parts.choose(rng).unwrap().identity.into()),
                    Kind::Link(_) => Some(rng.random_range(0..ROWS).into()),
                    _ => Some(rng.random_range(0..1_000_000)),
                };
                let cells = (0..ROWS).map(cell).collect();
                self.cells.insert(column.identity, cells);
                changed.push(table);
            }
        }
        changed.dedup_by_key(|table| table.identity);
        // Every table needs its keys before any can link to them.
        for table in &changed {
            let mut rows = self.rows_of(table);
            for (value, column) in rows
                .iter_mut()
                .flat_map(|row| row.iter_mut().zip(&table.parts))
            {
                if matches!(column.kind, Kind::Link(_)) {
                    *value = Value::Null;
                }
            }
            self.write(table, rows);
        }
        for table in &changed {
            self.write(table, self.rows_of(table));
        }
    }

    fn assert_is_as_stored(&mut self) {
        self.db.reopen_as(&describe(&self.stored));
        assert_eq!(self.db.live().has_drift(), Ok(false));
        for table in &self.stored {
            assert_eq!(self.db.rows(table.names[0]), self.rows_of(table));
        }
    }

    /// The enum cells whose variant `release` lacks, as their table, column and key.
    fn misfits(&self, release: &[Item]) -> Vec<(Item, Item, usize)> {
        let mut misfits = Vec::new();
        for table in release {
            for column in table.parts.iter().filter(|item| item.kind == Kind::Enum) {
                let cells = self.cells.get(&column.identity).into_iter().flatten();
                for (key, cell) in cells.enumerate() {
                    if find(&column.parts, cell.unwrap() as Identity).is_none() {
                        misfits.push((table.clone(), column.clone(), key));
                    }
                }
            }
        }
        misfits
    }

    /// Moves the misfits to a variant that stays. Gives false if none does.
    fn mend(&mut self, release: &[Item]) -> bool {
        for (table, column, key) in self.misfits(release) {
            let table = find(&self.stored, table.identity).unwrap();
            let variants = &find(&table.parts, column.identity).unwrap().parts;
            let stays = |variant: &&Item| find(&column.parts, variant.identity).is_some();
            let Some(variant) = variants.iter().find(stays) else {
                return false;
            };
            self.cells.get_mut(&column.identity).unwrap()[key] = Some(variant.identity.into());
            self.write(table, vec![self.rows_of(table).remove(key)]);
        }
        true
    }

    /// Upgrades to `release`, and migrates in small messages while the clock runs.
    fn migrate(&mut self, release: &[Item]) -> DbmsResult<()> {
        let schema = Schema(describe(release).into());
        let context = DbmsContext::new(self.db.memory.clone());
        context.register(&schema)?;
        let live = WasmDbmsDatabase::oneshot(&context, schema);
        let mut work = 100_000;
        for _ in 0..200 {
            context.set_budget(Budget {
                work,
                ..Budget::UNLIMITED
            });
            pass_seconds(1);
            let result = live.migrate(MigrationPolicy {
                allow_destructive: true,
            });
            match result {
                Err(DbmsError::Migration(MigrationError::InProgress { .. })) => {}
                // A step that cannot be split may cost more than this small budget.
                Err(DbmsError::Query(QueryError::LimitExceeded { .. })) if work < 400_000 => {
                    work *= 2
                }
                last => return last,
            }
        }
        panic!("the migration does not end");
    }

    /// Gives whether the database is now at `release`.
    fn deploy(&mut self, rng: &mut StdRng, release: &[Item], has_skipped: bool) -> bool {
        println!("from {:?}\n  to {release:?}", self.stored);
        if anywhere(&self.stored, release, hides_a_drop) {
            return false;
        }
        let is_doubtful = anywhere(&self.stored, release, has_unknowable);
        if !self.misfits(release).is_empty() {
            if !is_doubtful {
                self.migrate(release).expect_err("a variant in use is gone");
                self.assert_is_as_stored();
                self.tally.note("a lost variant stops it");
            }
            if !self.mend(release) {
                return false;
            }
        }
        let began = DateTime::now().timestamp_micros();
        match self.migrate(release) {
            Ok(()) => {}
            Err(DbmsError::Table(TableError::InvalidSchema(reason))) => {
                let is_fair = has_skipped || anywhere(&self.stored, release, has_two_readings);
                assert!(is_fair, "one release was refused: {reason}");
                self.tally.note("refused");
                self.assert_is_as_stored();
                return false;
            }
            Err(error) => {
                assert!(is_doubtful, "{error}");
                self.assert_is_as_stored();
                return false;
            }
        }
        self.note_renames(release, has_skipped);
        self.db.reopen_as(&describe(release));
        assert_eq!(self.db.live().has_drift(), Ok(false));
        for table in release {
            self.check_table(table, release, began);
        }
        self.stored = release.to_vec();
        if is_doubtful {
            // The database has taken a new item for a dropped one, with its past, and the model cannot follow that.
            self.db = Db::open(Memory::default(), &describe(release));
            self.cells.clear();
        }
        self.fill(rng);
        self.assert_is_as_stored();
        self.db.check_integrity();
        true
    }

    /// Checks a migrated table, and learns the cells of its new columns.
    fn check_table(&mut self, table: &Item, release: &[Item], began: i64) {
        let rows = self.db.rows(table.names[0]);
        let Some(old) = find(&self.stored, table.identity) else {
            assert!(rows.is_empty() || is_unknowable(table, &self.stored, release));
            return;
        };
        for (place, column) in table.parts.iter().enumerate() {
            if is_unknowable(column, &old.parts, &table.parts) {
                continue;
            }
            let found: Vec<Value> = rows.iter().map(|row| row[place].clone()).collect();
            let is_new = find(&old.parts, column.identity).is_none();
            if is_new && column.kind == Kind::Time {
                let ended = DateTime::now().timestamp_micros();
                let micros = |value: &Value| value.as_datetime().unwrap().timestamp_micros();
                let times: Vec<i64> = found.iter().map(micros).collect();
                assert!(times.iter().all(|time| (began..=ended).contains(time)));
                self.tally
                    .note_if(ended - began > 1_000_000, "a time over several messages");
                let cells = times.into_iter().map(Some).collect();
                self.cells.insert(column.identity, cells);
            } else if is_new {
                let cells = vec![default_of(column); ROWS as usize];
                self.cells.insert(column.identity, cells);
            }
            let cells = self.cells[&column.identity].iter();
            let expected: Vec<Value> = cells.map(|cell| value_of(column, *cell)).collect();
            assert_eq!(found, expected, "{}: {column:?}", table.names[0]);
            // A default is the same in every row, and would hide rows that got mixed up.
            if is_new && column.identity.is_multiple_of(3) {
                self.cells.remove(&column.identity);
            }
        }
    }

    fn note_renames(&self, release: &[Item], has_skipped: bool) {
        let note = |holds, case| {
            self.tally
                .note_if(anywhere(&self.stored, release, holds), case)
        };
        note(
            |a, b| passes_name(a, b, Kind::Table),
            "a table's name passes on",
        );
        note(
            |a, b| passes_name(a, b, Kind::Narrow),
            "a column's name passes on",
        );
        note(
            |a, b| passes_name(a, b, Kind::Key),
            "a key's name passes on",
        );
        note(
            |a, b| passes_name(a, b, Kind::Variant),
            "a variant's name passes on",
        );
        note(
            |_, after| {
                after
                    .iter()
                    .any(|item| item.names[1..].contains(&item.names[0]))
            },
            "a name comes back",
        );
        note(
            |before, after| {
                let was_number = |item: &Item| {
                    find(before, item.identity).is_some_and(|old| old.kind != Kind::Spelled)
                };
                after
                    .iter()
                    .any(|item| item.kind == Kind::Spelled && was_number(item))
            },
            "a transform",
        );
        if has_skipped {
            note(
                |a, b| passes_name(a, b, Kind::Narrow),
                "a name passes on while skipping",
            );
        }
    }
}

/// Whether the name of an item of this kind now belongs to another item.
fn passes_name(before: &[Item], after: &[Item], kind: Kind) -> bool {
    before.iter().filter(|old| old.kind == kind).any(|old| {
        let is_heir = |item: &Item| item.names[0] == old.names[0] && item.identity != old.identity;
        after.iter().any(is_heir)
    })
}

#[test]
fn values_follow_their_column_whatever_happens_to_its_name() {
    let tally = Tally::default();
    for_seeds(25, |rng| {
        let stored = vec![item(rng, "p", Kind::Table), item(rng, "q", Kind::Table)];
        let mut chain = Chain {
            db: Db::open(Memory::default(), &describe(&stored)),
            stored,
            cells: BTreeMap::new(),
            tally: &tally,
        };
        chain.fill(rng);
        for _ in 0..10 {
            let mut releases = vec![next_release(rng, &chain.stored)];
            for _ in 0..pick(rng, &[0, 0, 1, 2, 3]) {
                releases.push(next_release(rng, releases.last().unwrap()));
            }
            if releases.len() > 1 && chain.deploy(rng, releases.last().unwrap(), true) {
                continue;
            }
            for release in &releases {
                if !chain.deploy(rng, release, false) {
                    break;
                }
            }
        }
    });
    tally.assert_met(&[
        "a table's name passes on",
        "a column's name passes on",
        "a key's name passes on",
        "a variant's name passes on",
        "a name passes on while skipping",
        "a name comes back",
        "a transform",
        "a time over several messages",
        "a lost variant stops it",
        "refused",
    ]);
}

/// The chains leave this out, since the last release reads the same as one that only drops `body_v2`.
#[test]
fn a_second_take_over_of_the_same_name_is_followed_or_refused() {
    let mut db = Db::new("t: id Int32 key, body Text was=body_v2, body_v2 Text");
    db.add("t", [row![0, "stale", "current"]]).unwrap();
    db.reopen_as(&tables("t: id Int32 key, body Text was=body_v2"));
    let result = db.live().migrate(MigrationPolicy {
        allow_destructive: true,
    });
    match result {
        Ok(()) => assert_eq!(db.rows("t"), [row![0, "current"]]),
        refused => assert_fails!(refused, Table(TableError::InvalidSchema(_))),
    }
}
