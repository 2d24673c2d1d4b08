//! LIKE patterns. `execute/like.rs` matches them.

use std::fmt;

use crate::error::{Result, refuse};

const MAX_PATTERN_BYTES: usize = 10_000;

/// Bytes to match, and two wildcards, which take the place of bytes that UTF-8 never has.
pub(crate) struct Pattern(pub(crate) Vec<u8>);

impl Pattern {
    pub(crate) const ANY_TEXT: u8 = 0xff;
    pub(crate) const ANY_CHARACTER: u8 = 0xfe;

    pub(super) fn parse(pattern: &str) -> Result<Self> {
        if pattern.len() > MAX_PATTERN_BYTES {
            refuse!("a LIKE pattern may have at most {MAX_PATTERN_BYTES} bytes");
        }
        let mut bytes = pattern.bytes();
        let mut tokens = Vec::new();
        while let Some(byte) = bytes.next() {
            match byte {
                b'%' if tokens.last() == Some(&Self::ANY_TEXT) => {}
                b'%' => tokens.push(Self::ANY_TEXT),
                b'_' => tokens.push(Self::ANY_CHARACTER),
                b'\\' => match bytes.next() {
                    Some(escaped) => tokens.push(escaped),
                    None => refuse!("a LIKE pattern cannot end with a lone backslash"),
                },
                _ => tokens.push(byte),
            }
        }
        Ok(Self(tokens))
    }

    pub(crate) fn is_wildcard(token: u8) -> bool {
        token >= Self::ANY_CHARACTER
    }

    /// What every match starts with, and the rest of the pattern.
    pub(crate) fn split_prefix(&self) -> (&[u8], &[u8]) {
        let wildcard = self.0.iter().position(|token| Self::is_wildcard(*token));
        self.0.split_at(wildcard.unwrap_or(self.0.len()))
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut written = Vec::new();
        for token in &self.0 {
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
