//! Unpacks a module, holds it to the IC's limits, and notes what the host needs to know of it.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::Read;

use flate2::read::GzDecoder;
use wasmparser::{
    CustomSectionReader, ExternalKind, KnownCustom, Name, Parser, Payload, TypeRef, Validator,
    WasmFeatures,
};
use wasmtime::{Result, bail, ensure};

use super::EXPORT_PREFIX;

const MODULE_BYTES: usize = 100 << 20;
const CODE_BYTES: usize = 10 << 20;
const FUNCTIONS: usize = 50_000;
const GLOBALS: usize = 1_000;
const METHODS: usize = 1_000;
const METHOD_NAME_BYTES: usize = 20_000;
const METADATA_SECTIONS: usize = 16;
const METADATA_BYTES: usize = 1 << 20;

const METHOD_KINDS: [&str; 3] = ["update", "query", "composite_query"];
const HOOKS: [&str; 7] = [
    "init",
    "pre_upgrade",
    "post_upgrade",
    "inspect_message",
    "heartbeat",
    "global_timer",
    "on_low_wasm_memory",
];

/// An `icp:public` or `icp:private` custom section.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Metadata {
    /// Whether anyone may read it over HTTP, and not only controllers.
    pub public: bool,
    /// The section's bytes.
    pub content: Vec<u8>,
}

/// The facts about a valid module.
#[derive(Default)]
pub(crate) struct Outline {
    pub imported_functions: u32,
    pub types: u32,
    pub code_bytes: u64,
    /// The number of parameters of each function that the module defines.
    pub parameters: Vec<u32>,
    pub mutable_globals: Vec<u32>,
    pub has_memory: bool,
    pub has_table: bool,
    pub start: Option<u32>,
    pub exports: HashSet<String>,
    pub metadata: BTreeMap<String, Metadata>,
    pub function_names: HashMap<u32, String>,
}

pub(super) fn unpack(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    let mut wasm = Cow::Borrowed(bytes);
    if bytes.starts_with(&[0x1f, 0x8b]) {
        let mut unpacked = Vec::new();
        GzDecoder::new(bytes)
            .take(MODULE_BYTES as u64 + 1)
            .read_to_end(&mut unpacked)?;
        wasm = Cow::Owned(unpacked);
    }
    ensure!(
        wasm.len() <= MODULE_BYTES,
        "it is larger than the IC's limit of {MODULE_BYTES} bytes"
    );
    ensure!(
        wasm.starts_with(b"\0asm"),
        "it is neither Wasm nor gzipped Wasm"
    );
    Ok(wasm)
}

pub(super) fn check(wasm: &[u8]) -> Result<Outline> {
    let types = Validator::new_with_features(WasmFeatures::WASM2 | WasmFeatures::TAIL_CALL)
        .validate_all(wasm)?;
    let types = types.as_ref();
    let signature = |function| types[types.core_function_at(function)].unwrap_func();
    let mut outline = Outline {
        types: types.core_type_count_in_module(),
        has_memory: types.memory_count() > 0,
        has_table: types.table_count() > 0,
        mutable_globals: (0..types.global_count())
            .filter(|&i| types.global_at(i).mutable)
            .collect(),
        ..Outline::default()
    };
    ensure!(
        outline
            .mutable_globals
            .iter()
            .all(|&i| !types.global_at(i).content_type.is_reference_type()),
        "it has a mutable global that holds a reference, which this host does not support"
    );
    let mut methods = HashSet::new();
    for payload in Parser::new(0).parse_all(wasm) {
        match payload? {
            Payload::ImportSection(imports) => {
                for import in imports.into_imports() {
                    let import = import?;
                    ensure!(
                        import.module == "ic0" && matches!(import.ty, TypeRef::Func(_)),
                        "it imports {}.{}, and a canister may import only functions of ic0",
                        import.module,
                        import.name
                    );
                    outline.imported_functions += 1;
                }
            }
            Payload::ExportSection(exports) => {
                for export in exports {
                    let export = export?;
                    let name = export.name;
                    ensure!(
                        !name.starts_with(EXPORT_PREFIX),
                        "the export name {name:?} is reserved"
                    );
                    if export.kind != ExternalKind::Func {
                        continue;
                    }
                    if let Some(entry) = name.strip_prefix("canister_") {
                        let signature = signature(export.index);
                        ensure!(
                            signature.params().is_empty() && signature.results().is_empty(),
                            "the export {name:?} must take and return nothing"
                        );
                        match entry.split_once(' ') {
                            Some((kind, method)) if METHOD_KINDS.contains(&kind) => {
                                ensure!(
                                    methods.insert(method),
                                    "it exports the method {method:?} twice"
                                );
                            }
                            None if HOOKS.contains(&entry) => {}
                            _ => bail!("the export {name:?} is no entry point that the IC knows"),
                        }
                    }
                    outline.exports.insert(name.to_owned());
                }
            }
            Payload::StartSection { func, .. } => outline.start = Some(func),
            Payload::CodeSectionStart { size, .. } => {
                at_most(size as usize, CODE_BYTES, "bytes of code")?;
                outline.code_bytes = size.into();
            }
            Payload::CustomSection(section) => outline.read_custom(&section)?,
            _ => {}
        }
    }
    outline.parameters = (outline.imported_functions..types.function_count())
        .map(|function| signature(function).params().len() as u32)
        .collect();

    at_most(outline.parameters.len(), FUNCTIONS, "functions")?;
    at_most(types.global_count() as usize, GLOBALS, "globals")?;
    at_most(methods.len(), METHODS, "exported methods")?;
    at_most(
        methods.iter().map(|name| name.len()).sum(),
        METHOD_NAME_BYTES,
        "bytes of method names",
    )?;
    at_most(
        outline.metadata.len(),
        METADATA_SECTIONS,
        "metadata sections",
    )?;
    let metadata = outline
        .metadata
        .iter()
        .map(|(name, section)| name.len() + section.content.len());
    at_most(metadata.sum(), METADATA_BYTES, "bytes of metadata")?;
    Ok(outline)
}

fn at_most(count: usize, limit: usize, what: &str) -> Result<()> {
    ensure!(
        count <= limit,
        "it has {count} {what}, and the IC allows {limit}"
    );
    Ok(())
}

impl Outline {
    fn read_custom(&mut self, section: &CustomSectionReader) -> Result<()> {
        if let Some(label) = section.name().strip_prefix("icp:") {
            let Some((visibility @ ("public" | "private"), name)) = label.split_once(' ') else {
                bail!(
                    "the section {:?} is neither icp:public nor icp:private",
                    section.name()
                );
            };
            let metadata = Metadata {
                public: visibility == "public",
                content: section.data().to_vec(),
            };
            let earlier = self.metadata.insert(name.to_owned(), metadata);
            ensure!(earlier.is_none(), "it has the metadata {name:?} twice");
        } else if let KnownCustom::Name(subsections) = section.as_known() {
            // Damaged names do not make a module invalid.
            for subsection in subsections.into_iter().map_while(Result::ok) {
                if let Name::Function(names) = subsection {
                    let names = names.into_iter().map_while(Result::ok);
                    self.function_names
                        .extend(names.map(|naming| (naming.index, naming.name.to_owned())));
                }
            }
        }
        Ok(())
    }

    pub fn function_name(&self, function: u32) -> String {
        match self.function_names.get(&function) {
            Some(name) => format!("{:#}", rustc_demangle::demangle(name)),
            None => format!("func[{function}]"),
        }
    }
}
