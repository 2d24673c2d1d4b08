//! The endpoints for operators: schema, sizes, migrations, integrity, backup and restore.

use cannery_engine::__private::{Budget, Result};
use cannery_types::{BackupChunk, MigrationOp};

use crate::message::{Body, Message, QUERY, UPDATE, arguments, serve, serve_without_reserve};
use crate::wire;

pub fn schema() {
    serve(QUERY, &mut |message| {
        message.permissions().require_any()?;
        wire::success(message.engine.schema(Some(&message.perms))?)
    });
}

pub fn stats() {
    serve(QUERY, &mut |message| {
        message.permissions().require_any()?;
        wire::success(message.engine.stats(Some(&message.perms))?)
    });
}

fn serve_migrator(budget: Budget, body: Body<'_>) {
    serve_without_reserve(budget, &mut |message| {
        message.permissions().require_migrate()?;
        body(message)
    });
}

fn serve_admin(budget: Budget, body: Body<'_>) {
    serve_without_reserve(budget, &mut |message| {
        message.permissions().require_admin()?;
        body(message)
    });
}

pub fn has_drift() {
    serve_migrator(QUERY, &mut |message| {
        wire::success(message.engine.has_drift(&message.compiled.schema)?)
    });
}

fn plan(message: &mut Message<'_>) -> Result<Vec<MigrationOp>> {
    message.engine.pending_migrations(&message.compiled.schema)
}

pub fn migration_plan() {
    serve_migrator(QUERY, &mut |message| wire::success(plan(message)?));
}

/// Its clients know no `RenameTable`, so they are told that all of a table's columns are renamed.
pub fn pending_migrations() {
    let in_older_terms = |op| match op {
        MigrationOp::RenameTable { old, new } => MigrationOp::RenameColumn {
            old: format!("{old}.*"),
            new: format!("{new}.*"),
            table: new,
        },
        other => other,
    };
    serve_migrator(QUERY, &mut |message| {
        let ops = plan(message)?.into_iter().map(in_older_terms);
        wire::success(ops.collect::<Vec<_>>())
    });
}

pub fn migrate() {
    serve_migrator(UPDATE, &mut |message| {
        let (policy,) = arguments()?;
        let (engine, call) = message.parts(None);
        engine.migrate_for(&call, policy)?;
        Ok(wire::unit())
    });
}

pub fn cannery_check_migration() {
    serve_migrator(UPDATE, &mut |message| {
        let (engine, call) = message.parts(None);
        wire::success(engine.check_migration(&call)?)
    });
}

pub fn check_integrity() {
    serve_admin(UPDATE, &mut |message| {
        wire::success(message.engine.check_integrity(message.budget)?)
    });
}

pub fn begin_backup() {
    serve_admin(UPDATE, &mut |message| {
        wire::success(message.engine.begin_backup()?)
    });
}

pub fn backup_chunk() {
    serve_admin(QUERY, &mut |message| {
        let (id, index) = arguments()?;
        wire::success(message.engine.backup_chunk(id, index)?)
    });
}

pub fn end_backup() {
    serve_admin(UPDATE, &mut |message| {
        let (id,) = arguments()?;
        message.engine.end_backup(id)?;
        Ok(wire::unit())
    });
}

pub fn begin_restore() {
    serve_admin(UPDATE, &mut |message| {
        let (manifest,) = arguments()?;
        message.engine.begin_restore(manifest, message.budget)?;
        Ok(wire::unit())
    });
}

pub fn restore_chunk() {
    serve_admin(UPDATE, &mut |message| {
        let (chunk,): (BackupChunk,) = arguments()?;
        let is_done = message.engine.restore_chunk(&chunk)?;
        if is_done {
            // Here and not in the next query, which could not keep the result. The restore stands even if this fails.
            let schema = &message.compiled.schema;
            message.engine.register(schema, message.budget).ok();
        }
        wire::success(is_done)
    });
}
