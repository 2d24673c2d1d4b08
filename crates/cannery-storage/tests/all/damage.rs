//! Foreign, newer and damaged memory is an error, never a panic.

use cannery_storage::{PAGE_BYTES, Pager, Tree};
use cannery_types::MemoryError;
use rand::prelude::*;

use crate::memory::{Memory, audit, contents};

fn image() -> (Vec<u8>, Tree, usize) {
    let memory = Memory::<true>::default();
    let (mut pager, tree) = memory.new_tree();
    for key in 0..120_u32 {
        tree.put(
            &mut pager,
            &[&[3; 400][..], &key.to_be_bytes()].concat(),
            &vec![1; key as usize % 20 * 150],
        )
        .unwrap();
    }
    tree.put(&mut pager, b"gone", &[2; 9000]).unwrap();
    tree.remove(&mut pager, b"gone").unwrap();
    pager.commit().unwrap();
    (memory.bytes(), tree, pager.page_count().unwrap() as usize)
}

fn open_error(bytes: Vec<u8>) -> MemoryError {
    let memory = Memory::<true>::of(bytes.clone());
    let error = *Pager::new(memory.clone()).open().unwrap_err();
    assert!(memory.bytes() == bytes);
    error
}

#[test]
fn opening_names_what_is_wrong() {
    let (good, ..) = image();
    let changed = |at: usize, byte: u8| [&good[..at], &[byte], &good[at + 1..]].concat();
    assert_eq!(
        open_error(b"MGR\x01".repeat(16_384)),
        MemoryError::ForeignMemory
    );
    assert_eq!(open_error(b"tiny".to_vec()), MemoryError::ForeignMemory);
    assert_eq!(
        open_error([&[0; PAGE_BYTES], &good[PAGE_BYTES..]].concat()),
        MemoryError::ForeignMemory
    );
    assert_eq!(
        open_error(changed(8, 4)),
        MemoryError::NewerFormat {
            found: 4,
            supported: 3
        }
    );
    assert_eq!(
        open_error(changed(20, 1)),
        MemoryError::Corrupt("page 0 fails its checksum".into())
    );
    assert_eq!(
        open_error(good[..65_536].to_vec()),
        MemoryError::Corrupt("it is cut short".into())
    );
    assert_eq!(
        open_error(good[..100].to_vec()),
        MemoryError::Corrupt("it is cut short".into())
    );
}

#[test]
fn the_audit_finds_every_flipped_bit_and_a_lost_tree() {
    let (good, tree, pages) = image();
    let mut rng = StdRng::seed_from_u64(3);
    for _ in 0..200 {
        let mut bytes = good.clone();
        bytes[rng.random_range(PAGE_BYTES..pages * PAGE_BYTES)] ^= 1 << rng.random_range(0..8);
        let mut pager = Pager::new(Memory::<true>::of(bytes));
        pager.open().unwrap();
        assert!(matches!(
            *audit(&mut pager, &[tree]).unwrap_err(),
            MemoryError::Corrupt(_)
        ));
    }
    let mut pager = Pager::new(Memory::<true>::of(good));
    pager.open().unwrap();
    audit(&mut pager, &[tree]).unwrap();
    assert!(audit(&mut pager, &[]).is_err() && audit(&mut pager, &[tree, tree]).is_err());
}

#[test]
fn damage_that_no_checksum_is_asked_about_never_panics() {
    let (good, tree, pages) = image();
    let (mut rng, mut errors) = (StdRng::seed_from_u64(4), 0);
    for _ in 0..600 {
        let mut bytes = good.clone();
        for _ in 0..rng.random_range(1..12) {
            let at = rng.random_range(1..pages) * PAGE_BYTES + rng.random_range(0..48);
            bytes[at] = if rng.random() {
                rng.random()
            } else {
                rng.random_range(0..pages) as u8
            };
        }
        let mut pager = Pager::new(Memory::<true>::of(bytes));
        pager.open().unwrap();
        errors += usize::from(contents(&mut pager, tree, rng.random()).is_err());
        for _ in 0..40 {
            let key = [&[3; 400][..], &rng.random_range(0..130_u32).to_be_bytes()].concat();
            let result = match rng.random_range(0..8) {
                0 => tree.shed(&mut pager).map(drop),
                1..4 => tree.put(&mut pager, &key, &vec![5; rng.random_range(0..5000)]),
                _ => tree.remove(&mut pager, &key).map(drop),
            };
            if result.and_then(|()| pager.commit()).is_err() {
                pager.rollback();
            }
        }
    }
    assert!(errors > 100);
}
