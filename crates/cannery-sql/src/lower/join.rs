//! A join: on two columns where that says it all, and otherwise on a filter.

use cannery_types::{Filter, Join, JoinType};

use super::filter::balanced;
use super::read::{Level, Reader};
use crate::error::Result;
use crate::literal::are_alike;
use crate::tree::{Column, Kind, Source, Term};

impl<'r> Reader<'r, '_> {
    /// Conditions that can wait for the query's filter go to `filters`.
    pub(super) fn join(&mut self, place: usize, filters: &mut Vec<Filter>) -> Result<Join> {
        let sources = &self.select.sources;
        let source = &sources[place];
        let names = &self.sources[place];
        let mut join = Join::new(source.join, &names.table, "", "");
        join.alias = Some(names.label.clone()).filter(|label| *label != names.table);

        let mut conditions = source.on.as_ref().map(Term::conjuncts).unwrap_or_default();
        // They mean the same there only if no later join brings back what they drop.
        let can_wait = source.join == JoinType::Inner
            && !sources[place..].iter().any(Source::keeps_unmatched_rows);
        let pair = conditions
            .iter()
            .enumerate()
            .find_map(|(number, condition)| Some((number, self.pair_in(condition, place)?)));
        let Some((number, (earlier, own))) = pair.filter(|_| can_wait || conditions.len() == 1)
        else {
            join.on = Some(match &source.on {
                Some(on) => self.filter(on, Level::Rows)?,
                None => Filter::All,
            });
            return Ok(join);
        };
        join.left_column = self.label(earlier);
        join.right_column = names.columns[own.position].clone();
        conditions.remove(number);
        let mut waiting = Vec::new();
        for condition in conditions {
            waiting.push(self.filter(condition, Level::Rows)?);
        }
        filters.extend(balanced(waiting, Filter::and));
        Ok(join)
    }

    /// A column of an earlier source, and one of the source at `place`, that the condition equates.
    fn pair_in(&self, condition: &'r Term, place: usize) -> Option<(&'r Column, &'r Column)> {
        let Kind::Call("=", sides) = condition.kind() else {
            return None;
        };
        let [left, right] = &sides[..] else {
            return None;
        };
        let a = left
            .as_column()
            .filter(|column| column.owner == self.select.id)?;
        let b = right
            .as_column()
            .filter(|column| column.owner == self.select.id)?;
        if !are_alike(&left.own_type().data_type(), &right.own_type().data_type())
            || (a.source == place) == (b.source == place)
        {
            return None;
        }
        Some(if b.source == place { (a, b) } else { (b, a) })
    }
}
