//! The state that calls work on: the canisters and the clock. It knows nothing of calls in flight.

use std::collections::BTreeMap;

use candid::Principal;

use crate::canister::Canister;
use crate::outcome::Bill;
use crate::run::{Message, Mode, Program};
use crate::{Config, ErrorCode, InstallMode, Reject};

/// 2026-01-01T00:00:00Z. A fixed start keeps runs repeatable.
const START_TIME: u64 = 1_767_225_600_000_000_000;
/// The IC charges 6,000 instructions to compile an opcode, and an opcode takes about two bytes.
const INSTRUCTIONS_PER_CODE_BYTE: u64 = 3_000;

pub(crate) struct Subnet {
    pub config: Config,
    pub time: u64,
    pub canisters: BTreeMap<Principal, Canister>,
    created: u64,
    last_id: u64,
}

impl Subnet {
    pub fn new(config: Config) -> Self {
        Self {
            config,
            time: START_TIME,
            canisters: BTreeMap::new(),
            created: 0,
            last_id: 0,
        }
    }

    /// Numbers messages and call contexts, and seeds `raw_rand`.
    pub fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    pub fn create(&mut self, controller: Principal) -> Principal {
        loop {
            let id = canister_id(self.created);
            self.created += 1;
            if self.create_with_id(id, controller).is_ok() {
                return id;
            }
        }
    }

    pub fn create_with_id(&mut self, id: Principal, controller: Principal) -> Result<(), Reject> {
        if self.canisters.contains_key(&id) || id == Principal::management_canister() {
            let message = format!("canister {id} already exists");
            return Err(Reject::new(ErrorCode::CanisterNonEmpty, message));
        }
        let canister = Canister::new(id, controller, &self.config);
        self.canisters.insert(id, canister);
        Ok(())
    }

    pub fn install(
        &mut self,
        mode: InstallMode,
        id: Principal,
        sender: Principal,
        wasm: &[u8],
        arg: &[u8],
        bill: &mut Bill,
    ) -> Result<(), Reject> {
        self.canister(id)?.check_controller(sender)?;
        self.check_ingress_size(arg)?;
        if self.config.install_rate_limit && self.canister(id)?.install_debit > 0 {
            let code = ErrorCode::CanisterInstallCodeRateLimited;
            let advice = "let some rounds pass before installing again";
            let message = format!("canister {id} is rate limited: {advice}");
            return Err(Reject::new(code, message));
        }
        let program = Program::load(wasm, &self.config)?;
        let compilation = program.outline.code_bytes * INSTRUCTIONS_PER_CODE_BYTE;
        let message = Message::new(Mode::Init, self.time, sender, arg.to_vec());
        let spent_before = bill.cost.instructions;
        let canister = self.canister_mut(id)?;
        canister.install(mode, program, message, bill)?;
        canister.install_debit = compilation + bill.cost.instructions - spent_before;
        Ok(())
    }

    pub fn canister(&self, id: Principal) -> Result<&Canister, Reject> {
        self.canisters.get(&id).ok_or_else(|| not_found(id))
    }

    pub fn canister_mut(&mut self, id: Principal) -> Result<&mut Canister, Reject> {
        self.canisters.get_mut(&id).ok_or_else(|| not_found(id))
    }

    pub fn check_ingress_size(&self, arg: &[u8]) -> Result<(), Reject> {
        let limit = self.config.limits.ingress_bytes;
        let size = arg.len() as u64;
        if size <= limit {
            return Ok(());
        }
        let message = format!("an argument of {size} bytes is past the limit of {limit}");
        Err(Reject::new(ErrorCode::CanisterContractViolation, message))
    }
}

/// The id of a subnet's `index`th canister.
pub(crate) fn canister_id(index: u64) -> Principal {
    Principal::from_slice(&[index.to_be_bytes().as_slice(), &[1, 1]].concat())
}

fn not_found(id: Principal) -> Reject {
    let message = format!("canister {id} not found");
    Reject::new(ErrorCode::CanisterNotFound, message)
}
