//! The interactive shell.

use std::path::PathBuf;
use std::{env, fs};

use anyhow::{Result, bail};
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::Session;
use crate::store::choose_tables;
use crate::{inspect, terminal};

const HELP: &str = "End a statement with ; and leave with .quit or Ctrl-D. .tables and .schema [TABLE] show what there is.";

fn history_file() -> Option<PathBuf> {
    let usual = || Some(env::home_dir()?.join(".local/state"));
    let folder = env::var_os("XDG_STATE_HOME")
        .map(PathBuf::from)
        .or_else(usual)?
        .join("cannery");
    fs::create_dir_all(&folder)
        .ok()
        .map(|()| folder.join("history"))
}

pub(super) fn run(session: &mut Session<'_>) -> Result<()> {
    session.store.schema()?;
    let (mut editor, history, mut text) = (DefaultEditor::new()?, history_file(), String::new());
    // The shell works without its history.
    history
        .iter()
        .for_each(|path| _ = editor.load_history(path));
    terminal::note(HELP);
    loop {
        let prompt = match (text.is_empty(), session.tx) {
            (false, _) => " ...> ",
            (true, Some(_)) => "sql*> ",
            (true, None) => "sql> ",
        };
        match editor.readline(prompt) {
            Ok(line) => text += &(line + "\n"),
            Err(ReadlineError::Interrupted) => text.clear(),
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(error.into()),
        }
        if !text.trim_start().starts_with('.') && !cannery_sql::is_complete(&text) {
            continue;
        }
        let entry = std::mem::take(&mut text);
        editor.add_history_entry(entry.trim_end())?;
        history
            .iter()
            .for_each(|path| _ = editor.append_history(path));
        let result = match entry.trim() {
            "" => Ok(()),
            ".quit" | ".exit" => return Ok(()),
            command if command.starts_with('.') => describe(session, command),
            _ => session.run(&entry, &[]),
        };
        if let Err(error) = result {
            terminal::complain(&error);
        }
    }
}

fn describe(session: &Session<'_>, command: &str) -> Result<()> {
    let mut words = command.trim_end_matches(';').split_whitespace();
    let (command, names): (_, Vec<_>) = (words.next(), words.map(String::from).collect());
    let tables = choose_tables(session.store.schema()?, &names)?;
    match command {
        Some(".tables") => tables
            .iter()
            .try_for_each(|table| terminal::say(&table.name)),
        Some(".schema") => inspect::print_tables(&tables),
        Some(".help") => terminal::say(HELP),
        _ => bail!("there is no such command. {HELP}"),
    }
}
