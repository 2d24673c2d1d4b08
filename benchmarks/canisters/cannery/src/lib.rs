//! The workload on Cannery: its generated endpoints, a loader that inserts row by row, and a timed read.

use candid::{CandidType, Deserialize};
use cannery::prelude::*;
use ic_cdk::api::instruction_counter;
use ic_cdk::{query, update};

#[derive(Debug, Table, CandidType, Deserialize, Clone, PartialEq, Eq)]
#[candid]
#[table = "users"]
pub struct User {
    #[primary_key]
    pub id: Uint32,
    #[cfg_attr(feature = "more-indexes", index, index(group = "both"))]
    pub name: Text,
    #[unique]
    pub email: Text,
    #[cfg_attr(feature = "more-indexes", index, index(group = "both"))]
    pub age: Uint32,
    #[cfg(feature = "added-column")]
    #[default = 7]
    #[cfg_attr(feature = "more-indexes", index)]
    pub karma: Uint32,
}

#[derive(Debug, Table, CandidType, Deserialize, Clone, PartialEq, Eq)]
#[candid]
#[table = "posts"]
pub struct Post {
    #[primary_key]
    pub id: Uint32,
    #[foreign_key(entity = "User", table = "users", column = "id")]
    pub author: Uint32,
    #[cfg_attr(feature = "more-indexes", index, index(group = "both"))]
    #[cfg_attr(feature = "search", search)]
    pub title: Text,
    #[cfg_attr(feature = "added-index", index)]
    #[cfg_attr(feature = "more-indexes", index(group = "both"))]
    pub score: Uint32,
}

#[cfg(feature = "further-table")]
#[derive(Debug, Table, CandidType, Deserialize, Clone, PartialEq, Eq)]
#[candid]
#[table = "comments"]
pub struct Comment {
    #[primary_key]
    pub id: Uint32,
    #[foreign_key(entity = "Post", table = "posts", column = "id")]
    pub post: Uint32,
    pub body: Text,
    pub likes: Uint32,
}

#[cfg(feature = "other-types")]
mod other_types;
#[cfg(feature = "other-types")]
use other_types::{File, Task};

#[derive(DatabaseSchema, DbmsCanister)]
#[cfg_attr(
    not(any(feature = "further-table", feature = "other-types")),
    tables(User = "users", Post = "posts")
)]
#[cfg_attr(
    feature = "further-table",
    tables(User = "users", Post = "posts", Comment = "comments")
)]
#[cfg_attr(
    feature = "other-types",
    tables(User = "users", Post = "posts", File = "files", Task = "tasks")
)]
pub struct Schema;

/// Returns the instructions that the inserts took, without those of making the rows.
fn load<T: TableSchema>(rows: impl Iterator<Item = T::InsertRequest>) -> Result<u64, String> {
    let rows = Vec::from_iter(rows);
    let start = instruction_counter();
    DBMS_CONTEXT
        .with(|context| {
            let db = WasmDbmsDatabase::oneshot(context, Schema);
            rows.into_iter().try_for_each(|row| db.insert::<T>(row))
        })
        .map_err(|error| error.to_string())?;
    Ok(instruction_counter() - start)
}

#[update]
fn load_users(from: u32, to: u32) -> Result<u64, String> {
    let users = (from..to).map(bench_workload::user);
    load::<User>(users.map(|user| UserInsertRequest {
        id: user.id.into(),
        name: user.name.into(),
        email: user.email.into(),
        age: user.age.into(),
        #[cfg(feature = "added-column")]
        karma: 0.into(),
    }))
}

#[update]
fn load_posts(from: u32, to: u32, users: u32) -> Result<u64, String> {
    let posts = (from..to).map(|id| bench_workload::post(id, users));
    load::<Post>(posts.map(|post| PostInsertRequest {
        id: post.id.into(),
        author: post.author.into(),
        title: post.title.into(),
        score: post.score.into(),
    }))
}

/// Returns the instructions of a read by key, and the email that it found.
#[query]
fn time_read(id: u32) -> Result<(u64, String), String> {
    let start = instruction_counter();
    let query = Query::builder().filter(Filter::eq("id", id.into())).build();
    let users = DBMS_CONTEXT
        .with(|context| WasmDbmsDatabase::oneshot(context, Schema).select::<User>(query));
    let instructions = instruction_counter() - start;
    let user = users.map_err(|error| error.to_string())?.pop();
    let email = user.and_then(|user| user.email).ok_or("no such user")?;
    Ok((instructions, email.0))
}

ic_cdk::export_candid!();
