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

impl Plain {
    fn call<T: CandidType + DeserializeOwned>(
        &mut self,
        kind: Kind,
        method: &str,
        args: impl ArgumentEncoder,
        answer: impl Fn(T) -> Answer,
    ) -> Result<(Answer, Sample)> {
        let (reply, sample) = self.0.call(kind, method, &encode_args(args)?)?;
        Ok((answer(reply), sample))
    }
}

impl Api for Plain {
    fn canister(&mut self) -> &mut Canister {
        &mut self.0
    }

    fn send(&mut self, request: &Request, _: &Model) -> Result<(Answer, Sample)> {
        use Answer::{Changed, Counts, Pairs, Posts, Users};
        use Kind::{Query, Update};
        let one = |user: Option<User>| Users(user.into_iter().collect());
        match *request {
            Request::UserByKey(id) => self.call(Query, "user_by_key", (id,), one),
            Request::UserByEmail(id) => self.call(Query, "user_by_email", (user(id).email,), one),
            Request::UsersFrom { id, limit } => self.call(Query, "users_from", (id, limit), Users),
            Request::PostsScoring(least) => self.call(Query, "posts_scoring", (least,), Posts),
            Request::TopPosts(limit) => self.call(Query, "top_posts", (limit,), Posts),
            Request::CountByAge => self.call(Query, "count_by_age", (), Counts),
            Request::UsersWithPosts { from, to } => {
                self.call(Query, "users_with_posts", (from, to), Pairs)
            }
            Request::InsertUser(id) => {
                let args = encode_args((user(id),))?;
                let (reply, sample): (Result<(), String>, _) =
                    self.0.call(Update, "insert_user", &args)?;
                reply.map_err(Error::msg)?;
                Ok((Changed(1), sample))
            }
            Request::SetAge { id, age } => self.call(Update, "set_age", (id, age), Changed),
            Request::DeletePost(id) => self.call(Update, "delete_post", (id,), Changed),
        }
    }
}
