//! The built modules and their `.did` files.

use candid::TypeEnv;
use candid::types::{Type, TypeInner};
use candid_parser::utils::CandidSource;
use example_demo::built;
use wasmparser::{Parser, Payload};

pub fn load(text: &str) -> (TypeEnv, Type) {
    let (env, service) = CandidSource::Text(text).load().unwrap();
    (env, service.unwrap())
}

pub fn interface_of(canister: &str) -> String {
    std::fs::read_to_string(built(&format!("{canister}.did"))).unwrap()
}

#[test]
fn a_module_imports_only_ic0_and_exports_just_its_interface() {
    for canister in ["example", "test-kitchen"] {
        let (wasm, interface) = (
            std::fs::read(built(&format!("{canister}.wasm"))).unwrap(),
            interface_of(canister),
        );
        let (mut imports, mut methods, mut metadata) = (0, Vec::new(), None);
        for payload in Parser::new(0).parse_all(&wasm) {
            match payload.unwrap() {
                Payload::ImportSection(section) => {
                    imports += section
                        .into_imports()
                        .inspect(|import| assert_eq!(import.as_ref().unwrap().module, "ic0"))
                        .count()
                }
                Payload::ExportSection(section) => methods.extend(
                    section
                        .into_iter()
                        .map(|export| export.unwrap().name)
                        .filter(|name| name.starts_with("canister_")),
                ),
                Payload::CustomSection(section)
                    if section.name() == "icp:public candid:service" =>
                {
                    metadata = Some(section.data())
                }
                _ => {}
            }
        }
        assert!(imports > 0);
        assert_eq!(metadata, Some(interface.as_bytes()));
        // The examples' files come from candid-extractor.
        assert_eq!(
            cannery_host::candid_interface(&wasm).unwrap().trim(),
            interface.trim()
        );

        let (env, service) = load(&interface);
        let declare = |(name, method): &(String, Type)| {
            format!(
                "canister_{} {name}",
                if env.as_func(method).unwrap().is_query() {
                    "query"
                } else {
                    "update"
                }
            )
        };
        let mut declared: Vec<String> = env
            .as_service(&service)
            .unwrap()
            .iter()
            .map(declare)
            .collect();
        declared.extend(
            [
                "canister_init",
                "canister_post_upgrade",
                "canister_inspect_message",
            ]
            .map(String::from),
        );
        declared.sort();
        methods.sort();
        assert_eq!(methods, declared);
    }
}

#[test]
fn a_tables_endpoints_have_their_real_types() {
    let (env, service) = load(&interface_of("test-kitchen"));
    let signature = |method: &str| {
        TypeInner::Func(env.get_method(&service, method).unwrap().clone())
            .to_string()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .replace("( ", "(")
            .replace(", )", ")")
    };
    assert_eq!(
        signature("insert_users"),
        "func (UserInsertRequest, opt nat64) -> (variant { Ok; Err : DbmsError })"
    );
    assert_eq!(
        signature("select_posts"),
        "func (Query, opt nat64) -> (variant { Ok : vec PostRecord; Err : DbmsError }) query"
    );
    assert_eq!(
        signature("delete_users"),
        "func (DeleteBehavior, opt Filter, opt nat64) -> (variant { Ok : nat64; Err : DbmsError })"
    );
    assert_eq!(signature("begin_transaction"), "func () -> (nat64)");
    assert_eq!(
        env.find_type("PostRecord")
            .unwrap()
            .to_string()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" "),
        "record { id : opt nat32; title : opt text; author : opt UserRecord; score : opt nat32; }"
    );
}

#[test]
fn more_tables_rename_no_type() {
    let names = |canister: &str| {
        load(&interface_of(canister))
            .0
            .0
            .into_keys()
            .collect::<Vec<_>>()
    };
    let (few, many) = (names("example"), names("test-chinook"));
    // `Result` is the example's own method's.
    let is_ours = |name: &&String| {
        !["Record", "Request", "Result"]
            .iter()
            .any(|suffix| name.ends_with(suffix))
    };
    assert_eq!(
        few.iter().filter(is_ours).collect::<Vec<_>>(),
        many.iter().filter(is_ours).collect::<Vec<_>>()
    );
    for name in [few, many, names("test-kitchen")].concat() {
        assert!(
            !name.contains('_') && !["Box", "Vec", "Option"].contains(&name.as_str()),
            "{name}"
        );
    }
}
