//! Today's interfaces against the release's, by the rule that icp-cli and dfx apply before an upgrade.

use candid::types::subtype::{Gamma, OptReport, subtype_with_config};

use super::text;
use crate::interface::{interface_of, load};

/// Candid alone would let a mismatch inside an `opt` pass, and the caller would read `null`.
fn check(new: &str, old: &str) -> candid::Result<()> {
    let (mut env, new_service) = load(new);
    let (old_env, old_service) = load(old);
    let old_service = env.merge_type(old_env, old_service);
    subtype_with_config(
        OptReport::Error,
        &mut Gamma::new(),
        &env,
        &new_service,
        &old_service,
    )
}

#[test]
fn each_interface_is_a_subtype_of_the_released_one() {
    for canister in ["example", "example-v2", "example-frontend", "test-stored"] {
        let released = text(&format!("{canister}.did"));
        if let Err(error) = check(&interface_of(canister), &released) {
            panic!("{canister}: {error}");
        }
    }
}

#[test]
fn the_check_refuses_what_would_break_a_caller() {
    let released = text("example.did");
    let changed = |from: &str, to: &str| {
        assert!(released.contains(from), "{from}");
        check(&released.replacen(from, to, 1), &released)
    };
    for (from, to) in [
        (
            "type DbmsError = variant {",
            "type DbmsError = variant { Novel;",
        ),
        (
            "type Query = record {",
            "type Query = record { required : nat8;",
        ),
        ("top_titles :", "best_titles :"),
        (
            "type UserRecord = record {\n  id : opt nat32;",
            "type UserRecord = record { id : opt nat64;",
        ),
    ] {
        assert!(changed(from, to).is_err(), "{to}");
    }
    changed(
        "type Query = record {",
        "type Query = record { optional : opt nat8;",
    )
    .unwrap();
}
