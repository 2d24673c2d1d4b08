//! What a canister should hold and answer, worked out from the workload's formulas.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use anyhow::{Result, bail, ensure};
use bench_workload::{Post, User, age, author, post, score, user};

#[derive(Debug)]
pub enum Request {
    UserByKey(u32),
    /// By the email of the user with this id.
    UserByEmail(u32),
    UsersFrom {
        id: u32,
        limit: u32,
    },
    PostsScoring(u32),
    TopPosts(u32),
    CountByAge,
    UsersWithPosts {
        from: u32,
        to: u32,
    },
    InsertUser(u32),
    SetAge {
        id: u32,
        age: u32,
    },
    DeletePost(u32),
}

#[derive(Debug)]
pub enum Answer {
    Users(Vec<User>),
    Posts(Vec<Post>),
    Counts(Vec<(u32, u32)>),
    Pairs(Vec<(User, Post)>),
    Changed(u64),
}

pub struct Model {
    /// The rows loaded into each table.
    pub rows: u32,
    /// Users are only ever added, so this is also the next free id.
    pub users: u32,
    changed_ages: BTreeMap<u32, u32>,
    deleted_posts: BTreeSet<u32>,
}

impl Model {
    pub fn new(rows: u32) -> Self {
        Self {
            rows,
            users: rows,
            changed_ages: BTreeMap::new(),
            deleted_posts: BTreeSet::new(),
        }
    }

    fn age(&self, id: u32) -> u32 {
        self.changed_ages.get(&id).copied().unwrap_or(age(id))
    }

    fn user(&self, id: u32) -> User {
        User {
            age: self.age(id),
            ..user(id)
        }
    }

    pub fn users_from(&self, id: u32, limit: u32) -> Vec<User> {
        let ids = id..self.users.min(id + limit);
        ids.map(|id| self.user(id)).collect()
    }

    fn post_ids(&self) -> impl Iterator<Item = u32> {
        (0..self.rows).filter(|id| !self.deleted_posts.contains(id))
    }

    /// The posts whose ids pass `wanted`, in key order.
    pub fn posts(&self, wanted: impl Fn(u32) -> bool) -> Vec<Post> {
        let ids = self.post_ids().filter(|&id| wanted(id));
        ids.map(|id| post(id, self.rows)).collect()
    }

    /// Checks an answer, and takes on a write. Order is free where the request sets none.
    pub fn check(&mut self, request: &Request, answer: Answer) -> Result<()> {
        match (request, answer) {
            (&(Request::UserByKey(id) | Request::UserByEmail(id)), Answer::Users(found)) => {
                same(&found, &self.users_from(id, 1))?;
            }
            (&Request::UsersFrom { id, limit }, Answer::Users(found)) => {
                same(&found, &self.users_from(id, limit))?;
            }
            (&Request::PostsScoring(least), Answer::Posts(mut found)) => {
                found.sort_by_key(|post| post.id);
                same(&found, &self.posts(|id| score(id) >= least))?;
            }
            (&Request::TopPosts(limit), Answer::Posts(found)) => self.check_top(limit, found)?,
            (Request::CountByAge, Answer::Counts(mut found)) => {
                let mut counts = BTreeMap::new();
                (0..self.users).for_each(|id| *counts.entry(self.age(id)).or_insert(0) += 1);
                found.sort_unstable();
                same(&found, &Vec::from_iter(counts))?;
            }
            (&Request::UsersWithPosts { from, to }, Answer::Pairs(mut found)) => {
                let posts = self.posts(|id| (from..to).contains(&author(id, self.rows)));
                let pairs = posts.into_iter().map(|post| (self.user(post.author), post));
                found.sort_by_key(|(_, post)| post.id);
                same(&found, &Vec::from_iter(pairs))?;
            }
            (Request::InsertUser(_), Answer::Changed(1)) => self.users += 1,
            (&Request::SetAge { id, age }, Answer::Changed(1)) => {
                self.changed_ages.insert(id, age);
            }
            (&Request::DeletePost(id), Answer::Changed(1)) => {
                self.deleted_posts.insert(id);
            }
            (_, other) => bail!("unexpected answer {other:?}"),
        }
        Ok(())
    }

    /// Each peer breaks ties in its own way, so any real posts with the best scores will do.
    fn check_top(&self, limit: u32, mut found: Vec<Post>) -> Result<()> {
        let mut counts = BTreeMap::new();
        self.post_ids()
            .for_each(|id| *counts.entry(score(id)).or_insert(0) += 1);
        let best = counts.into_iter().rev();
        let best = best.flat_map(|(score, count)| std::iter::repeat_n(score, count));
        let scores = Vec::from_iter(found.iter().map(|post| post.score));
        same(&scores, &Vec::from_iter(best.take(limit as usize)))?;
        found.sort_by_key(|post| post.id);
        let ids = Vec::from_iter(found.iter().map(|post| post.id));
        same(&found, &self.posts(|id| ids.contains(&id)))
    }

    /// A read that shows whether a write took effect.
    pub fn proof_of(&self, request: &Request) -> Option<Request> {
        match *request {
            Request::InsertUser(id) => Some(Request::UserByEmail(id)),
            Request::SetAge { id, .. } => Some(Request::UserByKey(id)),
            Request::DeletePost(id) => {
                let from = author(id, self.rows);
                Some(Request::UsersWithPosts { from, to: from + 1 })
            }
            _ => None,
        }
    }
}

pub fn same<T: PartialEq + Debug>(found: &[T], expected: &[T]) -> Result<()> {
    for (row, (found, expected)) in found.iter().zip(expected).enumerate() {
        ensure!(
            found == expected,
            "row {row} is {found:?}, not {expected:?}"
        );
    }
    let (found, expected) = (found.len(), expected.len());
    ensure!(found == expected, "got {found} rows, not {expected}");
    Ok(())
}
