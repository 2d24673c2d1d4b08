use cannery::prelude::*;

#[derive(Table, Clone)]
#[table = "users"]
struct User {
    #[primary_key]
    id: u32,
    age: u32,
}

#[derive(Table, Clone)]
#[table = "posts"]
struct Post {
    #[primary_key]
    id: u32,
    #[foreign_key(entity = "User", column = "id")]
    author: String, //~ this foreign key holds `String`, but the column that it refers to holds `u32`
}
