//! The management canister, `aaaaa-aa`: a canister's life cycle, and `raw_rand`.

use candid::{CandidType, DecoderConfig, Nat, Principal};
use serde::Deserialize;
use serde_bytes::ByteBuf;
use sha2::{Digest, Sha256};

use crate::outcome::Bill;
use crate::run::Stable;
use crate::{ErrorCode, Host, InstallMode, Reject};

const CHUNK_BYTES: usize = 1 << 20;
const CHUNKS: usize = 100;
const DECODING_QUOTA: usize = 100_000_000;

#[derive(CandidType, Deserialize)]
struct Target {
    canister_id: Principal,
}

#[derive(CandidType, Deserialize, Default)]
struct Settings {
    controllers: Option<Vec<Principal>>,
    wasm_memory_limit: Option<Nat>,
}

#[derive(CandidType, Deserialize)]
struct Create {
    settings: Option<Settings>,
    specified_id: Option<Principal>,
    amount: Option<Nat>,
}

#[derive(CandidType, Deserialize)]
struct UpdateSettings {
    canister_id: Principal,
    settings: Settings,
}

#[derive(CandidType, Deserialize)]
enum Mode {
    #[serde(rename = "install")]
    Install,
    #[serde(rename = "reinstall")]
    Reinstall,
    #[serde(rename = "upgrade")]
    Upgrade(Option<UpgradeFlags>),
}

#[derive(CandidType, Deserialize)]
struct UpgradeFlags {
    skip_pre_upgrade: Option<bool>,
    wasm_memory_persistence: Option<Persistence>,
}

#[derive(CandidType, Deserialize)]
enum Persistence {
    #[serde(rename = "keep")]
    Keep,
    #[serde(rename = "replace")]
    Replace,
}

#[derive(CandidType, Deserialize)]
struct InstallCode {
    mode: Mode,
    canister_id: Principal,
    wasm_module: ByteBuf,
    arg: ByteBuf,
}

#[derive(CandidType, Deserialize)]
struct UploadChunk {
    canister_id: Principal,
    chunk: ByteBuf,
}

#[derive(CandidType, Deserialize)]
struct ChunkHash {
    hash: ByteBuf,
}

#[derive(CandidType, Deserialize)]
struct InstallChunkedCode {
    mode: Mode,
    target_canister: Principal,
    store_canister: Option<Principal>,
    chunk_hashes_list: Vec<ChunkHash>,
    wasm_module_hash: ByteBuf,
    arg: ByteBuf,
}

impl Mode {
    fn resolve(self) -> Result<InstallMode, Reject> {
        Ok(match self {
            Self::Install => InstallMode::Install,
            Self::Reinstall => InstallMode::Reinstall,
            Self::Upgrade(Some(UpgradeFlags {
                wasm_memory_persistence: Some(Persistence::Keep),
                ..
            })) => {
                return Err(bad(
                    "keeping the heap in an upgrade is not supported by cannery-host",
                ));
            }
            Self::Upgrade(Some(UpgradeFlags {
                skip_pre_upgrade: Some(true),
                ..
            })) => InstallMode::UpgradeSkippingPreUpgrade,
            Self::Upgrade(_) => InstallMode::Upgrade,
        })
    }
}

impl Host {
    pub(crate) fn manage(
        &mut self,
        sender: Principal,
        method: &str,
        arg: &[u8],
        bill: &mut Bill,
    ) -> Result<Vec<u8>, Reject> {
        let controlled = |host: &Self, id| host.canister(id)?.check_controller(sender).map(|()| id);
        let target = |host: &Self| controlled(host, decode::<Target>(arg)?.canister_id);
        match method {
            "raw_rand" => {
                let seed = Sha256::digest(self.scheduler.next_id().to_le_bytes());
                return encode(ByteBuf::from(seed.to_vec()));
            }
            "create_canister" | "provisional_create_canister_with_cycles" => {
                return encode(Target {
                    canister_id: self.create(sender, decode(arg)?)?,
                });
            }
            "upload_chunk" => {
                let UploadChunk { canister_id, chunk } = decode(arg)?;
                let chunks = &mut self.canister_mut(controlled(self, canister_id)?)?.chunks;
                if chunk.len() > CHUNK_BYTES || chunks.len() >= CHUNKS {
                    return Err(bad(format!(
                        "the chunk store holds {CHUNKS} chunks of {CHUNK_BYTES} bytes"
                    )));
                }
                let hash = Sha256::digest(&chunk).to_vec();
                chunks.insert(hash.clone(), chunk.into_vec());
                return encode(ChunkHash { hash: hash.into() });
            }
            "clear_chunk_store" => self.canister_mut(target(self)?)?.chunks.clear(),
            "install_code" => {
                let install: InstallCode = decode(arg)?;
                let mode = install.mode.resolve()?;
                self.install_billed(
                    mode,
                    install.canister_id,
                    sender,
                    &install.wasm_module,
                    &install.arg,
                    bill,
                )?;
            }
            "install_chunked_code" => {
                let install: InstallChunkedCode = decode(arg)?;
                let store = controlled(
                    self,
                    install.store_canister.unwrap_or(install.target_canister),
                )?;
                let wasm = self.assemble(store, &install)?;
                let mode = install.mode.resolve()?;
                self.install_billed(
                    mode,
                    install.target_canister,
                    sender,
                    &wasm,
                    &install.arg,
                    bill,
                )?;
            }
            "update_settings" => {
                let UpdateSettings {
                    canister_id,
                    settings,
                } = decode(arg)?;
                self.apply(controlled(self, canister_id)?, settings)?;
                self.canister_mut(canister_id)?.system.version += 1;
            }
            "start_canister" => self.set_stopped(target(self)?, false)?,
            "stop_canister" => self.set_stopped(target(self)?, true)?,
            "uninstall_code" => {
                let id = target(self)?;
                let canister = self.canister_mut(id)?;
                (canister.instance, canister.system.stable) = (None, Stable::default());
                canister.system.version += 1;
                self.scheduler.abandon(id);
            }
            "delete_canister" => {
                let id = target(self)?;
                if !self.canister(id)?.system.stopped {
                    return Err(Reject::new(
                        ErrorCode::CanisterNotStopped,
                        format!("stop canister {id} before deleting it"),
                    ));
                }
                self.canisters.remove(&id);
                self.scheduler.abandon(id);
            }
            _ => {
                let message =
                    format!("the management method {method:?} is not supported by cannery-host");
                return Err(Reject::new(ErrorCode::CanisterMethodNotFound, message));
            }
        }
        candid::encode_args(()).map_err(bad)
    }

    fn create(&mut self, sender: Principal, create: Create) -> Result<Principal, Reject> {
        let id = match create.specified_id {
            Some(id) => self.create_canister_with_id(id, sender).map(|()| id)?,
            None => self.create_canister(sender),
        };
        if let Some(amount) = create.amount {
            self.canister_mut(id)?.system.registers.cycles =
                amount.0.try_into().unwrap_or(u128::MAX);
        }
        self.apply(id, create.settings.unwrap_or_default())?;
        Ok(id)
    }

    fn apply(&mut self, id: Principal, settings: Settings) -> Result<(), Reject> {
        if let Some(controllers) = settings.controllers {
            self.canister_mut(id)?.system.controllers = controllers;
        }
        if let Some(limit) = settings.wasm_memory_limit {
            // Zero means no limit.
            let limit = u64::try_from(limit.0).ok().filter(|&limit| limit > 0);
            self.limits_mut(id)?.heap_bytes = limit.unwrap_or(u64::MAX);
        }
        Ok(())
    }

    fn assemble(&self, store: Principal, install: &InstallChunkedCode) -> Result<Vec<u8>, Reject> {
        if install.chunk_hashes_list.len() > CHUNKS {
            return Err(bad(format!("a module has at most {CHUNKS} chunks")));
        }
        let chunks = &self.canister(store)?.chunks;
        let mut wasm = Vec::new();
        for ChunkHash { hash } in &install.chunk_hashes_list {
            let chunk = chunks.get(hash.as_slice());
            wasm.extend(
                chunk
                    .ok_or_else(|| bad(format!("chunk {} was not uploaded", hex::encode(hash))))?,
            );
        }
        if *Sha256::digest(&wasm) != **install.wasm_module_hash {
            return Err(bad("the chunks do not have the given module hash"));
        }
        Ok(wasm)
    }
}

fn bad(cause: impl ToString) -> Reject {
    Reject::new(ErrorCode::InvalidManagementPayload, cause.to_string())
}

fn decode<T: CandidType + for<'de> Deserialize<'de>>(arg: &[u8]) -> Result<T, Reject> {
    let mut config = DecoderConfig::new();
    config
        .set_decoding_quota(DECODING_QUOTA)
        .set_full_error_message(false);
    candid::decode_one_with_config(arg, &config).map_err(bad)
}

fn encode(reply: impl CandidType) -> Result<Vec<u8>, Reject> {
    candid::encode_one(reply).map_err(bad)
}
