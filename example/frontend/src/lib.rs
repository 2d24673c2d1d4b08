//! A frontend canister that keeps its data in the database canister.
//!
//! It trusts its callers to say who they are, to stay short. A real one would go by `msg_caller`.

use std::cell::Cell;

use candid::Principal;
use cannery::prelude::*;
use example_schema::{Post, User, Wallet};

const WELCOME_BALANCE: u64 = 100;

thread_local! {
    static DATABASE: Cell<Principal> = const { Cell::new(Principal::anonymous()) };
}

#[ic_cdk::init]
fn init(database: Principal) {
    DATABASE.set(database);
}

#[ic_cdk::post_upgrade]
fn post_upgrade(database: Principal) {
    DATABASE.set(database);
}

/// Runs a request against the database, and puts either kind of error into words.
async fn with_database<T>(
    request: impl AsyncFnOnce(IcDbmsCanisterClient) -> Result<T, Box<dyn std::error::Error>>,
) -> Result<T, String> {
    request(IcDbmsCanisterClient::new(DATABASE.get()))
        .await
        .map_err(|error| error.to_string())
}

/// The wallet needs the id that the user is given, so the two writes share a transaction.
#[ic_cdk::update]
async fn sign_up(name: String, email: String, age: u32) -> Result<User, String> {
    with_database(async |db| {
        let tx = db.begin_transaction().await?;
        let created = async {
            let user = db
                .run_in(tx, User::create().name(name).email(email).age(age))
                .await??;
            db.run_in(tx, Wallet::create().owner(user.id).balance(WELCOME_BALANCE))
                .await??;
            Ok(user)
        };
        let user = created.await;
        if user.is_ok() {
            db.commit(tx).await??
        } else {
            db.rollback(tx).await??
        }
        user
    })
    .await
}

#[ic_cdk::update]
async fn publish(author: u32, title: String) -> Result<Post, String> {
    with_database(async |db| Ok(db.run(Post::create().author(author).title(title)).await??)).await
}

/// A user and their posts, best first, in one call.
#[ic_cdk::update]
async fn profile(email: String) -> Result<Option<(User, Vec<Post>)>, String> {
    let posts = Post::FIELDS
        .author()
        .children()
        .order_by(Post::FIELDS.score().desc());
    with_database(async |db| {
        Ok(db
            .run(
                User::filter(User::FIELDS.email().eq(email))
                    .with(posts)
                    .first(),
            )
            .await??)
    })
    .await
}

/// Both wallets change in one message, or neither does. Gives the sender's new balance.
#[ic_cdk::update]
async fn tip(from: u32, to: u32, amount: u64) -> Result<Option<u64>, String> {
    let (wallet_of, balance) = (
        |user: u32| Wallet::filter(Wallet::FIELDS.owner().eq(user)),
        Wallet::FIELDS.balance(),
    );
    let transfer = (
        wallet_of(from)
            .update([balance.decrease(amount)])
            .expect_rows(1),
        wallet_of(to)
            .update([balance.increase(amount)])
            .expect_rows(1),
        wallet_of(from).select(balance).first(),
    );
    with_database(async |db| Ok(db.run(transfer).await??.2)).await
}

ic_cdk::export_candid!();
