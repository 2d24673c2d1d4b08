//! The JSON and YAML files of other tools, and the folders that hold them.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use anyhow::{Context, Result};
use serde_json::Value;

/// A file that is not there is `null`.
pub(super) fn read_json(path: &Path) -> Result<Value> {
    let Some(text) = read_text(path)? else {
        return Ok(Value::Null);
    };
    serde_json::from_str(&text).with_context(|| format!("cannot read {}", path.display()))
}

/// A file that is not there is `null`.
pub(super) fn read_yaml(path: &Path) -> Result<Value> {
    let Some(text) = read_text(path)? else {
        return Ok(Value::Null);
    };
    serde_yaml_ng::from_str(&text).with_context(|| format!("cannot read {}", path.display()))
}

pub(super) fn read_text(path: &Path) -> Result<Option<String>> {
    match fs::read_to_string(path) {
        Ok(text) => Ok(Some(text.trim_start_matches('\u{feff}').to_owned())),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error).with_context(|| format!("cannot read {}", path.display())),
    }
}

/// The items of a list. Anything else has none.
pub(super) fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The members of an object. Anything else has none.
pub(super) fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// The folder that an environment variable names. An empty one names none.
pub(super) fn folder_from(variable: &str) -> Option<PathBuf> {
    let value = env::var_os(variable)?;
    (!value.is_empty()).then(|| PathBuf::from(value))
}

pub(super) fn home() -> PathBuf {
    env::home_dir().unwrap_or_default()
}

/// Where `dfx` or `icp-cli` keeps the user's data.
pub(super) fn data_folder(tool: &str) -> PathBuf {
    if cfg!(target_os = "macos") {
        return home().join(format!("Library/Application Support/org.dfinity.{tool}"));
    }
    let shared = folder_from("XDG_DATA_HOME").unwrap_or_else(|| home().join(".local/share"));
    shared.join(tool)
}
