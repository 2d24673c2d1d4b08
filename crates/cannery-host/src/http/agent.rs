//! The IC's HTTP interface: `status`, `call`, `query` and `read_state`, in CBOR.

use candid::Principal;
use hyper::StatusCode;
use ic_transport_types::{
    Envelope, EnvelopeContent, QueryResponse, ReadStateResponse, RejectResponse, ReplyResponse,
    RequestId, TransportCallResponse, to_request_id,
};
use serde::Serialize;

use super::auth::authenticate;
use super::certify::{State, cbor, leb128};
use super::listener::{Failure, Request, Response};
use super::node::{Node, Record, now};
use crate::{Reject, RejectCode};

const PATHS: usize = 1_000;

#[derive(Serialize)]
struct Status<'a> {
    impl_version: &'a str,
    replica_health_status: &'a str,
    #[serde(with = "serde_bytes")]
    root_key: &'a [u8],
}

pub(super) fn handle(node: &Node, request: &Request) -> Result<Response, Failure> {
    let (version, canister, action) = match (request.method, request.path) {
        ("GET", ["api", "v2", "status"]) => {
            let impl_version = concat!("cannery-host ", env!("CARGO_PKG_VERSION"));
            return reply(&Status {
                impl_version,
                replica_health_status: "healthy",
                root_key: &node.keys.root_der,
            });
        }
        (
            "POST",
            [
                "api",
                version @ ("v2" | "v3" | "v4"),
                "canister",
                canister,
                action,
            ],
        ) => (*version, canister, *action),
        _ => return Err(request.unsupported()),
    };
    let canister = Principal::from_text(canister)
        .map_err(|cause| Failure::bad(format!("bad canister id: {cause}")))?;
    let envelope: Envelope = serde_cbor::from_slice(request.body)
        .map_err(|cause| Failure::bad(format!("bad envelope: {cause}")))?;
    let content = &*envelope.content;
    let id = to_request_id(content).map_err(Failure::bad)?;
    let callee = match content {
        EnvelopeContent::Call { canister_id, .. } | EnvelopeContent::Query { canister_id, .. } => {
            *canister_id
        }
        EnvelopeContent::ReadState { .. } => canister,
    };
    if callee != canister && callee != Principal::management_canister() {
        return Err(Failure::bad(format!(
            "a request for canister {callee} was sent to {canister}"
        )));
    }
    authenticate(&envelope, id, callee, now()).map_err(Failure::bad)?;

    let sender = *content.sender();
    match (action, content) {
        (
            "call",
            EnvelopeContent::Call {
                method_name,
                arg,
                ingress_expiry,
                ..
            },
        ) => match node.call_once(id, *ingress_expiry, callee, sender, method_name, arg) {
            Err(reject) if version == "v2" => reply(&wire_reject(&reject)),
            Err(reject) => reply(&TransportCallResponse::NonReplicatedRejection(wire_reject(
                &reject,
            ))),
            Ok(_) if version == "v2" => Ok(Response {
                status: StatusCode::ACCEPTED,
                ..Response::ok("text/plain", Vec::new())
            }),
            Ok(record) => {
                let mut state = State::default();
                describe_call(&mut state, id, &record)?;
                reply(&TransportCallResponse::Replied {
                    certificate: node.keys.certify(state, now())?,
                })
            }
        },
        (
            "query",
            EnvelopeContent::Query {
                method_name, arg, ..
            },
        ) => {
            let result = node.host().query(callee, sender, method_name, arg).result;
            let mut response = match result {
                Ok(arg) => QueryResponse::Replied {
                    reply: ReplyResponse { arg },
                    signatures: Vec::new(),
                },
                Err(reject) => QueryResponse::Rejected {
                    reject: wire_reject(&reject),
                    signatures: Vec::new(),
                },
            };
            node.keys.sign_query(&mut response, id, now());
            reply(&response)
        }
        ("read_state", EnvelopeContent::ReadState { paths, .. }) if paths.len() <= PATHS => {
            let mut state = State::default();
            for path in paths {
                let path: Vec<_> = path.iter().map(|label| label.as_bytes()).collect();
                read_path(node, &mut state, &path, canister, sender)?;
            }
            reply(&ReadStateResponse {
                certificate: node.keys.certify(state, now())?,
            })
        }
        _ => Err(Failure::bad(format!(
            "the content is not a valid {action} request"
        ))),
    }
}

fn read_path(
    node: &Node,
    state: &mut State,
    path: &[&[u8]],
    canister: Principal,
    sender: Principal,
) -> Result<(), Failure> {
    match *path {
        [b"time"] => {}
        [b"subnet", ..] => node.keys.describe_subnet(state)?,
        [b"request_status", id, ..] => {
            let id = RequestId::new(
                id.try_into()
                    .map_err(|_| Failure::bad("a request id is 32 bytes"))?,
            );
            if let Some(record) = node.record(id) {
                if record.sender != sender {
                    return Err(Failure::forbidden(
                        "only its sender may read the status of a call",
                    ));
                }
                describe_call(state, id, &record)?;
            }
        }
        [b"canister", id, ..] if id != canister.as_slice() => {
            return Err(Failure::bad(format!(
                "a path names another canister than {canister}"
            )));
        }
        [b"canister", _, b"module_hash"] => {
            if let Some(hash) = node.host().module_hash(canister) {
                state.insert(path, hash);
            }
        }
        [b"canister", _, b"controllers"] => {
            if let Ok(controllers) = node.host().controllers(canister) {
                state.insert(path, cbor(&controllers)?);
            }
        }
        [b"canister", _, b"metadata", name] => {
            let (host, name) = (node.host(), String::from_utf8_lossy(name));
            if let Some(section) = host.metadata(canister, &name) {
                if !section.public && !host.controllers(canister)?.contains(&sender) {
                    return Err(Failure::forbidden(format!(
                        "only a controller may read the metadata {name:?}"
                    )));
                }
                state.insert(path, section.content.as_slice());
            }
        }
        _ => {
            let labels: Vec<_> = path
                .iter()
                .map(|label| label.escape_ascii().to_string())
                .collect();
            let message = format!(
                "the path /{} is not supported by cannery-host",
                labels.join("/")
            );
            return Err(Failure::new(StatusCode::NOT_FOUND, message));
        }
    }
    Ok(())
}

fn describe_call(state: &mut State, id: RequestId, record: &Record) -> Result<(), Failure> {
    let mut field = |name: &str, value: &[u8]| {
        state.insert(&[b"request_status", id.as_slice(), name.as_bytes()], value)
    };
    match record.answer.as_ref().map_err(Failure::clone)? {
        Ok(reply) => {
            field("status", b"replied");
            field("reply", reply);
        }
        Err(reject) => {
            let reject = wire_reject(reject);
            field("status", b"rejected");
            field("reject_code", &leb128(reject.reject_code as u64));
            field("reject_message", reject.reject_message.as_bytes());
            field(
                "error_code",
                reject.error_code.unwrap_or_default().as_bytes(),
            );
        }
    }
    Ok(())
}

fn wire_reject(reject: &Reject) -> RejectResponse {
    use ic_transport_types::RejectCode as Wire;
    RejectResponse {
        reject_code: match reject.code() {
            RejectCode::SysTransient | RejectCode::SysUnknown => Wire::SysTransient,
            RejectCode::DestinationInvalid => Wire::DestinationInvalid,
            RejectCode::CanisterReject => Wire::CanisterReject,
            RejectCode::CanisterError => Wire::CanisterError,
        },
        reject_message: reject.message.clone(),
        error_code: Some(format!("IC{:04}", reject.error_code as u32)),
    }
}

fn reply(value: &impl Serialize) -> Result<Response, Failure> {
    Ok(Response::ok("application/cbor", cbor(value)?))
}
