//! What the dialect lacks, by name, with what to do instead.

use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::tokens::{is_any, is_sign, spelling};
use crate::error::{Result, error, refuse_any, unsupported, unsupported_but};

/// What to do without recursion.
pub(crate) const BY_LEVELS: &str =
    "join the table to itself once for each level, or ask level by level";
const BY_SUBQUERY: &str = "for a rank or a running total use a correlated subquery";
const BY_CONFLICT: &str = "use ON CONFLICT";
const BY_STRFTIME: &str = "use strftime, as in strftime('%Y', x)";

/// Taken as names, these would give a misleading error or pass for an alias.
const WORDS: &[(&str, &str)] = &[
    ("COLLATE", "compare or order by lower(x), or use ILIKE"),
    ("DEFAULT", "leave the column out"),
    ("FETCH", "use LIMIT"),
    ("GLOB REGEXP RLIKE SIMILAR", "use LIKE or ILIKE"),
    (
        "ISNULL NOTNULL",
        "write IS NULL, IS NOT NULL or ifnull(x, y)",
    ),
    (
        "ANTI SEMI LATERAL",
        "use EXISTS or another correlated subquery",
    ),
    ("MINUS", "write EXCEPT"),
    ("XOR", "write <>"),
    ("ASOF FOR INDEXED STRAIGHT_JOIN TABLESAMPLE", "leave it out"),
];

/// Those of other dialects that are often tried.
const FUNCTIONS: &[(&str, &str)] = &[
    (
        "extract year month day date_format date_part date_trunc to_char",
        BY_STRFTIME,
    ),
    (
        "datediff timestampdiff",
        "subtract julianday(a) from julianday(b)",
    ),
    (
        "date_add dateadd",
        "use a modifier, as in date(x, '+1 day')",
    ),
    (
        "now getdate curdate",
        "write CURRENT_TIMESTAMP or CURRENT_DATE",
    ),
    ("left right mid", "use substr"),
    ("len char_length", "use length"),
    ("position charindex locate strpos", "use instr"),
    ("greatest least", "use max or min"),
    ("convert", "use CAST"),
    ("mod", "write a % b"),
    ("nvl", "use coalesce"),
    ("printf format", "use round, || and substr"),
    (
        "random",
        "a query gives one answer on every node; pass a random value as a parameter",
    ),
    ("row_number rank dense_rank ntile lag lead", BY_SUBQUERY),
];

fn advice_in(table: &[(&str, &'static str)], word: &str) -> Option<&'static str> {
    let lists = |words: &str| {
        words
            .split(' ')
            .any(|known| known.eq_ignore_ascii_case(word))
    };
    let (_, advice) = table.iter().find(|(words, _)| lists(words))?;
    Some(advice)
}

pub(crate) fn advice_for_function(name: &str) -> Option<&'static str> {
    advice_in(FUNCTIONS, name)
}

pub(super) fn check_first_word(word: &TokenWithSpan) -> Result<()> {
    let at = word.span.start;
    if is_any(Some(word), "CREATE ALTER DROP") {
        let advice = "change the tables' structs, upgrade the canister, and run `cannery migrate`";
        return Err(unsupported_but(at, &spelling(word), advice));
    }
    if is_any(Some(word), "REPLACE") {
        return Err(unsupported_but(at, "REPLACE", BY_CONFLICT));
    }
    if is_any(Some(word), "TRUNCATE") {
        return Err(unsupported_but(at, "TRUNCATE", "use DELETE"));
    }
    if !is_any(Some(word), "SELECT WITH INSERT UPDATE DELETE") {
        return Err(unsupported(at, &spelling(word)));
    }
    Ok(())
}

/// For a word that follows no dot, and the tokens after it.
pub(super) fn check_word(word: &TokenWithSpan, following: &[TokenWithSpan]) -> Result<()> {
    let at = word.span.start;
    let own = Some(word);
    let after = following.first();
    if let Token::Word(plain) = &word.token
        && plain.quote_style.is_none()
        && let Some(advice) = advice_in(WORDS, &plain.value)
    {
        let advice = format!("{advice} (if it is a name, put it in double quotes)");
        return Err(unsupported_but(at, &spelling(word), &advice));
    }
    if is_any(own, "OVER WINDOW QUALIFY") {
        let message = format!(
            "{} is not supported, as there are no window functions; {BY_SUBQUERY} (if it is a name, put it in double quotes)",
            spelling(word)
        );
        return Err(error(at, message));
    }
    if is_any(own, "WITH") && is_any(after, "RECURSIVE") {
        return Err(unsupported_but(at, "WITH RECURSIVE", BY_LEVELS));
    }
    // Their arguments would not parse.
    if is_any(own, "EXTRACT") && is_sign(after, &Token::LParen) {
        return Err(unsupported_but(at, "EXTRACT", BY_STRFTIME));
    }
    if is_any(own, "ANY SOME")
        && is_sign(after, &Token::LParen)
        && is_any(following.get(1), "SELECT WITH")
    {
        return Err(unsupported_but(at, &spelling(word), "use IN or EXISTS"));
    }
    let is_pair = |first, second| is_any(own, first) && is_any(after, second);
    let is_before_number = matches!(after.map(|token| &token.token), Some(Token::Number(..)));
    let is_third = |word| is_any(following.get(1), word);
    if is_pair("ON", "CONFLICT") && is_third("ON") {
        return Err(unsupported_but(
            at,
            "ON CONSTRAINT",
            "list the key's columns",
        ));
    }
    if is_pair("ON", "DUPLICATE") && is_third("KEY") {
        return Err(unsupported_but(at, "ON DUPLICATE KEY", BY_CONFLICT));
    }
    if is_pair("INSERT", "OR") && !is_third("IGNORE") {
        return Err(unsupported_but(at, "OR REPLACE and the like", BY_CONFLICT));
    }
    let refused = [
        (is_pair("UPDATE", "OR"), "UPDATE OR"),
        (is_any(own, "TOP") && is_before_number, "TOP"),
    ];
    refuse_any(at, &refused)
}
