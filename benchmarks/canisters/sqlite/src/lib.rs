//! The workload on ic-sqlite-vfs: one endpoint a case, cached statements and no permission check.

use bench_workload::{Post, User, post, user};
use ic_cdk::{init, query, update};
use ic_sqlite_vfs::db::{Row, ToSql};
use ic_sqlite_vfs::{Db, DbError, DefaultMemoryImpl, MemoryId, MemoryManager, params};

type Reply<T> = Result<T, String>;

const SCHEMA: &str = "
    CREATE TABLE users (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, email TEXT NOT NULL UNIQUE, age INTEGER NOT NULL);
    CREATE TABLE posts (
        id INTEGER PRIMARY KEY, author INTEGER NOT NULL REFERENCES users (id),
        title TEXT NOT NULL, score INTEGER NOT NULL);
    CREATE INDEX posts_by_author ON posts (author);";

#[init]
fn init() {
    let memory = MemoryManager::init(DefaultMemoryImpl::default()).get(MemoryId::new(120));
    or_trap(Db::init(memory));
    or_trap(Db::update(|db| db.execute_batch(SCHEMA)));
}

/// For failures that no caller can cause. A `Result` would add 13,000 instructions to each reply.
fn or_trap<T>(result: Result<T, DbError>) -> T {
    result.unwrap_or_else(|error| ic_cdk::trap(error.to_string()))
}

fn number(row: &Row, column: usize) -> Result<u32, DbError> {
    Ok(row.get::<i64>(column)? as u32)
}

fn user_in(row: &Row) -> Result<User, DbError> {
    Ok(User {
        id: number(row, 0)?,
        name: row.get(1)?,
        email: row.get(2)?,
        age: number(row, 3)?,
    })
}

fn post_at(row: &Row, first: usize) -> Result<Post, DbError> {
    Ok(Post {
        id: number(row, first)?,
        author: number(row, first + 1)?,
        title: row.get(first + 2)?,
        score: number(row, first + 3)?,
    })
}

fn read<T>(
    sql: &str,
    values: &[&dyn ToSql],
    convert: impl FnMut(&Row) -> Result<T, DbError>,
) -> Vec<T> {
    or_trap(Db::query(|db| {
        db.prepare_cached(sql)?.query_all(values, convert)
    }))
}

fn write(sql: &str, values: &[&dyn ToSql]) -> u64 {
    or_trap(Db::update(|db| {
        db.prepare_cached(sql)?.execute(values)?;
        Ok(db.changes())
    }))
}

fn insert_users(users: impl IntoIterator<Item = User>) -> Reply<()> {
    Db::update(|db| {
        let mut insert = db.prepare_cached("INSERT INTO users VALUES (?1, ?2, ?3, ?4)")?;
        users.into_iter().try_for_each(|user| {
            let (id, age) = (i64::from(user.id), i64::from(user.age));
            insert.execute(params![id, user.name, user.email, age])
        })
    })
    .map_err(|error| error.to_string())
}

#[update]
fn load_users(from: u32, to: u32) -> Reply<()> {
    insert_users((from..to).map(user))
}

#[update]
fn load_posts(from: u32, to: u32, users: u32) -> Reply<()> {
    Db::update(|db| {
        let mut insert = db.prepare_cached("INSERT INTO posts VALUES (?1, ?2, ?3, ?4)")?;
        (from..to).map(|id| post(id, users)).try_for_each(|post| {
            let [id, author, score] = [post.id, post.author, post.score].map(i64::from);
            insert.execute(params![id, author, post.title, score])
        })
    })
    .map_err(|error| error.to_string())
}

/// Fills the read connection's statement and page caches, which a query call cannot keep.
#[update]
fn warm() {
    for email in read("SELECT email FROM users", params![], |row| row.get(0)) {
        user_by_email(email);
    }
    user_by_key(0);
    users_from(0, 1);
    posts_scoring(0);
    top_posts(1);
    count_by_age();
    users_with_posts(0, u32::MAX);
}

#[query]
fn user_by_key(id: u32) -> Option<User> {
    let sql = "SELECT * FROM users WHERE id = ?1";
    read(sql, params![i64::from(id)], user_in).pop()
}

#[query]
fn user_by_email(email: String) -> Option<User> {
    let sql = "SELECT * FROM users WHERE email = ?1";
    read(sql, params![email], user_in).pop()
}

#[query]
fn users_from(id: u32, limit: u32) -> Vec<User> {
    // The plus sign keeps SQLite from planning again for each bound limit.
    let sql = "SELECT * FROM users WHERE id >= ?1 ORDER BY id LIMIT +?2";
    read(sql, params![i64::from(id), i64::from(limit)], user_in)
}

#[query]
fn posts_scoring(least: u32) -> Vec<Post> {
    let sql = "SELECT * FROM posts WHERE score >= ?1";
    read(sql, params![i64::from(least)], |row| post_at(row, 0))
}

#[query]
fn top_posts(limit: u32) -> Vec<Post> {
    let sql = "SELECT * FROM posts ORDER BY score DESC LIMIT +?1";
    read(sql, params![i64::from(limit)], |row| post_at(row, 0))
}

#[query]
fn count_by_age() -> Vec<(u32, u32)> {
    let sql = "SELECT age, count(*) FROM users GROUP BY age";
    read(sql, params![], |row| Ok((number(row, 0)?, number(row, 1)?)))
}

#[query]
fn users_with_posts(from: u32, to: u32) -> Vec<(User, Post)> {
    let sql = "SELECT * FROM users JOIN posts ON posts.author = users.id
               WHERE users.id >= ?1 AND users.id < ?2";
    read(sql, params![i64::from(from), i64::from(to)], |row| {
        Ok((user_in(row)?, post_at(row, 4)?))
    })
}

#[update]
fn insert_user(user: User) -> Reply<()> {
    insert_users([user])
}

#[update]
fn set_age(id: u32, age: u32) -> u64 {
    let sql = "UPDATE users SET age = ?2 WHERE id = ?1";
    write(sql, params![i64::from(id), i64::from(age)])
}

#[update]
fn delete_post(id: u32) -> u64 {
    write("DELETE FROM posts WHERE id = ?1", params![i64::from(id)])
}

ic_cdk::export_candid!();
