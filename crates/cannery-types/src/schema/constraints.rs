//! What a table's rows must meet beyond each column's own type: checks, and foreign keys of any width.

#[cfg(feature = "candid")]
use cannery_macros::OwnCandidType;
use serde::{Deserialize, Serialize};

use crate::request::{Expr, Filter, JsonFilter};
use crate::value::Value;

/// What deleting a parent does to its children, whichever behaviour the delete asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum OnDelete {
    /// They go too.
    Cascade,
    /// They lose their key.
    SetNull,
    /// It fails.
    Restrict,
}

impl OnDelete {
    /// In the order of their stored numbers.
    pub const ALL: [Self; 3] = [Self::Cascade, Self::SetNull, Self::Restrict];

    /// As the attribute spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cascade => "cascade",
            Self::SetNull => "set_null",
            Self::Restrict => "restrict",
        }
    }
}

/// A foreign key of a group of columns.
#[derive(Debug, Clone, PartialEq)]
pub struct CompositeKey {
    /// Positions, which rise.
    pub columns: Vec<usize>,
    /// The table referred to.
    pub table: String,
    /// What each of the columns refers to.
    pub referenced: Vec<String>,
    /// With none, each delete chooses.
    pub on_delete: Option<OnDelete>,
}

/// A foreign key of one column or several.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
#[non_exhaustive]
pub struct ReferenceSnapshot {
    /// The columns that hold the key.
    pub columns: Vec<String>,
    /// The table referred to.
    pub table: String,
    /// The column there that each refers to.
    pub referenced: Vec<String>,
    /// `cascade`, `set_null` or `restrict`. With none, each delete chooses.
    pub on_delete: Option<String>,
}

/// A condition that no row may make false.
#[derive(Debug, Clone, PartialEq)]
pub struct Check {
    /// What errors call it.
    pub name: String,
    /// `None` for one that reads more than its own row's columns, which the engine refuses.
    pub condition: Option<Expr>,
}

impl Check {
    /// The columns that it reads, each once.
    pub fn columns(&self) -> Vec<&str> {
        let mut columns = Vec::new();
        let mut waiting = Vec::from_iter(&self.condition);
        while let Some(part) = waiting.pop() {
            match part {
                Expr::Column(name) if !columns.contains(&&name[..]) => columns.push(&name[..]),
                Expr::Call(_, arguments) => waiting.extend(arguments.iter().rev()),
                _ => {}
            }
        }
        columns
    }
}

/// The catalog stores a check as an expression, which has few forms.
pub(crate) fn as_expression(filter: Filter) -> Option<Expr> {
    let test = |name: &str, column: String, values: Vec<Value>| {
        let mut arguments = vec![Expr::Column(column)];
        arguments.extend(values.into_iter().map(Expr::Value));
        Expr::call(name, arguments)
    };
    let both = |name: &str, first: Filter, second: Filter| {
        Some(Expr::call(
            name,
            [as_expression(first)?, as_expression(second)?],
        ))
    };
    Some(match filter {
        Filter::All => Expr::Value(true.into()),
        Filter::IsNull(column) | Filter::Eq(column, Value::Null) => {
            test("is null", column, Vec::new())
        }
        Filter::NotNull(column) | Filter::Ne(column, Value::Null) => {
            as_expression(Filter::IsNull(column).not())?
        }
        Filter::Eq(column, value) => test("=", column, vec![value]),
        Filter::Ne(column, value) => test("<>", column, vec![value]),
        Filter::Gt(column, value) => test(">", column, vec![value]),
        Filter::Ge(column, value) => test(">=", column, vec![value]),
        Filter::Lt(column, value) => test("<", column, vec![value]),
        Filter::Le(column, value) => test("<=", column, vec![value]),
        Filter::In(column, values) => test("in", column, values),
        Filter::Like(column, pattern) => test("like", column, vec![pattern.into(), "\\".into()]),
        Filter::Json(column, JsonFilter::Contains(items)) => {
            test("has all", column, vec![items.into()])
        }
        Filter::And(first, second) => both("and", *first, *second)?,
        Filter::Or(first, second) => both("or", *first, *second)?,
        Filter::Not(inner) => Expr::call("not", [as_expression(*inner)?]),
        Filter::Holds(condition) => condition,
        Filter::Json(..) | Filter::Related(_) => return None,
    })
}
