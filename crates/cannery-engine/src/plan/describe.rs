//! Expressions, conditions and predicates in words.

use cannery_types::ColumnDef;

use super::lower::compared_set;
use super::sets::describe_set;
use super::words::{describe_constant, quote};
use super::{Predicate, RowTest};
use crate::bind::{Call, Condition, Expr, Pattern, Scope, Subquery, TermSearch, Test};
use crate::error::excerpt;
use crate::format::KeySet;
use crate::format::terms::{Term, Terms};

pub(crate) fn describe_values(scope: &Scope<'_>, values: &[Expr<'_>]) -> String {
    let values: Vec<String> = values
        .iter()
        .map(|value| describe_value(scope, value))
        .collect();
    values.join(", ")
}

pub(super) fn describe_value(scope: &Scope<'_>, value: &Expr<'_>) -> String {
    match value {
        Expr::Column(column) => scope.label(*column),
        Expr::RowKey => "key".into(),
        Expr::Constant(constant) => describe_constant(constant),
        Expr::Argument(slot) => describe_constant(&slot.borrow()),
        Expr::Call(call) => describe_call(scope, call),
        Expr::Truth(condition) => format!("({})", describe_condition(scope, condition)),
        Expr::Subquery(subquery) => describe_subquery(subquery),
    }
}

fn describe_subquery(subquery: &Subquery<'_>) -> String {
    format!("subquery {}", excerpt(&subquery.name))
}

fn describe_call(scope: &Scope<'_>, call: &Call<'_>) -> String {
    let name = call.function.name();
    let arguments: Vec<String> = call
        .arguments
        .iter()
        .map(|argument| describe_value(scope, &argument.value))
        .collect();
    if name.starts_with(char::is_alphabetic) {
        return format!("{name}({})", arguments.join(", "));
    }
    format!("({})", arguments.join(&format!(" {name} ")))
}

/// That of an operand's values, if it has one at hand.
fn definition_of<'d>(scope: &Scope<'d>, operand: &Expr<'d>) -> Option<&'d ColumnDef> {
    match operand {
        Expr::Column(column) => Some(scope.column(*column)),
        Expr::Call(call) => Some(call.definition),
        Expr::Subquery(subquery) => Some(subquery.select.columns.first()?.definition),
        _ => None,
    }
}

fn describe_within(scope: &Scope<'_>, operand: &Expr<'_>, set: &KeySet) -> String {
    let label = describe_value(scope, operand);
    match definition_of(scope, operand) {
        Some(definition) => describe_set(&label, definition, set),
        None => format!("a test of {label}"),
    }
}

fn describe_like(operand: &str, pattern: &Pattern, expected: bool) -> String {
    let not = if expected { "" } else { "NOT " };
    let like = if pattern.ignores_case {
        "ILIKE"
    } else {
        "LIKE"
    };
    format!("{operand} {not}{like} {}", quote(&pattern.to_string()))
}

pub(super) fn describe_term(of: &Terms, term: &Term) -> String {
    match of {
        Terms::Words if term.is_prefix => quote(&(String::from_utf8_lossy(&term.bytes) + "*")),
        Terms::Words => quote(&String::from_utf8_lossy(&term.bytes)),
        Terms::Items(_) => "an item".into(),
    }
}

fn describe_search(operand: &str, search: &TermSearch, expected: bool) -> String {
    let terms: Vec<String> = search
        .terms
        .iter()
        .map(|term| describe_term(&search.of, term))
        .collect();
    let terms = excerpt(&terms.join(if search.needs_all { " and " } else { " or " }));
    format!(
        "{}{operand} has ({terms})",
        if expected { "" } else { "NOT " }
    )
}

fn describe_condition(scope: &Scope<'_>, condition: &Condition<'_>) -> String {
    let join = |parts: &[Condition<'_>], separator: &str| {
        let parts: Vec<String> = parts
            .iter()
            .map(|part| describe_condition(scope, part))
            .collect();
        format!("({})", parts.join(separator))
    };
    match condition {
        Condition::And(parts) if parts.is_empty() => "TRUE".into(),
        Condition::Or(parts) if parts.is_empty() => "FALSE".into(),
        Condition::And(parts) => join(parts, " AND "),
        Condition::Or(parts) => join(parts, " OR "),
        Condition::Not(inner) => format!("NOT {}", describe_condition(scope, inner)),
        Condition::Unknown => "NULL".into(),
        Condition::Exists(subquery) => format!("EXISTS {}", describe_subquery(subquery)),
        Condition::Test(operand, test) => describe_test(scope, operand, test),
    }
}

#[inline(never)]
fn describe_test(scope: &Scope<'_>, operand: &Expr<'_>, test: &Test<'_>) -> String {
    let label = || describe_value(scope, operand);
    match test {
        Test::IsNull => format!("{} IS NULL", label()),
        Test::IsTrue => label(),
        Test::Compare(comparison, literal) => {
            describe_within(scope, operand, &compared_set(*comparison, literal))
        }
        Test::In(list) => describe_within(scope, operand, &list.keys),
        Test::InSet(set) => describe_within(scope, operand, set),
        Test::Against(against) => format!(
            "{} {} {}",
            label(),
            against.comparison.sign(),
            describe_value(scope, &against.other)
        ),
        Test::Like(pattern) => describe_like(&label(), pattern, true),
        Test::LikeComputed(pattern, _) => {
            format!("{} LIKE {}", label(), describe_value(scope, pattern))
        }
        Test::InSubquery(membership) => {
            format!("{} IN {}", label(), describe_subquery(&membership.subquery))
        }
        Test::Json(_) | Test::EqualsJson(_) => format!("a JSON test of {}", label()),
        Test::Terms(search) => describe_search(&label(), search, true),
        Test::CompareDecoded(..) => format!("a decoded comparison of {}", label()),
    }
}

pub(super) fn describe_predicates(
    scope: &Scope<'_>,
    predicates: &[Predicate<'_>],
    separator: &str,
) -> String {
    let parts: Vec<String> = predicates
        .iter()
        .map(|predicate| describe_predicate(scope, predicate))
        .collect();
    parts.join(separator)
}

fn describe_predicate(scope: &Scope<'_>, predicate: &Predicate<'_>) -> String {
    let (operand, test) = match predicate {
        Predicate::And(parts) if parts.is_empty() => return "TRUE".into(),
        Predicate::Or(parts) if parts.is_empty() => return "FALSE".into(),
        Predicate::And(parts) => {
            return format!("({})", describe_predicates(scope, parts, " AND "));
        }
        Predicate::Or(parts) => return format!("({})", describe_predicates(scope, parts, " OR ")),
        Predicate::Computed {
            condition,
            expected: true,
        } => return describe_condition(scope, condition),
        Predicate::Computed { condition, .. } => {
            return format!("NOT {}", describe_condition(scope, condition));
        }
        Predicate::Test(operand, test) => (operand, test),
    };
    match test {
        RowTest::Within { set, .. } => describe_within(scope, operand, set),
        RowTest::Like { pattern, expected } => {
            describe_like(&describe_value(scope, operand), pattern, *expected)
        }
        RowTest::Json { .. } => format!("a JSON test of {}", describe_value(scope, operand)),
        RowTest::Terms { search, expected } => {
            describe_search(&describe_value(scope, operand), search, *expected)
        }
        RowTest::Decoded { .. } => {
            format!("a decoded comparison of {}", describe_value(scope, operand))
        }
    }
}
