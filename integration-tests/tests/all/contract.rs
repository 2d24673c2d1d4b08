//! Clients of ic-dbms 0.9. `CONTRACT_DID` names the file of the interface that they speak.

use std::collections::BTreeSet;

use candid::types::{Type, TypeInner};
use candid::{IDLArgs, TypeEnv};
use cannery::prelude::*;
use test_shared::kitchen::*;

use crate::interface::{interface_of, load};
use crate::support::*;

fn contract() -> (TypeEnv, Type) {
    load(
        &std::fs::read_to_string(
            std::env::var("CONTRACT_DID").expect("set CONTRACT_DID to the contract's .did file"),
        )
        .unwrap(),
    )
}

/// Finds what a reader of one type could not make of a writer of another. Unlike subtyping, it does not let a
/// mismatch inside an `opt` pass.
struct Comparison<'e> {
    writer: &'e TypeEnv,
    reader: &'e TypeEnv,
    seen: BTreeSet<(Type, Type)>,
    unreadable: BTreeSet<String>,
}

impl Comparison<'_> {
    fn compare(&mut self, written: &Type, read: &Type) {
        if !self.seen.insert((written.clone(), read.clone())) {
            return;
        }
        match (
            self.writer.trace_type(written).unwrap().as_ref(),
            self.reader.trace_type(read).unwrap().as_ref(),
        ) {
            (TypeInner::Opt(written), TypeInner::Opt(read))
            | (TypeInner::Vec(written), TypeInner::Vec(read)) => self.compare(written, read),
            (TypeInner::Record(written), TypeInner::Record(read)) => {
                for field in read {
                    match written.iter().find(|own| own.id == field.id) {
                        Some(own) => self.compare(&own.ty, &field.ty),
                        None => assert!(
                            matches!(field.ty.as_ref(), TypeInner::Opt(_)),
                            "{} is missing",
                            field.id
                        ),
                    }
                }
            }
            (TypeInner::Variant(written), TypeInner::Variant(read)) => {
                for case in written {
                    match read.iter().find(|own| own.id == case.id) {
                        Some(own) => self.compare(&case.ty, &own.ty),
                        None => _ = self.unreadable.insert(case.id.to_string()),
                    }
                }
            }
            (written, read) => assert_eq!(written, read),
        }
    }
}

#[test]
fn the_interface_has_the_contracts_shapes() {
    let ((theirs, their_service), (ours, our_service)) =
        (contract(), load(&interface_of("test-kitchen")));
    let mut arguments = Comparison {
        writer: &theirs,
        reader: &ours,
        seen: BTreeSet::new(),
        unreadable: BTreeSet::new(),
    };
    let mut replies = Comparison {
        writer: &ours,
        reader: &theirs,
        seen: BTreeSet::new(),
        unreadable: BTreeSet::new(),
    };
    let (TypeInner::Class(their_init, _), TypeInner::Class(our_init, _)) =
        (their_service.as_ref(), our_service.as_ref())
    else {
        panic!()
    };
    arguments.compare(&their_init[0], &our_init[0]);
    for (name, method) in theirs.as_service(&their_service).unwrap() {
        let (their, our) = (
            theirs.as_func(method).unwrap(),
            ours.get_method(&our_service, name).unwrap(),
        );
        assert_eq!(
            (&their.modes, their.args.len(), their.rets.len()),
            (&our.modes, our.args.len(), our.rets.len()),
            "{name}"
        );
        their
            .args
            .iter()
            .zip(&our.args)
            .for_each(|(their, our)| arguments.compare(their, our));
        replies.compare(&our.rets[0], &their.rets[0]);
    }
    assert_eq!(arguments.unreadable, BTreeSet::new());
    // Errors for new conditions; floats, which only a table that the contract cannot describe has; and a step that
    // `pending_migrations` sends in the contract's terms.
    let new = "Backup Conflict Corrupt Float32 Float64 ForeignMemory IdempotencyKeyReused InProgress InvalidCursor InvalidSchema LimitExceeded \
        NewerFormat NumericOverflow RenameTable Row Step TooLarge TooManyOpen UnexpectedRowCount VersionConflict";
    assert_eq!(
        replies.unreadable,
        new.split(' ').map(String::from).collect()
    );
}

#[tokio::test]
async fn a_caller_with_the_contracts_types_is_served() {
    let (network, (env, service)) = (Network::start().await, contract());
    let (_, db) = network.database("test-kitchen").await;
    ok!(db.insert::<Sample>("samples", sample(2).into(), None));
    let query = |more: &str| {
        let unset = [
            "eager_relations",
            "distinct_by",
            "joins",
            "group_by",
            "order_by",
        ]
        .into_iter()
        .filter(|field| !more.contains(field));
        format!(
            "record {{ columns = variant {{ All }}; {} {more} }}",
            unset
                .map(|field| format!("{field} = vec {{}};"))
                .collect::<String>()
        )
    };
    let (by_id, by_owner) = (
        r#"opt variant { Eq = record { "id"; variant { Uint32 = 1 } } }"#,
        r#"variant { Custom = record { type_tag = "principal"; encoded = blob "\0a\07\07\07\07\07\07\07\07\07\07"; display = "" } }"#,
    );
    let join = r#"joins = vec { record { table = "posts"; join_type = variant { Left }; left_column = "id"; right_column = "author" } }"#;
    for (method, arguments, expected) in [
        (
            "insert_users",
            r#"(record { id = 1; name = "Ann"; email = "a@example.com"; age = 3 }, null)"#
                .to_owned(),
            "Ok",
        ),
        (
            "insert_users",
            r#"(record { id = 1; name = "Ann"; email = "b@example.com"; age = 3 }, null)"#
                .to_owned(),
            "PrimaryKeyConflict",
        ),
        (
            "insert_posts",
            r#"(record { id = 1; title = "T"; author = 1; score = 4 }, null)"#.to_owned(),
            "Ok",
        ),
        (
            "update_users",
            format!("(record {{ age = opt 4; where_clause = {by_id} }}, null)"),
            "Ok = 1 : nat64",
        ),
        (
            "select_posts",
            format!("({}, null)", query("limit = opt 18446744073709551615")),
            "author = opt record { id = opt (1 : nat32); age = null; name = null; email = null; }",
        ),
        (
            "select_posts",
            format!("({}, null)", query(r#"eager_relations = vec { "users" }"#)),
            r#"age = opt (4 : nat32); name = opt "Ann";"#,
        ),
        (
            "select_samples",
            format!(
                "({}, null)",
                query(&format!(
                    r#"filter = opt variant {{ Eq = record {{ "owner"; {by_owner} }} }}"#
                ))
            ),
            r#"price = opt "-1.50""#,
        ),
        (
            "select",
            format!(r#"("users", {}, null)"#, query(join)),
            r#"foreign_table = "users""#,
        ),
        (
            "select",
            format!(r#"("samples", {}, null)"#, query("")),
            r#"data_type = variant { Custom = "principal" }"#,
        ),
        (
            "aggregate_posts",
            format!(
                r#"({}, vec {{ variant {{ Count = null }}; variant {{ Sum = "score" }} }}, null)"#,
                query("")
            ),
            r#"Sum = variant { Decimal = "4" }"#,
        ),
        ("begin_transaction", "()".to_owned(), "(1 : nat64)"),
        (
            "delete_users",
            format!("(variant {{ Restrict }}, {by_id}, opt 1)"),
            r#"referencing_table = "posts""#,
        ),
        ("commit", "(1)".to_owned(), "Ok"),
        (
            "grant_table_perms",
            r#"(principal "aaaaa-aa", "users", 3)"#.to_owned(),
            "Ok",
        ),
        ("list_identities", "()".to_owned(), "3 : nat8"),
        ("my_perms", "()".to_owned(), "all_tables = 15 : nat8"),
        ("has_drift", "()".to_owned(), "Ok = false"),
        ("pending_migrations", "()".to_owned(), "Ok = vec {}"),
        (
            "migrate",
            "(record { allow_destructive = false })".to_owned(),
            "Ok",
        ),
    ] {
        let types = env.get_method(&service, method).unwrap();
        let arguments = candid_parser::parse_idl_args(&arguments)
            .unwrap()
            .to_bytes_with_types(&env, &types.args)
            .unwrap();
        let reply = db
            .call(
                if types.is_query() {
                    CallKind::Query
                } else {
                    CallKind::Update
                },
                method,
                arguments,
            )
            .await
            .unwrap();
        let reply = IDLArgs::from_bytes_with_types(&reply, &env, &types.rets)
            .unwrap()
            .to_string()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        assert!(reply.contains(expected), "{method}: {reply}");
    }
}
