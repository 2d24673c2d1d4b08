//! Infers from a file's values which of two formats it uses, such as day first or month first.

use anyhow::{Result, bail};

use crate::terminal::{excerpt, note};

/// What a value is in each of the two formats, where it is anything.
pub(super) type Candidates<T> = [Option<T>; 2];

#[derive(Clone)]
pub(super) struct Inference {
    /// Which format holds, and what showed it.
    chosen: Option<(usize, String)>,
    /// The first value that could not be read yet.
    pending: Option<Ambiguity>,
}

/// What to do about a value that fits both formats, if no other value decides.
#[derive(Clone)]
pub(super) enum Ambiguity {
    /// Take the first format, perhaps with a note to the user.
    AssumeFirst(Option<String>),
    Refuse(String),
}

impl Inference {
    pub(super) fn new(given: Option<usize>, flag: &str) -> Self {
        Self {
            chosen: given.map(|format| (format, flag.into())),
            pending: None,
        }
    }

    /// Gives `None` for a value that could be either, until [`settle`](Self::settle).
    pub(super) fn read<T: PartialEq>(
        &mut self,
        candidates: Candidates<T>,
        (text, line): (&str, u64),
        ambiguity: impl FnOnce() -> Ambiguity,
    ) -> Result<Option<T>> {
        let (format, value) = match (candidates, &self.chosen) {
            ([None, None], _) => bail!("it cannot be read"),
            ([a, b], _) if a == b => return Ok(a),
            ([Some(value), _], Some((0, _))) | ([_, Some(value)], Some((1, _))) => {
                return Ok(Some(value));
            }
            (_, Some((_, reason))) => bail!("its spelling disagrees with {reason}"),
            ([Some(value), None], None) => (0, value),
            ([None, Some(value)], None) => (1, value),
            ([Some(_), Some(_)], None) => {
                self.defer(ambiguity());
                return Ok(None);
            }
        };
        self.chosen = Some((format, format!("{} on line {line}", excerpt(text))));
        Ok(Some(value))
    }

    /// Keeps the first refusal, or else the first assumption.
    fn defer(&mut self, ambiguity: Ambiguity) {
        if let (None, _) | (Some(Ambiguity::AssumeFirst(_)), Ambiguity::Refuse(_)) =
            (&self.pending, &ambiguity)
        {
            self.pending = Some(ambiguity);
        }
    }

    /// After the whole file: tells whether values were passed over, and fails if nothing says how to read them.
    pub(super) fn settle(&mut self) -> Result<bool> {
        match self.pending.take() {
            None => return Ok(false),
            Some(_) if self.chosen.is_some() => {}
            Some(Ambiguity::Refuse(message)) => bail!(message),
            Some(Ambiguity::AssumeFirst(message)) => {
                if let Some(message) = message {
                    note(format!("note: {message}"));
                }
                self.chosen = Some((0, "the rest of the file".into()));
            }
        }
        Ok(true)
    }
}
