//! Keeps the indexes of words and of lists' items in step with the rows.

use cannery_storage::Tree;
use cannery_types::Value;

use super::meter::LOOKUP_COST;
use super::store::RowStore;
use super::table::Table;
use super::write::Versions;
use crate::error::{Result, corrupt};
use crate::format::terms::{Terms, key_of_term};
use crate::format::{Cell, key};

pub(crate) struct TermIndex {
    pub(crate) tree: Tree,
    pub(crate) column: usize,
    pub(crate) terms: Terms,
}

pub(crate) fn entry_of(term: &[u8], row_key: &[u8]) -> Vec<u8> {
    key::join(&key_of_term(term), row_key)
}

impl RowStore<'_> {
    /// In order, each once.
    pub(crate) fn terms_of(&mut self, terms: &Terms, cell: Cell<'_>) -> Result<Vec<Vec<u8>>> {
        self.spend(terms.cost(cell))?;
        Ok(terms.of(cell))
    }

    pub(crate) fn terms_in(
        &mut self,
        index: &TermIndex,
        row: Option<&[Value]>,
    ) -> Result<Vec<Vec<u8>>> {
        match row {
            Some(row) => self.terms_of(&index.terms, Cell::of(&row[index.column])),
            None => Ok(Vec::new()),
        }
    }

    /// For a row that the index does not have yet.
    pub(crate) fn add_terms(&mut self, index: &TermIndex, key: &[u8], row: &[Value]) -> Result<()> {
        self.replace_terms_in(
            index,
            key,
            Versions {
                old: None,
                new: Some(row),
            },
        )
    }

    #[inline(never)]
    pub(super) fn replace_terms(
        &mut self,
        table: &Table,
        key: &[u8],
        versions: Versions<'_>,
    ) -> Result<()> {
        for index in &table.term_indexes {
            if versions.differ_in(&[index.column]) {
                self.replace_terms_in(index, key, versions)?;
            }
        }
        Ok(())
    }

    fn replace_terms_in(
        &mut self,
        index: &TermIndex,
        key: &[u8],
        versions: Versions<'_>,
    ) -> Result<()> {
        let old = self.terms_in(index, versions.old)?;
        let new = self.terms_in(index, versions.new)?;
        for gone in old.iter().filter(|term| new.binary_search(term).is_err()) {
            self.spend(LOOKUP_COST)?;
            if !index.tree.remove(self.pager, &entry_of(gone, key))? {
                return Err(corrupt("an index lacks a row's entry"));
            }
        }
        for added in new.iter().filter(|term| old.binary_search(term).is_err()) {
            self.spend(LOOKUP_COST)?;
            index.tree.insert(self.pager, &entry_of(added, key), &[])?;
        }
        Ok(())
    }
}
