//! The commit protocol on the simulated disk, failing at each of its steps.

use std::ops::RangeInclusive;

use cannery::prelude::*;
use cannery_storage::Part;

use super::simulated::{SimulatedDisk, Sync};
use super::workload::{self, History, heap_image};

const STEPS: usize = 6;

/// Opens the database and works until an error. Returns the steps that were acknowledged.
fn work(disk: &SimulatedDisk, seed: u64, mut done: usize) -> usize {
    let Ok(Ok(context)) = disk.writer().map(workload::open) else {
        return done;
    };
    while done < STEPS && workload::step(&context, seed, done).is_ok() {
        done += 1;
    }
    done
}

/// Opens as a writer, and requires one of the `allowed` states.
fn reopen(
    disk: &SimulatedDisk,
    history: &History,
    allowed: RangeInclusive<usize>,
) -> Result<usize, String> {
    let provider = disk.writer().map_err(|error| error.to_string())?;
    match history.locate(&DbmsContext::new(provider))? {
        done if allowed.contains(&done) => Ok(done),
        done => Err(format!("step {done} is there, and not one of {allowed:?}")),
    }
}

fn steps_of_a_whole_run(seed: u64, skipped: Option<Sync>) -> usize {
    let disk = SimulatedDisk::new(seed, &[]);
    disk.machine().skipped = skipped;
    assert_eq!(work(&disk, seed, 0), STEPS);
    assert!(disk.files().0.len() > 65_536, "the file must grow in use");
    disk.machine().steps
}

/// Stops a run at each step, and then its recovery at each step, by a power loss or a kill.
fn crash_everywhere(seed: u64, skipped: Option<Sync>) -> Result<(), String> {
    let history = History::new(seed, STEPS);
    for stop in 0..=steps_of_a_whole_run(seed, skipped) {
        let at_stop = |error| format!("seed {seed}, stopped at {stop}: {error}");
        let crashed = SimulatedDisk::new(seed << 32 | stop as u64, &[]);
        crashed.machine().skipped = skipped;
        crashed.machine().failing = stop..usize::MAX;
        let acknowledged = work(&crashed, seed, 0);
        let allowed = acknowledged..=acknowledged + 1;

        let mut disk = crashed.after_power_loss();
        reopen(&disk, &history, allowed.clone()).map_err(at_stop)?;

        disk = crashed;
        for recovery_stop in 0.. {
            disk = match (stop + recovery_stop) % 3 {
                0 => disk.after_kill(),
                _ => disk.after_power_loss(),
            };
            disk.machine().failing = recovery_stop..usize::MAX;
            if disk.writer().is_ok() || disk.machine().steps <= recovery_stop {
                break;
            }
        }
        // What a writer has once seen stays, and commits can be built on it.
        let seen = reopen(&disk.after_kill(), &history, allowed).map_err(at_stop)?;
        reopen(&disk.after_power_loss(), &history, seen..=seen).map_err(at_stop)?;
        disk.machine().failing = 0..0;
        assert_eq!(work(&disk, seed, seen), STEPS);
        reopen(&disk.after_power_loss(), &history, STEPS..=STEPS).map_err(at_stop)?;
    }
    Ok(())
}

#[test]
fn a_crash_at_any_step_keeps_every_acknowledged_commit() {
    for seed in [1, 2] {
        crash_everywhere(seed, None).unwrap();
    }
}

#[test]
fn the_crash_test_fails_without_any_one_sync() {
    let files = [Part::Journal, Part::Database].map(Sync::File);
    for skipped in files.into_iter().chain([Sync::Folder]) {
        let result = crash_everywhere(1, Some(skipped));
        assert!(result.is_err(), "nothing missed the sync of {skipped:?}");
    }
}

#[test]
fn a_passing_fault_fails_one_statement_and_loses_nothing() {
    let (seed, mut failures) = (1, 0);
    let history = History::new(seed, STEPS);
    let image = heap_image(seed, 0);
    for first in 1..steps_of_a_whole_run(seed, None) {
        // Longer faults reach into the undo, and the next attempts.
        let length = [1, 2, 7][first % 3];
        let disk = SimulatedDisk::new(first as u64, &image);
        disk.machine().failing = first..first + length;
        let context = workload::open(disk.writer().unwrap()).unwrap();
        for done in 0..STEPS {
            while let Err(error) = workload::step(&context, seed, done) {
                failures += 1;
                assert!(error.to_string().contains("simulated fault"), "{error}");
                assert_eq!(history.locate(&context), Ok(done), "fault at {first}");
                // Only a commit whose undo failed too may turn out to have happened.
                let allowed = done..=done + usize::from(length > 1);
                let next = disk.after_kill();
                let seen = reopen(&next, &history, allowed).unwrap();
                reopen(&next.after_power_loss(), &history, seen..=seen).unwrap();
            }
        }
        reopen(&disk.after_power_loss(), &history, STEPS..=STEPS).unwrap();
    }
    assert!(failures > 50, "only {failures} statements failed");
}

#[test]
fn a_full_disk_fails_the_commit_and_keeps_the_last() {
    let history = History::new(1, STEPS);
    let image = heap_image(1, 0);
    let mut stops = std::collections::BTreeSet::new();
    for spare in (0..).step_by(5_000) {
        let disk = SimulatedDisk::new(spare as u64, &image);
        disk.machine().capacity = image.len() + spare;
        let context = workload::open(disk.writer().unwrap()).unwrap();
        let mut steps = (0..STEPS).map(|done| (done, workload::step(&context, 1, done)));
        let Some((done, Err(error))) = steps.find(|(_, result)| result.is_err()) else {
            break;
        };
        stops.insert(done);
        assert!(error.to_string().contains("no storage space"), "{error}");
        assert_eq!(history.locate(&context), Ok(done));
        reopen(&disk.after_power_loss(), &history, done..=done).unwrap();

        disk.machine().capacity = usize::MAX;
        workload::step(&context, 1, done).unwrap();
        assert_eq!(history.locate(&context), Ok(done + 1));
    }
    assert!(stops.len() > 1, "{stops:?}");
}

#[test]
fn a_file_that_was_never_synced_is_before_commits_build_on_it() {
    let disk = SimulatedDisk::new(1, &heap_image(1, 4));
    let _writer = disk.writer().unwrap();
    cannery_storage::Disk::sync_folder(&mut disk.clone()).unwrap();
    for _ in 0..10 {
        reopen(&disk.after_power_loss(), &History::new(1, 4), 4..=4).unwrap();
    }
}

#[test]
fn a_reader_sees_what_recovery_will_give_and_asks_for_no_change() {
    let history = History::new(2, STEPS);
    let image = heap_image(2, 0);
    for stop in 4..steps_of_a_whole_run(2, None) {
        let crashed = SimulatedDisk::new(stop as u64, &image);
        crashed.machine().failing = stop..usize::MAX;
        work(&crashed, 2, 0);
        let disk = crashed.after_power_loss();
        if disk.files().0.is_empty() {
            // The folder had yet to be synced.
            assert!(stop < 5);
            continue;
        }
        let seen = history.locate(&DbmsContext::new(disk.reader().unwrap()));
        assert_eq!(disk.machine().steps, 0);
        assert_eq!(seen, reopen(&disk, &history, 0..=STEPS));
        assert!(seen.is_ok());
    }
}
