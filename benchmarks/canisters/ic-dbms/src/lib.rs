//! The workload on ic-dbms: its generated endpoints, and a loader that inserts row by row.

use candid::{CandidType, Deserialize};
use ic_cdk::update;
use ic_dbms_api::prelude::*;
use ic_dbms_canister::prelude::{
    CanisterSchema, DBMS_CONTEXT, DatabaseSchema, DbmsCanister, WasmDbmsDatabase,
};

#[derive(Debug, Table, CandidType, Deserialize, Clone, PartialEq, Eq)]
#[candid]
#[table = "users"]
pub struct User {
    #[primary_key]
    pub id: Uint32,
    pub name: Text,
    #[unique]
    pub email: Text,
    pub age: Uint32,
}

#[derive(Debug, Table, CandidType, Deserialize, Clone, PartialEq, Eq)]
#[candid]
#[table = "posts"]
pub struct Post {
    #[primary_key]
    pub id: Uint32,
    #[index]
    #[foreign_key(entity = "User", table = "users", column = "id")]
    pub author: Uint32,
    pub title: Text,
    pub score: Uint32,
}

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(User = "users", Post = "posts")]
pub struct Schema;

#[update]
fn load_users(from: u32, to: u32) -> Result<(), String> {
    DBMS_CONTEXT
        .with(|context| {
            let db = WasmDbmsDatabase::oneshot(context, CanisterSchema::new(Schema));
            (from..to).map(bench_workload::user).try_for_each(|user| {
                db.insert::<User>(UserInsertRequest {
                    id: user.id.into(),
                    name: user.name.into(),
                    email: user.email.into(),
                    age: user.age.into(),
                })
            })
        })
        .map_err(|error| error.to_string())
}

#[update]
fn load_posts(from: u32, to: u32, users: u32) -> Result<(), String> {
    DBMS_CONTEXT
        .with(|context| {
            let db = WasmDbmsDatabase::oneshot(context, CanisterSchema::new(Schema));
            let mut posts = (from..to).map(|id| bench_workload::post(id, users));
            posts.try_for_each(|post| {
                db.insert::<Post>(PostInsertRequest {
                    id: post.id.into(),
                    author: post.author.into(),
                    title: post.title.into(),
                    score: post.score.into(),
                })
            })
        })
        .map_err(|error| error.to_string())
}

ic_cdk::export_candid!();
