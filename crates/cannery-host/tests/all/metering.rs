//! Instruction counts, regions and profiles.

use cannery_host::{Metering, Regions};

use crate::probe::{Probe, reply};

/// Uses every opcode that the instrumentation does, and no system call.
const WORK: &str = r#"(module
    (memory 4)
    (data $text "abcdef")
    (func $_ZN4demo4step17h0123456789abcdefE (param i32) (result i32) (local i64)
        (i32.store8 offset=3 (local.get 0) (i32.shr_u (local.get 0) (i32.const 1)))
        (i64.store (i32.const 8) (local.tee 1 (i64.add (i64.load (i32.const 8)) (i64.extend_i32_u (local.get 0)))))
        (if (i32.eqz (i32.and (local.get 0) (i32.const 3)))
            (then (memory.fill (i32.const 65000) (i32.const 1) (i32.mul (local.get 0) (i32.const 999))))
            (else (memory.copy (i32.const 0) (i32.const 70000) (local.get 0)) nop))
        (return (i32.add (local.get 0) (i32.const 1))))
    (func $main (export "canister_query work") (local i32)
        (memory.init $text (i32.const 0) (i32.const 1) (i32.const 4))
        (drop (i64.const 1))
        (loop
            (local.set 0 (call 0 (local.get 0)))
            (br_if 0 (i32.lt_u (local.get 0) (i32.const 100))))))"#;

#[test]
fn counts_equal_plain_wasmtime_fuel_in_every_measuring_mode() {
    let wasm = wat::parse_str(WORK).unwrap();
    let engine = wasmtime::Engine::new(wasmtime::Config::new().consume_fuel(true)).unwrap();
    let mut store = wasmtime::Store::new(&engine, ());
    store.set_fuel(u64::MAX).unwrap();
    let module = wasmtime::Module::new(&engine, &wasm).unwrap();
    let instance = wasmtime::Instance::new(&mut store, &module, &[]).unwrap();
    let work = instance
        .get_typed_func::<(), ()>(&mut store, "canister_query work")
        .unwrap();
    store.set_fuel(10_000_000).unwrap();
    work.call(&mut store, ()).unwrap();
    let fuel = 10_000_000 - store.get_fuel().unwrap();
    assert!(fuel > 1_198_800, "bulk operations are charged by length");

    for modes in [(false, false), (true, false), (false, true), (true, true)] {
        let mut probe = Probe::running(&wasm, |config| {
            (config.heap_regions, config.profile) = modes
        });
        assert_eq!(
            probe.query("work", &[]).cost.instructions,
            fuel,
            "{modes:?}"
        );
    }
}

#[test]
fn both_meterings_give_the_sums_of_their_tables() {
    let wat = r#"(module
        (import "ic0" "performance_counter" (func $counter (param i32) (result i64)))
        (import "ic0" "msg_reply_data_append" (func $append (param i32 i32)))
        (import "ic0" "msg_reply" (func $reply))
        (memory 1)
        (func (export "canister_query work")
            (memory.fill (i32.const 0) (i32.const 0) (i32.div_u (i32.const 2000) (i32.const 2)))
            (drop (memory.grow (i32.const 0)))
            (i64.store (i32.const 0) (call $counter (i32.const 0)))
            (call $append (i32.const 0) (i32.const 8))
            (call $reply)))"#;
    // The entry, seven constants, the division, the fill, the growth, the drop and the first call.
    let fuel = 1 + 7 + 1 + (1 + 1000) + 1 + (1 + 200);
    let weighted = 1 + 7 + 10 + (100 + 1000) + 300 + 1 + (5 + 200);
    for (metering, counter, call) in [
        (Metering::Fuel, fuel, 1),
        (Metering::IcWeights, weighted, 5),
    ] {
        let mut probe = Probe::running(&wat::parse_str(wat).unwrap(), |config| {
            config.metering = metering
        });
        let outcome = probe.query("work", &[]);
        assert_eq!(
            outcome.cost.instructions,
            counter + 3 + (call + 500 + 8 * 50) + (call + 500)
        );
        assert_eq!(reply(outcome), [counter]);
    }
}

#[test]
fn a_profile_names_functions_and_adds_up() {
    for metering in [Metering::Fuel, Metering::IcWeights] {
        let configure = |config: &mut cannery_host::Config| {
            (config.metering, config.profile) = (metering, true)
        };
        let work = Probe::running(&wat::parse_str(WORK).unwrap(), configure).query("work", &[]);
        let calls: Vec<_> = work
            .profile
            .iter()
            .map(|function| (function.name.as_str(), function.calls))
            .collect();
        assert_eq!(calls, [("demo::step", 100), ("main", 1)]);

        let bump = Probe::with(configure).update("bump", &[]);
        assert_eq!(
            (bump.profile[0].name.as_str(), bump.profile[0].instructions),
            ("ic0.msg_reply_data_append", 2_700)
        );
        for outcome in [work, bump] {
            let total: u64 = outcome
                .profile
                .iter()
                .map(|function| function.instructions)
                .sum();
            assert_eq!(total, outcome.cost.instructions);
        }
    }
}

#[test]
fn heap_regions_are_counted_on_request() {
    assert_eq!(Probe::new().update("scribble", &[]).cost.heap, None);
    let mut probe = Probe::with(|config| config.heap_regions = true);
    // Written: 1, 4, 5, 7 to 9, 11 and 13. Only read: 0 and 15.
    assert_eq!(
        probe.update("scribble", &[]).cost.heap,
        Some(Regions {
            touched: 10,
            written: 8
        })
    );
    assert_eq!(
        probe.query("counts", &[]).cost.heap,
        Some(Regions {
            touched: 1,
            written: 1
        })
    );
}
