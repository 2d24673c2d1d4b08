//! Programs that must not compile. In each file of `mistakes/`, a line that ends in `//~ TEXT` must get an error
//! that has this text, and no other line may get one.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

/// The error messages, by file name and line.
fn errors_of(programs: &BTreeMap<String, String>) -> BTreeMap<(String, usize), String> {
    let (root, project) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join(".."),
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("mistakes"),
    );
    let cannery = root.join("crates/cannery");
    let manifest = format!(
        "package = {{ name = 'mistakes', edition = '2024' }}\n[workspace]\n[dependencies]\n\
         cannery = {{ path = {cannery:?}, features = ['canister'] }}\ncandid = '0.10'\nic-cdk = '0.20'\nserde = '1'"
    );
    fs::remove_dir_all(project.join("src")).ok();
    fs::create_dir_all(project.join("src/bin")).unwrap();
    fs::write(project.join("Cargo.toml"), manifest).unwrap();
    fs::copy(root.join("Cargo.lock"), project.join("Cargo.lock")).unwrap();
    for (name, program) in programs {
        fs::write(
            project.join("src/bin").join(name),
            format!("{program}\nfn main() {{}}"),
        )
        .unwrap();
    }
    let mut check = Command::new(env!("CARGO"));
    check.args([
        "check",
        "--offline",
        "--keep-going",
        "--message-format=json",
        "--target-dir=target",
    ]);
    let output = check
        .env("CARGO_PROFILE_DEV_DEBUG", "false")
        .current_dir(&project)
        .output()
        .unwrap();
    println!("{}", String::from_utf8_lossy(&output.stderr));

    let mut errors = BTreeMap::<_, String>::new();
    for line in String::from_utf8(output.stdout).unwrap().lines() {
        let report: serde_json::Value = serde_json::from_str(line).unwrap();
        let (message, name) = (
            &report["message"],
            report["target"]["name"].as_str().unwrap_or_default(),
        );
        let spans = message["spans"]
            .as_array()
            .filter(|_| message["level"] == "error");
        for span in spans
            .into_iter()
            .flatten()
            .filter(|span| span["is_primary"] == true)
        {
            let mut span = span;
            while !span["file_name"].as_str().unwrap().starts_with("src/bin")
                && !span["expansion"].is_null()
            {
                span = &span["expansion"]["span"];
            }
            let place = (
                format!("{name}.rs"),
                span["line_start"].as_u64().unwrap() as usize,
            );
            writeln!(
                errors.entry(place).or_default(),
                "{}",
                message["message"].as_str().unwrap()
            )
            .unwrap();
        }
    }
    errors
}

/// More tables than a canister has room to export methods for.
fn too_many_tables() -> String {
    let mut program = "use cannery::prelude::*;\n#[derive(DbmsCanister)]\n#[tables(\n".to_owned();
    for number in 0..125 {
        let note = if number == 120 {
            "//~ a canister can export 1000 methods"
        } else {
            ""
        };
        writeln!(program, "T{number} = \"t{number}\", {note}").unwrap();
    }
    program + ")]\nstruct Schema;"
}

#[test]
fn each_mistake_is_named_on_its_line() {
    let read = |entry: std::io::Result<fs::DirEntry>| {
        let entry = entry.unwrap();
        (
            entry.file_name().into_string().unwrap(),
            fs::read_to_string(entry.path()).unwrap(),
        )
    };
    let mut programs: BTreeMap<_, _> =
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/mistakes"))
            .unwrap()
            .map(read)
            .collect();
    programs.insert("too_many_tables.rs".into(), too_many_tables());
    let (mut errors, mut faults) = (errors_of(&programs), String::new());
    for (name, program) in &programs {
        for (number, line) in (1..).zip(program.lines()) {
            let Some((_, expected)) = line.split_once("//~ ") else {
                continue;
            };
            let found = errors.remove(&(name.clone(), number)).unwrap_or_default();
            if !found.contains(expected) {
                writeln!(
                    faults,
                    "{name}:{number} should say {expected:?}, and says {found:?}"
                )
                .unwrap();
            }
        }
    }
    assert!(
        faults.is_empty() && errors.is_empty(),
        "{faults}unexpected: {errors:#?}"
    );
}
