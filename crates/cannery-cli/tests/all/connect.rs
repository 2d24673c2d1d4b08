//! Networks, canister names and identities.

#[path = "../../src/connect/network.rs"]
mod network;

use candid::Principal;
use ic_ed25519::{PrivateKey, PrivateKeyFormat};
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

/// With two canisters and none named, a command says where it would call, and calls nothing.
#[track_caller]
fn assert_address(project: &Folder, network: &str, url: &str) {
    project.fails(
        &["stats", "-n", network],
        &[&format!("has blog, site at {url}/")],
    );
}

fn dfx_ids(network: &str) -> String {
    format!(r#"{{"blog": {{"{network}": "aaaaa-aa"}}, "site": {{"{network}": "aaaaa-aa"}}}}"#)
}

const ICP_IDS: &str = r#"{"blog": "aaaaa-aa", "site": "aaaaa-aa"}"#;
const DFX_SHARED_STATE: &str = "home/dfx/network";

#[test]
fn dfx_takes_a_network_from_the_project_then_from_the_user() {
    let project = Folder::empty();
    project.write("dfx.json", "{}");
    project.fails(&["stats"], &["nothing is running"]);
    project.write(".dfx/local/canister_ids.json", dfx_ids("local"));
    assert_address(&project, "local", "http://127.0.0.1:4943");

    project.write(
        "home/.config/dfx/networks.json",
        r#"{"local": {"bind": "0.0.0.0:5001"}, "test": {"providers": ["http://127.0.0.1:5002"]}, "none": {"providers": []}}"#,
    );
    project.write("canister_ids.json", dfx_ids("test"));
    assert_address(&project, "local", "http://127.0.0.1:5001");
    assert_address(&project, "test", "http://127.0.0.1:5002");
    project.fails(&["stats", "-n", "none"], &["\"none\" has no provider"]);
    if cfg!(target_os = "linux") {
        project.write(&format!("{DFX_SHARED_STATE}/local/webserver-port"), "5003");
        assert_address(&project, "local", "http://127.0.0.1:5003");
    }

    project.write("dfx.json", r#"{"networks": {"local": {"type": "ephemeral"}, "test": {"bind": "[::1]:5004", "type": "persistent"}}}"#);
    assert_address(&project, "local", "http://127.0.0.1:8000");
    assert_address(&project, "test", "http://[::1]:5004");
    project.write(".dfx/network/local/webserver-port", "5005\n");
    assert_address(&project, "local", "http://127.0.0.1:5005");
}

#[test]
fn icp_cli_takes_environments_and_networks_from_listed_files() {
    let project = Folder::empty();
    project.write("icp.yaml", "networks: [nets/far.yaml]\nenvironments: [envs/staging.yaml, envs/local.yaml, {name: lost, network: gone}]");
    project.write(
        "nets/far.yaml",
        "{name: far, mode: connected, url: 'http://127.0.0.1:5001'}",
    );
    project.write("envs/staging.yaml", "{name: staging, network: far}");
    project.write("envs/local.yaml", "{name: local, network: far}");
    for environment in ["staging", "local"] {
        project.write(
            &format!(".icp/data/mappings/{environment}.ids.json"),
            ICP_IDS,
        );
        // From when the environment was on a network that icp-cli started.
        project.write(
            &format!(".icp/cache/mappings/{environment}.ids.json"),
            r#"{"stale": "aaaaa-aa"}"#,
        );
        assert_address(&project, environment, "http://127.0.0.1:5001");
    }
    project.fails(&["stats", "-e", "lost"], &["\"lost\"", "\"gone\""]);

    std::fs::remove_file(project.path("envs/local.yaml")).unwrap();
    project.fails(&["stats"], &["envs/local.yaml", "missing"]);
    project.fails(&["acl", "whoami"], &["envs/local.yaml", "missing"]);
}

#[test]
fn a_network_that_icp_cli_has_not_started_has_no_address() {
    let project = Folder::empty();
    project.write("icp.yaml", "environments: [{name: trial}]");
    project.write(".icp/cache/mappings/trial.ids.json", ICP_IDS);
    project.fails(&["stats", "-e", "trial"], &["\"local\" is not running"]);
    project.write(
        ".icp/cache/networks/local/descriptor.json",
        r#"{"gateway": {"port": 5001, "ip": "127.0.0.2"}}"#,
    );
    assert_address(&project, "trial", "http://127.0.0.2:5001");
}

#[test]
fn a_dependency_of_an_icp_cli_workspace_is_refused() {
    let project = Folder::empty();
    project.write("icp.yaml", "dependencies: [{name: mail, path: mail}]");
    project.write(
        "mail/icp.yaml",
        "dependencies: [{name: queue, path: ../queue}]",
    );
    project.write("queue/icp.yaml", "{}");
    let output = project
        .command(&["stats"])
        .current_dir(project.path("queue"))
        .output()
        .unwrap();
    let complaint = String::from_utf8(output.stderr).unwrap();
    assert!(
        complaint.contains("part of the icp-cli workspace"),
        "{complaint}"
    );
}

/// Writes a key, and gives what `whoami` prints for it.
fn write_key(folder: &Folder, path: &str, seed: u8) -> String {
    let key = PrivateKey::deserialize_raw_32(&[seed; 32]);
    folder.write(path, key.serialize_pkcs8_pem(PrivateKeyFormat::Pkcs8v2));
    format!(
        "{}\n",
        Principal::self_authenticating(key.public_key().serialize_rfc8410_der())
    )
}

/// A machine on which each tool has selected an identity named `me`. Gives icp-cli's principal, and dfx's.
fn with_both_tools(folder: &Folder) -> (String, String) {
    folder.write(
        "home/identity/identity_defaults.json",
        r#"{"default": "me"}"#,
    );
    folder.write(
        "home/identity/identity_list.json",
        r#"{"identities": {"me": {"kind": "pem", "format": "plaintext"}}}"#,
    );
    folder.write("home/.config/dfx/identity.json", r#"{"default": "me"}"#);
    (
        write_key(folder, "home/identity/keys/me.pem", 1),
        write_key(folder, "home/.config/dfx/identity/me/identity.pem", 2),
    )
}

fn whoami(folder: &Folder, arguments: &[&str]) -> String {
    folder.ok(&[&["acl", "whoami"], arguments].concat())
}

#[test]
fn the_projects_own_tool_gives_the_identity() {
    let project = Folder::empty();
    let (of_icp, of_dfx) = with_both_tools(&project);
    assert_eq!(whoami(&project, &[]), of_icp);

    project.write("dfx.json", "{}");
    for arguments in [
        &[][..],
        &["--identity", "me"],
        &["-n", "ic"],
        &["-n", "http://127.0.0.1:1"],
    ] {
        assert_eq!(whoami(&project, arguments), of_dfx, "{arguments:?}");
    }
    let other = write_key(&project, "home/.config/dfx/identity/other/identity.pem", 3);
    let output = project
        .command(&["acl", "whoami"])
        .env("DFX_IDENTITY", "other")
        .output()
        .unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), other);

    // A new project has both manifests, so the tool that deployed decides.
    project.write("icp.yaml", "{}");
    project.write("canister_ids.json", dfx_ids("ic"));
    assert_eq!(whoami(&project, &["-n", "ic"]), of_dfx);
    project.write(".icp/data/mappings/ic.ids.json", r#"{"shop": "2vxsx-fae"}"#);
    assert_eq!(whoami(&project, &["-n", "ic", "-c", "blog"]), of_dfx);
    assert_eq!(whoami(&project, &["-n", "ic", "-c", "shop"]), of_icp);
}

#[test]
fn an_icp_cli_project_does_not_borrow_the_identity_of_dfx() {
    let project = Folder::empty();
    with_both_tools(&project);
    project.write("icp.yaml", "{}");
    std::fs::remove_file(project.path("home/identity/identity_defaults.json")).unwrap();
    assert_eq!(
        whoami(&project, &[]),
        format!("{}\n", Principal::anonymous())
    );
}

#[test]
fn an_identity_that_cannot_be_used_is_refused_by_name() {
    let project = Folder::empty();
    with_both_tools(&project);
    let plain = r#""storage": {"kind": "pem", "format": "plaintext"}"#;
    for (entry, cause) in [
        (
            format!(r#"{{"kind": "delegation", {plain}}}"#),
            "delegation",
        ),
        (
            format!(r#"{{"kind": "pending-delegation", {plain}}}"#),
            "pending-delegation",
        ),
        (r#"{"kind": "hsm"}"#.into(), "hsm"),
        (r#"{"kind": "keyring"}"#.into(), "keyring"),
        (
            r#"{"kind": "pem", "principal": "aaaaa-aa"}"#.into(),
            "signs as",
        ),
    ] {
        project.write(
            "home/identity/identity_list.json",
            format!(r#"{{"identities": {{"me": {entry}}}}}"#),
        );
        project.fails(&["acl", "whoami"], &["\"me\"", cause]);
        project.fails(&["acl", "whoami", "--identity", "me"], &["\"me\"", cause]);
    }
    project.write("home/identity/identity_list.json", "{}");
    project.fails(&["acl", "whoami"], &["\"me\"", "does not list"]);

    project.write("dfx.json", "{}");
    for (settings, cause) in [
        (r#"{"hsm": {}}"#, "hardware"),
        (r#"{"encryption": {}}"#, "encrypted"),
        (r#"{"keyring_identity_suffix": "me"}"#, "keyring"),
    ] {
        project.write("home/.config/dfx/identity/me/identity.json", settings);
        project.fails(&["acl", "whoami"], &["\"me\"", cause]);
    }
}
