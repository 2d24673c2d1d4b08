//! Measures Cannery: the compared cases, and those that only it runs.

use anyhow::{Context, Result, ensure};
use bench_workload::user;
use candid::{CandidType, encode_args};
use cannery::Client;
use cannery_host::Config;
use cannery_types::{Blob, Filter, PageAt, Query, QueryError, TablePerms, Value};
use serde::Deserialize;

use crate::api::own::UserInsertRequest;
use crate::api::{Api, Generated, Transaction, typed};
use crate::canister::{Kind, Sample};
use crate::case::Case;
use crate::model::{Model, Request, same};
use crate::modules::Modules;
use crate::own_types::{by_endpoints, by_statements, in_client};
use crate::workload::{Loaded, ROWS, Samples, checked, confirm, keys, keys_of, request};

const PAGE_ROWS: u32 = 100;
const BLOB_BYTES: u32 = 1_000_000;

pub type Cannery = Loaded<Generated>;

impl Cannery {
    pub fn start(modules: &Modules, module: &str, config: Config, rows: u32) -> Result<Self> {
        let api = Generated::cannery(config, &modules.read(module)?, &modules.node_folder())?;
        Self::new(api, rows)
    }

    pub fn with_other_types(modules: &Modules, config: Config) -> Result<Self> {
        let loaded = Self::start(modules, "cannery-other-types", config, ROWS)?;
        loaded.with_frontend(&modules.read("cannery-frontend-other-types")?)
    }

    pub fn with_frontend(mut self, wasm: &[u8]) -> Result<Self> {
        let canister = &mut self.api.canister;
        let grant = encode_args((canister.add_frontend(wasm)?, TablePerms::all()))?;
        // A grant that fails shows in the frontend's first call.
        canister.call_raw(Kind::OwnersUpdate, "grant_all_tables_perms", &grant)?;
        Ok(self)
    }

    pub fn run(&mut self, cases: &[Case]) -> Result<Samples> {
        let run = |&case: &Case| {
            let samples = self.run_case(case);
            Ok((
                case,
                samples.with_context(|| format!("case {}", case.name()))?,
            ))
        };
        cases.iter().map(run).collect()
    }

    fn run_case(&mut self, case: Case) -> Result<Vec<Sample>> {
        let measure: fn(&mut Generated, &mut Model, u32) -> Result<Sample> = match case {
            Case::EngineBulk => {
                ensure!(self.engine_share > 0, "the loader counted nothing");
                let mut sample = self.load.clone();
                sample.instructions = self.engine_share;
                return Ok(vec![sample]);
            }
            Case::EngineKey => return Ok(vec![self.engine_read()?]),
            Case::DeepPage => |api, model, _| deep_page(api, model),
            Case::DeepOffset => |api, model, _| deep_offset(api, model),
            Case::Transaction => |api, model, _| transaction(api, model),
            Case::InsertMany => |api, model, _| insert_many(api, model),
            Case::BlobWrite => |api, _, round| Ok(blob(api, round)?.0),
            Case::BlobRead => |api, _, round| Ok(blob(api, 100 + round)?.1),
            Case::KeyAfterWrites => return self.measure(Case::Key),
            Case::TypedKey => return self.typed(Case::Key),
            Case::TypedJoin => return self.typed(Case::Join),
            Case::Error => return Ok(vec![self.refused_insert()?]),
            Case::OwnTypesCreate => return Ok(vec![by_statements(&mut self.api.canister, 1)?.0]),
            Case::OwnTypesGet => return Ok(vec![by_statements(&mut self.api.canister, 2)?.1]),
            Case::OwnTypesInsert => return Ok(vec![by_endpoints(&mut self.api.canister, 3)?.0]),
            Case::OwnTypesSelect => return Ok(vec![by_endpoints(&mut self.api.canister, 4)?.1]),
            Case::ClientError => return self.in_client("insert_taken_user", 0),
            Case::ClientCreate => return self.in_client("create_task", 10),
            Case::ClientGet => {
                self.in_client("create_task", 20)?;
                return self.in_client("get_task", 20);
            }
            Case::ClientInsert => return self.in_client("insert_task", 30),
            Case::ClientSelect => {
                self.in_client("create_task", 40)?;
                return self.in_client("select_task", 40);
            }
            _ => return self.measure(case),
        };
        let model = &mut self.model;
        self.api
            .each_encoding(|api, round| measure(api, model, round))
    }

    fn typed(&mut self, case: Case) -> Result<Vec<Sample>> {
        let mut samples = Vec::new();
        for key in keys_of(case, self.model.rows) {
            let request = request(case, key, 0, &self.model)?;
            let (answer, sample) = typed::send(&mut self.api.canister, &request)?;
            confirm(&mut self.api, &mut self.model, &request, answer)?;
            samples.push(sample);
        }
        Ok(vec![Sample::median(samples)])
    }

    fn in_client(&mut self, method: &str, first_id: u32) -> Result<Vec<Sample>> {
        Ok(vec![in_client(&mut self.api.canister, method, first_id)?])
    }

    fn refused_insert(&mut self) -> Result<Sample> {
        let create = bench_typed::create_user(user(self.model.rows / 2));
        let (answer, sample) = typed::as_agent(&mut self.api.canister, async |db| {
            Ok(db.run(create).await?)
        })?;
        same(
            &[answer.err()],
            &[Some(QueryError::PrimaryKeyConflict.into())],
        )?;
        Ok(sample)
    }

    fn engine_read(&mut self) -> Result<Sample> {
        let samples = keys(self.model.rows).into_iter().map(|id| {
            let args = encode_args((id,))?;
            let (reply, sample): (Result<(u64, String), String>, _) =
                self.api.canister.call(Kind::Query, "time_read", &args)?;
            let (instructions, email) = reply.map_err(anyhow::Error::msg)?;
            same(&[email], &[user(id).email])?;
            Ok(Sample {
                instructions,
                ..sample
            })
        });
        Ok(Sample::median(samples.collect::<Result<_>>()?))
    }

    /// The heap after each whole-table case, starting from the empty heap of an upgrade, which has
    /// no freed room to hide growth in. The scan matches no row, as its reply would grow otherwise.
    pub fn heap_after_scans(&mut self, wasm: &[u8]) -> Result<Vec<u64>> {
        self.api.canister.upgrade(wasm)?;
        let requests = [
            Request::PostsScoring(1000),
            Request::TopPosts(10),
            Request::CountByAge,
        ];
        let heap = |request| Ok(checked(&mut self.api, &mut self.model, request)?.heap_bytes);
        requests.iter().map(heap).collect()
    }
}

fn deep_page(api: &mut Generated, model: &Model) -> Result<Sample> {
    let (last, _) = api.page(PAGE_ROWS, PageAt::Last)?;
    let cursor = last.previous.context("the last page has none before it")?;
    let (page, sample) = api.page(PAGE_ROWS, cursor)?;
    let first = model.users - 2 * PAGE_ROWS;
    same(&page.items, &model.users_from(first, PAGE_ROWS))?;
    Ok(sample)
}

fn deep_offset(api: &mut Generated, model: &Model) -> Result<Sample> {
    let first = model.users - 2 * PAGE_ROWS;
    let query = Query::builder().order_by_asc("id").limit(PAGE_ROWS);
    let (users, sample) = api.users(query.offset(first))?;
    same(&users, &model.users_from(first, PAGE_ROWS))?;
    Ok(sample)
}

fn transaction(api: &mut Generated, model: &mut Model) -> Result<Sample> {
    let samples = (0..5).map(|_| {
        let new_user = Request::UserByKey(model.users);
        let (id, begin): (u64, _) =
            api.canister
                .call(Kind::Update, "begin_transaction", &encode_args(())?)?;
        let insert = api.insert_user(model.users, Some(id))?;
        checked(api, model, &new_user).context("before the commit")?;
        let args = api.encode::<(u64,), _>((id,))?;
        let ((), commit) = api.call(Kind::Update, "commit", &args)?;
        model.users += 1;
        checked(api, model, &new_user).context("after the commit")?;
        Ok(begin.plus(insert).plus(commit))
    });
    Ok(Sample::median(samples.collect::<Result<_>>()?))
}

fn insert_many(api: &mut Generated, model: &mut Model) -> Result<Sample> {
    let (id, limit) = (model.users, 500);
    let args = (Vec::from_iter((id..id + limit).map(user)), None::<u64>);
    let args = api.encode::<(Vec<UserInsertRequest>, Transaction), _>(args)?;
    let (keys, sample): (Vec<Vec<Value>>, _) =
        api.call(Kind::Update, "insert_many_users", &args)?;
    let expected = (id..id + limit).map(|id| vec![id.into()]);
    same(&keys, &Vec::from_iter(expected))?;
    model.users += limit;
    checked(api, model, &Request::UsersFrom { id, limit })?;
    Ok(sample)
}

/// Writes a blob and reads it back.
fn blob(api: &mut Generated, id: u32) -> Result<(Sample, Sample)> {
    #[derive(CandidType, Deserialize)]
    struct File {
        id: u32,
        content: Blob,
    }
    #[derive(CandidType, Deserialize)]
    struct FileRecord {
        content: Option<Blob>,
    }
    let content = Blob((id..id + BLOB_BYTES).map(|at| (at % 251) as u8).collect());
    let file = File {
        id,
        content: content.clone(),
    };
    let args = api.encode::<(File, Transaction), _>((file, None::<u64>))?;
    let ((), write) = api.call(Kind::Update, "insert_files", &args)?;
    let args = api.select_args(Query::builder().filter(Filter::eq("id", id.into())))?;
    let (files, read): (Vec<FileRecord>, _) = api.call(Kind::Query, "select_files", &args)?;
    let found = Vec::from_iter(files.into_iter().map(|file| file.content));
    ensure!(found == [Some(content)], "the blob came back changed");
    Ok((write, read))
}
