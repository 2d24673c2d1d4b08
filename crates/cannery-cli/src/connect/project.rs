//! Which of `cannery dev`, icp-cli and dfx speaks for a project. That one gives the address, the names and the identity.

use std::env;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use candid::Principal;

use super::identity::Owner;
use super::place::{Ids, LOCAL, MAINNET, MAINNET_URL, Place};
use super::{dfx, icp};
use crate::dev_folder;
use crate::terminal::note;

const ICP_MARKS: [&str; 2] = [icp::MANIFEST, icp::STATE];
const DFX_MARKS: [&str; 3] = [dfx::MANIFEST, dfx::STATE, dfx::IDS];

pub(super) struct Project(PathBuf);

/// A place, and whose identities are used there.
pub(super) struct Located {
    pub place: Place,
    pub owner: Owner,
}

impl Project {
    /// The nearest folder that has a project's files, or else this one.
    pub(super) fn find() -> Result<Self> {
        let here = env::current_dir().context("cannot read the current folder")?;
        let marks = [dev_folder::NAME, icp::MANIFEST, dfx::MANIFEST, dfx::IDS];
        let root = here
            .ancestors()
            .find(|folder| marks.iter().any(|mark| folder.join(mark).exists()));
        Ok(Self(root.unwrap_or(&here).into()))
    }

    pub(super) fn locate(&self, network: &str, canister: Option<&str>) -> Result<Located> {
        match self.search(network, canister)? {
            Some(located) => Ok(located),
            None => bail!(
                "nothing is running locally for this folder: start `cannery dev`, `icp network start` or `dfx start`, \
                 or pass --network or --db"
            ),
        }
    }

    /// Whose identities would be used. The network need not be running.
    pub(super) fn owner(&self, network: &str, canister: Option<&str>) -> Result<Owner> {
        match self.search(network, canister) {
            Ok(Some(located)) => Ok(located.owner),
            Ok(None) => Ok(self.usual_owner()),
            Err(error) if error.is::<icp::NotRunning>() => Ok(Owner::Icp),
            Err(error) => Err(error),
        }
    }

    /// Gives nothing if the network is `local`, and no tool has one.
    fn search(&self, network: &str, canister: Option<&str>) -> Result<Option<Located>> {
        if network.contains("://") {
            return self.at(network).map(Some);
        }
        if network == LOCAL
            && let Some(served) = dev_folder::running(&self.0)?
        {
            let place = Place::new(&served.url, served.canisters)?;
            let owner = Owner::Dev(dev_folder::identity_file(&self.0));
            return Ok(Some(Located { place, owner }));
        }

        let of_dfx = self.ask_dfx(network, canister)?;
        let of_icp = match self.ask_icp(network) {
            Err(error)
                if error.is::<icp::NotRunning>() && (network == LOCAL || of_dfx.is_some()) =>
            {
                None
            }
            answer => answer?,
        };
        match (of_icp, of_dfx) {
            (Some(of_icp), Some(of_dfx)) => Ok(Some(self.choose(of_icp, of_dfx, canister))),
            (Some(place), None) => Ok(Some(Located {
                place,
                owner: Owner::Icp,
            })),
            (None, Some(place)) => Ok(Some(Located {
                place,
                owner: Owner::Dfx,
            })),
            (None, None) if network == MAINNET => self.at(MAINNET_URL).map(Some),
            (None, None) if network == LOCAL => Ok(None),
            (None, None) => bail!(
                "there is no network {network:?}: use local, ic, a URL, or a name from icp.yaml, dfx.json or dfx's networks.json"
            ),
        }
    }

    fn ask_icp(&self, network: &str) -> Result<Option<Place>> {
        if !self.has_any(&ICP_MARKS) {
            return Ok(None);
        }
        icp::locate(&self.0, network)
    }

    fn ask_dfx(&self, network: &str, canister: Option<&str>) -> Result<Option<Place>> {
        // The user's own networks are dfx's outside a project too.
        let is_built_in = network == LOCAL || network == MAINNET;
        if !self.has_any(&DFX_MARKS) && (is_built_in || self.has_any(&ICP_MARKS)) {
            return Ok(None);
        }
        let Some(place) = dfx::locate(&self.0, network)? else {
            return Ok(None);
        };
        // dfx always has a `local`, whether or not the project has ever used it.
        let is_id = canister.is_some_and(|canister| Principal::from_text(canister).is_ok());
        if network == LOCAL && !place.has(None) && !is_id {
            return Ok(None);
        }
        Ok(Some(place))
    }

    /// A project may have the files of both tools. The one that has deployed the canister decides.
    fn choose(&self, of_icp: Place, of_dfx: Place, canister: Option<&str>) -> Located {
        let owner = match (of_icp.has(canister), of_dfx.has(canister)) {
            (true, true) => {
                note("Both icp-cli and dfx have deployed to this network; following icp-cli.");
                Owner::Icp
            }
            (true, false) => Owner::Icp,
            (false, true) => Owner::Dfx,
            (false, false) if of_icp.has(None) => Owner::Icp,
            (false, false) if of_dfx.has(None) => Owner::Dfx,
            (false, false) => self.usual_owner(),
        };
        let place = if owner == Owner::Dfx { of_dfx } else { of_icp };
        Located { place, owner }
    }

    fn at(&self, url: &str) -> Result<Located> {
        Ok(Located {
            place: Place::new(url, Ids::new())?,
            owner: self.usual_owner(),
        })
    }

    /// The only tool that the project has a manifest for, or else the only one that has worked in it.
    fn usual_owner(&self) -> Owner {
        let has_worked = (
            self.has_any(&[icp::STATE]),
            self.has_any(&[dfx::STATE, dfx::IDS]),
        );
        let has_manifest = (
            self.has_any(&[icp::MANIFEST]),
            self.has_any(&[dfx::MANIFEST]),
        );
        match (has_manifest, has_worked) {
            ((true, false), _) => Owner::Icp,
            ((false, true), _) => Owner::Dfx,
            (_, (true, false)) => Owner::Icp,
            (_, (false, true)) => Owner::Dfx,
            _ => Owner::Either,
        }
    }

    fn has_any(&self, files: &[&str]) -> bool {
        files.iter().any(|file| self.0.join(file).exists())
    }
}
