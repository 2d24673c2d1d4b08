//! A memory that the test can look into and make fail, and what the tests share.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use cannery_storage::{Audit, Cursor, MemoryProvider, Pager, Tree};
use cannery_types::{MemoryError, MemoryResult};
use rand::prelude::*;

pub type Model = BTreeMap<Vec<u8>, Vec<u8>>;
pub type Result<T> = std::result::Result<T, Box<MemoryError>>;

#[derive(Default)]
pub struct State {
    pub bytes: Vec<u8>,
    /// Each call fails with this chance.
    pub faults: Option<(StdRng, f64)>,
}

#[derive(Clone, Default)]
pub struct Memory<const RELIABLE: bool>(pub Rc<RefCell<State>>);

impl<const RELIABLE: bool> Memory<RELIABLE> {
    pub fn of(bytes: Vec<u8>) -> Self {
        Self(Rc::new(RefCell::new(State {
            bytes,
            faults: None,
        })))
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.0.borrow().bytes.clone()
    }

    pub fn new_tree(&self) -> (Pager, Tree) {
        let mut pager = Pager::new(self.clone());
        assert!(!pager.open().unwrap());
        pager.format();
        let tree = Tree::create(&mut pager).unwrap();
        pager.commit().unwrap();
        (pager, tree)
    }

    fn maybe_fail(&self) -> MemoryResult<()> {
        let fails = self
            .0
            .borrow_mut()
            .faults
            .as_mut()
            .is_some_and(|(rng, chance)| rng.random_bool(*chance));
        if fails {
            Err(MemoryError::ProviderError("injected".into()))
        } else {
            Ok(())
        }
    }
}

impl<const R: bool> MemoryProvider for Memory<R> {
    const PAGE_SIZE: u64 = 65_536;
    const RELIABLE: bool = R;

    fn size(&self) -> u64 {
        self.0.borrow().bytes.len() as u64
    }

    fn grow(&mut self, pages: u64) -> MemoryResult<u64> {
        self.maybe_fail()?;
        let before = self.size();
        self.0
            .borrow_mut()
            .bytes
            .extend(vec![0; (pages * Self::PAGE_SIZE) as usize]);
        Ok(before)
    }

    fn read(&mut self, offset: u64, buf: &mut [u8]) -> MemoryResult<()> {
        self.maybe_fail()?;
        buf.copy_from_slice(&self.0.borrow().bytes[offset as usize..][..buf.len()]);
        Ok(())
    }

    fn write(&mut self, offset: u64, buf: &[u8]) -> MemoryResult<()> {
        // A failed write is torn.
        let result = self.maybe_fail();
        let written = if result.is_ok() {
            buf
        } else {
            &buf[..buf.len() / 2]
        };
        self.0.borrow_mut().bytes[offset as usize..][..written.len()].copy_from_slice(written);
        result
    }
}

pub fn audit(pager: &mut Pager, trees: &[Tree]) -> Result<()> {
    let mut audit = Audit::new(pager, trees.to_vec())?;
    while !audit.step(pager)? {}
    Ok(())
}

pub fn contents(pager: &mut Pager, tree: Tree, forward: bool) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let mut cursor = if forward {
        Cursor::at_or_after(pager, tree, &[])?
    } else {
        Cursor::before(pager, tree, None)?
    };
    let mut entries = Vec::new();
    while let Some(entry) = cursor.entry()? {
        entries.push((entry.key.to_vec(), entry.value(pager)?));
        cursor.step(pager, forward)?;
    }
    Ok(entries)
}

pub fn assert_holds(pager: &mut Pager, tree: Tree, model: &Model) {
    assert!(
        contents(pager, tree, true)
            .unwrap()
            .into_iter()
            .eq(model.clone())
    );
    assert!(
        contents(pager, tree, false)
            .unwrap()
            .into_iter()
            .eq(model.clone().into_iter().rev())
    );
    assert_eq!(tree.entries(pager).unwrap(), model.len() as u64);
    audit(pager, &[tree]).unwrap();
}
