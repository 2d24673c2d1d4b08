//! The sources after FROM and JOIN.

use std::collections::HashMap;
use std::rc::Rc;

use cannery_types::__private::Type;
use cannery_types::{JoinType, TableSchemaSnapshot};
use sqlparser::ast::{Ident, TableAlias, TableFactor, TableWithJoins};
use sqlparser::tokenizer::Location;

use super::dependence::{keys_of_rows, keys_of_table};
use super::join::Step;
use super::scope::{Scope, named, only_one};
use crate::error::{Result, error, refuse_any, unsupported, unsupported_but};
use crate::syntax::{self, BY_LEVELS, position_of_query};
use crate::tree::{Field, Origin, Relation, Source, Term};

const MAX_JOINS: usize = 32;

pub(super) fn source_of_table(table: &TableSchemaSnapshot) -> Source {
    let mut fields = Vec::new();
    for column in &table.columns {
        let own = match column.case_insensitive {
            Some(true) => Type::Folded,
            _ => Type::Of(column.data_type.clone()),
        };
        fields.push(Field {
            name: column.name.clone(),
            own,
            is_nullable: column.nullable,
        });
    }
    Source {
        origin: Origin::Table(table.name.clone()),
        name: table.name.clone(),
        fields,
        keys: keys_of_table(table),
        join: JoinType::Inner,
        on: None,
    }
}

/// As in SQLite, a name that comes again gets a number, and so means the first column that has it.
fn with_own_names(fields: &[Field]) -> Vec<Field> {
    let mut repeats: HashMap<String, usize> = HashMap::new();
    let mut fields = fields.to_vec();
    for field in &mut fields {
        let count = repeats.entry(field.name.to_ascii_lowercase()).or_default();
        if *count > 0 {
            field.name = format!("{}:{count}", field.name);
        }
        *count += 1;
    }
    fields
}

pub(super) fn source_of_view(relation: Rc<Relation>) -> Source {
    Source {
        name: relation.name.clone(),
        fields: with_own_names(&relation.rows.fields),
        keys: keys_of_rows(&relation.rows),
        origin: Origin::View(relation),
        join: JoinType::Inner,
        on: None,
    }
}

impl Scope<'_> {
    /// Gives the conditions of its joins that have to wait for WHERE.
    pub(super) fn add_all(&mut self, from: &[TableWithJoins]) -> Result<Vec<Term>> {
        let mut steps = Vec::new();
        // As in SQLite, a comma is a join with no condition, and all joins go from left to right.
        for table in from {
            self.add_joined(table, &mut steps)?;
        }
        self.join_all(&steps)
    }

    fn add_joined<'q>(
        &mut self,
        table: &'q TableWithJoins,
        steps: &mut Vec<Step<'q>>,
    ) -> Result<Location> {
        let start = self.add_factor(&table.relation, steps)?;
        for join in &table.joins {
            let first = self.sources.len();
            let at = self.add_factor(&join.relation, steps)?;
            steps.push(Step::new(join, first..self.sources.len(), at)?);
        }
        Ok(start)
    }

    /// Gives its position in the text.
    fn add_factor<'q>(
        &mut self,
        factor: &'q TableFactor,
        steps: &mut Vec<Step<'q>>,
    ) -> Result<Location> {
        let start = self.context.start;
        match factor {
            TableFactor::Table {
                name,
                alias,
                args: None,
                ..
            } => {
                let name = self.context.ident(name)?;
                let source = self.source_named(name)?;
                self.add(source, alias.as_ref(), name.span.start)
            }
            TableFactor::Derived {
                subquery, alias, ..
            } => {
                // It cannot see the sources beside it.
                let around = Scope::new(self.context, self.outer);
                let relation = around.relation("", around.rows(subquery)?);
                self.add(
                    source_of_view(relation),
                    alias.as_ref(),
                    position_of_query(subquery).unwrap_or(start),
                )
            }
            TableFactor::NestedJoin {
                table_with_joins,
                alias: None,
            } => self.add_nested(table_with_joins, steps),
            _ => Err(unsupported(
                start,
                "anything but a table or a subquery after FROM or JOIN",
            )),
        }
    }

    /// Parentheses around joins change nothing at the start, or if those are inner ones with their own ON.
    fn add_nested<'q>(
        &mut self,
        nested: &'q TableWithJoins,
        steps: &mut Vec<Step<'q>>,
    ) -> Result<Location> {
        let is_first = self.sources.is_empty();
        let steps_before = steps.len();
        let at = self.add_joined(nested, steps)?;
        if !is_first && !steps[steps_before..].iter().all(Step::is_plain) {
            return Err(unsupported_but(
                at,
                "this join in parentheses",
                "make it a subquery",
            ));
        }
        Ok(at)
    }

    fn source_named(&self, name: &Ident) -> Result<Source> {
        let at = name.span.start;
        for scope in self.outward() {
            let found = named(name, &scope.views, |(own, _)| own);
            if found.is_empty() {
                continue;
            }
            let (_, Some(relation)) = only_one(found, name, "table")? else {
                let message = format!(
                    "'{}' is used before its WITH has defined it, and recursion is not supported; {BY_LEVELS}",
                    name.value
                );
                return Err(error(at, message));
            };
            if !relation.outer_terms.is_empty() {
                self.context.count_repeated(relation.size, at)?;
            }
            return Ok(source_of_view(relation.clone()));
        }
        self.context.table(name).map(source_of_table)
    }

    fn add(
        &mut self,
        mut source: Source,
        alias: Option<&TableAlias>,
        at: Location,
    ) -> Result<Location> {
        if let Some(alias) = alias {
            refuse_any(at, &[(!alias.columns.is_empty(), "an alias with columns")])?;
            source.name = syntax::alias(&alias.name)?.into();
        }
        if self.sources.len() > MAX_JOINS {
            return Err(error(
                at,
                format!("a query may have at most {MAX_JOINS} joins"),
            ));
        }
        if !source.name.is_empty()
            && self
                .sources
                .iter()
                .any(|earlier| earlier.name == source.name)
        {
            return Err(error(
                at,
                format!("two tables are called '{}'; give one an alias", source.name),
            ));
        }
        if source.view().is_some() {
            // Each use of a view brings all its columns again.
            self.context.count_repeated(source.fields.len(), at)?;
            let earlier: usize = self
                .sources
                .iter()
                .map(|earlier| earlier.fields.len())
                .sum();
            self.context.check_length(earlier + source.fields.len())?;
        }
        self.sources.push(source);
        Ok(at)
    }

    /// For a scope with no joins.
    pub(super) fn add_only(
        &mut self,
        source: Source,
        alias: Option<&TableAlias>,
        at: Location,
    ) -> Result<()> {
        self.add(source, alias, at)?;
        self.reveal_up_to(1, at);
        Ok(())
    }
}
