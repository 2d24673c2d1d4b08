//! Queries at the edges: bad requests, extreme values, and JSON.

use cannery::prelude::*;

use crate::support::*;

fn json(text: &str) -> Value {
    Value::Json(text.parse().unwrap())
}

fn decimal(text: &str) -> Value {
    Value::Decimal(text.parse().unwrap())
}

/// A table of these values, with their positions as ids.
fn column_of(column: &str, values: impl IntoIterator<Item = Value>) -> Db {
    let db = Db::new(&format!("t: id Int32 key, v {column}"));
    db.add(
        "t",
        (0..)
            .zip(values)
            .map(|(id, value): (i32, _)| row![id, value]),
    )
    .unwrap();
    db
}

#[test]
fn limits_and_offsets_may_be_zero_or_huge() {
    let db = column_of("Int32", (0..5).map(Value::from));
    for (limit, offset, count) in [
        (0, 0, 0),
        (u64::MAX, 1, 4),
        (u64::MAX, u64::MAX, 0),
        (2, 4, 1),
    ] {
        for query in [Query::builder(), Query::builder().order_by_desc("v")] {
            assert_eq!(
                db.apply(select("t", query.limit(limit).offset(offset).build()))
                    .unwrap()
                    .count,
                count
            );
        }
    }
}

#[test]
fn a_bad_request_is_refused_even_with_no_rows() {
    let db = Db::new("a: id Int32 key, name Text?, doc Json?; b: id Int32 key");
    let run = |query: QueryBuilder| db.apply(select("a", query.build()));
    let joined = || Query::builder().left_join("b", "id", "id");
    let deep = (0..256).fold(Filter::All, |filter, _| filter.not());
    let paths = ["", "user.", "items[0", "items[-1]", "items[abc]", "a..b"]
        .map(|path| Filter::json("doc", JsonFilter::has_key(path)));
    let invalid = [
        id(1),
        Filter::like("name", "a\\"),
        Filter::like("a.id", "1%"),
        Filter::eq("name", 1.into()),
        Filter::lt("a.id", 1.5.into()),
        Filter::json("name", JsonFilter::has_key("a")),
        Filter::in_list("a.id", (0..10_001).map(Value::from).collect()),
        Filter::related("name", "b", "id", Filter::All),
        deep,
    ];
    for filter in invalid.into_iter().chain(paths) {
        assert_fails!(
            run(joined().filter(filter)),
            Query(QueryError::InvalidQuery(_))
        );
    }
    for query in [
        joined().field("nope"),
        joined().order_by_asc("b.name"),
        joined().distinct(&["c.id"]),
        joined()
            .filter(Filter::All.or(Filter::is_null("nope")))
            .limit(0),
        Query::builder().inner_join("b", "id", "nope"),
    ] {
        assert_fails!(run(query), Query(QueryError::UnknownColumn(_)));
    }
    assert_fails!(
        run(Query::builder().inner_join("a", "id", "id")),
        Query(QueryError::InvalidQuery(_))
    );
    assert_fails!(
        run(Query::builder().inner_join("c", "id", "id")),
        Query(QueryError::TableNotFound(_))
    );
    assert_fails!(
        run(Query::builder().group_by(&["id"])),
        Query(QueryError::AggregateClauseInSelect)
    );
}

#[test]
fn the_deepest_filter_and_longest_list_run() {
    let db = column_of("Int32 index", (0..5).map(Value::from));
    let deep = (0..127).fold(id(3), |filter, n| {
        filter.or(id(-n - 1)).and(Filter::ne("v", (n + 10).into()))
    });
    assert_eq!(db.ids("t", deep).unwrap(), [3]);
    assert_eq!(
        db.ids(
            "t",
            Filter::in_list("v", (3..10_003).map(Value::from).collect())
        )
        .unwrap(),
        [3, 4]
    );
}

#[test]
fn numbers_compare_by_value_at_the_ends_of_their_ranges() {
    for column in ["Uint64", "Uint64 index"] {
        let db = column_of(column, row![0_u64, (1_u64 << 53) + 1, u64::MAX]);
        for (filter, ids) in [
            (Filter::gt("v", i64::MIN.into()), &[0, 1, 2][..]),
            (Filter::gt("v", (1_i64 << 53).into()), &[1, 2]),
            (Filter::gt("v", u64::MAX.into()), &[]),
            (Filter::eq("v", (-1).into()), &[]),
            (Filter::eq("v", decimal("18446744073709551615.00")), &[2]),
            (Filter::lt("v", decimal("18446744073709551614.5")), &[0, 1]),
            (
                Filter::le("v", decimal("79228162514264337593543950335")),
                &[0, 1, 2],
            ),
        ] {
            assert_eq!(db.ids("t", filter.clone()).unwrap(), ids, "{filter:?}");
        }
    }
}

#[test]
fn sums_are_exact_or_an_error() {
    let sum = |db: Db| {
        db.apply(Operation::Aggregate {
            table: "t".into(),
            query: Query::default(),
            aggregates: vec![AggregateFunction::Sum("v".into())],
        })
    };
    assert_eq!(
        sum(column_of("Uint64", row![u64::MAX, u64::MAX]))
            .unwrap()
            .rows,
        [[decimal("36893488147419103230")]]
    );
    assert_eq!(
        sum(column_of("Int8?", [Value::Null])).unwrap().rows,
        [[Value::Null]]
    );
    let most = decimal("79228162514264337593543950335");
    assert_fails!(
        sum(column_of("Decimal", [most.clone(), most])),
        Query(QueryError::NumericOverflow(_))
    );
    assert_fails!(
        sum(column_of("Float64", row![f64::MAX, f64::MAX])),
        Query(QueryError::NumericOverflow(_))
    );
}

#[test]
fn json_containment() {
    for (document, pattern, contains) in [
        (r#"{"a": 1, "b": 2}"#, r#"{"a": 1.0}"#, true),
        (r#"{"a": 1}"#, r#"{"a": 1, "b": 2}"#, false),
        (
            r#"{"u": {"n": "é", "age": 30}}"#,
            r#"{"u": {"n": "é"}}"#,
            true,
        ),
        (r#"{"u": {"n": 1}}"#, r#"{"n": 1}"#, false),
        ("[1, 2, 3]", "[3, 1]", true),
        ("[1, 2]", "[1, 2, 3]", false),
        (r#"{"tags": ["a", "b"]}"#, r#"{"tags": ["b"]}"#, true),
        ("[9007199254740993]", "[9007199254740992]", false),
        ("1", r#""1""#, false),
    ] {
        let db = column_of("Json?", [json(document), Value::Null]);
        let filter = Filter::json("v", JsonFilter::contains(pattern.parse().unwrap()));
        let found =
            [filter.clone(), filter.not()].map(|filter| db.ids("t", filter).unwrap() == [0]);
        assert_eq!(found, [contains, !contains], "{document} {pattern}");
    }
}

#[test]
fn json_extraction_and_keys() {
    let members = [
        "9",
        "10.0",
        "19.99",
        "9007199254740993",
        "1e300",
        r#""10""#,
        "true",
        "null",
        r#"[{"b": 1}]"#,
    ];
    let documents = members.map(|member| json(&format!(r#"{{"a": {member}}}"#)));
    let db = column_of(
        "Json?",
        documents.into_iter().chain([json("{}"), Value::Null]),
    );
    for (filter, ids) in [
        (JsonFilter::extract_eq("a", 10_u8.into()), &[1][..]),
        (JsonFilter::extract_eq("a", decimal("19.990")), &[2]),
        (JsonFilter::extract_eq("a", (1_i64 << 53).into()), &[]),
        (JsonFilter::extract_gt("a", (1_i64 << 53).into()), &[3, 4]),
        (JsonFilter::extract_le("a", decimal("10")), &[0, 1]),
        (
            JsonFilter::extract_ne("a", 9.into()),
            &[1, 2, 3, 4, 5, 6, 8],
        ),
        (JsonFilter::extract_in("a", row!["10", true]), &[5, 6]),
        (
            JsonFilter::extract_eq("a[0]", json(r#"{ "b": 1.0 }"#)),
            &[8],
        ),
        (JsonFilter::extract_ge("a[0].b", 1.into()), &[8]),
        (JsonFilter::extract_is_null("a"), &[7, 9, 10]),
        (JsonFilter::extract_not_null("a"), &[0, 1, 2, 3, 4, 5, 6, 8]),
        (JsonFilter::has_key("a"), &[0, 1, 2, 3, 4, 5, 6, 7, 8]),
        (JsonFilter::has_key("a[1]"), &[]),
    ] {
        assert_eq!(
            db.ids("t", Filter::json("v", filter.clone())).unwrap(),
            ids,
            "{filter:?}"
        );
    }
}

#[test]
fn nan_is_one_value_above_all_others_and_zeros_are_equal() {
    for column in ["Float64", "Float64 index"] {
        let db = column_of(column, row![f64::NAN, f64::INFINITY, -0.0, 0.0, -f64::NAN]);
        assert_eq!(
            db.ids("t", Filter::gt("v", f64::INFINITY.into())).unwrap(),
            [0, 4]
        );
        assert_eq!(
            db.ids("t", Filter::eq("v", 0.0_f32.into())).unwrap(),
            [2, 3]
        );
        db.apply(update("t", "v", Change::Increase(1.0.into()), Filter::All))
            .unwrap();
        db.check_integrity();
    }
}

#[test]
fn a_custom_type_sorts_by_its_own_order_and_not_by_its_bytes() {
    let level = |n: u16| {
        let encoded = n.to_le_bytes().into();
        Value::Custom(CustomValue {
            type_tag: "level".into(),
            encoded,
            display: String::new(),
        })
    };
    let mut schema = tables("t: id Int32 key, v Blob? index");
    let column = &mut schema[0].columns[1];
    column.data_type = DataTypeSnapshot::Custom(CustomDataTypeSnapshot {
        tag: "level".into(),
        wire_size: WireSize::Fixed(2),
    });
    column.custom = Some(cannery::__private::CustomOps {
        is_canonical: |bytes| bytes.len() == 2,
        keeps_order: false,
        compare: Some(|a, b| a.iter().rev().cmp(b.iter().rev())),
        describe: None,
    });
    let db = Db::open(Memory::default(), &schema);
    db.add(
        "t",
        (0..)
            .zip([Some(256), Some(2), None, Some(513), Some(256)])
            .map(|(id, n): (i32, _)| row![id, n.map(level)]),
    )
    .unwrap();
    assert_eq!(db.ids("t", Filter::gt("v", level(2))).unwrap(), [0, 3, 4]);
    assert_eq!(db.ids("t", Filter::gt("v", level(2)).not()).unwrap(), [1]);
    let query = Query::builder()
        .field("id")
        .order_by_desc("v")
        .limit(2)
        .build();
    let (mut at, mut seen) = (Some(PageAt::First), Vec::new());
    while let Some(here) = at {
        let page = db
            .apply(Operation::Page {
                table: "t".into(),
                query: query.clone(),
                include: Vec::new(),
                at: here,
            })
            .unwrap();
        at = page.next;
        seen.extend(page.rows.concat());
    }
    assert_eq!(seen, row![3, 0, 4, 1, 2]);
    let aggregates = vec![
        AggregateFunction::Min("v".into()),
        AggregateFunction::Max("v".into()),
    ];
    let extremes = db.apply(Operation::Aggregate {
        table: "t".into(),
        query: Query::default(),
        aggregates,
    });
    assert_eq!(extremes.unwrap().rows, [[level(2), level(513)]]);
}

#[test]
fn a_plan_with_parents_still_reads_the_columns_of_its_joins() {
    let db = Db::new("a: id Int32 key; b: id Int32 key, a Int32 ->a.id, t Text");
    let query = Query::builder()
        .join(Join::new(JoinType::Inner, "b", "a", "a").alias("x"))
        .with("a");
    let plan = db.live().explain("b", query.build(), &[]).unwrap();
    assert!(plan.contains("lookup in index (a)"), "{plan}");
}
