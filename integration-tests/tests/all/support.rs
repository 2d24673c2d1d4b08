//! Two places to run a canister: a PocketIC instance, and the host itself for what only it can measure or inject.

use std::cell::RefCell;

use candid::utils::ArgumentEncoder;
use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use cannery_host::Host;
use cannery_host::http::Server;
use example_demo::HostClient;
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
        let server = std::env::var_os("POCKET_IC_BIN")
            .is_none()
            .then(|| Server::start().unwrap());
        let builder = PocketIcBuilder::new()
            .with_nns_subnet()
            .with_application_subnet();
        let builder = server.iter().fold(builder, |builder, server| {
            builder.with_server_url(server.url().parse().unwrap())
        });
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
