//! A canister's recent past, from which a node that lags answers queries.

use std::collections::VecDeque;

use crate::Reject;
use crate::run::{HeapUndo, Instance, Registers, StableUndo, System};

/// What one replicated execution replaced.
struct Undo {
    heap: HeapUndo,
    stable: StableUndo,
    registers: Registers,
    version: u64,
}

#[derive(Default)]
pub(crate) struct History {
    /// How many of the latest executions a query does not see.
    pub lag: usize,
    /// Newest first.
    undos: VecDeque<Undo>,
}

impl History {
    /// Notes the changes that are about to be committed. `registers` are those from before them.
    pub fn record(&mut self, instance: &Instance, system: &System, registers: &Registers) {
        if self.lag > 0 {
            self.undos.push_front(Undo {
                heap: instance.undo(),
                stable: system.stable.undo(),
                registers: registers.clone(),
                version: system.version,
            });
        }
        self.undos.truncate(self.lag);
    }

    /// Takes the state back by the lag. The memories' changes are not committed, so a roll back returns from there.
    pub fn rewind(&self, instance: &mut Instance, system: &mut System) -> Result<(), Reject> {
        for undo in self.undos.iter().take(self.lag) {
            instance.rewind(&undo.heap)?;
            system.stable.rewind(&undo.stable);
            system.registers = undo.registers.clone();
            system.version = undo.version;
        }
        Ok(())
    }

    /// For when the code or a memory is replaced.
    pub fn clear(&mut self) {
        self.undos.clear();
    }
}
