//! A live module, with a copy of its heap and globals as they were at the last commit.

use std::collections::HashMap;
use std::ffi::CStr;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use candid::Principal;
use wasmtime::{Global, Memory, ResourceLimiter, Store, Trap, Val, format_err};

use super::usage::Usage;
use super::{Call, Closure, Effects, Message, Mode, Program, System};
use crate::outcome::Bill;
use crate::wasm::{COUNTERS, EXPORT_PREFIX, READ_MARKS, WRITE_MARKS, invalid};
use crate::{ErrorCode, Regions, Reject};

const REGION: usize = 1 << 16;
/// A store marks the region where it starts, and may end this far into the next.
const WIDEST_STORE: usize = 16;
const TABLE_ELEMENTS: usize = 1_000_000;

/// Where an execution starts.
#[derive(Clone, Copy)]
pub(crate) enum Entry<'a> {
    Export(&'a str),
    Closure(Closure),
}

/// What system calls see. `system` is on loan from the canister during an execution.
pub(crate) struct Env {
    pub(super) system: System,
    pub(super) message: Message,
    pub(super) effects: Effects,
    /// The heap and the notes.
    pub(super) memories: Option<(Memory, Memory)>,
    pub(super) reply: Vec<u8>,
    pub(super) call: Option<Call>,
    pub(super) initial_fuel: u64,
    /// Instructions and calls by system call, when profiling.
    pub(super) profile: Option<HashMap<&'static str, (u64, u64)>>,
    heap_limit: u64,
}

impl Env {
    fn check_heap(&self, size: usize) -> Result<(), Reject> {
        if size as u64 <= self.heap_limit {
            return Ok(());
        }
        let message = format!(
            "a heap of {size} bytes is past the limit of {}",
            self.heap_limit
        );
        Err(Reject::new(
            ErrorCode::CanisterWasmMemoryLimitExceeded,
            message,
        ))
    }
}

impl ResourceLimiter for Env {
    fn memory_growing(
        &mut self,
        _: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        if desired as u64 > maximum.map_or(1 << 32, |maximum| maximum as u64) {
            return Ok(false);
        }
        self.check_heap(desired)?;
        Ok(true)
    }

    fn table_growing(
        &mut self,
        _: usize,
        desired: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        Ok(desired <= TABLE_ELEMENTS)
    }
}

pub(crate) struct Instance {
    pub program: Arc<Program>,
    live: Live,
    committed_heap: Vec<u8>,
    committed_globals: Vec<Val>,
    /// The heap regions written since the last commit.
    dirty: Vec<usize>,
}

/// What one execution replaced.
pub(crate) struct HeapUndo {
    regions: Vec<(usize, Vec<u8>)>,
    globals: Vec<Val>,
}

struct Live {
    store: Store<Env>,
    instance: wasmtime::Instance,
    heap: Memory,
    notes: Memory,
    globals: Vec<Global>,
}

impl Live {
    fn new(program: &Program) -> wasmtime::Result<Self> {
        let env = Env {
            system: System::default(),
            message: Message::new(Mode::Start, 0, Principal::anonymous(), Vec::new()),
            effects: Effects::default(),
            memories: None,
            reply: Vec::new(),
            call: None,
            initial_fuel: 0,
            profile: program.flavor.profile.then(HashMap::new),
            heap_limit: u64::MAX,
        };
        let mut store = Store::new(program.linked.module().engine(), env);
        store.limiter(|env| env);
        // Copying the data segments burns fuel.
        store.set_fuel(u64::MAX)?;
        let instance = program.linked.instantiate(&mut store)?;
        let lost = || format_err!("the host lost one of its own exports");
        let mut export =
            |name: &str| instance.get_export(&mut store, &format!("{EXPORT_PREFIX}{name}"));
        let mut memory = |name| export(name)?.into_memory();
        let heap = memory("heap").ok_or_else(lost)?;
        let notes = memory("notes").ok_or_else(lost)?;
        let globals = program.outline.mutable_globals.iter();
        let globals = globals.map(|index| export(&format!("global {index}"))?.into_global());
        let globals = globals.collect::<Option<_>>().ok_or_else(lost)?;
        store.data_mut().memories = Some((heap, notes));
        Ok(Self {
            store,
            instance,
            heap,
            notes,
            globals,
        })
    }

    fn enter(&mut self, entry: Entry) -> wasmtime::Result<()> {
        let store = &mut self.store;
        match entry {
            Entry::Export(name) => self
                .instance
                .get_typed_func::<(), ()>(&mut *store, name)?
                .call(store, ()),
            Entry::Closure(Closure { function, env }) => {
                let table = self
                    .instance
                    .get_table(&mut *store, &format!("{EXPORT_PREFIX}table"));
                let element = table.and_then(|table| table.get(&mut *store, function.into()));
                let found = element.and_then(|element| element.as_func().flatten().copied());
                let found =
                    found.ok_or_else(|| format_err!("callback {function} is not in the table"))?;
                found.typed::<u32, ()>(&*store)?.call(store, env)
            }
        }
    }
}

impl Instance {
    pub fn new(program: Arc<Program>) -> Result<Self, Reject> {
        let live = Live::new(&program).map_err(invalid)?;
        let committed_heap = live.heap.data(&live.store).to_vec();
        let mut instance = Self {
            program,
            live,
            committed_heap,
            committed_globals: Vec::new(),
            dirty: Vec::new(),
        };
        instance.commit();
        Ok(instance)
    }

    pub fn exports(&self, name: &str) -> bool {
        self.program.outline.exports.contains(name)
    }

    /// Calls an export that returns the address of a NUL-terminated text.
    pub fn call_for_text(mut self, name: &str, fuel: u64) -> wasmtime::Result<String> {
        let store = &mut self.live.store;
        store.set_fuel(fuel)?;
        store.data_mut().system.echo_log = true;
        let function = self.live.instance.get_typed_func(&mut *store, name)?;
        let address: u32 = function.call(&mut *store, ())?;
        let heap = self.live.heap.data(&*store);
        let bytes = heap.get(address as usize..).unwrap_or_default();
        Ok(CStr::from_bytes_until_nul(bytes)?.to_str()?.to_owned())
    }

    /// Runs one execution and bills it. The caller then commits or rolls back.
    pub fn run(
        &mut self,
        system: &mut System,
        entry: Entry,
        message: Message,
        bill: &mut Bill,
    ) -> Result<Effects, Reject> {
        let mode = message.mode;
        let (limit, _) = mode.budget(&system.limits);
        let spent = if matches!(mode, Mode::Start | Mode::Init) {
            message.earlier_instructions
        } else {
            0
        };
        // One spare unit tells an execution that used its whole budget from one that went over.
        let fuel = limit.saturating_sub(spent).min(i64::MAX as u64 - 1) + 1;

        let env = self.live.store.data_mut();
        if matches!(mode, Mode::Init | Mode::Update) {
            env.heap_limit = system.limits.heap_bytes;
        }
        env.message = message;
        env.initial_fuel = fuel;
        mem::swap(&mut env.system, system);
        let fueled = self.live.store.set_fuel(fuel);
        let ran = fueled.and_then(|()| self.live.enter(entry));
        let left = self.live.store.get_fuel().unwrap_or(0);
        let heap_bytes = self.live.heap.data_size(&self.live.store);
        let env = self.live.store.data_mut();
        mem::swap(&mut env.system, system);
        let within_heap = env.check_heap(heap_bytes);
        let effects = mem::take(&mut env.effects);
        env.reply = Vec::new();
        env.call = None;
        env.heap_limit = u64::MAX;

        let usage = Usage {
            mode,
            instructions: fuel - left,
            heap_bytes: heap_bytes as u64,
            heap: self.read_marks(heap_bytes / REGION),
            stable: system.stable.take_regions(),
            mapped_stable_regions: system.stable.take_mapped_regions(),
        };
        usage.add_to(&mut bill.cost);
        if self.program.flavor.profile {
            self.read_counters(bill);
        }

        let failure = match ran {
            _ if left == 0 => Reject::new(
                ErrorCode::CanisterInstructionLimitExceeded,
                format!("the execution went past the limit of {limit} instructions"),
            ),
            Ok(()) => match within_heap {
                Ok(()) => return Ok(effects),
                Err(reject) => reject,
            },
            Err(error) => match (error.downcast_ref::<Reject>(), error.downcast_ref::<Trap>()) {
                (Some(reject), _) => reject.clone(),
                (_, Some(trap)) => Reject::new(ErrorCode::CanisterTrapped, trap.to_string()),
                _ => Reject::new(ErrorCode::CanisterTrapped, format!("{error:#}")),
            },
        };
        system.log(format!("[trap] {failure}"));
        let canister = Principal::from_slice(&system.id);
        let message = format!("canister {canister} trapped: {failure}");
        Err(Reject::new(failure.error_code, message))
    }

    /// Gives the heap's regions, if reads are marked too.
    fn read_marks(&mut self, regions: usize) -> Option<Regions> {
        let notes = self.live.notes.data_mut(&mut self.live.store);
        let mut counted = Regions::default();
        for region in 0..regions {
            let written = mem::take(&mut notes[WRITE_MARKS + region]) != 0;
            let read = mem::take(&mut notes[READ_MARKS + region]) != 0;
            counted += Regions {
                touched: (read || written).into(),
                written: written.into(),
            };
            if written {
                self.dirty.push(region);
            }
        }
        self.program.flavor.heap_regions.then_some(counted)
    }

    fn read_counters(&mut self, bill: &mut Bill) {
        let outline = &self.program.outline;
        let (notes, env) = self.live.notes.data_and_store_mut(&mut self.live.store);
        let (counters, _) = notes[COUNTERS..].as_chunks_mut::<16>();
        for (counter, function) in counters.iter_mut().zip(outline.imported_functions..) {
            let both = u128::from_le_bytes(mem::take(counter));
            if both != 0 {
                bill.add_function(
                    outline.function_name(function),
                    both as u64,
                    (both >> 64) as u64,
                );
            }
        }
        for (name, (instructions, calls)) in env.profile.iter_mut().flat_map(HashMap::drain) {
            bill.add_function(format!("ic0.{name}"), instructions, calls);
        }
    }

    pub fn commit(&mut self) {
        let Live {
            store,
            heap,
            globals,
            ..
        } = &mut self.live;
        self.committed_globals = globals
            .iter()
            .map(|global| global.get(&mut *store))
            .collect();
        let heap = heap.data(&*store);
        self.committed_heap.resize(heap.len(), 0);
        copy_regions(self.dirty.drain(..), heap, &mut self.committed_heap);
    }

    /// What the changes since the last commit replaced.
    pub fn undo(&self) -> HeapUndo {
        let size = self.live.heap.data_size(&self.live.store);
        let committed = self.committed_heap.len();
        let mut regions = Vec::new();
        for &region in &self.dirty {
            let range = bytes_of(region, size);
            let kept = range.start.min(committed)..range.end.min(committed);
            let mut bytes = self.committed_heap[kept].to_vec();
            // What the execution grew into was zeros.
            bytes.resize(range.len(), 0);
            regions.push((region, bytes));
        }
        HeapUndo {
            regions,
            globals: self.committed_globals.clone(),
        }
    }

    /// Goes back to an earlier state, until the next roll back. The heap keeps its size.
    pub fn rewind(&mut self, undo: &HeapUndo) -> Result<(), Reject> {
        let live = &mut self.live;
        let heap = live.heap.data_mut(&mut live.store);
        for (region, bytes) in &undo.regions {
            heap[region * REGION..][..bytes.len()].copy_from_slice(bytes);
            self.dirty.push(*region);
        }
        for (global, value) in live.globals.iter().zip(&undo.globals) {
            global.set(&mut live.store, *value).map_err(not_restored)?;
        }
        Ok(())
    }

    pub fn roll_back(&mut self) -> Result<(), Reject> {
        self.restore().map_err(not_restored)
    }

    fn restore(&mut self) -> wasmtime::Result<()> {
        let size = self.committed_heap.len();
        // A memory cannot shrink, so undoing growth takes a new instance.
        if self.live.heap.data_size(&self.live.store) != size {
            let mut live = Live::new(&self.program)?;
            let missing = size - live.heap.data_size(&live.store);
            live.heap.grow(&mut live.store, (missing / REGION) as u64)?;
            self.live = live;
            self.dirty = (0..size / REGION).collect();
        }
        let Live {
            store,
            heap,
            globals,
            ..
        } = &mut self.live;
        copy_regions(
            self.dirty.drain(..),
            &self.committed_heap,
            heap.data_mut(&mut *store),
        );
        for (global, value) in globals.iter().zip(&self.committed_globals) {
            global.set(&mut *store, *value)?;
        }
        Ok(())
    }
}

fn not_restored(cause: wasmtime::Error) -> Reject {
    let message = format!("the host could not restore a heap: {cause:#}");
    Reject::new(ErrorCode::CanisterOutOfMemory, message)
}

/// The bytes that a write marked in `region` may have changed.
fn bytes_of(region: usize, heap_size: usize) -> Range<usize> {
    region * REGION..((region + 1) * REGION + WIDEST_STORE).min(heap_size)
}

/// Copies regions between heaps of the same size.
fn copy_regions(regions: impl Iterator<Item = usize>, from: &[u8], to: &mut [u8]) {
    for region in regions {
        let range = bytes_of(region, from.len());
        to[range.clone()].copy_from_slice(&from[range]);
    }
}
