//! Who a command calls as. An identity that cannot be used is refused, and no other takes its place.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, anyhow, bail, ensure};
use ic_agent::Identity;
use ic_agent::identity::{AnonymousIdentity, BasicIdentity, Prime256v1Identity, Secp256k1Identity};
use serde_json::Value;

use super::dfx;
use super::settings::{data_folder, folder_from, read_json};

const ANONYMOUS: &str = "anonymous";
const EXPORT_ADVICE: &str = "save it with `icp identity export NAME > FILE.pem` or `dfx identity export`, and pass --identity FILE.pem";

/// Whose identities a project uses.
#[derive(PartialEq)]
pub(super) enum Owner {
    /// `cannery dev`, with the key in this file.
    Dev(PathBuf),
    Icp,
    Dfx,
    /// There is no project, or nothing in it tells.
    Either,
}

/// What was asked for, or else what the owner has selected.
pub(super) fn choose(wanted: Option<&str>, owner: &Owner) -> Result<Box<dyn Identity>> {
    match wanted {
        Some(path) if path.ends_with(".pem") || path.contains(std::path::is_separator) => {
            from_pem_file(Path::new(path))
        }
        Some(name) => named(name, owner),
        None => selected(owner),
    }
}

/// Both tools may have an identity of one name, with different keys.
fn named(name: &str, owner: &Owner) -> Result<Box<dyn Identity>> {
    let is_dfxs = dfx_folder(name).is_dir();
    if name == ANONYMOUS || is_dfxs && (*owner == Owner::Dfx || icp_entry(name)?.is_null()) {
        return of_dfx(name);
    }
    ensure!(
        !icp_entry(name)?.is_null(),
        "neither icp-cli nor dfx has the identity {name:?}: {EXPORT_ADVICE}"
    );
    of_icp(name)
}

fn selected(owner: &Owner) -> Result<Box<dyn Identity>> {
    if let Owner::Dev(path) = owner {
        return from_pem_file(path);
    }
    if *owner != Owner::Dfx
        && let Some(name) = selected_in_icp()?
    {
        return of_icp(&name);
    }
    if *owner != Owner::Icp
        && let Some(name) = selected_in_dfx()?
    {
        return of_dfx(&name);
    }
    Ok(Box::new(AnonymousIdentity))
}

fn icp_folder() -> PathBuf {
    folder_from("ICP_HOME")
        .unwrap_or_else(|| data_folder("icp-cli"))
        .join("identity")
}

fn selected_in_icp() -> Result<Option<String>> {
    let defaults = read_json(&icp_folder().join("identity_defaults.json"))?;
    Ok(defaults["default"].as_str().map(String::from))
}

fn icp_entry(name: &str) -> Result<Value> {
    let list = read_json(&icp_folder().join("identity_list.json"))?;
    Ok(list["identities"][name].clone())
}

fn of_icp(name: &str) -> Result<Box<dyn Identity>> {
    let entry = icp_entry(name)?;
    if name == ANONYMOUS || entry["kind"] == ANONYMOUS {
        return Ok(Box::new(AnonymousIdentity));
    }
    ensure!(
        !entry.is_null(),
        "icp-cli has selected the identity {name:?}, but does not list it"
    );
    match entry["kind"].as_str() {
        None | Some("pem") => {}
        Some("keyring") => bail!("icp-cli's identity {name:?} is in a keyring: {EXPORT_ADVICE}"),
        // A delegation has a key file too, but that key alone is another principal.
        Some(kind) => bail!(
            "icp-cli's identity {name:?} is of the kind {kind:?}, which this command cannot sign with: \
             pass another with --identity"
        ),
    }
    let identity = from_pem_file(&icp_folder().join(format!("keys/{name}.pem")))?;
    let principal = identity.sender().map_err(|cause| anyhow!(cause))?.to_text();
    if let Some(listed) = entry["principal"].as_str() {
        ensure!(
            listed == principal,
            "icp-cli's identity {name:?} is {listed}, but its key signs as {principal}"
        );
    }
    Ok(identity)
}

fn dfx_folder(name: &str) -> PathBuf {
    dfx::config_folder().join("identity").join(name)
}

fn selected_in_dfx() -> Result<Option<String>> {
    if let Ok(name) = env::var("DFX_IDENTITY")
        && !name.is_empty()
    {
        return Ok(Some(name));
    }
    let settings = read_json(&dfx::config_folder().join("identity.json"))?;
    if settings.is_null() {
        return Ok(None);
    }
    Ok(Some(
        settings["default"].as_str().unwrap_or("default").to_owned(),
    ))
}

fn of_dfx(name: &str) -> Result<Box<dyn Identity>> {
    if name == ANONYMOUS {
        return Ok(Box::new(AnonymousIdentity));
    }
    let folder = dfx_folder(name);
    ensure!(
        folder.is_dir(),
        "dfx has selected the identity {name:?}, but does not have it"
    );
    // With any of these, dfx does not read a plain key that lies beside them.
    let settings = read_json(&folder.join("identity.json"))?;
    ensure!(
        settings["hsm"].is_null(),
        "dfx's identity {name:?} is on a hardware token, which this command cannot sign with: \
         pass another with --identity"
    );
    ensure!(
        settings["encryption"].is_null() && settings["keyring_identity_suffix"].is_null(),
        "dfx's identity {name:?} is encrypted or in a keyring: {EXPORT_ADVICE}"
    );
    from_pem_file(&folder.join("identity.pem"))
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
