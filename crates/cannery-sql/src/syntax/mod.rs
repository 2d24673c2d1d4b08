//! From text to the parser's tree.

mod dialect;
mod excerpt;
mod position;
mod refusals;
mod screen;
pub(crate) mod tokens;

use dialect::Subset;
pub(crate) use excerpt::{heading, select_items, tokens_of_subquery};
pub(crate) use position::{position, position_of_query};
pub(crate) use refusals::{BY_LEVELS, advice_for_function};
pub(crate) use screen::alias;
use screen::{MAX_NESTING, too_deep};
use sqlparser::ast::{self, Expr};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use crate::error::{Result, SqlError, error};

/// A statement takes a few of the parser's levels before its expressions begin.
const LEVELS_OF_A_STATEMENT: usize = 8;

/// To the parser a write is the body of a query too. It gives the tokens back, for headings.
pub(crate) fn parse(
    mut tokens: Vec<TokenWithSpan>,
) -> Result<(Box<ast::Query>, Vec<TokenWithSpan>)> {
    let deepest = screen::screen(&mut tokens)?;
    let start = tokens::start(&tokens);
    let end = tokens.last().map_or(start, |token| token.span.end);
    let mut parser = Parser::new(&Subset)
        .with_recursion_limit(MAX_NESTING + LEVELS_OF_A_STATEMENT)
        .with_tokens_with_locations(tokens);
    // Not `parse_statement`, which would bring every other statement's code into a canister.
    let parsed = parser.parse_query();
    let next = parser.peek_token();
    match parsed {
        Ok(query) if next.token == Token::EOF => Ok((query, parser.into_tokens())),
        Ok(_) => Err(error(
            next.span.start,
            format!("expected the end of the statement, found {next}"),
        )),
        Err(ParserError::RecursionLimitExceeded) => Err(too_deep(deepest.unwrap_or(start))),
        Err(ParserError::ParserError(message) | ParserError::TokenizerError(message)) => {
            Err(reworded(&message, end))
        }
    }
}

fn reworded(message: &str, end: Location) -> SqlError {
    let (message, at) = located(message).unwrap_or((message, end));
    let message = message
        .replacen("Expected: ", "expected ", 1)
        .replacen("found: EOF", "found the end", 1)
        .replacen("found: ", "found ", 1);
    error(at, message)
}

/// The parser gives a position only as the end of its message.
fn located(message: &str) -> Option<(&str, Location)> {
    let (message, place) = message.rsplit_once(" at Line: ")?;
    let (line, column) = place.split_once(", Column: ")?;
    Some((
        message,
        Location::new(line.parse().ok()?, column.parse().ok()?),
    ))
}

pub(crate) fn without_parentheses(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// The operands of a chain of one operator, left to right.
pub(crate) fn operands<'e>(expr: &'e Expr, operator: &ast::BinaryOperator) -> Vec<&'e Expr> {
    let mut waiting = vec![expr];
    let mut found = Vec::new();
    while let Some(expr) = waiting.pop() {
        match without_parentheses(expr) {
            Expr::BinaryOp { left, op, right } if op == operator => {
                waiting.extend([&**right, &**left])
            }
            _ => found.push(expr),
        }
    }
    found
}
