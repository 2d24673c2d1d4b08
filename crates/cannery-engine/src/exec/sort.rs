//! Sorts rows, keeping no more than are wanted.

use cannery_types::Value;

use crate::fault::Res;
use crate::plan::{Order, Tuple, sorted_positions, sorting_cost};
use crate::session::{Session, heap_size};

#[derive(Default)]
pub(super) struct SortedRow {
    pub(super) key: Vec<u8>,
    pub(super) values: Vec<Value>,
}

impl SortedRow {
    fn size(&self) -> usize {
        64 + self.key.len() + heap_size(&self.values)
    }
}

/// Gathers rows until it has twice the number wanted, then drops the worse half. From then on most rows are turned
/// away by one comparison with the last one kept.
pub(super) struct Sorter<'o> {
    order: &'o Order,
    wanted: usize,
    rows: Vec<SortedRow>,
    /// Whether the row at `wanted - 1` is the last of the best so far.
    has_threshold: bool,
    key: Vec<u8>,
}

impl<'o> Sorter<'o> {
    pub(super) fn new(order: &'o Order, wanted: Option<usize>) -> Self {
        Self {
            order,
            wanted: wanted.unwrap_or(usize::MAX).max(1),
            rows: Vec::new(),
            has_threshold: false,
            key: Vec::new(),
        }
    }

    /// The row's sort key if it may be among the wanted ones. Then [`keep`](Self::keep) it.
    #[inline]
    pub(super) fn consider(
        &mut self,
        session: &mut Session<'_, '_>,
        tuple: &Tuple<'_>,
    ) -> Res<Option<&[u8]>> {
        self.order.write_terms(tuple, &mut self.key)?;
        session.spend(self.order.comparison_cost(self.key.len()) + 10 * self.key.len())?;
        let threshold = self.has_threshold.then(|| &self.rows[self.wanted - 1].key);
        if threshold.is_some_and(|threshold| self.order.is_surely_after(&self.key, threshold)) {
            return Ok(None);
        }
        tuple.write_identity(&mut self.key);
        Ok(Some(&self.key[..]).filter(|key| {
            threshold.is_none_or(|threshold| self.order.compare(key, threshold).is_lt())
        }))
    }

    pub(super) fn keep(&mut self, session: &mut Session<'_, '_>, values: Vec<Value>) -> Res<()> {
        let row = SortedRow {
            key: self.key.clone(),
            values,
        };
        session.meter.hold(row.size())?;
        self.rows.push(row);
        if self.rows.len() >= self.wanted.saturating_mul(2) {
            self.sort(session)?;
            self.has_threshold = true;
        }
        Ok(())
    }

    fn sort(&mut self, session: &mut Session<'_, '_>) -> Res<()> {
        let (rows, order) = (&mut self.rows, self.order);
        let key_bytes = rows.iter().map(|row| row.key.len()).sum::<usize>() / rows.len().max(1);
        session.spend(sorting_cost(rows.len(), order.comparison_cost(key_bytes)))?;
        let positions = sorted_positions(rows.len(), &|a, b| {
            order.compare(&rows[a].key, &rows[b].key)
        });
        let (kept, dropped) = positions.split_at(self.wanted.min(positions.len()));
        dropped
            .iter()
            .for_each(|position| session.meter.release(rows[*position].size()));
        *rows = kept
            .iter()
            .map(|position| std::mem::take(&mut rows[*position]))
            .collect();
        Ok(())
    }

    pub(super) fn finish(mut self, session: &mut Session<'_, '_>) -> Res<Vec<SortedRow>> {
        self.sort(session).map(|()| self.rows)
    }
}
