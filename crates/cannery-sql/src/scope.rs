//! What the names in a statement refer to.

use cannery_types::{ColumnSnapshot, TableSchemaSnapshot, Value};
use sqlparser::ast::{
    Expr, Ident, ObjectName, ObjectNamePart, SelectItem, SelectItemQualifiedWildcardKind,
    TableFactor,
};
use sqlparser::tokenizer::Location;

use crate::error::{Result, error, refuse_any, unsupported};
use crate::{SqlError, tokens};

const MAX_TABLES: usize = 33;
const MAX_COLUMNS: usize = 2000;

pub(crate) struct Scope<'s> {
    tables: &'s [TableSchemaSnapshot],
    pub(crate) parameters: &'s [Value],
    /// Where the statement starts.
    pub(crate) start: Location,
    pub(crate) sources: Vec<Source<'s>>,
}

/// A table in a statement.
pub(crate) struct Source<'s> {
    pub(crate) table: &'s TableSchemaSnapshot,
    /// What the statement calls it.
    name: String,
    /// What the engine calls it. Only joined tables can have aliases there.
    pub(crate) label: String,
    /// The column that USING merged into an earlier table's.
    pub(crate) merged: Option<&'s str>,
}

#[derive(Clone, Copy)]
pub(crate) struct Column<'s> {
    pub(crate) source: usize,
    pub(crate) definition: &'s ColumnSnapshot,
}

impl PartialEq for Column<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.source == other.source && std::ptr::eq(self.definition, other.definition)
    }
}

/// The items with this name. Without quotes its case matters only if that tells them apart.
pub(crate) fn named<T>(
    ident: &Ident,
    items: impl Iterator<Item = T>,
    name: impl Fn(&T) -> &str,
) -> Vec<T> {
    let mut found: Vec<T> = items
        .filter(|item| name(item).eq_ignore_ascii_case(&ident.value))
        .collect();
    if ident.quote_style.is_some() || found.iter().any(|item| name(item) == ident.value) {
        found.retain(|item| name(item) == ident.value);
    }
    found
}

pub(crate) fn only_one<T>(mut found: Vec<T>, ident: &Ident, kind: &str) -> Result<T> {
    let (name, at) = (&ident.value, ident.span.start);
    match found.pop() {
        Some(item) if found.is_empty() => Ok(item),
        Some(_) => Err(error(at, format!("{kind} '{name}' is ambiguous"))),
        None if kind == "column" && ident.quote_style == Some('"') => Err(error(
            at,
            format!("no column named '{name}' (text goes in single quotes)"),
        )),
        None => Err(error(at, format!("no {kind} named '{name}'"))),
    }
}

pub(crate) fn without_parentheses(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

impl<'s> Scope<'s> {
    pub(crate) fn new(
        tables: &'s [TableSchemaSnapshot],
        parameters: &'s [Value],
        start: Location,
    ) -> Self {
        Self {
            tables,
            parameters,
            start,
            sources: Vec::new(),
        }
    }

    /// Where an expression starts. It loops, because a chain of operators is deep on the left.
    pub(crate) fn position(&self, mut expr: &Expr) -> Location {
        loop {
            expr = match expr {
                Expr::Identifier(ident) => return ident.span.start,
                Expr::CompoundIdentifier(parts) => {
                    return parts.first().map_or(self.start, |part| part.span.start);
                }
                Expr::Value(value) => return value.span.start,
                Expr::TypedString(typed) => return typed.value.span.start,
                Expr::Function(function) => {
                    return self
                        .ident(&function.name)
                        .map_or(self.start, |name| name.span.start);
                }
                Expr::Tuple(items) if !items.is_empty() => &items[0],
                Expr::BinaryOp { left: expr, .. }
                | Expr::UnaryOp { expr, .. }
                | Expr::In { expr, .. }
                | Expr::Between { expr, .. }
                | Expr::Like { expr, .. }
                | Expr::Nested(expr)
                | Expr::IsNull(expr)
                | Expr::IsNotNull(expr)
                | Expr::IsTrue(expr)
                | Expr::IsNotTrue(expr)
                | Expr::IsFalse(expr)
                | Expr::IsNotFalse(expr)
                | Expr::IsDistinctFrom(expr, _)
                | Expr::IsNotDistinctFrom(expr, _) => expr,
                _ => return self.start,
            }
        }
    }

    /// Refuses an expression that stands where only `wanted` can.
    pub(crate) fn misplaced(&self, expr: &Expr, wanted: &str) -> SqlError {
        let what = match without_parentheses(expr) {
            Expr::BinaryOp { op, .. } => format!("the operator {op}"),
            Expr::UnaryOp { op, .. } => format!("the operator {op}"),
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) => "a column".into(),
            Expr::Value(_) | Expr::TypedString(_) => "a value".into(),
            Expr::Function(_) => "an aggregate".into(),
            Expr::Tuple(_) => "a row of values".into(),
            Expr::IsDistinctFrom(..) | Expr::IsNotDistinctFrom(..) => "IS DISTINCT FROM".into(),
            Expr::IsTrue(_) | Expr::IsNotTrue(_) => "IS TRUE".into(),
            Expr::IsFalse(_) | Expr::IsNotFalse(_) => "IS FALSE".into(),
            _ => "this expression".into(),
        };
        error(
            self.position(expr),
            format!("{what} is not supported here; expected {wanted}"),
        )
    }

    pub(crate) fn ident<'n>(&self, name: &'n ObjectName) -> Result<&'n Ident> {
        match name.0.as_slice() {
            [ObjectNamePart::Identifier(ident)] if ident.quote_style != Some('\'') => Ok(ident),
            [ObjectNamePart::Identifier(ident)] => {
                Err(unsupported(ident.span.start, "a name in single quotes"))
            }
            [ObjectNamePart::Identifier(first), ..] => {
                Err(unsupported(first.span.start, "a name with a dot here"))
            }
            _ => Err(unsupported(self.start, "this kind of name")),
        }
    }

    pub(crate) fn check_length(&self, columns: usize) -> Result<()> {
        if columns > MAX_COLUMNS {
            return Err(error(
                self.start,
                format!("a clause may name at most {MAX_COLUMNS} columns"),
            ));
        }
        Ok(())
    }

    /// Adds a table, and gives its position in the text.
    pub(crate) fn add(&mut self, factor: &TableFactor) -> Result<Location> {
        let TableFactor::Table {
            name,
            alias,
            args: None,
            ..
        } = factor
        else {
            return Err(unsupported(
                self.start,
                "anything but a table after FROM or JOIN",
            ));
        };
        let name = self.ident(name)?;
        let renames = alias
            .as_ref()
            .is_some_and(|alias| !alias.columns.is_empty());
        refuse_any(name.span.start, &[(renames, "an alias with columns")])?;
        self.add_named(name, alias.as_ref().map(|alias| &alias.name))?;
        Ok(name.span.start)
    }

    pub(crate) fn add_named(
        &mut self,
        name: &Ident,
        alias: Option<&Ident>,
    ) -> Result<&'s TableSchemaSnapshot> {
        let table = only_one(
            named(name, self.tables.iter(), |table| &table.name),
            name,
            "table",
        )?;
        let (at, name) = (
            name.span.start,
            alias.map_or(Ok(table.name.as_str()), tokens::alias)?,
        );
        if self.sources.len() == MAX_TABLES {
            return Err(error(
                at,
                format!("a query may have at most {} joins", MAX_TABLES - 1),
            ));
        }
        if self.sources.iter().any(|source| source.name == *name) {
            return Err(error(
                at,
                format!("two tables are called '{name}'; give one an alias"),
            ));
        }
        let mut label = match self.sources.is_empty() || name.is_empty() || name.contains('.') {
            true => table.name.clone(),
            false => name.to_owned(),
        };
        while self.sources.iter().any(|source| source.label == label) {
            label.push('_');
        }
        self.sources.push(Source {
            table,
            name: name.to_owned(),
            label,
            merged: None,
        });
        Ok(table)
    }

    pub(crate) fn table_name(&self) -> String {
        let first = self.sources.first();
        first
            .map(|source| source.table.name.clone())
            .unwrap_or_default()
    }

    /// The columns of one table, or those that `*` stands for.
    pub(crate) fn columns(&self, only: Option<usize>) -> impl Iterator<Item = Column<'s>> {
        let sources = self.sources.iter().enumerate();
        sources
            .filter(move |(source, _)| only.is_none_or(|only| only == *source))
            .flat_map(move |(source, own)| {
                let (table, hidden) = (own.table, own.merged.filter(|_| only.is_none()));
                let shown = table
                    .columns
                    .iter()
                    .filter(move |column| hidden != Some(&column.name));
                shown.map(move |definition| Column { source, definition })
            })
    }

    fn source(&self, name: &Ident) -> Result<usize> {
        let found = named(name, self.sources.iter().enumerate(), |(_, source)| {
            &source.name
        });
        only_one(found, name, "table").map(|(position, _)| position)
    }

    pub(crate) fn column_in(&self, source: Option<usize>, name: &Ident) -> Result<Column<'s>> {
        only_one(
            named(name, self.columns(source), |column| &column.definition.name),
            name,
            "column",
        )
    }

    /// `None` if the expression is not a name.
    pub(crate) fn column(&self, expr: &Expr) -> Result<Option<Column<'s>>> {
        match without_parentheses(expr) {
            Expr::Identifier(name) => self.column_in(None, name).map(Some),
            Expr::CompoundIdentifier(parts) => match parts.as_slice() {
                [table, name] => self.column_in(Some(self.source(table)?), name).map(Some),
                _ => Err(unsupported(self.position(expr), "a name with two dots")),
            },
            _ => Ok(None),
        }
    }

    /// The columns of `*` or `table.*`. Any other item is an expression, perhaps with an alias.
    pub(crate) fn item<'i>(&self, item: &'i SelectItem) -> Result<Item<'s, 'i>> {
        Ok(match item {
            SelectItem::UnnamedExpr(expr) => Item::One(expr, None),
            SelectItem::ExprWithAlias { expr, alias } => {
                Item::One(expr, Some(tokens::alias(alias)?))
            }
            SelectItem::Wildcard(_) => Item::Many(self.columns(None).collect()),
            SelectItem::QualifiedWildcard(
                SelectItemQualifiedWildcardKind::ObjectName(table),
                _,
            ) => Item::Many(
                self.columns(Some(self.source(self.ident(table)?)?))
                    .collect(),
            ),
            _ => return Err(unsupported(self.start, "this kind of result column")),
        })
    }

    /// A name that the engine cannot take for another column.
    pub(crate) fn label(&self, column: Column<'_>) -> String {
        let name = &column.definition.name;
        match self.sources.get(column.source) {
            Some(source) if self.sources.len() > 1 || name.starts_with("agg") => {
                format!("{}.{name}", source.label)
            }
            _ => name.clone(),
        }
    }
}

pub(crate) enum Item<'s, 'i> {
    One(&'i Expr, Option<&'i str>),
    Many(Vec<Column<'s>>),
}
