//! The provider on real files: its use without a database, its image, its locks and its refusals.

use std::fs;
use std::io::Write;

use cannery::prelude::*;

use super::workload::{self, History, heap_image};
use super::{folder_of, scratch};

#[test]
fn direct_writes_last_without_a_commit() {
    let (_folder, path) = scratch();
    let mut provider = WasiMemoryProvider::try_from(path.as_path()).unwrap();
    assert_eq!(provider.grow(2), Ok(0));
    provider.write(0, b"hello").unwrap();
    provider.write(65_534, b"across").unwrap();
    let mut read = [1; 8];
    provider.read(65_533, &mut read).unwrap();
    assert_eq!(&read, b"\0across\0");
    for offset in [131_070, u64::MAX] {
        assert_eq!(
            provider.write(offset, b"far"),
            Err(MemoryError::OutOfBounds)
        );
        assert_eq!(
            provider.read(offset, &mut read),
            Err(MemoryError::OutOfBounds)
        );
    }
    assert_eq!(
        provider.grow(u64::MAX),
        Err(MemoryError::FailedToAllocatePage)
    );
    drop(provider);

    let mut provider = WasiMemoryProvider::try_from(path).unwrap();
    provider.grow(1).unwrap();
    provider.write(0, b"undone").unwrap();
    assert!(provider.rollback());
    assert_eq!(provider.pages(), 2);
    provider.read(0, &mut read).unwrap();
    assert_eq!(&read, b"hello\0\0\0");
}

#[test]
fn the_same_statements_give_the_same_bytes_as_on_the_heap() {
    let (_folder, path) = scratch();
    let context = workload::open(FileMemoryProvider::new(&path).unwrap()).unwrap();
    (0..20).for_each(|done| workload::step(&context, 5, done).unwrap());
    drop(context);
    assert!(folder_of(&path) == [(path, heap_image(5, 20))].into());
}

#[test]
fn a_backup_opens_as_a_file() {
    let (_folder, path) = scratch();
    let history = History::new(5, 11);
    let source = workload::open(HeapMemoryProvider::from(heap_image(5, 10))).unwrap();
    let mut file = fs::File::create(&path).unwrap();
    let write = |bytes: &[u8]| Ok::<_, Box<dyn std::error::Error>>(file.write_all(bytes)?);
    source.backup(write).unwrap();

    let reader = DbmsContext::new(FileMemoryProvider::open_read_only(&path).unwrap());
    assert_eq!(history.locate(&reader), Ok(10));
    drop(reader);
    let writer = workload::open(FileMemoryProvider::new(&path).unwrap()).unwrap();
    workload::step(&writer, 5, 10).unwrap();
    assert_eq!(history.locate(&writer), Ok(11));
}

#[test]
fn a_bad_file_is_refused_by_name_and_left_untouched() {
    let image = heap_image(1, 6);
    let with = |at: usize, byte| {
        let mut image = image.clone();
        image[at] ^= byte;
        image
    };
    for (bytes, cause) in [
        (image[..5].to_vec(), "cut short"),
        (image[..100].to_vec(), "cut short"),
        (image[..65_536].to_vec(), "cut short"),
        (image[..image.len() - 1].to_vec(), "cut short"),
        ([&image[..], b"more"].concat(), "added to"),
        (with(20, 1), "page 0 fails its checksum"),
        (with(2 * 4096 + 3000, 1), "page 2 fails its checksum"),
        (with(8, 4), "format 5, newer"),
        (with(0, 1), "something other than"),
        (b"a shopping list".to_vec(), "something other than"),
        (vec![7; 65_536], "something other than"),
    ] {
        let (_folder, path) = scratch();
        fs::write(&path, &bytes).unwrap();
        let write = || workload::open(FileMemoryProvider::new(&path)?).map(drop);
        let read = || {
            let context = DbmsContext::new(FileMemoryProvider::open_read_only(&path)?);
            context.check_integrity().map(drop)
        };
        for result in [write(), read()] {
            let error = result.unwrap_err().to_string();
            assert!(error.contains(cause), "{error}, and not {cause}");
        }
        assert!(folder_of(&path) == [(path, bytes)].into(), "{cause}");
    }
}

fn assert_refused<T: std::fmt::Debug>(result: Result<T, impl ToString>, cause: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn a_path_that_is_no_file_is_named() {
    let (folder, path) = scratch();
    assert_refused(FileMemoryProvider::new(path.join("inner")), "inner");
    assert_refused(FileMemoryProvider::new(folder.path()), "not a regular file");
    assert_refused(FileMemoryProvider::open_read_only(&path), "data.db");
    assert!(folder_of(&path).is_empty());
    fs::write(&path, []).unwrap();
    assert_refused(FileMemoryProvider::open_read_only(&path), "is empty");
}

#[test]
fn a_reader_refuses_writes_and_goes_on_reading() {
    let (_folder, path) = scratch();
    fs::write(&path, heap_image(1, 4)).unwrap();
    let before = folder_of(&path);
    let context = workload::open(FileMemoryProvider::open_read_only(&path).unwrap()).unwrap();
    assert_refused(workload::step(&context, 1, 4), "is open read-only");
    assert_eq!(History::new(1, 4).locate(&context), Ok(4));
    drop(context);
    assert!(folder_of(&path) == before);
}

#[test]
fn a_file_has_one_writer_or_many_readers() {
    let (_folder, path) = scratch();
    fs::write(&path, heap_image(1, 1)).unwrap();
    let writer = FileMemoryProvider::new(&path).unwrap();
    assert_refused(FileMemoryProvider::new(&path), "already open");
    assert_refused(FileMemoryProvider::open_read_only(&path), "a writer has it");
    drop(writer);
    let readers = [(); 2].map(|()| FileMemoryProvider::open_read_only(&path).unwrap());
    assert_refused(FileMemoryProvider::new(&path), "already open");
    drop(readers);
    FileMemoryProvider::new(&path).unwrap();
}

#[cfg(unix)]
#[test]
fn a_reader_notices_a_writer_that_takes_no_lock() {
    let (_folder, path) = scratch();
    fs::write(&path, heap_image(1, 3)).unwrap();
    let later = heap_image(1, 4);
    let mut reader = FileMemoryProvider::open_read_only(&path).unwrap();
    let mut file = fs::OpenOptions::new().write(true).open(&path).unwrap();
    file.write_all(&later[..32_768]).unwrap();
    assert_refused(reader.read(4096, &mut [0; 8]), "has changed it");
}
