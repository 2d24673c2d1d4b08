//! LIKE patterns, matched on UTF-8 bytes.

use crate::error::{Result, refuse};
use crate::session::Session;

const MAX_PATTERN_BYTES: usize = 10_000;

/// Bytes to match, and two wildcards, which take the place of bytes that UTF-8 never has.
pub(crate) struct Pattern(Vec<u8>);

impl Pattern {
    pub(super) const ANY_TEXT: u8 = 0xff;
    const ANY_CHARACTER: u8 = 0xfe;

    pub(super) fn parse(pattern: &str) -> Result<Self> {
        if pattern.len() > MAX_PATTERN_BYTES {
            refuse!("a LIKE pattern may have at most {MAX_PATTERN_BYTES} bytes");
        }
        let (mut bytes, mut tokens) = (pattern.bytes(), Vec::new());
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

    /// What every match starts with, and the rest of the pattern.
    pub(super) fn literal_start(&self) -> (Vec<u8>, &[u8]) {
        let (start, rest) = self.0.split_at(
            self.0
                .iter()
                .take_while(|token| **token < Self::ANY_CHARACTER)
                .count(),
        );
        (start.to_vec(), rest)
    }

    /// On a mismatch it goes back only to the last `%`, so the work is at most the text's length times the pattern's.
    pub(super) fn matches(&self, mut text: &[u8], session: &mut Session<'_, '_>) -> Result<bool> {
        let (mut pattern, mut retry) = (&self.0[..], None);
        session.spend(20 * text.len())?;
        loop {
            match (pattern, text) {
                ([Self::ANY_TEXT], _) | ([], []) => return Ok(true),
                ([Self::ANY_TEXT, rest @ ..], _) => (pattern, retry) = (rest, Some((rest, text))),
                ([Self::ANY_CHARACTER, rest @ ..], [_, ..]) => {
                    (pattern, text) = (rest, skip_character(text))
                }
                ([token, rest @ ..], [byte, text_rest @ ..]) if token == byte => {
                    (pattern, text) = (rest, text_rest)
                }
                _ => {
                    let Some((after_wildcard, start @ [_, ..])) = retry else {
                        return Ok(false);
                    };
                    session.spend(30 * (after_wildcard.len() - pattern.len()))?;
                    (pattern, text) = (after_wildcard, skip_character(start));
                    if let Some(first) = pattern
                        .first()
                        .filter(|token| **token < Self::ANY_CHARACTER)
                    {
                        let Some(found) = text.iter().position(|byte| byte == first) else {
                            return Ok(false);
                        };
                        text = &text[found..];
                    }
                    retry = Some((pattern, text));
                }
            }
        }
    }
}

fn skip_character(text: &[u8]) -> &[u8] {
    let continuations = text
        .iter()
        .skip(1)
        .take_while(|byte| *byte & 0xc0 == 0x80)
        .count();
    text.get(1 + continuations..).unwrap_or_default()
}

impl std::fmt::Display for Pattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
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
