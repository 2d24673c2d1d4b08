//! Matches LIKE patterns on UTF-8 bytes.

use cannery_types::__private::folded;

use super::evaluate::as_str;
use crate::bind::{Pattern, fold_case};
use crate::error::Result;
use crate::format::folding_cost;
use crate::rows::Work;

const TEXT_BYTE_COST: usize = 20;
const FOLDED_BYTE_COST: usize = 300;
const RETRIED_BYTE_COST: usize = 30;

pub(super) fn matches(work: &mut Work<'_>, pattern: &Pattern, text: &[u8]) -> Result<bool> {
    work.spend(TEXT_BYTE_COST * text.len())?;
    if pattern.is_folded {
        work.spend(folding_cost(text))?;
        return matches_exactly(work, &pattern.tokens, folded(as_str(text)?).as_bytes());
    }
    if pattern.ignores_case {
        let folded = folded_letter_by_letter(work, text)?;
        return matches_exactly(work, &pattern.tokens, &folded);
    }
    matches_exactly(work, &pattern.tokens, text)
}

#[inline(never)]
fn folded_letter_by_letter(work: &mut Work<'_>, text: &[u8]) -> Result<Vec<u8>> {
    if text.is_ascii() {
        return Ok(text.to_ascii_lowercase());
    }
    let mut folded = String::with_capacity(text.len());
    for letter in as_str(text)?.chars() {
        work.spend(if letter.is_ascii() {
            TEXT_BYTE_COST
        } else {
            FOLDED_BYTE_COST * letter.len_utf8()
        })?;
        folded.push(fold_case(letter));
    }
    Ok(folded.into_bytes())
}

/// On a mismatch it goes back only to the last `%`, so the work is at most the text's length times the pattern's.
fn matches_exactly(work: &mut Work<'_>, mut pattern: &[u8], mut text: &[u8]) -> Result<bool> {
    // What follows the last `%`, and the text that it was last tried on.
    let mut retry = None;
    loop {
        match (pattern, text) {
            ([Pattern::ANY_TEXT], _) | ([], []) => return Ok(true),
            ([Pattern::ANY_TEXT, rest @ ..], _) => {
                pattern = rest;
                retry = Some((rest, text));
            }
            ([Pattern::ANY_CHARACTER, rest @ ..], [_, ..]) => {
                pattern = rest;
                text = skip_character(text);
            }
            ([token, rest @ ..], [byte, text_rest @ ..]) if token == byte => {
                pattern = rest;
                text = text_rest;
            }
            _ => {
                let Some((after_wildcard, tried @ [_, ..])) = retry else {
                    return Ok(false);
                };
                work.spend(RETRIED_BYTE_COST * (after_wildcard.len() - pattern.len()))?;
                pattern = after_wildcard;
                let Some(next_try) = skip_to_start_of(pattern, skip_character(tried)) else {
                    return Ok(false);
                };
                text = next_try;
                retry = Some((pattern, text));
            }
        }
    }
}

/// `None` if the text lacks the pattern's first byte.
fn skip_to_start_of<'t>(pattern: &[u8], text: &'t [u8]) -> Option<&'t [u8]> {
    match pattern.first() {
        Some(first) if !Pattern::is_wildcard(*first) => {
            text.get(text.iter().position(|byte| byte == first)?..)
        }
        _ => Some(text),
    }
}

fn skip_character(text: &[u8]) -> &[u8] {
    let is_continuation = |byte: &&u8| *byte & 0xc0 == 0x80;
    let continuations = text.iter().skip(1).take_while(is_continuation).count();
    text.get(1 + continuations..).unwrap_or_default()
}
