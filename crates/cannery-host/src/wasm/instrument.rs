//! Rewrites a module so that the host can undo and measure its executions.
//!
//! The module gains a second memory, the *notes*, and every store first marks its 64 KiB region
//! there. Keeping or undoing a message then costs what it wrote, however large the heap is.
//!
//! ```text
//! WRITE_MARKS  a byte for each heap region
//! READ_MARKS   a byte for each heap region, when loads are marked too
//! COUNTERS     instructions (u64) and calls (u64) for each defined function, when profiling
//! ```
//!
//! The heap, the table, the mutable globals and the start function are exported for the host.
//! None of this changes an instruction count: see [`weights`](super::weights).

use std::collections::BTreeMap;

use wasm_encoder::{BlockType, Encode, ExportKind, InstructionSink, MemArg, SectionId, ValType};
use wasmparser::{BinaryReader, FunctionBody, Operator, Parser, Payload};
use wasmtime::{OperatorCost, Result, bail};

use super::check::Outline;
use super::{Flavor, weights};

pub(crate) const EXPORT_PREFIX: &str = "host:";
pub(crate) const WRITE_MARKS: usize = 0;
pub(crate) const READ_MARKS: usize = 1 << 16;
pub(crate) const COUNTERS: usize = 2 << 16;

/// The locals added to each function: one for each type of stored value, then an address.
const SCRATCH: [ValType; 6] = [
    ValType::I32,
    ValType::I64,
    ValType::F32,
    ValType::F64,
    ValType::V128,
    ValType::I32,
];
const ADDRESS: u32 = 5;

const SECTION_ORDER: [SectionId; 11] = {
    use SectionId::*;
    [
        Type, Import, Function, Table, Memory, Global, Export, Element, DataCount, Code, Data,
    ]
};

pub(super) fn instrument(wasm: &[u8], outline: &Outline, flavor: Flavor) -> Result<Vec<u8>> {
    let mut rewriter = Rewriter {
        wasm,
        outline,
        flavor,
        weights: weights::weights(flavor.metering),
        charged: weights::charged(flavor.metering),
        bulk_operations: Vec::new(),
    };
    let mut sections = Sections::default();
    let mut functions = outline.parameters.iter().enumerate();
    for payload in Parser::new(0).parse_all(wasm) {
        match payload? {
            Payload::CodeSectionEntry(body) => {
                let Some((index, &parameters)) = functions.next() else {
                    break;
                };
                rewriter
                    .function(&body, index, parameters)?
                    .encode(sections.entry(SectionId::Code));
            }
            Payload::CodeSectionStart { .. }
            | Payload::StartSection { .. }
            | Payload::CustomSection(_) => {}
            other => {
                if let Some((id, range)) = other.as_section() {
                    let mut reader = BinaryReader::new(&wasm[range], 0);
                    let count = reader.read_var_u32()?;
                    sections.0.insert(
                        id,
                        (count, reader.read_bytes(reader.bytes_remaining())?.to_vec()),
                    );
                }
            }
        }
    }

    // The type of a bulk operation: (i32, i32, i32) -> ().
    sections
        .entry(SectionId::Type)
        .extend([0x60, 3, 0x7f, 0x7f, 0x7f, 0]);
    for &(opcode, reads_heap) in &rewriter.bulk_operations {
        outline.types.encode(sections.entry(SectionId::Function));
        bulk_function(opcode, reads_heap && flavor.heap_regions)
            .encode(sections.entry(SectionId::Code));
    }
    if !outline.has_memory {
        sections.add_memory(0);
    }
    sections.add_memory((COUNTERS + 16 * outline.parameters.len()).div_ceil(1 << 16));
    sections.export("heap", ExportKind::Memory, 0);
    sections.export("notes", ExportKind::Memory, 1);
    if outline.has_table {
        sections.export("table", ExportKind::Table, 0);
    }
    if let Some(start) = outline.start {
        sections.export("start", ExportKind::Func, start);
    }
    for &global in &outline.mutable_globals {
        sections.export(&format!("global {global}"), ExportKind::Global, global);
    }
    Ok(sections.finish())
}

/// The number of entries and their bytes, by section id.
#[derive(Default)]
struct Sections(BTreeMap<u8, (u32, Vec<u8>)>);

impl Sections {
    /// Counts one more entry, which the caller then appends.
    fn entry(&mut self, id: SectionId) -> &mut Vec<u8> {
        let (count, bytes) = self.0.entry(id.into()).or_default();
        *count += 1;
        bytes
    }

    fn add_memory(&mut self, pages: usize) {
        let (minimum, maximum) = (pages as u64, Some(pages as u64));
        wasm_encoder::MemoryType {
            minimum,
            maximum,
            memory64: false,
            shared: false,
            page_size_log2: None,
        }
        .encode(self.entry(SectionId::Memory));
    }

    fn export(&mut self, name: &str, kind: ExportKind, index: u32) {
        let entry = self.entry(SectionId::Export);
        format!("{EXPORT_PREFIX}{name}").encode(entry);
        kind.encode(entry);
        index.encode(entry);
    }

    fn finish(self) -> Vec<u8> {
        let mut module = wasm_encoder::Module::new();
        for id in SECTION_ORDER.map(u8::from) {
            if let Some((count, entries)) = self.0.get(&id) {
                let mut data = Vec::new();
                count.encode(&mut data);
                data.extend(entries);
                module.section(&wasm_encoder::RawSection { id, data: &data });
            }
        }
        module.finish()
    }
}

struct Rewriter<'a> {
    wasm: &'a [u8],
    outline: &'a Outline,
    flavor: Flavor,
    weights: OperatorCost,
    charged: OperatorCost,
    /// The distinct bulk operations, each of which gets a function, and whether it reads the heap.
    bulk_operations: Vec<(&'a [u8], bool)>,
}

impl<'a> Rewriter<'a> {
    fn function(&mut self, body: &FunctionBody, index: usize, parameters: u32) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        let scratch = declare_locals(body, parameters, &mut out)?;
        let counter = COUNTERS + 16 * index;
        // Entering a function costs one.
        let mut uncounted = 1;
        if self.flavor.profile {
            count(&mut out, counter + 8, |code| code.i64_const(1));
        }

        let mut reader = body.get_operators_reader()?;
        while !reader.eof() {
            let (opcode, start) = reader.read_with_offset()?;
            let bytes = &self.wasm[start..reader.original_position()];
            let weight = weights::weight(self.flavor.metering, &self.weights, &opcode);
            let effect = Effect::of(&opcode);
            uncounted += weight;
            if self.flavor.profile && matches!(effect, Effect::Control) && uncounted > 0 {
                count(&mut out, counter, |code| code.i64_const(uncounted));
                uncounted = 0;
            }
            match effect {
                Effect::Unsupported => {
                    bail!("it uses {opcode:?}, which this host does not support")
                }
                Effect::Nop => {
                    pad(&mut out, weight);
                    continue;
                }
                Effect::Bulk { reads_heap } => {
                    if self.flavor.profile {
                        InstructionSink::new(&mut out).local_tee(scratch);
                        count(&mut out, counter, |code| {
                            code.local_get(scratch).i64_extend_i32_u()
                        });
                    }
                    InstructionSink::new(&mut out)
                        .call(self.bulk_function_index(bytes, reads_heap));
                    continue;
                }
                Effect::Store { offset, value } => {
                    mark(&mut out, WRITE_MARKS, offset, scratch, Some(value))
                }
                Effect::Load { offset, value } if self.flavor.heap_regions => {
                    mark(&mut out, READ_MARKS, offset, scratch, value);
                }
                _ => {}
            }
            pad(&mut out, weight - self.charged.cost(&opcode));
            out.extend_from_slice(bytes);
        }
        Ok(out)
    }

    fn bulk_function_index(&mut self, opcode: &'a [u8], reads_heap: bool) -> u32 {
        let known = self
            .bulk_operations
            .iter()
            .position(|(known, _)| *known == opcode);
        let position = known.unwrap_or_else(|| {
            self.bulk_operations.push((opcode, reads_heap));
            self.bulk_operations.len() - 1
        });
        self.outline.imported_functions + (self.outline.parameters.len() + position) as u32
    }
}

/// Copies a function's locals, adds [`SCRATCH`], and returns the index of the first added one.
fn declare_locals(body: &FunctionBody, parameters: u32, out: &mut Vec<u8>) -> Result<u32> {
    let mut reader = body.get_binary_reader();
    let groups = reader.read_var_u32()?;
    (groups + SCRATCH.len() as u32).encode(out);
    let mut locals = parameters;
    for _ in 0..groups {
        let count = reader.read_var_u32()?;
        locals += count;
        count.encode(out);
        // Every type that passed validation is one byte long.
        out.push(reader.read_u8()?);
    }
    for local in SCRATCH {
        1u32.encode(out);
        local.encode(out);
    }
    Ok(locals)
}

fn pad(out: &mut Vec<u8>, nops: i64) {
    for _ in 0..nops {
        InstructionSink::new(out).nop();
    }
}

fn notes(offset: usize) -> MemArg {
    MemArg {
        offset: offset as u64,
        align: 0,
        memory_index: 1,
    }
}

/// Marks the region of the address on the stack, which may lie beneath a value.
fn mark(out: &mut Vec<u8>, marks: usize, offset: u64, scratch: u32, value: Option<u32>) {
    let mut code = InstructionSink::new(out);
    if let Some(value) = value {
        code.local_set(scratch + value);
    }
    code.local_tee(scratch + ADDRESS)
        .local_get(scratch + ADDRESS);
    if offset != 0 {
        code.i32_const(offset as i32).i32_add();
    }
    code.i32_const(16)
        .i32_shr_u()
        .i32_const(1)
        .i32_store8(notes(marks));
    if let Some(value) = value {
        code.local_get(scratch + value);
    }
}

/// Adds the number that `amount` pushes to a counter.
fn count<'a>(
    out: &'a mut Vec<u8>,
    counter: usize,
    amount: impl for<'b> FnOnce(&'b mut InstructionSink<'a>) -> &'b mut InstructionSink<'a>,
) {
    let mut code = InstructionSink::new(out);
    amount(code.i32_const(0).i32_const(0).i64_load(notes(counter)))
        .i64_add()
        .i64_store(notes(counter));
}

/// The body of a function that marks the regions of a bulk operation and then performs it.
fn bulk_function(opcode: &[u8], mark_source: bool) -> Vec<u8> {
    let (destination, source, length, region) = (0, 1, 2, 3);
    // One local, an i32.
    let mut out = vec![1, 1, 0x7f];
    let mut code = InstructionSink::new(&mut out);
    code.block(BlockType::Empty)
        .local_get(length)
        .i32_eqz()
        .br_if(0);
    let ranges = [
        Some((destination, WRITE_MARKS)),
        mark_source.then_some((source, READ_MARKS)),
    ];
    for (start, marks) in ranges.into_iter().flatten() {
        code.local_get(start)
            .i32_const(16)
            .i32_shr_u()
            .local_set(region);
        code.loop_(BlockType::Empty);
        code.local_get(region).i32_const(1).i32_store8(notes(marks));
        code.local_get(region);
        code.local_get(start)
            .local_get(length)
            .i32_add()
            .i32_const(-1)
            .i32_add();
        code.i32_const(16).i32_shr_u().i32_lt_u();
        code.local_get(region)
            .i32_const(1)
            .i32_add()
            .local_set(region);
        code.br_if(0).end();
    }
    code.end()
        .local_get(destination)
        .local_get(source)
        .local_get(length);
    out.extend_from_slice(opcode);
    InstructionSink::new(&mut out).end();
    out
}

/// What an opcode means to the rewriter. A `value` is a position in [`SCRATCH`].
enum Effect {
    Load {
        offset: u64,
        value: Option<u32>,
    },
    Store {
        offset: u64,
        value: u32,
    },
    Bulk {
        reads_heap: bool,
    },
    /// Ends a run of opcodes that always execute together.
    Control,
    Nop,
    /// Changes state that the host could not undo.
    Unsupported,
    Plain,
}

impl Effect {
    #[rustfmt::skip]
    fn of(opcode: &Operator) -> Self {
        use Operator::*;
        let store = |memarg: &wasmparser::MemArg, value| Self::Store { offset: memarg.offset, value };
        match opcode {
            I32Store { memarg } | I32Store8 { memarg } | I32Store16 { memarg } => store(memarg, 0),
            I64Store { memarg } | I64Store8 { memarg } | I64Store16 { memarg }
            | I64Store32 { memarg } => store(memarg, 1),
            F32Store { memarg } => store(memarg, 2),
            F64Store { memarg } => store(memarg, 3),
            V128Store { memarg } | V128Store8Lane { memarg, .. } | V128Store16Lane { memarg, .. }
            | V128Store32Lane { memarg, .. } | V128Store64Lane { memarg, .. } => store(memarg, 4),

            I32Load { memarg } | I64Load { memarg } | F32Load { memarg } | F64Load { memarg }
            | I32Load8S { memarg } | I32Load8U { memarg } | I32Load16S { memarg }
            | I32Load16U { memarg } | I64Load8S { memarg } | I64Load8U { memarg }
            | I64Load16S { memarg } | I64Load16U { memarg } | I64Load32S { memarg }
            | I64Load32U { memarg } | V128Load { memarg } | V128Load8x8S { memarg }
            | V128Load8x8U { memarg } | V128Load16x4S { memarg } | V128Load16x4U { memarg }
            | V128Load32x2S { memarg } | V128Load32x2U { memarg } | V128Load8Splat { memarg }
            | V128Load16Splat { memarg } | V128Load32Splat { memarg } | V128Load64Splat { memarg }
            | V128Load32Zero { memarg } | V128Load64Zero { memarg }
                => Self::Load { offset: memarg.offset, value: None },
            V128Load8Lane { memarg, .. } | V128Load16Lane { memarg, .. }
            | V128Load32Lane { memarg, .. } | V128Load64Lane { memarg, .. }
                => Self::Load { offset: memarg.offset, value: Some(4) },

            MemoryCopy { .. } => Self::Bulk { reads_heap: true },
            MemoryFill { .. } | MemoryInit { .. } => Self::Bulk { reads_heap: false },
            Loop { .. } | If { .. } | Else | End | Br { .. } | BrIf { .. } | BrTable { .. }
            | Return | Unreachable | Call { .. } | CallIndirect { .. } | ReturnCall { .. }
            | ReturnCallIndirect { .. } => Self::Control,
            Nop => Self::Nop,
            TableSet { .. } | TableGrow { .. } | TableFill { .. } | TableCopy { .. }
            | TableInit { .. } | ElemDrop { .. } | DataDrop { .. } => Self::Unsupported,
            _ => Self::Plain,
        }
    }
}
