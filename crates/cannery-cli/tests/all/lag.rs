//! Commands against a node that answers queries from an older state.

use std::fs;
use std::sync::{Arc, Mutex};

use cannery::{IcDbmsCanisterArgs, Principal};
use cannery_host::http::{FREE_PORT, Server};
use cannery_host::{Config, Host};
use ic_agent::Identity;
use ic_agent::identity::BasicIdentity;
use ic_ed25519::{PrivateKey, PrivateKeyFormat};

use crate::support::{Folder, TWO_USERS, module};

const LAG: usize = 3;

struct Lagging {
    folder: Folder,
    host: Arc<Mutex<Host>>,
    canister: Principal,
    admin: Principal,
    server: Server,
}

impl Lagging {
    fn start() -> Self {
        let folder = Folder::empty();
        let pem = PrivateKey::generate().serialize_pkcs8_pem(PrivateKeyFormat::Pkcs8v2);
        folder.write("admin.pem", &pem);
        let admin = BasicIdentity::from_pem(pem.as_bytes())
            .unwrap()
            .sender()
            .unwrap();

        let mut config = Config::default();
        config.query_lag = LAG;
        let mut host = Host::with_config(config);
        let canister = host.create_canister(admin);
        let wasm = fs::read(module("example")).unwrap();
        let init = candid::encode_one(IcDbmsCanisterArgs::Init(Default::default())).unwrap();
        host.install(canister, admin, &wasm, &init).unwrap();
        let host = Arc::new(Mutex::new(host));
        let server = Server::for_agents(FREE_PORT, host.clone(), |_| Ok(())).unwrap();
        Self {
            folder,
            host,
            canister,
            admin,
            server,
        }
    }

    #[track_caller]
    fn ok(&self, arguments: &[&str]) -> String {
        let url = self.server.url();
        let canister = self.canister.to_text();
        let target = ["-n", &url, "-c", &canister, "--identity", "admin.pem"];
        self.folder.ok(&[arguments, &target].concat())
    }

    /// Makes calls that change nothing, until the node has seen all that went before.
    fn catch_up(&self) {
        let mut host = self.host.lock().unwrap();
        let nothing = candid::encode_args(()).unwrap();
        for _ in 0..LAG {
            host.update(self.canister, self.admin, "my_perms", &nothing)
                .result
                .unwrap();
        }
    }
}

const NAMES: &str = "SELECT name FROM users ORDER BY id";

#[test]
fn export_and_backup_have_the_latest_rows() {
    let db = Lagging::start();
    db.ok(&["sql", TWO_USERS]);
    assert_eq!(
        db.ok(&["sql", "--format=csv", NAMES]),
        "name\n",
        "the node lags"
    );
    assert_eq!(
        db.ok(&["export", "users"]),
        "id,name,email,age\n1,Ada,ada@example.com,36\n2,Bo,bo@example.com,7\n"
    );

    db.ok(&["sql", "UPDATE users SET name = 'Bob' WHERE id = 2"]);
    db.ok(&["backup", "copy.db"]);
    let copied = db
        .folder
        .ok(&["sql", "--db", "copy.db", "--format=csv", NAMES]);
    assert_eq!(copied, "name\nAda\nBob\n");
}

#[test]
fn a_transaction_sees_its_own_writes() {
    let db = Lagging::start();
    let script =
        format!("BEGIN; {TWO_USERS}; {NAMES}; DELETE FROM users WHERE id = 1; COMMIT; {NAMES}");
    let output = db.ok(&["sql", "--format=csv", &script]);
    let names: Vec<_> = output
        .lines()
        .filter(|line| ["name", "Ada", "Bo"].contains(line))
        .collect();
    assert_eq!(names, ["name", "Ada", "Bo", "name", "Bo"]);
    db.catch_up();
    assert_eq!(db.ok(&["sql", "--format=csv", NAMES]), "name\nBo\n");
}
