//! One SELECT, from its sources to its order.

use sqlparser::ast::{
    self, Distinct, Expr, GroupByExpr, SelectItem, SelectItemQualifiedWildcardKind,
};
use sqlparser::tokenizer::{Location, TokenWithSpan};

use super::dependence::Known;
use super::scope::Scope;
use crate::error::{Result, error, refuse_any, unsupported};
use crate::syntax::{self, heading, select_items, without_parentheses};
use crate::tree::{Grouping, Output, Select, Term};

/// Each repeat of a long column multiplies the work for one row.
const MAX_REPEATS: usize = 8;

pub(super) fn check_repeats(select: &Select) -> Result<()> {
    for Output { term, .. } in &select.outputs {
        if let Some(name) = term.name()
            && select
                .outputs
                .iter()
                .filter(|other| other.term == *term)
                .count()
                > MAX_REPEATS
        {
            return Err(error(
                term.at,
                format!("{name} may be selected at most {MAX_REPEATS} times"),
            ));
        }
    }
    Ok(())
}

/// A column, or an aggregate of one, has a name of its own. Anything else has its text.
fn heading_of(expr: &Expr, term: &Term, tokens: &[TokenWithSpan]) -> String {
    match (term.name(), without_parentheses(expr)) {
        (Some(name), _) => name,
        // The two columns that a full join's USING merges.
        (None, Expr::Identifier(name)) => name.value.clone(),
        _ => heading(tokens),
    }
}

/// Columns that the keys decide become keys too, which makes no more groups.
fn add_dependent_columns(select: &mut Select) -> Result<()> {
    let Some(grouping) = &select.grouping else {
        return Ok(());
    };
    let is_key = |part: &Term| grouping.keys.contains(part);
    let mut others: Vec<Term> = Vec::new();
    for term in select.final_terms() {
        term.visit(&mut |part| {
            if part.owner() == Some(select.id)
                && part.as_column().is_some()
                && !is_key(part)
                && !others.contains(part)
            {
                others.push(part.clone());
            }
            part.owner().is_none() && !is_key(part)
        });
    }
    // A subquery that only computes a key from a column may be given that of any row of the group.
    let is_key_of_one = |part: &Term, column: &Term| {
        is_key(part)
            && part
                .find(&|inner| inner.owner() == Some(select.id) && inner != column)
                .is_none()
    };
    others.retain(|column| {
        select
            .final_terms()
            .any(|term| term.reads_bare(column, &|part| is_key_of_one(part, column)))
    });
    let known = Known::from(select, &grouping.keys);
    if let Some(loose) = others.iter().find(|column| !known.decides(column)) {
        let name = loose.name().unwrap_or_default();
        return Err(error(
            loose.at,
            format!(
                "'{name}' must be in GROUP BY or inside an aggregate, unless GROUP BY has its table's key"
            ),
        ));
    }
    // With no keys there is one group even of no rows, so they stay out.
    if let Some(grouping) = select
        .grouping
        .as_mut()
        .filter(|grouping| !grouping.keys.is_empty())
    {
        grouping.keys.extend(others);
    }
    Ok(())
}

fn settle_distinct(select: &mut Select) -> Result<()> {
    let selected: Vec<Term> = select
        .outputs
        .iter()
        .map(|output| output.term.clone())
        .collect();
    let known = Known::from(select, &selected);
    // Groups differ in their keys, so DISTINCT has nothing to do if those are all selected.
    if let Some(grouping) = &select.grouping
        && grouping.keys.iter().all(|key| known.decides(key))
    {
        select.is_distinct = false;
        return Ok(());
    }
    match select.order.iter().find(|(term, _)| !known.decides(term)) {
        Some((term, _)) => Err(error(
            term.at,
            "with DISTINCT, ORDER BY takes only what is selected",
        )),
        None => Ok(()),
    }
}

impl Scope<'_> {
    /// Fills this scope, which must be new.
    #[inline(never)]
    pub(super) fn select(
        mut self,
        given: &ast::Select,
        order: &[ast::OrderByExpr],
    ) -> Result<Select> {
        let at = given.select_token.0.span.start;
        let refused = [
            (given.into.is_some(), "SELECT INTO"),
            (
                matches!(given.distinct, Some(Distinct::On(_))),
                "DISTINCT ON",
            ),
        ];
        refuse_any(at, &refused)?;
        let mut conditions = self.add_all(&given.from)?;
        let mut select = Select::of(self.id, at, Vec::new());
        select.outputs = self.outputs(&given.projection, at)?;
        // Only GROUP BY and what follows it need to know a selected subquery again.
        let selected = self.subqueries.take();
        conditions.extend(self.row_condition(given.selection.as_ref(), "WHERE")?);
        self.subqueries.replace(selected);
        if !conditions.is_empty() {
            select.filter = Some(Term::joined("and", conditions, at)?);
        }
        select.grouping = self.grouping(given, &select.outputs)?;
        select.is_distinct = given.distinct == Some(Distinct::Distinct);
        let order_terms = self.terms_of_order(order, &select.outputs)?;
        select.sources = std::mem::take(&mut self.sources);
        self.set_order(&mut select, order, order_terms)?;
        self.finish(&mut select)?;
        Ok(select)
    }

    #[inline(never)]
    fn finish(&self, select: &mut Select) -> Result<()> {
        if select.grouping.is_none()
            && let Some(aggregate) = select
                .order
                .iter()
                .find_map(|(term, _)| term.first_aggregate_of(self.id))
        {
            return Err(error(
                aggregate.at,
                "ordering by an aggregate needs GROUP BY",
            ));
        }
        if select.is_distinct {
            settle_distinct(select)?;
        }
        add_dependent_columns(select)?;
        select.check_depth()
    }

    /// It also takes note of their aliases, which the other clauses can use.
    pub(super) fn outputs(&mut self, items: &[SelectItem], at: Location) -> Result<Vec<Output>> {
        let tokens = select_items(self.context.tokens, at);
        let mut outputs = Vec::new();
        let mut aliases = Vec::new();
        for (place, item) in items.iter().enumerate() {
            match item {
                SelectItem::UnnamedExpr(expr) => {
                    let term = self.term(expr)?;
                    let name =
                        heading_of(expr, &term, tokens.get(place).copied().unwrap_or_default());
                    outputs.push(Output { name, term });
                }
                SelectItem::ExprWithAlias { expr, alias } => {
                    let term = self.term(expr)?;
                    let output = Output {
                        name: syntax::alias(alias)?.into(),
                        term,
                    };
                    aliases.push(output.clone());
                    outputs.push(output);
                }
                SelectItem::Wildcard(_) if self.sources.is_empty() => {
                    return Err(error(at, "`*` needs a table after FROM"));
                }
                SelectItem::Wildcard(_) => outputs.extend(self.columns.iter().cloned()),
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(table),
                    _,
                ) => {
                    outputs.extend(self.columns_of_table(self.context.ident(table)?)?);
                }
                _ => return Err(unsupported(at, "this kind of result column")),
            }
            self.context.check_length(outputs.len())?;
        }
        if self.sources.iter().any(|source| source.view().is_some()) {
            self.context
                .count_repeated(outputs.len().saturating_sub(items.len()), at)?;
        }
        self.aliases = aliases;
        Ok(outputs)
    }

    /// `None` if the select gives rows, and not groups.
    fn grouping(&self, given: &ast::Select, outputs: &[Output]) -> Result<Option<Grouping>> {
        let GroupByExpr::Expressions(exprs, _) = &given.group_by else {
            return Err(unsupported(self.context.start, "GROUP BY ALL"));
        };
        self.context.check_length(exprs.len())?;
        let mut keys = Vec::new();
        for expr in exprs {
            let key = match self.numbered(expr, outputs)? {
                Some(numbered) => numbered,
                None => self.term(expr)?,
            };
            self.check_no_aggregate(&key, "GROUP BY")?;
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        let having = given
            .having
            .as_ref()
            .map(|having| self.condition(having))
            .transpose()?;
        if keys.is_empty()
            && outputs
                .iter()
                .all(|output| output.term.first_aggregate_of(self.id).is_none())
        {
            return match having {
                Some(having) => Err(error(
                    having.at,
                    "HAVING needs GROUP BY or a selected aggregate",
                )),
                None => Ok(None),
            };
        }
        let written = keys.len();
        Ok(Some(Grouping {
            keys,
            written,
            having,
        }))
    }
}
