//! Install, upgrade and the inspection of messages. All state that matters is in stable memory, so there is no
//! `pre_upgrade`.

use candid::Principal;
use cannery_engine::__private::{Permissions, Result};
use cannery_types::__private::wire::{Header, packed};
use cannery_types::__private::{Registry, Schema, TableDef};
use cannery_types::{
    DbmsError, DbmsResult, IcDbmsCanisterArgs, IcDbmsCanisterInitArgs, IdentityPerms,
    MigrationError, MigrationPolicy,
};

use crate::DBMS_CONTEXT;
use crate::message::{self, COMPILED, Compiled, UPDATE};
use crate::own_methods;
use crate::wire::{self, Fields};

/// Anyone may call `my_perms`, which takes no argument, and the canister pays for each byte that comes in.
const MAX_UNUSED_ARGUMENT_BYTES: usize = 256;

/// A trap undoes the install or the upgrade, so the canister stays as it was.
fn or_trap<T>(action: &str, result: DbmsResult<T>) -> T {
    result.unwrap_or_else(|error| ic0::trap(format!("Cannery cannot {action}: {error}").as_bytes()))
}

/// One for each of a schema's tables.
type Preparations<'p> = &'p [fn(&[TableDef], &TableDef) -> Fields];

/// What is allocated first lies in the arena's first region, so what every call writes to comes before the schema.
fn start(describe: fn() -> Schema) -> Schema {
    DBMS_CONTEXT.with(|context| context.set_budget(own_methods::standing_budget()));
    message::prepare_for_queries();
    describe()
}

fn open(schema: &Schema, preparations: Preparations<'_>) {
    let Some(batch_types) = Header::parse(packed::BATCH_TYPES) else {
        ic0::trap(b"Cannery cannot read its own types");
    };
    let mut compiled = Box::new(Compiled {
        schema: schema.clone(),
        batch_types,
        fields: Vec::with_capacity(schema.0.len()),
    });
    DBMS_CONTEXT.with(|context| or_trap("open the database", context.register(schema)));
    for (table, prepare) in schema.0.iter().zip(preparations) {
        compiled.fields.push(prepare(&schema.0, table));
    }
    wire::prepare_replies(&mut compiled.fields);
    COMPILED.with(|cell| _ = cell.get_or_init(|| Box::leak(compiled)));
}

/// Opens the database and admits its first admins.
pub fn init(describe: fn() -> Schema, preparations: Preparations<'_>) {
    let schema = start(describe);
    let arguments = message::arguments().map_err(Into::into);
    let (args,) = or_trap("read its argument", arguments);
    let admins = first_admins(args);
    open(&schema, preparations);
    admit(&admins);
}

fn first_admins(args: IcDbmsCanisterArgs) -> Vec<Principal> {
    let admins = match args {
        IcDbmsCanisterArgs::Init(IcDbmsCanisterInitArgs {
            allowed_principals: Some(listed),
        }) if !listed.is_empty() => listed,
        _ => vec![message::caller()],
    };
    if admins.contains(&Principal::anonymous()) {
        let advice = "Cannery cannot make the anonymous principal an admin, as anyone can call as it. \
            Install with an identity of your own, or name one in allowed_principals.";
        ic0::trap(advice.as_bytes());
    }
    admins
}

fn admit(admins: &[Principal]) {
    for admin in admins {
        let stored = DBMS_CONTEXT.with(|context| {
            let mut engine = context.engine()?;
            engine.set_identity(admin.as_slice(), &IdentityPerms::full())
        });
        or_trap("store the first admins", stored.map_err(Into::into));
    }
}

/// Opens the database with the new schema, and migrates it if asked to.
pub fn post_upgrade(
    describe: fn() -> Schema,
    preparations: Preparations<'_>,
    should_migrate: bool,
) {
    let schema = start(describe);
    let stored = DBMS_CONTEXT.with(|context| context.schema());
    let is_new = or_trap("open the database", stored).is_empty();
    open(&schema, preparations);
    // An upgrade has brought the database into a canister that had none, so it stands for the install.
    if is_new {
        let args = message::arguments().map_or(IcDbmsCanisterArgs::Upgrade, |(args,)| args);
        admit(&first_admins(args));
    }
    if should_migrate {
        let result: Result<()> = DBMS_CONTEXT.with(|context| {
            let mut engine = context.engine()?;
            engine.migrate(&schema, MigrationPolicy::default(), UPDATE)
        });
        match result.map_err(DbmsError::from) {
            // These need a call of `migrate`, and so need the upgrade to go through.
            Err(DbmsError::Migration(
                MigrationError::InProgress { .. } | MigrationError::DestructiveOpDenied { .. },
            )) => {}
            other => or_trap("migrate the database", other),
        }
    }
}

/// How the names start of the endpoints that a reader has a use for.
const READS: [&str; 6] = ["select", "page_", "aggregate_", "explain", "batch", "sql"];
/// A reader's other calls are let in up to this size, so that a mistake gets `AccessDenied` and not a reject.
const MAX_DENIED_ARGUMENT_BYTES: usize = 16 << 10;

/// Whether an ingress message should be run. It only saves cycles: each endpoint checks again for itself.
pub fn is_worth_running(generated: &[&str]) -> bool {
    let mut method = vec![0; ic0::msg_method_name_size()];
    ic0::msg_method_name_copy(&mut method, 0);
    if generated.iter().all(|name| name.as_bytes() != method) {
        return true;
    }
    if method == b"my_perms" {
        return ic0::msg_arg_data_size() <= MAX_UNUSED_ARGUMENT_BYTES;
    }
    let caller = message::caller();
    let perms = DBMS_CONTEXT.with(|context| context.engine()?.identity(caller.as_slice()));
    // If the list cannot be read, the endpoint is the one to say why.
    let Ok(perms) = perms else {
        return true;
    };
    let permissions = Permissions(Some(&perms));
    if permissions.require_any().is_err() {
        return method == b"grant_manage_acl" && ic0::is_controller(caller.as_slice()) != 0;
    }
    let is_read = READS
        .iter()
        .any(|start| method.starts_with(start.as_bytes()));
    is_read || !permissions.may_only_read() || ic0::msg_arg_data_size() <= MAX_DENIED_ARGUMENT_BYTES
}
