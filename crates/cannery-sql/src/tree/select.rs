//! A select, and the rows of one or several under a name.

use std::collections::HashSet;
use std::rc::Rc;

use cannery_types::__private::{Combination, DEPTH_OF_A_JOIN, DEPTH_OF_A_SELECT, Type};
use cannery_types::{JoinType, OrderDirection};
use sqlparser::tokenizer::Location;

use super::{Column, Kind, SelectId, Term};
use crate::error::Result;

/// Those that a filter may put above an expression: one to hold it, and a NOT.
const LEVELS_OF_A_FILTER: usize = 2;

pub(crate) struct Select {
    pub(crate) id: SelectId,
    pub(crate) at: Location,
    pub(crate) sources: Vec<Source>,
    pub(crate) filter: Option<Term>,
    pub(crate) grouping: Option<Grouping>,
    pub(crate) outputs: Vec<Output>,
    pub(crate) is_distinct: bool,
    pub(crate) order: Vec<(Term, OrderDirection)>,
    pub(crate) limit: Option<usize>,
    pub(crate) offset: Option<usize>,
}

pub(crate) struct Grouping {
    /// Those of GROUP BY, and then the columns that depend on them.
    pub(crate) keys: Vec<Term>,
    /// How many are those of GROUP BY.
    pub(crate) written: usize,
    pub(crate) having: Option<Term>,
}

#[derive(Clone)]
pub(crate) struct Output {
    pub(crate) name: String,
    pub(crate) term: Term,
}

/// A table or a view after FROM or JOIN.
pub(crate) struct Source {
    pub(crate) origin: Origin,
    /// What the statement calls it, which may be nothing.
    pub(crate) name: String,
    pub(crate) fields: Vec<Field>,
    /// Sets of fields in which no two rows are alike.
    pub(crate) keys: Vec<Vec<usize>>,
    /// Inner for the first source.
    pub(crate) join: JoinType,
    pub(crate) on: Option<Term>,
}

pub(crate) enum Origin {
    Table(String),
    View(Rc<Relation>),
}

#[derive(Clone)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) own: Type,
    pub(crate) is_nullable: bool,
}

/// What a query gives.
pub(crate) struct Rows {
    /// There is at least one.
    pub(crate) selects: Vec<Select>,
    pub(crate) combination: Combination,
    pub(crate) fields: Vec<Field>,
}

/// Rows that another part of the statement reads.
pub(crate) struct Relation {
    pub(crate) id: SelectId,
    /// Its name in a WITH, or else nothing.
    pub(crate) name: String,
    pub(crate) rows: Rows,
    /// The columns and aggregates of the selects around it that it reads, each once.
    pub(crate) outer_terms: Vec<Term>,
    /// These two are as a term's.
    pub(crate) depth: usize,
    pub(crate) size: usize,
}

impl Term {
    /// See [`Relation::reads_bare`]. What is inside an aggregate of the column's own select is not bare.
    pub(crate) fn reads_bare(&self, column: &Self, known: &dyn Fn(&Self) -> bool) -> bool {
        match self.kind() {
            _ if known(self) => false,
            _ if self.owner() == column.owner() => self == column,
            Kind::Subquery(relation) => relation.reads_bare(column, known),
            _ => self
                .parts()
                .iter()
                .any(|part| part.reads_bare(column, known)),
        }
    }
}

impl PartialEq for Relation {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Source {
    pub(crate) fn view(&self) -> Option<&Relation> {
        match &self.origin {
            Origin::Table(_) => None,
            Origin::View(relation) => Some(relation),
        }
    }

    /// `source` is its own place in the select.
    pub(crate) fn column(
        &self,
        owner: SelectId,
        source: usize,
        position: usize,
        at: Location,
    ) -> Output {
        let Field { name, own, .. } = self.fields[position].clone();
        let column = Column {
            owner,
            source,
            position,
            name: name.clone(),
            is_stored: self.view().is_none(),
        };
        let term = Term::column(column, own, at);
        Output { name, term }
    }

    /// Whether its join gives rows in which the earlier sources are all NULL.
    pub(crate) fn keeps_unmatched_rows(&self) -> bool {
        matches!(self.join, JoinType::Right | JoinType::Full)
    }
}

impl Select {
    pub(crate) fn of(id: SelectId, at: Location, sources: Vec<Source>) -> Self {
        Self {
            id,
            at,
            sources,
            filter: None,
            grouping: None,
            outputs: Vec::new(),
            is_distinct: false,
            order: Vec::new(),
            limit: None,
            offset: None,
        }
    }

    /// Those that are computed after grouping, if it groups.
    pub(crate) fn final_terms(&self) -> impl Iterator<Item = &Term> {
        let outputs = self.outputs.iter().map(|output| &output.term);
        let having = self.grouping.iter().flat_map(|grouping| &grouping.having);
        let order = self.order.iter().map(|(term, _)| term);
        outputs.chain(having).chain(order)
    }

    fn terms(&self) -> impl Iterator<Item = &Term> {
        let conditions = self.sources.iter().flat_map(|source| &source.on);
        let keys = self.grouping.iter().flat_map(|grouping| &grouping.keys);
        conditions
            .chain(&self.filter)
            .chain(keys)
            .chain(self.final_terms())
    }

    fn views(&self) -> impl Iterator<Item = &Relation> {
        self.sources.iter().filter_map(Source::view)
    }

    /// Whether a row may have NULL for all of a source's columns.
    pub(crate) fn may_lack(&self, source: usize) -> bool {
        matches!(self.sources[source].join, JoinType::Left | JoinType::Full)
            || self.sources[source + 1..]
                .iter()
                .any(Source::keeps_unmatched_rows)
    }

    /// As a select inside another.
    pub(crate) fn depth(&self) -> usize {
        // A join's conditions may also make the filter a level deeper.
        let joins = (DEPTH_OF_A_JOIN + 1) * self.sources.len().saturating_sub(1);
        let inside = self
            .terms()
            .map(Term::depth)
            .chain(self.views().map(|view| view.depth));
        DEPTH_OF_A_SELECT + LEVELS_OF_A_FILTER + joins + inside.max().unwrap_or(0)
    }

    pub(crate) fn check_depth(&self) -> Result<()> {
        if self.depth() > Term::MAX_DEPTH + DEPTH_OF_A_SELECT + LEVELS_OF_A_FILTER {
            return Err(Term::too_deep(self.at));
        }
        Ok(())
    }

    /// A view that reads no outer term is sent once, however often it is used.
    fn size(&self) -> usize {
        let correlated = self.views().filter(|view| !view.outer_terms.is_empty());
        let inside = self
            .terms()
            .map(Term::size)
            .chain(correlated.map(|view| view.size));
        1 + inside.sum::<usize>()
    }
}

impl From<Select> for Rows {
    fn from(select: Select) -> Self {
        let mut fields = Vec::new();
        for Output { name, term } in &select.outputs {
            fields.push(Field {
                name: name.clone(),
                own: term.own_type().clone(),
                is_nullable: true,
            });
        }
        Self {
            selects: vec![select],
            combination: Combination::UnionAll,
            fields,
        }
    }
}

impl Relation {
    /// Whether it reads an outer column anywhere but inside the terms that are `known`.
    pub(crate) fn reads_bare(&self, column: &Term, known: &dyn Fn(&Term) -> bool) -> bool {
        if !self.outer_terms.contains(column) {
            return false;
        }
        self.rows.selects.iter().any(|select| {
            select.views().any(|view| view.reads_bare(column, known))
                || select.terms().any(|term| term.reads_bare(column, known))
        })
    }

    pub(crate) fn new(id: SelectId, name: &str, rows: Rows) -> Rc<Self> {
        let mut outer_terms = Vec::new();
        let mut seen = HashSet::new();
        for select in &rows.selects {
            let of_views = select.views().flat_map(|view| &view.outer_terms);
            for term in select.terms().chain(of_views) {
                term.visit(&mut |part| {
                    let is_outer = part.owner().is_some_and(|owner| owner != select.id);
                    if is_outer && seen.insert(part) {
                        outer_terms.push(part.clone());
                    }
                    !is_outer
                });
            }
        }
        let depth = rows.selects.iter().map(Select::depth).max().unwrap_or(0);
        let size = rows.selects.iter().map(Select::size).sum();
        Rc::new(Self {
            id,
            name: name.into(),
            rows,
            outer_terms,
            depth,
            size,
        })
    }
}
