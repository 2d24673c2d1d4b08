//! `cannery dev`: the project's databases on the embedded host, with their data kept in `.cannery/`.

mod memory;

use std::collections::BTreeMap;
use std::fs;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use anyhow::{Context, Result, anyhow, ensure};
use cannery::{DbmsResult, IcDbmsCanisterArgs};
use cannery_host::http::Server;
use cannery_host::{Config, Host, InstallMode, Principal};
use ic_ed25519::{PrivateKey, PrivateKeyFormat};
use memory::SavedMemory;

use crate::dev_folder::{self, Served};
use crate::terminal::{note, say};
use crate::workspace::Workspace;
use crate::{build, connect, files};

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Options {
    #[command(flatten)]
    build: build::Options,
    /// Serve this module instead of building, and keep its data under the current folder
    #[arg(long, value_name = "FILE", conflicts_with = "names")]
    wasm: Vec<PathBuf>,
    /// The port on 127.0.0.1; 0 takes a free one
    #[arg(long, default_value_t = 4950)]
    port: u16,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let root = match options.wasm.is_empty() {
        true => Workspace::find()?.workspace_root,
        false => std::env::current_dir()?,
    };
    let folder = root.join(dev_folder::NAME);
    let _lock = dev_folder::claim(&root)?;
    let modules = modules(options)?;
    let owner = owner(&dev_folder::identity_file(&root))?;

    let mut config = Config::default();
    config.echo_log = true;
    let mut host = Host::with_config(config);
    host.set_time(SystemTime::UNIX_EPOCH.elapsed()?.as_nanos().try_into()?);
    let mut memories = Vec::new();
    let mut canisters = BTreeMap::new();
    for (name, path) in modules {
        let id = canister_id(&name);
        let memory = SavedMemory::new(id, folder.join(format!("{name}.db")));
        let started = start(&mut host, owner, &name, &path, memory);
        memories.push(started.with_context(|| format!("cannot start {name}"))?);
        canisters.insert(name, id.to_text());
    }

    let save = move |host: &mut Host| memories.iter_mut().try_for_each(|memory| memory.save(host));
    let port = options.port;
    let address = (Ipv4Addr::LOCALHOST, port).into();
    let server = Server::for_agents(address, Arc::new(Mutex::new(host)), save)
        .with_context(|| format!("cannot listen on port {port}; pick another with --port"))?;
    let served = Served {
        url: server.url(),
        canisters,
    };
    dev_folder::announce(&root, &served)?;
    for (name, id) in &served.canisters {
        say(format!("{name}: canister {id}"))?;
    }
    say(format!(
        "Serving on {} until Ctrl-C. Try `cannery sql` in another terminal.",
        served.url
    ))?;
    loop {
        std::thread::park();
    }
}

/// The name and the module of each database. Other canisters need arguments that only their authors know.
fn modules(options: &Options) -> Result<Vec<(String, PathBuf)>> {
    let mut modules: Vec<(String, PathBuf)> = Vec::new();
    for path in &options.wasm {
        let prefix = path.file_prefix().context("--wasm takes a file")?;
        let name = prefix.to_string_lossy().into_owned();
        ensure!(
            modules.iter().all(|(other, _)| *other != name),
            "two modules are named {name}"
        );
        modules.push((name, path.clone()));
    }
    if options.wasm.is_empty() {
        for built in build::build(&options.build)? {
            let name = built.name;
            if fs::read_to_string(&built.did)?.contains("batch_query") {
                modules.push((name, built.wasm));
            } else {
                note(format!("{name} is not a database, so it is not served."));
            }
        }
    }
    ensure!(!modules.is_empty(), "no canister here derives DbmsCanister");
    Ok(modules)
}

/// The principal that installs, and so is the admin. Its key is made on the first run.
fn owner(path: &Path) -> Result<Principal> {
    if !path.exists() {
        let pem = PrivateKey::generate().serialize_pkcs8_pem(PrivateKeyFormat::Pkcs8v2);
        files::write_whole(path, |out| Ok(out.write_all(pem.as_bytes())?))?;
    }
    let identity = connect::from_pem_file(path)?;
    identity.sender().map_err(|cause| anyhow!(cause))
}

/// The same on every run and every machine, whatever else is served.
fn canister_id(name: &str) -> Principal {
    let index = xxhash_rust::xxh3::xxh3_64(name.as_bytes()) % (1 << 20);
    Principal::from_slice(&[index.to_be_bytes().as_slice(), &[1, 1]].concat())
}

/// Installs the module, or upgrades to it if there is saved data. A failure leaves that data as it was.
fn start(
    host: &mut Host,
    owner: Principal,
    name: &str,
    module: &Path,
    mut memory: SavedMemory,
) -> Result<SavedMemory> {
    let wasm = fs::read(module).with_context(|| format!("cannot read {}", module.display()))?;
    let id = memory.canister;
    host.create_canister_with_id(id, owner)?;
    let mut mode = InstallMode::Install;
    let mut argument = IcDbmsCanisterArgs::Init(Default::default());
    if memory.load(host)? {
        mode = InstallMode::UpgradeSkippingPreUpgrade;
        argument = IcDbmsCanisterArgs::Upgrade;
    }
    host.install_code(mode, id, owner, &wasm, &candid::encode_one(argument)?)?;
    memory.save(host)?;
    let nothing = candid::encode_args(())?;
    let drift = host.query(id, owner, "has_drift", &nothing).result?;
    if candid::decode_one::<DbmsResult<bool>>(&drift)? == Ok(true) {
        note(format!(
            "The schema of {name} has changed: run `cannery migrate` to use it."
        ));
    }
    Ok(memory)
}
