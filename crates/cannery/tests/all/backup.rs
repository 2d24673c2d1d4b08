//! Backups under writes, and restores from chunks that may be wrong.

use cannery::__private::Budget;
use cannery::prelude::*;
use rand::prelude::*;

use crate::support::*;

const SCHEMA: &str = "t: id Int32 key auto, n Int32 index, data Blob";

fn filled() -> Db {
    let db = Db::new(SCHEMA);
    db.add(
        "t",
        (1..60).map(|id| row![id, id % 7, vec![id as u8; 40_000]]),
    )
    .unwrap();
    db
}

/// `between` runs before each chunk.
fn back_up(db: &Db, mut between: impl FnMut()) -> (BackupManifest, Vec<BackupChunk>) {
    let manifest = db.context.engine().unwrap().begin_backup().unwrap();
    let chunk = |index| {
        between();
        db.context
            .engine()
            .unwrap()
            .backup_chunk(manifest.id, index)
            .unwrap()
    };
    let chunks = (0..manifest.chunks()).map(chunk).collect();
    db.context
        .engine()
        .unwrap()
        .end_backup(manifest.id)
        .unwrap();
    (manifest, chunks)
}

fn begin_restore(db: &Db, manifest: BackupManifest) -> DbmsResult<()> {
    Ok(db
        .context
        .engine()?
        .begin_restore(manifest, Budget::UNLIMITED)?)
}

fn send(db: &Db, chunk: &BackupChunk) -> DbmsResult<bool> {
    Ok(db.context.engine()?.restore_chunk(chunk)?)
}

/// A checked copy, made through a backup.
pub fn restored(source: &Db) -> Db {
    let (manifest, chunks) = back_up(source, || {});
    let target = Db::open(Memory::default(), &source.schema.0);
    begin_restore(&target, manifest).unwrap();
    for chunk in &chunks {
        send(&target, chunk).unwrap();
    }
    target.check_integrity();
    target
}

#[test]
fn a_backup_is_the_state_at_its_start_whatever_is_written_meanwhile() {
    for_seeds(3, |rng| {
        let source = filled();
        let rows = source.rows("t");
        source.begin().apply(delete("t", Filter::All)).unwrap();
        let (manifest, chunks) = back_up(&source, || {
            for _ in 0..10 {
                let data = vec![0xee_u8; rng.random_range(0..90_000)];
                source
                    .apply(delete("t", id(rng.random_range(0..70))))
                    .unwrap();
                source
                    .apply(insert("t", &["n", "data"], [row![1, data]]))
                    .unwrap();
            }
        });
        // An empty database that has had more pages than the backup, or fewer.
        let mut target = if rng.random() {
            source
        } else {
            Db::new(SCHEMA)
        };
        target.apply(delete("t", Filter::All)).unwrap();
        target
            .context
            .engine()
            .unwrap()
            .set_identity(b"ada", &IdentityPerms::full())
            .unwrap();
        let last_id = target.context.begin_transaction();
        begin_restore(&target, manifest).unwrap();
        for chunk in &chunks {
            assert!(target.rows("t").is_empty());
            assert_eq!(
                send(&target, chunk).unwrap(),
                chunk.index + 1 == manifest.chunks()
            );
        }
        for _ in 0..2 {
            assert!(target.rows("t") == rows && target.context.begin_transaction() > last_id);
            assert!(
                target
                    .context
                    .engine()
                    .unwrap()
                    .identity(b"ada")
                    .unwrap()
                    .admin
            );
            target.check_integrity();
            target.reopen();
        }
        target
            .apply(insert("t", &["n", "data"], [row![99, vec![1_u8; 900_000]]]))
            .unwrap();
        assert_eq!(target.ids("t", Filter::eq("n", 99.into())).unwrap(), [60]);
        target.check_integrity();
    });
}

#[test]
fn wrong_chunks_are_refused_and_the_right_ones_still_restore() {
    let (source, target) = (filled(), Db::new(SCHEMA));
    let ((manifest, chunks), (_, others)) = (back_up(&source, || {}), back_up(&source, || {}));
    assert_fails!(
        begin_restore(&source, manifest),
        Backup(BackupError::NotEmpty)
    );
    assert_fails!(send(&target, &chunks[0]), Backup(BackupError::NotFound));
    begin_restore(&target, manifest).unwrap();
    for (index, chunk) in chunks.iter().enumerate() {
        assert_fails!(
            send(&target, &chunks[(index + 1) % chunks.len()]),
            Backup(BackupError::OutOfOrder { .. })
        );
        let (mut cut, mut changed) = (chunk.clone(), chunk.clone());
        cut.data.0.truncate(8192);
        changed.data.0[5000] ^= 1;
        // As from a file that was damaged before its chunks were made.
        let resealed = BackupChunk::new(&manifest, chunk.index, changed.data.0.clone());
        for wrong in [&cut, &changed, &resealed, &others[index]] {
            assert_fails!(send(&target, wrong), Backup(BackupError::Damaged(_)));
        }
        assert!(target.rows("t").is_empty());
        target.check_integrity();
        send(&target, chunk).unwrap();
    }
    assert!(target.rows("t") == source.rows("t"));
}

#[test]
fn a_backup_that_is_cut_short_is_refused() {
    let (target, (mut manifest, chunks)) = (Db::new(SCHEMA), back_up(&filled(), || {}));
    manifest.bytes = BackupManifest::CHUNK_BYTES;
    begin_restore(&target, manifest).unwrap();
    assert_fails!(send(&target, &chunks[0]), Backup(BackupError::Damaged(_)));
}

#[test]
fn a_restore_left_half_done_leaves_a_working_database() {
    let (target, (manifest, chunks)) = (Db::new(SCHEMA), back_up(&filled(), || {}));
    begin_restore(&target, manifest).unwrap();
    send(&target, &chunks[0]).unwrap();
    let rows = [row![1, 1, vec![3_u8; 100_000]]];
    target.add("t", rows.clone()).unwrap();
    assert_fails!(send(&target, &chunks[1]), Backup(BackupError::NotEmpty));
    assert!(target.rows("t") == rows);
    target.check_integrity();
}

#[test]
fn a_restored_database_migrates_to_newer_code() {
    let (target, (manifest, chunks)) = (
        Db::new("t: id Int64 key auto, n Int32 index, data Blob"),
        back_up(&filled(), || {}),
    );
    begin_restore(&target, manifest).unwrap();
    chunks
        .iter()
        .for_each(|chunk| _ = send(&target, chunk).unwrap());
    assert!(target.live().has_drift().unwrap());
    target.live().migrate(MigrationPolicy::default()).unwrap();
    assert_eq!(target.rows("t")[58][0], 59_i64.into());
}
