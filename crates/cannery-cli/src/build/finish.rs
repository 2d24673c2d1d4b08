//! Shrinks a compiled module, extracts its interface, and writes the files to deploy.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use flate2::Compression;
use flate2::write::GzEncoder;
use ic_wasm::metadata::{Kind, add_metadata};
use xxhash_rust::xxh3::xxh3_128;

use super::{Built, Options, entry_points};

pub(super) fn finish(
    name: &str,
    compiled: &Path,
    folder: &Path,
    options: &Options,
) -> Result<Built> {
    let file = |extension| folder.join(format!("{name}.{extension}"));
    let built = Built {
        name: name.to_owned(),
        wasm: file("wasm"),
        gzip: file("wasm.gz"),
        did: file("did"),
    };
    let input =
        fs::read(compiled).with_context(|| format!("cannot read {}", compiled.display()))?;
    let stamp_file = folder.join(format!(".{name}.stamp"));
    if stamp(&input, &built, options)
        .is_ok_and(|stamp| fs::read(&stamp_file).is_ok_and(|old| old == stamp.as_bytes()))
    {
        return Ok(built);
    }

    let mut module = ic_wasm::utils::parse_wasm(&input, options.keep_names)?;
    entry_points::announce(&mut module);
    ic_wasm::shrink::shrink(&mut module);
    // The host is given the shrunk code, so that installing it later finds it compiled.
    let interface = match options.candid_extractor {
        true => run_candid_extractor(compiled)?,
        false => cannery_host::candid_interface(&module.emit_wasm())?,
    };
    let interface = format!("{}\n", interface.trim_end());
    add_metadata(
        &mut module,
        Kind::Public,
        "candid:service",
        interface.clone().into_bytes(),
    );
    let wasm = module.emit_wasm();
    let mut gzip = GzEncoder::new(Vec::new(), Compression::best());
    gzip.write_all(&wasm)?;

    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
    replace(&built.did, interface.as_bytes())?;
    replace(&built.wasm, &wasm)?;
    replace(&built.gzip, &gzip.finish()?)?;
    replace(&stamp_file, stamp(&input, &built, options)?.as_bytes())?;
    Ok(built)
}

/// Names all that went in and came out, so that a change to any of it is noticed.
fn stamp(input: &[u8], built: &Built, options: &Options) -> Result<String> {
    let version = env!("CARGO_PKG_VERSION");
    let mut stamp = format!(
        "{version} {} {} {:x}",
        options.candid_extractor,
        options.keep_names,
        xxh3_128(input)
    );
    for output in [&built.wasm, &built.gzip, &built.did] {
        stamp += &format!(" {:x}", xxh3_128(&fs::read(output)?));
    }
    Ok(stamp)
}

fn run_candid_extractor(wasm: &Path) -> Result<String> {
    let output = Command::new("candid-extractor")
        .arg(wasm)
        .env("RUST_BACKTRACE", "0")
        .output()
        .context("cannot run candid-extractor, which `cargo install candid-extractor` installs")?;
    ensure!(
        output.status.success(),
        "candid-extractor failed (does the crate end with `ic_cdk::export_candid!();`?): {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).context("candid-extractor did not print text")
}

/// Writes through a rename, so that a running test never reads half a file.
fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = path.with_added_extension(std::process::id().to_string());
    fs::write(&partial, bytes)
        .and_then(|()| fs::rename(&partial, path))
        .with_context(|| format!("cannot write {}", path.display()))
}
