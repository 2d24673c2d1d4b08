//! Screens tokens before they are parsed.
//!
//! The parser knows many dialects, backtracks, and builds trees that are as deep as a chain of operators is long. It is
//! shown only this subset's keywords and signs, within limits, so its time and its stack are bounded. To it any other
//! word is a name, which also lets a column be called `date`, `user` or `value`.

use sqlparser::ast;
use sqlparser::dialect::Dialect;
use sqlparser::keywords::Keyword as K;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use crate::error::{Result, error, unsupported};
use crate::{Action, MAX_TEXT_BYTES};

const MAX_NESTING: usize = 32;
const MAX_OPERATORS: usize = 2000;
const MAX_NAME_BYTES: usize = 255;

const OPERATORS: &str = "AND BETWEEN IN IS LIKE NOT OR";
const KEYWORDS: &str = "ALL AS ASC BY DELETE DESC DISTINCT ESCAPE FALSE FROM FULL GROUP HAVING INNER INSERT INTO JOIN \
    LEFT LIMIT NULL OFFSET ON ORDER OUTER RETURNING RIGHT SELECT SET TRUE UPDATE USING VALUES WHERE";
const AGGREGATES: &str = "AVG COUNT MAX MIN SUM";
/// Taken as names, these would give a misleading error or pass for an alias.
const REFUSED: &str = "ANTI ASOF CASE COLLATE CROSS CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP DEFAULT EXCEPT \
    EXISTS FETCH FOR GLOB ILIKE INDEXED INTERSECT ISNULL LATERAL MINUS NATURAL NOTNULL OVER QUALIFY REGEXP RLIKE \
    SEMI SIMILAR STRAIGHT_JOIN TABLESAMPLE UNION WINDOW WITH XOR";

#[derive(Debug)]
struct Subset;

impl Dialect for Subset {
    fn is_identifier_start(&self, letter: char) -> bool {
        letter.is_alphabetic() || letter == '_'
    }

    fn is_identifier_part(&self, letter: char) -> bool {
        letter.is_alphanumeric() || letter == '_'
    }

    /// Otherwise a `NOT (` that fails is parsed again as a call, at each level.
    fn is_reserved_for_identifier(&self, _: K) -> bool {
        true
    }

    fn supports_limit_comma(&self) -> bool {
        true
    }

    fn supports_in_empty_list(&self) -> bool {
        true
    }
}

/// Whether the token is one of these words, unquoted.
fn is_any(token: Option<&TokenWithSpan>, words: &str) -> bool {
    matches!(token.map(|token| &token.token), Some(Token::Word(word))
        if word.quote_style.is_none() && words.split(' ').any(|known| known.eq_ignore_ascii_case(&word.value)))
}

/// The parser takes most keywords for an alias, which would hide a slip such as `FROM users NOT WHERE`.
pub(crate) fn alias(ident: &ast::Ident) -> Result<&str> {
    let mut keywords = KEYWORDS.split(' ').chain(OPERATORS.split(' '));
    if ident.quote_style.is_none() && keywords.any(|word| word.eq_ignore_ascii_case(&ident.value)) {
        let message = format!("{ident} is a keyword; as an alias it needs double quotes");
        return Err(error(ident.span.start, message));
    }
    Ok(&ident.value)
}

fn is_sign(token: Option<&TokenWithSpan>, sign: &Token) -> bool {
    token.is_some_and(|token| token.token == *sign)
}

fn spelling(token: &TokenWithSpan) -> String {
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

pub(crate) fn transaction_control(tokens: &[TokenWithSpan]) -> Result<Option<Action>> {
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
    let words = ["EXPLAIN", "QUERY", "PLAN"].into_iter().enumerate();
    let matching = words.take_while(|(place, word)| is_any(tokens.get(*place), word));
    let length = match matching.count() {
        2 => 1,
        length => length,
    };
    let is_explained = length > 0 && length < tokens.len();
    if is_explained {
        tokens.drain(..length);
    }
    is_explained
}

/// Refuses by name what the subset lacks. Tells whether the word at `place` is a keyword there.
fn screen_word(tokens: &[TokenWithSpan], place: usize, word: &TokenWithSpan) -> Result<bool> {
    let before = place.checked_sub(1).and_then(|place| tokens.get(place));
    let (own, after, at) = (Some(word), tokens.get(place + 1), word.span.start);
    if place == 0 && !is_any(own, "SELECT INSERT UPDATE DELETE") {
        return Err(unsupported(at, &spelling(word)));
    }
    if is_sign(before, &Token::Period) {
        return Ok(false);
    }
    if is_any(own, REFUSED) {
        let what = spelling(word);
        let message = format!("{what} is not supported (if it is a name, put it in double quotes)");
        return Err(error(at, message));
    }
    let is_call = is_sign(after, &Token::LParen);
    let pair = |first, second| is_any(own, first) && is_any(after, second);
    let refused = [
        (
            place > 0 && is_any(own, "SELECT"),
            "a subquery or a second SELECT",
        ),
        (
            place > 0 && is_any(own, "INSERT UPDATE DELETE"),
            "a write inside a statement",
        ),
        (
            is_call && is_any(own, "FROM JOIN UPDATE"),
            "a subquery or a join in parentheses",
        ),
        (
            is_call && is_any(own, "IN") && is_sign(tokens.get(place + 2), &Token::LParen),
            "a list in a list",
        ),
        (
            is_any(own, "VALUES") && !is_any(tokens.first(), "INSERT"),
            "VALUES outside INSERT",
        ),
        (
            pair("ON", "CONFLICT") && is_any(tokens.first(), "INSERT"),
            "ON CONFLICT",
        ),
        (
            pair("ON", "DUPLICATE") && is_any(tokens.first(), "INSERT"),
            "ON DUPLICATE KEY",
        ),
        (
            pair("INSERT UPDATE", "OR"),
            "OR REPLACE, OR IGNORE and the like",
        ),
        (
            is_any(own, "TOP")
                && matches!(after.map(|token| &token.token), Some(Token::Number(..))),
            "TOP",
        ),
    ];
    crate::error::refuse_any(at, &refused)?;
    let is_keyword = is_any(own, KEYWORDS)
        || is_any(own, OPERATORS)
        || pair("NULLS", "FIRST LAST")
        || is_any(before, "NULLS") && is_any(own, "FIRST LAST")
        || is_any(own, "DATE TIMESTAMP")
            && matches!(
                after.map(|token| &token.token),
                Some(Token::SingleQuotedString(_))
            );
    if is_call && !is_keyword && !is_any(own, AGGREGATES) && !is_any(before, "INTO") {
        return Err(unsupported(at, &format!("{}(...)", spelling(word))));
    }
    Ok(is_keyword)
}

fn screen(tokens: &[TokenWithSpan]) -> Result<Vec<bool>> {
    let (mut depth, mut operators, mut keywords) = (0_usize, 0, Vec::new());
    let mut starts_value = false;
    for (place, token) in tokens.iter().enumerate() {
        let (at, mut is_keyword) = (token.span.start, false);
        match &token.token {
            Token::Word(word) if word.value.len() > MAX_NAME_BYTES => {
                return Err(error(
                    at,
                    format!("a name may have at most {MAX_NAME_BYTES} bytes"),
                ));
            }
            Token::Word(_) => {
                is_keyword = screen_word(tokens, place, token)?;
                operators += usize::from(is_keyword && is_any(Some(token), OPERATORS));
            }
            _ if place == 0 => return Err(error(at, "expected SELECT, INSERT, UPDATE or DELETE")),
            Token::LParen => depth += 1,
            Token::RParen => depth = depth.saturating_sub(1),
            // The sign of a number in a list makes no chain longer.
            Token::Plus | Token::Minus if starts_value => {}
            Token::Eq
            | Token::DoubleEq
            | Token::Neq
            | Token::Lt
            | Token::LtEq
            | Token::Gt
            | Token::GtEq
            | Token::Plus
            | Token::Minus
            | Token::Mul
            | Token::Period => operators += 1,
            Token::Number(_, false)
            | Token::SingleQuotedString(_)
            | Token::HexStringLiteral(_)
            | Token::Placeholder(_)
            | Token::Comma => {}
            other => return Err(unsupported(at, &format!("`{other}`"))),
        }
        // The tokenizer would read `1st` as 1 with an alias.
        let is_glued = |next: &TokenWithSpan| {
            matches!(next.token, Token::Word(_)) && next.span.start == token.span.end
        };
        if matches!(token.token, Token::Number(..)) && tokens.get(place + 1).is_some_and(is_glued) {
            return Err(error(at, "a number runs into a word"));
        }
        if depth > MAX_NESTING {
            return Err(too_deep(at));
        }
        if operators > MAX_OPERATORS {
            let message = format!(
                "a statement may have at most {MAX_OPERATORS} operators; use IN for a long list"
            );
            return Err(error(at, message));
        }
        starts_value = matches!(token.token, Token::LParen | Token::Comma);
        keywords.push(is_keyword);
    }
    Ok(keywords)
}

fn too_deep(at: Location) -> crate::SqlError {
    error(
        at,
        format!("an expression may be nested at most {MAX_NESTING} deep"),
    )
}

pub(crate) fn parse(mut tokens: Vec<TokenWithSpan>) -> Result<ast::Statement> {
    let (keywords, start) = (screen(&tokens)?, start(&tokens));
    let end = tokens.last().map_or(start, |token| token.span.end);
    for (token, is_keyword) in tokens.iter_mut().zip(keywords) {
        if let (Token::Word(word), false) = (&mut token.token, is_keyword) {
            word.keyword = K::NoKeyword;
        }
    }
    // A statement takes a few levels before its expressions begin.
    let mut parser = Parser::new(&Subset)
        .with_recursion_limit(MAX_NESTING + 8)
        .with_tokens_with_locations(tokens);
    // Not `parse_statement`, which would bring every other statement's code into a canister.
    let first = parser.next_token();
    let parsed = match &first.token {
        Token::Word(word) if word.keyword == K::INSERT => parser.parse_insert(first),
        Token::Word(word) if word.keyword == K::UPDATE => parser.parse_update(first),
        Token::Word(word) if word.keyword == K::DELETE => parser.parse_delete(first),
        _ => {
            parser.prev_token();
            parser.parse_query().map(ast::Statement::Query)
        }
    };
    let next = parser.peek_token();
    match parsed {
        Ok(statement) if next.token == Token::EOF => Ok(statement),
        Ok(_) => Err(error(
            next.span.start,
            format!("expected the end of the statement, found {next}"),
        )),
        Err(ParserError::RecursionLimitExceeded) => Err(too_deep(start)),
        Err(ParserError::ParserError(message) | ParserError::TokenizerError(message)) => {
            let (message, at) = located(&message).unwrap_or((&message, end));
            let message = message.replacen("Expected: ", "expected ", 1);
            Err(error(
                at,
                message
                    .replacen("found: EOF", "found the end", 1)
                    .replacen("found: ", "found ", 1),
            ))
        }
    }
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
