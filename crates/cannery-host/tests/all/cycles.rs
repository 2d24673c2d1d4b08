//! The price of a call. The sums are worked out by hand from the IC's fees.

use cannery_host::Cycles;

use crate::probe::{OWNER, Probe, bytes, wasm};

/// Each method touches heap region 0, and only `nothing` does not write it.
const MEMORY: &str = r#"(module
    (import "ic0" "stable64_grow" (func $grow (param i64) (result i64)))
    (import "ic0" "stable64_read" (func $read (param i64 i64 i64)))
    (import "ic0" "stable64_write" (func $write (param i64 i64 i64)))
    (import "ic0" "msg_reply" (func $reply))
    (memory 2)
    (func $at (param i64) (call $read (i64.const 0) (local.get 0) (i64.const 8)))
    (func (export "canister_init") (drop (call $grow (i64.const 4))))
    (func (export "canister_update nothing") (drop (i32.load (i32.const 0))) (call $reply))
    (func (export "canister_update read_once")
        (call $at (i64.const 0)) (call $at (i64.const 4096)) (call $at (i64.const 65536)) (call $reply))
    (func $again (export "canister_update read_again")
        (call $at (i64.const 0)) (call $at (i64.const 100)) (call $at (i64.const 65536)) (call $reply))
    (func (export "canister_update read_across")
        (call $at (i64.const 65000)) (call $at (i64.const 65532)) (call $reply))
    (func (export "canister_update write")
        (call $at (i64.const 65536)) (call $write (i64.const 0) (i64.const 0) (i64.const 8)) (call $reply))
    (func (export "canister_query look") (call $again)))"#;

fn parts(cycles: Cycles) -> [u64; 2] {
    [cycles.fixed, cycles.bytes]
}

#[test]
fn an_update_pays_for_its_message_and_its_execution() {
    let mut probe = Probe::new();
    let cost = probe.update("bump", &[1, 2]).cost;
    assert_eq!(parts(cost.cycles), [6_200_000, 2_000 * (4 + 16)]);
    assert_eq!(cost.cycles.instructions, cost.instructions);
    assert_eq!(cost.cycles.regions, None);
    assert_eq!(cost.cycles.total(), 6_240_000 + cost.instructions);

    assert_eq!(probe.update("bump_trap", &[]).cost.cycles.fixed, 6_200_000);
    assert_eq!(probe.update("missing", &[]).cost.cycles.total(), 0);
    assert_eq!(probe.query("counts", &[]).cost.cycles.total(), 0);
}

#[test]
fn a_call_between_canisters_pays_for_three_executions_and_its_answer() {
    let Probe { mut host, id } = Probe::new();
    let callee = host.create_canister(OWNER);
    host.install(callee, OWNER, &wasm(), &[]).unwrap();
    let relay = [&bytes(&[0, 0]), callee.as_slice(), b"xbump"].concat();
    let outcome = host.update(id, OWNER, "relay", &relay);
    assert_eq!(outcome.result.unwrap().len(), 24);
    let from_outside = 2_000 * (5 + 31);
    let between = 1_000 * (5 + 24);
    assert_eq!(
        parts(outcome.cost.cycles),
        [16_460_000, from_outside + between]
    );
}

#[test]
fn a_first_read_of_stable_memory_has_no_region_charge() {
    let wasm = wat::parse_str(MEMORY).unwrap();
    let mut probe = Probe::running(&wasm, |config| config.heap_regions = true);
    for (method, charges) in [
        ("nothing", 1),
        ("read_once", 2),
        ("read_again", 3),
        ("read_across", 4),
        ("write", 4),
        // Through consensus a query pays for what it touches, and not for what it writes.
        ("look", 2),
    ] {
        let cycles = probe.update(method, &[]).cost.cycles;
        assert_eq!(cycles.regions, Some(80_000 * charges), "{method}");
    }
}
