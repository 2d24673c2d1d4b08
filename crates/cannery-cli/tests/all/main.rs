//! The `cannery` binary, run as a user runs it.

mod build;
