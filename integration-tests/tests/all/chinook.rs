//! A real data set through the endpoints. `CHINOOK_DIR` names the folder of its CSV files.

use candid::CandidType;
use cannery::model::{Model, count};
use cannery::prelude::*;
use test_shared::chinook::*;

use crate::support::*;

fn read<T: Model>() -> Vec<T> {
    let folder = std::env::var("CHINOOK_DIR")
        .expect("set CHINOOK_DIR to the folder of the Chinook CSV files");
    let (mut file, columns) = (
        csv::Reader::from_path(format!("{folder}/{}.csv", T::table_name())).unwrap(),
        T::columns(),
    );
    assert!(
        file.headers()
            .unwrap()
            .iter()
            .eq(columns.iter().map(|column| column.name.as_str()))
    );
    let cell = |(text, column): (&str, &ColumnDef)| {
        if text.is_empty() {
            Value::Null
        } else {
            Value::parse(text, &column.data_type).unwrap()
        }
    };
    let mut rows: Vec<Vec<Value>> = file
        .records()
        .map(|record| record.unwrap().iter().zip(&columns).map(cell).collect())
        .collect();
    rows.sort();
    rows.into_iter()
        .map(|row| T::read_row(&mut row.into_iter()).unwrap())
        .collect()
}

async fn load<T: Model<InsertRequest: CandidType + From<T>>>(db: &impl Client) -> usize {
    ok!(db.insert_many::<T>(
        T::table_name(),
        read::<T>().into_iter().map(Into::into).collect(),
        None
    ))
    .len()
}

async fn assert_equal<T: Model + std::fmt::Debug>(db: &impl Client) {
    let (mut rows, mut at) = (Vec::new(), Some(PageAt::First));
    while let Some(page) = at {
        let page = ok!(db.run(T::all().limit(2000).page(page)));
        rows.extend(page.items);
        at = page.next;
    }
    // As text, so that a decimal's scale counts.
    assert!(
        format!("{rows:?}") == format!("{:?}", read::<T>()),
        "{} differs",
        T::table_name()
    );
}

macro_rules! each_table {
    ($function:ident($db:expr)) => {
        each_table!($function, $db, Artist, Album, Genre, MediaType, Track, Employee, Customer, Invoice, InvoiceLine, Playlist, PlaylistTrack)
    };
    ($function:ident, $db:expr, $($table:ident),*) => {
        [$($function::<$table>($db).await),*]
    };
}

async fn answer_the_questions(db: &impl Client) {
    let (sum, decimal) = (AggregateFunction::Sum("total".into()), |text: &str| {
        AggregatedValue::Sum(Value::Decimal(text.parse().unwrap()))
    });
    let totals = ok!(db.aggregate::<Invoice>(
        "invoice",
        Query::default(),
        vec![AggregateFunction::Count(None), sum.clone()],
        None
    ));
    assert_eq!(
        totals[0].values,
        [AggregatedValue::Count(412), decimal("2328.60")]
    );

    let by_country = Query::builder()
        .group_by(&["billing_country"])
        .order_by_desc("agg0")
        .limit(2)
        .build();
    let group = |country: &str, total| AggregatedRow {
        group_keys: vec![country.into()],
        values: vec![decimal(total)],
    };
    assert_eq!(
        ok!(db.aggregate::<Invoice>("invoice", by_country, vec![sum], None)),
        [group("USA", "523.06"), group("Canada", "303.96")]
    );

    let tracks = Query::builder()
        .inner_join("album", "artist_id", "artist_id")
        .inner_join("track", "album.album_id", "album_id");
    assert_eq!(
        ok!(db.select_raw(
            "artist",
            tracks
                .filter(Filter::eq("artist.name", "Iron Maiden".into()))
                .build(),
            None
        ))
        .len(),
        213
    );
    let by_them = Track::FIELDS.album_id().parent().any(
        Album::FIELDS
            .artist_id()
            .parent()
            .any(Artist::FIELDS.name().eq("Iron Maiden")),
    );
    assert_eq!(ok!(db.run(Track::filter(by_them).aggregate(count()))), 213);

    let without_album = Query::builder()
        .left_join("album", "artist_id", "artist_id")
        .filter(Filter::is_null("album_id"))
        .build();
    assert_eq!(ok!(db.select_raw("artist", without_album, None)).len(), 71);
    assert_eq!(
        ok!(db.select::<Track>(
            "track",
            Query::builder().filter(Filter::is_null("composer")).build(),
            None
        ))
        .len(),
        977
    );
}

#[tokio::test]
async fn every_row_survives_an_upgrade_and_a_restore() {
    let network = Network::start().await;
    let ((canister, db), (_, restored)) = (
        network.database("test-chinook").await,
        network.database("test-chinook").await,
    );
    assert_eq!(each_table!(load(&db)).iter().sum::<usize>(), 15_607);
    network.upgrade(canister, "test-chinook").await.unwrap();

    let mut backup = Vec::new();
    let bytes = ok!(db.backup(&mut backup));
    ok!(restored.restore(&backup[..], bytes));
    for db in [&db, &restored] {
        each_table!(assert_equal(db));
        assert_eq!(ok!(db.check_integrity()).rows, 15_607);
        answer_the_questions(db).await;
    }
}
