//! Seeded steps through the engine. Each records its number, so a database says which state it should be in.

use std::cell::RefCell;
use std::rc::Rc;

use cannery::prelude::*;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

#[derive(Debug, Clone, PartialEq, Table)]
#[table = "notes"]
pub struct Note {
    #[primary_key]
    pub id: u32,
    #[index]
    pub step: u32,
    pub body: String,
}

#[derive(DatabaseSchema)]
#[tables(Note = "notes")]
pub struct Notes;

/// The id of the note whose `step` counts the steps done.
const PROGRESS: u32 = 0;

pub fn open<M: MemoryProvider + 'static>(provider: M) -> DbmsResult<DbmsContext<M>> {
    let context = DbmsContext::new(provider);
    Notes::register_tables(&context)?;
    Ok(context)
}

pub fn put(id: u32, step: u32, body: String) -> Operation {
    Operation::Upsert {
        table: "notes".into(),
        columns: vec!["id".into(), "step".into(), "body".into()],
        rows: vec![vec![id.into(), step.into(), body.into()]],
        returning: Vec::new(),
    }
}

pub fn delete(id: u32) -> Operation {
    Operation::Delete {
        table: "notes".into(),
        filter: Filter::eq("id", id.into()),
        behavior: DeleteBehavior::Restrict,
    }
}

pub fn apply<M>(context: &DbmsContext<M>, operation: Operation) -> DbmsResult<()> {
    let db = WasmDbmsDatabase::oneshot(context, Notes);
    db.batch(Batch::new([operation])).map(drop)
}

/// Takes the database from `done` steps to one more.
pub fn step<M>(context: &DbmsContext<M>, seed: u64, done: usize) -> DbmsResult<()> {
    let mut random = StdRng::seed_from_u64(seed << 32 | done as u64);
    let number = done as u32 + 1;
    let mut operations = vec![put(PROGRESS, number, String::new())];
    for _ in 0..3 {
        let id = random.random_range(1..10);
        let mut body = |most| format!("{seed}.{number} ").repeat(random.random_range(1..most));
        let (short, long) = (body(200), body(5000));
        operations.push(match random.random_range(0..4) {
            0 => delete(id),
            1 => put(id, number, long),
            _ => put(id, number, short),
        });
    }
    // A note that makes the file grow, and later frees pages for others to take.
    match done % 6 {
        1 => operations.push(put(10, number, "large".repeat(9_000))),
        3 => operations.push(delete(10)),
        _ => {}
    }
    if done % 3 != 2 {
        let db = WasmDbmsDatabase::oneshot(context, Notes);
        return db.batch(Batch::new(operations)).map(drop);
    }
    let db = WasmDbmsDatabase::from_transaction(context, Notes, context.begin_transaction());
    for operation in operations {
        db.batch(Batch::new([operation]))?;
    }
    db.commit()
}

/// None before the table has been made.
pub fn notes<M>(context: &DbmsContext<M>) -> DbmsResult<Vec<Note>> {
    if context.schema()?.is_empty() {
        return Ok(Vec::new());
    }
    WasmDbmsDatabase::oneshot(context, Notes).run(Note::filter(Note::FIELDS.id().ge(0)))
}

pub fn steps_done(notes: &[Note]) -> usize {
    notes.first().map_or(0, |progress| progress.step as usize)
}

/// The notes after each number of steps, from a run on the heap.
pub struct History(Vec<Vec<Note>>);

impl History {
    pub fn new(seed: u64, steps: usize) -> Self {
        let context = open(HeapMemoryProvider::default()).unwrap();
        let after = (0..steps).map(|done| {
            step(&context, seed, done).unwrap();
            notes(&context).unwrap()
        });
        Self(std::iter::once(Vec::new()).chain(after).collect())
    }

    /// The steps done, if the database is sound and holds exactly what that many leave.
    pub fn locate<M>(&self, context: &DbmsContext<M>) -> Result<usize, String> {
        let report = context.check_integrity().map_err(|e| e.to_string())?;
        let notes = notes(context).map_err(|error| error.to_string())?;
        let done = steps_done(&notes);
        if report.finished && self.0.get(done) == Some(&notes) {
            Ok(done)
        } else {
            Err(format!("the rows are not those of step {done}"))
        }
    }
}

/// A heap that can still be looked at once a database has it.
#[derive(Clone, Default)]
struct SharedHeap(Rc<RefCell<HeapMemoryProvider>>);

impl MemoryProvider for SharedHeap {
    const PAGE_SIZE: u64 = HeapMemoryProvider::PAGE_SIZE;
    const RELIABLE: bool = HeapMemoryProvider::RELIABLE;

    fn size(&self) -> u64 {
        self.0.borrow().size()
    }

    fn grow(&mut self, new_pages: u64) -> MemoryResult<u64> {
        self.0.borrow_mut().grow(new_pages)
    }

    fn read(&mut self, offset: u64, buf: &mut [u8]) -> MemoryResult<()> {
        self.0.borrow_mut().read(offset, buf)
    }

    fn write(&mut self, offset: u64, buf: &[u8]) -> MemoryResult<()> {
        self.0.borrow_mut().write(offset, buf)
    }
}

/// The heap's bytes after so many steps.
pub fn heap_image(seed: u64, steps: usize) -> Vec<u8> {
    let mut heap = SharedHeap::default();
    let context = open(heap.clone()).unwrap();
    (0..steps).for_each(|done| step(&context, seed, done).unwrap());
    let mut image = vec![0; heap.size() as usize];
    heap.read(0, &mut image).unwrap();
    image
}
