//! The words of a text, as a `#[search]` index and a search both have them.
//!
//! Unicode's rules (UAX 29) find the breaks. Punctuation that they leave inside a word, as in `l'eau` and `example.com`,
//! is a break too. Each word then loses its case and its accents.

use cannery_types::__private::linked;
use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;

/// About the instructions for a byte.
const ASCII_BYTE_COST: usize = 120;
const OTHER_BYTE_COST: usize = 1500;
/// The most that one of the characters which stand for whole words unfolds to.
const PHRASE_BYTES: usize = 33;

/// Letters whose stroke is an accent to a reader, though not to Unicode.
const STROKED: [(char, char); 6] = [
    ('đ', 'd'),
    ('ħ', 'h'),
    ('ı', 'i'),
    ('ł', 'l'),
    ('ø', 'o'),
    ('ŧ', 't'),
];

/// Changes with the libraries' versions of Unicode. An index that was built with other ones is built again.
pub(crate) const RULES_VERSION: u64 = {
    let breaks = unicode_segmentation::UNICODE_VERSION;
    let forms = unicode_normalization::UNICODE_VERSION;
    u64::from_be_bytes([0, 0, 0, 1, breaks.0 as u8, breaks.1 as u8, forms.0, forms.1])
};

pub(super) fn splitting_cost(text: &[u8]) -> usize {
    if text.is_ascii() {
        return text.len().saturating_mul(ASCII_BYTE_COST);
    }
    // U+3200 to U+33FF, and U+FDC0 to U+FDFF.
    let starts_phrase = |pair: &&[u8]| matches!(pair, [0xe3, 0x88..=0x8f] | [0xef, 0xb7]);
    let phrases = text.windows(2).filter(starts_phrase).count();
    let bytes = text.len() + phrases * PHRASE_BYTES;
    bytes.saturating_mul(OTHER_BYTE_COST)
}

fn is_break(letter: char) -> bool {
    if letter.is_ascii() {
        return !letter.is_ascii_alphanumeric();
    }
    matches!(
        letter,
        '‘' | '’' | '·' | '‧' | '⁄' | '‿' | '⁀' | '⁔' | '،' | '٬' | '״' | '։'
    )
}

/// Accents, the optional vowel signs of Hebrew and Arabic, and marks that only guide the layout. The vowel signs of
/// India's scripts and Japan's voicing marks tell words apart, and stay.
fn is_ignored(letter: char) -> bool {
    matches!(
        letter,
        '\u{ad}'
            | '\u{300}'..='\u{36f}'
            | '\u{591}'..='\u{5bd}'
            | '\u{5bf}' | '\u{5c1}' | '\u{5c2}' | '\u{5c7}'
            | '\u{640}' | '\u{64b}'..='\u{65f}' | '\u{670}'
            | '\u{1ab0}'..='\u{1aff}'
            | '\u{1dc0}'..='\u{1dff}'
            | '\u{200c}'..='\u{200f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2060}'..='\u{206f}'
            | '\u{20d0}'..='\u{20ff}'
            | '\u{fe00}'..='\u{fe0f}'
            | '\u{fe20}'..='\u{fe2f}'
            | '\u{feff}'
    )
}

fn plain_form(word: &str) -> String {
    let without_stroke = |letter: char| {
        let stroked = STROKED.iter().find(|(own, _)| *own == letter);
        stroked.map_or(letter, |(_, plain)| *plain)
    };
    let letters = word
        .nfkd()
        .filter(|letter| !is_ignored(*letter))
        .default_case_fold();
    letters.map(without_stroke).collect()
}

/// In their order, with any repeats.
#[inline(always)]
pub(super) fn words_of(text: &str) -> Vec<Vec<u8>> {
    if !linked::words::is_linked() {
        return Vec::new();
    }
    split(text)
}

fn split(text: &str) -> Vec<Vec<u8>> {
    let mut words = Vec::new();
    let mut add_parts = |plain: String| {
        let parts = plain.split(is_break).filter(|part| !part.is_empty());
        words.extend(parts.map(|part| part.as_bytes().to_vec()));
    };
    if text.is_ascii() {
        add_parts(text.to_ascii_lowercase());
    } else {
        text.unicode_words().map(plain_form).for_each(add_parts);
    }
    words
}
