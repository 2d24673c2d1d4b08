//! Canisters with one hand-written endpoint a case.

use anyhow::{Error, Result};
use bench_workload::{User, user};
use candid::utils::ArgumentEncoder;
use candid::{CandidType, encode_args};
use serde::de::DeserializeOwned;

use super::Api;
use crate::canister::{Canister, Kind, Sample};
use crate::model::{Answer, Model, Request};

pub struct Plain(pub Canister);

fn call<T: CandidType + DeserializeOwned>(
    canister: &mut Canister,
    kind: Kind,
    method: &str,
    args: impl ArgumentEncoder,
    answer: impl Fn(T) -> Answer,
) -> Result<(Answer, Sample)> {
    let (reply, sample) = canister.call(kind, method, &encode_args(args)?)?;
    Ok((answer(reply), sample))
}

impl Api for Plain {
    fn canister(&mut self) -> &mut Canister {
        &mut self.0
    }

    fn send(&mut self, request: &Request, _: &Model) -> Result<(Answer, Sample)> {
        send(&mut self.0, request)
    }
}

pub fn send(canister: &mut Canister, request: &Request) -> Result<(Answer, Sample)> {
    use Answer::{Changed, Counts, Pairs, Posts, Users};
    use Kind::{Query, Update};
    let one = |user: Option<User>| Users(user.into_iter().collect());
    match *request {
        Request::UserByKey(id) => call(canister, Query, "user_by_key", (id,), one),
        Request::UserByEmail(id) => call(canister, Query, "user_by_email", (user(id).email,), one),
        Request::UsersFrom { id, limit } => call(canister, Query, "users_from", (id, limit), Users),
        Request::PostsScoring(least) => call(canister, Query, "posts_scoring", (least,), Posts),
        Request::TopPosts(limit) => call(canister, Query, "top_posts", (limit,), Posts),
        Request::CountByAge => call(canister, Query, "count_by_age", (), Counts),
        Request::UsersWithPosts { from, to } => {
            call(canister, Query, "users_with_posts", (from, to), Pairs)
        }
        Request::InsertUser(id) => {
            let args = encode_args((user(id),))?;
            let (reply, sample): (Result<(), String>, _) =
                canister.call(Update, "insert_user", &args)?;
            reply.map_err(Error::msg)?;
            Ok((Changed(1), sample))
        }
        Request::SetAge { id, age } => call(canister, Update, "set_age", (id, age), Changed),
        Request::DeletePost(id) => call(canister, Update, "delete_post", (id,), Changed),
    }
}
