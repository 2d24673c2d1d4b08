//! A canister: its code, its system state, and the rule that a trap undoes an execution.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;

use candid::Principal;

use crate::lag::History;
use crate::outcome::Bill;
use crate::run::{Effects, Entry, Instance, Message, Mode, Stable, System};
use crate::wasm::{EXPORT_PREFIX, Program};
use crate::{ErrorCode, Reject};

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
    pub fn id(&self) -> Principal {
        Principal::from_slice(&self.system.id)
    }

    pub fn exports(&self, name: &str) -> bool {
        self.instance
            .as_ref()
            .is_some_and(|instance| instance.exports(name))
    }

    fn empty(&self) -> Reject {
        Reject::new(
            ErrorCode::CanisterWasmModuleNotFound,
            format!("canister {} has no module installed", self.id()),
        )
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
            return Err(Reject::new(
                ErrorCode::CanisterStopped,
                format!("canister {} is stopped", self.id()),
            ));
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
        let exports = kinds.map(|(kind, mode)| (format!("canister_{kind} {method}"), mode));
        exports
            .into_iter()
            .find(|(export, _)| self.exports(export))
            .ok_or_else(|| {
                let [(kind, _), _] = kinds;
                let message = format!("canister {} has no {kind} method {method:?}", self.id());
                Reject::new(ErrorCode::CanisterMethodNotFound, message)
            })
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
                let message = format!(
                    "canister {} already has a module: upgrade or reinstall it",
                    self.id()
                );
                return Err(Reject::new(ErrorCode::CanisterNonEmpty, message));
            }
            (InstallMode::Upgrade, None) => return Err(self.empty()),
            _ => {}
        }
        let mut new = Instance::new(program)?;
        let (registers, version) = (self.system.registers.clone(), self.system.version);
        let fresh = matches!(mode, InstallMode::Install | InstallMode::Reinstall);
        let erased: Option<Stable> = fresh.then(|| mem::take(&mut self.system.stable));

        if let Err(reject) = self.run_hooks(mode, &mut new, message, bill) {
            (self.system.registers, self.system.version) = (registers, version);
            match erased {
                Some(stable) => self.system.stable = stable,
                None => self.system.stable.roll_back(),
            }
            self.instance
                .as_mut()
                .map(Instance::roll_back)
                .transpose()?;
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
        let old = self
            .instance
            .as_mut()
            .filter(|old| old.exports("canister_pre_upgrade"));
        if let (InstallMode::Upgrade, Some(old)) = (mode, old) {
            old.run(
                &mut self.system,
                Entry::Export("canister_pre_upgrade"),
                hook(Mode::PreUpgrade),
                bill,
            )?;
        }
        self.system.version += 1;
        self.system.registers.timer = 0;
        if new.program.outline.start.is_some() {
            let start = Message {
                earlier_instructions: bill.cost.instructions - before,
                ..hook(Mode::Start)
            };
            new.run(
                &mut self.system,
                Entry::Export(&format!("{EXPORT_PREFIX}start")),
                start,
                bill,
            )?;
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
