//! Why a text was refused, and where.

use std::fmt;

use cannery_types::DbmsError;
use sqlparser::tokenizer::Location;

pub(crate) type Result<T, E = SqlError> = std::result::Result<T, E>;

/// SQL that cannot be run. Lines and columns count from 1.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SqlError {
    /// The line of the fault, or of its statement if the place is not known.
    pub line: u64,
    /// The place in that line, in characters.
    pub column: u64,
    /// What is wrong, without the position, in at most 400 characters.
    pub message: String,
}

impl fmt::Display for SqlError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}: ", self.line, self.column)?;
        f.write_str(&self.message)
    }
}

impl std::error::Error for SqlError {}

impl From<SqlError> for DbmsError {
    fn from(error: SqlError) -> Self {
        Self::invalid(error.to_string())
    }
}

pub(crate) fn error(at: Location, message: impl Into<String>) -> SqlError {
    // A message may quote a literal of any length.
    const MAX_CHARACTERS: usize = 400;
    SqlError {
        line: at.line,
        column: at.column,
        message: message.into().chars().take(MAX_CHARACTERS).collect(),
    }
}

pub(crate) fn unsupported(at: Location, what: &str) -> SqlError {
    error(at, format!("{what} is not supported"))
}

pub(crate) fn unsupported_but(at: Location, what: &str, advice: &str) -> SqlError {
    error(at, format!("{what} is not supported; {advice}"))
}

/// Refuses the first of these clauses that is present.
pub(crate) fn refuse_any(at: Location, clauses: &[(bool, &str)]) -> Result<()> {
    match clauses.iter().find(|(is_present, _)| *is_present) {
        Some((_, what)) => Err(unsupported(at, what)),
        None => Ok(()),
    }
}
