//! The limits of an execution, at their edges.

use cannery_host::{ErrorCode, Regions};

use crate::probe::{OWNER, Probe, failure, reply, wasm};

const MIB: u64 = 1 << 20;

#[test]
fn the_instruction_limit_is_exact_and_undoes_the_execution() {
    let mut probe = Probe::new();
    let needed = probe.update("bump", &[]).cost.instructions;
    probe.host.limits_mut(probe.id).unwrap().update_instructions = needed;
    assert_eq!(reply(probe.update("bump", &[])), [2, 2, 2]);
    probe.host.limits_mut(probe.id).unwrap().update_instructions = needed - 1;
    for method in ["bump", "bump_forever"] {
        assert_eq!(
            failure(probe.update(method, &[])),
            ErrorCode::CanisterInstructionLimitExceeded
        );
    }
    assert_eq!(probe.counts(), [2, 2, 2]);
}

#[test]
fn the_hooks_of_an_upgrade_share_one_limit() {
    let Probe { mut host, id } = Probe::new();
    let needed = host.upgrade(id, OWNER, &wasm(), &[]).unwrap().instructions;
    host.limits_mut(id).unwrap().install_instructions = needed - 1;
    let reject = host.upgrade(id, OWNER, &wasm(), &[]).unwrap_err();
    assert_eq!(
        reject.error_code,
        ErrorCode::CanisterInstructionLimitExceeded
    );
}

#[test]
fn stable_memory_stops_growing_at_its_cap() {
    let mut probe = Probe::with(|config| config.limits.stable_bytes = 3 << 16);
    assert_eq!(reply(probe.update("grow_stable", &[3])), [u64::MAX]);
    assert_eq!(reply(probe.update("grow_stable", &[u64::MAX])), [u64::MAX]);
    assert_eq!(reply(probe.update("grow_stable", &[2])), [1]);
}

#[test]
fn all_of_the_ics_stable_memory_can_be_addressed() {
    let mut probe = Probe::new();
    assert_eq!(reply(probe.update("grow_stable", &[(500 << 14) - 1])), [1]);
    assert_eq!(reply(probe.update("grow_stable", &[1])), [u64::MAX]);
    let outcome = probe.update("write", &[(499 << 30) - 2, 4]);
    assert_eq!(
        outcome.cost.stable,
        Regions {
            touched: 2,
            written: 2
        }
    );
    reply(outcome);
}

#[test]
fn stable_access_is_limited_in_distinct_pages() {
    let mut probe = Probe::with(|config| config.limits.query_stable_access_bytes = 8192);
    let outcome = probe.query("read", &[0, 8192]);
    assert_eq!(
        outcome.cost.stable,
        Regions {
            touched: 1,
            written: 0
        }
    );
    reply(outcome);
    assert_eq!(
        failure(probe.query("read", &[1, 8192])),
        ErrorCode::CanisterMemoryAccessLimitExceeded
    );
}

#[test]
fn the_heap_limit_binds_updates_only() {
    let mut probe = Probe::with(|config| config.limits.heap_bytes = 65 << 16);
    assert_eq!(
        failure(probe.update("grow_heap", &[2])),
        ErrorCode::CanisterWasmMemoryLimitExceeded
    );
    assert_eq!(reply(probe.query("grow_heap_query", &[2])), [64]);
    assert_eq!(reply(probe.query("grow_heap_query", &[65_536])), [u64::MAX]);
    assert_eq!(reply(probe.update("grow_heap", &[1])), [64]);
}

#[test]
fn arguments_and_replies_are_limited() {
    let mut probe = Probe::new();
    reply(probe.update("heap", &[0, 2 * MIB]));
    assert_eq!(
        failure(probe.update("heap", &[0, 2 * MIB + 1])),
        ErrorCode::CanisterContractViolation
    );
    reply(probe.query("heap", &[0, 3 * MIB]));
    assert_eq!(
        failure(probe.query("heap", &[0, 3 * MIB + 1])),
        ErrorCode::CanisterContractViolation
    );
    reply(
        probe
            .host
            .update(probe.id, OWNER, "bump", &vec![0; 2 << 20]),
    );
    let outcome = probe
        .host
        .update(probe.id, OWNER, "bump", &vec![0; (2 << 20) + 1]);
    assert_eq!(failure(outcome), ErrorCode::CanisterContractViolation);
}
