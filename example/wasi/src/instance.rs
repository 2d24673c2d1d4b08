//! One run of the component, with one folder open to it.

use std::path::Path;

use wasmtime::component::{Component, Linker, ResourceTable};
use wasmtime::{Result, Store};
use wasmtime_wasi::{FsPerms, WasiCtx, WasiCtxView, WasiView};

wasmtime::component::bindgen!({ path: "wit", world: "dbms", additional_derives: [PartialEq] });

pub use exports::cannery::dbms::database as wit;

pub struct Wasi {
    context: WasiCtx,
    resources: ResourceTable,
}

impl WasiView for Wasi {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView {
            ctx: &mut self.context,
            table: &mut self.resources,
        }
    }
}

/// Dropping the store stops the component without a word to it, as a crash would.
pub fn start(component: &Component, folder: &Path) -> Result<(wit::Guest, Store<Wasi>)> {
    let mut linker = Linker::new(component.engine());
    wasmtime_wasi::p2::add_to_linker_sync(&mut linker)?;
    let wasi = Wasi {
        context: WasiCtx::builder()
            .inherit_stderr()
            .preopened_dir(folder, ".", FsPerms::ReadWrite)?
            .build(),
        resources: ResourceTable::new(),
    };
    let mut store = Store::new(component.engine(), wasi);
    let exports = Dbms::instantiate(&mut store, component, &linker)?;
    Ok((exports.cannery_dbms_database().clone(), store))
}
