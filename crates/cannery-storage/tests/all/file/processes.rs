//! Real writer processes that are killed, or run out of room. Each test runs this binary again as its writer.

use std::env;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use cannery::prelude::*;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::workload::{self, History};
use super::{folder_of, scratch};

const FILE_VARIABLE: &str = "CANNERY_TEST_WRITER_FILE";
const SEED: u64 = 1;
const STEPS: usize = 60;

/// In a writer process, works until the end or an error, reports each step, and exits.
fn write_if_asked() {
    let Some(path) = env::var_os(FILE_VARIABLE) else {
        return;
    };
    let context = workload::open(FileMemoryProvider::new(path).unwrap()).unwrap();
    let mut done = workload::steps_done(&workload::notes(&context).unwrap());
    println!("\ndone {done}");
    while done < STEPS && workload::step(&context, SEED, done).is_ok() {
        done += 1;
        println!("done {done}");
    }
    assert_eq!(History::new(SEED, done).locate(&context), Ok(done));
    std::process::exit(0);
}

/// The process, and the counts of steps that it acknowledges.
fn start(
    mut command: Command,
    test: &str,
    path: &Path,
) -> (Child, impl Iterator<Item = usize> + use<>) {
    let mut child = command
        .args([
            "--exact",
            &format!("file::processes::{test}"),
            "--nocapture",
        ])
        .env(FILE_VARIABLE, path)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let counts = lines.filter_map(|line| line.unwrap().strip_prefix("done ")?.parse().ok());
    (child, counts)
}

fn first_pages(path: &Path) -> [u8; 32_768] {
    let mut pages = [0; _];
    File::open(path).unwrap().read_exact(&mut pages).unwrap();
    pages
}

#[test]
fn a_killed_writer_loses_no_acknowledged_commit() {
    write_if_asked();
    let history = History::new(SEED, STEPS);
    let mut random = StdRng::seed_from_u64(SEED);
    let (_folder, path) = scratch();
    for round in 0..60 {
        let (mut child, mut counts) = start(
            Command::new(env::current_exe().unwrap()),
            "a_killed_writer_loses_no_acknowledged_commit",
            &path,
        );
        let first = counts.next().unwrap();
        std::thread::sleep(Duration::from_micros(random.random_range(0..15_000)));
        // Windows lets no one read a locked file.
        if cfg!(unix) && round % 3 != 0 {
            // Little of a writer's time goes to changing the file, so most kills wait for that.
            let start = first_pages(&path);
            while first_pages(&path) == start && child.try_wait().unwrap().is_none() {}
        }
        child.kill().unwrap();
        child.wait().unwrap();
        let acknowledged = counts.last().unwrap_or(first);

        let before = folder_of(&path);
        let reader = FileMemoryProvider::open_read_only(&path).unwrap();
        let done = history.locate(&DbmsContext::new(reader)).unwrap();
        assert!((acknowledged..=acknowledged + 1).contains(&done));
        assert!(folder_of(&path) == before);
        // Otherwise the next process recovers.
        if round % 2 == 0 || done == STEPS {
            let writer = FileMemoryProvider::new(&path).unwrap();
            assert_eq!(history.locate(&DbmsContext::new(writer)), Ok(done));
        }
        if done == STEPS {
            fs::remove_file(&path).unwrap();
        }
    }
}

#[cfg(unix)]
#[test]
fn a_file_that_cannot_grow_keeps_its_last_commit() {
    write_if_asked();
    let (_folder, path) = scratch();
    let mut limited = Command::new("sh");
    // 100 KiB, in blocks of 512 bytes: the second unit of 64 KiB is cut off.
    limited.args(["-c", r#"trap '' XFSZ; ulimit -f 200; exec "$0" "$@""#]);
    limited.arg(env::current_exe().unwrap());
    let test = "a_file_that_cannot_grow_keeps_its_last_commit";
    let (mut child, counts) = start(limited, test, &path);
    let done = counts.last().unwrap();
    assert!(child.wait().unwrap().success());
    assert!(done < STEPS);
    // The file alone is whole again, with no help from its journal.
    let image = fs::read(&path).unwrap();
    assert_eq!(image.len(), 65_536);
    let context = DbmsContext::new(HeapMemoryProvider::from(image));
    assert_eq!(History::new(SEED, done).locate(&context), Ok(done));
}
