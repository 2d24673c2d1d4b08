//! Messages, questions and progress. Text from a database or a file reaches the terminal only through here.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Control codes, and the marks that reorder or break a line.
pub(crate) fn is_hazard(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells hazards as escapes, such as `\n` and `\u{1b}`.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_hazard) {
        return text.into();
    }
    let mut safe = String::new();
    for letter in text.chars() {
        match is_hazard(letter) {
            true => safe.extend(letter.escape_default()),
            false => safe.push(letter),
        }
    }
    safe.into()
}

/// A line of the command's result.
pub(crate) fn say(line: impl AsRef<str>) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", printable(line.as_ref()))?)
}

/// A line beside the result. Losing it is no reason to fail.
pub(crate) fn note(line: impl AsRef<str>) {
    _ = writeln!(io::stderr(), "{}", printable(line.as_ref()));
}

/// One line, though causes come from other programs and from canisters.
pub(crate) fn complain(error: &anyhow::Error) {
    let text = format!("{error:#}");
    let pieces = text
        .lines()
        .map(str::trim)
        .filter(|piece| !piece.is_empty());
    note(format!("error: {}", pieces.collect::<Vec<_>>().join(" ")));
}

/// `None` if nobody is there to answer.
pub(crate) fn confirm(question: &str) -> Result<Option<bool>> {
    if !io::stdin().is_terminal() {
        return Ok(None);
    }
    write!(io::stderr(), "{question} [y/N] ")?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    Ok(Some(matches!(
        answer.trim().to_lowercase().as_str(),
        "y" | "yes"
    )))
}

/// A bar on standard error, drawn only if that is a terminal.
pub(crate) fn progress(label: &str, total: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} [{bar:30}] {percent}% {eta}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(total)
        .with_style(style.progress_chars("=> "))
        .with_message(printable(label).into_owned())
        .with_finish(ProgressFinish::AndClear)
}

pub(crate) fn rows(count: u64) -> String {
    format!("{count} row{}", if count == 1 { "" } else { "s" })
}

/// The start of a value, quoted for a message.
pub(crate) fn excerpt(text: &str) -> String {
    let start: String = text.chars().take(40).collect();
    format!(
        "\"{}{}\"",
        printable(&start),
        if start.len() < text.len() { "..." } else { "" }
    )
}
