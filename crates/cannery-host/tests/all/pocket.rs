//! The unmodified `pocket-ic` crate against the server.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use cannery_host::Config;
use cannery_host::http::Server;
use pocket_ic::common::rest::BlobCompression;
use pocket_ic::{ErrorCode, PocketIc, PocketIcBuilder, RejectCode};

use crate::agents::{block_on, connect};
use crate::probe::{OWNER, STRANGER, bytes, wasm, words};

fn builder(server: &Server) -> PocketIcBuilder {
    PocketIcBuilder::new()
        .with_server_url(server.url().parse().unwrap())
        .with_application_subnet()
}

fn install(pic: &PocketIc) -> candid::Principal {
    let id = pic.create_canister_with_settings(Some(OWNER), None);
    pic.install_canister(id, wasm(), Vec::new(), Some(OWNER));
    id
}

#[test]
fn a_canister_lives_its_whole_life() {
    let server = Server::start().unwrap();
    let pic = builder(&server).build();
    let id = install(&pic);
    let counts = || words(&pic.query_call(id, OWNER, "counts", Vec::new()).unwrap());
    let update = |method| pic.update_call(id, OWNER, method, Vec::new());
    assert_eq!(words(&update("bump").unwrap()), [1, 1, 1]);
    let trap = update("bump_trap").unwrap_err();
    assert_eq!(
        (trap.reject_code, trap.error_code),
        (RejectCode::CanisterError, ErrorCode::CanisterCalledTrap)
    );
    assert_eq!(
        update("xbump").unwrap_err().reject_code,
        RejectCode::CanisterReject
    );

    // From two million bytes on, the client uploads chunks.
    let mut large = wasm();
    large.extend([0, 0x80, 0x80, 0x80, 0x01, 1, b'x']);
    large.resize(large.len() + (1 << 21) - 2, 0);
    pic.upgrade_canister(id, large, Vec::new(), Some(OWNER))
        .unwrap();
    assert_eq!(counts(), [1, 1, 3]);
    let refused = pic
        .upgrade_canister(id, wasm(), Vec::new(), Some(STRANGER))
        .unwrap_err();
    assert_eq!(refused.error_code, ErrorCode::CanisterInvalidController);

    let image = pic.get_stable_memory(id);
    pic.reinstall_canister(id, wasm(), Vec::new(), Some(OWNER))
        .unwrap();
    assert_eq!(counts(), [0, 0, 0]);
    pic.set_stable_memory(id, image, BlobCompression::NoCompression);
    assert_eq!(counts(), [0, 0, 3]);

    pic.set_controllers(id, Some(OWNER), vec![OWNER, STRANGER])
        .unwrap();
    assert_eq!(pic.get_controllers(id), [OWNER, STRANGER]);
    let balance = pic.cycle_balance(id);
    assert_eq!(pic.add_cycles(id, 1 << 100), balance + (1 << 100));
    assert!(
        pic.canister_status(id, Some(OWNER))
            .unwrap_err()
            .reject_message
            .contains("not supported")
    );

    pic.stop_canister(id, Some(OWNER)).unwrap();
    assert_eq!(
        update("bump").unwrap_err().error_code,
        ErrorCode::CanisterStopped
    );
    pic.start_canister(id, Some(OWNER)).unwrap();
    assert_eq!(
        pic.delete_canister(id, Some(OWNER)).unwrap_err().error_code,
        ErrorCode::CanisterNotStopped
    );
    pic.stop_canister(id, Some(OWNER)).unwrap();
    pic.delete_canister(id, Some(OWNER)).unwrap();
    assert!(!pic.canister_exists(id));
}

#[test]
fn rounds_and_time_move_only_when_asked() {
    let server = Server::start().unwrap();
    let (pic, other) = (builder(&server).build(), builder(&server).build());
    let id = install(&pic);
    assert!(!other.canister_exists(id));

    let due = pic.get_time().as_nanos_since_unix_epoch() + 1_000_000_000;
    let call = pic.submit_call(id, OWNER, "arm", bytes(&[due])).unwrap();
    assert!(pic.ingress_status(call.clone()).is_none());
    pic.tick();
    assert_eq!(pic.ingress_status(call.clone()), Some(Ok(Vec::new())));
    assert_eq!(pic.await_call(call), Ok(Vec::new()));
    pic.advance_time(Duration::from_secs(1));
    pic.tick();
    assert_eq!(
        words(&pic.query_call(id, OWNER, "counts", Vec::new()).unwrap()),
        [1, 1, 1]
    );
}

#[test]
fn a_live_instance_answers_agents() {
    let server = Server::start().unwrap();
    block_on(async {
        let mut pic = builder(&server).with_nns_subnet().build_async().await;
        let id = pic.create_canister().await;
        pic.install_canister(id, wasm(), Vec::new(), None).await;
        let url = pic.make_live(None).await;
        let agent = connect(url.as_str(), ic_agent::identity::AnonymousIdentity).await;
        assert_eq!(pic.root_key().await, Some(agent.read_root_key()));
        assert_eq!(words(&agent.update(&id, "bump").await.unwrap()), [1, 1, 1]);
        assert_eq!(
            words(
                &pic.update_call(id, OWNER, "bump", Vec::new())
                    .await
                    .unwrap()
            ),
            [2, 2, 2]
        );
        assert_eq!(words(&agent.query(&id, "counts").await.unwrap()), [2, 2, 2]);
        pic.stop_live().await;
        pic.drop().await;
    });
}

#[test]
fn the_server_keeps_to_loopback_and_frees_its_port() {
    let refused = Server::pocket_ic(([0, 0, 0, 0], 0).into(), Config::default())
        .err()
        .unwrap();
    assert!(
        refused.to_string().contains("only on loopback"),
        "{refused}"
    );

    let server = Server::start().unwrap();
    let address = server.address();
    assert!(Server::pocket_ic(address, Config::default()).is_err());
    drop(server);
    Server::pocket_ic(address, Config::default()).unwrap();
}

#[test]
fn bad_requests_are_refused_by_cause() {
    let server = Server::start().unwrap();
    let send = |route: &str, headers: &str, body: &str| {
        let mut stream = TcpStream::connect(server.address()).unwrap();
        let request = format!("{route} HTTP/1.1\r\nConnection: close\r\n{headers}\r\n\r\n{body}");
        stream.write_all(request.as_bytes()).unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        response
    };
    let cases = [
        (
            "GET /status",
            "Host: localhost:1\r\nOrigin: http://[::1]:2",
            "",
            "allow-origin: http://[::1]:2",
        ),
        (
            "GET /status",
            "Host: localhost.invalid",
            "",
            "403 Forbidden",
        ),
        (
            "GET /status",
            "Host: localhost\r\nOrigin: http://site.invalid",
            "",
            "403 Forbidden",
        ),
        (
            "GET /dashboard",
            "Host: localhost",
            "",
            "GET /dashboard is not supported",
        ),
        (
            "POST /instances",
            "Content-Length: 1",
            "{",
            "bad request body",
        ),
        (
            "POST /instances",
            "Content-Length: 99999999",
            "",
            "413 Payload Too Large",
        ),
        (
            "GET /instances/7/read/get_time",
            "Host: localhost",
            "",
            "no instance 7",
        ),
    ];
    for (route, headers, body, expected) in cases {
        let response = send(route, headers, body);
        assert!(response.contains(expected), "{response}");
    }
}
