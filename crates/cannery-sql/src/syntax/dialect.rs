//! What the parser is to take, and SQLite's order of operators.

use sqlparser::ast::{BinaryOperator, Expr, UnaryOperator};
use sqlparser::dialect::{Dialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

/// From the loosest to the tightest.
#[derive(Clone, Copy)]
enum Binding {
    Or = 1,
    And,
    Not,
    /// Also IS, IN, LIKE and BETWEEN.
    Equality,
    Inequality,
    Sum,
    Product,
    Concatenation,
    Sign,
    Dot,
}

fn negated(operand: Expr) -> Expr {
    Expr::UnaryOp {
        op: UnaryOperator::Not,
        expr: Box::new(operand),
    }
}

#[derive(Debug)]
pub(super) struct Subset;

impl Dialect for Subset {
    fn is_identifier_start(&self, letter: char) -> bool {
        letter.is_alphabetic() || letter == '_'
    }

    fn is_identifier_part(&self, letter: char) -> bool {
        letter.is_alphanumeric() || letter == '_'
    }

    fn is_delimited_identifier_start(&self, letter: char) -> bool {
        matches!(letter, '"' | '`' | '[')
    }

    /// Otherwise a `NOT (` that fails is parsed again as a call, at each level.
    fn is_reserved_for_identifier(&self, _: Keyword) -> bool {
        true
    }

    /// The parser would end a `NOT EXISTS` at its parenthesis, which no other NOT does.
    fn parse_prefix(&self, parser: &mut Parser<'_>) -> Option<Result<Expr, ParserError>> {
        if !parser.parse_keyword(Keyword::NOT) {
            return None;
        }
        let operand = parser.parse_subexpr(Binding::Not as u8);
        Some(operand.map(negated))
    }

    fn parse_infix(
        &self,
        parser: &mut Parser<'_>,
        left: &Expr,
        precedence: u8,
    ) -> Option<Result<Expr, ParserError>> {
        let is_negated = parser.parse_keywords(&[Keyword::NOT, Keyword::MATCH]);
        if !is_negated && !parser.parse_keyword(Keyword::MATCH) {
            return None;
        }
        // The parser only lends the operand, and a copy of a long chain at each of its links would take too long.
        if !matches!(left, Expr::Identifier(_) | Expr::CompoundIdentifier(_)) {
            let found = parser.get_current_token();
            return Some(parser.expected_ref("a column before MATCH", found));
        }
        let matching = parser
            .parse_subexpr(precedence)
            .map(|words| Expr::BinaryOp {
                left: Box::new(left.clone()),
                op: BinaryOperator::Match,
                right: Box::new(words),
            });
        Some(if is_negated {
            matching.map(negated)
        } else {
            matching
        })
    }

    fn get_next_precedence(&self, parser: &Parser<'_>) -> Option<Result<u8, ParserError>> {
        let binding = match parser.peek_token_ref().token {
            Token::Lt | Token::LtEq | Token::Gt | Token::GtEq => Binding::Inequality,
            Token::Mul | Token::Div | Token::Mod => Binding::Product,
            Token::StringConcat => Binding::Concatenation,
            _ => return None,
        };
        Some(Ok(binding as u8))
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        let binding = match precedence {
            Precedence::Or => Binding::Or,
            Precedence::And => Binding::And,
            Precedence::UnaryNot => Binding::Not,
            Precedence::PlusMinus => Binding::Sum,
            // The parser asks for this one only after a sign, since products are answered above.
            Precedence::MulDivModOp => Binding::Sign,
            Precedence::Period => Binding::Dot,
            _ => Binding::Equality,
        };
        binding as u8
    }

    fn supports_limit_comma(&self) -> bool {
        true
    }

    fn supports_in_empty_list(&self) -> bool {
        true
    }

    fn supports_is_operator(&self) -> bool {
        true
    }

    fn supports_update_order_by(&self) -> bool {
        true
    }

    fn supports_filter_during_aggregation(&self) -> bool {
        true
    }

    fn supports_cross_join_constraint(&self) -> bool {
        true
    }
}
