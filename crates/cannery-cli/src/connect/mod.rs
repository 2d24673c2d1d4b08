//! The options that say which database a command works on.

mod dfx;
mod icp;
mod identity;
mod network;
mod place;
mod project;
mod remote;
mod settings;

use std::path::PathBuf;

use anyhow::Result;
use ic_agent::Identity;
pub(crate) use identity::from_pem_file;
use project::{Located, Project};
pub(crate) use remote::Remote;

use crate::store::{DatabaseFile, Store};

/// A canister.
#[derive(clap::Args)]
pub(crate) struct Target {
    /// The canister's name in the project, or its id [default: the only one]
    #[arg(
        short,
        long,
        env = "CANNERY_CANISTER",
        global = true,
        help_heading = "Database"
    )]
    canister: Option<String>,
    /// local, ic, a network or environment of icp-cli or dfx, or a URL
    #[arg(
        short,
        long,
        visible_short_alias = 'e',
        visible_alias = "environment",
        env = "CANNERY_NETWORK"
    )]
    #[arg(default_value = "local", global = true, help_heading = "Database")]
    network: String,
    /// A PEM file, the name of an icp-cli or dfx identity, or anonymous
    #[arg(
        long,
        env = "CANNERY_IDENTITY",
        global = true,
        help_heading = "Database"
    )]
    identity: Option<String>,
    /// mainnet, fetch, or the key in hexadecimal [default: fetch on loopback, else mainnet]
    #[arg(short = 'k', long, global = true, help_heading = "Database")]
    root_key: Option<String>,
}

/// A canister or a file.
#[derive(clap::Args)]
pub(crate) struct Source {
    #[command(flatten)]
    target: Target,
    /// Read this database or backup file instead of a canister
    #[arg(long, value_name = "FILE", help_heading = "Database")]
    db: Option<PathBuf>,
}

impl Target {
    pub(crate) fn connect(&self) -> Result<Remote> {
        let wanted = self.canister.as_deref();
        let Located { place, owner } = Project::find()?.locate(&self.network, wanted)?;
        let canister = place.canister(wanted)?;
        let root_key = network::root_key(
            &place.url,
            self.root_key.as_deref().or(place.root_key.as_deref()),
        )?;
        let identity = identity::choose(self.identity.as_deref(), &owner)?;
        Remote::connect(&place.url, root_key, identity, canister)
    }

    /// The identity alone, which needs no canister.
    pub(crate) fn identity(&self) -> Result<Box<dyn Identity>> {
        let owner = Project::find()?.owner(&self.network, self.canister.as_deref())?;
        identity::choose(self.identity.as_deref(), &owner)
    }
}

impl Source {
    pub(crate) fn open(&self) -> Result<Box<dyn Store>> {
        Ok(match &self.db {
            Some(path) => Box::new(DatabaseFile::open(path)?),
            None => Box::new(self.target.connect()?.for_mending()),
        })
    }
}
