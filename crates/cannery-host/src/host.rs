//! The host: its canisters, its clock, and what can be done to them from outside.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use candid::Principal;

use crate::canister::Canister;
use crate::lag::History;
use crate::outcome::Bill;
use crate::run::{Entry, Instance, Message, Mode, Stable, System};
use crate::scheduler::{Scheduler, did_not_reply};
use crate::{Config, Cost, ErrorCode, InstallMode, Limits, Metadata, Outcome, Reject, wasm};

/// 2026-01-01T00:00:00Z. A fixed start keeps runs repeatable.
const START_TIME: u64 = 1_767_225_600_000_000_000;
const START_CYCLES: u128 = 100_000_000_000_000;
/// The IC charges 6,000 instructions to compile an opcode, and an opcode takes about two bytes.
const INSTRUCTIONS_PER_CODE_BYTE: u64 = 3_000;

/// A set of canisters that can call each other. Nothing runs between calls of its methods.
pub struct Host {
    config: Config,
    time: u64,
    created: u64,
    pub(crate) canisters: BTreeMap<Principal, Canister>,
    pub(crate) scheduler: Scheduler,
}

impl Default for Host {
    fn default() -> Self {
        Self::new()
    }
}

impl Host {
    pub fn new() -> Self {
        Self::with_config(Config::default())
    }

    pub fn with_config(config: Config) -> Self {
        Self {
            config,
            time: START_TIME,
            created: 0,
            canisters: BTreeMap::new(),
            scheduler: Scheduler::default(),
        }
    }

    /// Makes an empty canister. Every host gives out the same ids in the same order.
    pub fn create_canister(&mut self, controller: Principal) -> Principal {
        loop {
            let id = canister_id(self.created);
            self.created += 1;
            if self.create_canister_with_id(id, controller).is_ok() {
                return id;
            }
        }
    }

    pub fn create_canister_with_id(
        &mut self,
        id: Principal,
        controller: Principal,
    ) -> Result<(), Reject> {
        if self.canisters.contains_key(&id) || id == Principal::management_canister() {
            return Err(Reject::new(
                ErrorCode::CanisterNonEmpty,
                format!("canister {id} already exists"),
            ));
        }
        let mut system = System {
            id: id.as_slice().to_vec(),
            controllers: vec![controller],
            limits: self.config.limits,
            echo_log: self.config.echo_log,
            ..System::default()
        };
        system.registers.cycles = START_CYCLES;
        let mut history = History::default();
        history.lag = self.config.query_lag;
        self.canisters.insert(
            id,
            Canister {
                system,
                instance: None,
                chunks: HashMap::new(),
                history,
                install_debit: 0,
            },
        );
        Ok(())
    }

    /// Installs a plain or gzipped module in an empty canister, as the controller `sender`.
    pub fn install(
        &mut self,
        canister: Principal,
        sender: Principal,
        wasm: &[u8],
        arg: &[u8],
    ) -> Result<Cost, Reject> {
        self.install_code(InstallMode::Install, canister, sender, wasm, arg)
    }

    /// Replaces the code and the heap, and keeps stable memory. A trap leaves all as it was.
    pub fn upgrade(
        &mut self,
        canister: Principal,
        sender: Principal,
        wasm: &[u8],
        arg: &[u8],
    ) -> Result<Cost, Reject> {
        self.install_code(InstallMode::Upgrade, canister, sender, wasm, arg)
    }

    /// Replaces the code and erases both memories. A trap leaves all as it was.
    pub fn reinstall(
        &mut self,
        canister: Principal,
        sender: Principal,
        wasm: &[u8],
        arg: &[u8],
    ) -> Result<Cost, Reject> {
        self.install_code(InstallMode::Reinstall, canister, sender, wasm, arg)
    }

    pub fn install_code(
        &mut self,
        mode: InstallMode,
        canister: Principal,
        sender: Principal,
        wasm: &[u8],
        arg: &[u8],
    ) -> Result<Cost, Reject> {
        let mut bill = Bill::default();
        self.install_billed(mode, canister, sender, wasm, arg, &mut bill)?;
        Ok(bill.cost)
    }

    pub(crate) fn install_billed(
        &mut self,
        mode: InstallMode,
        canister: Principal,
        sender: Principal,
        wasm: &[u8],
        arg: &[u8],
        bill: &mut Bill,
    ) -> Result<(), Reject> {
        self.canister(canister)?.check_controller(sender)?;
        self.check_ingress_size(arg)?;
        if self.config.install_rate_limit && self.canister(canister)?.install_debit > 0 {
            let message = format!(
                "canister {canister} is rate limited: let some rounds pass before installing again"
            );
            return Err(Reject::new(
                ErrorCode::CanisterInstallCodeRateLimited,
                message,
            ));
        }
        let program = wasm::load(wasm, &self.config)?;
        let compilation = program.outline.code_bytes * INSTRUCTIONS_PER_CODE_BYTE;
        let message = Message::new(Mode::Init, self.time, sender, arg.to_vec());
        let spent_before = bill.cost.instructions;
        let target = self.canister_mut(canister)?;
        target.install(mode, program, message, bill)?;
        target.install_debit = compilation + bill.cost.instructions - spent_before;
        if mode == InstallMode::Reinstall {
            self.scheduler.abandon(canister);
        }
        Ok(())
    }

    /// Makes a replicated call, of an update or a query method, and runs all that follows from it.
    pub fn update(
        &mut self,
        canister: Principal,
        sender: Principal,
        method: &str,
        arg: &[u8],
    ) -> Outcome {
        match self.admit(canister, sender, method, arg) {
            Ok(id) => {
                let outcome = self.wait(id);
                self.drain();
                outcome
            }
            Err((reject, inspect_instructions)) => Outcome {
                result: Err(reject),
                cost: Cost {
                    inspect_instructions,
                    ..Cost::default()
                },
                profile: Vec::new(),
            },
        }
    }

    /// Makes a query call, whose changes are discarded.
    pub fn query(
        &mut self,
        canister: Principal,
        sender: Principal,
        method: &str,
        arg: &[u8],
    ) -> Outcome {
        let mut bill = Bill::default();
        let time = self.time;
        let result = self.check_ingress_size(arg).and_then(|()| {
            let callee = self.canister_mut(canister)?;
            let (export, mode) = callee.find_method(method, false)?;
            let message = Message::new(mode, time, sender, arg.to_vec());
            let effects = callee.execute(Entry::Export(&export), message, &mut bill)?;
            effects
                .answer
                .unwrap_or_else(|| Err(did_not_reply(canister)))
        });
        bill.settle(result)
    }

    /// Changes [`Config::query_lag`]. A query can go back only as far as the lag that was set when those executions
    /// ran, so switching between zero and that lag is like reaching now one node and now another.
    pub fn set_query_lag(&mut self, executions: usize) {
        self.config.query_lag = executions;
        for canister in self.canisters.values_mut() {
            canister.history.lag = executions;
        }
    }

    /// Loses the response to the next bounded-wait call of `method` on `callee` from a canister:
    /// the method runs, and its caller gets `SYS_UNKNOWN`.
    pub fn lose_next_response(&mut self, callee: Principal, method: &str) {
        self.scheduler.losses.push((callee, method.to_owned()));
    }

    /// Lets the calls in flight finish, then has the canister reject new ones.
    pub fn stop(&mut self, canister: Principal) -> Result<(), Reject> {
        self.drain();
        self.set_stopped(canister, true)
    }

    pub fn start(&mut self, canister: Principal) -> Result<(), Reject> {
        self.set_stopped(canister, false)
    }

    pub(crate) fn set_stopped(&mut self, canister: Principal, stopped: bool) -> Result<(), Reject> {
        let system = &mut self.canister_mut(canister)?.system;
        system.stopped = stopped;
        system.version += 1;
        Ok(())
    }

    /// Nanoseconds since 1970. The clock moves only when it is told to.
    pub fn time(&self) -> u64 {
        self.time
    }

    /// Sets the clock. Unlike the IC's, it can be set back.
    pub fn set_time(&mut self, nanoseconds: u64) {
        self.time = nanoseconds;
    }

    pub fn advance_time(&mut self, duration: Duration) {
        self.time = self
            .time
            .saturating_add(duration.as_nanos().try_into().unwrap_or(u64::MAX));
    }

    /// The size of stable memory in bytes.
    pub fn stable_size(&self, canister: Principal) -> Result<u64, Reject> {
        Ok(self.canister(canister)?.system.stable.size())
    }

    /// A copy of the whole of stable memory.
    pub fn stable_memory(&self, canister: Principal) -> Result<Vec<u8>, Reject> {
        let stable = &self.canister(canister)?.system.stable;
        let mut bytes = Vec::new();
        let size = usize::try_from(stable.size())
            .ok()
            .filter(|&size| bytes.try_reserve_exact(size).is_ok());
        let size = size.ok_or_else(|| {
            Reject::new(
                ErrorCode::CanisterOutOfMemory,
                format!("no room to copy {} bytes of stable memory", stable.size()),
            )
        })?;
        bytes.resize(size, 0);
        stable.peek(0, &mut bytes);
        Ok(bytes)
    }

    /// Replaces stable memory with `bytes`, padded with zeros to a multiple of 64 KiB. The heap
    /// stays, so follow this with an upgrade.
    pub fn set_stable_memory(&mut self, canister: Principal, bytes: &[u8]) -> Result<(), Reject> {
        let canister = self.canister_mut(canister)?;
        canister.system.stable = Stable::with_content(bytes);
        canister.history.clear();
        Ok(())
    }

    /// The offset and content of each 4 KiB of stable memory that the canister has written since
    /// this was last asked, in order. A reinstall or [`Host::set_stable_memory`] starts afresh.
    pub fn take_stable_changes(
        &mut self,
        canister: Principal,
    ) -> Result<Vec<(u64, Vec<u8>)>, Reject> {
        Ok(self.canister_mut(canister)?.system.stable.take_changes())
    }

    /// The limits of one canister, which start as the host's. `ingress_bytes` is always the host's.
    pub fn limits_mut(&mut self, canister: Principal) -> Result<&mut Limits, Reject> {
        Ok(&mut self.canister_mut(canister)?.system.limits)
    }

    pub fn controllers(&self, canister: Principal) -> Result<&[Principal], Reject> {
        Ok(&self.canister(canister)?.system.controllers)
    }

    pub fn set_controllers(
        &mut self,
        canister: Principal,
        controllers: &[Principal],
    ) -> Result<(), Reject> {
        let system = &mut self.canister_mut(canister)?.system;
        system.controllers = controllers.to_vec();
        system.version += 1;
        Ok(())
    }

    /// Adds to the balance and returns it. Cycles move with calls, but nothing is charged for.
    pub fn add_cycles(&mut self, canister: Principal, amount: u128) -> Result<u128, Reject> {
        let canister = self.canister_mut(canister)?;
        canister.add_cycles(amount);
        Ok(canister.system.registers.cycles)
    }

    /// A metadata section of the installed module, such as `candid:service`.
    pub fn metadata(&self, canister: Principal, name: &str) -> Option<&Metadata> {
        self.canisters
            .get(&canister)?
            .instance
            .as_ref()?
            .program
            .outline
            .metadata
            .get(name)
    }

    /// The SHA-256 of the installed module.
    pub fn module_hash(&self, canister: Principal) -> Option<[u8; 32]> {
        Some(
            self.canisters
                .get(&canister)?
                .instance
                .as_ref()?
                .program
                .hash,
        )
    }

    /// Takes the canister's latest `debug_print` and trap messages, at most a thousand.
    pub fn take_log(&mut self, canister: Principal) -> Result<Vec<String>, Reject> {
        Ok(self.canister_mut(canister)?.system.log.drain(..).collect())
    }

    pub(crate) fn canister(&self, id: Principal) -> Result<&Canister, Reject> {
        self.canisters.get(&id).ok_or_else(|| not_found(id))
    }

    pub(crate) fn canister_mut(&mut self, id: Principal) -> Result<&mut Canister, Reject> {
        self.canisters.get_mut(&id).ok_or_else(|| not_found(id))
    }

    pub(crate) fn check_ingress_size(&self, arg: &[u8]) -> Result<(), Reject> {
        let limit = self.config.limits.ingress_bytes;
        if arg.len() as u64 <= limit {
            return Ok(());
        }
        let message = format!(
            "an argument of {} bytes is past the limit of {limit}",
            arg.len()
        );
        Err(Reject::new(ErrorCode::CanisterContractViolation, message))
    }
}

/// The id of a subnet's `index`th canister.
pub(crate) fn canister_id(index: u64) -> Principal {
    Principal::from_slice(&[index.to_be_bytes().as_slice(), &[1, 1]].concat())
}

fn not_found(id: Principal) -> Reject {
    Reject::new(
        ErrorCode::CanisterNotFound,
        format!("canister {id} not found"),
    )
}

/// The Candid interface that a module declares with `ic_cdk::export_candid!()`.
pub fn candid_interface(wasm: &[u8]) -> Result<String, Reject> {
    const EXPORT: &str = "get_candid_pointer";
    let config = Config::default();
    let instance = Instance::new(wasm::load(wasm, &config)?)?;
    if !instance.exports(EXPORT) {
        let message = format!(
            "the module does not export {EXPORT}: end its crate with `ic_cdk::export_candid!();`"
        );
        return Err(Reject::new(ErrorCode::CanisterMethodNotFound, message));
    }
    instance
        .call_for_text(EXPORT, config.limits.update_instructions)
        .map_err(|cause| {
            Reject::new(
                ErrorCode::CanisterTrapped,
                format!("{EXPORT} failed: {cause:#}"),
            )
        })
}
