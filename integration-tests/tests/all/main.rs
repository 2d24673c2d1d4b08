#[macro_use]
mod support;

mod access;
mod callers;
mod chinook;
mod clients;
mod contract;
mod format;
mod frontend;
mod interface;
mod lifecycle;
mod limits;
mod migrations;
mod mistakes;
mod other_schemas;
mod release;
mod strangers;
mod subtypes;
mod wire;
