//! Tables beyond the workload's, for the cases that only Cannery runs.

pub use bench_typed::tasks::Task;
use cannery::prelude::*;

#[derive(Debug, Clone, PartialEq, Table)]
#[candid]
#[table = "files"]
pub struct File {
    #[primary_key]
    id: Uint32,
    content: Blob,
}
