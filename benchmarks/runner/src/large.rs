//! Queries, limits, upgrades and migrations on a million rows.

use std::cmp::Reverse;

use anyhow::{Context, Result, bail, ensure};
use bench_workload::{Post, author, post, score, user};
use candid::{CandidType, Reserved, encode_args};
use cannery_host::Config;
use cannery_types::{
    DatabaseStats, DbmsError, DbmsResult, DeleteBehavior, Filter, MigrationError, MigrationPolicy,
    PageAt, Query, QueryBuilder, QueryError,
};
use serde::Deserialize;

use crate::api::own::PostRecord;
use crate::api::{Api, Generated};
use crate::canister::{Kind, Sample};
use crate::cannery::Cannery;
use crate::case::Case;
use crate::model::{Model, Request, same};
use crate::modules::Modules;
use crate::report::{Report, Table, number};
use crate::workload::checked;

const ROWS: u32 = 1_000_000;
const INDEXED_READ_LIMIT: Option<u64> = Some(5_000_000);
const EXTREME_LIMIT: Option<u64> = Some(200_000);
const RELATED_LIMIT: Option<u64> = Some(500_000);
const NARROW_PLAN_LIMIT: Option<u64> = Some(2_000_000);
const SEARCH_LIMIT: Option<u64> = Some(1_000_000);
const UPGRADE_LIMIT: Option<u64> = Some(20_000_000);
const MOST_MIGRATE_CALLS: usize = 1_000;

struct Large<'a> {
    cannery: Cannery,
    modules: &'a Modules,
    table: Table,
    report: &'a mut Report,
}

pub fn report(modules: &Modules, report: &mut Report) -> Result<()> {
    eprintln!("bench: loading {} rows a table", number(ROWS.into()));
    let mut large = Large {
        cannery: Cannery::start(modules, "cannery", Config::default(), ROWS)?,
        modules,
        table: Table::new(["Case", "Instructions", "Target", ""]),
        report,
    };
    large.indexed_reads().context("indexed reads")?;
    large.narrow_plans().context("narrow plans")?;
    large.scans().context("scans")?;
    large.oversized_query().context("an oversized query")?;
    large.upgrade().context("an upgrade")?;
    large.search().context("a search")?;
    large.add_column().context("an added column")?;
    large.add_index().context("a new index")?;
    large.add_more_indexes().context("six new indexes")?;
    let note = "Each table has 1,000,000 rows. A query's figure is that of its dearest encoding.";
    large.report.section("A million rows", note, &large.table);
    Ok(())
}

impl Large<'_> {
    fn record(&mut self, title: &str, instructions: u64, limit: Option<u64>) {
        let row = self.table.row(title, [number(instructions)]);
        if let Some(limit) = limit {
            row.push(format!("under {}", number(limit)));
            row.push(self.report.verdict(instructions < limit, title.into()));
        }
    }

    fn query(
        &mut self,
        title: &str,
        limit: Option<u64>,
        mut measure: impl FnMut(&mut Generated) -> Result<Sample>,
    ) -> Result<()> {
        let samples = self.cannery.api.each_encoding(|api, _| measure(api));
        let worst = Sample::worst(&samples.with_context(|| title.to_owned())?);
        self.record(title, worst.instructions, limit);
        Ok(())
    }

    fn posts(
        &mut self,
        title: &str,
        limit: Option<u64>,
        query: QueryBuilder,
        expected: &[Post],
    ) -> Result<()> {
        let model = Model::new(ROWS);
        self.query(title, limit, |api| {
            let (posts, sample) = api.posts(query.clone(), &model)?;
            same(&posts, expected).map(|()| sample)
        })
    }

    fn indexed_reads(&mut self) -> Result<()> {
        let by_key = Sample::worst(&self.cannery.measure(Case::Key)?);
        self.record(Case::Key.title(), by_key.instructions, INDEXED_READ_LIMIT);
        for (title, at, first) in [
            ("first page of 100 users", PageAt::First, 0),
            ("last page of 100 users", PageAt::Last, ROWS - 100),
        ] {
            let expected = self.cannery.model.users_from(first, 100);
            self.query(title, INDEXED_READ_LIMIT, |api| {
                let (page, sample) = api.page(100, at.clone())?;
                same(&page.items, &expected).map(|()| sample)
            })?;
        }
        let mut top = self.cannery.model.posts(|id| author(id, ROWS) >= ROWS - 10);
        top.sort_by_key(|post| Reverse(post.author));
        let query = Query::builder().order_by_desc("author").limit(10);
        self.posts("top 10 posts by an index", INDEXED_READ_LIMIT, query, &top)
    }

    /// Each would read a whole table if it were run as it is written.
    fn narrow_plans(&mut self) -> Result<()> {
        self.query("MAX of a key", EXTREME_LIMIT, |api| {
            let (ids, sample) = api.last_post_id()?;
            same(&ids, &[ROWS - 1]).map(|()| sample)
        })?;

        // A client of ic-dbms has no such filter, so it has one encoding.
        let has_post = Filter::related("id", "posts", "author", Filter::All);
        let query = Query::builder().filter(Filter::eq("id", 2.into()).and(has_post));
        let args = encode_args((query.build(), None::<u64>))?;
        let (users, sample): (Vec<Reserved>, _) =
            self.cannery.api.call(Kind::Query, "select_users", &args)?;
        ensure!(users.len() == 1, "user 2 has a post");
        self.record(
            "user 2, if it has any post",
            sample.instructions,
            RELATED_LIMIT,
        );

        for authors in [10, 1_000, 100_000] {
            let mut first = self
                .cannery
                .model
                .posts(|id| author(id, ROWS) >= ROWS - authors);
            first.truncate(1);
            let query = Query::builder().filter(Filter::ge("author", (ROWS - authors).into()));
            let title = format!(
                "an indexed range of {} posts, limit 1",
                number(authors.into())
            );
            self.posts(&title, NARROW_PLAN_LIMIT, query.limit(1), &first)?;
        }

        let last = post(ROWS - 1, ROWS);
        let expected = [(user(last.author), last)];
        self.query(
            "a join, filtered on its second table",
            NARROW_PLAN_LIMIT,
            |api| {
                let (pairs, sample) = api.join_where(Filter::eq("posts.id", (ROWS - 1).into()))?;
                same(&pairs, &expected).map(|()| sample)
            },
        )
    }

    fn scans(&mut self) -> Result<()> {
        let with = |filter: Filter| Query::builder().filter(filter);
        let mut sorted = self.cannery.model.posts(|id| score(id) >= 500);
        sorted.sort_by(|a, b| b.title.cmp(&a.title));
        sorted.truncate(10);
        let query = with(Filter::ge("score", 500_u32.into())).order_by_desc("title");
        let title = "filter and sort without an index, limit 10";
        self.posts(title, None, query.limit(10), &sorted)?;

        let matches = |id: u32| id.to_string().contains("12345");
        let query = with(Filter::like("title", "%12345%")).order_by_asc("id");
        let expected = self.cannery.model.posts(matches);
        self.posts("`title LIKE '%12345%'`", None, query, &expected)?;

        let expected = self.cannery.model.users_from(100_000, 10);
        self.query("10 users at offset 100,000", None, |api| {
            let query = Query::builder().order_by_asc("id").limit(10);
            let (users, sample) = api.users(query.offset(100_000))?;
            same(&users, &expected).map(|()| sample)
        })?;
        self.query("count all users", None, |api| {
            let (counts, sample) = api.count(&[])?;
            same(&counts, &[(0, ROWS)]).map(|()| sample)
        })
    }

    fn oversized_query(&mut self) -> Result<()> {
        let every_user = Query::builder();
        let sorted = Query::builder().order_by_desc("name");
        for (title, query) in [
            ("all users: refused with `LimitExceeded`", every_user),
            ("all users, sorted: refused with `LimitExceeded`", sorted),
        ] {
            self.query(title, None, |api| {
                let args = api.select_args(query.clone())?;
                let reply: (DbmsResult<Reserved>, _) =
                    api.canister.call(Kind::Query, "select_users", &args)?;
                match reply {
                    (Err(DbmsError::Query(QueryError::LimitExceeded { .. })), sample) => Ok(sample),
                    (other, _) => bail!("the reply was {other:?}"),
                }
            })?;
        }
        Ok(())
    }

    fn upgrade_to(&mut self, module: &str) -> Result<u64> {
        let wasm = self.modules.read(module)?;
        Ok(self.cannery.api.canister.upgrade(&wasm)?.instructions)
    }

    fn upgrade(&mut self) -> Result<()> {
        let mut small = Cannery::start(self.modules, "cannery", Config::default(), 1_000)?;
        let small = small.api.canister.upgrade(&self.modules.read("cannery")?)?;
        let large = self.upgrade_to("cannery")?;
        self.cannery.measure(Case::Email)?;
        self.record("upgrade", large, UPGRADE_LIMIT);
        let title = "upgrade at 1,000 rows";
        let verdict = self
            .report
            .verdict(small.instructions == large, title.into());
        let cells = [number(small.instructions), "the same".into(), verdict];
        self.table.row(title, cells);
        Ok(())
    }

    /// Calls `migrate` until it is done, and returns what each call cost.
    fn migrate(&mut self) -> Result<Vec<u64>> {
        let args = encode_args((MigrationPolicy::default(),))?;
        let canister = &mut self.cannery.api.canister;
        let mut calls = Vec::new();
        while calls.len() < MOST_MIGRATE_CALLS {
            let (reply, sample): (DbmsResult<()>, _) =
                canister.call(Kind::OwnersUpdate, "migrate", &args)?;
            calls.push(sample.instructions);
            if !matches!(
                reply,
                Err(DbmsError::Migration(MigrationError::InProgress { .. }))
            ) {
                reply?;
                return Ok(calls);
            }
        }
        bail!("migrate had not finished after {MOST_MIGRATE_CALLS} calls")
    }

    /// The instructions of one more post, which is then deleted, and the bytes of the posts' indexes.
    fn cost_of_posts(&mut self) -> Result<(u64, u64)> {
        let api = &mut self.cannery.api;
        let args = encode_args((post(ROWS, ROWS), None::<u64>))?;
        let ((), insert) = api.call(Kind::Update, "insert_posts", &args)?;
        let added = Some(Filter::eq("id", ROWS.into()));
        let args = encode_args((DeleteBehavior::Restrict, added, None::<u64>))?;
        let (deleted, _): (u64, _) = api.call(Kind::Update, "delete_posts", &args)?;
        same(&[deleted], &[1])?;
        let (stats, _): (DatabaseStats, _) = api.call(Kind::Query, "stats", &encode_args(())?)?;
        let posts = stats.tables.iter().find(|table| table.name == "posts");
        Ok((insert.instructions, posts.context("no posts")?.index_bytes))
    }

    /// Leaves the table without the index, as it found it.
    fn search(&mut self) -> Result<()> {
        let (plain_insert, plain_bytes) = self.cost_of_posts()?;
        self.migrate_to("cannery-search", "add `#[search]` to the titles")?;
        for (words, limit, ids) in [
            ("123456", None, 123_456..123_457),
            ("post number 123456", None, 123_456..123_457),
            ("post", Some(10), 0..10),
        ] {
            // A client of ic-dbms has no such filter, so it has one encoding.
            let mut query = Query::builder()
                .filter(Filter::search("title", words))
                .build();
            query.limit = limit;
            let args = encode_args((query, None::<u64>))?;
            let (records, sample): (Vec<PostRecord>, _) =
                self.cannery.api.call(Kind::Query, "select_posts", &args)?;
            let found = Vec::from_iter(records.into_iter().map(|record| record.complete(|_| None)));
            same(&found, &Vec::from_iter(ids.map(|id| Some(post(id, ROWS)))))?;
            let title = format!("search for `{words}`{}", limit.map_or("", |_| ", limit 10"));
            self.record(&title, sample.instructions, SEARCH_LIMIT);
        }
        let (insert, bytes) = self.cost_of_posts()?;
        self.record("insert a post", plain_insert, None);
        let added = bytes.saturating_sub(plain_bytes) / u64::from(ROWS);
        let title = format!("insert a post with `#[search]`, whose three words take {added} bytes");
        self.record(&title, insert, None);
        self.upgrade_to("cannery")?;
        self.migrate().map(drop)
    }

    fn add_column(&mut self) -> Result<()> {
        #[derive(CandidType, Deserialize)]
        struct Widened {
            karma: Option<u32>,
        }
        let total = self.upgrade_to("cannery-added-column")? + self.migrate()?.iter().sum::<u64>();
        self.record("add a column: upgrade and `migrate`", total, UPGRADE_LIMIT);
        self.cannery.measure(Case::Key)?;
        let api = &mut self.cannery.api;
        let args = api.select_args(Query::builder().limit(1))?;
        let (users, _): (Vec<Widened>, _) = api.call(Kind::Query, "select_users", &args)?;
        let has_default = matches!(users[..], [Widened { karma: Some(7) }]);
        ensure!(has_default, "an old row lacks the new column's default");
        Ok(())
    }

    /// Returns the number of `migrate` calls.
    fn migrate_to(&mut self, module: &str, change: &str) -> Result<usize> {
        self.upgrade_to(module)?;
        let calls = self.migrate()?;
        let title = match calls.len() {
            1 => format!("{change}, in one `migrate` call"),
            count => format!("{change}, in {count} `migrate` calls"),
        };
        self.record(&title, calls.iter().sum(), None);
        let largest = calls.iter().copied().max().unwrap_or(0);
        let limit = Config::default().limits.update_instructions;
        self.record(&format!("{change}: the largest call"), largest, Some(limit));
        Ok(calls.len())
    }

    fn add_index(&mut self) -> Result<()> {
        self.migrate_to("cannery-added-index", "add an index")?;
        let Cannery { api, model, .. } = &mut self.cannery;
        checked(api, model, &Request::PostsScoring(990))?;
        let top = Sample::worst(&self.cannery.measure(Case::Top)?);
        let title = "top 10 posts by the new index";
        self.record(title, top.instructions, INDEXED_READ_LIMIT);
        Ok(())
    }

    /// One index may fit in a message. These do not, so `migrate` must stop and go on.
    fn add_more_indexes(&mut self) -> Result<()> {
        let calls = self.migrate_to("cannery-more-indexes", "add six more indexes")?;
        ensure!(
            calls > 1,
            "they fitted in one call; add more to test `InProgress`"
        );
        self.cannery.measure(Case::Count)?;
        let last = self.cannery.model.posts(|id| id == ROWS - 1);
        let title = post(ROWS - 1, ROWS).title;
        let query = Query::builder().filter(Filter::eq("title", title.into()));
        self.posts(
            "get a post by one of them",
            INDEXED_READ_LIMIT,
            query,
            &last,
        )
    }
}
