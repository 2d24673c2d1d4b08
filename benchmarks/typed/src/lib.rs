//! The billed operations as typed statements, for Cannery's frontend and for the runner's calls from outside.

use cannery::prelude::*;

#[derive(Debug, Clone, Table)]
#[table = "users"]
struct User {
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

pub type Reply<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub async fn user_by_key(db: &impl Client, id: u32) -> Reply<Option<bench_workload::User>> {
    let user = db.run(User::get(id)).await??;
    Ok(user.map(Into::into))
}

pub async fn users_from(db: &impl Client, id: u32, limit: u32) -> Reply<Vec<bench_workload::User>> {
    let from = User::filter(User::FIELDS.id().ge(id));
    let users = db.run(from.limit(limit.into())).await??;
    Ok(users.into_iter().map(Into::into).collect())
}

pub async fn insert_user(db: &impl Client, user: bench_workload::User) -> Reply<()> {
    let create = User::create()
        .id(user.id)
        .name(user.name)
        .email(user.email)
        .age(user.age);
    db.run(create).await??;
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
