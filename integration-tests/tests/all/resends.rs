//! What the agent's client makes of a refusal, when a gateway has had the agent send its update again.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use cannery::prelude::*;
use cannery_host::Host;
use cannery_host::http::{FREE_PORT, Server};
use ic_agent::identity::BasicIdentity;
use ic_agent::{Agent, Identity};
use test_shared::kitchen::*;

use crate::support::*;

const BUSY: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\ncontent-length: 0\r\nconnection: close\r\n\r\n";

/// What the gateway does with an update.
enum Step {
    /// Passes it on, and keeps the node's answer for `Refuse`.
    Remember,
    Busy,
    PassOnButBusy,
    Refuse,
}

type Script = Arc<Mutex<VecDeque<Step>>>;

fn read_request(stream: &TcpStream) -> (String, Vec<u8>) {
    let mut reader = BufReader::new(stream);
    let mut head = String::new();
    let mut length = 0;
    loop {
        let mut line = String::new();
        reader.read_line(&mut line).unwrap();
        if line.trim().is_empty() {
            break;
        }
        if let Some(number) = line.to_lowercase().strip_prefix("content-length:") {
            length = number.trim().parse().unwrap();
        }
        head += &line;
    }
    let mut body = vec![0; length];
    reader.read_exact(&mut body).unwrap();
    (head, body)
}

fn pass_on(node: SocketAddr, head: &str, body: &[u8]) -> Vec<u8> {
    let mut stream = TcpStream::connect(node).unwrap();
    write!(stream, "{head}connection: close\r\n\r\n").unwrap();
    stream.write_all(body).unwrap();
    let mut response = Vec::new();
    stream.read_to_end(&mut response).unwrap();
    response
}

fn start_gateway(node: SocketAddr, script: Script) -> String {
    let listener = TcpListener::bind(FREE_PORT).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut refusal = Vec::new();
        for stream in listener.incoming() {
            let mut stream = stream.unwrap();
            let (head, body) = read_request(&stream);
            let step = head
                .contains("/call ")
                .then(|| script.lock().unwrap().pop_front());
            let response = match step.flatten() {
                None => pass_on(node, &head, &body),
                Some(Step::Remember) => {
                    refusal = pass_on(node, &head, &body);
                    refusal.clone()
                }
                Some(Step::Busy) => BUSY.to_vec(),
                Some(Step::PassOnButBusy) => {
                    pass_on(node, &head, &body);
                    BUSY.to_vec()
                }
                Some(Step::Refuse) => refusal.clone(),
            };
            stream.write_all(&response).unwrap();
        }
    });
    url
}

async fn connect(url: &str, canister: Principal, identity: BasicIdentity) -> IcDbmsAgentClient {
    let agent = Agent::builder()
        .with_url(url)
        .with_identity(identity)
        .build()
        .unwrap();
    agent.fetch_root_key().await.unwrap();
    IcDbmsAgentClient::new(canister, &agent)
}

#[tokio::test]
async fn a_refusal_means_not_run_only_if_no_other_copy_can_have_run() {
    let identity = BasicIdentity::from_raw_key(&[7; 32]);
    let mut host = Host::new();
    let canister = host.create_canister(ADMIN);
    let admins = init(&[identity.sender().unwrap()]);
    host.install(canister, ADMIN, &module("test-kitchen"), &admins)
        .unwrap();
    let node = Server::for_agents(FREE_PORT, Arc::new(Mutex::new(host)), |_| Ok(())).unwrap();
    let script = Script::default();
    let url = start_gateway(node.address(), script.clone());
    let admin = connect(&url, canister, identity).await;
    let stranger = connect(&url, canister, BasicIdentity::from_raw_key(&[8; 32])).await;

    script.lock().unwrap().push_back(Step::Remember);
    assert_refused(async || stranger.insert::<User>("users", user(1), None).await).await;

    // For all that the client knows, the first copy is waiting for its block.
    script.lock().unwrap().extend([Step::Busy, Step::Refuse]);
    let error = admin
        .insert::<User>("users", user(1), None)
        .await
        .unwrap_err();
    assert!(matches!(error, CallError::OutcomeUnknown(_)), "{error}");
    assert_eq!(ok!(admin.run(User::all().count())), 0);

    // The first copy ran, and its certified result is the answer.
    script
        .lock()
        .unwrap()
        .extend([Step::PassOnButBusy, Step::Refuse]);
    assert_eq!(
        ok!(admin.insert_many::<User>("users", vec![user(2)], None)),
        [Uint32(2)]
    );
    assert!(script.lock().unwrap().is_empty());
    // An agent's futures can move between threads.
    let count = tokio::spawn(async move { ok!(admin.run(User::all().count())) });
    assert_eq!(count.await.unwrap(), 1);
}
