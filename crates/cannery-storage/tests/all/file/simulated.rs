//! A disk that fails on request, and on a power loss drops, tears and reorders whatever was not synced.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};

use cannery::MemoryResult;
use cannery_storage::{Disk, FileMemoryProvider, Part};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};

#[derive(Clone)]
enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
}

impl Change {
    fn end(&self) -> usize {
        match self {
            Self::Write(at, bytes) => at + bytes.len(),
            Self::Resize(length) => *length,
        }
    }

    fn apply(&self, file: &mut Vec<u8>) {
        file.extend_from_slice(&vec![0; self.end().saturating_sub(file.len())]);
        match self {
            Self::Write(at, bytes) => file[*at..self.end()].copy_from_slice(bytes),
            Self::Resize(length) => file.truncate(*length),
        }
    }
}

#[derive(Clone, Default)]
struct File {
    visible: Vec<u8>,
    stored: Vec<u8>,
    unsynced: Vec<Change>,
}

impl File {
    fn change(&mut self, change: Change) {
        change.apply(&mut self.visible);
        self.unsynced.push(change);
    }

    /// As on Linux, writes that a failed sync gave up on stay visible, and no later sync stores them.
    fn sync(&mut self, mut is_stored: impl FnMut() -> bool) {
        for change in self.unsynced.drain(..) {
            match change {
                Change::Write(..) if !is_stored() => {
                    Change::Resize(change.end().max(self.stored.len())).apply(&mut self.stored);
                }
                _ => change.apply(&mut self.stored),
            }
        }
    }

    fn after_power_loss(&self, random: &mut StdRng) -> Self {
        let piece = *[333, 512, 4096, 1 << 20].choose(random).unwrap();
        let mut pieces = Vec::new();
        for change in &self.unsynced {
            match change {
                Change::Write(at, bytes) => pieces.extend(
                    (bytes.chunks(piece).enumerate())
                        .map(|(index, bytes)| Change::Write(at + index * piece, bytes.into())),
                ),
                resize => pieces.push(resize.clone()),
            }
        }
        pieces.shuffle(random);
        let survival = *[0.0, 0.5, 0.5, 0.9, 1.0].choose(random).unwrap();
        let mut stored = self.stored.clone();
        for piece in pieces.iter().filter(|_| random.random_bool(survival)) {
            piece.apply(&mut stored);
        }
        Self {
            visible: stored.clone(),
            stored,
            unsynced: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sync {
    File(Part),
    Folder,
}

pub struct Machine {
    random: StdRng,
    database: File,
    is_database_named: bool,
    /// What the journal's name has stood for since the folder was synced. The last is visible.
    journals: Vec<Option<File>>,
    /// How many changes and syncs have been asked for.
    pub steps: usize,
    pub failing: Range<usize>,
    /// The room for both files together.
    pub capacity: usize,
    /// A sync that does nothing, as if the code left it out.
    pub skipped: Option<Sync>,
}

impl Machine {
    fn step(&mut self) -> io::Result<()> {
        self.steps += 1;
        if self.failing.contains(&(self.steps - 1)) {
            return Err(io::Error::other("simulated fault"));
        }
        Ok(())
    }

    fn journal(&self) -> Option<&File> {
        self.journals.last().unwrap().as_ref()
    }

    fn file(&mut self, part: Part) -> io::Result<&mut File> {
        let journal = self.journals.last_mut().unwrap().as_mut();
        match part {
            Part::Database => Ok(&mut self.database),
            Part::Journal => journal.ok_or(ErrorKind::NotFound.into()),
        }
    }
}

#[derive(Clone)]
pub struct SimulatedDisk(Arc<Mutex<Machine>>);

impl SimulatedDisk {
    /// With a file that has just been made, and not synced.
    pub fn new(seed: u64, image: &[u8]) -> Self {
        let mut database = File::default();
        database.change(Change::Write(0, image.into()));
        Self(Arc::new(Mutex::new(Machine {
            random: StdRng::seed_from_u64(seed),
            database,
            is_database_named: false,
            journals: vec![None],
            steps: 0,
            failing: 0..0,
            capacity: usize::MAX,
            skipped: None,
        })))
    }

    pub fn machine(&self) -> MutexGuard<'_, Machine> {
        self.0.lock().unwrap()
    }

    pub fn writer(&self) -> MemoryResult<FileMemoryProvider> {
        FileMemoryProvider::on_disk(self.clone(), "the disk".into(), true)
    }

    pub fn reader(&self) -> MemoryResult<FileMemoryProvider> {
        FileMemoryProvider::on_disk(self.clone(), "the disk".into(), false)
    }

    /// The database file and its journal.
    pub fn files(&self) -> (Vec<u8>, Option<Vec<u8>>) {
        let machine = self.machine();
        let journal = machine.journal().map(|file| file.visible.clone());
        (machine.database.visible.clone(), journal)
    }

    /// A disk that works, as the next process would find this one if the present one were killed now.
    pub fn after_kill(&self) -> Self {
        let mut machine = self.machine();
        Self(Arc::new(Mutex::new(Machine {
            random: StdRng::from_rng(&mut machine.random),
            database: machine.database.clone(),
            journals: machine.journals.clone(),
            steps: 0,
            failing: 0..0,
            ..*machine
        })))
    }

    pub fn after_power_loss(&self) -> Self {
        let disk = self.after_kill();
        let mut guard = disk.machine();
        let machine = &mut *guard;
        let random = &mut machine.random;
        machine.database = if machine.is_database_named || random.random() {
            machine.database.after_power_loss(random)
        } else {
            File::default()
        };
        let journal = machine.journals.choose(random).unwrap().as_ref();
        machine.journals = vec![journal.map(|file| file.after_power_loss(random))];
        drop(guard);
        disk
    }
}

impl Disk for SimulatedDisk {
    fn length(&mut self) -> io::Result<u64> {
        Ok(self.machine().database.visible.len() as u64)
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let (machine, at) = (self.machine(), offset as usize);
        let bytes = machine.database.visible.get(at..at + buffer.len());
        buffer.copy_from_slice(bytes.ok_or(ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn read_journal(&mut self) -> io::Result<Option<Vec<u8>>> {
        Ok(self.files().1)
    }

    fn create_journal(&mut self) -> io::Result<()> {
        self.remove_journal()?;
        let mut machine = self.machine();
        machine.step()?;
        machine.journals.push(Some(File::default()));
        Ok(())
    }

    fn remove_journal(&mut self) -> io::Result<()> {
        let mut machine = self.machine();
        machine.step()?;
        machine.journals.push(None);
        Ok(())
    }

    /// One that fails has written a part.
    fn write(&mut self, part: Part, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let (mut machine, at) = (self.machine(), offset as usize);
        let mut result = machine.step();
        let mut length = match result {
            Ok(()) => bytes.len(),
            Err(_) => machine.random.random_range(0..=bytes.len()),
        };
        let journal = machine.journal().map_or(0, |file| file.visible.len());
        let others = machine.database.visible.len() + journal - machine.file(part)?.visible.len();
        let room = machine.capacity.saturating_sub(others + at);
        if length > room {
            (length, result) = (room, Err(ErrorKind::StorageFull.into()));
        }
        if length > 0 {
            let change = Change::Write(at, bytes[..length].into());
            machine.file(part)?.change(change);
        }
        result
    }

    fn truncate(&mut self, part: Part, length: u64) -> io::Result<()> {
        let mut machine = self.machine();
        machine.step()?;
        machine.file(part)?.change(Change::Resize(length as usize));
        Ok(())
    }

    fn sync(&mut self, part: Part) -> io::Result<()> {
        let mut machine = self.machine();
        // Faults without end stand for a process that has died, whose syncs never begin.
        let is_dead = machine.failing.end == usize::MAX;
        let result = machine.step();
        let mut random = StdRng::from_rng(&mut machine.random);
        if machine.skipped != Some(Sync::File(part)) && (result.is_ok() || !is_dead) {
            let file = machine.file(part)?;
            file.sync(|| result.is_ok() || random.random());
        }
        result
    }

    fn sync_folder(&mut self) -> io::Result<()> {
        let mut machine = self.machine();
        machine.step()?;
        if machine.skipped != Some(Sync::Folder) {
            machine.is_database_named = true;
            machine.journals = vec![machine.journals.pop().unwrap()];
        }
        Ok(())
    }
}
