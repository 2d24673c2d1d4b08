//! A text's tokens, statement by statement, and the statements that need no parser.

use cannery_types::Operation;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use super::dialect::Subset;
use crate::error::{Result, error, unsupported};
use crate::statement::{Action, Shape};

/// The longest text that [`translate`](crate::translate) takes, in bytes.
pub const MAX_TEXT_BYTES: usize = 8 << 20;

/// Whether the token is one of these words, unquoted.
pub(super) fn is_any(token: Option<&TokenWithSpan>, words: &str) -> bool {
    matches!(token.map(|token| &token.token), Some(Token::Word(word))
        if word.quote_style.is_none() && words.split(' ').any(|known| known.eq_ignore_ascii_case(&word.value)))
}

pub(super) fn is_sign(token: Option<&TokenWithSpan>, sign: &Token) -> bool {
    token.is_some_and(|token| token.token == *sign)
}

pub(super) fn spelling(token: &TokenWithSpan) -> String {
    token.token.to_string().to_uppercase()
}

pub(crate) fn start(tokens: &[TokenWithSpan]) -> Location {
    let first = tokens.first();
    first.map_or(Location::new(1, 1), |token| token.span.start)
}

fn tokenize(text: &str) -> Result<Vec<TokenWithSpan>> {
    if text.len() > MAX_TEXT_BYTES {
        let message = format!("SQL text may have at most {MAX_TEXT_BYTES} bytes");
        return Err(error(start(&[]), message));
    }
    let mut tokens = Tokenizer::new(&Subset, text)
        .tokenize_with_location()
        .map_err(|fault| error(fault.location, fault.message))?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    Ok(tokens)
}

/// Whether a shell should run the text, rather than wait for a semicolon or the end of a quote.
pub fn is_complete(text: &str) -> bool {
    match tokenize(text) {
        Ok(tokens) => tokens.is_empty() || is_sign(tokens.last(), &Token::SemiColon),
        Err(error) => !error.message.contains("Unterminated") && !error.message.contains("EOF"),
    }
}

/// The tokens of each statement. Each `?` becomes the index of its parameter.
pub(crate) fn split(text: &str, parameters: usize) -> Result<Vec<Vec<TokenWithSpan>>> {
    let (mut statements, mut current, mut taken) = (Vec::new(), Vec::new(), 0);
    for mut token in tokenize(text)? {
        let at = token.span.start;
        match &mut token.token {
            Token::SemiColon => {
                statements.push(std::mem::take(&mut current));
                continue;
            }
            Token::Placeholder(name) if name != "?" => {
                let message = format!("the parameter {name} is not supported; write ?");
                return Err(error(at, message));
            }
            Token::Placeholder(_) if taken == parameters => {
                return Err(error(at, format!("parameter {} has no value", taken + 1)));
            }
            Token::Placeholder(name) => {
                *name = format!("?{taken}");
                taken += 1;
            }
            _ => {}
        }
        current.push(token);
    }
    if taken < parameters {
        let message = format!("{parameters} parameters were given, and the text takes {taken}");
        return Err(error(start(&[]), message));
    }
    statements.push(current);
    statements.retain(|tokens| !tokens.is_empty());
    Ok(statements)
}

/// How many of the words the tokens start with.
fn leading(tokens: &[TokenWithSpan], words: &[&str]) -> usize {
    let pairs = tokens.iter().zip(words);
    pairs
        .take_while(|(token, word)| is_any(Some(token), word))
        .count()
}

pub(crate) fn transaction_control(tokens: &[TokenWithSpan]) -> Result<Option<Action>> {
    let deferral = ["SET", "CONSTRAINTS", "ALL", "DEFERRED"];
    if tokens.len() == deferral.len() && leading(tokens, &deferral) == deferral.len() {
        return Ok(Some(Action::Run(
            Operation::DeferConstraints,
            Shape::default(),
        )));
    }
    let (first, second) = (tokens.first(), tokens.get(1));
    let has_noise = is_any(second, "TRANSACTION WORK");
    let action = if is_any(first, "BEGIN") || is_any(first, "START") && has_noise {
        Action::Begin
    } else if is_any(first, "COMMIT END") {
        Action::Commit
    } else if is_any(first, "ROLLBACK") {
        Action::Rollback
    } else {
        return Ok(None);
    };
    match first.zip(tokens.get(1 + usize::from(has_noise))) {
        Some((first, extra)) => {
            let what = format!("{} {}", spelling(first), spelling(extra));
            Err(unsupported(extra.span.start, &what))
        }
        None => Ok(Some(action)),
    }
}

pub(crate) fn strip_explain(tokens: &mut Vec<TokenWithSpan>) -> bool {
    let length = match leading(tokens, &["EXPLAIN", "QUERY", "PLAN"]) {
        2 => 1,
        length => length,
    };
    let is_explained = length > 0 && length < tokens.len();
    if is_explained {
        tokens.drain(..length);
    }
    is_explained
}
