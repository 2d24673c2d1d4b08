//! Two places to run a canister: a PocketIC instance, and the host itself for what only it can measure or inject.

use std::cell::RefCell;

use candid::utils::ArgumentEncoder;
use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use cannery_host::http::{FREE_PORT, Server};
use cannery_host::{Config, Host};
use example_demo::HostClient;
use ic_agent::export::reqwest;
use pocket_ic::common::rest::{IcpConfig, IcpConfigFlag};
use pocket_ic::nonblocking::PocketIc;
use pocket_ic::{PocketIcBuilder, RejectResponse};

pub const ADMIN: Principal = Principal::from_slice(&[1; 10]);
pub const OTHER: Principal = Principal::from_slice(&[2; 10]);

pub fn module(name: &str) -> Vec<u8> {
    example_demo::module(name).unwrap()
}

pub fn init(admins: &[Principal]) -> Vec<u8> {
    candid::encode_one(IcDbmsCanisterArgs::Init(IcDbmsCanisterInitArgs {
        allowed_principals: Some(admins.to_vec()),
    }))
    .unwrap()
}

/// A real PocketIC server if `POCKET_IC_BIN` names one, and otherwise the embedded host.
pub struct Network {
    pub pic: PocketIc,
    _server: Option<Server>,
}

impl Network {
    pub async fn start() -> Self {
        match std::env::var_os("POCKET_IC_BIN") {
            Some(_) => Self::on(None).await,
            None => Self::lagging(0).await,
        }
    }

    /// Always the embedded host, with queries this many executions behind.
    pub async fn lagging(executions: usize) -> Self {
        let mut config = Config::default();
        config.query_lag = executions;
        // As on a real server, so that the tests fail here too if they do not turn it off.
        config.install_rate_limit = true;
        Self::on(Some(Server::pocket_ic(FREE_PORT, config).unwrap())).await
    }

    async fn on(server: Option<Server>) -> Self {
        let mut builder = PocketIcBuilder::new()
            .with_nns_subnet()
            .with_application_subnet()
            .with_icp_config(IcpConfig {
                canister_execution_rate_limiting: Some(IcpConfigFlag::Disabled),
                ..IcpConfig::default()
            });
        if let Some(server) = &server {
            builder = builder.with_server_url(server.url().parse().unwrap());
        }
        Self {
            pic: builder.build_async().await,
            _server: server,
        }
    }

    /// `ADMIN` is its controller.
    pub async fn install(&self, name: &str, arguments: Vec<u8>) -> Principal {
        let canister = self
            .pic
            .create_canister_with_settings(Some(ADMIN), None)
            .await;
        self.pic.add_cycles(canister, 1 << 50).await;
        self.pic
            .install_canister(canister, module(name), arguments, Some(ADMIN))
            .await;
        canister
    }

    pub async fn database(&self, name: &str) -> (Principal, IcDbmsPocketIcClient<'_>) {
        let canister = self.install(name, init(&[])).await;
        (canister, self.client(canister, ADMIN))
    }

    pub fn client(&self, canister: Principal, caller: Principal) -> IcDbmsPocketIcClient<'_> {
        IcDbmsPocketIcClient::new(canister, caller, &self.pic)
    }

    pub async fn upgrade(&self, canister: Principal, name: &str) -> Result<(), RejectResponse> {
        self.pic
            .upgrade_canister(canister, module(name), Vec::new(), Some(ADMIN))
            .await
    }
}

/// A real server is shared, and keeps an instance until it is told to delete it.
impl Drop for Network {
    fn drop(&mut self) {
        let path = format!("instances/{}", self.pic.instance_id);
        let url = self.pic.get_server_url().join(&path).unwrap();
        // The test's own runtime cannot be waited on from here.
        let deleting = std::thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build();
            let request = async {
                reqwest::Client::new()
                    .delete(url)
                    .send()
                    .await?
                    .error_for_status()
            };
            runtime.unwrap().block_on(request).unwrap();
        });
        assert!(deleting.join().is_ok() || std::thread::panicking());
    }
}

pub fn on_host<'h>(host: &'h RefCell<Host>, name: &str) -> HostClient<'h> {
    let canister = host.borrow_mut().create_canister(ADMIN);
    host.borrow_mut()
        .install(canister, ADMIN, &module(name), &init(&[]))
        .unwrap();
    HostClient::new(host, canister, ADMIN)
}

/// Calls any method, as an update.
pub async fn call<R: CandidType + for<'a> Deserialize<'a>>(
    client: &impl Transport,
    method: &str,
    arguments: impl ArgumentEncoder,
) -> R {
    candid::decode_one(
        &client
            .call(
                CallKind::Update,
                method,
                candid::encode_args(arguments).unwrap(),
            )
            .await
            .unwrap(),
    )
    .unwrap()
}

/// An agent's client is sure of a refusal only when it comes too soon for the agent to have sent the update twice. A
/// busy machine can be slower than that, so the update is tried until it is sure.
pub async fn assert_refused<T: std::fmt::Debug>(update: impl AsyncFn() -> CallResult<T>) {
    for _ in 0..50 {
        match update().await.unwrap_err() {
            CallError::NotRun(_) => return,
            error => assert!(error.to_string().contains("it was refused"), "{error}"),
        }
    }
    panic!("the client was never sure of the refusal");
}

pub fn denied(table: &str, needed: TablePerms) -> DbmsError {
    DbmsError::AccessDenied {
        table: Some(table_fingerprint(table)),
        required: RequiredPerm::Table(needed),
    }
}

macro_rules! ok {
    ($call:expr) => {
        $call.await.unwrap().unwrap()
    };
}

/// The database's error, without the step or the row that it came from.
macro_rules! error {
    ($call:expr) => {
        $call.await.unwrap().map(drop).unwrap_err().cause().clone()
    };
}
