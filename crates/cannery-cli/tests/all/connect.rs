//! Networks, canister names and identities.

#[path = "../../src/connect/network.rs"]
mod network;

use network::{RootKey, root_key};

use crate::support::{Folder, TWO_USERS};

#[test]
fn a_root_key_is_fetched_unasked_only_on_loopback_and_never_from_mainnet() {
    let key = |url: &str, choice| root_key(&url.parse().unwrap(), choice).ok();
    for local in ["http://127.0.0.1:1", "http://localhost", "http://[::1]:1"] {
        assert_eq!(key(local, None), Some(RootKey::Fetch));
    }
    for mainnet in [
        "https://icp-api.io",
        "https://IC0.app.",
        "http://a.raw.icp0.io:80",
    ] {
        assert_eq!(
            (key(mainnet, None), key(mainnet, Some("fetch"))),
            (Some(RootKey::Mainnet), None)
        );
    }
    assert_eq!(
        key("http://localhost.example", None),
        Some(RootKey::Mainnet)
    );
    assert_eq!(
        key("http://test.example", Some("00ff")),
        Some(RootKey::Given(vec![0, 255]))
    );
}

#[test]
fn the_files_of_icp_cli_and_dfx_name_networks_canisters_and_identities() {
    let db = Folder::serving("example");
    db.ok(&["sql", TWO_USERS]);
    let (url, id, pem) = (
        db.url.as_str(),
        db.canister.as_str(),
        db.read(".cannery/identity.pem"),
    );
    let reaches = |folder: &Folder, arguments: &[&str]| {
        assert!(
            folder
                .ok(&[&["export", "users"], arguments].concat())
                .contains("Ada")
        );
    };

    let plain = Folder::empty();
    plain.write("me.pem", &pem);
    plain.write("bad.pem", "junk");
    reaches(&plain, &["-n", url, "-c", id, "--identity", "me.pem"]);
    plain.fails(&["stats", "-n", url], &["--canister"]);
    plain.fails(&["stats", "-n", "staging"], &["no network \"staging\""]);
    plain.fails(
        &["stats", "-n", url, "-c", id, "--identity", "bad.pem"],
        &["bad.pem is not"],
    );
    plain.fails(
        &["stats", "-n", url, "-c", id, "--identity", "nobody"],
        &["identity export"],
    );
    plain.fails(
        &[
            "stats",
            "-n",
            url,
            "-c",
            id,
            "--identity",
            "me.pem",
            "-k",
            "mainnet",
        ],
        &["ertificate"],
    );

    let icp = Folder::empty();
    icp.write("icp.yaml", format!("networks:\n- {{name: mine, mode: connected, url: '{url}'}}\nenvironments:\n- {{name: staging, network: mine}}"));
    icp.write(
        ".icp/data/mappings/staging.ids.json",
        format!(r#"{{"blog": "{id}", "site": "aaaaa-aa"}}"#),
    );
    icp.write(
        "home/identity/identity_defaults.json",
        r#"{"default": "me"}"#,
    );
    icp.write(
        "home/identity/identity_list.json",
        r#"{"identities": {"me": {}}}"#,
    );
    icp.write("home/identity/keys/me.pem", &pem);
    reaches(&icp, &["-e", "staging", "-c", "blog"]);
    icp.fails(&["stats", "-e", "staging"], &["blog, site"]);

    let dfx = Folder::empty();
    dfx.write(
        "dfx.json",
        format!(r#"{{"networks": {{"local": {{"providers": ["{url}"]}}}}}}"#),
    );
    dfx.write(
        ".dfx/local/canister_ids.json",
        format!(r#"{{"__Candid_UI": {{"local": "aaaaa-aa"}}, "blog": {{"local": "{id}"}}}}"#),
    );
    dfx.write("home/.config/dfx/identity/me/identity.pem", &pem);
    reaches(&dfx, &["--identity", "me"]);
}
