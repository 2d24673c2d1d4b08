//! Who a command calls as.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, bail};
use ic_agent::Identity;
use ic_agent::identity::{AnonymousIdentity, BasicIdentity, Prime256v1Identity, Secp256k1Identity};

use super::project::read_settings;

const EXPORT_ADVICE: &str =
    "save it with `icp identity export NAME > FILE.pem`, and pass --identity FILE.pem";

/// What was asked for, else the identity of `cannery dev`, else the one that icp-cli or dfx has selected.
pub(super) fn choose(wanted: Option<&str>, of_dev: Option<&Path>) -> Result<Box<dyn Identity>> {
    let name = match (wanted, of_dev) {
        (Some(path), _) if path.ends_with(".pem") || path.contains(std::path::is_separator) => {
            return from_pem_file(Path::new(path));
        }
        (Some(name), _) => Some(name.to_owned()),
        (None, Some(path)) => return from_pem_file(path),
        (None, None) => selected()?,
    };
    let Some(name) = name.filter(|name| name != "anonymous") else {
        return Ok(Box::new(AnonymousIdentity));
    };
    // If icp-cli knows the name, a dfx identity that shares it is somebody else.
    let is_icps =
        !read_settings(&icp_folder().join("identity_list.json"))?["identities"][&name].is_null();
    let path = match is_icps {
        true => icp_folder().join(format!("keys/{name}.pem")),
        false => dfx_folder().join(format!("identity/{name}/identity.pem")),
    };
    if !path.is_file() {
        bail!("the identity {name:?} is unknown, encrypted or in a keyring: {EXPORT_ADVICE}");
    }
    from_pem_file(&path)
}

fn selected() -> Result<Option<String>> {
    for file in [
        icp_folder().join("identity_defaults.json"),
        dfx_folder().join("identity.json"),
    ] {
        if let Some(name) = read_settings(&file)?["default"].as_str() {
            return Ok(Some(name.into()));
        }
    }
    Ok(None)
}

fn icp_folder() -> PathBuf {
    let home = env::home_dir().unwrap_or_default();
    let usual = if cfg!(target_os = "macos") {
        home.join("Library/Application Support/org.dfinity.icp-cli")
    } else {
        env::var_os("XDG_DATA_HOME")
            .map_or(home.join(".local/share"), PathBuf::from)
            .join("icp-cli")
    };
    env::var_os("ICP_HOME")
        .map_or(usual, PathBuf::from)
        .join("identity")
}

fn dfx_folder() -> PathBuf {
    let root = env::var_os("DFX_CONFIG_ROOT")
        .map(PathBuf::from)
        .or_else(env::home_dir);
    root.unwrap_or_default().join(".config/dfx")
}

pub(crate) fn from_pem_file(path: &Path) -> Result<Box<dyn Identity>> {
    let pem =
        fs::read(path).with_context(|| format!("cannot read the identity {}", path.display()))?;
    if let Ok(identity) = Secp256k1Identity::from_pem(&pem) {
        Ok(Box::new(identity))
    } else if let Ok(identity) = Prime256v1Identity::from_pem(&pem) {
        Ok(Box::new(identity))
    } else if let Ok(identity) = BasicIdentity::from_pem(&pem) {
        Ok(Box::new(identity))
    } else {
        bail!(
            "{} is not an unencrypted Ed25519, secp256k1 or P-256 key: {EXPORT_ADVICE}",
            path.display()
        )
    }
}
