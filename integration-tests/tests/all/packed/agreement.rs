//! Two databases get the same random batches, one packed and one as the `candid` crate writes them.

use std::cell::RefCell;

use cannery::__private::prepare;
use cannery::__private::wire::packed;
use cannery::prelude::*;
use cannery_host::Host;
use example_demo::HostClient;
use rand::prelude::*;
use test_shared::kitchen::*;

use crate::support::*;
use crate::wire::random_values;

struct Twins<'h> {
    packed: HostClient<'h>,
    plain: HostClient<'h>,
    /// Errors, and answers with rows.
    counts: [usize; 2],
}

impl Twins<'_> {
    async fn plain(&self, batch: &Batch) -> DbmsResult<Vec<Outcome>> {
        call(&self.plain, "batch", (batch, None::<u64>)).await
    }

    /// As values, with their display text and in the database's order.
    async fn batch(&mut self, batch: Batch) {
        let plain = self.plain(&batch).await;
        let packed = self.packed.batch(batch.clone(), None).await.unwrap();
        assert_eq!(format!("{packed:?}"), format!("{plain:?}"), "{batch:?}");
        match packed {
            Ok(outcomes) => {
                self.counts[1] +=
                    usize::from(outcomes.iter().any(|outcome| !outcome.rows.is_empty()))
            }
            Err(_) => self.counts[0] += 1,
        }
    }

    async fn both_ways<S: Statement<Output: std::fmt::Debug>>(
        &mut self,
        is_typed: bool,
        statement: impl Fn() -> S,
    ) {
        let (batch, answer) = prepare(statement()).unwrap();
        if !is_typed {
            return self.batch(batch).await;
        }
        let plain = answer.read(self.plain(&batch).await);
        let packed = self.packed.run(statement()).await.unwrap();
        assert_eq!(format!("{packed:?}"), format!("{plain:?}"), "{batch:?}");
    }
}

fn insert<T: Model>(row: T) -> Batch {
    let columns = Vec::from_iter(T::columns().into_iter().map(|column| column.name));
    Batch::new([Operation::Insert {
        table: T::table_name().into(),
        columns: columns.clone(),
        rows: vec![row.into_row()],
        returning: columns,
    }])
}

fn reading(rng: &mut StdRng) -> Reading {
    let any = rng.random::<u64>() >> rng.random_range(0..64);
    Reading {
        id: rng.random_range(1..40),
        previous: None,
        taken_by: Nullable::Null,
        r#type: any as u8,
        offset: any as i16,
        count: -(any as i32 / 2),
        total: rng.random::<bool>().then_some(!any as i64),
        low: *[f32::NAN, -0.0, 1.5].choose(rng).unwrap(),
        high: rng.random::<bool>().then(|| rng.random()),
        raw: vec![7; rng.random_range(0..200)],
    }
}

async fn one_step(db: &mut Twins<'_>, rng: &mut StdRng) {
    let (id, other, is_typed) = (
        rng.random_range(0..30_u32),
        rng.random_range(0..30_u32),
        rng.random(),
    );
    let children = || Post::FIELDS.author().children();
    let from = || User::filter(User::FIELDS.id().ge(other));
    match rng.random_range(0..15) {
        0 | 1 => {
            let create = || {
                User::create()
                    .id(id)
                    .name("é")
                    .email(format!("{id}@a.b"))
                    .age(other)
            };
            db.both_ways(is_typed, create).await;
        }
        2..=4 => {
            let key = rng.random_range(0..90_u32);
            db.both_ways(is_typed, || {
                Post::create().id(key).author(other).title("t").score(id)
            })
            .await;
        }
        5 => db.batch(insert(sample(u64::MAX >> id))).await,
        6 => db.batch(insert(reading(rng))).await,
        7 => {
            db.both_ways(is_typed, || {
                (Sample::all(), Reading::all(), from().exists())
            })
            .await
        }
        8 => db.both_ways(is_typed, || from().with(children())).await,
        9 => {
            let best = || {
                children()
                    .filter(Post::FIELDS.score().gt(id / 2))
                    .with(Post::FIELDS.author().parent())
            };
            db.both_ways(is_typed, || {
                from().order_by(User::FIELDS.age().desc()).with(best())
            })
            .await;
        }
        10 => {
            db.both_ways(is_typed, || {
                Post::all()
                    .with(Post::FIELDS.author().parent())
                    .limit(3)
                    .page(PageAt::Last)
            })
            .await
        }
        11 => {
            db.both_ways(is_typed, || {
                Post::all().group_by(Post::FIELDS.author(), Post::FIELDS.score().avg())
            })
            .await
        }
        12 => {
            db.both_ways(is_typed, || {
                User::filter(User::FIELDS.id().eq(id)).delete(DeleteBehavior::Restrict)
            })
            .await
        }
        13 => {
            db.both_ways(is_typed, || {
                from()
                    .update([User::FIELDS.age().decrease(id / 8)])
                    .idempotency_key([other as u8])
            })
            .await
        }
        _ => {
            let join = Query::builder()
                .left_join("posts", "id", "author")
                .limit(id);
            let select = |query| Operation::Select {
                table: "users".into(),
                query,
                include: Vec::new(),
            };
            db.batch(Batch::new([select(join.build()), select(Query::default())]))
                .await;
        }
    }
}

#[tokio::test]
async fn a_packed_batch_gives_what_a_plain_one_does() {
    let host = RefCell::new(Host::new());
    let mut db = Twins {
        packed: on_host(&host, "test-kitchen"),
        plain: on_host(&host, "test-kitchen"),
        counts: [0; 2],
    };
    let rng = &mut StdRng::seed_from_u64(1);
    for _ in 0..400 {
        one_step(&mut db, rng).await;
    }
    assert!(db.counts[0] > 20 && db.counts[1] > 100, "{:?}", db.counts);
    for mut batch in random_values::<Batch>(150) {
        batch.structures = None;
        db.batch(batch).await;
    }
}

#[test]
fn any_values_survive_a_packed_reply() {
    let values = random_values::<Value>(1500);
    let rng = &mut StdRng::seed_from_u64(2);
    let steps = [Operation::ResetCounters { table: "t".into() }.into()];
    for _ in 0..300 {
        let width = rng.random_range(0..4);
        // A column is mostly of one kind.
        let columns = Vec::from_iter((0..width).map(|_| {
            let kind = values.choose(rng).unwrap().type_name();
            let is_mixed = rng.random_ratio(1, 3);
            Vec::from_iter(
                values
                    .iter()
                    .filter(|value| is_mixed || value.type_name() == kind),
            )
        }));
        let rows = (0..rng.random_range(0..6)).map(|_| {
            Vec::from_iter(
                columns
                    .iter()
                    .map(|column| (*column.choose(rng).unwrap()).clone()),
            )
        });
        let outcomes = vec![Outcome::new(vec!["c".into(); width], rows.collect())];

        let reply = packed::write_outcomes(&outcomes, &steps);
        let read = packed::read_outcomes(&reply, &steps).unwrap();
        assert_eq!(format!("{read:?}"), format!("{outcomes:?}"));
        for length in 0..reply.len() {
            assert_eq!(packed::read_outcomes(&reply[..length], &steps), None);
        }
    }
}

#[tokio::test]
async fn a_typed_write_that_is_sent_again_as_values_has_its_display_text() {
    let host = RefCell::new(Host::new());
    let db = on_host(&host, "test-kitchen");
    let place = || Place {
        city: "Oslo".into(),
        floor: None,
    };
    let create = || Task::create().place(place()).idempotency_key("once");
    ok!(db.run(create()));
    let (batch, _) = prepare(create()).unwrap();
    let outcomes = ok!(db.batch(batch, None));
    let priority = outcomes[0].rows[0].iter().find_map(Value::as_custom);
    assert_eq!(priority.unwrap().display, "Medium");
}
