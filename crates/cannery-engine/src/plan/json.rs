//! Filters that look inside JSON documents.

use std::cmp::Ordering;

use cannery_types::{Json, JsonCmp, JsonFilter, Value};
use serde_json::Value as Document;

use super::bind::check_list_length;
use crate::codec::Cell;
use crate::fault::{Res, corrupt, excerpt, invalid, refuse};
use crate::session::Session;

enum Step {
    Member(String),
    Item(usize),
}

enum Check {
    Contains(Document),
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
    /// About the instructions to parse one byte, at worst.
    pub(crate) const PARSING_COST: usize = 200;

    pub(super) fn bind(filter: &JsonFilter, session: &mut Session<'_, '_>) -> Res<Self> {
        let (path, check) = match filter {
            JsonFilter::Contains(pattern) => {
                (Vec::new(), Check::Contains(parse(pattern, session)?))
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
    ) -> Res<Option<bool>> {
        let Cell::Json(text) = cell else {
            return Ok(if let Check::IsNull(wanted) = self.check {
                Some(wanted)
            } else {
                None
            });
        };
        session.spend(2000 + Self::PARSING_COST * text.len())?;
        let text = Json::from_stored(String::from_utf8_lossy(text).into_owned());
        let document = text
            .to_value()
            .map_err(|_| corrupt("a JSON column holds something else"))?;
        let found = self
            .path
            .iter()
            .try_fold(&document, |document, step| match step {
                Step::Member(name) => document.get(name),
                Step::Item(index) => document.get(index),
            });
        let value = found.filter(|found| !found.is_null());
        Ok(match &self.check {
            Check::Contains(pattern) => Some(contains(&document, pattern, session)?),
            Check::Exists => Some(found.is_some()),
            Check::IsNull(wanted) => Some(value.is_none() == *wanted),
            Check::Among {
                keys,
                has_null,
                expected,
            } => match value.map(|value| keys.binary_search(&Json::order_key_of(value)).is_ok()) {
                Some(true) => Some(*expected),
                None if !keys.is_empty() => None,
                _ => (!has_null).then_some(!expected),
            },
            // A number is neither above nor below a string.
            Check::Compare(literal, accepts) => value
                .zip(literal.as_ref())
                .filter(|(value, literal)| {
                    std::mem::discriminant(*value) == std::mem::discriminant(*literal)
                })
                .map(|(value, literal)| {
                    accepts(Json::order_key_of(value).cmp(&Json::order_key_of(literal)))
                }),
        })
    }
}

fn bind_comparison(comparison: &JsonCmp, session: &mut Session<'_, '_>) -> Res<Check> {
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

fn among(values: &[Value], expected: bool, session: &mut Session<'_, '_>) -> Res<Check> {
    check_list_length(values.len())?;
    let mut keys = Vec::new();
    for value in values {
        keys.extend(literal(value, session)?.as_ref().map(Json::order_key_of));
    }
    let has_null = keys.len() < values.len();
    super::sort_keys(&mut keys);
    Ok(Check::Among {
        keys,
        has_null,
        expected,
    })
}

fn literal(value: &Value, session: &mut Session<'_, '_>) -> Res<Option<Document>> {
    Ok(Some(match value {
        Value::Null => return Ok(None),
        Value::Text(text) => Document::String(text.0.clone()),
        Value::Json(json) => parse(json, session)?,
        // Through their text, so that 19.99 is the number that a document means by it.
        Value::Boolean(_) | Value::Decimal(_) | Value::Float32(_) | Value::Float64(_) => {
            parse(&Json::from_stored(value.to_string()), session)?
        }
        _ if value.as_integer().is_some() => parse(&Json::from_stored(value.to_string()), session)?,
        _ => refuse!("JSON has no {} to compare with", excerpt(value.type_name())),
    }))
}

fn parse(json: &Json, session: &mut Session<'_, '_>) -> Res<Document> {
    session.spend(2000 + JsonTest::PARSING_COST * json.as_str().len())?;
    json.to_value()
        .map_err(|error| invalid(format_args!("a value in a JSON filter is {error}")))
}

fn parse_path(path: &str) -> Res<Vec<Step>> {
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

fn contains(document: &Document, pattern: &Document, session: &mut Session<'_, '_>) -> Res<bool> {
    session.spend(500 + 4 * pattern.as_str().map_or(0, str::len))?;
    match (document, pattern) {
        (Document::Object(members), Document::Object(wanted)) => {
            for (name, pattern) in wanted {
                let Some(member) = members.get(name) else {
                    return Ok(false);
                };
                if !contains(member, pattern, session)? {
                    return Ok(false);
                }
            }
            Ok(true)
        }
        (Document::Array(items), Document::Array(wanted)) => {
            'wanted: for pattern in wanted {
                for item in items {
                    if contains(item, pattern, session)? {
                        continue 'wanted;
                    }
                }
                return Ok(false);
            }
            Ok(true)
        }
        (Document::Number(_), Document::Number(_)) => {
            Ok(Json::order_key_of(document) == Json::order_key_of(pattern))
        }
        _ => Ok(document == pattern),
    }
}
