//! The billed operations as typed statements, for Cannery's frontend and for the runner's calls from outside.

pub mod tasks;

use cannery::prelude::*;

#[derive(Debug, Clone, Table)]
#[table = "users"]
pub struct User {
    #[primary_key]
    id: u32,
    name: String,
    #[unique]
    email: String,
    age: u32,
}

#[derive(Debug, Clone, Table)]
#[table = "posts"]
struct Post {
    #[primary_key]
    id: u32,
    #[foreign_key(entity = "User", column = "id")]
    author: u32,
    title: String,
    score: u32,
}

impl From<User> for bench_workload::User {
    fn from(user: User) -> Self {
        Self {
            id: user.id,
            name: user.name,
            email: user.email,
            age: user.age,
        }
    }
}

impl From<Post> for bench_workload::Post {
    fn from(post: Post) -> Self {
        Self {
            id: post.id,
            author: post.author,
            title: post.title,
            score: post.score,
        }
    }
}

/// An error as text, which is how the hand-written frontend passes its own on.
pub struct Failure(pub String);

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}

pub type Reply<T> = Result<T, Failure>;

pub async fn user_by_key(db: &impl Client, id: u32) -> Reply<Option<bench_workload::User>> {
    let user = db.run(User::get(id)).await??;
    Ok(user.map(Into::into))
}

pub async fn users_from(db: &impl Client, id: u32, limit: u32) -> Reply<Vec<bench_workload::User>> {
    let from = User::filter(User::FIELDS.id().ge(id));
    let users = db.run(from.limit(limit.into())).await??;
    Ok(users.into_iter().map(Into::into).collect())
}

pub async fn users_with_posts(
    db: &impl Client,
    from: u32,
    to: u32,
) -> Reply<Vec<(bench_workload::User, bench_workload::Post)>> {
    let in_range = User::FIELDS.id().ge(from).and(User::FIELDS.id().lt(to));
    let users = User::filter(in_range).with(Post::FIELDS.author().children());
    let mut pairs = Vec::new();
    for (user, posts) in db.run(users).await?? {
        pairs.extend(
            posts
                .into_iter()
                .map(|post| (user.clone().into(), post.into())),
        );
    }
    Ok(pairs)
}

pub fn create_user(user: bench_workload::User) -> impl Statement<Output = User> {
    User::create()
        .id(user.id)
        .name(user.name)
        .email(user.email)
        .age(user.age)
}

pub async fn insert_user(db: &impl Client, user: bench_workload::User) -> Reply<()> {
    db.run(create_user(user)).await??;
    Ok(())
}

pub async fn set_age(db: &impl Client, id: u32, age: u32) -> Reply<u64> {
    let user = User::filter(User::FIELDS.id().eq(id));
    Ok(db.run(user.update([User::FIELDS.age().set(age)])).await??)
}

pub async fn delete_post(db: &impl Client, id: u32) -> Reply<u64> {
    let post = Post::filter(Post::FIELDS.id().eq(id));
    Ok(db.run(post.delete(DeleteBehavior::Restrict)).await??)
}
