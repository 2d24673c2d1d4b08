//! Where icp-cli would send a call, from `icp.yaml` and `.icp/`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::place::{Ids, LOCAL, MAINNET, MAINNET_URL, Place};
use super::settings::{items, members, read_json, read_yaml};

pub(super) const MANIFEST: &str = "icp.yaml";
pub(super) const STATE: &str = ".icp";

/// The environment or network of this name, unless icp-cli has none.
pub(super) fn locate(root: &Path, name: &str) -> Result<Option<Place>> {
    refuse_dependency(root)?;
    let manifest = read_yaml(&root.join(MANIFEST))?;
    let environment = find_entry(root, &manifest["environments"], name)?;
    let network_name = match &environment {
        Some(environment) => environment["network"].as_str().unwrap_or(LOCAL),
        None => name,
    };
    if network_name == MAINNET {
        return Place::new(MAINNET_URL, ids(root, "data", name)?).map(Some);
    }

    let network = find_entry(root, &manifest["networks"], network_name)?;
    if network.is_none() && network_name != LOCAL {
        ensure!(
            environment.is_none(),
            "the environment {name:?} is on the network {network_name:?}, which {MANIFEST} does not have"
        );
        return Ok(None);
    }
    let network = network.unwrap_or_default();
    if let Some(url) = network["url"].as_str().or(network["api-url"].as_str()) {
        let mut place = Place::new(url, ids(root, "data", name)?)?;
        place.root_key = network["root-key"].as_str().map(String::from);
        return Ok(Some(place));
    }
    managed(root, network_name, name).map(Some)
}

/// A network that icp-cli starts. While it is stopped, its usual port may be another project's.
fn managed(root: &Path, network: &str, environment: &str) -> Result<Place> {
    let path = root.join(format!("{STATE}/cache/networks/{network}/descriptor.json"));
    let descriptor = read_json(&path)?;
    let Some(port) = descriptor["gateway"]["port"].as_u64() else {
        return Err(NotRunning(network.to_owned()).into());
    };
    let address = match descriptor["gateway"]["ip"].as_str() {
        Some(ip) if ip.contains(':') => format!("http://[{ip}]:{port}"),
        Some(ip) => format!("http://{ip}:{port}"),
        None => format!("http://127.0.0.1:{port}"),
    };
    let mut place = Place::new(&address, ids(root, "cache", environment)?)?;
    place.root_key = descriptor["root-key"].as_str().map(String::from);
    Ok(place)
}

/// The name of a network that icp-cli has not started.
#[derive(Debug, thiserror::Error)]
#[error(
    "icp-cli's network {0:?} is not running: start it with `icp network start`, or pass --network or --db"
)]
pub(super) struct NotRunning(String);

/// An entry is written in the list, or in the file that the list names.
fn find_entry(root: &Path, list: &Value, name: &str) -> Result<Option<Value>> {
    for item in items(list) {
        let entry = match item.as_str() {
            Some(file) => read_yaml(&root.join(file))?,
            None => item.clone(),
        };
        let entry_name = entry["name"]
            .as_str()
            .with_context(|| format!("{MANIFEST} lists {item}, which is missing or has no name"))?;
        if entry_name == name {
            return Ok(Some(entry));
        }
    }
    Ok(None)
}

/// `store` is `cache` for a network that icp-cli starts, and `data` for any other.
fn ids(root: &Path, store: &str, environment: &str) -> Result<Ids> {
    let mapping =
        read_json(&root.join(format!("{STATE}/{store}/mappings/{environment}.ids.json")))?;
    let mut ids = Ids::new();
    for (name, id) in members(&mapping) {
        if let Some(id) = id.as_str() {
            ids.insert(name.clone(), id.to_owned());
        }
    }
    Ok(ids)
}

/// Inside a project that an enclosing one depends on, icp-cli takes that one's networks and names.
fn refuse_dependency(root: &Path) -> Result<()> {
    let own = root.canonicalize()?;
    for outer in own.ancestors().skip(1) {
        if dependencies(outer)?.contains(&own) {
            bail!(
                "this project is part of the icp-cli workspace in {}: run the command there",
                outer.display()
            );
        }
    }
    Ok(())
}

/// The project in `root`, and all that it depends on at any depth.
fn dependencies(root: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    let mut waiting = vec![root.to_owned()];
    while let Some(project) = waiting.pop() {
        if found.contains(&project) {
            continue;
        }
        let manifest = read_yaml(&project.join(MANIFEST))?;
        for dependency in items(&manifest["dependencies"]) {
            let path = dependency["path"].as_str().unwrap_or_default();
            waiting.extend(project.join(path).canonicalize());
        }
        found.push(project);
    }
    Ok(found)
}
