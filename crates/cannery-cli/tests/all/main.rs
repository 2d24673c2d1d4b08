//! The `cannery` binary, run as a user runs it.

mod build;
mod chinook;
mod connect;
mod endpoints;
mod import;
mod lag;
mod new;
mod northwind;
mod operate;
mod questions;
mod sakila;
mod shop;
mod spellings;
mod sql;
mod support;
