//! Where dfx would send a call, from `dfx.json`, the user's `networks.json` and the files of canister ids.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;

use super::place::{Ids, LOCAL, MAINNET, MAINNET_URL, Place};
use super::settings::{data_folder, folder_from, home, members, read_json, read_text};

pub(super) const MANIFEST: &str = "dfx.json";
pub(super) const STATE: &str = ".dfx";
pub(super) const IDS: &str = "canister_ids.json";

const PROJECT_BIND: &str = "127.0.0.1:8000";
const SHARED_BIND: &str = "127.0.0.1:4943";
/// Stands for every network that a canister has no id of its own on.
const ANY_NETWORK: &str = "__default";

pub(super) fn config_folder() -> PathBuf {
    folder_from("DFX_CONFIG_ROOT")
        .unwrap_or_else(home)
        .join(".config/dfx")
}

/// The network of this name: the project's, or else the user's.
pub(super) fn locate(root: &Path, name: &str) -> Result<Option<Place>> {
    let manifest = read_json(&root.join(MANIFEST))?;
    if name == MAINNET {
        let canisters = ids(&root.join(IDS), &manifest, name)?;
        return Place::new(MAINNET_URL, canisters).map(Some);
    }

    let mut network = manifest["networks"][name].clone();
    let mut default_bind = PROJECT_BIND;
    let mut state = root.join(STATE);
    if network.is_null() {
        network = read_json(&config_folder().join("networks.json"))?[name].clone();
        default_bind = SHARED_BIND;
        state = data_folder("dfx");
    }
    if network.is_null() && name != LOCAL {
        return Ok(None);
    }

    let canisters = ids_on(root, &manifest, name, &network)?;
    if let Some(providers) = network.get("providers") {
        let url = providers[0]
            .as_str()
            .with_context(|| format!("dfx's network {name:?} has no provider"))?;
        return Place::new(url, canisters).map(Some);
    }
    let bind = network["bind"].as_str().unwrap_or(default_bind);
    let address = running_address(bind, &state.join("network").join(name))?;
    Place::new(&format!("http://{address}"), canisters).map(Some)
}

/// `dfx start` records the port that it took, which `--host` or a bind to port 0 makes another than the listed one.
fn running_address(bind: &str, state: &Path) -> Result<String> {
    let recorded = read_text(&state.join("webserver-port"))?.unwrap_or_default();
    let port = recorded.trim();
    if port.is_empty() {
        return Ok(bind.to_owned());
    }
    let host = bind.rsplit_once(':').map_or(bind, |(host, _)| host);
    Ok(format!("{host}:{port}"))
}

/// A persistent network's ids are beside `dfx.json`, and an ephemeral one's under `.dfx`.
fn ids_on(root: &Path, manifest: &Value, name: &str, network: &Value) -> Result<Ids> {
    let persistent = root.join(IDS);
    let ephemeral = root.join(STATE).join(name).join(IDS);
    let files = match network["type"].as_str() {
        Some("persistent") => vec![persistent],
        None if network.get("providers").is_some() => vec![persistent, ephemeral],
        _ => vec![ephemeral],
    };
    for file in files {
        let found = ids(&file, manifest, name)?;
        if !found.is_empty() {
            return Ok(found);
        }
    }
    Ok(Ids::new())
}

fn ids(file: &Path, manifest: &Value, network: &str) -> Result<Ids> {
    let listed = read_json(file)?;
    let mut ids = Ids::new();
    for (name, by_network) in members(&listed) {
        // dfx lists its own canisters too, as `__Candid_UI`.
        if name.starts_with("__") {
            continue;
        }
        let remote = &manifest["canisters"][name]["remote"]["id"];
        if let Some(id) = id_on(remote, network).or(id_on(by_network, network)) {
            ids.insert(name.clone(), id.to_owned());
        }
    }
    Ok(ids)
}

fn id_on<'v>(by_network: &'v Value, network: &str) -> Option<&'v str> {
    by_network[network]
        .as_str()
        .or(by_network[ANY_NETWORK].as_str())
}
