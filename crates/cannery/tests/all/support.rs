//! A database on memory that a test can watch and break, and short ways to write schemas and statements.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use cannery::__private::{Budget, IndexMember, Registry, Schema, TableDef};
use cannery::prelude::*;
use cannery_sql::{Action, Shape};
use rand::prelude::*;

pub type Row = Vec<Value>;

/// Runs `test` once for each seed. `CANNERY_SOAK=20` runs twenty times as many, and `CANNERY_SEED=7` just that one.
pub fn for_seeds(count: u64, test: impl Fn(&mut StdRng)) {
    let number = |name| std::env::var(name).ok().map(|n| n.parse::<u64>().unwrap());
    let seeds = match number("CANNERY_SEED") {
        Some(seed) => seed..seed + 1,
        None => 0..count * number("CANNERY_SOAK").unwrap_or(1),
    };
    for seed in seeds {
        let run = || test(&mut StdRng::seed_from_u64(seed));
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run));
        assert!(outcome.is_ok(), "failed with CANNERY_SEED={seed}");
    }
}

thread_local!(static NOW: Cell<u64> = const { Cell::new(1_700_000_000_000_000_000) });

pub fn pass_seconds(seconds: u64) {
    NOW.set(NOW.get() + seconds * 1_000_000_000);
}

#[derive(Default)]
pub struct MemoryState {
    pub bytes: Vec<u8>,
    pub is_full: bool,
    /// This many calls succeed, and the one after them fails.
    pub fails_after: Option<u32>,
}

/// Clones share their bytes. A `TRUSTED` memory is one whose checksums the database does not verify as it reads.
#[derive(Clone, Default)]
pub struct Memory<const TRUSTED: bool = false>(pub Rc<RefCell<MemoryState>>);

impl MemoryState {
    fn call(&mut self) -> MemoryResult<()> {
        let left = self.fails_after.take();
        self.fails_after = left.and_then(|left| left.checked_sub(1));
        match left {
            Some(0) => Err(MemoryError::ProviderError("injected".into())),
            _ => Ok(()),
        }
    }

    fn part(&mut self, offset: u64, length: usize) -> MemoryResult<&mut [u8]> {
        self.call()?;
        let range = offset as usize..offset as usize + length;
        self.bytes.get_mut(range).ok_or(MemoryError::OutOfBounds)
    }
}

impl<const TRUSTED: bool> MemoryProvider for Memory<TRUSTED> {
    const PAGE_SIZE: u64 = 65_536;
    const RELIABLE: bool = TRUSTED;

    fn size(&self) -> u64 {
        self.0.borrow().bytes.len() as u64
    }

    fn grow(&mut self, new_pages: u64) -> MemoryResult<u64> {
        let (before, mut state) = (self.size(), self.0.borrow_mut());
        state.call()?;
        if state.is_full {
            return Err(MemoryError::FailedToAllocatePage);
        }
        let zeros = vec![0; (new_pages * Self::PAGE_SIZE) as usize];
        state.bytes.extend_from_slice(&zeros);
        Ok(before)
    }

    fn read(&mut self, offset: u64, buf: &mut [u8]) -> MemoryResult<()> {
        buf.copy_from_slice(self.0.borrow_mut().part(offset, buf.len())?);
        Ok(())
    }

    fn write(&mut self, offset: u64, buf: &[u8]) -> MemoryResult<()> {
        let mut state = self.0.borrow_mut();
        state.part(offset, buf.len())?.copy_from_slice(buf);
        Ok(())
    }
}

pub struct Db {
    pub context: DbmsContext<Memory>,
    pub schema: Schema,
    pub memory: Memory,
}

pub type Handle<'d> = WasmDbmsDatabase<'d, Memory>;

impl Db {
    /// See [`tables`].
    pub fn new(schema: &str) -> Self {
        Self::open(Memory::default(), &tables(schema))
    }

    pub fn open(memory: Memory, tables: &[TableDef]) -> Self {
        set_clock(|| NOW.get());
        let (context, schema) = (DbmsContext::new(memory.clone()), Schema(tables.into()));
        context.register(&schema).unwrap();
        Self {
            context,
            schema,
            memory,
        }
    }

    /// As after an upgrade: nothing is left but the memory.
    pub fn reopen_as(&mut self, tables: &[TableDef]) {
        *self = Self::open(self.memory.clone(), tables);
    }

    pub fn reopen(&mut self) {
        self.reopen_as(&self.schema.0.clone());
    }

    pub fn live(&self) -> Handle<'_> {
        WasmDbmsDatabase::oneshot(&self.context, self.schema.clone())
    }

    pub fn begin(&self) -> Handle<'_> {
        let id = self.context.begin_transaction();
        WasmDbmsDatabase::from_transaction(&self.context, self.schema.clone(), id)
    }

    pub fn limit_work(&self, work: i64) {
        self.context.set_budget(Budget {
            work,
            ..Budget::UNLIMITED
        });
    }

    /// Of one statement.
    pub fn translate(&self, sql: &str) -> DbmsResult<(Operation, Shape)> {
        let mut statements = cannery_sql::translate(sql, &self.context.schema()?, &[])?;
        match statements.remove(0).action {
            Action::Run(operation, shape) => Ok((operation, shape)),
            other => panic!("{other:?}"),
        }
    }

    /// Its rows, as lines. A write gives its count.
    pub fn sql(&self, sql: &str) -> DbmsResult<String> {
        let (operation, shape) = self.translate(sql)?;
        let outcome = shape.apply(self.apply(operation)?);
        if outcome.columns.is_empty() {
            return Ok(outcome.count.to_string());
        }
        let line = |row: &Row| Vec::from_iter(row.iter().map(Value::to_string)).join(" | ");
        Ok(Vec::from_iter(outcome.rows.iter().map(line)).join("\n"))
    }

    pub fn image(&self) -> Vec<u8> {
        self.memory.0.borrow().bytes.clone()
    }

    /// Gives the number of calls that it took.
    #[track_caller]
    pub fn check_integrity(&self) -> usize {
        let is_finished = |_: &usize| self.context.check_integrity().unwrap().finished;
        (1..10_000).find(is_finished).unwrap()
    }
}

pub trait Statements {
    /// An error comes without the step and row that locate it.
    fn apply(&self, operation: Operation) -> DbmsResult<Outcome>;

    /// Names the schema's columns in order.
    fn columns_of(&self, table: &str) -> Vec<String> {
        let nothing = Query::builder().limit(0).build();
        self.apply(select(table, nothing)).unwrap().columns
    }

    fn add(&self, table: &str, rows: impl IntoIterator<Item = Row>) -> DbmsResult<Outcome> {
        self.apply(insert(table, &self.columns_of(table), rows))
    }

    #[track_caller]
    fn rows(&self, table: &str) -> Vec<Row> {
        self.apply(select(table, Query::default())).unwrap().rows
    }

    /// The first column, an integer, of each row that passes.
    fn ids(&self, table: &str, filter: Filter) -> DbmsResult<Vec<i128>> {
        let found = self.apply(select(table, Query::builder().filter(filter).build()))?;
        Ok(found
            .rows
            .iter()
            .map(|row| row[0].as_integer().unwrap())
            .collect())
    }
}

impl<M> Statements for WasmDbmsDatabase<'_, M> {
    fn apply(&self, operation: Operation) -> DbmsResult<Outcome> {
        match self.batch(Batch::new([operation])) {
            Ok(mut outcomes) => Ok(outcomes.remove(0)),
            Err(error) => Err(error.cause().clone()),
        }
    }
}

impl Statements for Db {
    fn apply(&self, operation: Operation) -> DbmsResult<Outcome> {
        self.live().apply(operation)
    }
}

pub fn select(table: &str, query: Query) -> Operation {
    Operation::Select {
        table: table.into(),
        query,
        include: Vec::new(),
    }
}

pub fn insert(
    table: &str,
    columns: &[impl ToString],
    rows: impl IntoIterator<Item = Row>,
) -> Operation {
    Operation::Insert {
        table: table.into(),
        columns: columns.iter().map(ToString::to_string).collect(),
        rows: rows.into_iter().collect(),
        returning: Vec::new(),
    }
}

pub fn update(table: &str, column: &str, change: Change, filter: Filter) -> Operation {
    Operation::Update {
        table: table.into(),
        changes: vec![(column.into(), change)],
        filter,
        returning: Vec::new(),
    }
}

pub fn set(table: &str, column: &str, value: impl Into<Value>, filter: Filter) -> Operation {
    update(table, column, Change::Set(value.into()), filter)
}

pub fn delete(table: &str, filter: Filter) -> Operation {
    Operation::Delete {
        table: table.into(),
        filter,
        behavior: DeleteBehavior::Restrict,
    }
}

pub fn cascade(table: &str, filter: Filter) -> Operation {
    Operation::Delete {
        table: table.into(),
        filter,
        behavior: DeleteBehavior::Cascade,
    }
}

pub fn id(id: i32) -> Filter {
    Filter::eq("id", id.into())
}

/// Rows of a number and that number again.
pub fn pairs(ids: Range<i32>) -> impl Iterator<Item = Row> {
    ids.map(|id| vec![id.into(), id.into()])
}

macro_rules! row {
    ($($value:expr),*) => { vec![$(cannery::Value::from($value)),*] };
}

/// Asserts that a result is an error of this kind and pattern.
macro_rules! assert_fails {
    ($result:expr, $kind:ident($pattern:pat)) => {
        match $result.map(drop).map_err(cannery::DbmsError::from) {
            Err(cannery::DbmsError::$kind($pattern)) => {}
            other => panic!("expected {}, got {other:?}", stringify!($pattern)),
        }
    };
}

pub fn all_types() -> Vec<DataTypeSnapshot> {
    use DataTypeSnapshot::*;
    let tagged = |tag: &str| {
        Custom(CustomDataTypeSnapshot {
            tag: tag.into(),
            wire_size: WireSize::LengthPrefixed,
        })
    };
    vec![
        Int8,
        Int16,
        Int32,
        Int64,
        Uint8,
        Uint16,
        Uint32,
        Uint64,
        Float32,
        Float64,
        Decimal,
        Boolean,
        Date,
        Datetime,
        Blob,
        Text,
        Uuid,
        Json,
        tagged("principal"),
        tagged("cannery:Account"),
        tagged("cannery:u128"),
        tagged("cannery:i128"),
        tagged("cannery:Nat"),
        tagged("cannery:Int"),
    ]
}

/// The part of an integer type's range that an `i128` can say.
pub fn integer_range(data_type: &DataTypeSnapshot) -> Option<(i128, i128)> {
    match data_type.to_string().as_str() {
        "u128" | "Nat" => Some((0, i128::MAX)),
        "i128" | "Int" => Some((i128::MIN, i128::MAX)),
        _ => data_type.integer_range(),
    }
}

pub fn reference(table: &str, column: &str) -> Option<ForeignKeySnapshot> {
    Some(ForeignKeySnapshot {
        table: table.into(),
        column: column.into(),
        on_delete: DeleteBehavior::Restrict,
    })
}

/// Reads `users: id Int32 key auto, boss Int32? ->users.id, name Text unique; posts: ...`.
///
/// The other words are `index`, `index=GROUP`, `unique=GROUP`, `default=VALUE` and `was=NAME`.
pub fn tables(text: &str) -> Vec<TableDef> {
    let table = |text: &str| {
        let (name, columns) = text.split_once(':').unwrap();
        TableDef {
            name: name.trim().into(),
            columns: columns.split(',').map(column).collect(),
            ..TableDef::default()
        }
    };
    text.split(';').map(table).collect()
}

fn column(text: &str) -> ColumnDef {
    let mut words = text.split_whitespace();
    let (name, type_name) = (words.next().unwrap(), words.next().unwrap());
    let is_named = |own: &DataTypeSnapshot| own.to_string() == type_name.trim_end_matches('?');
    let mut column = ColumnDef::new(name, all_types().into_iter().find(is_named).unwrap());
    column.nullable = type_name.ends_with('?');
    for word in words {
        match word
            .split_once('=')
            .map_or((word, None), |(word, value)| (word, Some(value)))
        {
            ("key", _) => column.primary_key = true,
            ("auto", _) => column.generated = Some(Generated::Autoincrement),
            (kind @ ("index" | "unique"), group) => column.indexes.push(IndexMember {
                group: group.map(Into::into),
                unique: kind == "unique",
            }),
            ("default", Some(value)) => {
                column.default = Some(Value::parse(value, &column.data_type).unwrap())
            }
            ("was", Some(old)) => column.renamed_from.push(old.into()),
            _ => {
                let (table, target) = word.strip_prefix("->").unwrap().split_once('.').unwrap();
                column.foreign_key = reference(table, target);
            }
        }
    }
    column
}

/// Binds `$db` to an empty database with these tables.
macro_rules! database {
    ($db:ident, $($table:ident = $name:literal),*) => {
        #[derive(DatabaseSchema)]
        #[tables($($table = $name),*)]
        struct Tables;
        let context = DbmsContext::new(HeapMemoryProvider::default());
        Tables::register_tables(&context).unwrap();
        let $db = WasmDbmsDatabase::oneshot(&context, Tables);
    };
}

/// Counts the cases that a random test has met, so that it cannot pass by missing them.
#[derive(Default)]
pub struct Tally(RefCell<std::collections::BTreeMap<&'static str, u64>>);

impl Tally {
    pub fn note(&self, case: &'static str) {
        *self.0.borrow_mut().entry(case).or_default() += 1;
    }

    pub fn note_if(&self, has_occurred: bool, case: &'static str) {
        if has_occurred {
            self.note(case);
        }
    }

    /// One replayed seed need not meet them all.
    #[track_caller]
    pub fn assert_met(&self, cases: &[&str]) {
        let met = self.0.borrow();
        println!("{met:#?}");
        if std::env::var("CANNERY_SEED").is_ok() {
            return;
        }
        for case in cases {
            assert!(met.contains_key(case), "never met: {case}");
        }
    }
}
