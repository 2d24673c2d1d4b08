//! The keys and aggregates of a grouped query. The engine's rows hold the keys, then the aggregates.

use cannery_types::{AggregateFunction, Query};
use sqlparser::tokenizer::Location;

use super::term::{Aggregate, Term};
use crate::error::{Result, error, unsupported};
use crate::scope::{Column, Scope};

pub(super) struct Groups<'g, 's> {
    scope: &'g Scope<'s>,
    keys: Vec<Column<'s>>,
    aggregates: Vec<(Aggregate<'s>, Location)>,
}

impl<'g, 's> Groups<'g, 's> {
    /// Also gives the position in a row of each selected term. One that is selected twice gets two.
    pub(super) fn new(
        scope: &'g Scope<'s>,
        keys: &[Column<'s>],
        selected: impl Iterator<Item = (Term<'s>, Location)>,
    ) -> Result<(Self, Vec<usize>)> {
        let mut groups = Self {
            scope,
            keys: keys.to_vec(),
            aggregates: Vec::new(),
        };
        let (mut is_taken, mut places) = (vec![false; keys.len()], Vec::new());
        for (term, at) in selected {
            places.push(match term {
                Term::Aggregate(aggregate) => {
                    groups.aggregates.push((aggregate, at));
                    (true, groups.aggregates.len() - 1)
                }
                Term::Column(column) => {
                    let key = groups.key(column, at)?;
                    if std::mem::replace(&mut is_taken[key], true) {
                        groups.keys.push(column);
                        (false, groups.keys.len() - 1)
                    } else {
                        (false, key)
                    }
                }
            });
        }
        let position =
            |(is_aggregate, place)| place + if is_aggregate { groups.keys.len() } else { 0 };
        let positions = places.into_iter().map(position).collect();
        Ok((groups, positions))
    }

    fn key(&self, column: Column<'s>, at: Location) -> Result<usize> {
        self.keys
            .iter()
            .position(|key| *key == column)
            .ok_or_else(|| {
                let name = &column.definition.name;
                error(
                    at,
                    format!("'{name}' must be in GROUP BY or inside an aggregate"),
                )
            })
    }

    /// The engine's name for a term in HAVING or ORDER BY, which need not be selected.
    pub(super) fn label(&mut self, term: Term<'s>, at: Location) -> Result<String> {
        match term {
            Term::Column(column) => self.key(column, at).map(|_| self.scope.label(column)),
            Term::Aggregate(aggregate) => {
                let known = self
                    .aggregates
                    .iter()
                    .position(|(own, _)| *own == aggregate);
                let number = known.unwrap_or(self.aggregates.len());
                self.aggregates
                    .extend(known.is_none().then_some((aggregate, at)));
                Ok(format!("agg{number}"))
            }
        }
    }

    pub(super) fn finish(self, query: &mut Query) -> Result<Vec<AggregateFunction>> {
        query.group_by = self.keys.iter().map(|key| self.scope.label(*key)).collect();
        // Repeats are dropped before rows are grouped, so no other aggregate may need them.
        if let Some((distinct, at)) = self.aggregates.iter().find(|(own, _)| own.is_distinct) {
            let agrees = |(own, _): &(Aggregate<'s>, _)| {
                own.ignores_repeats() && own.column == distinct.column
            };
            if !self.aggregates.iter().all(agrees) {
                let what = "DISTINCT in an aggregate, beside one of all rows or of another column,";
                return Err(unsupported(*at, what));
            }
            query.distinct_by = query.group_by.clone();
            query
                .distinct_by
                .extend(distinct.column.map(|column| self.scope.label(column)));
        }
        Ok(self
            .aggregates
            .iter()
            .map(|(own, _)| own.function(self.scope))
            .collect())
    }
}
