//! Has a database's entry points say what kind they are, which the Internet Computer does not tell it.
//!
//! It needs that to keep a canister's own query, when another canister calls it, within a query's limits.

use walrus::{ExportItem, FunctionBuilder, Module};

/// What `#[derive(DbmsCanister)]` exports. Its parameter is 1 for a query.
const ENTER: &str = "cannery_enter";

/// Leaves a module that is no database as it is.
pub(super) fn announce(module: &mut Module) {
    let Some(export) = module.exports.iter().find(|export| export.name == ENTER) else {
        return;
    };
    let ExportItem::Function(enter) = export.item else {
        return;
    };
    module.exports.delete(export.id());

    for export in module.exports.iter_mut() {
        let is_query = match export.name.split(' ').next() {
            Some("canister_query" | "canister_composite_query") => true,
            Some("canister_init" | "canister_post_upgrade") => false,
            _ => continue,
        };
        let ExportItem::Function(body) = export.item else {
            continue;
        };
        // A wrapper, since the compiler may have given a query and an update one function.
        let mut wrapper = FunctionBuilder::new(&mut module.types, &[], &[]);
        wrapper
            .func_body()
            .i32_const(is_query.into())
            .call(enter)
            .call(body);
        export.item = ExportItem::Function(wrapper.finish(Vec::new(), &mut module.funcs));
    }
}
