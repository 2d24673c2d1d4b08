//! A plan in words, one step a line, in the order that rows go through them.

use cannery_types::{ColumnDef, JoinType, Value};

use super::{
    Access, ColumnRef, KeyRange, KeySet, Names, Order, Plan, Predicate, Scope, Source, Test, Walk,
};
use crate::error::excerpt;
use crate::format::key::{self, AFTER, NULL, PRESENT};
use crate::format::{Cell, Kind};

const RANGES_SHOWN: usize = 6;

impl Plan<'_> {
    pub(crate) fn explain(&self, scope: &Scope<'_, '_>) -> Vec<String> {
        let mut lines = Vec::new();
        for (position, source) in self.sources.iter().enumerate() {
            let mut name = source.table.name().to_owned();
            if scope.source(position).0 != name {
                name = format!("{name} as {}", scope.source(position).0);
            }
            let access = || match &source.access {
                Access::Walk(walk) => describe_walk(scope, position, source, walk),
                Access::Union(walks) => {
                    format!(
                        "union of {}",
                        list(
                            walks
                                .iter()
                                .map(|walk| describe_walk(scope, position, source, walk)),
                            "; "
                        )
                    )
                }
            };
            lines.push(match source.join {
                None => format!("Scan {name}: {}", access()),
                Some(join) => {
                    let kind = match join.kind {
                        JoinType::Inner => "Inner",
                        JoinType::Left => "Left",
                        JoinType::Right => "Right",
                        JoinType::Full => "Full",
                    };
                    let right = scope.label(ColumnRef {
                        source: position,
                        column: join.column,
                    });
                    let method = join.lookup.map_or_else(
                        || format!("hash of {}", access()),
                        |path| format!("lookup in {}", describe_path(source, path)),
                    );
                    format!(
                        "{kind} join {name} on {} = {right}: {method}",
                        scope.label(join.left)
                    )
                }
            });
            lines.extend((!source.filter.is_empty()).then(|| {
                format!(
                    "  where {}",
                    describe_predicates(scope, &source.filter, " AND ")
                )
            }));
            lines.extend((!source.after.is_empty()).then(|| {
                format!(
                    "Filter: {}",
                    describe_predicates(scope, &source.after, " AND ")
                )
            }));
        }
        lines
    }
}

fn list(items: impl Iterator<Item = String>, separator: &str) -> String {
    items.collect::<Vec<_>>().join(separator)
}

fn describe_path(source: &Source<'_>, position: usize) -> String {
    let columns = source
        .table
        .def
        .names(source.table.paths[position].own_columns())
        .join(", ");
    match position {
        0 => format!("primary key ({columns})"),
        _ => format!(
            "{}index ({columns})",
            if source.is_covered { "covering " } else { "" }
        ),
    }
}

fn describe_walk(
    scope: &Scope<'_, '_>,
    position: usize,
    source: &Source<'_>,
    walk: &Walk,
) -> String {
    let bound = |(column, set): &(usize, KeySet)| {
        describe_set(
            scope,
            ColumnRef {
                source: position,
                column: *column,
            },
            set,
        )
    };
    let path = describe_path(source, walk.path);
    let rows = match (&walk.ranges, walk.path) {
        (None, 0) => "all rows".into(),
        (None, _) => format!("all of {path}"),
        (Some(_), _) => format!(
            "{path} for {}",
            list(walk.bounds.iter().map(bound), " AND ")
        ),
    };
    match (walk.backward, walk.turn_after) {
        (false, None) => rows,
        (true, None) => rows + ", backward",
        (true, Some(_)) => rows + ", backward with ties forward",
        (false, Some(_)) => rows + ", with ties backward",
    }
}

pub(crate) fn describe_order(names: &dyn Names, order: &Order) -> String {
    let terms = order
        .terms
        .iter()
        .map(|term| names.label(term.column) + if term.descending { " DESC" } else { "" });
    list(terms.chain(["key".into()]), ", ")
}

pub(crate) fn describe_predicates(
    names: &dyn Names,
    predicates: &[Predicate<'_>],
    separator: &str,
) -> String {
    let describe = |predicate: &Predicate<'_>| match predicate {
        Predicate::And(parts) if parts.is_empty() => "TRUE".into(),
        Predicate::Or(parts) if parts.is_empty() => "FALSE".into(),
        Predicate::And(parts) => format!("({})", describe_predicates(names, parts, " AND ")),
        Predicate::Or(parts) => format!("({})", describe_predicates(names, parts, " OR ")),
        Predicate::Column(column, Test::Within { set, .. }) => describe_set(names, *column, set),
        Predicate::Column(column, Test::Like { pattern, expected }) => {
            format!(
                "{} {}LIKE {}",
                names.label(*column),
                if *expected { "" } else { "NOT " },
                quote(&pattern.to_string())
            )
        }
        Predicate::Column(column, Test::Json { .. }) => {
            format!("a JSON test of {}", names.label(*column))
        }
        Predicate::Column(column, _) => format!("a decoded comparison of {}", names.label(*column)),
    };
    list(predicates.iter().map(describe), separator)
}

fn describe_set(names: &dyn Names, column: ColumnRef, set: &KeySet) -> String {
    let (label, definition) = (names.label(column), names.definition(column));
    let more = if set.0.len() > RANGES_SHOWN {
        format!(" and {} more", set.0.len() - RANGES_SHOWN)
    } else {
        String::new()
    };
    let shown = set.0.iter().take(RANGES_SHOWN);
    match &set.0[..] {
        [] => "FALSE".into(),
        [only] => describe_range(&label, definition, only),
        all if all
            .iter()
            .all(|range| range.is_point() && range.low != [NULL]) =>
        {
            format!(
                "{label} IN ({}{more})",
                list(
                    shown.map(|range| describe_key(definition, &range.low).0),
                    ", "
                )
            )
        }
        _ => format!(
            "({}{more})",
            list(
                shown.map(|range| describe_range(&label, definition, range)),
                " OR "
            )
        ),
    }
}

fn describe_range(label: &str, column: &ColumnDef, range: &KeyRange) -> String {
    let ((low, is_after_low), (high, is_after_high)) = (
        describe_key(column, &range.low),
        describe_key(column, &range.high),
    );
    let (above, below) = (
        if is_after_low { ">" } else { ">=" },
        if is_after_high { "<=" } else { "<" },
    );
    match (&range.low[..], &range.high[..]) {
        ([NULL], _) => format!("{label} IS NULL"),
        ([PRESENT], [AFTER]) => format!("{label} IS NOT NULL"),
        _ if range.is_point() => format!("{label} = {low}"),
        ([PRESENT], _) => format!("{label} {below} {high}"),
        (_, [AFTER]) => format!("{label} {above} {low}"),
        _ if Kind::of(&column.data_type) == Kind::Text
            && key::read_bytes(&range.high) == key::after(&key::read_bytes(&range.low)) =>
        {
            format!("{label} starts with {low}")
        }
        _ => format!("{label} {above} {low} AND {label} {below} {high}"),
    }
}

/// A bound's value, and whether the bound lies just after it.
fn describe_key(column: &ColumnDef, mut bound: &[u8]) -> (String, bool) {
    let kind = Kind::of(&column.data_type);
    let mut own = key::split(kind, &mut bound).unwrap_or_default();
    let text = match kind {
        // A bound may lie outside its column's range, or end a prefix with a byte that no text has.
        _ if kind.is_integer() => key::read_integer(&mut own).unwrap_or_default().to_string(),
        Kind::Text => quote(&String::from_utf8_lossy(&key::read_bytes(own))),
        _ => {
            let mut value = key::read(&column.data_type, &mut own).unwrap_or(Value::Null);
            Cell::describe(&mut value, column);
            excerpt(&value.to_string())
        }
    };
    (text, !bound.is_empty())
}

fn quote(text: &str) -> String {
    format!(
        "'{}'",
        excerpt(text)
            .replace('\'', "''")
            .replace(char::is_control, "\u{fffd}")
    )
}
