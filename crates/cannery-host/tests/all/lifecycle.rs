//! Installing, upgrading and stopping, and which modules are refused.

use std::io::Write;

use cannery_host::{ErrorCode, Host, candid_interface};
use flate2::write::GzEncoder;

use crate::probe::{OWNER, Probe, STRANGER, failure, reply, wasm};

#[test]
fn an_upgrade_runs_both_hooks_and_keeps_only_stable_memory() {
    let mut probe = Probe::new();
    reply(probe.update("bump", &[]));
    let mut gzip = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&wasm()).unwrap();
    probe
        .host
        .upgrade(probe.id, OWNER, &gzip.finish().unwrap(), &[])
        .unwrap();
    assert_eq!(probe.counts(), [1, 1, 3]);
    probe.host.reinstall(probe.id, OWNER, &wasm(), &[]).unwrap();
    assert_eq!(probe.counts(), [0, 0, 0]);
}

#[test]
fn a_failed_change_of_code_leaves_everything() {
    let mut probe = Probe::new();
    reply(probe.update("bump", &[]));
    let Probe { host, id } = &mut probe;
    let failures = [
        (
            host.upgrade(*id, OWNER, &wasm(), b"trap"),
            ErrorCode::CanisterCalledTrap,
        ),
        (
            host.reinstall(*id, OWNER, &wasm(), b"trap"),
            ErrorCode::CanisterCalledTrap,
        ),
        (
            host.upgrade(*id, STRANGER, &wasm(), &[]),
            ErrorCode::CanisterInvalidController,
        ),
        (
            host.install(*id, OWNER, &wasm(), &[]),
            ErrorCode::CanisterNonEmpty,
        ),
        (
            host.upgrade(*id, OWNER, b"junk", &[]),
            ErrorCode::CanisterInvalidWasm,
        ),
        (
            host.upgrade(*id, OWNER, &[0x1f, 0x8b, 0], &[]),
            ErrorCode::CanisterInvalidWasm,
        ),
        (
            host.upgrade(*id, OWNER, &wasm()[..900], &[]),
            ErrorCode::CanisterInvalidWasm,
        ),
    ];
    for (result, code) in failures {
        assert_eq!(result.unwrap_err().error_code, code);
    }
    assert_eq!(probe.counts(), [1, 1, 1]);
}

#[test]
fn start_runs_once() {
    let wat = r#"(module
        (import "ic0" "stable64_grow" (func $grow (param i64) (result i64)))
        (memory 1) (start $start)
        (func $start (drop (call $grow (i64.const 1))))
        (func (export "canister_query grow") (drop (memory.grow (i32.const 1)))))"#;
    let mut probe = Probe::running(&wat::parse_str(wat).unwrap(), |_| {});
    assert_eq!(
        failure(probe.query("grow", &[])),
        ErrorCode::CanisterDidNotReply
    );
    assert_eq!(probe.host.stable_size(probe.id), Ok(1 << 16));
}

#[test]
fn a_stopped_canister_rejects_calls() {
    let mut probe = Probe::new();
    probe.host.stop(probe.id).unwrap();
    assert_eq!(
        failure(probe.update("bump", &[])),
        ErrorCode::CanisterStopped
    );
    assert_eq!(
        failure(probe.query("counts", &[])),
        ErrorCode::CanisterStopped
    );
    probe.host.start(probe.id).unwrap();
    assert_eq!(reply(probe.update("bump", &[])), [1, 1, 1]);
}

#[test]
fn modules_past_the_ics_limits_are_refused_by_cause() {
    let methods = |count, width| {
        let exports =
            (0..count).map(|i| format!(r#"(export "canister_query {i:0width$}" (func 0))"#));
        format!("(func) {}", exports.collect::<String>())
    };
    let install = |fields: &str| {
        let mut host = Host::new();
        let id = host.create_canister(OWNER);
        host.install(
            id,
            OWNER,
            &wat::parse_str(format!("(module {fields})")).unwrap(),
            &[],
        )
    };
    install("").unwrap();
    install(&methods(1_000, 20)).unwrap();
    let refusals = [
        (r#"(import "env" "now" (func))"#, "env.now"),
        (r#"(import "ic0" "made_up" (func))"#, "made_up"),
        (r#"(import "ic0" "time" (func))"#, "time"),
        (r#"(func (export "canister_start"))"#, "canister_start"),
        (
            r#"(func (export "canister_query a") (param i32))"#,
            "take and return nothing",
        ),
        (
            r#"(func (export "canister_query a") (export "canister_update a"))"#,
            "twice",
        ),
        ("(memory 1) (memory 1)", "multiple memories"),
        (
            "(table 1 funcref) (func (table.set (i32.const 0) (ref.null func)))",
            "TableSet",
        ),
        (r#"(@custom "icp:secret a" "")"#, "icp:secret"),
        (&methods(1_001, 4), "1001 exported methods"),
        (&methods(1_000, 21), "21000 bytes of method names"),
        (&"(global i32 (i32.const 0))".repeat(1_001), "1001 globals"),
    ];
    for (fields, cause) in refusals {
        let reject = install(fields).unwrap_err();
        assert_eq!(reject.error_code, ErrorCode::CanisterInvalidWasm);
        assert!(reject.message.contains(cause), "{reject}");
    }
}

#[test]
fn metadata_and_the_interface_can_be_read() {
    let Probe { host, id } = Probe::new();
    let section = |name| {
        host.metadata(id, name)
            .map(|section| (section.public, section.content.as_slice()))
    };
    assert_eq!(
        section("candid:service"),
        Some((true, &b"service : {}"[..]))
    );
    assert_eq!(section("secret"), Some((false, &b"hush"[..])));
    assert_eq!(section("absent"), None);
    assert_eq!(candid_interface(&wasm()).unwrap(), "service : {}");
    let missing = candid_interface(&wat::parse_str("(module)").unwrap()).unwrap_err();
    assert!(missing.message.contains("export_candid!"), "{missing}");
}

#[test]
fn compiled_code_is_reused_from_disk_unless_it_is_damaged() {
    let folder = tempfile::tempdir().unwrap();
    // Custom sections make each module new to this process, but not to the disk.
    let run = |label: &str| {
        let fields = format!(
            r#"(@custom "{label}" "") (memory 1) (data (i32.const 0) "{}")"#,
            "x".repeat(20_000)
        );
        let wasm = wat::parse_str(format!(
            r#"(module {fields} (func (export "canister_query a")))"#
        ))
        .unwrap();
        let mut probe = Probe::running(&wasm, |config| {
            config.cache_dir = Some(folder.path().into())
        });
        assert_eq!(
            failure(probe.query("a", &[])),
            ErrorCode::CanisterDidNotReply
        );
        let files: Vec<_> = folder
            .path()
            .read_dir()
            .unwrap()
            .map(|file| file.unwrap().path())
            .collect();
        assert_eq!(files.len(), 1);
        files[0].clone()
    };
    let file = run("first");
    let intact = std::fs::read(&file).unwrap();
    let epoch = std::time::UNIX_EPOCH;
    std::fs::File::options()
        .write(true)
        .open(&file)
        .unwrap()
        .set_modified(epoch)
        .unwrap();
    assert_eq!(run("second").metadata().unwrap().modified().unwrap(), epoch);
    std::fs::write(&file, &intact[..intact.len() / 2]).unwrap();
    assert!(std::fs::read(run("third")).unwrap() == intact);
}
