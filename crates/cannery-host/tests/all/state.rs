//! Which executions keep their changes, and what a canister can see of the system.

use std::time::Duration;

use cannery_host::{ErrorCode, Host, RejectCode};

use crate::probe::{OWNER, Probe, STRANGER, failure, reply};

#[test]
fn a_host_can_move_between_threads() {
    let mut probe = Probe::new();
    let counts = std::thread::spawn(move || reply(probe.update("bump", &[])));
    assert_eq!(counts.join().unwrap(), [1, 1, 1]);
}

#[test]
fn a_trap_undoes_the_execution_and_a_reject_does_not() {
    let mut probe = Probe::new();
    let reject = probe.update("bump_reject", &[]).result.unwrap_err();
    assert_eq!(
        (reject.code(), reject.message.as_str()),
        (RejectCode::CanisterReject, "oops")
    );
    assert_eq!(probe.counts(), [1, 1, 1]);

    let trap = probe.update("bump_trap", &[]).result.unwrap_err();
    assert_eq!(
        (trap.code(), trap.error_code),
        (RejectCode::CanisterError, ErrorCode::CanisterCalledTrap)
    );
    assert!(trap.message.ends_with("oops"), "{trap}");
    assert_eq!(probe.counts(), [1, 1, 1]);
    assert_eq!(probe.host.stable_size(probe.id), Ok(1 << 16));
}

#[test]
fn a_query_method_changes_nothing_however_it_is_called() {
    let mut probe = Probe::new();
    assert_eq!(reply(probe.query("bump_query", &[])), [1, 1, 1]);
    assert_eq!(reply(probe.update("bump_query", &[])), [1, 1, 1]);
    assert_eq!(probe.counts(), [0, 0, 0]);
    assert_eq!(
        failure(probe.query("bump", &[])),
        ErrorCode::CanisterMethodNotFound
    );
}

#[test]
fn every_kind_of_heap_write_is_undone_and_kept() {
    let mut probe = Probe::new();
    let heap = |probe: &mut Probe| probe.query("heap", &[0x10000, 0xf0000]).result.unwrap();
    reply(probe.query("scribble_query", &[]));
    assert!(heap(&mut probe).iter().all(|&byte| byte == 0));

    reply(probe.update("scribble", &[]));
    let kept = heap(&mut probe);
    assert_eq!(
        kept.iter().filter(|&&byte| byte != 0).count(),
        8 + 2 + 16 + 0x20000 + 4 + 1
    );
    // Undoing growth rebuilds the heap from the committed copy.
    reply(probe.query("grow_heap_query", &[1]));
    assert!(heap(&mut probe) == kept);
}

#[test]
fn heap_growth_is_undone_too() {
    let mut probe = Probe::new();
    assert_eq!(reply(probe.update("grow_heap", &[2])), [64]);
    let outcome = probe.query("grow_heap_query", &[3]);
    assert_eq!(outcome.cost.heap_bytes, 69 << 16);
    assert_eq!(reply(probe.update("grow_heap", &[0])), [66]);
    assert_eq!(probe.counts(), [2, 2, 2]);
}

#[test]
fn inspection_can_refuse_and_changes_nothing() {
    let mut probe = Probe::new();
    let outcome = probe.update("xbump", &[]);
    assert!(outcome.cost.inspect_instructions > 0 && outcome.cost.instructions == 0);
    assert_eq!(failure(outcome), ErrorCode::CanisterRejectedMessage);
    assert_eq!(probe.counts(), [0, 0, 0]);
}

#[test]
fn each_failure_has_its_code() {
    let mut probe = Probe::new();
    assert_eq!(
        failure(probe.update("silent", &[])),
        ErrorCode::CanisterDidNotReply
    );
    assert_eq!(
        failure(probe.update("recurse", &[])),
        ErrorCode::CanisterTrapped
    );
    assert_eq!(
        failure(probe.update("reply_twice", &[])),
        ErrorCode::CanisterContractViolation
    );
    assert_eq!(
        failure(probe.update("absent", &[])),
        ErrorCode::CanisterMethodNotFound
    );
    assert_eq!(
        failure(probe.query("heap", &[0xffff_ffff, 2])),
        ErrorCode::CanisterContractViolation
    );
    assert_eq!(
        failure(probe.query("read", &[u64::MAX, 2])),
        ErrorCode::CanisterTrapped
    );
    assert_eq!(
        failure(probe.host.update(STRANGER, OWNER, "bump", &[])),
        ErrorCode::CanisterNotFound
    );
    let unsupported = probe.update("unsupported", &[]).result.unwrap_err();
    assert!(
        unsupported
            .message
            .contains("ic0.root_key_size is not supported"),
        "{unsupported}"
    );
}

#[test]
fn a_canister_sees_its_controllers_mode_time_and_version() {
    let mut probe = Probe::new();
    probe.host.set_time(42);
    assert_eq!(reply(probe.query("facts", &[])), [1, 0, 42, 1]);
    reply(probe.update("bump", &[]));
    assert_eq!(
        reply(probe.host.update(probe.id, STRANGER, "facts", &[])),
        [0, 1, 42, 2]
    );
    probe.host.set_controllers(probe.id, &[STRANGER]).unwrap();
    assert_eq!(reply(probe.query("facts", &[]))[0], 0);
}

#[test]
fn prints_and_traps_are_logged() {
    let mut probe = Probe::new();
    reply(probe.update("print", &[]));
    failure(probe.update("bump_trap", &[]));
    assert_eq!(
        probe.host.take_log(probe.id).unwrap(),
        ["oops", "[trap] oops"]
    );
}

#[test]
fn the_global_timer_fires_once_when_due() {
    let mut probe = Probe::new();
    reply(probe.update("arm", &[probe.host.time() + 1_000]));
    probe.host.tick();
    assert_eq!(probe.counts(), [0, 0, 0]);
    probe.host.advance_time(Duration::from_micros(1));
    probe.host.tick();
    probe.host.tick();
    assert_eq!(probe.counts(), [1, 1, 1]);
}

#[test]
fn stable_memory_moves_to_another_host() {
    let mut probe = Probe::new();
    reply(probe.update("bump", &[]));
    reply(probe.update("write", &[8190, 4]));
    failure(probe.update("write", &[65_535, 4]));
    let image = probe.host.stable_memory(probe.id).unwrap();

    let mut patched = vec![0; image.len()];
    let changes = probe.host.take_stable_changes(probe.id).unwrap();
    for (offset, page) in &changes {
        patched[*offset as usize..][..page.len()].copy_from_slice(page);
    }
    assert!(changes.len() == 3 && patched == image && &image[8190..8194] == b"oops");
    assert_eq!(probe.host.take_stable_changes(probe.id), Ok(Vec::new()));

    let mut other = Probe {
        host: Host::new(),
        id: probe.id,
    };
    other.host.create_canister_with_id(probe.id, OWNER).unwrap();
    other.host.set_stable_memory(probe.id, &image).unwrap();
    let mode = cannery_host::InstallMode::UpgradeSkippingPreUpgrade;
    other
        .host
        .install_code(mode, probe.id, OWNER, &crate::probe::wasm(), &[])
        .unwrap();
    assert_eq!(other.counts(), [1, 1, 2]);
}
