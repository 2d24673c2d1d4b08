//! How a request reaches each kind of canister.

pub mod contract;
mod generated;
mod ic_dbms;
mod javascript;
pub mod own;
pub mod plain;
pub mod typed;

use anyhow::Result;

pub use generated::{Encoding, Generated, Transaction};
pub use plain::Plain;

use crate::canister::{Canister, Sample};
use crate::model::{Answer, Model, Request};

pub trait Api {
    fn canister(&mut self) -> &mut Canister;

    fn send(&mut self, request: &Request, model: &Model) -> Result<(Answer, Sample)>;

    /// Runs `measure` once for each way in which callers encode their arguments.
    fn each_encoding(
        &mut self,
        mut measure: impl FnMut(&mut Self, u32) -> Result<Sample>,
    ) -> Result<Vec<Sample>> {
        Ok(vec![measure(self, 0)?])
    }
}
