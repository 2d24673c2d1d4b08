//! What the names in one select refer to. One that it lacks is looked for in the selects around it.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use sqlparser::ast::Ident;
use sqlparser::tokenizer::Location;

use super::Context;
use crate::error::{Result, SqlError, error};
use crate::tree::{Output, Relation, SelectId, Source, Term};

pub(super) struct Scope<'s> {
    pub(super) context: &'s Context<'s>,
    pub(super) outer: Option<&'s Scope<'s>>,
    pub(super) id: SelectId,
    /// Those of a WITH. One that has no rows yet is being resolved, or comes after the one that is.
    pub(super) views: Vec<(String, Option<Rc<Relation>>)>,
    pub(super) sources: Vec<Source>,
    /// What `*` stands for. USING makes one column of two.
    pub(super) columns: Vec<Output>,
    /// Where those of each source start. A source has none there until its join has been reached.
    pub(super) first_columns: Vec<usize>,
    /// Its subqueries, by their places among the tokens. One that is written again is the same term.
    pub(super) subqueries: RefCell<Vec<(Range<usize>, Term)>>,
    /// A column hides an alias.
    pub(super) aliases: Vec<Output>,
}

/// The items with this name. Without double quotes its case matters only if that tells them apart.
pub(super) fn named<T>(
    ident: &Ident,
    items: impl IntoIterator<Item = T>,
    name: impl Fn(&T) -> &str,
) -> Vec<T> {
    let mut found: Vec<T> = items
        .into_iter()
        .filter(|item| name(item).eq_ignore_ascii_case(&ident.value))
        .collect();
    if ident.quote_style == Some('"') || found.iter().any(|item| name(item) == ident.value) {
        found.retain(|item| name(item) == ident.value);
    }
    found
}

pub(super) fn only_one<T>(mut found: Vec<T>, ident: &Ident, kind: &str) -> Result<T> {
    match found.pop() {
        Some(item) if found.is_empty() => Ok(item),
        Some(_) => Err(error(
            ident.span.start,
            format!("{kind} '{}' is ambiguous", ident.value),
        )),
        None => Err(unknown(ident, kind)),
    }
}

fn unknown(ident: &Ident, kind: &str) -> SqlError {
    let may_be_text = kind == "column" && ident.quote_style == Some('"');
    let advice = if may_be_text {
        " (text goes in single quotes)"
    } else {
        ""
    };
    error(
        ident.span.start,
        format!("no {kind} named '{}'{advice}", ident.value),
    )
}

impl<'s> Scope<'s> {
    pub(super) fn new(context: &'s Context<'s>, outer: Option<&'s Scope<'s>>) -> Self {
        Self {
            context,
            outer,
            id: context.new_id(),
            views: Vec::new(),
            sources: Vec::new(),
            columns: Vec::new(),
            first_columns: Vec::new(),
            subqueries: RefCell::default(),
            aliases: Vec::new(),
        }
    }

    pub(super) fn inner(&self) -> Scope<'_> {
        Scope::new(self.context, Some(self))
    }

    /// Itself, and then each one around it.
    pub(super) fn outward(&self) -> impl Iterator<Item = &Scope<'s>> {
        std::iter::successors(Some(self), |scope| scope.outer)
    }

    pub(super) fn column(&self, name: &Ident) -> Result<Term> {
        let at = name.span.start;
        for scope in self.outward() {
            let found = named(name, &scope.columns, |column| &column.name);
            if !found.is_empty() {
                return Ok(only_one(found, name, "column")?.term.written_at(at));
            }
            if let Some(later) = scope.column_of_later_source(name)? {
                return Ok(later);
            }
            if let Some(aliased) = scope.aliased(name)? {
                return Ok(aliased);
            }
        }
        Err(unknown(name, "column"))
    }

    fn column_of_later_source(&self, name: &Ident) -> Result<Option<Term>> {
        let mut found = Vec::new();
        for (place, source) in self
            .sources
            .iter()
            .enumerate()
            .skip(self.first_columns.len())
        {
            for (position, _) in named(name, source.fields.iter().enumerate(), |(_, field)| {
                &field.name
            }) {
                found.push(
                    source
                        .column(self.id, place, position, name.span.start)
                        .term,
                );
            }
        }
        if found.is_empty() {
            return Ok(None);
        }
        only_one(found, name, "column").map(Some)
    }

    /// Adds the columns of the sources before `end`.
    pub(super) fn reveal_up_to(&mut self, end: usize, at: Location) {
        for place in self.first_columns.len()..end {
            self.first_columns.push(self.columns.len());
            self.columns.extend(self.columns_of(place, at));
        }
    }

    pub(super) fn aliased(&self, name: &Ident) -> Result<Option<Term>> {
        match named(name, &self.aliases, |alias| &alias.name).first() {
            Some(alias) => self
                .context
                .repeat(&alias.term.written_at(name.span.start))
                .map(Some),
            None => Ok(None),
        }
    }

    fn sources_named(&self, name: &Ident) -> Vec<(usize, &Source)> {
        named(name, self.sources.iter().enumerate(), |(_, source)| {
            &source.name
        })
    }

    pub(super) fn qualified_column(&self, table: &Ident, name: &Ident) -> Result<Term> {
        let mut is_table_known = false;
        for scope in self.outward() {
            let sources = scope.sources_named(table);
            if sources.is_empty() {
                continue;
            }
            is_table_known = true;
            let (place, source) = only_one(sources, table, "table")?;
            let found = named(name, source.fields.iter().enumerate(), |(_, field)| {
                &field.name
            });
            if !found.is_empty() {
                let (position, _) = only_one(found, name, "column")?;
                return Ok(source
                    .column(scope.id, place, position, table.span.start)
                    .term);
            }
        }
        Err(if is_table_known {
            unknown(name, "column")
        } else {
            unknown(table, "table")
        })
    }

    /// What `table.*` stands for.
    pub(super) fn columns_of_table(&self, table: &Ident) -> Result<Vec<Output>> {
        let (place, _) = only_one(self.sources_named(table), table, "table")?;
        Ok(self.columns_of(place, table.span.start))
    }

    fn columns_of(&self, place: usize, at: Location) -> Vec<Output> {
        let source = &self.sources[place];
        let positions = 0..source.fields.len();
        positions
            .map(|position| source.column(self.id, place, position, at))
            .collect()
    }
}
