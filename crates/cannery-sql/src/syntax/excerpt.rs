//! The tokens of a part of a statement, which the parser's tree does not give.

use std::ops::Range;

use sqlparser::ast::{Query, SetExpr};
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use super::tokens::is_any;

const MAX_CHARACTERS: usize = 255;
const AFTER_ITEMS: &str =
    "FROM WHERE GROUP HAVING ORDER LIMIT OFFSET UNION INTERSECT EXCEPT RETURNING";

/// The tokens of each item of the SELECT that starts at `start`.
pub(crate) fn select_items(tokens: &[TokenWithSpan], start: Location) -> Vec<&[TokenWithSpan]> {
    let mut first = tokens.partition_point(|token| token.span.start <= start);
    first += usize::from(is_any(tokens.get(first), "ALL DISTINCT"));
    let mut items = Vec::new();
    let mut parentheses = 0;
    let mut end = first;
    while let Some(token) = tokens.get(end) {
        match &token.token {
            Token::LParen => parentheses += 1,
            Token::RParen if parentheses == 0 => break,
            Token::RParen => parentheses -= 1,
            _ if parentheses > 0 => {}
            Token::Comma => {
                items.push(&tokens[first..end]);
                first = end + 1;
            }
            Token::Word(word) if word.keyword != Keyword::NoKeyword => {
                let is_distinct_from = end > first && is_any(tokens.get(end - 1), "DISTINCT");
                if is_any(Some(token), AFTER_ITEMS) && !is_distinct_from {
                    break;
                }
            }
            _ => {}
        }
        end += 1;
    }
    items.extend(tokens.get(first..end));
    items
}

/// Up to its closing parenthesis. `None` unless it is one plain SELECT.
pub(crate) fn tokens_of_subquery(tokens: &[TokenWithSpan], query: &Query) -> Option<Range<usize>> {
    let (None, SetExpr::Select(select)) = (&query.with, &*query.body) else {
        return None;
    };
    let first = tokens.partition_point(|token| token.span.start < select.select_token.0.span.start);
    let mut parentheses = 0;
    let length = tokens[first..].iter().position(|token| {
        parentheses +=
            i32::from(token.token == Token::LParen) - i32::from(token.token == Token::RParen);
        parentheses < 0
    })?;
    Some(first..first + length)
}

/// As in SQLite, that of an expression with no alias is its text. White space and comments become one space.
pub(crate) fn heading(item: &[TokenWithSpan]) -> String {
    let mut text = String::new();
    let mut last_end = None;
    for token in item.iter().take(MAX_CHARACTERS) {
        if last_end.is_some_and(|end| end != token.span.start) {
            text.push(' ');
        }
        match &token.token {
            Token::Placeholder(_) => text.push('?'),
            Token::SingleQuotedString(own) => text += &format!("'{}'", own.replace('\'', "''")),
            other => text += &other.to_string(),
        }
        last_end = Some(token.span.end);
    }
    text.chars().take(MAX_CHARACTERS).collect()
}
