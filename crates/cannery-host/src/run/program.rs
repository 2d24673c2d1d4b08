//! A compiled module, linked to the system API and shared within the process.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use sha2::{Digest, Sha256};
use wasmtime::{InstancePre, Result};

use super::{Env, ic0};
use crate::wasm::{self, Flavor, Outline, invalid};
use crate::{Config, Reject};

const PROGRAMS_IN_MEMORY: usize = 64;

/// A compiled module, ready to be instantiated.
pub(crate) struct Program {
    /// Of the bytes as they were installed, gzipped or not.
    pub hash: [u8; 32],
    pub flavor: Flavor,
    pub outline: Outline,
    pub linked: InstancePre<Env>,
}

/// Threads that want the same program wait on its slot for one of them to compile it.
type Slot = Arc<OnceLock<Result<Arc<Program>, Reject>>>;
type Programs = HashMap<([u8; 32], Flavor), Slot>;

impl Program {
    pub fn load(bytes: &[u8], config: &Config) -> Result<Arc<Self>, Reject> {
        let hash = Sha256::digest(bytes).into();
        let flavor = Flavor::from(config);
        let build = || -> Result<Arc<Self>> {
            let (outline, module) = wasm::compile(bytes, flavor, config.cache_dir.as_deref())?;
            Ok(Arc::new(Self {
                hash,
                flavor,
                outline,
                linked: ic0::link(&module)?,
            }))
        };
        let slot = slot(hash, flavor);
        slot.get_or_init(|| build().map_err(invalid)).clone()
    }
}

fn slot(hash: [u8; 32], flavor: Flavor) -> Slot {
    static PROGRAMS: LazyLock<Mutex<Programs>> = LazyLock::new(Mutex::default);
    let mut programs = PROGRAMS.lock().unwrap_or_else(PoisonError::into_inner);
    if programs.len() >= PROGRAMS_IN_MEMORY {
        programs.retain(|_, slot| match slot.get() {
            Some(Ok(program)) => Arc::strong_count(program) > 1,
            Some(Err(_)) => false,
            None => true,
        });
    }
    programs.entry((hash, flavor)).or_default().clone()
}
