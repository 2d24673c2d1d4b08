//! A network, and a project's canisters on it.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use candid::Principal;
use url::{Host, Url};

pub(super) const LOCAL: &str = "local";
pub(super) const MAINNET: &str = "ic";
pub(super) const MAINNET_URL: &str = "https://icp-api.io";

/// Canister ids by name.
pub(super) type Ids = BTreeMap<String, String>;

pub(super) struct Place {
    pub url: Url,
    pub root_key: Option<String>,
    pub canisters: Ids,
}

impl Place {
    pub(super) fn new(address: &str, canisters: Ids) -> Result<Self> {
        let mut url = match Url::parse(address) {
            Ok(url) if matches!(url.scheme(), "http" | "https") => url,
            _ => bail!("{address:?} is not an http or https URL"),
        };
        // A server that is bound to every interface is reached on loopback.
        match url.host() {
            Some(Host::Ipv4(host)) if host.is_unspecified() => url.set_host(Some("127.0.0.1"))?,
            Some(Host::Ipv6(host)) if host.is_unspecified() => url.set_host(Some("[::1]"))?,
            _ => {}
        }
        Ok(Self {
            url,
            root_key: None,
            canisters,
        })
    }

    /// Whether the project has this canister here, by name or by id. With none wanted, any will do.
    pub(super) fn has(&self, wanted: Option<&str>) -> bool {
        let Some(wanted) = wanted else {
            return !self.canisters.is_empty();
        };
        self.canisters
            .iter()
            .any(|(name, id)| name == wanted || id == wanted)
    }

    pub(super) fn canister(&self, wanted: Option<&str>) -> Result<Principal> {
        let names: Vec<&str> = self.canisters.keys().map(String::as_str).collect();
        let known = match names.as_slice() {
            [] => format!("the project has none at {}", self.url),
            names => format!("the project has {} at {}", names.join(", "), self.url),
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
