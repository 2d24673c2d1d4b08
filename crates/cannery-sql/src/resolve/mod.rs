//! From the parser's tree to one with no names left to look up. Each error has the position of its cause.

mod aggregate;
mod comparison;
mod conflict;
mod dependence;
mod expression;
mod from;
mod function;
mod join;
mod order;
mod query;
mod scope;
mod search;
mod select;
mod value;
mod write;

use std::cell::Cell;

use cannery_types::{TableSchemaSnapshot, Value};
use scope::Scope;
use sqlparser::ast::{self, Expr, Ident, ObjectName, ObjectNamePart, SetExpr};
use sqlparser::tokenizer::{Location, TokenWithSpan};

use crate::error::{Result, error, unsupported};
use crate::syntax;
use crate::tree::{Command, SelectId, Term};

const MAX_COLUMNS: usize = 2000;
/// For a whole text. Repeats inside repeats would otherwise make a short one into operations of any size.
const MAX_REPEATED_PARTS: usize = 50_000;

/// How many more parts a text's statements may repeat.
pub(crate) struct Repeats(Cell<usize>);

impl Default for Repeats {
    fn default() -> Self {
        Self(Cell::new(MAX_REPEATED_PARTS))
    }
}

/// What all the parts of a statement share.
pub(crate) struct Context<'s> {
    tables: &'s [TableSchemaSnapshot],
    parameters: &'s [Value],
    tokens: &'s [TokenWithSpan],
    /// Where the statement starts.
    start: Location,
    last_id: Cell<SelectId>,
    /// Of the expression that is being resolved.
    depth: Cell<usize>,
    repeats: &'s Repeats,
}

pub(crate) fn command(query: &ast::Query, context: &Context<'_>) -> Result<Command> {
    let root = Scope::new(context, None);
    let scope = root.with_views_of(query)?;
    match &*query.body {
        SetExpr::Insert(ast::Statement::Insert(insert)) => scope.insert(insert),
        SetExpr::Update(ast::Statement::Update(update)) => scope.update(update),
        SetExpr::Delete(ast::Statement::Delete(delete)) => scope.delete(delete),
        _ => {
            let select = scope.as_one_select(scope.ordered_rows(query)?)?;
            select::check_repeats(&select)?;
            Ok(Command::Select(select))
        }
    }
}

impl<'s> Context<'s> {
    pub(crate) fn new(
        tables: &'s [TableSchemaSnapshot],
        parameters: &'s [Value],
        tokens: &'s [TokenWithSpan],
        start: Location,
        repeats: &'s Repeats,
    ) -> Self {
        // A long script of plain statements may repeat as much as it says.
        repeats.0.set(repeats.0.get().saturating_add(tokens.len()));
        Self {
            tables,
            parameters,
            tokens,
            start,
            last_id: Cell::new(0),
            depth: Cell::new(0),
            repeats,
        }
    }

    fn new_id(&self) -> SelectId {
        self.last_id.set(self.last_id.get() + 1);
        self.last_id.get()
    }

    fn position(&self, expr: &Expr) -> Location {
        syntax::position(expr).unwrap_or(self.start)
    }

    /// For a term that is written once and needed again, as an alias is, or the operand of BETWEEN.
    fn repeat(&self, term: &Term) -> Result<Term> {
        self.count_repeated(term.size(), term.at)?;
        Ok(term.clone())
    }

    fn count_repeated(&self, parts: usize, at: Location) -> Result<()> {
        let Some(left) = self.repeats.0.get().checked_sub(parts) else {
            let message = format!(
                "written out, with its aliases and the like, this text repeats over {MAX_REPEATED_PARTS} parts; compute them once, in a WITH"
            );
            return Err(error(at, message));
        };
        self.repeats.0.set(left);
        Ok(())
    }

    fn check_length(&self, columns: usize) -> Result<()> {
        if columns > MAX_COLUMNS {
            return Err(error(
                self.start,
                format!("a clause may name at most {MAX_COLUMNS} columns"),
            ));
        }
        Ok(())
    }

    fn ident<'n>(&self, name: &'n ObjectName) -> Result<&'n Ident> {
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

    fn table(&self, name: &Ident) -> Result<&'s TableSchemaSnapshot> {
        let found = scope::named(name, self.tables, |table| &table.name);
        scope::only_one(found, name, "table")
    }
}
