//! The example frontend canister, with many calls in flight at once.

use cannery::prelude::*;
use example_schema::{User, Wallet};
use rand::prelude::*;

use crate::support::*;

#[tokio::test]
async fn concurrent_sign_ups_and_tips_lose_nothing() {
    let network = Network::start().await;
    let (canister, db) = network.database("example").await;
    let app = network
        .install("example-frontend", candid::encode_one(canister).unwrap())
        .await;
    ok!(db.grant_all_tables_perms(app, TablePerms::all()));
    let all_at_once = async |method: &str, arguments: Vec<Vec<u8>>| {
        let (mut messages, mut successes) = (Vec::new(), 0);
        for arguments in arguments {
            messages.push(
                network
                    .pic
                    .submit_call(app, OTHER, method, arguments)
                    .await
                    .unwrap(),
            );
        }
        for message in messages {
            let reply = network.pic.await_call(message).await.unwrap();
            successes += usize::from(
                candid::decode_one::<Result<candid::Reserved, String>>(&reply)
                    .unwrap()
                    .is_ok(),
            );
        }
        successes
    };

    // Each address is asked for twice, by transactions that cannot see each other.
    let sign_ups = (0..10)
        .map(|n| candid::encode_args(("name", format!("{}@example.com", n / 2), 1_u32)).unwrap());
    assert_eq!(all_at_once("sign_up", sign_ups.collect()).await, 5);
    let (ids, mut rng) = (
        ok!(db.run(User::all().select(User::FIELDS.id()))),
        StdRng::seed_from_u64(1),
    );
    let tips = (0..60).map(|_| {
        candid::encode_args((
            ids.choose(&mut rng).unwrap(),
            ids.choose(&mut rng).unwrap(),
            rng.random_range(1..90_u64),
        ))
        .unwrap()
    });
    assert!((10..60).contains(&all_at_once("tip", tips.collect()).await));
    assert_eq!(
        ok!(db.run(Wallet::all().aggregate((
            Wallet::FIELDS.balance().sum(),
            Wallet::FIELDS.owner().count()
        )))),
        (Some(500.0.into()), 5)
    );
}
