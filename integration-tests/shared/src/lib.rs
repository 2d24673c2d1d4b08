//! What test canisters and tests have in common.

pub mod chinook;
pub mod kitchen;
pub mod narrow;
pub mod shop;
pub mod suite;
