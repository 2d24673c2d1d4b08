//! The component's tables. No other file names them.

use cannery::prelude::*;

#[derive(Debug, Clone, Table)]
#[table = "users"]
pub struct User {
    #[primary_key]
    #[autoincrement]
    pub id: u32,
    pub name: String,
    #[unique]
    #[sanitizer(LowerCaseSanitizer)]
    #[validate(EmailValidator)]
    pub email: String,
    pub born: Option<Date>,
}

#[derive(Debug, Clone, Table)]
#[table = "posts"]
pub struct Post {
    #[primary_key]
    #[autoincrement]
    pub id: u32,
    #[foreign_key(entity = "User", column = "id")]
    pub author: u32,
    pub title: String,
    #[default = 0]
    pub score: i32,
    pub rating: Option<f32>,
    pub cover: Option<Blob>,
}

#[derive(DatabaseSchema)]
#[tables(User = "users", Post = "posts")]
pub struct Tables;
