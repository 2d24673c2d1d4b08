//! `cannery build`, with a script in place of the Wasm compiler so that the tests are quick.
#![cfg(unix)]

use std::fs;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::{Command, Output};

use cannery_host::{Host, Principal};

struct Project(tempfile::TempDir);

impl Project {
    /// A workspace with the canister `my-shop` and the plain library `ic-cdk`.
    fn new() -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        project.write(
            "Cargo.toml",
            "[workspace]\nmembers = ['shop']\nresolver = '3'",
        );
        project.write(
            "cdk/Cargo.toml",
            "[package]\nname = 'ic-cdk'\n[lib]\npath = 'lib.rs'",
        );
        project.write(
            "shop/Cargo.toml",
            "[package]\nname = 'my-shop'\n[lib]\npath = 'lib.rs'\ncrate-type = ['cdylib']\n\
             [dependencies]\nic-cdk.path = '../cdk'",
        );
        let artifact = serde_json::json!({
            "manifest_path": project.path("shop/Cargo.toml"),
            "filenames": [project.path("my_shop.wasm")],
        });
        // Run as `sh build ARGUMENTS`: a script that was just written can be too busy to execute.
        project.write("shop/build", format!("echo '{artifact}'"));
        project.compile_to("service : {}");
        project
    }

    fn path(&self, path: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(path)
    }

    fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), content).unwrap();
    }

    fn compile_to(&self, interface: &str) {
        let wat = format!(
            r#"(module (memory 1) (data (i32.const 8) "{interface}") (@custom "ballast" "{}")
                (func (export "get_candid_pointer") (result i32) (i32.const 8)))"#,
            "x".repeat(10_000)
        );
        self.write("my_shop.wasm", wat::parse_str(wat).unwrap());
    }

    fn build(&self, arguments: &[&str]) -> Output {
        Command::new(env!("CARGO_BIN_EXE_cannery"))
            .arg("build")
            .args(arguments)
            .current_dir(self.path("shop"))
            .env("CANNERY_WASM_CARGO", "sh")
            .env("CARGO_TARGET_DIR", self.path("out"))
            .output()
            .unwrap()
    }

    /// Builds, and returns the path of one output.
    #[track_caller]
    fn built(&self, extension: &str) -> PathBuf {
        let output = self.build(&[]);
        assert!(output.status.success(), "{output:?}");
        self.path(&format!("out/canisters/my-shop.{extension}"))
    }
}

#[test]
fn the_module_is_shrunk_and_carries_its_interface() {
    let project = Project::new();
    assert_eq!(
        fs::read_to_string(project.built("did")).unwrap(),
        "service : {}\n"
    );
    let wasm = fs::read(project.built("wasm")).unwrap();
    let mut unzipped = Vec::new();
    let gzip = fs::File::open(project.built("wasm.gz")).unwrap();
    flate2::read::GzDecoder::new(gzip)
        .read_to_end(&mut unzipped)
        .unwrap();
    assert!(wasm.len() < 1_000 && unzipped == wasm);

    let (mut host, owner) = (Host::new(), Principal::anonymous());
    let canister = host.create_canister(owner);
    host.install(canister, owner, &wasm, &[]).unwrap();
    let metadata = host.metadata(canister, "candid:service").unwrap();
    assert!(metadata.public && metadata.content == b"service : {}\n");
}

#[test]
fn outputs_are_rewritten_only_when_something_changed() {
    let project = Project::new();
    let inode = || project.built("wasm").metadata().unwrap().ino();
    assert_eq!(inode(), inode());
    project.compile_to("service : { a : () -> () }");
    fs::write(project.built("did"), "damaged").unwrap();
    assert_eq!(
        fs::read_to_string(project.built("did")).unwrap(),
        "service : { a : () -> () }\n"
    );
    project.compile_to("service : {}");
    assert_eq!(
        fs::read_to_string(project.built("did")).unwrap(),
        "service : {}\n"
    );
}

#[test]
fn each_failure_is_one_line_that_names_its_cause() {
    let project = Project::new();
    let assert_fails = |arguments: &[&str], cause: &str| {
        let output = project.build(arguments);
        let complaint = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.code(), complaint.lines().count()),
            (Some(1), 1),
            "{complaint}"
        );
        assert!(complaint.contains(cause), "{complaint}");
    };
    assert_fails(&["ic-cdk"], "no canister \"ic-cdk\", only my-shop");
    project.write("my_shop.wasm", wat::parse_str("(module)").unwrap());
    assert_fails(&[], "ic_cdk::export_candid!()");
    project.write("my_shop.wasm", "junk");
    assert_fails(&[], "cannot finish canister my-shop");
    project.write("shop/build", "exit 101");
    assert_fails(&[], "cargo could not build");
    project.write("Cargo.toml", "[broken");
    assert_fails(&[], "Cargo.toml");
}

#[test]
fn a_canister_with_sql_is_built_apart_from_its_neighbours() {
    let project = Project::new();
    project.write(
        "Cargo.toml",
        "[workspace]\nmembers = ['shop', 'books']\nresolver = '3'",
    );
    project.write(
        "sql/Cargo.toml",
        "[package]\nname = 'cannery-sql'\n[lib]\npath = 'lib.rs'",
    );
    let shop = fs::read_to_string(project.path("shop/Cargo.toml")).unwrap();
    let books = shop.replace("my-shop", "books") + "\ncannery-sql.path = '../sql'";
    project.write("books/Cargo.toml", books);
    project.write("shop/build", "echo \"$@\" >> runs");
    project.build(&[]);
    let runs = fs::read_to_string(project.path("shop/runs")).unwrap();
    let packages = |run: &str| ["=my-shop", "=books"].map(|name| run.contains(name));
    let runs: Vec<_> = runs.lines().map(packages).collect();
    assert_eq!(runs, [[true, false], [false, true]]);
}
