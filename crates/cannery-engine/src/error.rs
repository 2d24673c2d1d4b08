//! The engine's error: a [`DbmsError`] behind a pointer, so that results stay small and `?` stays cheap.

use cannery_types::{
    BackupError, DbmsError, MemoryError, MigrationError, QueryError, TableError, TransactionError,
};

#[derive(Debug, Clone)]
#[doc(hidden)]
pub struct Error(pub(crate) Box<DbmsError>);

#[doc(hidden)]
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Whether the budget ran out, which says nothing about the data.
    pub(crate) fn is_over_limit(&self) -> bool {
        matches!(*self.0, DbmsError::Query(QueryError::LimitExceeded { .. }))
    }
}

macro_rules! errors {
    ($($error:ty),*) => {$(
        impl From<$error> for Error {
            #[cold]
            #[inline(never)]
            fn from(error: $error) -> Self {
                Self(Box::new(error.into()))
            }
        }
    )*};
}

errors!(
    DbmsError,
    BackupError,
    MemoryError,
    MigrationError,
    QueryError,
    TableError,
    TransactionError
);

impl From<Box<MemoryError>> for Error {
    #[cold]
    #[inline(never)]
    fn from(error: Box<MemoryError>) -> Self {
        (*error).into()
    }
}

impl From<Error> for DbmsError {
    #[cold]
    #[inline(never)]
    fn from(error: Error) -> Self {
        *error.0
    }
}

#[cold]
#[inline(never)]
pub(crate) fn corrupt(what: &str) -> Error {
    MemoryError::corrupt(what).into()
}

#[cold]
#[inline(never)]
pub(crate) fn invalid(reason: std::fmt::Arguments<'_>) -> Error {
    DbmsError::invalid(reason.to_string()).into()
}

/// Returns an `InvalidQuery` error with this message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::invalid(format_args!($($message)*)))
    };
}
pub(crate) use refuse;

/// A caller's text, cut short enough to be quoted in an error.
pub(crate) fn excerpt(text: &str) -> String {
    text.chars().take(200).collect()
}
