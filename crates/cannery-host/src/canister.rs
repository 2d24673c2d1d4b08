//! A canister: its code, its system state, and the rule that a trap undoes an execution.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;

use candid::Principal;

use crate::lag::History;
use crate::outcome::Bill;
use crate::run::{Effects, Entry, Instance, Message, Mode, Program, Stable, System};
use crate::wasm::EXPORT_PREFIX;
use crate::{Config, ErrorCode, Reject};

const START_CYCLES: u128 = 100_000_000_000_000;

/// How new code takes its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstallMode {
    /// Into an empty canister; runs `init`.
    Install,
    /// Erases stable memory too; runs `init`.
    Reinstall,
    /// Keeps stable memory; runs `pre_upgrade` and `post_upgrade`.
    Upgrade,
    /// An upgrade that leaves out `pre_upgrade`, and so needs no old code.
    UpgradeSkippingPreUpgrade,
}

pub(crate) struct Canister {
    pub system: System,
    pub instance: Option<Instance>,
    /// The management canister's chunk store, by hash.
    pub chunks: HashMap<Vec<u8>, Vec<u8>>,
    pub history: History,
    /// The instructions of its last install that rounds have yet to pay for.
    pub install_debit: u64,
}

impl Canister {
    pub fn new(id: Principal, controller: Principal, config: &Config) -> Self {
        let mut system = System {
            id: id.as_slice().to_vec(),
            controllers: vec![controller],
            limits: config.limits,
            echo_log: config.echo_log,
            ..System::default()
        };
        system.registers.cycles = START_CYCLES;
        let mut history = History::default();
        history.lag = config.query_lag;
        Self {
            system,
            instance: None,
            chunks: HashMap::new(),
            history,
            install_debit: 0,
        }
    }

    pub fn id(&self) -> Principal {
        Principal::from_slice(&self.system.id)
    }

    pub fn program(&self) -> Option<&Program> {
        Some(&self.instance.as_ref()?.program)
    }

    pub fn exports(&self, name: &str) -> bool {
        matches!(&self.instance, Some(instance) if instance.exports(name))
    }

    fn empty(&self) -> Reject {
        let message = format!("canister {} has no module installed", self.id());
        Reject::new(ErrorCode::CanisterWasmModuleNotFound, message)
    }

    pub fn check_controller(&self, sender: Principal) -> Result<(), Reject> {
        if self.system.controllers.contains(&sender) {
            return Ok(());
        }
        let message = format!("{sender} is not a controller of canister {}", self.id());
        Err(Reject::new(ErrorCode::CanisterInvalidController, message))
    }

    /// The export that takes a new call of `method`, and the mode in which it runs.
    pub fn find_method(&self, method: &str, replicated: bool) -> Result<(String, Mode), Reject> {
        if self.system.stopped {
            let message = format!("canister {} is stopped", self.id());
            return Err(Reject::new(ErrorCode::CanisterStopped, message));
        }
        if self.instance.is_none() {
            return Err(self.empty());
        }
        let kinds = match replicated {
            true => [("update", Mode::Update), ("query", Mode::ReplicatedQuery)],
            false => [
                ("query", Mode::Query),
                ("composite_query", Mode::CompositeQuery),
            ],
        };
        for (kind, mode) in kinds {
            let export = format!("canister_{kind} {method}");
            if self.exports(&export) {
                return Ok((export, mode));
            }
        }
        let [(kind, _), _] = kinds;
        let message = format!("canister {} has no {kind} method {method:?}", self.id());
        Err(Reject::new(ErrorCode::CanisterMethodNotFound, message))
    }

    /// Runs one execution, and keeps its changes unless it traps or its mode discards them.
    pub fn execute(
        &mut self,
        entry: Entry,
        message: Message,
        bill: &mut Bill,
    ) -> Result<Effects, Reject> {
        let Some(instance) = &mut self.instance else {
            return Err(self.empty());
        };
        let mode = message.mode;
        let registers = self.system.registers.clone();
        let version = self.system.version;
        let rewound = match mode {
            Mode::Query | Mode::CompositeQuery => self.history.rewind(instance, &mut self.system),
            _ => Ok(()),
        };
        let result = rewound.and_then(|()| instance.run(&mut self.system, entry, message, bill));
        if result.is_ok() && mode.keeps_changes() {
            self.history.record(instance, &self.system, &registers);
            instance.commit();
            self.system.stable.commit();
            self.system.version += 1;
        } else {
            self.system.registers = registers;
            self.system.version = version;
            self.system.stable.roll_back();
            instance.roll_back()?;
        }
        // It changes nothing, but the IC counts it.
        if result.is_ok() && mode == Mode::ReplicatedQuery {
            self.history
                .record(instance, &self.system, &self.system.registers);
            self.system.version += 1;
        }
        if let Ok(effects) = &result {
            self.add_cycles(effects.accepted_cycles);
        }
        result
    }

    pub fn add_cycles(&mut self, amount: u128) {
        self.system.registers.cycles = self.system.registers.cycles.saturating_add(amount);
    }

    pub fn set_stopped(&mut self, stopped: bool) {
        self.system.stopped = stopped;
        self.system.version += 1;
    }

    /// Changes the code, all or nothing. `message` is the one for `init` or `post_upgrade`.
    pub fn install(
        &mut self,
        mode: InstallMode,
        program: Arc<Program>,
        message: Message,
        bill: &mut Bill,
    ) -> Result<(), Reject> {
        match (mode, &self.instance) {
            (InstallMode::Install, Some(_)) => {
                let id = self.id();
                let message =
                    format!("canister {id} already has a module: upgrade or reinstall it");
                return Err(Reject::new(ErrorCode::CanisterNonEmpty, message));
            }
            (InstallMode::Upgrade, None) => return Err(self.empty()),
            _ => {}
        }
        let mut new = Instance::new(program)?;
        let registers = self.system.registers.clone();
        let version = self.system.version;
        let fresh = matches!(mode, InstallMode::Install | InstallMode::Reinstall);
        let erased: Option<Stable> = fresh.then(|| mem::take(&mut self.system.stable));

        if let Err(reject) = self.run_hooks(mode, &mut new, message, bill) {
            self.system.registers = registers;
            self.system.version = version;
            match erased {
                Some(stable) => self.system.stable = stable,
                None => self.system.stable.roll_back(),
            }
            if let Some(old) = &mut self.instance {
                old.roll_back()?;
            }
            return Err(reject);
        }
        new.commit();
        self.system.stable.commit();
        self.instance = Some(new);
        self.history.clear();
        Ok(())
    }

    fn run_hooks(
        &mut self,
        mode: InstallMode,
        new: &mut Instance,
        mut message: Message,
        bill: &mut Bill,
    ) -> Result<(), Reject> {
        let before = bill.cost.instructions;
        let hook = |mode| Message::new(mode, message.time, message.caller, Vec::new());
        if let Some(old) = &mut self.instance
            && mode == InstallMode::Upgrade
            && old.exports("canister_pre_upgrade")
        {
            let entry = Entry::Export("canister_pre_upgrade");
            old.run(&mut self.system, entry, hook(Mode::PreUpgrade), bill)?;
        }
        self.system.version += 1;
        self.system.registers.timer = 0;
        if new.program.outline.start.is_some() {
            let start = Message {
                earlier_instructions: bill.cost.instructions - before,
                ..hook(Mode::Start)
            };
            let export = format!("{EXPORT_PREFIX}start");
            new.run(&mut self.system, Entry::Export(&export), start, bill)?;
        }
        let last = match mode {
            InstallMode::Install | InstallMode::Reinstall => {
                self.system.registers.certified_data.clear();
                "canister_init"
            }
            InstallMode::Upgrade | InstallMode::UpgradeSkippingPreUpgrade => {
                "canister_post_upgrade"
            }
        };
        if new.exports(last) {
            message.earlier_instructions = bill.cost.instructions - before;
            new.run(&mut self.system, Entry::Export(last), message, bill)?;
        }
        Ok(())
    }
}
