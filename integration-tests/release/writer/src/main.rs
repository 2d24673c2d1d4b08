//! Writes the stored databases into the current folder.

mod earlier;
mod history;
mod samples;

use std::cell::RefCell;
use std::error::Error;
use std::fs;

use cannery::prelude::*;
use cannery_host::Host;
use example_demo::{HostClient, module};
use history::json;
use test_stored_schema::*;

type Written<T = ()> = Result<T, Box<dyn Error>>;

const ADMIN: Principal = Principal::from_slice(&[1; 10]);
const CLERK: Principal = Principal::from_slice(&[2; 10]);
const MIGRATOR: Principal = Principal::from_slice(&[3; 10]);
/// 2200-01-01. An answer that was remembered then has not expired, whenever the tests run.
const WRITTEN_AT_NANOS: u64 = 7_258_118_400_000_000_000;

fn main() -> Written {
    set_clock(|| WRITTEN_AT_NANOS);
    futures_executor::block_on(write_stable_memory())?;
    write_file()?;
    write_twins()
}

async fn write_stable_memory() -> Written {
    let writer = module("test-stored-writer")?;
    let host = RefCell::new(Host::new());
    host.borrow_mut().set_time(WRITTEN_AT_NANOS);
    let canister = host.borrow_mut().create_canister(ADMIN);
    let init = candid::encode_one(IcDbmsCanisterArgs::Init(Default::default()))?;
    host.borrow_mut().install(canister, ADMIN, &writer, &init)?;
    let db = HostClient::new(&host, canister, ADMIN);
    fs::write("stable-memory.tickets.txt", call(&db, "fill").await?)?;

    host.borrow_mut()
        .upgrade(canister, ADMIN, &module("test-stored")?, &[])?;
    db.grant_table_perms(CLERK, "people", TablePerms::READ)
        .await??;
    db.grant_table_perms(CLERK, "accounts", TablePerms::all())
        .await??;
    db.grant_all_tables_perms(MIGRATOR, TablePerms::READ)
        .await??;
    db.grant_migrate(MIGRATOR).await??;
    db.called_by(CLERK).batch(untyped_deposit(), None).await??;
    db.called_by(CLERK).run(typed_opening()).await??;

    host.borrow_mut().upgrade(canister, ADMIN, &writer, &[])?;
    println!("stable memory: {}", call(&db, "half_migrate").await?);
    let memory = host.borrow().stable_memory(canister)?;
    Ok(fs::write("stable-memory", memory)?)
}

async fn call(db: &HostClient<'_>, method: &str) -> Written<String> {
    let reply = db
        .call(CallKind::Update, method, candid::encode_args(())?)
        .await?;
    Ok(candid::decode_one(&reply)?)
}

fn write_file() -> Written {
    let context = DbmsContext::new(FileMemoryProvider::new("file.db")?);
    history::fill(&context)?;
    fs::write("file.db.tickets.txt", history::made_up(&context)?)?;

    let mut clerk = IdentityPerms::default();
    clerk.per_table = vec![
        (table_fingerprint("people"), TablePerms::READ),
        (table_fingerprint("accounts"), TablePerms::all()),
    ];
    let mut migrator = IdentityPerms::default();
    migrator.migrate = true;
    migrator.all_tables = TablePerms::READ;
    for (identity, perms) in [
        (ADMIN, IdentityPerms::full()),
        (CLERK, clerk),
        (MIGRATOR, migrator),
    ] {
        let mut engine = context.engine().map_err(DbmsError::from)?;
        engine
            .set_identity(identity.as_slice(), &perms)
            .map_err(DbmsError::from)?;
    }

    let db = WasmDbmsDatabase::oneshot(&context, Stored);
    db.batch(untyped_deposit())?;
    db.run(typed_opening())?;
    println!("file: {}", history::half_migrate(&context));
    Ok(())
}

/// Keys that the release told apart, or kept short, only by rounding them.
fn write_twins() -> Written {
    let context = DbmsContext::new(FileMemoryProvider::new("twins.db")?);
    Stored::register_tables(&context)?;
    let db = WasmDbmsDatabase::oneshot(&context, Stored);
    let long = format!("0.{}", "1".repeat(2500));
    let texts = ["12345678901234567000", "1.2345678901234567e19", &long];
    for (number, text) in (1..).zip(texts) {
        db.insert::<Document>(
            Document {
                key: json(text),
                alias: json(text),
                body: json(text),
                number,
            }
            .into(),
        )?;
    }
    Ok(())
}
