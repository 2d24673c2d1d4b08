//! `cannery new`: a project from the files in `templates/`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::terminal::say;

const FILES: [(&str, &str); 10] = [
    (".gitignore", include_str!("../templates/gitignore")),
    ("Cargo.toml", include_str!("../templates/workspace.toml")),
    ("README.md", include_str!("../templates/README.md")),
    ("dfx.json", include_str!("../templates/dfx.json")),
    ("icp.yaml", include_str!("../templates/icp.yaml")),
    (
        "canister/Cargo.toml",
        include_str!("../templates/canister.toml"),
    ),
    (
        "canister/src/lib.rs",
        include_str!("../templates/canister.rs.in"),
    ),
    (
        "schema/Cargo.toml",
        include_str!("../templates/schema.toml"),
    ),
    (
        "schema/src/lib.rs",
        include_str!("../templates/schema.rs.in"),
    ),
    (
        "schema/tests/tables.rs",
        include_str!("../templates/test.rs.in"),
    ),
];

/// Packages that the project depends on, and crates that Rust keeps for itself.
const TAKEN: &str = "alloc candid cannery core crate ic-cdk ic0 self serde std super test";

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The folder to create, whose name the canister gets
    #[arg(value_name = "NAME")]
    folder: PathBuf,
    /// Where Cannery comes from [default: the source that this command was built from]
    #[arg(long, value_name = "PATH_OR_GIT_URL")]
    from: Option<String>,
}

pub(crate) fn run(Options { folder, from }: &Options) -> Result<()> {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    let is_allowed = |letter: char| {
        letter.is_ascii_lowercase() || letter.is_ascii_digit() || matches!(letter, '-' | '_')
    };
    ensure!(
        name.starts_with(|letter: char| letter.is_ascii_lowercase())
            && name.chars().all(is_allowed),
        "{name:?} cannot name a canister: start with a small letter, and use only those, digits, - and _"
    );
    ensure!(
        TAKEN
            .split(' ')
            .all(|taken| taken != name.replace('_', "-")),
        "the name {name:?} is taken by a crate that the project needs"
    );
    let is_free =
        !folder.exists() || fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none());
    ensure!(
        is_free,
        "{} exists and is not an empty folder",
        folder.display()
    );

    let source = source(from.as_deref())?;
    for (path, template) in FILES {
        let text = template
            .replace("{{name}}", &name)
            .replace("{{crate}}", &name.replace('-', "_"));
        let path = folder.join(path);
        path.parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(&path, text.replace("{{source}}", &source)))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    say(format!(
        "Created {}. In it, run `cannery dev`, then `cannery sql` in another terminal.",
        folder.display()
    ))
}

/// The key and value that tell cargo where the `cannery` crate is.
fn source(from: Option<&str>) -> Result<String> {
    // A JSON string is a TOML string too.
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    if let Some(url) = from.filter(|from| from.contains("://")) {
        return Ok(format!("git = {}", quoted(url)));
    }
    if let Some((host, path)) = from
        .filter(|from| from.starts_with("git@"))
        .and_then(|from| from.split_once(':'))
    {
        return Ok(format!("git = {}", quoted(&format!("ssh://{host}/{path}"))));
    }
    let root = from.map_or_else(
        || Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("cannery"),
        PathBuf::from,
    );
    let is_cannery = |folder: &PathBuf| {
        let manifest = fs::read_to_string(folder.join("Cargo.toml"));
        manifest.is_ok_and(|text| text.lines().any(|line| line == "name = \"cannery\""))
    };
    let found = [root.join("crates/cannery"), root]
        .into_iter()
        .find(is_cannery);
    let found = found.with_context(|| match from {
        Some(from) => {
            format!("{from} is not a git URL, a checkout of Cannery or its `cannery` crate")
        }
        None => "say where Cannery comes from, with --from PATH_OR_GIT_URL".into(),
    })?;
    Ok(format!(
        "path = {}",
        quoted(
            found
                .canonicalize()?
                .to_str()
                .context("the path is not UTF-8")?
        )
    ))
}
