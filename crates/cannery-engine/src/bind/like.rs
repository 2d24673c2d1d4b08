//! LIKE patterns. `execute/like.rs` matches them.

use std::fmt;

use cannery_types::__private::folded;

use crate::error::{Result, refuse};

const MAX_PATTERN_BYTES: usize = 10_000;

/// How a pattern's text is read.
#[derive(Clone, Copy)]
pub(crate) struct Spelling {
    pub(crate) escape: Option<char>,
    pub(crate) ignores_case: bool,
    /// Whether it is for a `#[case_insensitive]` column.
    pub(crate) is_folded: bool,
}

impl Spelling {
    pub(super) fn of_a_filter(is_folded: bool) -> Self {
        Self {
            escape: Some('\\'),
            ignores_case: false,
            is_folded,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Pattern {
    /// Bytes to match, and two wildcards, which take the place of bytes that UTF-8 never has.
    pub(crate) tokens: Vec<u8>,
    /// Its letters are then folded, and a text's must be.
    pub(crate) ignores_case: bool,
    /// Likewise, but in full, as the keys of a `#[case_insensitive]` column are.
    pub(crate) is_folded: bool,
}

/// The one letter that stands for all the cases of this one, as Unicode's simple case folding has them.
pub(crate) fn fold_case(letter: char) -> char {
    fn only(mut letters: impl ExactSizeIterator<Item = char>) -> Option<char> {
        letters.next().filter(|_| letters.len() == 0)
    }
    // The Turkish dotless i has the capital I, but is another letter than i.
    if letter.is_ascii() || letter == 'ı' {
        return letter.to_ascii_lowercase();
    }
    let capital = only(letter.to_uppercase()).unwrap_or(letter);
    only(capital.to_lowercase()).unwrap_or(letter)
}

impl Pattern {
    pub(crate) const ANY_TEXT: u8 = 0xff;
    pub(crate) const ANY_CHARACTER: u8 = 0xfe;

    pub(crate) fn parse(text: &str, spelling: Spelling) -> Result<Self> {
        if text.len() > MAX_PATTERN_BYTES {
            refuse!("a LIKE pattern may have at most {MAX_PATTERN_BYTES} bytes");
        }
        let mut pattern = Self {
            tokens: Vec::with_capacity(text.len()),
            ignores_case: spelling.ignores_case,
            is_folded: spelling.is_folded,
        };
        let mut letters = text.chars();
        while let Some(letter) = letters.next() {
            match letter {
                _ if Some(letter) == spelling.escape => match letters.next() {
                    Some(escaped) => pattern.push(escaped),
                    None if letter == '\\' => {
                        refuse!("a LIKE pattern cannot end with a lone backslash")
                    }
                    None => refuse!("a LIKE pattern cannot end with its escape character"),
                },
                '%' if pattern.tokens.last() == Some(&Self::ANY_TEXT) => {}
                '%' => pattern.tokens.push(Self::ANY_TEXT),
                '_' => pattern.tokens.push(Self::ANY_CHARACTER),
                _ => pattern.push(letter),
            }
        }
        Ok(pattern)
    }

    fn push(&mut self, letter: char) {
        if self.is_folded {
            return self
                .tokens
                .extend(folded(letter.encode_utf8(&mut [0; 4])).bytes());
        }
        let letter = if self.ignores_case {
            fold_case(letter)
        } else {
            letter
        };
        self.tokens.extend(letter.encode_utf8(&mut [0; 4]).bytes());
    }

    pub(crate) fn is_wildcard(token: u8) -> bool {
        token >= Self::ANY_CHARACTER
    }

    /// What every match starts with, and the rest of the pattern.
    pub(crate) fn split_prefix(&self) -> (&[u8], &[u8]) {
        let wildcard = self
            .tokens
            .iter()
            .position(|token| Self::is_wildcard(*token));
        self.tokens.split_at(wildcard.unwrap_or(self.tokens.len()))
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut written = Vec::new();
        for token in &self.tokens {
            match *token {
                Self::ANY_TEXT => written.push(b'%'),
                Self::ANY_CHARACTER => written.push(b'_'),
                special @ (b'%' | b'_' | b'\\') => written.extend([b'\\', special]),
                byte => written.push(byte),
            }
        }
        f.write_str(&String::from_utf8_lossy(&written))
    }
}
