//! The PocketIC server's own routes: instances, their gateways for agents, and the blob store.

use std::collections::HashMap;
use std::io::Read;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use flate2::read::GzDecoder;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::task::AbortHandle;

use super::instance::{Instance, parse, reply};
use super::listener::{self, Failure, Request, Response, Service};
use super::lock;
use crate::Config;

const BODY_BYTES: usize = 16 << 20;
const BLOB_BYTES: usize = 1 << 31;

pub(super) struct Pocket {
    config: Config,
    next_id: AtomicU64,
    instances: Mutex<HashMap<u64, Arc<Instance>>>,
    /// Each with the id of its instance.
    gateways: Mutex<HashMap<u64, (u64, AbortHandle)>>,
    /// Uploads for `set_stable_memory`, which takes them out.
    blobs: Mutex<HashMap<Vec<u8>, Vec<u8>>>,
}

#[derive(Deserialize)]
struct InstanceConfig {
    subnet_config_set: HashMap<String, Value>,
    http_gateway_config: Option<GatewayConfig>,
    initial_time: Option<InitialTime>,
    state_dir: Option<Value>,
    icp_features: Option<HashMap<String, Value>>,
    icp_config: Option<HashMap<String, Value>>,
}

#[derive(Deserialize)]
enum InitialTime {
    Timestamp { nanos_since_epoch: u64 },
    AutoProgress {},
}

#[derive(Deserialize)]
struct GatewayConfig {
    ip_addr: Option<IpAddr>,
    port: Option<u16>,
    https_config: Option<Value>,
    forward_to: Option<Value>,
}

impl Pocket {
    pub fn new(config: Config) -> Self {
        Self {
            config,
            next_id: AtomicU64::new(0),
            instances: Mutex::default(),
            gateways: Mutex::default(),
            blobs: Mutex::default(),
        }
    }

    fn next_id(&self) -> u64 {
        self.next_id.fetch_add(1, Ordering::Relaxed)
    }

    fn instance(&self, id: u64) -> Result<Arc<Instance>, Failure> {
        lock(&self.instances)
            .get(&id)
            .cloned()
            .ok_or_else(|| Failure::bad(format!("there is no instance {id}")))
    }

    fn create_instance(&self, body: &[u8]) -> Result<Value, Failure> {
        let config: InstanceConfig = parse(body)?;
        let feature = config
            .icp_features
            .iter()
            .flatten()
            .find(|(_, setting)| !setting.is_null());
        if let Some(name) = feature
            .map(|(name, _)| name.as_str())
            .or(config.state_dir.map(|_| "state_dir"))
        {
            return Err(Failure::bad(format!(
                "{name} is not supported by cannery-host"
            )));
        }
        let has_nns = config
            .subnet_config_set
            .get("nns")
            .is_some_and(|subnet| !subnet.is_null());
        let mut host_config = self.config.clone();
        let rate_limiting = config
            .icp_config
            .as_ref()
            .and_then(|flags| flags.get("canister_execution_rate_limiting"));
        if rate_limiting.is_some_and(|flag| flag == "Disabled") {
            host_config.install_rate_limit = false;
        }
        let instance = Arc::new(Instance::new(host_config, has_nns).map_err(Failure::internal)?);
        match config.initial_time {
            Some(InitialTime::Timestamp { nanos_since_epoch }) => {
                instance.node.host().set_time(nanos_since_epoch)
            }
            Some(InitialTime::AutoProgress {}) => instance.node.set_live(true),
            None => {}
        }
        let id = self.next_id();
        let gateway = config
            .http_gateway_config
            .map(|gateway| self.open_gateway(id, &instance, &gateway))
            .transpose()?;
        let created = json!({ "instance_id": id, "topology": instance.topology(), "http_gateway_info": gateway });
        lock(&self.instances).insert(id, instance);
        Ok(created)
    }

    fn create_gateway(&self, body: &[u8]) -> Result<Value, Failure> {
        let config: GatewayConfig = parse(body)?;
        let id = config
            .forward_to
            .as_ref()
            .and_then(|backend| backend.get("PocketIcInstance")?.as_u64());
        let id = id.ok_or_else(|| {
            Failure::bad("a gateway of cannery-host can forward only to one of its instances")
        })?;
        self.open_gateway(id, &*self.instance(id)?, &config)
    }

    fn open_gateway(
        &self,
        instance_id: u64,
        instance: &Instance,
        config: &GatewayConfig,
    ) -> Result<Value, Failure> {
        if config.https_config.is_some() {
            return Err(Failure::bad("HTTPS is not supported by cannery-host"));
        }
        let address = SocketAddr::new(
            config.ip_addr.unwrap_or(Ipv4Addr::LOCALHOST.into()),
            config.port.unwrap_or(0),
        );
        let socket = listener::bind(address).map_err(Failure::bad)?;
        let port = socket.local_addr().map_err(Failure::internal)?.port();
        let task = tokio::spawn(listener::serve(socket, instance.node.clone()));
        let id = self.next_id();
        lock(&self.gateways).insert(id, (instance_id, task.abort_handle()));
        Ok(json!({ "instance_id": id, "port": port }))
    }

    /// `chosen` is given the ids of a gateway and of its instance.
    fn close_gateways(&self, chosen: impl Fn(u64, u64) -> bool) {
        let mut gateways = lock(&self.gateways);
        for (_, (_, task)) in gateways.extract_if(|&id, (instance, _)| chosen(id, *instance)) {
            task.abort();
        }
    }

    fn store_blob(&self, request: &Request) -> Result<Response, Failure> {
        let mut blob = Vec::new();
        if request.gzip {
            GzDecoder::new(request.body)
                .take(BLOB_BYTES as u64 + 1)
                .read_to_end(&mut blob)
                .map_err(Failure::bad)?;
        } else {
            blob.extend_from_slice(request.body);
        }
        if blob.len() > BLOB_BYTES {
            return Err(Failure::bad(format!(
                "the blob is past the limit of {BLOB_BYTES} bytes"
            )));
        }
        let id = self.next_id().to_be_bytes();
        lock(&self.blobs).insert(id.to_vec(), blob);
        Ok(Response::ok("text/plain", hex::encode(id).into_bytes()))
    }
}

impl Service for Pocket {
    fn handle(&self, request: &Request) -> Result<Response, Failure> {
        let number = |text: &str| text.parse::<u64>().map_err(|_| request.unsupported());
        let created = |result: Result<Value, Failure>| match result {
            Ok(created) => reply(json!({ "Created": created })),
            Err(failure) => reply(json!({ "Error": { "message": failure.message } })),
        };
        match (request.method, request.path) {
            ("GET", ["status"]) => reply(()),
            ("POST", ["instances"]) => created(self.create_instance(request.body)),
            ("POST", ["http_gateway"]) => created(self.create_gateway(request.body)),
            ("POST", ["blobstore"]) => self.store_blob(request),
            ("POST", ["http_gateway", id, "stop"]) => {
                let id = number(id)?;
                self.close_gateways(|gateway, _| gateway == id);
                reply(())
            }
            ("DELETE", ["instances", id]) => {
                let id = number(id)?;
                self.close_gateways(|_, instance| instance == id);
                lock(&self.instances).remove(&id);
                reply(())
            }
            (_, ["instances", id, path @ ..]) => self
                .instance(number(id)?)?
                .handle(&Request { path, ..*request }, |blob| {
                    lock(&self.blobs).remove(blob)
                }),
            _ => Err(request.unsupported()),
        }
    }

    fn body_limit(&self, path: &str) -> usize {
        if path.starts_with("/blobstore") {
            BLOB_BYTES
        } else {
            BODY_BYTES
        }
    }

    fn pulse(&self) {
        let instances: Vec<_> = lock(&self.instances).values().cloned().collect();
        for instance in instances {
            instance.node.pulse();
        }
    }
}
