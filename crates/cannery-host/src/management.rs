//! The management canister, `aaaaa-aa`: a canister's life cycle, and `raw_rand`.

use candid::{CandidType, DecoderConfig, Nat, Principal};
use serde::Deserialize;
use serde_bytes::ByteBuf;
use sha2::{Digest, Sha256};

use crate::canister::Canister;
use crate::outcome::Bill;
use crate::run::Stable;
use crate::subnet::Subnet;
use crate::{ErrorCode, InstallMode, Reject};

const CHUNK_BYTES: usize = 1 << 20;
const CHUNKS: usize = 100;
const DECODING_QUOTA: usize = 100_000_000;
/// Candid for `()`.
pub(crate) const EMPTY_REPLY: &[u8] = b"DIDL\0\0";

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

#[derive(CandidType, Deserialize, Default)]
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
        let flags = match self {
            Self::Install => return Ok(InstallMode::Install),
            Self::Reinstall => return Ok(InstallMode::Reinstall),
            Self::Upgrade(flags) => flags.unwrap_or_default(),
        };
        if matches!(flags.wasm_memory_persistence, Some(Persistence::Keep)) {
            let message = "keeping the heap in an upgrade is not supported by cannery-host";
            return Err(bad(message));
        }
        if flags.skip_pre_upgrade == Some(true) {
            return Ok(InstallMode::UpgradeSkippingPreUpgrade);
        }
        Ok(InstallMode::Upgrade)
    }
}

/// What a call of the management canister did.
pub(crate) enum Managed {
    Replied(Vec<u8>),
    /// This canister's state is gone, so its open calls must be rejected.
    Erased(Principal),
}

/// One call of the management canister.
pub(crate) struct Management<'a> {
    pub subnet: &'a mut Subnet,
    pub sender: Principal,
}

impl Management<'_> {
    pub fn call(&mut self, method: &str, arg: &[u8], bill: &mut Bill) -> Result<Managed, Reject> {
        let target = || decode::<Target>(arg).map(|target| target.canister_id);
        match method {
            "raw_rand" => {
                let seed = Sha256::digest(self.subnet.next_id().to_le_bytes());
                return reply(ByteBuf::from(seed.to_vec()));
            }
            "create_canister" | "provisional_create_canister_with_cycles" => {
                let canister_id = self.create(decode(arg)?)?;
                return reply(Target { canister_id });
            }
            "upload_chunk" => return reply(self.upload_chunk(decode(arg)?)?),
            "clear_chunk_store" => self.controlled(target()?)?.chunks.clear(),
            "install_code" => return self.install(decode(arg)?, bill),
            "install_chunked_code" => {
                let install = self.assemble(decode(arg)?)?;
                return self.install(install, bill);
            }
            "update_settings" => {
                let update: UpdateSettings = decode(arg)?;
                let canister = self.controlled(update.canister_id)?;
                apply(update.settings, canister);
                canister.system.version += 1;
            }
            "start_canister" => self.controlled(target()?)?.set_stopped(false),
            "stop_canister" => self.controlled(target()?)?.set_stopped(true),
            "uninstall_code" => {
                let canister = self.controlled(target()?)?;
                canister.instance = None;
                canister.system.stable = Stable::default();
                canister.system.version += 1;
                return Ok(Managed::Erased(canister.id()));
            }
            "delete_canister" => return self.delete(target()?),
            _ => {
                let message =
                    format!("the management method {method:?} is not supported by cannery-host");
                return Err(Reject::new(ErrorCode::CanisterMethodNotFound, message));
            }
        }
        Ok(Managed::Replied(EMPTY_REPLY.to_vec()))
    }

    /// The canister, if the sender controls it.
    fn controlled(&mut self, id: Principal) -> Result<&mut Canister, Reject> {
        let canister = self.subnet.canister_mut(id)?;
        canister.check_controller(self.sender)?;
        Ok(canister)
    }

    fn create(&mut self, create: Create) -> Result<Principal, Reject> {
        let id = match create.specified_id {
            Some(id) => self.subnet.create_with_id(id, self.sender).map(|()| id)?,
            None => self.subnet.create(self.sender),
        };
        let canister = self.subnet.canister_mut(id)?;
        if let Some(amount) = create.amount {
            canister.system.registers.cycles = amount.0.try_into().unwrap_or(u128::MAX);
        }
        apply(create.settings.unwrap_or_default(), canister);
        Ok(id)
    }

    fn delete(&mut self, id: Principal) -> Result<Managed, Reject> {
        if !self.controlled(id)?.system.stopped {
            let message = format!("stop canister {id} before deleting it");
            return Err(Reject::new(ErrorCode::CanisterNotStopped, message));
        }
        self.subnet.canisters.remove(&id);
        Ok(Managed::Erased(id))
    }

    fn install(&mut self, install: InstallCode, bill: &mut Bill) -> Result<Managed, Reject> {
        let mode = install.mode.resolve()?;
        let id = install.canister_id;
        let wasm = &install.wasm_module;
        self.subnet
            .install(mode, id, self.sender, wasm, &install.arg, bill)?;
        if mode == InstallMode::Reinstall {
            return Ok(Managed::Erased(id));
        }
        Ok(Managed::Replied(EMPTY_REPLY.to_vec()))
    }

    fn upload_chunk(&mut self, upload: UploadChunk) -> Result<ChunkHash, Reject> {
        let chunks = &mut self.controlled(upload.canister_id)?.chunks;
        if upload.chunk.len() > CHUNK_BYTES || chunks.len() >= CHUNKS {
            let message = format!("the chunk store holds {CHUNKS} chunks of {CHUNK_BYTES} bytes");
            return Err(bad(message));
        }
        let hash = Sha256::digest(&upload.chunk).to_vec();
        chunks.insert(hash.clone(), upload.chunk.into_vec());
        Ok(ChunkHash { hash: hash.into() })
    }

    fn assemble(&mut self, install: InstallChunkedCode) -> Result<InstallCode, Reject> {
        let store = install.store_canister.unwrap_or(install.target_canister);
        let chunks = &self.controlled(store)?.chunks;
        if install.chunk_hashes_list.len() > CHUNKS {
            return Err(bad(format!("a module has at most {CHUNKS} chunks")));
        }
        let mut wasm: Vec<u8> = Vec::new();
        for ChunkHash { hash } in &install.chunk_hashes_list {
            let Some(chunk) = chunks.get(hash.as_slice()) else {
                return Err(bad(format!("chunk {} was not uploaded", hex::encode(hash))));
            };
            wasm.extend(chunk);
        }
        if *Sha256::digest(&wasm) != **install.wasm_module_hash {
            return Err(bad("the chunks do not have the given module hash"));
        }
        Ok(InstallCode {
            mode: install.mode,
            canister_id: install.target_canister,
            wasm_module: wasm.into(),
            arg: install.arg,
        })
    }
}

fn apply(settings: Settings, canister: &mut Canister) {
    if let Some(controllers) = settings.controllers {
        canister.system.controllers = controllers;
    }
    if let Some(limit) = settings.wasm_memory_limit {
        // Zero means no limit.
        let limit = u64::try_from(limit.0).ok().filter(|&limit| limit > 0);
        canister.system.limits.heap_bytes = limit.unwrap_or(u64::MAX);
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

fn reply(value: impl CandidType) -> Result<Managed, Reject> {
    candid::encode_one(value).map(Managed::Replied).map_err(bad)
}
