//! The host: what can be done from outside to a subnet, and to the calls in flight on it.

use std::time::Duration;

use candid::Principal;

use crate::outcome::Bill;
use crate::run::{Instance, Program, Stable};
use crate::scheduler::{Ingress, Scheduler};
use crate::subnet::Subnet;
use crate::{Config, Cost, ErrorCode, InstallMode, Limits, MessageId, Metadata, Outcome, Reject};

/// A set of canisters that can call each other. Nothing runs between calls of its methods.
///
/// Arguments and replies are bytes, usually Candid. A method that names a canister which does not exist gives
/// [`ErrorCode::CanisterNotFound`], or `None`. `stop`, `start` and the setters need no controller.
///
/// ```
/// use cannery_host::{ErrorCode, Host, Principal};
///
/// let wasm = wat::parse_str(r#"(module
///     (import "ic0" "msg_reply" (func $reply))
///     (func (export "canister_update ping") (call $reply)))"#)?;
/// let owner = Principal::from_slice(&[1]);
/// let mut host = Host::new();
/// let canister = host.create_canister(owner);
/// host.install(canister, owner, &wasm, &[])?;
/// host.update(canister, owner, "ping", &[]).result?;
///
/// host.stop(canister)?;
/// let reject = host.update(canister, owner, "ping", &[]).result.unwrap_err();
/// assert_eq!(reject.error_code, ErrorCode::CanisterStopped);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Host {
    subnet: Subnet,
    scheduler: Scheduler,
}

impl Default for Host {
    fn default() -> Self {
        Self::new()
    }
}

impl Host {
    /// A host with the default [`Config`].
    pub fn new() -> Self {
        Self::with_config(Config::default())
    }

    /// A host with no canisters, and its clock at the start of 2026, UTC.
    pub fn with_config(config: Config) -> Self {
        Self {
            subnet: Subnet::new(config),
            scheduler: Scheduler::default(),
        }
    }

    /// Makes an empty canister with 100 trillion cycles. Every host gives out the same ids in the same order.
    pub fn create_canister(&mut self, controller: Principal) -> Principal {
        self.subnet.create(controller)
    }

    /// Makes an empty canister under a chosen id. One that is taken gives [`ErrorCode::CanisterNonEmpty`].
    pub fn create_canister_with_id(
        &mut self,
        id: Principal,
        controller: Principal,
    ) -> Result<(), Reject> {
        self.subnet.create_with_id(id, controller)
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

    /// Installs a plain or gzipped module as the controller `sender`, all or nothing. `arg` goes to `init` or
    /// `post_upgrade`. A reinstall rejects the calls that the canister has yet to answer.
    pub fn install_code(
        &mut self,
        mode: InstallMode,
        canister: Principal,
        sender: Principal,
        wasm: &[u8],
        arg: &[u8],
    ) -> Result<Cost, Reject> {
        let mut bill = Bill::default();
        self.subnet
            .install(mode, canister, sender, wasm, arg, &mut bill)?;
        if mode == InstallMode::Reinstall {
            self.scheduler.abandon(canister);
        }
        Ok(bill.cost)
    }

    /// Makes a replicated call, of an update or a query method, and runs all that follows from it.
    pub fn update(
        &mut self,
        canister: Principal,
        sender: Principal,
        method: &str,
        arg: &[u8],
    ) -> Outcome {
        let call = Ingress::new(canister, sender, method, arg);
        match self.scheduler.admit(&mut self.subnet, call) {
            Ok(id) => {
                let outcome = self.wait(id);
                self.drain();
                outcome
            }
            Err((reject, inspect_instructions)) => {
                let mut bill = Bill::default();
                bill.cost.inspect_instructions = inspect_instructions;
                bill.settle(Err(reject))
            }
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
        let call = Ingress::new(canister, sender, method, arg);
        let result = call.query(&mut self.subnet, &mut bill);
        bill.settle(result)
    }

    /// Inspects an update call and queues it, so that several calls can interleave.
    pub fn submit(
        &mut self,
        canister: Principal,
        sender: Principal,
        method: &str,
        arg: &[u8],
    ) -> Result<MessageId, Reject> {
        let call = Ingress::new(canister, sender, method, arg);
        let admitted = self.scheduler.admit(&mut self.subnet, call);
        admitted.map_err(|(reject, _)| reject)
    }

    /// Takes the outcome of a submitted call, if it has one yet.
    pub fn poll(&mut self, id: MessageId) -> Option<Outcome> {
        self.scheduler.poll(id)
    }

    /// Runs rounds until a submitted call has an outcome, and takes it.
    ///
    /// After 100,000 rounds, or for an outcome that was already taken, it gives [`ErrorCode::IngressMessageTimeout`].
    pub fn wait(&mut self, id: MessageId) -> Outcome {
        self.scheduler.wait(&mut self.subnet, id)
    }

    /// Runs one round: heartbeats, due timers, and every message that is queued by then.
    /// Returns whether there was anything to run.
    pub fn tick(&mut self) -> bool {
        self.scheduler.tick(&mut self.subnet)
    }

    pub(crate) fn drain(&mut self) {
        self.scheduler.drain(&mut self.subnet);
    }

    /// Changes [`Config::query_lag`]. A query can go back only as far as the lag that was set when those executions
    /// ran, so switching between zero and that lag is like reaching now one node and now another.
    pub fn set_query_lag(&mut self, executions: usize) {
        self.subnet.config.query_lag = executions;
        for canister in self.subnet.canisters.values_mut() {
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
        self.subnet.canister_mut(canister)?.set_stopped(true);
        Ok(())
    }

    /// Has a stopped canister take calls again.
    pub fn start(&mut self, canister: Principal) -> Result<(), Reject> {
        self.subnet.canister_mut(canister)?.set_stopped(false);
        Ok(())
    }

    /// Nanoseconds since 1970. The clock moves only when it is told to.
    pub fn time(&self) -> u64 {
        self.subnet.time
    }

    /// Sets the clock. Unlike the IC's, it can be set back.
    pub fn set_time(&mut self, nanoseconds: u64) {
        self.subnet.time = nanoseconds;
    }

    /// Moves the clock forward. Timers that fall due run in the next [round](Self::tick).
    pub fn advance_time(&mut self, duration: Duration) {
        let nanoseconds = duration.as_nanos().try_into().unwrap_or(u64::MAX);
        self.set_time(self.time().saturating_add(nanoseconds));
    }

    /// The size of stable memory in bytes.
    pub fn stable_size(&self, canister: Principal) -> Result<u64, Reject> {
        Ok(self.subnet.canister(canister)?.system.stable.size())
    }

    /// A copy of the whole of stable memory.
    pub fn stable_memory(&self, canister: Principal) -> Result<Vec<u8>, Reject> {
        let stable = &self.subnet.canister(canister)?.system.stable;
        let mut bytes = Vec::new();
        let size = usize::try_from(stable.size()).unwrap_or(usize::MAX);
        if bytes.try_reserve_exact(size).is_err() {
            let message = format!("no room to copy {} bytes of stable memory", stable.size());
            return Err(Reject::new(ErrorCode::CanisterOutOfMemory, message));
        }
        bytes.resize(size, 0);
        stable.peek(0, &mut bytes);
        Ok(bytes)
    }

    /// Replaces stable memory with `bytes`, padded with zeros to a multiple of 64 KiB. The heap
    /// stays, so follow this with an upgrade.
    pub fn set_stable_memory(&mut self, canister: Principal, bytes: &[u8]) -> Result<(), Reject> {
        let canister = self.subnet.canister_mut(canister)?;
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
        let system = &mut self.subnet.canister_mut(canister)?.system;
        Ok(system.stable.take_changes())
    }

    /// The limits of one canister, which start as the host's. `ingress_bytes` is always the host's.
    pub fn limits_mut(&mut self, canister: Principal) -> Result<&mut Limits, Reject> {
        Ok(&mut self.subnet.canister_mut(canister)?.system.limits)
    }

    /// Who may install code in the canister and manage it.
    pub fn controllers(&self, canister: Principal) -> Result<&[Principal], Reject> {
        Ok(&self.subnet.canister(canister)?.system.controllers)
    }

    /// Replaces all the controllers.
    pub fn set_controllers(
        &mut self,
        canister: Principal,
        controllers: &[Principal],
    ) -> Result<(), Reject> {
        let system = &mut self.subnet.canister_mut(canister)?.system;
        system.controllers = controllers.to_vec();
        system.version += 1;
        Ok(())
    }

    /// Adds to the balance and returns it. Cycles move with calls, but nothing is charged for.
    pub fn add_cycles(&mut self, canister: Principal, amount: u128) -> Result<u128, Reject> {
        let canister = self.subnet.canister_mut(canister)?;
        canister.add_cycles(amount);
        Ok(canister.system.registers.cycles)
    }

    /// A metadata section of the installed module, such as `candid:service`.
    pub fn metadata(&self, canister: Principal, name: &str) -> Option<&Metadata> {
        let program = self.subnet.canisters.get(&canister)?.program()?;
        program.outline.metadata.get(name)
    }

    /// The SHA-256 of the installed module.
    pub fn module_hash(&self, canister: Principal) -> Option<[u8; 32]> {
        Some(self.subnet.canisters.get(&canister)?.program()?.hash)
    }

    /// Takes the canister's latest `debug_print` and trap messages, at most a thousand.
    pub fn take_log(&mut self, canister: Principal) -> Result<Vec<String>, Reject> {
        let system = &mut self.subnet.canister_mut(canister)?.system;
        Ok(system.log.drain(..).collect())
    }
}

/// The Candid interface that a module declares with `ic_cdk::export_candid!()`.
pub fn candid_interface(wasm: &[u8]) -> Result<String, Reject> {
    const EXPORT: &str = "get_candid_pointer";
    let config = Config::default();
    let instance = Instance::new(Program::load(wasm, &config)?)?;
    if !instance.exports(EXPORT) {
        let message = format!(
            "the module does not export {EXPORT}: end its crate with `ic_cdk::export_candid!();`"
        );
        return Err(Reject::new(ErrorCode::CanisterMethodNotFound, message));
    }
    let text = instance.call_for_text(EXPORT, config.limits.update_instructions);
    let trapped = |cause| format!("{EXPORT} failed: {cause:#}");
    text.map_err(|cause| Reject::new(ErrorCode::CanisterTrapped, trapped(cause)))
}
