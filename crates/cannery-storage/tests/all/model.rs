//! The tree against `BTreeMap`, under seeded random statements.

use cannery_storage::{Cursor, MAX_KEY_BYTES, Pager, Tree};
use rand::prelude::*;

use crate::memory::{Memory, Model, Result, assert_holds};

/// Mostly short, some with a long shared start, some as long as a key can be.
fn random_key(rng: &mut StdRng, skew: u32) -> Vec<u8> {
    let number = rng.random_range(0..1500_u16);
    let padding = match u32::from(number) % 10 {
        kind if kind >= skew => 0,
        0 => MAX_KEY_BYTES - 2,
        _ => usize::from(number),
    };
    [
        vec![(number % 3) as u8; padding],
        number.to_be_bytes().to_vec(),
    ]
    .concat()
}

fn random_value(rng: &mut StdRng) -> Vec<u8> {
    let length = match rng.random_range(0..40) {
        0 => rng.random_range(0..14_000),
        1 => rng.random_range(2_015..2_035),
        2 => rng.random_range(4_070..4_100),
        _ => rng.random_range(0..60),
    };
    let mut value = vec![rng.random(); length];
    value
        .iter_mut()
        .step_by(97)
        .for_each(|byte| *byte = rng.random());
    value
}

fn random_statement(
    rng: &mut StdRng,
    pager: &mut Pager,
    tree: Tree,
    model: &mut Model,
    skew: u32,
    removals: u32,
) -> Result<()> {
    for _ in 0..rng.random_range(1..60) {
        let (key, value) = (random_key(rng, skew), random_value(rng));
        match rng.random_range(0..10) {
            choice if choice < removals => {
                let key = model
                    .range(key.clone()..)
                    .next()
                    .map_or(key, |(next, _)| next.clone());
                assert_eq!(tree.remove(pager, &key)?, model.remove(&key).is_some());
            }
            8 => {
                assert_eq!(tree.insert(pager, &key, &value)?, !model.contains_key(&key));
                model.entry(key).or_insert(value);
            }
            9 => {
                assert_eq!(tree.get(pager, &key)?.as_ref(), model.get(&key));
                let (after, before) = (
                    Cursor::at_or_after(pager, tree, &key)?,
                    Cursor::before(pager, tree, Some(&key))?,
                );
                assert_eq!(
                    after.entry()?.map(|entry| entry.key),
                    model.range(key.clone()..).next().map(|(key, _)| &key[..])
                );
                assert_eq!(
                    before.entry()?.map(|entry| entry.key),
                    model.range(..key).next_back().map(|(key, _)| &key[..])
                );
            }
            _ => {
                tree.put(pager, &key, &value)?;
                model.insert(key, value);
            }
        }
    }
    Ok(())
}

fn run<const RELIABLE: bool>(seed: u64, fault_chance: f64) -> usize {
    let memory = Memory::<RELIABLE>::default();
    let (mut pager, tree) = memory.new_tree();
    let (mut rng, mut model, mut failures) = (StdRng::seed_from_u64(seed), Model::new(), 0);
    for round in 0..160 {
        memory.0.borrow_mut().faults = Some((StdRng::seed_from_u64(rng.random()), fault_chance));
        let mut changed = model.clone();
        // The tree grows, then shrinks to nothing.
        let removals = if round % 80 < 40 { 1 } else { 8 };
        let result = random_statement(
            &mut rng,
            &mut pager,
            tree,
            &mut changed,
            [0, 2, 10][seed as usize % 3],
            removals,
        );
        if result.is_ok() && rng.random_bool(0.9) && pager.commit().is_ok() {
            model = changed;
        } else {
            pager.rollback();
            failures += 1;
        }
        if round % 20 == 19 {
            memory.0.borrow_mut().faults = None;
            assert_holds(&mut pager, tree, &model);
            pager = Pager::new(memory.clone());
            assert!(pager.open().unwrap());
            assert_holds(&mut pager, tree, &model);
        }
    }
    failures
}

#[test]
fn agrees_with_a_map() {
    (0..6).for_each(|seed| _ = run::<true>(seed, 0.0));
}

#[test]
fn a_failing_provider_never_leaves_half_a_statement() {
    for (seed, chance) in [(0, 0.004), (1, 0.002), (2, 0.002), (3, 0.02), (4, 0.3)] {
        assert!(
            run::<false>(seed, chance) > 20,
            "too few faults to prove anything"
        );
    }
}

#[test]
fn branches_keep_their_snapshot_and_their_own_writes() {
    let (mut pager, tree) = Memory::<true>::default().new_tree();
    let mut rng = StdRng::seed_from_u64(7);
    let mut views = vec![(None, Model::new())];
    for round in 0..400 {
        let chosen = if rng.random_bool(0.5) {
            0
        } else {
            rng.random_range(0..views.len())
        };
        match rng.random_range(0..10) {
            0 if views.len() < 6 => {
                views.push((Some(pager.open_branch().unwrap()), views[0].1.clone()))
            }
            1 | 2 if chosen > 0 => {
                let (branch, model) = views.remove(chosen);
                pager.view(branch);
                assert_holds(&mut pager, tree, &model);
                pager.close_branch(branch.unwrap());
            }
            _ => {
                pager.view(views[chosen].0);
                random_statement(
                    &mut rng,
                    &mut pager,
                    tree,
                    &mut views[chosen].1,
                    2,
                    round / 50 % 2 * 5 + 1,
                )
                .unwrap();
                pager.commit().unwrap();
            }
        }
    }
    for (branch, model) in views.into_iter().rev() {
        pager.view(branch);
        assert_holds(&mut pager, tree, &model);
        branch
            .into_iter()
            .for_each(|branch| pager.close_branch(branch));
    }
    assert_eq!(pager.branch_pages(), 0);
}
