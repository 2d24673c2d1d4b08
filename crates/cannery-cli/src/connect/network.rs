//! Which key a network's answers are checked against.

use anyhow::{Context, Result, bail};
use url::{Host, Url};

const MAINNET_DOMAINS: [&str; 5] = [
    "ic0.app",
    "icp0.io",
    "icp-api.io",
    "icp.net",
    "internetcomputer.org",
];

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum RootKey {
    /// The one that the agent has built in.
    Mainnet,
    Fetch,
    Given(Vec<u8>),
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    }
}

fn is_mainnet(url: &Url) -> bool {
    let host = format!(
        ".{}",
        url.host_str().unwrap_or_default().trim_end_matches('.')
    );
    MAINNET_DOMAINS
        .iter()
        .any(|domain| host.ends_with(&format!(".{domain}")))
}

/// Whoever hands out the key can forge every answer, so only this machine is asked for it by default.
pub(crate) fn root_key(url: &Url, choice: Option<&str>) -> Result<RootKey> {
    Ok(match choice {
        None if is_loopback(url) => RootKey::Fetch,
        None | Some("mainnet") => RootKey::Mainnet,
        Some("fetch") if is_mainnet(url) => {
            bail!("a root key is never fetched from mainnet; leave out --root-key")
        }
        Some("fetch") => RootKey::Fetch,
        Some(digits) => RootKey::Given(
            hex::decode(digits).context("a root key is mainnet, fetch or hexadecimal")?,
        ),
    })
}
