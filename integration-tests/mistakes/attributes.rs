use cannery::prelude::*;

#[derive(Table)]
#[table = "no_key"]
struct NoKey { //~ a table needs a key: put #[primary_key] on one or more fields
    id: u32,
}

#[derive(Table)]
#[table = "empty"]
struct Empty {} //~ a table needs a key

#[derive(Table)]
struct NoName { //~ name the table: add #[table = "name"] to the struct
    #[primary_key]
    id: u32,
}

#[derive(Table)]
#[table = "odd"]
struct Odd {
    #[primary_key]
    #[version] //~ this changes with every update, so it cannot be on a key
    id: u64,
    #[foreign_key(entity = "NoKey")] //~ write #[foreign_key(entity = "User", column = "id")]
    other: u32,
    #[index(name = "x")] //~ expected `group = "name"`
    indexed: u32,
}

#[derive(Encode, CustomDataType)]
struct Untagged(Uint8); //~ name the type in stored data: add #[type_tag = "name"]
