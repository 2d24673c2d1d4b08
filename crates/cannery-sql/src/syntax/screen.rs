//! Screens tokens before they are parsed.
//!
//! The parser knows many dialects, backtracks, and builds trees that are as deep as a chain of operators is long. It is
//! shown only this subset's keywords and signs, within limits, so its time and its stack are bounded. To it any other
//! word is a name, which also lets a column be called `date`, `user`, `value` or `end`.

use sqlparser::ast;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan};

use super::refusals::{check_first_word, check_word};
use super::tokens::{is_any, is_sign};
use crate::error::{Result, SqlError, error, unsupported};

pub(super) const MAX_NESTING: usize = 32;
const MAX_OPERATORS: usize = 2000;
const MAX_NAME_BYTES: usize = 255;

const OPERATORS: &str = "AND BETWEEN EXCEPT ILIKE IN INTERSECT IS LIKE NOT OR UNION";
const VALUES: &str = "CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP FALSE NULL TRUE";
const KEYWORDS: &str = "ALL AS ASC BY CASE CROSS DELETE DESC DISTINCT ESCAPE EXISTS FROM FULL GROUP HAVING INNER INSERT \
    INTO JOIN LEFT LIMIT NATURAL OFFSET ON ORDER OUTER RETURNING RIGHT SELECT SET UPDATE USING VALUES WHERE WITH";

fn is_reserved(word: &str) -> bool {
    let mut reserved = [OPERATORS, VALUES, KEYWORDS]
        .into_iter()
        .flat_map(|words| words.split(' '));
    reserved.any(|own| own.eq_ignore_ascii_case(word))
}

/// The parser takes most keywords for an alias, which would hide a slip such as `FROM users NOT WHERE`.
pub(crate) fn alias(ident: &ast::Ident) -> Result<&str> {
    if ident.quote_style.is_none() && is_reserved(&ident.value) {
        let message = format!("{ident} is a keyword; as an alias it needs double quotes");
        return Err(error(ident.span.start, message));
    }
    Ok(&ident.value)
}

pub(super) fn too_deep(at: Location) -> SqlError {
    error(
        at,
        format!("an expression may be nested at most {MAX_NESTING} deep"),
    )
}

/// What the tokens so far have left open.
#[derive(Default)]
struct Screen {
    parentheses: usize,
    cases: usize,
    operators: usize,
    /// Whether the last token could be the end of a value.
    is_after_value: bool,
    /// Whether an ON CONFLICT waits for its DO.
    is_in_conflict: bool,
    is_after_do: bool,
}

/// A token among its neighbours.
#[derive(Clone, Copy)]
struct Place<'t> {
    before: Option<&'t TokenWithSpan>,
    own: &'t TokenWithSpan,
    following: &'t [TokenWithSpan],
}

/// Also takes the keyword from each word that is a name. Gives where the most parentheses are open, if any are.
pub(super) fn screen(tokens: &mut [TokenWithSpan]) -> Result<Option<Location>> {
    let mut screen = Screen::default();
    let mut deepest = (0, None);
    for index in 0..tokens.len() {
        let is_keyword = screen.take(Place {
            before: tokens[..index].last(),
            own: &tokens[index],
            following: &tokens[index + 1..],
        })?;
        if let Token::Word(word) = &mut tokens[index].token
            && !is_keyword
        {
            word.keyword = Keyword::NoKeyword;
        }
        if screen.parentheses > deepest.0 {
            deepest = (screen.parentheses, Some(tokens[index].span.start));
        }
    }
    Ok(deepest.1)
}

impl Screen {
    /// Tells whether the token is a keyword there.
    fn take(&mut self, place: Place<'_>) -> Result<bool> {
        let at = place.own.span.start;
        let is_keyword = match &place.own.token {
            Token::Word(word) => self.take_word(place, &word.value)?,
            _ if place.before.is_none() => {
                return Err(error(at, "expected SELECT, INSERT, UPDATE or DELETE"));
            }
            _ => {
                self.take_sign(place)?;
                false
            }
        };
        if self.parentheses + self.cases > MAX_NESTING {
            return Err(too_deep(at));
        }
        if self.operators > MAX_OPERATORS {
            let message = format!(
                "a statement may have at most {MAX_OPERATORS} operators; use IN for a long list"
            );
            return Err(error(at, message));
        }
        Ok(is_keyword)
    }

    fn take_word(&mut self, place: Place<'_>, word: &str) -> Result<bool> {
        let own = Some(place.own);
        if word.len() > MAX_NAME_BYTES {
            let message = format!("a name may have at most {MAX_NAME_BYTES} bytes");
            return Err(error(place.own.span.start, message));
        }
        if place.before.is_none() {
            check_first_word(place.own)?;
        }
        if is_sign(place.before, &Token::Period) {
            self.is_after_value = true;
            return Ok(false);
        }
        check_word(place.own, place.following)?;
        // Only a WITH can come before a write, and it ends with a parenthesis.
        let may_write = self.parentheses == 0
            && (place.before.is_none() || is_sign(place.before, &Token::RParen))
            || self.is_after_do;
        if is_any(own, "INSERT UPDATE DELETE") && !may_write {
            return Err(unsupported(
                place.own.span.start,
                "a write inside a statement",
            ));
        }

        let is_keyword = self.is_keyword(place);
        if is_keyword {
            self.operators += usize::from(is_any(own, OPERATORS) || is_any(own, "MATCH"));
            self.is_in_conflict = is_any(own, "CONFLICT");
            self.cases += usize::from(is_any(own, "CASE"));
            self.cases -= usize::from(is_any(own, "END"));
        }
        self.is_after_do = is_keyword && is_any(own, "DO");
        self.is_after_value = !is_keyword || is_any(own, VALUES) || is_any(own, "END");
        Ok(is_keyword)
    }

    fn is_keyword(&self, place: Place<'_>) -> bool {
        let own = Some(place.own);
        let after = place.following.first();
        let is_call = is_sign(after, &Token::LParen);
        let is_before_text = matches!(
            after.map(|token| &token.token),
            Some(Token::SingleQuotedString(_))
        );
        let is_before_parameter =
            matches!(after.map(|token| &token.token), Some(Token::Placeholder(_)));
        let continues_case = self.cases > 0 && self.is_after_value;
        is_any(own, KEYWORDS)
            || is_any(own, OPERATORS)
            || is_any(own, VALUES)
            || is_any(own, "WHEN") && is_any(place.before, "CASE") && self.cases > 0
            || is_any(own, "WHEN THEN ELSE END") && continues_case
            || is_any(own, "CAST") && is_call && !is_any(place.before, "INTO")
            || is_any(own, "FILTER") && is_call && is_any(place.following.get(1), "WHERE")
            || is_any(own, "NULLS") && is_any(after, "FIRST LAST")
            || is_any(own, "FIRST LAST") && is_any(place.before, "NULLS")
            || is_any(own, "DATE TIMESTAMP") && is_before_text
            || is_any(own, "MATCH")
                && (is_before_text || is_before_parameter || is_any(after, "NULL"))
            || is_any(own, "CONFLICT")
                && is_any(place.before, "ON")
                && (is_call || is_any(after, "DO"))
            || is_any(own, "DO") && is_any(after, "NOTHING UPDATE") && self.is_in_conflict
            || is_any(own, "NOTHING") && self.is_after_do
            || is_any(own, "IGNORE") && is_any(place.before, "OR") && is_any(after, "INTO")
    }

    fn take_sign(&mut self, place: Place<'_>) -> Result<()> {
        let Place {
            before,
            own,
            following,
        } = place;
        let starts_item = is_sign(before, &Token::LParen) || is_sign(before, &Token::Comma);
        self.is_after_value = false;
        match &own.token {
            Token::Comma => {}
            Token::LParen => self.parentheses += 1,
            Token::RParen => {
                self.parentheses = self.parentheses.saturating_sub(1);
                self.is_after_value = true;
            }
            // The sign of a number in a list makes no chain longer.
            Token::Plus | Token::Minus if starts_item => {}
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
            | Token::Div
            | Token::Mod
            | Token::StringConcat
            | Token::Period => self.operators += 1,
            // The tokenizer would read `1st` as 1 with an alias.
            Token::Number(..) if following.first().is_some_and(|next| is_glued(own, next)) => {
                return Err(error(own.span.start, "a number runs into a word"));
            }
            Token::Number(_, false)
            | Token::SingleQuotedString(_)
            | Token::HexStringLiteral(_)
            | Token::Placeholder(_) => {
                self.is_after_value = true;
            }
            other => return Err(unsupported(own.span.start, &format!("`{other}`"))),
        }
        Ok(())
    }
}

fn is_glued(number: &TokenWithSpan, next: &TokenWithSpan) -> bool {
    matches!(next.token, Token::Word(_)) && next.span.start == number.span.end
}
