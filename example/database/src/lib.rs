//! The database canister: the generated endpoints, and one of its own.

use cannery::prelude::*;
use example_schema::{Post, User, Wallet};

#[derive(DatabaseSchema, DbmsCanister)]
#[tables(User = "users", Post = "posts", Wallet = "wallets")]
pub struct Blog;

/// Open to anyone: a canister's own methods decide for themselves who may call.
#[ic_cdk::query]
fn top_titles() -> Result<Vec<String>, String> {
    let best = Post::all()
        .order_by(Post::FIELDS.score().desc())
        .limit(10)
        .select(Post::FIELDS.title());
    DBMS_CONTEXT
        .with(|context| WasmDbmsDatabase::oneshot(context, Blog).run(best))
        .map_err(|error| error.to_string())
}

ic_cdk::export_candid!();
