//! `ic-agent`, with all its checks on, against a served host.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use cannery_host::http::{FREE_PORT, Server};
use cannery_host::{Host, Principal};
use ic_agent::agent::{CallResponse, Envelope, RejectCode};
use ic_agent::identity::{
    AnonymousIdentity, BasicIdentity, DelegatedIdentity, Delegation, Prime256v1Identity,
    Secp256k1Identity, SignedDelegation,
};
use ic_agent::{Agent, AgentError, Identity};

use crate::probe::{OWNER, Probe, reply, words};

pub fn block_on(test: impl Future<Output = ()>) {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(test);
}

pub async fn connect(url: &str, identity: impl Identity + 'static) -> Agent {
    let agent = Agent::builder()
        .with_url(url)
        .with_identity(identity)
        .build()
        .unwrap();
    agent.fetch_root_key().await.unwrap();
    agent
}

fn serve(
    hook: impl FnMut(&mut Host) -> io::Result<()> + Send + 'static,
) -> (Server, Arc<Mutex<Host>>, Principal) {
    let Probe { host, id } = Probe::new();
    let host = Arc::new(Mutex::new(host));
    (
        Server::for_agents(FREE_PORT, host.clone(), hook).unwrap(),
        host,
        id,
    )
}

fn count(host: &Mutex<Host>, id: Principal) -> u64 {
    reply(host.lock().unwrap().query(id, OWNER, "counts", &[]))[0]
}

fn ed25519(seed: u8) -> BasicIdentity {
    BasicIdentity::from_raw_key(&[seed; 32])
}

fn identities() -> [Arc<dyn Identity>; 3] {
    [
        Arc::new(ed25519(1)),
        Arc::new(Secp256k1Identity::from_private_key(
            k256::SecretKey::from_slice(&[2; 32]).unwrap(),
        )),
        Arc::new(Prime256v1Identity::from_private_key(
            p256::SecretKey::from_slice(&[3; 32]).unwrap(),
        )),
    ]
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, AgentError>, cause: &str) {
    match result {
        Err(AgentError::HttpError(error)) => {
            let text = String::from_utf8_lossy(&error.content);
            assert!(text.contains(cause), "{text}");
        }
        other => panic!("expected {cause:?}, got {other:?}"),
    }
}

#[test]
fn each_kind_of_key_is_known_by_its_principal_and_cannot_be_forged() {
    let (server, host, id) = serve(|_| Ok(()));
    block_on(async {
        for identity in identities() {
            let sender = identity.sender().unwrap();
            let agent = connect(&server.url(), identity).await;
            assert_eq!(
                agent.update(&id, "caller").await.unwrap(),
                sender.as_slice()
            );
            assert_eq!(agent.query(&id, "caller").await.unwrap(), sender.as_slice());

            let signed = agent.update(&id, "bump").sign().unwrap().signed_update;
            let tampered = |tamper: fn(&mut Envelope)| {
                let mut envelope = serde_cbor::from_slice(&signed).unwrap();
                tamper(&mut envelope);
                agent.update_signed(id, envelope.encode_bytes())
            };
            assert_refused(
                tampered(|e| e.sender_sig.as_mut().unwrap()[9] ^= 1).await,
                "signature is not valid",
            );
            assert_refused(tampered(|e| e.sender_sig = None).await, "lacks");
            assert_refused(
                tampered(|e| (e.sender_sig, e.sender_pubkey) = (None, None)).await,
                "lacks",
            );
            assert_refused(
                tampered(|e| e.sender_pubkey = ed25519(9).public_key()).await,
                "not that of the sender",
            );
        }
    });
    assert_eq!(count(&host, id), 0);
}

#[test]
fn a_request_runs_once_and_only_while_it_is_fresh() {
    let (server, host, id) = serve(|_| Ok(()));
    block_on(async {
        let agent = connect(&server.url(), ed25519(1)).await;
        let signed = agent.update(&id, "bump").sign().unwrap();
        for _ in 0..2 {
            let response = agent
                .update_signed(id, signed.signed_update.clone())
                .await
                .unwrap();
            assert!(
                matches!(response, CallResponse::Response(reply) if words(&reply) == [1, 1, 1])
            );
        }
        assert_eq!(
            words(&agent.wait(&signed.request_id, id).await.unwrap().0),
            [1, 1, 1]
        );
        let stranger = connect(&server.url(), ed25519(2)).await;
        assert_refused(
            stranger.request_status_raw(&signed.request_id, id).await,
            "only its sender",
        );

        let (now, hour) = (SystemTime::now(), Duration::from_secs(3_600));
        for expiry in [now - hour, now + hour] {
            assert_refused(
                agent.update(&id, "bump").expire_at(expiry).await,
                "ingress_expiry",
            );
        }
    });
    assert_eq!(count(&host, id), 1);
}

#[test]
fn delegations_are_checked() {
    let (server, _, id) = serve(|_| Ok(()));
    let delegated = |signer: u8, expiration, target| {
        let pubkey = ed25519(2).public_key().unwrap();
        let delegation = Delegation {
            pubkey,
            expiration,
            targets: Some(vec![target]),
            permissions: None,
        };
        let signature = ed25519(signer)
            .sign_delegation(&delegation)
            .unwrap()
            .signature
            .unwrap();
        let chain = vec![SignedDelegation {
            delegation,
            signature,
        }];
        DelegatedIdentity::new_unchecked(
            ed25519(1).public_key().unwrap(),
            Box::new(ed25519(2)),
            chain,
        )
    };
    block_on(async {
        let call = async |identity| {
            connect(&server.url(), identity)
                .await
                .update(&id, "caller")
                .await
        };
        assert_eq!(
            call(delegated(1, u64::MAX, id)).await.unwrap(),
            ed25519(1).sender().unwrap().as_slice()
        );
        assert_refused(
            call(delegated(2, u64::MAX, id)).await,
            "in a delegation, the signature",
        );
        assert_refused(call(delegated(1, 1, id)).await, "expired");
        assert_refused(call(delegated(1, u64::MAX, OWNER)).await, "does not cover");
    });
}

#[test]
fn rejects_metadata_and_the_time_arrive_verified() {
    let (server, host, id) = serve(|_| Ok(()));
    block_on(async {
        let agent = connect(&server.url(), AnonymousIdentity).await;
        let trap = agent.update(&id, "bump_trap").await;
        assert!(
            matches!(trap, Err(AgentError::CertifiedReject { reject, .. })
            if reject.error_code.as_deref() == Some("IC0503"))
        );
        let inspected = agent.update(&id, "xbump").await;
        assert!(
            matches!(inspected, Err(AgentError::UncertifiedReject { reject, .. })
            if reject.reject_code == RejectCode::CanisterReject)
        );
        let absent = agent.query(&id, "absent").await;
        assert!(
            matches!(absent, Err(AgentError::UncertifiedReject { reject, .. })
            if reject.reject_code == RejectCode::CanisterError)
        );

        let started = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap()
            .as_nanos();
        assert!(u128::from(words(&agent.query(&id, "facts").await.unwrap())[2]) >= started);

        assert_eq!(
            agent
                .read_state_canister_metadata(id, "candid:service")
                .await
                .unwrap(),
            b"service : {}"
        );
        assert_refused(
            agent.read_state_canister_metadata(id, "secret").await,
            "only a controller",
        );
        let absent = agent.read_state_canister_metadata(id, "absent").await;
        assert!(matches!(absent, Err(AgentError::LookupPathAbsent(_))));
        assert_eq!(
            agent.read_state_canister_controllers(id).await.unwrap(),
            [OWNER]
        );
        let hash = agent.read_state_canister_module_hash(id).await.unwrap();
        assert_eq!(hash, host.lock().unwrap().module_hash(id).unwrap());
    });
}

#[test]
fn the_hook_sees_each_update_and_its_failure_withholds_the_reply() {
    let (saved, seen) = std::sync::mpsc::sync_channel(1);
    let id = Probe::new().id;
    let (server, ..) = serve(move |host| {
        saved
            .try_send(host.stable_memory(id).unwrap()[0])
            .map_err(io::Error::other)
    });
    block_on(async {
        let agent = connect(&server.url(), AnonymousIdentity).await;
        agent.query(&id, "counts").await.unwrap();
        agent.update(&id, "bump").await.unwrap();
        assert_refused(agent.update(&id, "bump").await, "the step after it failed");
    });
    assert_eq!(seen.try_iter().collect::<Vec<_>>(), [1]);
}
