//! Canisters with generated endpoints: Cannery and ic-dbms.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use bench_workload::{Post, User, author, user};
use candid::utils::{ArgumentDecoder, ArgumentEncoder};
use candid::{CandidType, decode_args, encode_args};
use cannery_host::Config;
use cannery_types::{
    AggregateFunction, AggregatedRow, AggregatedValue, DbmsResult, DeleteBehavior, Filter,
    IcDbmsCanisterArgs, IcDbmsCanisterInitArgs, Page, PageAt, Query, QueryBuilder, TablePerms,
    Value,
};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::ic_dbms::{SelectOutput, grants_on_all_tables};
use super::javascript::JavaScript;
use super::own::{PostRecord, UserInsertRequest, UserRecord, UserUpdateRequest};
use super::{Api, contract};
use crate::canister::{CALLER, Canister, Kind, OWNER, Sample};
use crate::model::{Answer, Model, Request};

pub type Transaction = Option<u64>;
const AT_ONCE: Transaction = None;

/// The library and the types with which a caller encodes its arguments.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Rust,
    RustContract,
    JavaScript,
    JavaScriptContract,
}

impl Encoding {
    pub const ALL: [Self; 4] = [
        Self::Rust,
        Self::RustContract,
        Self::JavaScript,
        Self::JavaScriptContract,
    ];
    pub const NAMES: [&str; 4] = ["Rust", "Rust, 0.9 types", "JS", "JS, 0.9 types"];
}

pub struct Generated {
    pub canister: Canister,
    encoding: Encoding,
    /// Only Cannery is called from JavaScript.
    javascript: Option<JavaScript>,
}

#[derive(Clone, CandidType, Deserialize)]
pub struct Column {
    table: Option<String>,
    name: String,
}

impl Generated {
    pub fn cannery(config: Config, wasm: &[u8], node_folder: &Path) -> Result<Self> {
        let javascript = Some(JavaScript::start(node_folder)?);
        let mut api = Self::install(config, wasm, Encoding::Rust, javascript)?;
        let grant = encode_args((CALLER, TablePerms::all()))?;
        api.call::<()>(Kind::OwnersUpdate, "grant_all_tables_perms", &grant)?;
        Ok(api)
    }

    pub fn ic_dbms(config: Config, wasm: &[u8]) -> Result<Self> {
        let mut api = Self::install(config, wasm, Encoding::RustContract, None)?;
        for grant in grants_on_all_tables(CALLER) {
            api.call::<()>(Kind::OwnersUpdate, "acl_grant", &encode_args((grant,))?)?;
        }
        Ok(api)
    }

    fn is_ic_dbms(&self) -> bool {
        self.javascript.is_none()
    }

    fn install(
        config: Config,
        wasm: &[u8],
        encoding: Encoding,
        javascript: Option<JavaScript>,
    ) -> Result<Self> {
        let init = IcDbmsCanisterArgs::Init(IcDbmsCanisterInitArgs {
            allowed_principals: Some(vec![OWNER]),
        });
        let mut canister = Canister::install(config, wasm, &encode_args((init,))?)?;
        let read_all = encode_args(("users", Query::builder().limit(1).build(), AT_ONCE))?;
        let (refusal, _): (Result<candid::Reserved, candid::Reserved>, _) =
            canister.call(Kind::Query, "select", &read_all)?;
        ensure!(refusal.is_err(), "a caller with no permission could read");
        Ok(Self {
            canister,
            encoding,
            javascript,
        })
    }

    /// `Contract` is the tuple of the arguments' types for a client of ic-dbms 0.9.
    pub fn encode<Contract, Own>(&mut self, args: Own) -> Result<Vec<u8>>
    where
        Contract: CandidType + ArgumentEncoder + for<'a> ArgumentDecoder<'a>,
        Own: CandidType + ArgumentEncoder,
    {
        let own = encode_args(args)?;
        let contract = || encode_args(decode_args::<Contract>(&own)?);
        let javascript = self.javascript.as_mut().context("node is not running");
        match self.encoding {
            Encoding::Rust => Ok(own),
            Encoding::RustContract => Ok(contract()?),
            Encoding::JavaScript => javascript?.encode::<Own>(&own),
            Encoding::JavaScriptContract => javascript?.encode::<Contract>(&contract()?),
        }
    }

    /// A call whose reply must be `Ok`.
    pub fn call<T: CandidType + DeserializeOwned>(
        &mut self,
        kind: Kind,
        method: &str,
        args: &[u8],
    ) -> Result<(T, Sample)> {
        let (reply, sample): (DbmsResult<T>, _) = self.canister.call(kind, method, args)?;
        Ok((reply.with_context(|| format!("{method} failed"))?, sample))
    }

    pub fn select_args(&mut self, query: QueryBuilder) -> Result<Vec<u8>> {
        self.encode::<(contract::Query, Transaction), _>((query.build(), AT_ONCE))
    }

    pub fn users(&mut self, query: QueryBuilder) -> Result<(Vec<User>, Sample)> {
        let args = self.select_args(query)?;
        let (records, sample) = self.call(Kind::Query, "select_users", &args)?;
        Ok((complete(records, UserRecord::complete)?, sample))
    }

    pub fn posts(&mut self, query: QueryBuilder, model: &Model) -> Result<(Vec<Post>, Sample)> {
        // ic-dbms leaves out a foreign key unless its parent is loaded too.
        let is_ic_dbms = self.is_ic_dbms();
        let missing_author = |id| is_ic_dbms.then(|| author(id, model.rows));
        let args = self.select_args(query)?;
        let (records, sample) = self.call(Kind::Query, "select_posts", &args)?;
        let posts = complete(records, |post: PostRecord| post.complete(missing_author))?;
        Ok((posts, sample))
    }

    /// A page of users in key order.
    pub fn page(&mut self, size: u32, at: PageAt) -> Result<(Page<User>, Sample)> {
        let query = Query::builder().order_by_asc("id").limit(size).build();
        let args =
            self.encode::<(contract::Query, PageAt, Transaction), _>((query, at, AT_ONCE))?;
        let (page, sample): (Page<UserRecord>, _) = self.call(Kind::Query, "page_users", &args)?;
        let page = Page {
            items: complete(page.items, UserRecord::complete)?,
            next: page.next,
            previous: page.previous,
        };
        Ok((page, sample))
    }

    /// Counts users, by a column or all together: each group's key, if any, and its size.
    pub fn count(&mut self, groups: &[&str]) -> Result<(Vec<(u32, u32)>, Sample)> {
        let query = Query::builder().group_by(groups).build();
        let args = (query, vec![AggregateFunction::Count(None)], AT_ONCE);
        let args =
            self.encode::<(contract::Query, Vec<AggregateFunction>, Transaction), _>(args)?;
        let (rows, sample) = self.call(Kind::Query, "aggregate_users", &args)?;
        let counts = complete(rows, |row: AggregatedRow| {
            let [AggregatedValue::Count(count)] = row.values[..] else {
                return None;
            };
            let key = row.group_keys.first().map_or(Some(0), number)?;
            Some((key, count.try_into().ok()?))
        })?;
        Ok((counts, sample))
    }

    pub fn insert_user(&mut self, id: u32, transaction: Transaction) -> Result<Sample> {
        let args = self.encode::<(UserInsertRequest, Transaction), _>((user(id), transaction))?;
        Ok(self.call::<()>(Kind::Update, "insert_users", &args)?.1)
    }

    pub fn last_post_id(&mut self) -> Result<(Vec<u32>, Sample)> {
        let args = (
            Query::default(),
            vec![AggregateFunction::Max("id".into())],
            AT_ONCE,
        );
        let args =
            self.encode::<(contract::Query, Vec<AggregateFunction>, Transaction), _>(args)?;
        let (rows, sample) = self.call(Kind::Query, "aggregate_posts", &args)?;
        let ids = complete(rows, |row: AggregatedRow| match &row.values[..] {
            [AggregatedValue::Max(id)] => number(id),
            _ => None,
        })?;
        Ok((ids, sample))
    }

    fn join(&mut self, from: u32, to: u32) -> Result<(Vec<(User, Post)>, Sample)> {
        self.join_where(Filter::ge("users.id", from.into()).and(Filter::lt("users.id", to.into())))
    }

    pub fn join_where(&mut self, filter: Filter) -> Result<(Vec<(User, Post)>, Sample)> {
        let query = Query::builder()
            .inner_join("posts", "id", "author")
            .filter(filter);
        let args = ("users".to_owned(), query.build(), AT_ONCE);
        let args = self.encode::<(String, contract::Query, Transaction), _>(args)?;
        let (rows, sample) = if self.is_ic_dbms() {
            let (output, sample): (SelectOutput, _) = self.call(Kind::Query, "select", &args)?;
            (output.cells(), sample)
        } else {
            self.call(Kind::Query, "select", &args)?
        };
        Ok((complete(rows, joined_row)?, sample))
    }

    fn set_age(&mut self, id: u32, age: u32) -> Result<(u64, Sample)> {
        let patch = UserUpdateRequest {
            age: Some(age),
            where_clause: Some(Filter::eq("id", id.into())),
            ..UserUpdateRequest::default()
        };
        let args =
            self.encode::<(contract::UserUpdateRequest, Transaction), _>((patch, AT_ONCE))?;
        self.call(Kind::Update, "update_users", &args)
    }

    fn delete_post(&mut self, id: u32) -> Result<(u64, Sample)> {
        let filter = Some(Filter::eq("id", id.into()));
        let args = (DeleteBehavior::Restrict, filter, AT_ONCE);
        let args =
            self.encode::<(DeleteBehavior, Option<contract::Filter>, Transaction), _>(args)?;
        self.call(Kind::Update, "delete_posts", &args)
    }
}

impl Api for Generated {
    fn canister(&mut self) -> &mut Canister {
        &mut self.canister
    }

    fn send(&mut self, request: &Request, model: &Model) -> Result<(Answer, Sample)> {
        fn wrap<T>((reply, sample): (T, Sample), answer: fn(T) -> Answer) -> (Answer, Sample) {
            (answer(reply), sample)
        }
        use Answer::{Changed, Counts, Pairs, Posts, Users};
        let with = |filter: Filter| Query::builder().filter(filter);
        Ok(match *request {
            Request::UserByKey(id) => wrap(self.users(with(Filter::eq("id", id.into())))?, Users),
            Request::UserByEmail(id) => {
                let query = with(Filter::eq("email", user(id).email.into()));
                wrap(self.users(query)?, Users)
            }
            Request::UsersFrom { id, limit } => {
                let query = with(Filter::ge("id", id.into())).order_by_asc("id");
                wrap(self.users(query.limit(limit))?, Users)
            }
            Request::PostsScoring(least) => {
                let query = with(Filter::ge("score", least.into()));
                wrap(self.posts(query, model)?, Posts)
            }
            Request::TopPosts(limit) => {
                let query = Query::builder().order_by_desc("score").limit(limit);
                wrap(self.posts(query, model)?, Posts)
            }
            Request::CountByAge => wrap(self.count(&["age"])?, Counts),
            Request::UsersWithPosts { from, to } => wrap(self.join(from, to)?, Pairs),
            Request::InsertUser(id) => (Changed(1), self.insert_user(id, AT_ONCE)?),
            Request::SetAge { id, age } => wrap(self.set_age(id, age)?, Changed),
            Request::DeletePost(id) => wrap(self.delete_post(id)?, Changed),
        })
    }

    fn each_encoding(
        &mut self,
        mut measure: impl FnMut(&mut Self, u32) -> Result<Sample>,
    ) -> Result<Vec<Sample>> {
        let encodings = match self.is_ic_dbms() {
            true => &[Encoding::RustContract],
            false => &Encoding::ALL[..],
        };
        let rounds = encodings.iter().zip(0..).map(|(&encoding, round)| {
            self.encoding = encoding;
            measure(self, round).with_context(|| format!("encoded as {encoding:?}"))
        });
        rounds.collect()
    }
}

fn complete<R, T>(records: Vec<R>, read: impl Fn(R) -> Option<T>) -> Result<Vec<T>> {
    let rows: Option<_> = records.into_iter().map(read).collect();
    rows.context("a row of the reply lacks a column")
}

fn number(value: &Value) -> Option<u32> {
    Some(value.as_uint32()?.0)
}

fn joined_row(cells: Vec<(Column, Value)>) -> Option<(User, Post)> {
    let cell = |table: &str, name: &str| {
        let is_it = |column: &Column| column.table.as_deref() == Some(table) && column.name == name;
        Some(&cells.iter().find(|(column, _)| is_it(column))?.1)
    };
    let text = |table, name| Some(cell(table, name)?.as_text()?.0.clone());
    let user = User {
        id: number(cell("users", "id")?)?,
        name: text("users", "name")?,
        email: text("users", "email")?,
        age: number(cell("users", "age")?)?,
    };
    let post = Post {
        id: number(cell("posts", "id")?)?,
        author: number(cell("posts", "author")?)?,
        title: text("posts", "title")?,
        score: number(cell("posts", "score")?)?,
    };
    Some((user, post))
}
