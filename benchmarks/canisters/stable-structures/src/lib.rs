//! The workload on ic-stable-structures: one endpoint a case, indexes kept by hand, compact rows and
//! no permission check.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use bench_workload::{Post, User, post, user};
use ic_cdk::{query, update};
use ic_stable_structures::memory_manager::{MemoryId, MemoryManager, VirtualMemory};
use ic_stable_structures::{DefaultMemoryImpl, StableBTreeMap, StableBTreeSet};

type Memory = VirtualMemory<DefaultMemoryImpl>;
type Reply<T> = Result<T, String>;

struct Tables {
    /// The age, the name's length, the name and the email.
    users: StableBTreeMap<u32, Vec<u8>, Memory>,
    users_by_email: StableBTreeMap<String, u32, Memory>,
    /// The score, the author and the title.
    posts: StableBTreeMap<u32, Vec<u8>, Memory>,
    posts_by_author: StableBTreeSet<(u32, u32), Memory>,
}

thread_local! {
    static TABLES: RefCell<Tables> = {
        let manager = MemoryManager::init(DefaultMemoryImpl::default());
        let memory = |id| manager.get(MemoryId::new(id));
        RefCell::new(Tables {
            users: StableBTreeMap::init(memory(0)),
            users_by_email: StableBTreeMap::init(memory(1)),
            posts: StableBTreeMap::init(memory(2)),
            posts_by_author: StableBTreeSet::init(memory(3)),
        })
    };
}

fn pack(first: u32, second: u32, texts: [&str; 2]) -> Vec<u8> {
    let [start, end] = texts.map(str::as_bytes);
    [&first.to_le_bytes(), &second.to_le_bytes(), start, end].concat()
}

fn unpack(row: &[u8]) -> Option<(u32, u32, &[u8])> {
    let (first, rest) = row.split_first_chunk()?;
    let (second, texts) = rest.split_first_chunk()?;
    Some((
        u32::from_le_bytes(*first),
        u32::from_le_bytes(*second),
        texts,
    ))
}

/// A user's age or a post's score, without decoding the rest.
fn first_number(row: &[u8]) -> u32 {
    unpack(row).map_or(0, |(first, ..)| first)
}

fn text(bytes: &[u8]) -> Option<String> {
    String::from_utf8(bytes.to_vec()).ok()
}

fn read_user(id: u32, row: &[u8]) -> Option<User> {
    let (age, name_length, texts) = unpack(row)?;
    let (name, email) = texts.split_at_checked(name_length as usize)?;
    Some(User {
        id,
        name: text(name)?,
        email: text(email)?,
        age,
    })
}

fn read_post(id: u32, row: &[u8]) -> Option<Post> {
    let (score, author, title) = unpack(row)?;
    Some(Post {
        id,
        author,
        title: text(title)?,
        score,
    })
}

impl Tables {
    fn user(&self, id: u32) -> Option<User> {
        read_user(id, &self.users.get(&id)?)
    }

    fn post(&self, id: u32) -> Option<Post> {
        read_post(id, &self.posts.get(&id)?)
    }

    /// Inserts first and undoes on a conflict, which saves a search of each map.
    fn insert_user(&mut self, user: User) -> Reply<()> {
        let row = pack(user.age, user.name.len() as u32, [&user.name, &user.email]);
        if let Some(earlier) = self.users.insert(user.id, row) {
            self.users.insert(user.id, earlier);
            return Err("the id is taken".into());
        }
        if let Some(owner) = self.users_by_email.insert(user.email.clone(), user.id) {
            self.users_by_email.insert(user.email, owner);
            self.users.remove(&user.id);
            return Err("the email is taken".into());
        }
        Ok(())
    }

    fn insert_post(&mut self, post: Post) -> Reply<()> {
        if !self.users.contains_key(&post.author) {
            return Err("the author is unknown".into());
        }
        let row = pack(post.score, post.author, [&post.title, ""]);
        if let Some(earlier) = self.posts.insert(post.id, row) {
            self.posts.insert(post.id, earlier);
            return Err("the id is taken".into());
        }
        self.posts_by_author.insert((post.author, post.id));
        Ok(())
    }
}

#[update]
fn load_users(from: u32, to: u32) -> Reply<()> {
    TABLES.with_borrow_mut(|db| (from..to).try_for_each(|id| db.insert_user(user(id))))
}

#[update]
fn load_posts(from: u32, to: u32, users: u32) -> Reply<()> {
    TABLES.with_borrow_mut(|db| (from..to).try_for_each(|id| db.insert_post(post(id, users))))
}

#[query]
fn user_by_key(id: u32) -> Option<User> {
    TABLES.with_borrow(|db| db.user(id))
}

#[query]
fn user_by_email(email: String) -> Option<User> {
    TABLES.with_borrow(|db| db.user(db.users_by_email.get(&email)?))
}

#[query]
fn users_from(id: u32, limit: u32) -> Vec<User> {
    TABLES.with_borrow(|db| {
        let rows = db.users.range(id..).take(limit as usize);
        rows.filter_map(|row| read_user(*row.key(), &row.value()))
            .collect()
    })
}

#[query]
fn posts_scoring(least: u32) -> Vec<Post> {
    TABLES.with_borrow(|db| {
        let rows = db.posts.iter().map(|entry| entry.into_pair());
        rows.filter(|(_, row)| first_number(row) >= least)
            .filter_map(|(id, row)| read_post(id, &row))
            .collect()
    })
}

#[query]
fn top_posts(limit: u32) -> Vec<Post> {
    TABLES.with_borrow(|db| {
        let mut best = BinaryHeap::new();
        for (id, row) in db.posts.iter().map(|entry| entry.into_pair()) {
            let ranked = (Reverse(first_number(&row)), id, row);
            if best.len() < limit as usize {
                best.push(ranked);
            } else if let Some(mut worst) = best.peek_mut().filter(|worst| ranked < **worst) {
                *worst = ranked;
            }
        }
        let best = best.into_sorted_vec().into_iter();
        best.filter_map(|(_, id, row)| read_post(id, &row))
            .collect()
    })
}

#[query]
fn count_by_age() -> Vec<(u32, u32)> {
    let mut counts = BTreeMap::new();
    TABLES.with_borrow(|db| {
        for row in db.users.values() {
            *counts.entry(first_number(&row)).or_default() += 1;
        }
    });
    counts.into_iter().collect()
}

#[query]
fn users_with_posts(from: u32, to: u32) -> Vec<(User, Post)> {
    TABLES.with_borrow(|db| {
        let users = db.users.range(from..to);
        let users = users.filter_map(|row| read_user(*row.key(), &row.value()));
        let with_posts = |user: User| {
            let posts = db.posts_by_author.range((user.id, 0)..=(user.id, u32::MAX));
            posts.filter_map(move |(_, id)| Some((user.clone(), db.post(id)?)))
        };
        users.flat_map(with_posts).collect()
    })
}

#[update]
fn insert_user(user: User) -> Reply<()> {
    TABLES.with_borrow_mut(|db| db.insert_user(user))
}

#[update]
fn set_age(id: u32, age: u32) -> u64 {
    TABLES
        .with_borrow_mut(|db| {
            let mut row = db.users.get(&id)?;
            *row.first_chunk_mut()? = age.to_le_bytes();
            db.users.insert(id, row)
        })
        .is_some()
        .into()
}

#[update]
fn delete_post(id: u32) -> u64 {
    TABLES
        .with_borrow_mut(|db| {
            let (_, author, _) = unpack(&db.posts.remove(&id)?)?;
            Some(db.posts_by_author.remove(&(author, id)))
        })
        .is_some()
        .into()
}

ic_cdk::export_candid!();
