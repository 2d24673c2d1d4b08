//! `cannery new`. `scripts/try-new-project` builds and runs what it makes.

use std::process::Command;

use crate::support::Folder;

#[test]
fn a_project_loads_in_cargo_and_overwrites_nothing() {
    let (folder, checkout) = (
        Folder::empty(),
        concat!(env!("CARGO_MANIFEST_DIR"), "/../.."),
    );
    folder.ok(&["new", "my-shop", "--from", checkout]);
    let mut metadata = Command::new("cargo");
    metadata
        .args(["metadata", "--no-deps", "--offline", "--format-version=1"])
        .current_dir(folder.path("my-shop"));
    let packages = String::from_utf8(metadata.output().unwrap().stdout).unwrap();
    assert!(
        packages.contains("\"my-shop-schema\"") && packages.contains("crates/cannery\""),
        "{packages}"
    );
    let dfx: serde_json::Value = serde_json::from_str(&folder.read("my-shop/dfx.json")).unwrap();
    let icp: serde_json::Value = serde_yaml_ng::from_str(&folder.read("my-shop/icp.yaml")).unwrap();
    assert_eq!(
        dfx["canisters"]["my-shop"]["wasm"],
        "target/canisters/my-shop.wasm"
    );
    assert_eq!(icp["canisters"][0]["name"], "my-shop");

    folder.fails(&["new", "my-shop"], &["exists"]);
    folder.fails(&["new", "My Shop"], &["cannot name a canister"]);
    folder.fails(&["new", "other", "--from", "nowhere"], &["nowhere is not"]);
    assert!(!folder.path("other").exists());
    folder.ok(&["new", "other", "--from", "file:///a\"b"]);
    assert!(
        folder
            .read("other/Cargo.toml")
            .contains(r#"cannery = { git = "file:///a\"b" }"#)
    );
}
