//! Which columns have one value among the rows that agree on some terms: those that a key or an equality ties to them.

use std::collections::HashSet;

use cannery_types::__private::{Combination, Type};
use cannery_types::{JoinType, TableSchemaSnapshot};

use crate::literal::are_alike;
use crate::tree::{Column, Kind, Rows, Select, Source, Term};

/// Its primary key, and whatever else is unique and never NULL.
pub(super) fn keys_of_table(table: &TableSchemaSnapshot) -> Vec<Vec<usize>> {
    let columns = &table.columns;
    let positions = 0..columns.len();
    let mut keys = vec![Vec::from_iter(
        positions
            .clone()
            .filter(|position| columns[*position].primary_key),
    )];
    keys.extend(
        positions
            .clone()
            .filter(|position| columns[*position].unique)
            .map(|position| vec![position]),
    );
    for index in table.indexes.iter().filter(|index| index.unique) {
        let key = Vec::from_iter(
            positions
                .clone()
                .filter(|position| index.columns.contains(&columns[*position].name)),
        );
        if key.len() == index.columns.len() {
            keys.push(key);
        }
    }
    keys.retain(|key| !key.is_empty() && key.iter().all(|position| !columns[*position].nullable));
    keys
}

/// Those that it selects of its groups' keys, or of its one source's.
pub(super) fn keys_of_rows(rows: &Rows) -> Vec<Vec<usize>> {
    let ([select], Combination::UnionAll) = (&rows.selects[..], rows.combination) else {
        return Vec::new();
    };
    let output_of = |wanted: &dyn Fn(&Term) -> bool| {
        select
            .outputs
            .iter()
            .position(|output| wanted(&output.term))
    };
    if let Some(grouping) = &select.grouping {
        let written = &grouping.keys[..grouping.written];
        let key: Option<Vec<usize>> = written
            .iter()
            .map(|key| output_of(&|term| term == key))
            .collect();
        return Vec::from_iter(key);
    }
    let [source] = &select.sources[..] else {
        return Vec::new();
    };
    let is_field = |term: &Term, position: usize| {
        term.as_column()
            .is_some_and(|column| column.owner == select.id && column.position == position)
    };
    let selected = |key: &Vec<usize>| {
        key.iter()
            .map(|position| output_of(&|term| is_field(term, *position)))
            .collect()
    };
    source.keys.iter().filter_map(selected).collect()
}

/// Each `column = term` that a condition requires, either way round, where no conversion lets two values pass as one.
fn equalities(condition: Option<&Term>) -> Vec<(&Column, &Term)> {
    let mut found = Vec::new();
    for conjunct in condition.into_iter().flat_map(Term::conjuncts) {
        if let Kind::Call("=", sides) = conjunct.kind()
            && let [a, b] = &sides[..]
            && are_alike(&a.own_type().data_type(), &b.own_type().data_type())
        {
            for (own, other) in [(a, b), (b, a)] {
                let is_blurred =
                    *other.own_type() == Type::Folded && *own.own_type() != Type::Folded;
                found.extend(
                    own.as_column()
                        .filter(|_| !is_blurred)
                        .map(|column| (column, other)),
                );
            }
        }
    }
    found
}

pub(super) struct Known<'s> {
    select: &'s Select,
    terms: HashSet<&'s Term>,
    /// By source and position.
    columns: HashSet<(usize, usize)>,
}

impl<'s> Known<'s> {
    pub(super) fn from(select: &'s Select, terms: &'s [Term]) -> Self {
        let own_columns = terms
            .iter()
            .filter_map(Term::as_column)
            .filter(|column| column.owner == select.id);
        let mut known = Self {
            select,
            terms: terms.iter().collect(),
            columns: own_columns
                .map(|column| (column.source, column.position))
                .collect(),
        };
        // A right or full join brings back rows that the conditions before it have dropped.
        let first = select
            .sources
            .iter()
            .rposition(Source::keeps_unmatched_rows)
            .map_or(0, |last| last + 1);
        let mut required = equalities(select.filter.as_ref());
        for source in select.sources[first..]
            .iter()
            .filter(|source| source.join == JoinType::Inner)
        {
            required.extend(equalities(source.on.as_ref()));
        }
        // A chain of equalities that is longer than this is not followed to its end.
        for _ in 0..=2 * select.sources.len() {
            known.follow(&required, first);
        }
        known
    }

    fn follow(&mut self, required: &[(&Column, &Term)], first_settled: usize) {
        for (column, other) in required {
            if column.owner == self.select.id && self.decides(other) {
                self.columns.insert((column.source, column.position));
            }
        }
        for (place, source) in self.select.sources.iter().enumerate() {
            if self.has_key_of(place) || place >= first_settled && self.has_partner_in(place) {
                self.columns
                    .extend((0..source.fields.len()).map(|position| (place, position)));
            }
        }
    }

    fn has_key_of(&self, place: usize) -> bool {
        let source = &self.select.sources[place];
        // A view's key may be NULL, and so look like the lack of a row.
        if source.view().is_some() && self.select.may_lack(place) {
            return false;
        }
        let is_known = |position: &usize| self.columns.contains(&(place, *position));
        source.keys.iter().any(|key| key.iter().all(is_known))
    }

    /// Whether a left join finds the same row, or none, each time: it looks by a key, and only at what is known.
    fn has_partner_in(&self, place: usize) -> bool {
        let source = &self.select.sources[place];
        let (JoinType::Left, Some(on)) = (source.join, &source.on) else {
            return false;
        };
        let mut pinned = equalities(Some(on));
        pinned.retain(|(column, other)| {
            column.owner == self.select.id && column.source == place && self.decides(other)
        });
        let is_pinned = |position: &usize| {
            pinned
                .iter()
                .any(|(column, _)| column.position == *position)
        };
        source.keys.iter().any(|key| key.iter().all(is_pinned))
            && self.decides_but_for(on, Some(place))
    }

    pub(super) fn decides(&self, term: &Term) -> bool {
        self.decides_but_for(term, None)
    }

    fn decides_but_for(&self, term: &Term, source: Option<usize>) -> bool {
        if self.terms.contains(term) || term.owner().is_some_and(|owner| owner != self.select.id) {
            return true;
        }
        match term.kind() {
            Kind::Column(column) => {
                source == Some(column.source)
                    || self.columns.contains(&(column.source, column.position))
            }
            Kind::Aggregate(_) => false,
            _ => term
                .parts()
                .iter()
                .all(|part| self.decides_but_for(part, source)),
        }
    }
}
