//! Networks and canister names, from the files that `cannery dev`, icp-cli and dfx keep in a project.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use anyhow::{Context, Result, bail};
use candid::Principal;
use serde_json::Value;
use url::Url;

use crate::dev;

const MAINNET_URL: &str = "https://icp-api.io";
const ICP_LOCAL_PORT: u64 = 8000;
const DFX_LOCAL_ADDRESS: &str = "127.0.0.1:4943";

pub(super) struct Project(PathBuf);

/// A network, and the project's canisters on it.
pub(super) struct Place {
    pub url: Url,
    pub root_key: Option<String>,
    /// The PEM file of the identity that `cannery dev` installs with.
    pub identity: Option<PathBuf>,
    canisters: BTreeMap<String, String>,
}

/// A JSON or YAML file. One that is not there is `null`.
pub(super) fn read_settings(path: &Path) -> Result<Value> {
    let read = || -> Result<Value> {
        match fs::read_to_string(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Value::Null),
            text if path
                .extension()
                .is_some_and(|extension| extension == "yaml") =>
            {
                Ok(serde_yaml_ng::from_str(
                    text?.trim_start_matches('\u{feff}'),
                )?)
            }
            text => Ok(serde_json::from_str(text?.trim_start_matches('\u{feff}'))?),
        }
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

fn entry_named<'v>(list: &'v Value, name: &str) -> &'v Value {
    let found = list
        .as_array()
        .into_iter()
        .flatten()
        .find(|entry| entry["name"] == name);
    found.unwrap_or(&Value::Null)
}

impl Project {
    /// The nearest folder that has a project's files, or else this one.
    pub(super) fn find() -> Result<Self> {
        let here = env::current_dir().context("cannot read the current folder")?;
        let marks = [dev::FOLDER, "icp.yaml", "dfx.json", "canister_ids.json"];
        let root = here
            .ancestors()
            .find(|folder| marks.iter().any(|mark| folder.join(mark).exists()));
        Ok(Self(root.unwrap_or(&here).into()))
    }

    fn read(&self, path: &str) -> Result<Value> {
        read_settings(&self.0.join(path))
    }

    pub(super) fn locate(&self, network: &str) -> Result<Place> {
        let place = |url: &str, canisters| -> Result<Place> {
            let parsed = Url::parse(url)
                .ok()
                .filter(|url| matches!(url.scheme(), "http" | "https"));
            let url = parsed.with_context(|| format!("{url:?} is not an http or https URL"))?;
            Ok(Place {
                url,
                root_key: None,
                identity: None,
                canisters,
            })
        };
        if network.contains("://") {
            return place(network, BTreeMap::new());
        }
        if network == "local"
            && let Some(served) = dev::running(&self.0)?
        {
            let identity = Some(dev::identity_file(&self.0));
            return Ok(Place {
                identity,
                ..place(&served.url, served.canisters)?
            });
        }

        let (icp, dfx) = (self.read("icp.yaml")?, self.read("dfx.json")?);
        let (icp_ids, dfx_ids) = (self.icp_ids(network)?, self.dfx_ids(network)?);
        let environment = entry_named(&icp["environments"], network);
        let implied = if environment.is_null() {
            network
        } else {
            "local"
        };
        let name = environment["network"].as_str().unwrap_or(implied);
        let (in_icp, in_dfx) = (entry_named(&icp["networks"], name), &dfx["networks"][name]);
        let url = if name == "ic" {
            MAINNET_URL.into()
        } else if let Some(url) = in_icp["url"].as_str().or(in_icp["api-url"].as_str()) {
            url.into()
        } else if !icp_ids.is_empty() {
            let started = self.read(&format!(".icp/cache/networks/{name}/descriptor.json"))?;
            let port = started["gateway"]["port"]
                .as_u64()
                .or(in_icp["gateway"]["port"].as_u64());
            format!("http://127.0.0.1:{}", port.unwrap_or(ICP_LOCAL_PORT))
        } else if let Some(url) = in_dfx["providers"][0].as_str() {
            url.into()
        } else if name == "local" && dfx_ids.is_empty() {
            bail!(
                "nothing is running locally for this folder: start `cannery dev`, or pass --network or --db"
            );
        } else if name == "local" || in_dfx["bind"].is_string() {
            format!(
                "http://{}",
                in_dfx["bind"].as_str().unwrap_or(DFX_LOCAL_ADDRESS)
            )
        } else {
            bail!(
                "there is no network {name:?}: use local, ic, a URL, or a name from icp.yaml or dfx.json"
            );
        };
        let root_key = in_icp["root-key"].as_str().map(String::from);
        Ok(Place {
            root_key,
            ..place(&url, dfx_ids.into_iter().chain(icp_ids).collect())?
        })
    }

    fn icp_ids(&self, environment: &str) -> Result<BTreeMap<String, String>> {
        let files =
            ["data", "cache"].map(|kind| format!(".icp/{kind}/mappings/{environment}.ids.json"));
        self.ids(files, |entry| entry.as_str())
    }

    fn dfx_ids(&self, network: &str) -> Result<BTreeMap<String, String>> {
        let files = [
            "canister_ids.json".into(),
            format!(".dfx/{network}/canister_ids.json"),
        ];
        self.ids(files, |entry| entry[network].as_str())
    }

    fn ids(
        &self,
        files: [String; 2],
        id_of: impl Fn(&Value) -> Option<&str>,
    ) -> Result<BTreeMap<String, String>> {
        let mut ids = BTreeMap::new();
        for file in files {
            let entries = self.read(&file)?;
            // dfx lists its own canisters too, as `__Candid_UI`.
            let own = entries
                .as_object()
                .into_iter()
                .flatten()
                .filter(|(name, _)| !name.starts_with("__"));
            ids.extend(own.filter_map(|(name, entry)| Some((name.clone(), id_of(entry)?.into()))));
        }
        Ok(ids)
    }
}

impl Place {
    pub(super) fn canister(&self, wanted: Option<&str>) -> Result<Principal> {
        let names = self.canisters.keys().cloned().collect::<Vec<_>>();
        let known = match names.as_slice() {
            [] => "the project has none on this network".into(),
            names => format!("the project has {}", names.join(", ")),
        };
        let name = match (wanted, names.as_slice()) {
            (Some(name), _) => name,
            (None, [only]) => only,
            (None, _) => bail!("say which canister with --canister NAME_OR_ID: {known}"),
        };
        let id = self.canisters.get(name).map_or(name, String::as_str);
        Principal::from_text(id)
            .ok()
            .with_context(|| format!("{name:?} is not a canister's id or name: {known}"))
    }
}
