//! Real files with a journal lying beside them.

use std::fs;

use cannery::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::simulated::SimulatedDisk;
use super::workload::{self, History, heap_image};
use super::{folder_of, journal_of, scratch};

/// The file and the journal of a commit that was cut off half done, on top of `image`.
fn cut_off(image: &[u8], commit: impl Fn(&DbmsContext<FileMemoryProvider>)) -> (Vec<u8>, Vec<u8>) {
    let stopped_at = |stop| {
        let disk = SimulatedDisk::new(0, image);
        let context = workload::open(disk.writer().unwrap()).unwrap();
        disk.machine().failing = stop..usize::MAX;
        commit(&context);
        disk.files()
    };
    let mut states = (1..100).map(stopped_at);
    let (file, journal) = states.find(|(file, _)| file != image).unwrap();
    (file, journal.unwrap())
}

fn fourth_step_cut_off() -> (Vec<u8>, Vec<u8>) {
    cut_off(&heap_image(1, 3), |context| {
        workload::step(context, 1, 3).ok();
    })
}

#[test]
fn a_reader_looks_past_an_unfinished_commit_and_a_writer_undoes_it() {
    let (_folder, path) = scratch();
    let (file, journal) = fourth_step_cut_off();
    fs::write(&path, file).unwrap();
    fs::write(journal_of(&path), journal).unwrap();

    let before = folder_of(&path);
    let reader = DbmsContext::new(FileMemoryProvider::open_read_only(&path).unwrap());
    assert_eq!(History::new(1, 4).locate(&reader), Ok(3));
    drop(reader);
    assert!(folder_of(&path) == before);

    FileMemoryProvider::new(&path).unwrap();
    assert!(folder_of(&path) == [(path, heap_image(1, 3))].into());
}

#[cfg(unix)]
#[test]
fn the_journal_is_found_through_a_link() {
    let ((_folder, path), (_elsewhere, link)) = (scratch(), scratch());
    let (file, journal) = fourth_step_cut_off();
    fs::write(&path, file).unwrap();
    fs::write(journal_of(&path), journal).unwrap();
    std::os::unix::fs::symlink(&path, &link).unwrap();
    FileMemoryProvider::new(&link).unwrap();
    assert!(fs::read(&path).unwrap() == heap_image(1, 3));
}

/// Requires that neither a reader nor a writer takes anything from the journal.
fn assert_ignored(image: &[u8], journal: &[u8]) {
    let (_folder, path) = scratch();
    fs::write(&path, image).unwrap();
    fs::write(journal_of(&path), journal).unwrap();
    let mut reader = FileMemoryProvider::open_read_only(&path).unwrap();
    let mut seen = vec![0; reader.size() as usize];
    reader.read(0, &mut seen).unwrap();
    assert!(seen == image);
    drop(reader);
    FileMemoryProvider::new(&path).unwrap();
    assert!(folder_of(&path) == [(path, image.into())].into());
}

#[test]
fn a_stale_or_foreign_journal_is_not_applied() {
    let (_, journal) = fourth_step_cut_off();
    for seed in [1, 2] {
        for steps in 0..8 {
            assert_ignored(&heap_image(seed, steps), &journal);
        }
    }
}

#[test]
fn a_journal_is_not_applied_to_a_later_state_of_the_same_pages() {
    let (_folder, path) = scratch();
    let put = |context: &DbmsContext<_>, body: &str| {
        workload::apply(context, workload::put(1, 0, body.into()))
    };
    let context = workload::open(FileMemoryProvider::new(&path).unwrap()).unwrap();
    put(&context, "one").unwrap();
    let (_, journal) = cut_off(&fs::read(&path).unwrap(), |context| {
        put(context, "two").ok();
    });
    put(&context, "two").unwrap();
    put(&context, "six").unwrap();
    assert_ignored(&fs::read(&path).unwrap(), &journal);
}

#[test]
fn a_journal_is_not_applied_to_a_file_that_differs_only_in_other_pages() {
    let (_folder, path) = scratch();
    let mut provider = FileMemoryProvider::new(&path).unwrap();
    provider.grow(1).unwrap();
    provider.commit().unwrap();
    let disk = SimulatedDisk::new(0, &fs::read(&path).unwrap());
    let mut writer = disk.writer().unwrap();
    writer.write(4095, b"ab").unwrap();
    // After the journal has been synced.
    disk.machine().failing = 7..usize::MAX;
    writer.commit().unwrap_err();
    let journal = disk.files().1.unwrap();

    let mut half_done = vec![0; 65_536];
    half_done[4095] = b'a';
    let mut other = half_done.clone();
    other[60_000] = 1;
    assert_ignored(&other, &journal);

    drop(provider);
    fs::write(&path, half_done).unwrap();
    fs::write(journal_of(&path), journal).unwrap();
    FileMemoryProvider::new(&path).unwrap();
    assert!(fs::read(&path).unwrap() == [0; 65_536]);
}

#[test]
fn a_journal_that_is_not_whole_is_not_applied() {
    let (_, mut journal) = fourth_step_cut_off();
    let image = heap_image(1, 3);
    assert_ignored(&image, &[]);
    assert_ignored(&image, &journal[..journal.len() - 1]);
    journal[100] ^= 1;
    assert_ignored(&image, &journal);
}

#[test]
fn what_recovery_cannot_trust_is_refused_and_kept() {
    let (file, journal) = fourth_step_cut_off();
    let resealed = |at: usize, byte| {
        let mut body = journal[..journal.len() - 8].to_vec();
        body[at] = byte;
        body.extend(xxh3_64(&body).to_le_bytes());
        body
    };
    let mut garbled = file.clone();
    let first_page = u64::from_le_bytes(journal[40..48].try_into().unwrap()) as usize;
    garbled[first_page + 2000..][..8].copy_from_slice(b"\xf1\xf2\xf3\xf4\xf5\xf6\xf7\xf8");

    for (file, journal, cause) in [
        (&file, resealed(8, 2), "newer"),
        (&file, resealed(40, 1), "journal is malformed"),
        (&garbled, journal.clone(), "fits neither"),
    ] {
        let (_folder, path) = scratch();
        fs::write(&path, file).unwrap();
        fs::write(journal_of(&path), journal).unwrap();
        let before = folder_of(&path);
        for open in [FileMemoryProvider::new, FileMemoryProvider::open_read_only] {
            let error = open(&path).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
        assert!(folder_of(&path) == before);
    }
}

#[test]
fn deleted_data_is_in_neither_file() {
    let (_folder, path) = scratch();
    let context = workload::open(FileMemoryProvider::new(&path).unwrap()).unwrap();
    let is_there = || {
        let has_secret = |bytes: &Vec<u8>| bytes.windows(6).any(|window| window == b"secret");
        folder_of(&path).values().any(has_secret)
    };
    workload::apply(&context, workload::put(1, 0, "secret".repeat(2000))).unwrap();
    assert!(is_there());
    workload::apply(&context, workload::delete(1)).unwrap();
    assert!(!is_there());
}

#[cfg(unix)]
#[test]
fn the_journal_is_as_private_as_the_file() {
    use std::os::unix::fs::PermissionsExt;
    let (_folder, path) = scratch();
    fs::write(&path, []).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
    let _context = workload::open(FileMemoryProvider::new(&path).unwrap()).unwrap();
    let mode = fs::metadata(journal_of(&path))
        .unwrap()
        .permissions()
        .mode();
    assert_eq!(mode & 0o777, 0o600);
}
