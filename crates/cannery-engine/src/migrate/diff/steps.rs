//! The steps of a plan, collected in any order and listed in the order they apply.

use cannery_types::MigrationOp;

#[derive(Clone, Copy)]
pub(super) enum Phase {
    RenameTable,
    CreateTable,
    DropIndex,
    DropColumn,
    RenameColumn,
    Relax,
    Widen,
    Transform,
    AddColumn,
    Tighten,
    AddIndex,
    DropTable,
}

#[derive(Default)]
pub(super) struct Steps {
    by_phase: [Vec<MigrationOp>; Phase::DropTable as usize + 1],
    pub(super) uses_hooks: bool,
}

impl Steps {
    #[inline(never)]
    pub(super) fn add(&mut self, phase: Phase, op: MigrationOp) {
        self.by_phase[phase as usize].push(op);
    }

    pub(super) fn drop_column(&mut self, table: &str, column: String) {
        let table = table.to_string();
        self.add(Phase::DropColumn, MigrationOp::DropColumn { table, column });
    }

    pub(super) fn in_order(self) -> Vec<MigrationOp> {
        self.by_phase.into_iter().flatten().collect()
    }
}
