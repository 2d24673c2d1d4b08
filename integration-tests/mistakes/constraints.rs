use cannery::prelude::*;

#[derive(Table, Clone)]
#[table = "users"]
struct User {
    #[primary_key]
    id: u32,
    #[search] //~ this attribute is for text
    age: u32,
    #[case_insensitive] //~ this attribute is for text
    tags: Vec<String>,
    #[created_at]
    joined: u32, //~ a generated time cannot be a `u32`
}

#[derive(Table, Clone)]
#[table = "posts"]
#[check("long", |post| post.id().gt("ten"))] //~ str
struct Post {
    #[primary_key]
    id: u32,
}

#[derive(Table, Clone)]
#[table = "likes"]
struct Like {
    #[primary_key]
    id: u32,
    #[foreign_key(entity = "Post", column = "id", on_delete = "set_null")] //~ needs a field that can be NULL
    post: u32,
}

#[derive(Table, Clone)]
#[table = "notes"]
#[check("positive", |note| note.id().gt(0))]
#[check("positive", |note| note.id().gt(1))] //~ another check has this name
struct Note {
    #[primary_key]
    id: u32,
    #[foreign_key(entity = "Post", column = "id", on_delete = "ignore")] //~ cascade
    post: u32,
    #[foreign_key(entity = "Post", column = "id", group = "pair")]
    first: u32,
    #[foreign_key(entity = "User", column = "id", group = "pair")] //~ refer to one table
    second: u32,
    #[stored_as = "first"]
    third: u32, //~ an earlier field is stored under this one's name
}

#[derive(Embed, Clone, Debug, PartialEq)]
enum Rating {
    #[stored_as = "G, PG"] //~ has no comma
    Mild,
}

#[derive(Embed, Clone, Debug, PartialEq)]
#[transparent] //~ only a struct of one field can be transparent
struct Pair(u32, u32);
