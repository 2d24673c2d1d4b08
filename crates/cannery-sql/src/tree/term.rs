//! An expression with its type. Conditions are calls too, under the names that the engine knows.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use cannery_types::__private::{MAX_FILTER_DEPTH, Summary, Type};
use cannery_types::Value;
use sqlparser::tokenizer::Location;

use super::{Relation, SelectId};
use crate::error::{Result, SqlError, error};
use crate::literal::{Literal, type_of};

/// A long value counts as a part for each so many bytes.
const BYTES_OF_A_PART: usize = 200;

/// Two are equal if they compute the same, wherever they are written. A copy shares its parts.
#[derive(Clone)]
pub(crate) struct Term {
    node: Rc<Node>,
    pub(crate) at: Location,
}

struct Node {
    kind: Kind,
    own: Type,
    hash: u64,
    /// No less than the engine will count.
    depth: usize,
    /// With each shared part counted as often as it occurs.
    size: usize,
}

#[derive(PartialEq)]
pub(crate) enum Kind {
    Column(Column),
    /// With its spelling, until it has met a type.
    Constant(Value, Option<Literal>),
    Call(&'static str, Vec<Term>),
    Aggregate(Aggregate),
    /// Its rows are those of one select.
    Subquery(Rc<Relation>),
}

#[derive(Clone, PartialEq, Hash)]
pub(crate) struct Column {
    pub(crate) owner: SelectId,
    pub(crate) source: usize,
    pub(crate) position: usize,
    pub(crate) name: String,
    /// Whether it is a table's, and not a view's.
    pub(crate) is_stored: bool,
}

#[derive(PartialEq)]
pub(crate) struct Aggregate {
    /// The select whose rows it takes.
    pub(crate) owner: SelectId,
    pub(crate) summary: Summary,
    pub(crate) is_distinct: bool,
    /// None for `count(*)`.
    pub(crate) arguments: Vec<Term>,
}

impl PartialEq for Term {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.node, &other.node)
            || self.node.hash == other.node.hash && self.node.kind == other.node.kind
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.node.hash.hash(state);
    }
}

/// Those that it has besides its own.
fn bytes_of(value: &Value) -> usize {
    match value {
        Value::Text(text) => text.0.len(),
        Value::Blob(blob) => blob.0.len(),
        Value::Json(json) => json.as_str().len(),
        Value::Custom(custom) => {
            custom.encoded.len() + custom.display.len() + custom.type_tag.len()
        }
        _ => 0,
    }
}

impl Kind {
    /// A subquery's are what it reads of the selects around it.
    fn parts(&self) -> &[Term] {
        match self {
            Self::Column(_) | Self::Constant(..) => &[],
            Self::Call(_, arguments) => arguments,
            Self::Aggregate(aggregate) => &aggregate.arguments,
            Self::Subquery(relation) => &relation.outer_terms,
        }
    }

    fn digest(&self) -> u64 {
        let mut state = DefaultHasher::new();
        match self {
            Self::Column(column) => column.hash(&mut state),
            Self::Constant(value, _) => value.hash(&mut state),
            Self::Call(name, _) => name.hash(&mut state),
            Self::Aggregate(aggregate) => aggregate.summary.name().hash(&mut state),
            Self::Subquery(relation) => relation.id.hash(&mut state),
        }
        self.parts().hash(&mut state);
        state.finish()
    }
}

impl Term {
    /// A filter takes a few levels above its expressions.
    pub(crate) const MAX_DEPTH: usize = MAX_FILTER_DEPTH - 6;

    pub(crate) fn too_deep(at: Location) -> SqlError {
        let message = format!(
            "this is nested too deep: the limit is {} levels, of which an operator takes one and a subquery about 20",
            Self::MAX_DEPTH
        );
        error(at, message)
    }

    pub(crate) fn new(kind: Kind, own: Type, at: Location) -> Result<Self> {
        let term = Self::of_any_depth(kind, own, at);
        if term.depth() > Self::MAX_DEPTH {
            return Err(Self::too_deep(at));
        }
        Ok(term)
    }

    fn of_any_depth(kind: Kind, own: Type, at: Location) -> Self {
        let parts = kind.parts();
        let mut depth = 1 + parts.iter().map(Self::depth).max().unwrap_or(0);
        let mut size = 1 + parts.iter().map(Self::size).sum::<usize>();
        match &kind {
            // A filter joins two at a time.
            Kind::Call("and" | "or", _) => {
                depth += parts.len().checked_ilog2().unwrap_or(0) as usize
            }
            Kind::Constant(value, _) => size += bytes_of(value) / BYTES_OF_A_PART,
            Kind::Subquery(relation) => {
                depth = depth.max(1 + relation.depth);
                size += relation.size;
            }
            _ => {}
        }
        let hash = kind.digest();
        let node = Rc::new(Node {
            kind,
            own,
            hash,
            depth,
            size,
        });
        Self { node, at }
    }

    pub(crate) fn column(column: Column, own: Type, at: Location) -> Self {
        Self::of_any_depth(Kind::Column(column), own, at)
    }

    pub(crate) fn value(value: impl Into<Value>, at: Location) -> Self {
        Self::constant(value.into(), None, at)
    }

    pub(crate) fn constant(value: Value, spelling: Option<Literal>, at: Location) -> Self {
        let own = type_of(&value).map_or(Type::Null, Type::Of);
        Self::of_any_depth(Kind::Constant(value, spelling), own, at)
    }

    /// For a call whose arguments have been checked.
    pub(crate) fn condition(
        name: &'static str,
        arguments: impl Into<Vec<Self>>,
        at: Location,
    ) -> Result<Self> {
        Self::new(Kind::Call(name, arguments.into()), Type::BOOLEAN, at)
    }

    /// Joins conditions with `and` or `or`.
    pub(crate) fn joined(
        name: &'static str,
        mut conditions: Vec<Self>,
        at: Location,
    ) -> Result<Self> {
        if conditions.len() == 1 {
            return Ok(conditions.remove(0));
        }
        Self::condition(name, conditions, at)
    }

    pub(crate) fn negated_if(self, is_negated: bool) -> Result<Self> {
        let at = self.at;
        if is_negated {
            Self::condition("not", [self], at)
        } else {
            Ok(self)
        }
    }

    pub(crate) fn written_at(&self, at: Location) -> Self {
        let node = self.node.clone();
        Self { node, at }
    }

    pub(crate) fn kind(&self) -> &Kind {
        &self.node.kind
    }

    pub(crate) fn own_type(&self) -> &Type {
        &self.node.own
    }

    pub(crate) fn depth(&self) -> usize {
        self.node.depth
    }

    pub(crate) fn size(&self) -> usize {
        self.node.size
    }

    pub(crate) fn parts(&self) -> &[Self] {
        self.kind().parts()
    }

    pub(crate) fn as_column(&self) -> Option<&Column> {
        match self.kind() {
            Kind::Column(column) => Some(column),
            _ => None,
        }
    }

    pub(crate) fn as_value(&self) -> Option<&Value> {
        match self.kind() {
            Kind::Constant(value, _) => Some(value),
            _ => None,
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        self.as_value().is_some_and(Value::is_null)
    }

    pub(crate) fn as_text(&self) -> Option<&str> {
        Some(&self.as_value()?.as_text()?.0)
    }

    pub(crate) fn as_literal(&self) -> Option<&Literal> {
        match self.kind() {
            Kind::Constant(_, spelling) => spelling.as_ref(),
            _ => None,
        }
    }

    /// The select that gives it its value, if it is a column or an aggregate.
    pub(crate) fn owner(&self) -> Option<SelectId> {
        match self.kind() {
            Kind::Column(column) => Some(column.owner),
            Kind::Aggregate(aggregate) => Some(aggregate.owner),
            _ => None,
        }
    }

    /// Goes through it from the outside in, and into the parts of those for which `visit` gives true.
    pub(crate) fn visit<'t>(&'t self, visit: &mut dyn FnMut(&'t Self) -> bool) {
        if visit(self) {
            for part in self.parts() {
                part.visit(visit);
            }
        }
    }

    /// The first of its parts, from the outside in, that is `wanted`.
    pub(crate) fn find(&self, wanted: &dyn Fn(&Self) -> bool) -> Option<&Self> {
        if wanted(self) {
            return Some(self);
        }
        self.parts().iter().find_map(|part| part.find(wanted))
    }

    pub(crate) fn first_aggregate_of(&self, owner: SelectId) -> Option<&Self> {
        self.find(
            &|part| matches!(part.kind(), Kind::Aggregate(aggregate) if aggregate.owner == owner),
        )
    }

    /// What must all hold for it to.
    pub(crate) fn conjuncts(&self) -> Vec<&Self> {
        match self.kind() {
            Kind::Call("and", parts) => parts.iter().flat_map(Self::conjuncts).collect(),
            _ => vec![self],
        }
    }

    /// What a column, or an aggregate of one, is called in a heading or a message.
    pub(crate) fn name(&self) -> Option<String> {
        let aggregate = match self.kind() {
            Kind::Column(column) => return Some(column.name.clone()),
            Kind::Aggregate(aggregate) => aggregate,
            _ => return None,
        };
        let argument = match &aggregate.arguments[..] {
            [] => "*",
            [only] => &only.as_column()?.name,
            _ => return None,
        };
        let distinct = if aggregate.is_distinct {
            "distinct "
        } else {
            ""
        };
        Some(format!(
            "{}({distinct}{argument})",
            aggregate.summary.name()
        ))
    }
}
