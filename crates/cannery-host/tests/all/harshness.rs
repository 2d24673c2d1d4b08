//! The switches that make the host as harsh as the IC: a node that lags, and a limit on the rate of installs.

use std::sync::{Arc, Mutex};

use cannery_host::http::{FREE_PORT, Server};
use cannery_host::{Config, ErrorCode};
use ic_agent::identity::AnonymousIdentity;
use pocket_ic::PocketIcBuilder;
use pocket_ic::common::rest::{IcpConfig, IcpConfigFlag};

use crate::agents::{block_on, connect};
use crate::probe::{OWNER, Probe, failure, reply, wasm, words};

fn lagging(executions: usize) -> Probe {
    Probe::with(|config| config.query_lag = executions)
}

fn version(probe: &mut Probe) -> u64 {
    reply(probe.query("facts", &[]))[3]
}

#[test]
fn queries_lag_and_replicated_calls_do_not() {
    let mut probe = lagging(2);
    for bumps in 1..=5_u64 {
        assert_eq!(reply(probe.update("bump", &[])), [bumps; 3]);
        let seen = bumps.saturating_sub(2);
        assert_eq!(reply(probe.query("bump_query", &[])), [seen + 1; 3]);
        assert_eq!(probe.counts(), [seen; 3]);
        assert_eq!(version(&mut probe), 1 + seen);
    }
    failure(probe.update("bump_trap", &[]));
    assert_eq!(probe.counts(), [3; 3]);
    assert_eq!(reply(probe.update("counts", &[])), [5; 3]);
    assert_eq!(probe.counts(), [4; 3]);

    probe.host.set_query_lag(0);
    assert_eq!(probe.counts(), [5; 3]);
    probe.host.set_query_lag(2);
    assert_eq!(probe.counts(), [4; 3]);
    probe.host.upgrade(probe.id, OWNER, &wasm(), &[]).unwrap();
    assert_eq!(probe.counts(), [1, 1, 7]);
}

#[test]
fn every_change_to_the_memories_is_hidden_and_none_is_lost() {
    let heap = |probe: &mut Probe| probe.query("heap", &[1 << 16, 15 << 16]).result.unwrap();
    let mut probe = lagging(3);
    let before = heap(&mut probe);
    reply(probe.update("scribble", &[]));
    reply(probe.update("grow_heap", &[1]));
    reply(probe.update("grow_stable", &[1]));
    assert!(heap(&mut probe) == before);
    assert_eq!(
        failure(probe.query("read", &[1 << 16, 1])),
        ErrorCode::CanisterTrapped
    );
    reply(probe.query("grow_heap_query", &[1]));

    probe.host.set_query_lag(0);
    let mut current = Probe::new();
    reply(current.update("scribble", &[]));
    assert!(heap(&mut probe) == heap(&mut current));
    reply(probe.query("read", &[1 << 16, 1]));
    assert_eq!(probe.counts(), [1; 3]);
}

#[test]
fn every_replicated_execution_that_ends_well_raises_the_version() {
    let mut probe = Probe::new();
    assert_eq!(version(&mut probe), 1);
    assert_eq!(version(&mut probe), 1);
    reply(probe.update("counts", &[]));
    assert_eq!(version(&mut probe), 2);
    failure(probe.update("bump_reject", &[]));
    assert_eq!(version(&mut probe), 3);
    failure(probe.update("bump_trap", &[]));
    failure(probe.update("xbump", &[]));
    assert_eq!(version(&mut probe), 3);
}

#[test]
fn a_replicated_query_has_a_querys_limits() {
    let mut probe = Probe::with(|config| config.limits.query_stable_access_bytes = 8192);
    reply(probe.update("read", &[0, 8192]));
    assert_eq!(
        failure(probe.update("read", &[0, 8193])),
        ErrorCode::CanisterMemoryAccessLimitExceeded
    );
    probe.host.limits_mut(probe.id).unwrap().query_instructions = 100;
    assert_eq!(
        failure(probe.update("counts", &[])),
        ErrorCode::CanisterInstructionLimitExceeded
    );
    reply(probe.update("bump", &[]));
}

#[test]
fn an_agents_queries_lag() {
    let Probe { host, id } = lagging(1);
    let server = Server::for_agents(FREE_PORT, Arc::new(Mutex::new(host)), |_| Ok(())).unwrap();
    block_on(async {
        let agent = connect(&server.url(), AnonymousIdentity).await;
        assert_eq!(words(&agent.update(&id, "bump").await.unwrap()), [1; 3]);
        assert_eq!(words(&agent.query(&id, "counts").await.unwrap()), [0; 3]);
    });
}

#[test]
fn an_install_waits_until_rounds_have_paid_for_the_last() {
    let Probe { mut host, id } = Probe::with(|config| config.install_rate_limit = true);
    let reject = host.upgrade(id, OWNER, &wasm(), &[]).unwrap_err();
    assert_eq!(reject.error_code, ErrorCode::CanisterInstallCodeRateLimited);
    host.tick();
    host.upgrade(id, OWNER, &wasm(), &[]).unwrap();
}

#[test]
fn a_pocket_ic_instance_lags_and_can_turn_the_rate_limit_off() {
    let mut config = Config::default();
    config.query_lag = 1;
    config.install_rate_limit = true;
    let server = Server::pocket_ic(FREE_PORT, config).unwrap();
    // Compiling this takes more than the round that brings the next install.
    let large = format!("(module (func {}))", "nop ".repeat(1_000_000));
    let large = wat::parse_str(large).unwrap();
    for flag in [None, Some(IcpConfigFlag::Disabled)] {
        let is_limited = flag.is_none();
        let pic = PocketIcBuilder::new()
            .with_server_url(server.url().parse().unwrap())
            .with_application_subnet()
            .with_icp_config(IcpConfig {
                canister_execution_rate_limiting: flag,
                ..IcpConfig::default()
            })
            .build();
        let id = pic.create_canister();
        pic.install_canister(id, large.clone(), Vec::new(), None);
        let refusal = pic.reinstall_canister(id, wasm(), Vec::new(), None).err();
        assert_eq!(
            refusal.map(|reject| reject.error_code),
            is_limited.then_some(pocket_ic::ErrorCode::CanisterInstallCodeRateLimited)
        );
        pic.reinstall_canister(id, wasm(), Vec::new(), None)
            .unwrap();
        pic.update_call(id, OWNER, "bump", Vec::new()).unwrap();
        assert_eq!(
            words(&pic.query_call(id, OWNER, "counts", Vec::new()).unwrap()),
            [0; 3]
        );
    }
}
