//! SQL text as Cannery queries and writes. Depend on the `cannery` crate with its `sql` feature, which re-exports it.
//!
//! [`translate`] screens the text's tokens, parses them, and binds each statement to the schema. What comes out is an
//! ordinary [`Operation`], so the same permissions and budgets hold as for any other request.

#![warn(missing_docs)]

mod condition;
mod error;
mod literal;
mod scope;
mod select;
mod tokens;
mod write;

use cannery_types::{AggregateFunction, Operation, Outcome, Query, TableSchemaSnapshot, Value};
pub use error::SqlError;
use error::unsupported;
#[doc(hidden)]
pub use literal::number;
use scope::Scope;
use sqlparser::ast;
use sqlparser::tokenizer::TokenWithSpan;
pub use tokens::is_complete;

/// The longest text that [`translate`] takes, in bytes.
pub const MAX_TEXT_BYTES: usize = 8 << 20;

/// One statement, bound to the schema.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statement {
    /// The line that it starts on, from 1.
    pub line: u64,
    /// What it asks for.
    pub action: Action,
}

/// What a statement asks for.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Run the operation, and pass its outcome through the shape.
    Run(Operation, Shape),
    /// The arguments for `explain`: the table, the query and its aggregates.
    Explain(String, Query, Vec<AggregateFunction>),
    /// `BEGIN` or `START TRANSACTION`.
    Begin,
    /// `COMMIT` or `END`.
    Commit,
    /// `ROLLBACK`.
    Rollback,
}

/// The columns that a statement gives, and where each is in its operation's rows.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Shape {
    names: Vec<String>,
    /// No position occurs twice, so shaping never makes an answer larger than the engine allowed.
    positions: Vec<usize>,
}

impl Shape {
    /// The names of the result's columns, in order. Empty for a write without RETURNING.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Names and orders the outcome's columns as the statement did.
    pub fn apply(&self, mut outcome: Outcome) -> Outcome {
        for row in &mut outcome.rows {
            let take = |&position: &usize| row.get_mut(position).map(std::mem::take);
            *row = self.positions.iter().filter_map(take).collect();
        }
        outcome.columns = self.names.clone();
        outcome
    }
}

/// Translates statements that are separated by semicolons. Each `?` takes the next parameter, and all must be taken.
///
/// In a build without optimization, the parser needs up to 4 MiB of stack for the deepest text that is allowed.
///
/// ```
/// use cannery::prelude::*;
/// use cannery::sql::{Action, translate};
///
/// #[derive(Table, Clone, Debug)]
/// #[table = "users"]
/// struct User {
///     #[primary_key]
///     id: u64,
///     age: u8,
/// }
///
/// # fn main() -> DbmsResult<()> {
/// let tables = [User::schema_snapshot()];
/// let statements = translate("SELECT id FROM users WHERE age >= ?", &tables, &[18u8.into()])?;
/// let Action::Run(operation, shape) = &statements[0].action else {
///     unreachable!();
/// };
/// assert_eq!(operation.table(), "users");
/// assert_eq!(shape.names(), ["id"]);
///
/// let error = translate("SELECT name FROM users", &tables, &[]).unwrap_err();
/// assert_eq!(error.to_string(), "line 1, column 8: no column named 'name'");
/// # Ok(())
/// # }
/// ```
pub fn translate(
    text: &str,
    tables: &[TableSchemaSnapshot],
    parameters: &[Value],
) -> Result<Vec<Statement>, SqlError> {
    let translate_one = |tokens: Vec<TokenWithSpan>| {
        let start = tokens::start(&tokens);
        Ok(Statement {
            line: start.line,
            action: action(tokens, Scope::new(tables, parameters, start))?,
        })
    };
    let statements = tokens::split(text, parameters.len())?;
    statements.into_iter().map(translate_one).collect()
}

fn action(mut tokens: Vec<TokenWithSpan>, scope: Scope<'_>) -> Result<Action, SqlError> {
    if let Some(action) = tokens::transaction_control(&tokens)? {
        return Ok(action);
    }
    let start = scope.start;
    let is_explained = tokens::strip_explain(&mut tokens);
    let (operation, shape) = match tokens::parse(tokens)? {
        ast::Statement::Query(query) => select::translate(scope, &query)?,
        ast::Statement::Insert(insert) => write::insert(scope, &insert)?,
        ast::Statement::Update(update) => write::update(scope, &update)?,
        ast::Statement::Delete(delete) => write::delete(scope, &delete)?,
        _ => return Err(unsupported(start, "this statement")),
    };
    if !is_explained {
        return Ok(Action::Run(operation, shape));
    }
    Ok(match operation {
        Operation::Select { table, query, .. } => Action::Explain(table, query, Vec::new()),
        Operation::Aggregate {
            table,
            query,
            aggregates,
        } => Action::Explain(table, query, aggregates),
        // The plan of a write is how it finds its rows.
        Operation::Update { table, filter, .. } | Operation::Delete { table, filter, .. } => {
            Action::Explain(table, Query::builder().filter(filter).build(), Vec::new())
        }
        _ => return Err(unsupported(start, "EXPLAIN INSERT")),
    })
}
