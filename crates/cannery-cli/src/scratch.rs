//! A read-only file with room to scribble.
//!
//! Binding a schema may tidy the stored catalog, even for a read. Those few pages stay in memory, and the file is
//! never written.

use cannery::{FileMemoryProvider, MemoryProvider, MemoryResult};

pub(crate) struct Scratch {
    file: FileMemoryProvider,
    size: u64,
    /// Each write after its offset, oldest first.
    writes: Vec<(u64, Vec<u8>)>,
}

impl Scratch {
    pub(crate) fn over(file: FileMemoryProvider) -> Self {
        Self {
            size: file.size(),
            file,
            writes: Vec::new(),
        }
    }
}

impl MemoryProvider for Scratch {
    const PAGE_SIZE: u64 = FileMemoryProvider::PAGE_SIZE;

    fn size(&self) -> u64 {
        self.size
    }

    fn grow(&mut self, new_pages: u64) -> MemoryResult<u64> {
        let size = self
            .size
            .saturating_add(new_pages.saturating_mul(Self::PAGE_SIZE));
        Ok(std::mem::replace(&mut self.size, size))
    }

    fn read(&mut self, offset: u64, buf: &mut [u8]) -> MemoryResult<()> {
        let in_file = self
            .file
            .size()
            .saturating_sub(offset)
            .min(buf.len() as u64);
        let (stored, grown) = buf.split_at_mut(in_file as usize);
        if !stored.is_empty() {
            self.file.read(offset, stored)?;
        }
        grown.fill(0);
        for (start, bytes) in &self.writes {
            let (from, to) = (
                offset.max(*start),
                (offset + buf.len() as u64).min(start + bytes.len() as u64),
            );
            if from < to {
                let after = |base: u64| (from - base) as usize..(to - base) as usize;
                buf[after(offset)].copy_from_slice(&bytes[after(*start)]);
            }
        }
        Ok(())
    }

    fn write(&mut self, offset: u64, buf: &[u8]) -> MemoryResult<()> {
        self.writes.push((offset, buf.into()));
        Ok(())
    }
}
