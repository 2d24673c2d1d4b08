use cannery::prelude::*;

#[derive(Table, Clone)]
#[table = "users"]
struct User {
    #[primary_key]
    id: Option<u32>, //~ a primary key cannot be NULL
}

#[derive(Table, Clone)]
#[table = "tags"]
struct Tag {
    #[primary_key]
    id: u32,
}

#[derive(Table, Clone)]
#[table = "posts"]
struct Post {
    #[primary_key]
    id: u32,
    #[foreign_key(entity = "Tag", column = "id")]
    tag: u32,
    #[autoincrement]
    title: String, //~ is not an integer type
}

#[derive(DatabaseSchema)]
#[tables(Post = "posts")] //~ `Tag`
struct Unlisted;

#[derive(DatabaseSchema)]
#[tables(Tag = "labels")] //~ `Tag` has another name in its #[table = "..."]; use that one here
struct Misnamed;
