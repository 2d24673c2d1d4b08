//! Calls between canisters.

use std::time::Duration;

use cannery_host::{ErrorCode, Principal, RejectCode};

use crate::probe::{OWNER, Probe, bytes, failure, reply, wasm};

const UNBOUNDED: u64 = 0;
const UNKNOWN: [u64; 1] = [RejectCode::SysUnknown as u64];

fn pair() -> (Probe, Principal) {
    let mut probe = Probe::new();
    let callee = probe.host.create_canister(OWNER);
    probe.host.install(callee, OWNER, &wasm(), &[]).unwrap();
    (probe, callee)
}

fn relay(timeout: u64, trap: bool, callee: Principal, method: &str) -> Vec<u8> {
    [
        &bytes(&[timeout, trap.into()]),
        callee.as_slice(),
        method.as_bytes(),
    ]
    .concat()
}

#[test]
fn a_call_skips_inspection_and_is_billed_to_the_first_caller() {
    let (Probe { mut host, id }, callee) = pair();
    let alone = host.update(callee, OWNER, "bump", &[]).cost.instructions;
    let outcome = host.update(
        id,
        OWNER,
        "relay",
        &relay(UNBOUNDED, false, callee, "xbump"),
    );
    assert!(outcome.cost.instructions > alone + 6_500);
    assert_eq!(outcome.cost.stable.written, 3);
    assert_eq!(reply(outcome), [2, 2, 2]);
    let outcome = host.update(
        id,
        OWNER,
        "relay",
        &relay(UNBOUNDED, false, callee, "caller"),
    );
    assert_eq!(outcome.result.unwrap(), id.as_slice());
}

#[test]
fn the_caller_learns_each_reject_code() {
    let (Probe { mut host, id }, callee) = pair();
    let cases = [
        (callee, "bump_reject", RejectCode::CanisterReject),
        (callee, "bump_trap", RejectCode::CanisterError),
        (
            Principal::from_slice(&[9; 10]),
            "bump",
            RejectCode::DestinationInvalid,
        ),
    ];
    for (callee, method, code) in cases {
        let outcome = host.update(id, OWNER, "relay", &relay(UNBOUNDED, false, callee, method));
        assert_eq!(reply(outcome), [code as u64]);
    }
}

#[test]
fn a_trap_in_a_callback_keeps_what_came_before_and_runs_the_cleanup() {
    let (mut probe, callee) = pair();
    let outcome = probe.host.update(
        probe.id,
        OWNER,
        "relay",
        &relay(UNBOUNDED, true, callee, "bump"),
    );
    assert_eq!(failure(outcome), ErrorCode::CanisterCalledTrap);
    assert_eq!(probe.counts(), [101, 1, 1]);
    assert_eq!(
        reply(probe.host.query(callee, OWNER, "counts", &[])),
        [1, 1, 1]
    );
}

#[test]
fn only_a_bounded_wait_can_lose_its_response() {
    let (Probe { mut host, id }, callee) = pair();
    host.lose_next_response(callee, "bump");
    let mut call =
        |timeout| reply(host.update(id, OWNER, "relay", &relay(timeout, false, callee, "bump")));
    assert_eq!(call(UNBOUNDED), [1, 1, 1]);
    assert_eq!(call(300), UNKNOWN);
    assert_eq!(call(300), [3, 3, 3]);
}

#[test]
fn submitted_calls_interleave_and_deadlines_expire() {
    let (mut probe, callee) = pair();
    let mut submit = |timeout| {
        probe.host.submit(
            probe.id,
            OWNER,
            "relay",
            &relay(timeout, false, callee, "bump"),
        )
    };
    let (hasty, patient) = (submit(1).unwrap(), submit(10).unwrap());
    probe.host.tick();
    assert_eq!(probe.counts(), [2, 2, 2]);
    assert!(probe.host.poll(hasty).is_none());
    probe.host.advance_time(Duration::from_secs(2));
    assert_eq!(reply(probe.host.wait(patient)), [2, 2, 2]);
    assert_eq!(reply(probe.host.wait(hasty)), UNKNOWN);
}

#[test]
fn a_reinstall_rejects_the_calls_in_flight() {
    let (Probe { mut host, id }, callee) = pair();
    let call = host
        .submit(id, OWNER, "relay", &relay(UNBOUNDED, false, callee, "bump"))
        .unwrap();
    host.tick();
    host.reinstall(id, OWNER, &wasm(), &[]).unwrap();
    assert_eq!(failure(host.wait(call)), ErrorCode::CanisterRejectedMessage);
    assert_eq!(reply(host.update(id, OWNER, "bump", &[])), [1, 1, 1]);
}
