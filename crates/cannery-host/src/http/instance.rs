//! The routes of one PocketIC instance. They speak JSON, with bytes in base64.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use candid::Principal;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::certify::canister_range;
use super::listener::{Failure, Request, Response, Service};
use super::lock;
use super::node::Node;
use crate::{Config, Host, MessageId, Reject};

/// Where PocketIC's clock starts, in May 2021. Tests count on being able to set a later time.
const START_TIME: u64 = 1_620_328_630_000_000_000;
/// How many finished calls can still be asked about.
const REMEMBERED: usize = 256;

pub(super) struct Instance {
    pub node: Arc<Node>,
    /// The client gives out the root key only if the topology has an NNS subnet.
    has_nns: bool,
    ingress: Mutex<Ingress>,
}

#[derive(Default)]
struct Ingress {
    /// The sender of each submitted call, and its result once that has been read.
    calls: HashMap<MessageId, (Principal, Option<Value>)>,
    finished: VecDeque<MessageId>,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Blob(Vec<u8>);

impl TryFrom<String> for Blob {
    type Error = base64::DecodeError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        BASE64_STANDARD.decode(text).map(Self)
    }
}

#[derive(Deserialize)]
#[serde(try_from = "Blob")]
struct Id(Principal);

impl TryFrom<Blob> for Id {
    type Error = candid::types::principal::PrincipalError;

    fn try_from(blob: Blob) -> Result<Self, Self::Error> {
        Principal::try_from_slice(&blob.0).map(Self)
    }
}

#[derive(Deserialize)]
struct Call {
    sender: Id,
    canister_id: Id,
    effective_principal: Value,
    method: String,
    payload: Blob,
    sender_info: Option<Value>,
}

#[derive(Deserialize)]
struct Submitted {
    message_id: Blob,
}

#[derive(Deserialize)]
struct StatusRequest {
    raw_message_id: Submitted,
    raw_caller: Option<Caller>,
}

#[derive(Deserialize)]
struct Caller {
    principal_id: Id,
}

#[derive(Deserialize)]
struct Target {
    canister_id: Id,
    /// For `add_cycles`.
    #[serde(default)]
    amount: u128,
    /// For `set_stable_memory`.
    blob_id: Option<Blob>,
}

#[derive(Serialize)]
struct Cycles {
    cycles: u128,
}

#[derive(Serialize, Deserialize)]
struct Time {
    nanos_since_epoch: u64,
}

impl Instance {
    pub fn new(config: Config, has_nns: bool) -> io::Result<Self> {
        let mut host = Host::with_config(config);
        host.set_time(START_TIME);
        let node = Arc::new(Node::new(Arc::new(Mutex::new(host)), Box::new(|_| Ok(())))?);
        Ok(Self {
            node,
            has_nns,
            ingress: Mutex::default(),
        })
    }

    /// Whatever subnets were asked for, every canister lives on one application subnet.
    pub fn topology(&self) -> Value {
        let canister = |id: Principal| json!({ "canister_id": base64(id) });
        let (first, last) = canister_range();
        let subnet = |kind, ranges| {
            json!({
                "subnet_kind": kind,
                "cost_schedule": "Free",
                "subnet_seed": vec![0; 32],
                "instruction_config": "Production",
                "canister_ranges": ranges,
            })
        };
        let ranges = json!([{ "start": canister(first), "end": canister(last) }]);
        let mut subnets = HashMap::from([(
            self.node.keys.subnet_id().to_text(),
            subnet("Application", ranges),
        )]);
        if self.has_nns {
            subnets.insert(
                Principal::self_authenticating("NNS").to_text(),
                subnet("NNS", json!([])),
            );
        }
        json!({ "subnet_configs": subnets, "default_effective_canister_id": canister(first) })
    }

    pub fn handle(
        &self,
        request: &Request,
        take_blob: impl FnOnce(&[u8]) -> Option<Vec<u8>>,
    ) -> Result<Response, Failure> {
        let (node, body) = (&self.node, request.body);
        let canister = || parse::<Target>(body).map(|target| target.canister_id.0);
        match (request.method, request.path) {
            (_, ["api", ..]) => node.handle(request),
            ("GET", ["read", "topology"]) => reply(self.topology()),
            ("POST", ["read", "pub_key"]) => reply(&node.keys.root_der),

            ("POST", ["read", "query"]) => {
                let call = parse_call(body)?;
                let outcome = node.host().query(
                    call.canister_id.0,
                    call.sender.0,
                    &call.method,
                    &call.payload.0,
                );
                reply(wire_result(outcome.result.map(base64), false))
            }
            ("POST", ["update", "submit_ingress_message"]) => reply(self.submit(parse_call(body)?)),
            ("POST", ["update", "await_ingress_message"]) => {
                reply(self.result(parse(body)?, None, true)?)
            }
            ("POST", ["read", "ingress_status"]) => {
                let StatusRequest {
                    raw_message_id,
                    raw_caller,
                } = parse(body)?;
                reply(self.result(
                    raw_message_id,
                    raw_caller.map(|caller| caller.principal_id.0),
                    false,
                )?)
            }
            ("POST", ["update", "tick"]) => {
                node.host().tick();
                reply(())
            }

            ("GET", ["read", "get_time"]) => reply(Time {
                nanos_since_epoch: node.host().time(),
            }),
            ("POST", ["update", "set_time" | "set_certified_time"]) => {
                let (
                    Time {
                        nanos_since_epoch: time,
                    },
                    mut host,
                ) = (parse(body)?, node.host());
                if time < host.time() {
                    return Err(Failure::bad(format!(
                        "the time cannot go back from {} to {time}",
                        host.time()
                    )));
                }
                host.set_time(time);
                reply(())
            }
            ("GET", ["auto_progress"]) => reply(node.is_live()),
            ("POST", [action @ ("auto_progress" | "stop_progress")]) => {
                node.set_live(*action == "auto_progress");
                reply(())
            }

            ("POST", ["read", "get_subnet"]) => {
                let exists = node.host().controllers(canister()?).is_ok();
                reply(exists.then(|| json!({ "subnet_id": base64(node.keys.subnet_id()) })))
            }
            ("POST", ["read", "get_controllers"]) => {
                let host = node.host();
                let controllers = host.controllers(canister()?)?.iter();
                reply(
                    controllers
                        .map(|id| json!({ "principal_id": base64(id) }))
                        .collect::<Value>(),
                )
            }
            ("POST", ["read", "get_cycles"] | ["update", "add_cycles"]) => {
                let target: Target = parse(body)?;
                reply(Cycles {
                    cycles: node
                        .host()
                        .add_cycles(target.canister_id.0, target.amount)?,
                })
            }
            ("POST", ["read", "get_stable_memory"]) => {
                let bytes = node.host().stable_memory(canister()?)?;
                reply(json!({ "blob": base64(bytes) }))
            }
            ("POST", ["update", "set_stable_memory"]) => {
                let target: Target = parse(body)?;
                let blob = target.blob_id.and_then(|id| take_blob(&id.0));
                let blob = blob
                    .ok_or_else(|| Failure::bad("the blob was not uploaded, or has been used"))?;
                node.host().set_stable_memory(target.canister_id.0, &blob)?;
                reply(())
            }
            _ => Err(request.unsupported()),
        }
    }

    fn submit(&self, call: Call) -> Value {
        let submitted = self.node.host().submit(
            call.canister_id.0,
            call.sender.0,
            &call.method,
            &call.payload.0,
        );
        let submitted = submitted.map(|id| {
            lock(&self.ingress).calls.insert(id, (call.sender.0, None));
            json!({ "effective_principal": call.effective_principal, "message_id": base64(id.0.to_be_bytes()) })
        });
        wire_result(submitted, false)
    }

    /// The result of a submitted call, or null if it has none yet and `wait` is false.
    fn result(
        &self,
        submitted: Submitted,
        caller: Option<Principal>,
        wait: bool,
    ) -> Result<Value, Failure> {
        let unknown = || Failure::bad("the message is unknown, or finished too long ago");
        let id = MessageId(u64::from_be_bytes(
            submitted.message_id.0.try_into().map_err(|_| unknown())?,
        ));
        let mut ingress = lock(&self.ingress);
        let Ingress { calls, finished } = &mut *ingress;
        let (sender, known) = calls.get_mut(&id).ok_or_else(unknown)?;
        if caller.is_some_and(|caller| caller != *sender) {
            return Err(Failure::forbidden(
                "only its sender may read the status of a call",
            ));
        }
        if let Some(result) = known {
            return Ok(result.clone());
        }
        let mut host = self.node.host();
        let outcome = if wait {
            Some(host.wait(id))
        } else {
            host.poll(id)
        };
        let Some(outcome) = outcome else {
            return Ok(Value::Null);
        };
        let result = known
            .insert(wire_result(outcome.result.map(base64), true))
            .clone();
        finished.push_back(id);
        if finished.len() > REMEMBERED
            && let Some(oldest) = finished.pop_front()
        {
            calls.remove(&oldest);
        }
        Ok(result)
    }
}

fn parse_call(body: &[u8]) -> Result<Call, Failure> {
    let call: Call = parse(body)?;
    match call.sender_info {
        Some(_) => Err(Failure::bad("sender_info is not supported by cannery-host")),
        None => Ok(call),
    }
}

fn wire_result(result: Result<impl Serialize, Reject>, certified: bool) -> Value {
    match result {
        Ok(value) => json!({ "Ok": value }),
        Err(reject) => json!({ "Err": {
            "reject_code": format!("{:?}", reject.code()),
            "reject_message": reject.message,
            "error_code": format!("{:?}", reject.error_code),
            "certified": certified,
        }}),
    }
}

fn base64(bytes: impl AsRef<[u8]>) -> String {
    BASE64_STANDARD.encode(bytes)
}

pub(super) fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Failure> {
    serde_json::from_slice(body).map_err(|cause| Failure::bad(format!("bad request body: {cause}")))
}

pub(super) fn reply(value: impl Serialize) -> Result<Response, Failure> {
    Ok(Response::ok(
        "application/json",
        serde_json::to_vec(&value).map_err(Failure::internal)?,
    ))
}
