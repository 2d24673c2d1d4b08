//! SQL text as Cannery queries and writes. Depend on the `cannery` crate with its `sql` feature, which re-exports it.
//!
//! What [`translate`] gives is an ordinary [`Operation`](cannery_types::Operation), so the same permissions and budgets
//! hold as for any other request.
//!
//! | Stage | Job |
//! |---|---|
//! | `syntax/` | screens the tokens, and parses them |
//! | `resolve/` | gives names their meaning and checks types, which makes a `tree/` |
//! | `lower/` | turns that into an operation |

#![warn(missing_docs)]

mod error;
mod literal;
mod lower;
mod resolve;
mod statement;
mod syntax;
mod tree;

use cannery_types::{TableSchemaSnapshot, Value};
pub use error::SqlError;
#[doc(hidden)]
pub use literal::{is_integer, number};
use resolve::{Context, Repeats};
use sqlparser::tokenizer::TokenWithSpan;
pub use statement::{Action, Shape, Statement};
use syntax::tokens;
pub use syntax::tokens::{MAX_TEXT_BYTES, is_complete};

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
    let mut statements = Vec::new();
    let repeats = Repeats::default();
    for tokens in tokens::split(text, parameters.len())? {
        let line = tokens::start(&tokens).line;
        let action = action(tokens, tables, parameters, &repeats)?;
        statements.push(Statement { line, action });
    }
    Ok(statements)
}

fn action(
    mut tokens: Vec<TokenWithSpan>,
    tables: &[TableSchemaSnapshot],
    parameters: &[Value],
    repeats: &Repeats,
) -> Result<Action, SqlError> {
    if let Some(action) = tokens::transaction_control(&tokens)? {
        return Ok(action);
    }
    let start = tokens::start(&tokens);
    let is_explained = tokens::strip_explain(&mut tokens);
    let (query, tokens) = syntax::parse(tokens)?;
    let command = resolve::command(
        &query,
        &Context::new(tables, parameters, &tokens, start, repeats),
    )?;
    if is_explained {
        return lower::explain(command, tables, start);
    }
    lower::run(command, tables)
}
