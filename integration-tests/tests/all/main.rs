#[macro_use]
mod support;

mod access;
mod callers;
mod chinook;
mod clients;
mod contract;
mod decoders;
mod expressions;
mod format;
mod frontend;
mod interface;
mod lag;
mod lifecycle;
mod limits;
mod migrations;
mod mistakes;
mod other_schemas;
mod own_methods;
mod packed;
mod release;
mod resends;
mod shop;
mod strangers;
mod subtypes;
mod wire;
