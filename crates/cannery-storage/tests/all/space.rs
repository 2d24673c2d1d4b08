//! Pages are filled, reused and erased.

use cannery_storage::{MAX_KEY_BYTES, Tree};
use cannery_types::MemoryError;
use rand::prelude::*;

use crate::memory::{Memory, audit};

#[test]
fn keys_in_order_fill_their_pages() {
    let (mut pager, tree) = Memory::<true>::default().new_tree();
    for key in 0..20_000_u32 {
        tree.insert(&mut pager, &key.to_be_bytes(), &[7; 30])
            .unwrap();
    }
    // An entry takes 40 bytes with its slot and lengths.
    assert!(tree.pages(&mut pager).unwrap() <= 20_000 * 40 / 4000 + 2);
}

#[test]
fn values_of_one_page_waste_little() {
    let (mut pager, tree) = Memory::<true>::default().new_tree();
    for key in 0..500_u32 {
        tree.insert(&mut pager, &key.to_be_bytes(), &[7; 4096])
            .unwrap();
    }
    assert!(tree.pages(&mut pager).unwrap() < 525);
}

#[test]
fn long_values_leave_nothing_behind() {
    let memory = Memory::<true>::default();
    let (mut pager, tree) = memory.new_tree();
    let value: Vec<u8> = (0..100_000).map(|n| (n % 251) as u8).collect();
    for key in 0..1000_u32 {
        tree.put(&mut pager, &key.to_be_bytes(), &value).unwrap();
        pager.commit().unwrap();
        assert!(tree.remove(&mut pager, &key.to_be_bytes()).unwrap());
        pager.commit().unwrap();
    }
    assert_eq!(memory.bytes().len(), 2 * 65_536);
}

#[test]
fn a_removed_entry_is_erased_even_from_separators() {
    let memory = Memory::<true>::default();
    let (mut pager, tree) = memory.new_tree();
    // Neighbours share all but their last byte, so separators hold whole names.
    let key = |n: usize| format!("{:04}-name-{:04}-{}", n / 2, n / 2, n % 2).into_bytes();
    let mut order: Vec<usize> = (0..4000).collect();
    order.shuffle(&mut StdRng::seed_from_u64(1));
    for n in &order {
        tree.put(
            &mut pager,
            &key(*n),
            &key(*n).repeat(if n % 50 == 0 { 400 } else { 9 }),
        )
        .unwrap();
    }
    pager.commit().unwrap();
    for n in order.iter().filter(|n| *n / 2 % 3 != 0) {
        tree.remove(&mut pager, &key(*n)).unwrap();
    }
    pager.commit().unwrap();
    let bytes = memory.bytes();
    let names = bytes.windows(10).filter_map(|window| {
        str::from_utf8(window.strip_prefix(b"-name-")?)
            .ok()?
            .parse::<usize>()
            .ok()
    });
    let names: Vec<usize> = names.collect();
    assert!(names.len() > 1000 && names.iter().all(|name| name % 3 == 0));
}

#[test]
fn a_tree_can_be_shed_a_step_at_a_time() {
    let (mut pager, kept) = Memory::<true>::default().new_tree();
    let tree = Tree::create(&mut pager).unwrap();
    for key in 0..400_u32 {
        tree.put(
            &mut pager,
            &[&[0; 700][..], &key.to_be_bytes()].concat(),
            &vec![1; key as usize % 9 * 700],
        )
        .unwrap();
    }
    let mut steps = 0;
    while !tree.shed(&mut pager).unwrap() {
        pager.commit().unwrap();
        steps += 1;
        if steps % 25 == 0 {
            audit(&mut pager, &[kept, tree]).unwrap();
        }
    }
    pager.commit().unwrap();
    audit(&mut pager, &[kept]).unwrap();
    assert_eq!(pager.free_pages().unwrap(), pager.page_count().unwrap() - 2);
}

#[test]
fn an_overlong_key_is_refused() {
    let (mut pager, tree) = Memory::<true>::default().new_tree();
    let error = tree
        .put(&mut pager, &[0; MAX_KEY_BYTES + 1], &[])
        .unwrap_err();
    assert!(matches!(*error, MemoryError::KeyTooLarge { .. }));
}
