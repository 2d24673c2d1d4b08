//! Sorts rows, keeping no more than are wanted.

use cannery_types::Value;

use crate::error::Result;
use crate::format::{Prefilter, key};
use crate::plan::{Order, Plan, Source, Tuple, sorted_positions, sorting_cost};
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
    /// The scan to tell which rows it need not send.
    source: Option<&'o Source<'o>>,
}

impl<'o> Sorter<'o> {
    pub(super) fn new(order: &'o Order, wanted: Option<usize>) -> Self {
        Self {
            order,
            wanted: wanted.unwrap_or(usize::MAX).max(1),
            rows: Vec::new(),
            has_threshold: false,
            key: Vec::new(),
            source: None,
        }
    }

    /// For a sort that gets every row of `plan`.
    pub(super) fn guiding(self, plan: &'o Plan<'_>) -> Self {
        // Without a row of the first table, its partners would seem to have none.
        let keeps_partners = plan
            .sources
            .iter()
            .any(|source| source.join.is_some_and(|join| join.keeps_right()));
        Self {
            source: plan.sources.first().filter(|_| !keeps_partners),
            ..self
        }
    }

    fn prefilter(&self, source: &Source<'_>) -> Option<Prefilter> {
        let term = self
            .order
            .terms
            .first()
            .filter(|term| term.column.source == 0 && term.kind.is_integer())?;
        let (terms, _) = self
            .order
            .split(&self.rows.get(self.wanted - 1)?.key)
            .ok()?;
        let column = &source.table.columns()[term.column.column];
        let last = key::read(&column.data_type, &mut &terms.first()?[..])
            .ok()?
            .as_integer()?;
        let bounds = match (term.descending != self.order.reversed, column.nullable) {
            (true, _) => (last, i128::MAX),
            (false, false) => (i128::MIN, last),
            // NULL comes first, and a prefilter takes it for zero.
            (false, true) => (i128::MIN, last.max(0)),
        };
        source
            .table
            .layouts
            .last()?
            .prefilter(term.column.column, bounds)
    }

    /// The row's sort key if it may be among the wanted ones. Then [`keep`](Self::keep) it.
    #[inline]
    pub(super) fn consider(
        &mut self,
        session: &mut Session<'_, '_>,
        tuple: &Tuple<'_>,
    ) -> Result<Option<&[u8]>> {
        self.order.write_terms(session, tuple, &mut self.key)?;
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

    pub(super) fn keep(&mut self, session: &mut Session<'_, '_>, values: Vec<Value>) -> Result<()> {
        let row = SortedRow {
            key: self.key.clone(),
            values,
        };
        session.meter.hold(row.size())?;
        self.rows.push(row);
        if self.rows.len() >= self.wanted.saturating_mul(2) {
            self.sort(session)?;
            self.has_threshold = true;
            if let Some(source) = self.source
                && let Some(prefilter) = self.prefilter(source)
            {
                source
                    .contenders
                    .get_or_init(|| prefilter.into())
                    .set(prefilter);
            }
        }
        Ok(())
    }

    fn sort(&mut self, session: &mut Session<'_, '_>) -> Result<()> {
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

    pub(super) fn finish(mut self, session: &mut Session<'_, '_>) -> Result<Vec<SortedRow>> {
        self.sort(session).map(|()| self.rows)
    }
}
