//! Filters that look inside JSON documents.

use std::cmp::Ordering;

use cannery_types::__private::{Document, Part, Rounding};
use cannery_types::{ColumnDef, DataTypeSnapshot, Json, JsonCmp, JsonFilter, Value};

use super::bind::check_list_length;
use crate::error::{Result, corrupt, excerpt, invalid, refuse};
use crate::format::respelling::respelling_cost;
use crate::format::{Cell, key, parsing_cost};
use crate::session::Session;

/// The types of a list's items that have several spellings for one value, or are held as the nearest float.
const RESPELLED_ITEMS: [DataTypeSnapshot; 4] = [
    DataTypeSnapshot::Decimal,
    DataTypeSnapshot::Float32,
    DataTypeSnapshot::Float64,
    DataTypeSnapshot::Uuid,
];
const COMPARISON_COST: usize = 500;

enum Step {
    Member(String),
    Item(usize),
}

enum Check {
    Contains(Document),
    /// On a list whose items compare as values of this type do: it has these keys, or with `is_whole` just those in order.
    Items {
        data_type: DataTypeSnapshot,
        keys: Vec<Option<Vec<u8>>>,
        is_whole: bool,
    },
    Equal {
        document: Document,
        key: Vec<u8>,
        /// Gives a stored value the members that its type has gained since it was written.
        respell: Option<fn(&Value) -> Option<Value>>,
    },
    Exists,
    IsNull(bool),
    /// The order keys of the values that are not NULL, and whether one was.
    Among {
        keys: Vec<Vec<u8>>,
        has_null: bool,
        expected: bool,
    },
    Compare(Option<Document>, fn(Ordering) -> bool),
}

pub(crate) struct JsonTest {
    path: Vec<Step>,
    check: Check,
}

impl JsonTest {
    /// Equality of the whole column, with no help from its key.
    pub(super) fn bind_equal(
        column: &ColumnDef,
        literal: &Json,
        session: &mut Session<'_, '_>,
    ) -> Result<Self> {
        let document = parse(literal, session)?;
        let by_items = items_check(column, document.root(), true);
        let check = by_items.unwrap_or_else(|| Check::Equal {
            key: key_of(document.root()),
            respell: column.respell.filter(|_| column.may_lack_members),
            document,
        });
        Ok(Self {
            path: Vec::new(),
            check,
        })
    }

    pub(super) fn bind(
        column: &ColumnDef,
        filter: &JsonFilter,
        session: &mut Session<'_, '_>,
    ) -> Result<Self> {
        let (path, check) = match filter {
            JsonFilter::Contains(pattern) => {
                let pattern = parse(pattern, session)?;
                let check = items_check(column, pattern.root(), false);
                (Vec::new(), check.unwrap_or(Check::Contains(pattern)))
            }
            JsonFilter::HasKey(path) => (parse_path(path)?, Check::Exists),
            JsonFilter::Extract(path, comparison) => {
                (parse_path(path)?, bind_comparison(comparison, session)?)
            }
            _ => refuse!("this engine does not know that kind of JSON filter"),
        };
        Ok(Self { path, check })
    }

    /// `None` is SQL's unknown.
    pub(super) fn evaluate(
        &self,
        cell: Cell<'_>,
        session: &mut Session<'_, '_>,
    ) -> Result<Option<bool>> {
        let Cell::Json(text) = cell else {
            return Ok(if let Check::IsNull(wanted) = self.check {
                Some(wanted)
            } else {
                None
            });
        };
        session.spend(cell.key_cost())?;
        let document = str::from_utf8(text).ok().and_then(Document::parse);
        let document = document.ok_or_else(|| corrupt("a JSON column holds something else"))?;
        let found = self
            .path
            .iter()
            .try_fold(document.root(), |part, step| match step {
                Step::Member(name) => part.member(name),
                Step::Item(index) => part.item(*index),
            });
        let value = found.filter(|found| !found.is_null());
        Ok(match &self.check {
            Check::Contains(pattern) => Some(contains(document.root(), pattern.root(), session)?),
            Check::Items {
                data_type,
                keys,
                is_whole,
            } => {
                let items = item_keys(document.root(), data_type).unwrap_or_default();
                Some(has_items(&items, keys, *is_whole, session)?)
            }
            Check::Equal { key, .. } if key_of(document.root()) == *key => Some(true),
            Check::Equal {
                document: wanted,
                key,
                respell: Some(respell),
            } if document.root().is_within(wanted.root(), true) => {
                let stored = cell.to_value(&DataTypeSnapshot::Json)?;
                session.spend(respelling_cost(&stored))?;
                let respelled = respell(&stored).unwrap_or_default();
                let respelled = respelled
                    .as_json()
                    .and_then(|json| Document::parse(json.as_str()));
                Some(respelled.is_some_and(|respelled| key_of(respelled.root()) == *key))
            }
            Check::Equal { .. } => Some(false),
            Check::Exists => Some(found.is_some()),
            Check::IsNull(wanted) => Some(value.is_none() == *wanted),
            Check::Among {
                keys,
                has_null,
                expected,
            } => match value.map(|value| keys.binary_search(&key_of(value)).is_ok()) {
                Some(true) => Some(*expected),
                None if !keys.is_empty() => None,
                _ => (!has_null).then_some(!expected),
            },
            // A number is neither above nor below a string.
            Check::Compare(literal, accepts) => match (value, literal) {
                (Some(value), Some(literal)) if value.is_same_kind(literal.root()) => {
                    Some(accepts(key_of(value).cmp(&key_of(literal.root()))))
                }
                _ => None,
            },
        })
    }
}

fn bind_comparison(comparison: &JsonCmp, session: &mut Session<'_, '_>) -> Result<Check> {
    let (value, accepts): (_, fn(Ordering) -> bool) = match comparison {
        JsonCmp::IsNull | JsonCmp::Eq(Value::Null) => return Ok(Check::IsNull(true)),
        JsonCmp::NotNull | JsonCmp::Ne(Value::Null) => return Ok(Check::IsNull(false)),
        JsonCmp::Eq(value) => return among(std::slice::from_ref(value), true, session),
        JsonCmp::Ne(value) => return among(std::slice::from_ref(value), false, session),
        JsonCmp::In(values) => return among(values, true, session),
        JsonCmp::Gt(value) => (value, Ordering::is_gt),
        JsonCmp::Ge(value) => (value, Ordering::is_ge),
        JsonCmp::Lt(value) => (value, Ordering::is_lt),
        JsonCmp::Le(value) => (value, Ordering::is_le),
        _ => refuse!("this engine does not know that kind of JSON comparison"),
    };
    Ok(Check::Compare(literal(value, session)?, accepts))
}

fn among(values: &[Value], expected: bool, session: &mut Session<'_, '_>) -> Result<Check> {
    check_list_length(values.len())?;
    let mut keys = Vec::new();
    for value in values {
        keys.extend(literal(value, session)?.map(|literal| key_of(literal.root())));
    }
    let has_null = keys.len() < values.len();
    super::sort_keys(&mut keys);
    Ok(Check::Among {
        keys,
        has_null,
        expected,
    })
}

fn literal(value: &Value, session: &mut Session<'_, '_>) -> Result<Option<Document>> {
    Ok(Some(match value {
        Value::Null => return Ok(None),
        Value::Text(text) => parse(&serde_json::Value::from(text.as_str()).into(), session)?,
        Value::Json(json) => parse(json, session)?,
        // Through their text, so that 19.99 is the number that a document means by it.
        Value::Boolean(_) | Value::Decimal(_) | Value::Float32(_) | Value::Float64(_) => {
            parse(&Json::from_stored(value.to_string()), session)?
        }
        _ if value.as_integer().is_some() => parse(&Json::from_stored(value.to_string()), session)?,
        _ => refuse!("JSON has no {} to compare with", excerpt(value.type_name())),
    }))
}

fn parse(json: &Json, session: &mut Session<'_, '_>) -> Result<Document> {
    session.spend(parsing_cost(json.as_str().len()))?;
    json.to_value()
        .map_err(|error| invalid(format_args!("a value in a JSON filter is {error}")))?;
    session.spend(parsing_cost(json.as_str().len()))?;
    Document::parse(json.as_str())
        .ok_or_else(|| invalid(format_args!("a value in a JSON filter is not JSON")))
}

fn key_of(part: Part<'_>) -> Vec<u8> {
    part.order_key(Rounding::Exact)
}

/// `None` unless the column is a list of [`RESPELLED_ITEMS`], and the pattern a list.
fn items_check(column: &ColumnDef, pattern: Part<'_>, is_whole: bool) -> Option<Check> {
    let item = column.list_item()?;
    let data_type = RESPELLED_ITEMS
        .into_iter()
        .find(|own| own.to_string() == item)?;
    let keys = item_keys(pattern, &data_type)?;
    Some(Check::Items {
        data_type,
        keys,
        is_whole,
    })
}

/// An item that is no value of the type has no key.
fn item_keys(list: Part<'_>, data_type: &DataTypeSnapshot) -> Option<Vec<Option<Vec<u8>>>> {
    let key_of_item = |item: Part<'_>| {
        let value = match data_type {
            DataTypeSnapshot::Float32 => (item.as_float()? as f32).into(),
            DataTypeSnapshot::Float64 => item.as_float()?.into(),
            DataTypeSnapshot::Uuid => Value::Uuid(item.as_text()?.parse().ok()?),
            _ => Value::Decimal(item.as_text().or(item.as_number())?.parse().ok()?),
        };
        Some(key::of(&value))
    };
    Some(list.items()?.map(key_of_item).collect())
}

fn has_items(
    items: &[Option<Vec<u8>>],
    wanted: &[Option<Vec<u8>>],
    is_whole: bool,
    session: &mut Session<'_, '_>,
) -> Result<bool> {
    if is_whole {
        return Ok(items == wanted);
    }
    for key in wanted {
        session.spend(COMPARISON_COST.saturating_mul(items.len()))?;
        if !items.contains(key) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn parse_path(path: &str) -> Result<Vec<Step>> {
    let mut steps = Vec::new();
    for (position, part) in path.split('.').enumerate() {
        let (name, mut items) = part.split_at(part.find('[').unwrap_or(part.len()));
        let mut is_sound =
            !name.contains(']') && (!name.is_empty() || position == 0 && !items.is_empty());
        steps.extend((!name.is_empty()).then(|| Step::Member(name.into())));
        while is_sound && !items.is_empty() {
            let (digits, rest) = items
                .strip_prefix('[')
                .and_then(|rest| rest.split_once(']'))
                .unwrap_or_default();
            is_sound = !digits.is_empty() && digits.bytes().all(|digit| digit.is_ascii_digit());
            steps.push(Step::Item(digits.parse().unwrap_or(usize::MAX)));
            items = rest;
        }
        if !is_sound {
            refuse!(
                "'{}' is not a JSON path such as users[0].name",
                excerpt(path)
            );
        }
    }
    Ok(steps)
}

fn contains(document: Part<'_>, pattern: Part<'_>, session: &mut Session<'_, '_>) -> Result<bool> {
    session.spend(COMPARISON_COST)?;
    if !document.is_same_kind(pattern) {
        return Ok(false);
    }
    if let Some(wanted) = pattern.members() {
        for (name, pattern) in wanted {
            session.spend(4 * name.len())?;
            match document.member(name) {
                Some(member) if contains(member, pattern, session)? => {}
                _ => return Ok(false),
            }
        }
        return Ok(true);
    }
    if let Some((items, wanted)) = document.items().zip(pattern.items()) {
        'wanted: for pattern in wanted {
            for item in items.clone() {
                if contains(item, pattern, session)? {
                    continue 'wanted;
                }
            }
            return Ok(false);
        }
        return Ok(true);
    }
    if let Some((text, wanted)) = document.as_text().zip(pattern.as_text()) {
        session.spend(4 * wanted.len())?;
        return Ok(text == wanted);
    }
    for number in [document, pattern].into_iter().filter_map(Part::as_number) {
        session.spend(parsing_cost(number.len()))?;
    }
    Ok(key_of(document) == key_of(pattern))
}
