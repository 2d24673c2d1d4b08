use cannery::prelude::*;

#[derive(Table, Clone)]
#[table = "users"]
struct User {
    #[primary_key]
    #[autoincrement]
    id: u32,
    name: String,
    age: u8,
}

#[derive(Table, Clone)]
#[table = "posts"]
struct Post {
    #[primary_key]
    id: u32,
    day: Date,
    at: DateTime,
    views: u64,
    price: Decimal,
}

fn mistakes(db: impl Database) {
    User::FIELDS.height(); //~ no method named `height`
    User::FIELDS.age().gt("old"); //~ this column holds `u8`, not `&str`
    User::FIELDS.name().set(7_u32); //~ this column holds `String`, not `u32`
    User::FIELDS.age().starts_with("1"); //~ `u8` is not a text column
    User::FIELDS.name().sum(); //~ the method `sum` exists for struct `Column<User, String>`, but its trait bounds were not satisfied
    User::filter(Post::FIELDS.id().eq(1)); //~ mismatched types
    User::all().order_by(Post::FIELDS.id().asc()); //~ mismatched types
    User::all().update([Post::FIELDS.id().set(1)]); //~ Assignment<User>
    User::all().aggregate(Post::FIELDS.id().max()); //~ these are not aggregates of `User`
    User::get("one"); //~ `&str`
    User::all().limit(1).delete_in_steps(DeleteBehavior::Restrict); //~ no method named `delete_in_steps`
    User::FIELDS.age().eq(User::FIELDS.name()); //~ String
    User::FIELDS.id().eq(Post::FIELDS.id()); //~ Post
    User::FIELDS.age().between(1, "old"); //~ this column holds `u8`, not `&str`
    User::FIELDS.age().ends_with("1"); //~ `u8` is not a text column
    User::FIELDS.age().contains("1"); //~ `u8` is not a text or a list column
    User::FIELDS.name().set(User::FIELDS.age() + 1); //~ String
    let _ = User::FIELDS.name() * 2; //~ String
    let _ = User::FIELDS.id() + Post::FIELDS.id(); //~ is not a number, or a column of the same table
    let _ = Post::FIELDS.price() % 2; //~ takes integers
    let _ = -Post::FIELDS.views(); //~ cannot
    Post::FIELDS.day().set(Post::FIELDS.at()); //~ DateTime
    User::all().groups(User::FIELDS.age(), cannery::model::count()).having(User::FIELDS.id().gt(1)); //~ mismatched types
    db.run(User::create().name("Ada")); //~ the required field `age` is not set
}
