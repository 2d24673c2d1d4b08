//! A folder in which `cannery dev` serves a built canister on loopback.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::{env, fs};

pub fn module(name: &str) -> PathBuf {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let target = root.join(env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()));
    let path = target.join(format!("canisters/{name}.wasm"));
    assert!(
        path.exists(),
        "{} is missing: run `scripts/build {name}`",
        path.display()
    );
    path
}

/// That of a sample database's CSV files.
pub fn sample_folder(name: &str) -> PathBuf {
    let variable = format!("{}_DIR", name.to_uppercase());
    let Some(folder) = env::var_os(&variable) else {
        panic!(
            "set {variable} to the folder of the CSV files, or leave this test out with `-- --skip {name}::`"
        );
    };
    std::path::absolute(folder).unwrap()
}

pub struct Folder {
    root: tempfile::TempDir,
    server: Option<Child>,
    pub url: String,
    pub canister: String,
}

impl Folder {
    pub fn empty() -> Self {
        Self {
            root: tempfile::tempdir().unwrap(),
            server: None,
            url: String::new(),
            canister: String::new(),
        }
    }

    pub fn serving(name: &str) -> Self {
        let mut folder = Self::empty();
        folder.serve(name);
        folder
    }

    /// Kills the server, if there is one, and starts it with this module as the canister `db`.
    pub fn serve(&mut self, name: &str) {
        // The first to start compiles the module for the others.
        static STARTING: Mutex<()> = Mutex::new(());
        let _turn = STARTING.lock();
        self.stop();
        fs::copy(module(name), self.path("db.wasm")).unwrap();
        let mut command = self.command(&["dev", "--wasm", "db.wasm", "--port", "0"]);
        let server = self
            .server
            .insert(command.stdout(Stdio::piped()).spawn().unwrap());
        let mut lines = BufReader::new(server.stdout.as_mut().unwrap()).lines();
        let mut third_word = || {
            lines
                .next()
                .expect("dev failed")
                .unwrap()
                .split(' ')
                .nth(2)
                .unwrap()
                .to_owned()
        };
        (self.canister, self.url) = (third_word(), third_word());
    }

    pub fn stop(&mut self) {
        if let Some(mut server) = self.server.take() {
            _ = server.kill();
            _ = server.wait();
        }
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.root.path().join(path)
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), content).unwrap();
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap()
    }

    /// Knows none of the machine's own identities or networks.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cannery"));
        command
            .args(arguments)
            .current_dir(self.root.path())
            .stdin(Stdio::null());
        for name in [
            "CANNERY_NETWORK",
            "CANNERY_CANISTER",
            "CANNERY_IDENTITY",
            "DFX_IDENTITY",
        ] {
            command.env_remove(name);
        }
        command.envs(
            [
                "ICP_HOME",
                "DFX_CONFIG_ROOT",
                "XDG_STATE_HOME",
                "XDG_DATA_HOME",
            ]
            .map(|name| (name, self.path("home"))),
        );
        command
    }

    /// Gives standard output.
    #[track_caller]
    pub fn ok(&self, arguments: &[&str]) -> String {
        let output = self.command(arguments).output().unwrap();
        assert!(
            output.status.success(),
            "{arguments:?}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// The failure must be one line that holds each of `causes`.
    #[track_caller]
    pub fn fails(&self, arguments: &[&str], causes: &[&str]) {
        let output = self.command(arguments).output().unwrap();
        let complaint = String::from_utf8(output.stderr).unwrap();
        assert_eq!(
            (output.status.code(), complaint.lines().count()),
            (Some(1), 1),
            "{arguments:?}: {complaint}"
        );
        assert!(
            causes.iter().all(|cause| complaint.contains(cause)),
            "{causes:?} are not in: {complaint}"
        );
    }

    /// The rows as CSV, without the header and the last line break.
    #[track_caller]
    pub fn rows(&self, sql: &str) -> String {
        let csv = self.ok(&["sql", "--format=csv", sql]);
        csv.split_once('\n')
            .map_or("", |(_, rows)| rows.trim_end_matches('\n'))
            .into()
    }

    /// Exports every table in both formats, and checks that fresh canisters hold the same after importing them.
    pub fn assert_round_trips(&self, name: &str) {
        let everything = |folder: &Folder| {
            let tables: Vec<cannery::TableSchemaSnapshot> =
                serde_json::from_str(&folder.ok(&["schema", "--json"])).unwrap();
            let selects: String = tables
                .iter()
                .map(|table| format!("SELECT * FROM {};", table.name))
                .collect();
            folder.ok(&["sql", "--format=jsonl", &selects])
        };
        let original = everything(self);
        for format in ["csv", "jsonl"] {
            self.ok(&["export", "--out", format, "--format", format]);
            let fresh = Folder::serving(name);
            fresh.ok(&["import", self.path(format).to_str().unwrap()]);
            let copy = everything(&fresh);
            let difference = copy.lines().zip(original.lines()).find(|(a, b)| a != b);
            assert!(copy == original, "{format}: {difference:?}");
        }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        self.stop();
    }
}

pub const TWO_USERS: &str = "INSERT INTO users (name, email, age) VALUES ('Ada', 'ada@example.com', 36), ('Bo', 'bo@example.com', 7)";
