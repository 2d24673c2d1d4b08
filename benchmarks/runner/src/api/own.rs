//! The types that Cannery generates for the workload's tables.
//!
//! They are repeated here so that a change to the engine does not rebuild the runner.

use anyhow::{Result, ensure};
use bench_workload::{Post, User};
use candid::CandidType;
use candid::types::internal::TypeContainer;
use cannery_types::{Change, Filter};
use serde::Deserialize;

pub use bench_workload::User as UserInsertRequest;

#[derive(CandidType, Default)]
pub struct UserUpdateRequest {
    pub id: Option<u32>,
    pub name: Option<String>,
    pub email: Option<String>,
    pub age: Option<u32>,
    pub column_changes: Option<Vec<(String, Change)>>,
    pub where_clause: Option<Filter>,
}

#[derive(CandidType, Deserialize)]
pub struct UserRecord {
    id: Option<u32>,
    name: Option<String>,
    email: Option<String>,
    age: Option<u32>,
}

impl UserRecord {
    pub fn complete(self) -> Option<User> {
        Some(User {
            id: self.id?,
            name: self.name?,
            email: self.email?,
            age: self.age?,
        })
    }
}

#[derive(CandidType, Deserialize)]
pub struct PostRecord {
    id: Option<u32>,
    author: Option<UserRecord>,
    title: Option<String>,
    score: Option<u32>,
}

impl PostRecord {
    /// `missing_author` gives the author of a post, by its id, if the record may leave that out.
    pub fn complete(self, missing_author: impl Fn(u32) -> Option<u32>) -> Option<Post> {
        let id = self.id?;
        Some(Post {
            id,
            author: self
                .author
                .map_or_else(|| missing_author(id), |user| user.id)?,
            title: self.title?,
            score: self.score?,
        })
    }
}

/// Fails if the module's update request is no longer the one above.
pub fn check_against(wasm: &[u8]) -> Result<()> {
    let bare = |text: &str| {
        let code = text.lines().filter(|line| !line.trim().starts_with("//"));
        code.collect::<String>().replace([' ', ';'], "")
    };
    let mut types = TypeContainer::new();
    types.add::<UserUpdateRequest>();
    let interface = bare(&cannery_host::candid_interface(wasm)?);
    for (name, definition) in &types.env.0 {
        ensure!(
            interface.contains(&bare(&format!("type {name} = {definition}"))),
            "the canister's {name} differs from the runner's, which is {definition}"
        );
    }
    Ok(())
}
