//! The rows that every benchmark canister loads, and that the runner checks answers against.

use candid::CandidType;
use serde::Deserialize;

#[derive(Clone, Debug, PartialEq, Eq, CandidType, Deserialize)]
pub struct User {
    pub id: u32,
    pub name: String,
    pub email: String,
    pub age: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, CandidType, Deserialize)]
pub struct Post {
    pub id: u32,
    pub author: u32,
    pub title: String,
    pub score: u32,
}

pub fn user(id: u32) -> User {
    User {
        id,
        name: format!("user{id}"),
        email: format!("user{id}@example.com"),
        age: age(id),
    }
}

/// `users` is the number of rows in that table.
pub fn post(id: u32, users: u32) -> Post {
    Post {
        id,
        author: author(id, users),
        title: format!("Post number {id}"),
        score: score(id),
    }
}

pub fn age(user: u32) -> u32 {
    18 + 7 * user % 60
}

pub fn author(post: u32, users: u32) -> u32 {
    (7919 * u64::from(post) % u64::from(users)) as u32
}

pub fn score(post: u32) -> u32 {
    post.wrapping_mul(2_654_435_761) % 1000
}
