//! A tour of the example canisters, as real Wasm on the embedded host, with what each call cost.

use std::cell::RefCell;
use std::fmt::Debug;

use candid::utils::ArgumentEncoder;
use cannery::prelude::*;
use cannery_host::{Config, Cost, Host};
use example_demo::{HostClient, module};
use example_schema::*;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

const OWNER: Principal = Principal::from_slice(&[1; 10]);
const STRANGER: Principal = Principal::from_slice(&[2; 10]);

fn main() -> Outcome {
    futures_executor::block_on(tour())
}

async fn tour() -> Outcome {
    let mut config = Config::default();
    config.heap_regions = true;
    let host = RefCell::new(Host::with_config(config));
    println!(
        "{:>12} {:>13}  (a query call is free)\n\nInstall",
        "cycles", "instructions"
    );
    let db = install(
        &host,
        "example",
        (IcDbmsCanisterArgs::Init(IcDbmsCanisterInitArgs::default()),),
    )?;
    create_read_update_delete(&db).await?;
    access(&db).await?;
    frontend(&db).await?;
    upgrades(&db).await
}

fn install<'h>(
    host: &'h RefCell<Host>,
    name: &str,
    arguments: impl ArgumentEncoder,
) -> Outcome<HostClient<'h>> {
    let canister = host.borrow_mut().create_canister(OWNER);
    let cost = host.borrow_mut().install(
        canister,
        OWNER,
        &module(name)?,
        &candid::encode_args(arguments)?,
    )?;
    print_line(cost, &format!("install {name} as {canister}"));
    Ok(HostClient::new(host, canister, OWNER))
}

/// Prints what the client's last call cost and gave.
fn show(client: &HostClient<'_>, action: &str, result: impl Debug) {
    print_line(client.last_cost.get(), &format!("{action} -> {result:?}"));
}

fn print_line(cost: Cost, text: &str) {
    println!(
        "{:>12} {:>13}  {text}",
        cost.cycles.total(),
        cost.instructions
    );
}

fn refusal<T>(result: Result<T, impl ToString>) -> Outcome<String> {
    result
        .err()
        .map(|error| error.to_string())
        .ok_or_else(|| "a call that should have been refused went through".into())
}

async fn create_read_update_delete(db: &HostClient<'_>) -> Outcome {
    println!("\nCreate, read, update, delete");
    let ada = db
        .run(
            User::create()
                .name(" Ada ")
                .email("Ada@Example.com")
                .age(36),
        )
        .await??;
    show(db, "create a user", &ada);
    let twin = db
        .run(User::create().name("Twin").email("ada@example.com").age(36))
        .await?;
    show(db, "create one with the same email", refusal(twin)?);

    let post = |title: &str, score: u32| PostInsertRequest {
        id: None,
        author: ada.id,
        title: title.into(),
        score,
    };
    show(
        db,
        "insert_many_posts",
        db.insert_many::<Post>(
            "posts",
            vec![post("Notes", 5), post("Engines", 4), post("Draft", 0)],
            None,
        )
        .await??,
    );
    let best = Query::builder()
        .field("title")
        .order_by_desc("score")
        .limit(2)
        .build();
    let titles: Vec<_> = db
        .select::<Post>("posts", best.clone(), None)
        .await??
        .into_iter()
        .filter_map(|post| post.title)
        .collect();
    show(db, "select_posts, the best two", titles);
    show(
        db,
        "explain it",
        db.explain("posts", best, Vec::new(), None).await??,
    );

    let birthday = UserUpdateRequest::builder()
        .increase_age(1)
        .filter(User::FIELDS.id().eq(ada.id))
        .build();
    show(
        db,
        "update_users",
        db.update::<User>("users", birthday, None).await??,
    );
    let drafts = Post::FIELDS.score().eq(0).into();
    show(
        db,
        "delete_posts",
        db.delete::<Post>("posts", DeleteBehavior::Restrict, Some(drafts), None)
            .await??,
    );
    Ok(())
}

async fn access(db: &HostClient<'_>) -> Outcome {
    println!("\nAccess");
    let stranger = db.called_by(STRANGER);
    show(
        &stranger,
        "a stranger reads posts",
        refusal(
            stranger
                .select::<Post>("posts", Query::default(), None)
                .await?,
        )?,
    );
    show(
        &stranger,
        "a stranger deletes them",
        refusal(
            stranger
                .delete::<Post>("posts", DeleteBehavior::Restrict, None, None)
                .await,
        )?,
    );
    db.grant_table_perms(STRANGER, "posts", TablePerms::READ)
        .await??;
    show(db, "grant READ on posts", "granted");
    show(
        &stranger,
        "the same caller counts posts",
        stranger.run(Post::all().count()).await??,
    );
    show(
        &stranger,
        "and reads users",
        refusal(stranger.run(User::all()).await?)?,
    );
    Ok(())
}

async fn frontend(db: &HostClient<'_>) -> Outcome {
    async fn call<T: candid::CandidType + for<'a> candid::Deserialize<'a>>(
        app: &HostClient<'_>,
        method: &str,
        arguments: impl ArgumentEncoder,
    ) -> Outcome<Result<T, String>> {
        Ok(candid::decode_one(
            &app.call(CallKind::Update, method, candid::encode_args(arguments)?)
                .await?,
        )?)
    }

    println!("\nA frontend canister (each count covers both canisters)");
    let app = install(db.host, "example-frontend", (db.canister,))?;
    db.grant_all_tables_perms(app.canister, TablePerms::all())
        .await??;
    let mut ids = Vec::new();
    for name in ["grace", "edsger"] {
        let user: User = call(
            &app,
            "sign_up",
            (name, format!("{name}@example.com"), 40_u32),
        )
        .await??;
        show(&app, "sign_up, in a transaction", &user);
        ids.push(user.id);
    }
    show(
        &app,
        "tip 30, as one batch",
        call::<Option<u64>>(&app, "tip", (ids[0], ids[1], 30_u64)).await??,
    );
    show(
        &app,
        "tip 80 more",
        refusal(call::<Option<u64>>(&app, "tip", (ids[0], ids[1], 80_u64)).await?)?,
    );
    let profile: Option<(User, Vec<Post>)> = call(&app, "profile", ("ada@example.com",)).await??;
    show(
        &app,
        "profile",
        profile.map(|(user, posts)| (user.name, posts.len())),
    );
    Ok(())
}

async fn upgrades(db: &HostClient<'_>) -> Outcome {
    let upgrade = |name: &str| -> Outcome {
        let cost = db
            .host
            .borrow_mut()
            .upgrade(db.canister, OWNER, &module(name)?, &[])?;
        print_line(cost, &format!("upgrade to {name}"));
        Ok(())
    };

    println!("\nUpgrade");
    let before = db.run((User::all(), Post::all(), Wallet::all())).await??;
    upgrade("example")?;
    if db.run((User::all(), Post::all(), Wallet::all())).await?? != before {
        return Err("the upgrade changed the data".into());
    }
    show(
        db,
        "users, posts and wallets are as before",
        (before.0.len(), before.1.len(), before.2.len()),
    );

    println!("\nUpgrade to a new schema");
    upgrade("example-v2")?;
    show(db, "read", refusal(db.run(User::all()).await?)?);
    let plan = db.pending_migrations().await??;
    show(
        db,
        "the plan",
        plan.iter()
            .map(|op| format!("{op:?}").split(' ').take(1).collect())
            .collect::<Vec<String>>(),
    );
    db.migrate(MigrationPolicy::default()).await??;
    show(db, "migrate", "done");
    let first = db
        .select_raw("posts", Query::builder().limit(1).build(), None)
        .await??
        .concat();
    show(
        db,
        "the first post",
        first
            .iter()
            .map(|(column, value)| format!("{} = {value}", column.name))
            .collect::<Vec<_>>(),
    );
    show(db, "check_integrity", db.check_integrity().await??);
    Ok(())
}
