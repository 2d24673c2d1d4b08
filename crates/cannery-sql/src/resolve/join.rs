//! The conditions of joins. They are resolved once all the sources are known, since one may name a later source.

use std::ops::Range;

use cannery_types::__private::Function;
use cannery_types::JoinType;
use sqlparser::ast::{self, Ident, JoinConstraint, JoinOperator};
use sqlparser::tokenizer::Location;

use super::comparison::compare;
use super::function::call;
use super::scope::{Scope, named, only_one};
use crate::error::{Result, error, unsupported, unsupported_but};
use crate::tree::{Source, Term};

/// One JOIN.
pub(super) struct Step<'q> {
    kind: JoinType,
    constraint: &'q JoinConstraint,
    /// Those that it brings in: one, or those in its parentheses.
    sources: Range<usize>,
    at: Location,
}

fn kind_of(operator: &JoinOperator) -> Option<(JoinType, &JoinConstraint)> {
    Some(match operator {
        JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => {
            (JoinType::Inner, on)
        }
        JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (JoinType::Left, on),
        JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (JoinType::Right, on),
        JoinOperator::FullOuter(on) => (JoinType::Full, on),
        _ => return None,
    })
}

impl<'q> Step<'q> {
    pub(super) fn new(join: &'q ast::Join, sources: Range<usize>, at: Location) -> Result<Self> {
        let Some((kind, constraint)) = kind_of(&join.join_operator) else {
            return Err(unsupported(at, "this kind of join"));
        };
        if sources.len() > 1 && kind != JoinType::Inner {
            return Err(unsupported_but(
                at,
                "an outer join to a join in parentheses",
                "make that a subquery",
            ));
        }
        Ok(Self {
            kind,
            constraint,
            sources,
            at,
        })
    }

    pub(super) fn is_plain(&self) -> bool {
        self.kind == JoinType::Inner
            && matches!(
                self.constraint,
                JoinConstraint::On(_) | JoinConstraint::None
            )
    }
}

impl Scope<'_> {
    /// Gives the conditions that have to wait for WHERE.
    pub(super) fn join_all(&mut self, steps: &[Step<'_>]) -> Result<Vec<Term>> {
        for step in steps {
            self.sources[step.sources.end - 1].join = step.kind;
        }
        let mut waiting = Vec::new();
        for step in steps {
            self.reveal_up_to(step.sources.end, step.at);
            let mut conditions = self.conditions_of(step)?;
            // After the next join, the same words may mean other columns.
            self.subqueries.get_mut().clear();
            let last = step.sources.end - 1;
            if let Some(later) = conditions
                .iter()
                .find_map(|condition| self.column_after(last, condition))
            {
                if step.kind != JoinType::Inner
                    || self.sources[last..]
                        .iter()
                        .any(Source::keeps_unmatched_rows)
                {
                    return Err(error(
                        later.at,
                        "in an outer join, or before a RIGHT or FULL one, ON cannot read a later table",
                    ));
                }
                waiting.append(&mut conditions);
            }
            conditions.splice(..0, self.sources[last].on.take());
            if !conditions.is_empty() {
                self.sources[last].on = Some(Term::joined("and", conditions, step.at)?);
            }
        }
        self.reveal_up_to(self.sources.len(), self.context.start);
        Ok(waiting)
    }

    fn column_after<'t>(&self, source: usize, condition: &'t Term) -> Option<&'t Term> {
        condition.find(&|part| {
            part.as_column()
                .is_some_and(|column| column.owner == self.id && column.source > source)
        })
    }

    fn conditions_of(&mut self, step: &Step<'_>) -> Result<Vec<Term>> {
        let first = self.first_columns[step.sources.start];
        let names = match step.constraint {
            JoinConstraint::None => Vec::new(),
            JoinConstraint::On(on) => {
                return Ok(Vec::from_iter(self.row_condition(Some(on), "ON")?));
            }
            JoinConstraint::Using(names) => names
                .iter()
                .map(|name| self.context.ident(name).cloned())
                .collect::<Result<_>>()?,
            JoinConstraint::Natural => self.shared_names(first, step.at),
            JoinConstraint::UsingAlias(..) => {
                return Err(unsupported(step.at, "an alias after USING"));
            }
        };
        let mut conditions = Vec::new();
        for name in &names {
            conditions.push(self.merge(name, first, step.kind)?);
        }
        Ok(conditions)
    }

    /// Those that the columns from `first` on share with earlier ones.
    fn shared_names(&self, first: usize, at: Location) -> Vec<Ident> {
        let (earlier, later) = self.columns.split_at(first);
        let mut names = Vec::new();
        for column in later {
            if earlier
                .iter()
                .any(|own| own.name.eq_ignore_ascii_case(&column.name))
            {
                names.push(Ident::with_span(at.span_to(at), &column.name));
            }
        }
        names
    }

    /// Makes one column of the two with this name, of which the later is at `first` or after. Gives their equality.
    fn merge(&mut self, name: &Ident, first: usize, kind: JoinType) -> Result<Term> {
        let at = name.span.start;
        let place_in = |range: Range<usize>| {
            let found = named(
                name,
                range.map(|place| (place, &self.columns[place])),
                |(_, column)| &column.name,
            );
            // As in SQLite, it takes the first of several.
            only_one(Vec::from_iter(found.first()), name, "column").map(|(place, _)| *place)
        };
        let earlier = place_in(0..first)?;
        let later = place_in(first..self.columns.len())?;
        let right = self.columns.remove(later).term.written_at(at);
        let left = self.columns[earlier].term.written_at(at);
        self.columns[earlier].term = match kind {
            JoinType::Inner | JoinType::Left => left.clone(),
            JoinType::Right => right.clone(),
            JoinType::Full => call(Function::Coalesce, vec![left.clone(), right.clone()], at)?,
        };
        compare(left, "=", right)
    }
}
