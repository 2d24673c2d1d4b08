//! Random interleavings of transactions and live writes. In the model a row has an identity that the database never
//! sees, a child points at its parent's identity, and a commit is a merge of the rows that differ from its start.

use std::collections::{BTreeMap, BTreeSet};

use cannery::prelude::*;
use rand::prelude::*;

use crate::model::is_violation;
use crate::random::pick;
use crate::support::*;

const TABLES: [&str; 3] = ["t0", "t1", "t2"];
/// The table that each one's foreign keys refer to.
const PARENTS: [usize; 3] = [0, 0, 1];
/// The primary key and the unique column. A row has a foreign key to each.
const LABELS: [&str; 2] = ["id", "name"];
const LINKS: [&str; 2] = ["by_id", "by_name"];
const LABEL_VALUES: i32 = 9;
/// Given serials are multiples of this, so a generated one shows which of them the counter has passed.
const STRIDE: i64 = 1_000_000;

type Identity = u64;

#[derive(Clone, Debug, PartialEq)]
struct Entity {
    table: usize,
    labels: [i32; 2],
    parents: [Option<Identity>; 2],
    note: i32,
    serial: i64,
}

#[derive(Clone, Debug, Default, PartialEq)]
struct World(BTreeMap<Identity, Entity>);

fn schema() -> String {
    let table = |number: usize| {
        let parent = TABLES[PARENTS[number]];
        format!(
            "{}: id Int32 key, name Int32 unique, by_id Int32? ->{parent}.id, \
             by_name Int32? ->{parent}.name, note Int32, serial Int64 auto unique",
            TABLES[number]
        )
    };
    [0, 1, 2].map(table).join(";")
}

impl World {
    fn link(&self, parent: Option<Identity>, which: usize) -> Value {
        parent.map(|parent| self.0[&parent].labels[which]).into()
    }

    fn row(&self, entity: &Entity) -> Row {
        row![
            entity.labels[0],
            entity.labels[1],
            self.link(entity.parents[0], 0),
            self.link(entity.parents[1], 1),
            entity.note,
            entity.serial
        ]
    }

    fn is_valid(&self) -> bool {
        let mut taken = BTreeSet::new();
        self.0.values().all(|entity| {
            let mut parents = entity.parents.iter().flatten();
            parents.all(|parent| self.0.contains_key(parent))
                && (0..2).all(|which| taken.insert((entity.table, which, entity.labels[which])))
        })
    }

    fn choose(&self, rng: &mut StdRng, table: usize) -> Option<Identity> {
        let identities = self.0.keys().copied();
        identities
            .filter(|own| self.0[own].table == table)
            .choose(rng)
    }

    fn remove_orphans(&mut self) {
        loop {
            let before = self.0.clone();
            self.0.retain(|_, entity| {
                let mut parents = entity.parents.iter().flatten();
                parents.all(|parent| before.contains_key(parent))
            });
            if self.0.len() == before.len() {
                return;
            }
        }
    }

    #[track_caller]
    fn assert_matches(&self, db: &impl Statements) {
        for (table, name) in TABLES.iter().enumerate() {
            let own = self.0.values().filter(|entity| entity.table == table);
            let mut rows: Vec<Row> = own.map(|entity| self.row(entity)).collect();
            rows.sort();
            assert_eq!(db.rows(name), rows, "in {name}");
        }
    }

    /// This world with what changed from `start` to `end`, or why there is no such world.
    fn merged(&self, start: &World, end: &World) -> Result<World, &'static str> {
        let mut next = self.clone();
        for identity in start.0.keys().chain(end.0.keys()) {
            let old = start.0.get(identity);
            let new = end.0.get(identity);
            if old == new {
                continue;
            }
            if self.0.get(identity) != old {
                return Err("both changed a row");
            }
            match new {
                Some(new) => next.0.insert(*identity, new.clone()),
                None => next.0.remove(identity),
            };
        }
        let mut whole = next.clone();
        whole.remove_orphans();
        if whole != next {
            return Err("a child's parent is gone");
        }
        if !next.is_valid() {
            return Err("both took a key");
        }
        Ok(next)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Thing {
    Row(Identity),
    Label {
        table: usize,
        which: usize,
        value: i32,
    },
}

/// What some writes have had to do with.
#[derive(Clone, Debug, Default)]
struct Touched {
    written: BTreeSet<Thing>,
    /// The parents of the rows that were written.
    parents: BTreeSet<Thing>,
}

impl Touched {
    fn add_row(&mut self, identity: Identity, entity: &Entity) {
        self.written.insert(Thing::Row(identity));
        for (which, value) in entity.labels.into_iter().enumerate() {
            let table = entity.table;
            self.written.insert(Thing::Label {
                table,
                which,
                value,
            });
        }
        let parents = entity.parents.into_iter().flatten();
        self.parents.extend(parents.map(Thing::Row));
    }

    /// Adds each row that reads differently in the two worlds, which are valid.
    fn add_changes(&mut self, before: &World, after: &World) {
        for (one, other) in [(before, after), (after, before)] {
            for (identity, entity) in &one.0 {
                if other.0.get(identity).map(|same| other.row(same)) != Some(one.row(entity)) {
                    self.add_row(*identity, entity);
                }
            }
        }
    }

    fn extend(&mut self, other: &Touched) {
        self.written.extend(other.written.iter().cloned());
        self.parents.extend(other.parents.iter().cloned());
    }

    fn is_apart_from(&self, other: &Touched) -> bool {
        self.written.is_disjoint(&other.written)
            && self.written.is_disjoint(&other.parents)
            && self.parents.is_disjoint(&other.written)
    }
}

/// One batch, with what it should do.
struct Draft {
    world: World,
    steps: Vec<Operation>,
    touched: Touched,
    is_allowed: bool,
    /// The step that inserts a row, and the row.
    inserted: Option<(usize, Identity)>,
}

impl Draft {
    fn step(&mut self, operation: Operation, own: Identity, change: impl FnOnce(&mut World)) {
        let before = self.world.clone();
        self.steps.push(operation);
        if let Some(entity) = before.0.get(&own) {
            self.touched.add_row(own, entity);
        }
        change(&mut self.world);
        if self.world.is_valid() {
            self.touched.add_changes(&before, &self.world);
        } else {
            self.is_allowed = false;
            self.world = before;
        }
    }

    fn set(&mut self, own: Identity, column: &str, value: Value, change: impl FnOnce(&mut Entity)) {
        let entity = &self.world.0[&own];
        let operation = set(TABLES[entity.table], column, value, id(entity.labels[0]));
        self.step(operation, own, |world| {
            change(world.0.get_mut(&own).unwrap())
        });
    }

    fn relabel(&mut self, own: Identity, which: usize, value: i32) {
        self.set(own, LABELS[which], value.into(), |entity| {
            entity.labels[which] = value
        });
    }

    fn delete(&mut self, own: Identity, cascades: bool) {
        let entity = &self.world.0[&own];
        let statement = if cascades { cascade } else { delete };
        let operation = statement(TABLES[entity.table], id(entity.labels[0]));
        self.step(operation, own, |world| {
            world.0.remove(&own);
            if cascades {
                world.remove_orphans();
            }
        });
    }

    /// A serial of 0 is left for the database to generate.
    fn insert(&mut self, rng: &mut StdRng, table: usize, labels: [i32; 2], serial: i64) {
        let parents = [(); 2].map(|()| {
            let parent = self.world.choose(rng, PARENTS[table]);
            parent.filter(|_| rng.random_ratio(if table == 0 { 1 } else { 3 }, 6))
        });
        let entity = Entity {
            table,
            labels,
            parents,
            note: rng.random_range(0..2),
            serial,
        };
        let width = if serial == 0 { 5 } else { 6 };
        let columns = ["id", "name", "by_id", "by_name", "note", "serial"].map(String::from);
        let operation = Operation::Insert {
            table: TABLES[table].into(),
            columns: columns[..width].into(),
            rows: vec![self.world.row(&entity)[..width].into()],
            returning: vec!["serial".into()],
        };
        let own = rng.random();
        self.inserted = Some((self.steps.len(), own));
        self.step(operation, own, |world| _ = world.0.insert(own, entity));
    }

    fn random(rng: &mut StdRng, world: &World, serial: i64) -> Self {
        let mut draft = Self {
            world: world.clone(),
            steps: Vec::new(),
            touched: Touched::default(),
            is_allowed: true,
            inserted: None,
        };
        let table = rng.random_range(0..TABLES.len());
        let mut labels = [(); 2].map(|()| rng.random_range(0..LABEL_VALUES));
        let which = rng.random_range(0..2);
        let Some(own) = world.choose(rng, table) else {
            draft.insert(rng, table, labels, serial);
            return draft;
        };
        let old = world.0[&own].labels;
        match rng.random_range(0..16) {
            0..5 => draft.insert(rng, table, labels, serial),
            5 => draft.relabel(own, which, labels[which]),
            6 | 7 => {
                let other = world.choose(rng, table).unwrap();
                draft.relabel(own, which, rng.random_range(100..1000));
                draft.relabel(other, which, old[which]);
                draft.relabel(own, which, world.0[&other].labels[which]);
            }
            8 => {
                draft.relabel(own, which, labels[which]);
                labels[which] = old[which];
                draft.insert(rng, table, labels, serial);
            }
            9 => {
                draft.delete(own, true);
                labels[which] = old[which];
                let labels = pick(rng, &[labels, old]);
                draft.insert(rng, table, labels, serial);
            }
            10 | 11 => draft.delete(own, rng.random()),
            12 => {
                let note = rng.random_range(0..2);
                draft.set(own, "note", note.into(), |entity| entity.note = note);
            }
            _ => {
                let parent = world.choose(rng, PARENTS[table]);
                let value = world.link(parent, which);
                draft.set(own, LINKS[which], value, |entity| {
                    entity.parents[which] = parent
                });
            }
        }
        draft
    }
}

/// What the live database, or one transaction, sees.
#[derive(Clone, Default)]
struct View {
    world: World,
    /// The greatest serial that was given, in each table.
    given: [i64; 3],
}

#[derive(Default)]
struct Serials {
    last_given: i64,
    generated: BTreeSet<(usize, i64)>,
}

/// Does one random batch, and gives what it touched.
fn write(
    rng: &mut StdRng,
    handle: &Handle<'_>,
    view: &mut View,
    committed: [i64; 3],
    serials: &mut Serials,
) -> Touched {
    serials.last_given += STRIDE;
    let serial = pick(rng, &[0, 0, serials.last_given]);
    let mut draft = Draft::random(rng, &view.world, serial);
    let result = handle.batch(Batch::new(draft.steps.clone()));
    println!("    {:?}", draft.steps);
    let outcomes = match result {
        Ok(outcomes) if draft.is_allowed => outcomes,
        Err(error) if !draft.is_allowed && is_violation(error.cause()) => {
            return Touched::default();
        }
        other => panic!("{other:?}, though allowed is {}", draft.is_allowed),
    };
    if let Some((step, own)) = draft.inserted {
        let entity = draft.world.0.get_mut(&own).unwrap();
        let table = entity.table;
        if serial == 0 {
            entity.serial = outcomes[step].rows[0][0].as_int64().unwrap().0;
            let ceiling = view.given[table].max(committed[table]) + STRIDE;
            assert!(entity.serial > view.given[table], "{entity:?}");
            assert!(
                entity.serial < ceiling,
                "an uncommitted serial moved the counter"
            );
            assert!(
                serials.generated.insert((table, entity.serial)),
                "reused: {entity:?}"
            );
        } else {
            view.given[table] = serial;
        }
    }
    view.world = draft.world;
    draft.touched
}

struct Open<'d> {
    number: usize,
    handle: Handle<'d>,
    start: World,
    view: View,
    touched: Touched,
    /// What others have committed since it began.
    missed: Touched,
}

impl Open<'_> {
    /// Whether it gave a child a parent whose key or name is now another row's.
    fn has_impostor(&self, live: &World, which: usize) -> bool {
        let world = &self.view.world;
        world.0.iter().any(|(own, child)| {
            let Some(parent) = child.parents[which] else {
                return false;
            };
            let is_impostor = |(other, entity): (&Identity, &Entity)| {
                *other != parent
                    && entity.table == world.0[&parent].table
                    && entity.labels[which] == world.0[&parent].labels[which]
            };
            !self.start.0.contains_key(own) && live.0.iter().any(is_impostor)
        })
    }

    /// Gives what it touched, if it applied.
    fn commit(self, live: &mut View, tally: &Tally) -> Touched {
        let merged = live.world.merged(&self.start, &self.view.world);
        let is_apart = self.touched.is_apart_from(&self.missed);
        if self.touched.written.is_disjoint(&self.missed.written) {
            tally.note_if(
                self.has_impostor(&live.world, 0),
                "another has the parent's key",
            );
            tally.note_if(
                self.has_impostor(&live.world, 1),
                "another has the parent's name",
            );
        }
        if let Err(error) = self.handle.commit() {
            let is_conflict = matches!(
                error,
                DbmsError::Transaction(TransactionError::Conflict { .. })
            );
            assert!(is_conflict || is_violation(&error), "{error}");
            assert!(!is_apart, "they had nothing in common: {error}");
            tally.note(merged.err().unwrap_or("refused with something in common"));
            return Touched::default();
        }
        let has_raced = !self.touched.written.is_empty() && !self.missed.written.is_empty();
        tally.note_if(has_raced, "committed after another's write");
        live.world = merged.expect("it committed");
        // A serial that was given to a row which it deleted again was never the database's.
        for entity in live.world.0.values() {
            let given = &mut live.given[entity.table];
            *given = (entity.serial / STRIDE * STRIDE).max(*given);
        }
        self.touched
    }
}

#[test]
fn every_child_keeps_the_parent_that_its_writer_meant() {
    let tally = Tally::default();
    for_seeds(30, |rng| {
        let db = Db::new(&schema());
        let mut live = View::default();
        let mut serials = Serials::default();
        let mut all: Vec<Open<'_>> = Vec::new();
        for number in 0..300 {
            let which = rng.random_range(0..all.len().max(1));
            let given = live.given;
            let mut committed = Touched::default();
            match rng.random_range(0..20) {
                0..5 if all.len() < 3 => {
                    println!("begin {number}");
                    all.push(Open {
                        number,
                        handle: db.begin(),
                        start: live.world.clone(),
                        view: live.clone(),
                        touched: Touched::default(),
                        missed: Touched::default(),
                    });
                }
                action if action < 8 || all.is_empty() => {
                    println!("live");
                    committed = write(rng, &db.live(), &mut live, given, &mut serials);
                }
                8 => {
                    let open = all.remove(which);
                    println!("roll back {}", open.number);
                    open.view.world.assert_matches(&open.handle);
                    open.handle.rollback().unwrap();
                    let has_given = (0..3).any(|table| open.view.given[table] > given[table]);
                    tally.note_if(has_given, "a given serial is rolled back");
                }
                9..12 => {
                    let open = all.remove(which);
                    println!("commit {}", open.number);
                    open.view.world.assert_matches(&open.handle);
                    committed = open.commit(&mut live, &tally);
                    live.world.assert_matches(&db);
                }
                _ => {
                    let open = &mut all[which];
                    println!("in {}", open.number);
                    let touched = write(rng, &open.handle, &mut open.view, given, &mut serials);
                    open.touched.extend(&touched);
                }
            }
            for open in &mut all {
                open.missed.extend(&committed);
            }
        }
        live.world.assert_matches(&db);
        db.check_integrity();
    });
    tally.assert_met(&[
        "another has the parent's key",
        "another has the parent's name",
        "both changed a row",
        "both took a key",
        "a child's parent is gone",
        "committed after another's write",
        "a given serial is rolled back",
    ]);
}
