//! Checks a filter against the schema and its limits, and turns it into a [`Predicate`].

use std::cmp::Ordering;

use cannery_types::__private::{MAX_FILTER_DEPTH, MAX_LIST_VALUES};
use cannery_types::{ColumnDef, Decimal, Filter, RelatedFilter, TablePerms, Value};

use super::json::JsonTest;
use super::like::Pattern;
use super::scope::are_comparable;
use super::{
    ColumnRef, Goal, KeySet, Names, Plan, Predicate, Scope, Test, comparison_of, sorting_cost,
};
use crate::error::{Result, refuse};
use crate::format::key::{self, AFTER, PRESENT};
use crate::format::{Cell, Kind};
use crate::session::Session;
use crate::write::check_value;

const ALWAYS: Predicate<'_> = Predicate::And(Vec::new());
const NEVER: Predicate<'_> = Predicate::Or(Vec::new());

/// Which results of comparing a column with a literal pass.
#[derive(Clone, Copy, PartialEq)]
enum Comparison {
    Equal,
    Below,
    AtMost,
}

pub(crate) fn bind_filter<'t>(
    session: &mut Session<'_, 't>,
    names: &dyn Names,
    filter: &Filter,
) -> Result<Predicate<'t>> {
    Binder { session, names }.bind(filter, true, 1)
}

pub(super) fn check_list_length(length: usize) -> Result<()> {
    if length > MAX_LIST_VALUES {
        refuse!("a list may hold at most {MAX_LIST_VALUES} values");
    }
    Ok(())
}

struct Binder<'b, 's, 't> {
    session: &'b mut Session<'s, 't>,
    names: &'b dyn Names,
}

impl<'t> Binder<'_, '_, 't> {
    /// Gives what holds where `filter` is TRUE, or where it is FALSE if not `expected`.
    fn bind(&mut self, filter: &Filter, expected: bool, depth: usize) -> Result<Predicate<'t>> {
        if depth > MAX_FILTER_DEPTH {
            refuse!("a filter may be nested at most {MAX_FILTER_DEPTH} deep");
        }
        self.session.spend(2000)?;
        match filter {
            Filter::Not(inner) => self.bind(inner, !expected, depth + 1),
            Filter::And(a, b) | Filter::Or(a, b) => {
                let (is_and, mut parts) =
                    (matches!(filter, Filter::And(..)) == expected, Vec::new());
                for side in [a, b] {
                    match (self.bind(side, expected, depth + 1)?, is_and) {
                        (Predicate::And(inner), true) | (Predicate::Or(inner), false)
                            if parts.is_empty() =>
                        {
                            parts = inner
                        }
                        (Predicate::And(inner), true) | (Predicate::Or(inner), false) => {
                            parts.extend(inner)
                        }
                        (other, _) => parts.push(other),
                    }
                }
                Ok(if is_and {
                    Predicate::And(parts)
                } else {
                    Predicate::Or(parts)
                })
            }
            Filter::Related(related) => self.related(related, expected, depth),
            leaf => self.leaf(leaf, expected),
        }
    }

    /// Apart from `bind`, so that the frames that nest stay small.
    #[inline(never)]
    fn leaf(&mut self, filter: &Filter, expected: bool) -> Result<Predicate<'t>> {
        match filter {
            Filter::All => Ok(if expected { ALWAYS } else { NEVER }),
            Filter::IsNull(name) | Filter::Eq(name, Value::Null) => self.null(name, expected),
            Filter::NotNull(name) | Filter::Ne(name, Value::Null) => self.null(name, !expected),
            Filter::Eq(name, value) => self.compare(name, Comparison::Equal, value, expected),
            Filter::Ne(name, value) => self.compare(name, Comparison::Equal, value, !expected),
            Filter::Lt(name, value) => self.compare(name, Comparison::Below, value, expected),
            Filter::Ge(name, value) => self.compare(name, Comparison::Below, value, !expected),
            Filter::Le(name, value) => self.compare(name, Comparison::AtMost, value, expected),
            Filter::Gt(name, value) => self.compare(name, Comparison::AtMost, value, !expected),
            Filter::In(name, values) => self.list(name, values, expected),
            Filter::Like(..) if self.names.are_groups() => {
                refuse!("LIKE is not supported in HAVING")
            }
            Filter::Json(..) if self.names.are_groups() => {
                refuse!("JSON filters are not supported in HAVING")
            }
            Filter::Like(name, pattern) => self.like(name, pattern, expected),
            Filter::Json(name, filter) => {
                let column = self.column_of_kind(name, Kind::Json, "a JSON filter")?;
                Ok(Predicate::Column(
                    column,
                    Test::Json {
                        test: Box::new(JsonTest::bind(
                            self.names.definition(column),
                            filter,
                            self.session,
                        )?),
                        expected,
                    },
                ))
            }
            _ => refuse!("this engine does not know that kind of filter"),
        }
    }

    fn column_of_kind(&self, name: &str, kind: Kind, what: &str) -> Result<ColumnRef> {
        let column = self.names.resolve(name)?;
        match &self.names.definition(column).data_type {
            data_type if Kind::of(data_type) == kind => Ok(column),
            data_type => refuse!("{what} cannot apply to column '{name}', which holds {data_type}"),
        }
    }

    fn null(&self, name: &str, is_null: bool) -> Result<Predicate<'t>> {
        let set = if is_null {
            KeySet::null()
        } else {
            KeySet::null().complement(false)
        };
        Ok(Predicate::Column(
            self.names.resolve(name)?,
            Test::within(set),
        ))
    }

    fn compare(
        &mut self,
        name: &str,
        comparison: Comparison,
        value: &Value,
        expected: bool,
    ) -> Result<Predicate<'t>> {
        let column = self.names.resolve(name)?;
        let definition = self.names.definition(column);
        if value.is_null() {
            return Ok(NEVER);
        }
        if comparison == Comparison::Equal
            && let Some(predicate) =
                self.equal_json(column, std::slice::from_ref(value), expected)?
        {
            return Ok(predicate);
        }
        let Literal { key, is_exact } = Literal::bind(self.session, definition, value)?;
        if comparison != Comparison::Equal
            && let (Some(compare), Some(custom)) = (comparison_of(definition)?, value.as_custom())
        {
            let accepts = if comparison == Comparison::Below {
                Ordering::is_lt
            } else {
                Ordering::is_le
            };
            return Ok(Predicate::Column(
                column,
                Test::Decoded {
                    compare,
                    literal: custom.encoded.clone(),
                    accepts,
                    expected,
                },
            ));
        }

        // An inexact literal lies between the integer of its key and the next.
        let comparison = if comparison == Comparison::Below && !is_exact {
            Comparison::AtMost
        } else {
            comparison
        };
        let integer = Some(&key[..])
            .filter(|_| Kind::of(&definition.data_type).is_integer())
            .and_then(|mut key| key::read_integer(&mut key));
        let integers = integer.and_then(|n| match (comparison, expected) {
            (Comparison::Equal, _) => (expected && is_exact).then_some((n, n)),
            (Comparison::Below, true) => Some((i128::MIN, n - 1)),
            (Comparison::Below, false) => Some((n, i128::MAX)),
            (Comparison::AtMost, true) => Some((i128::MIN, n)),
            (Comparison::AtMost, false) => Some((n + 1, i128::MAX)),
        });
        let reach = key.len() + 1;
        let set = match (comparison, expected) {
            (Comparison::Equal, _) => {
                let equal = if is_exact {
                    KeySet::point(key)
                } else {
                    KeySet::default()
                };
                if expected {
                    equal
                } else {
                    equal.complement(false)
                }
            }
            (Comparison::Below, true) => KeySet::between(vec![PRESENT], key),
            (Comparison::Below, false) => KeySet::between(key, vec![AFTER]),
            (Comparison::AtMost, true) => KeySet::between(vec![PRESENT], key::after(&key)),
            (Comparison::AtMost, false) => KeySet::between(key::after(&key), vec![AFTER]),
        };
        Ok(Predicate::Column(
            column,
            Test::Within {
                set,
                reach,
                integers,
            },
        ))
    }

    fn equal_json(
        &mut self,
        column: ColumnRef,
        literals: &[Value],
        expected: bool,
    ) -> Result<Option<Predicate<'t>>> {
        let definition = self.names.definition(column);
        if Kind::of(&definition.data_type) != Kind::Json {
            return Ok(None);
        }
        super::json_equality::bind(self.session, (column, definition), literals, expected)
    }

    fn list(&mut self, name: &str, values: &[Value], expected: bool) -> Result<Predicate<'t>> {
        let (column, mut keys) = (self.names.resolve(name)?, Vec::new());
        check_list_length(values.len())?;
        if let Some(predicate) = self.equal_json(column, values, expected)? {
            return Ok(predicate);
        }
        for value in values.iter().filter(|value| !value.is_null()) {
            let literal = Literal::bind(self.session, self.names.definition(column), value)?;
            keys.extend(literal.is_exact.then_some(literal.key));
        }
        self.session.spend(sorting_cost(keys.len(), 200))?;
        let set = KeySet::points(keys);
        Ok(match expected {
            true => Predicate::Column(column, Test::within(set)),
            // No value is known to differ from NULL, and not even NULL is in an empty list.
            false if values.iter().any(Value::is_null) => NEVER,
            false => Predicate::Column(column, Test::within(set.complement(values.is_empty()))),
        })
    }

    fn like(&mut self, name: &str, pattern: &str, expected: bool) -> Result<Predicate<'t>> {
        let (column, pattern) = (
            self.column_of_kind(name, Kind::Text, "LIKE")?,
            Pattern::parse(pattern)?,
        );
        let (prefix, rest) = pattern.literal_start();
        let key_of = |bytes: &[u8]| {
            let mut key = Vec::new();
            key::write(Cell::Bytes(bytes), &mut key);
            key
        };
        // No UTF-8 text has the byte 255.
        let prefixed = || KeySet::between(key_of(&prefix), key_of(&key::after(&prefix)));
        let set = match rest {
            [] => KeySet::point(key_of(&prefix)),
            [Pattern::ANY_TEXT] => prefixed(),
            _ => {
                let narrowed = (expected && !prefix.is_empty()).then(|| Test::within(prefixed()));
                let tests = narrowed
                    .into_iter()
                    .chain([Test::Like { pattern, expected }]);
                return Ok(Predicate::And(
                    tests.map(|test| Predicate::Column(column, test)).collect(),
                ));
            }
        };
        Ok(Predicate::Column(
            column,
            Test::within(if expected { set } else { set.complement(false) }),
        ))
    }

    #[inline(never)]
    fn related(
        &mut self,
        related: &RelatedFilter,
        expected: bool,
        depth: usize,
    ) -> Result<Predicate<'t>> {
        // Running one takes far more stack than an AND does.
        const DEPTH_OF_A_RELATION: usize = 16;
        if self.names.are_groups() {
            refuse!("filters on related rows are not supported in HAVING");
        }
        let own = self.names.resolve(&related.column)?;
        let scope = Scope::of(self.session.table(&related.table, TablePerms::READ)?);
        let other = scope.resolve(&related.related_column)?;
        let (own_type, other_type) = (
            &self.names.definition(own).data_type,
            &scope.definition(other).data_type,
        );
        if !are_comparable(own_type, other_type) {
            refuse!(
                "cannot relate '{}' ({own_type}) to '{}' ({other_type})",
                related.column,
                related.related_column
            );
        }
        let mut plan = Box::new(Plan::bind(
            self.session,
            &scope,
            None,
            &[other],
            Goal::default(),
        )?);
        plan.require(
            Binder {
                session: self.session,
                names: &scope,
            }
            .bind(&related.filter, true, depth + DEPTH_OF_A_RELATION)?,
        );
        Ok(Predicate::Column(
            own,
            Test::Related {
                plan,
                column: other.column,
                kind: Kind::of(own_type),
                expected,
            },
        ))
    }
}

/// A literal as a key of the column that it is compared with.
struct Literal {
    key: Vec<u8>,
    /// False for a fraction compared with integers; the key is then the integer below it.
    is_exact: bool,
}

impl Literal {
    fn bind(session: &mut Session<'_, '_>, column: &ColumnDef, value: &Value) -> Result<Self> {
        let kind = Kind::of(&column.data_type);
        if let (Kind::Decimal, Cell::Float(float)) = (kind, Cell::of(value))
            && let Some(key) = key_below(float)
        {
            return Ok(Self {
                key,
                is_exact: false,
            });
        }
        let is_same_family = Kind::of_value(value).is_some_and(|own| own.is_number_like(kind));
        if !is_same_family {
            check_value(session, column, value)?;
        }
        if !column.renamed_variants.is_empty() {
            check_variant_is_current(column, value)?;
        }
        let ((cell, is_exact), mut key) = (Cell::of(value).as_kind(kind), Vec::with_capacity(16));
        session.write_key(cell, &mut key)?;
        session.spend(500 + 10 * key.len())?;
        Ok(Self { key, is_exact })
    }
}

/// For a float that is too large or too small to be a decimal: the key of the nearest one below it, or one below all.
fn key_below(float: f64) -> Option<Vec<u8>> {
    const FINEST_SCALE: u32 = 28;
    let mut below = Decimal::from(float).0;
    if below == rust_decimal::Decimal::MIN {
        return Some(vec![key::NULL]);
    }
    if below.is_zero() && float.abs() > 0.0 {
        below = rust_decimal::Decimal::new(-i64::from(float < 0.0), FINEST_SCALE);
    } else if below != rust_decimal::Decimal::MAX {
        return None;
    }
    Some(key::of(&Decimal(below).into()))
}

/// A caller from before a variant was renamed would otherwise be told that no row has it.
fn check_variant_is_current(column: &ColumnDef, value: &Value) -> Result<()> {
    let Some(name) = value.as_text().map(|text| text.as_str()) else {
        return Ok(());
    };
    for (variant, former) in &column.renamed_variants {
        if former.iter().any(|former| former == name) && !column.variants().contains(&name) {
            refuse!(
                "the variant '{name}' of column '{}' is now '{variant}'",
                column.name
            );
        }
    }
    Ok(())
}
