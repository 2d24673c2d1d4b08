//! One of two ways to read a file's values, such as day first or month first, learned from the values themselves.

use anyhow::{Result, bail};

use crate::terminal::{excerpt, note};

/// What a value is in each of the two ways, where it is anything.
pub(super) type Readings<T> = [Option<T>; 2];

#[derive(Clone)]
pub(super) struct Habit {
    /// Which reading holds, and what showed it.
    chosen: Option<(usize, String)>,
    /// The first value that could not be read yet.
    doubt: Option<Doubt>,
}

#[derive(Clone)]
struct Doubt {
    message: String,
    /// Whether the first way is safe to assume.
    has_default: bool,
}

impl Habit {
    pub(super) fn new(given: Option<usize>, flag: &str) -> Self {
        Self {
            chosen: given.map(|way| (way, flag.into())),
            doubt: None,
        }
    }

    /// Gives `None` for a value that could be either, until [`settle`](Self::settle). `doubt` then says whether the
    /// first way is safe to assume, and what to tell the user, if anything.
    pub(super) fn read<T: PartialEq>(
        &mut self,
        readings: Readings<T>,
        (text, line): (&str, u64),
        doubt: impl FnOnce() -> (bool, String),
    ) -> Result<Option<T>> {
        let (way, value) = match (readings, &self.chosen) {
            ([None, None], _) => bail!("it cannot be read"),
            ([a, b], _) if a == b => return Ok(a),
            ([Some(value), _], Some((0, _))) | ([_, Some(value)], Some((1, _))) => {
                return Ok(Some(value));
            }
            (_, Some((_, reason))) => bail!("its spelling disagrees with {reason}"),
            ([Some(value), None], None) => (0, value),
            ([None, Some(value)], None) => (1, value),
            ([Some(_), Some(_)], None) => {
                let (has_default, message) = doubt();
                if self
                    .doubt
                    .as_ref()
                    .is_none_or(|first| first.has_default && !has_default)
                {
                    self.doubt = Some(Doubt {
                        message,
                        has_default,
                    });
                }
                return Ok(None);
            }
        };
        self.chosen = Some((way, format!("{} on line {line}", excerpt(text))));
        Ok(Some(value))
    }

    /// After the whole file: tells whether values were passed over, and fails if nothing says how to read them.
    pub(super) fn settle(&mut self) -> Result<bool> {
        match (self.doubt.take(), &self.chosen) {
            (None, _) => return Ok(false),
            (
                Some(Doubt {
                    has_default: true,
                    message,
                }),
                None,
            ) => {
                if !message.is_empty() {
                    note(format!("note: {message}"));
                }
                self.chosen = Some((0, "the rest of the file".into()));
            }
            (Some(Doubt { message, .. }), None) => bail!(message),
            (Some(_), Some(_)) => {}
        }
        Ok(true)
    }
}
