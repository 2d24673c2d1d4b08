//! Filters that look inside JSON documents. `execute/json.rs` evaluates them.

use cannery_types::__private::{Document, Part, Rounding};
use cannery_types::{ColumnDef, DataTypeSnapshot, Json, JsonCmp, JsonFilter, Value};

use super::expression::Comparison;
use super::filter::check_list_length;
use crate::error::{Result, excerpt, refuse};
use crate::format::terms::{key_of_item, respelled_item_type};
use crate::format::{Kind, parsing_cost, sort_keys};
use crate::rows::Work;

pub(crate) struct JsonTest {
    pub(crate) path: Vec<PathStep>,
    pub(crate) check: JsonCheck,
}

pub(crate) enum PathStep {
    Member(String),
    Item(usize),
}

pub(crate) enum JsonCheck {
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
        is_negated: bool,
    },
    /// With no document, it is a comparison with NULL.
    Compare(Comparison, Option<Document>),
}

impl JsonTest {
    /// Equality of the whole column, with no help from its key.
    pub(super) fn bind_equal(
        work: &mut Work<'_>,
        column: &ColumnDef,
        literal: &Json,
    ) -> Result<Self> {
        let document = parse(work, literal)?;
        let check = match items_check(column, document.root(), true) {
            Some(by_items) => by_items,
            None => JsonCheck::Equal {
                key: order_key_of(document.root()),
                respell: column.respell.filter(|_| column.may_lack_members),
                document,
            },
        };
        Ok(Self {
            path: Vec::new(),
            check,
        })
    }

    pub(super) fn bind(
        work: &mut Work<'_>,
        column: &ColumnDef,
        filter: &JsonFilter,
    ) -> Result<Self> {
        match filter {
            JsonFilter::Contains(pattern) => {
                let pattern = parse(work, pattern)?;
                let by_items = items_check(column, pattern.root(), false);
                Ok(Self {
                    path: Vec::new(),
                    check: by_items.unwrap_or(JsonCheck::Contains(pattern)),
                })
            }
            JsonFilter::HasKey(path) => Ok(Self {
                path: parse_path(path)?,
                check: JsonCheck::Exists,
            }),
            JsonFilter::Extract(path, comparison) => Ok(Self {
                path: parse_path(path)?,
                check: bind_comparison(work, comparison)?,
            }),
            _ => refuse!("this engine does not know that kind of JSON filter"),
        }
    }
}

fn bind_comparison(work: &mut Work<'_>, comparison: &JsonCmp) -> Result<JsonCheck> {
    let (comparison, value) = match comparison {
        JsonCmp::IsNull | JsonCmp::Eq(Value::Null) => return Ok(JsonCheck::IsNull(true)),
        JsonCmp::NotNull | JsonCmp::Ne(Value::Null) => return Ok(JsonCheck::IsNull(false)),
        JsonCmp::Eq(value) => return among(work, std::slice::from_ref(value), false),
        JsonCmp::Ne(value) => return among(work, std::slice::from_ref(value), true),
        JsonCmp::In(values) => return among(work, values, false),
        JsonCmp::Gt(value) => (Comparison::Above, value),
        JsonCmp::Ge(value) => (Comparison::AtLeast, value),
        JsonCmp::Lt(value) => (Comparison::Below, value),
        JsonCmp::Le(value) => (Comparison::AtMost, value),
        _ => refuse!("this engine does not know that kind of JSON comparison"),
    };
    Ok(JsonCheck::Compare(comparison, document_of(work, value)?))
}

fn among(work: &mut Work<'_>, values: &[Value], is_negated: bool) -> Result<JsonCheck> {
    check_list_length(values.len())?;
    let mut keys = Vec::new();
    for value in values {
        if let Some(document) = document_of(work, value)? {
            keys.push(order_key_of(document.root()));
        }
    }
    let has_null = keys.len() < values.len();
    sort_keys(&mut keys);
    Ok(JsonCheck::Among {
        keys,
        has_null,
        is_negated,
    })
}

/// `None` for NULL.
fn document_of(work: &mut Work<'_>, value: &Value) -> Result<Option<Document>> {
    // Numbers go through their text, so that 19.99 is the number that a document means by it.
    let as_printed = || Json::from_stored(value.to_string());
    let json = match value {
        Value::Null => return Ok(None),
        Value::Json(json) => json,
        Value::Text(text) => &serde_json::Value::from(text.as_str()).into(),
        Value::Boolean(_) | Value::Decimal(_) | Value::Float32(_) | Value::Float64(_) => {
            &as_printed()
        }
        _ if Kind::of_value(value).is_some_and(Kind::is_exact_number) => &as_printed(),
        _ => refuse!("JSON has no {} to compare with", excerpt(value.type_name())),
    };
    parse(work, json).map(Some)
}

pub(super) fn parse(work: &mut Work<'_>, json: &Json) -> Result<Document> {
    let cost = parsing_cost(json.as_str().len());
    work.spend(cost)?;
    if let Err(error) = json.to_value() {
        refuse!("a value in a JSON filter is {error}");
    }
    work.spend(cost)?;
    let Some(document) = Document::parse(json.as_str()) else {
        refuse!("a value in a JSON filter is not JSON");
    };
    Ok(document)
}

pub(crate) fn order_key_of(part: Part<'_>) -> Vec<u8> {
    part.order_key(Rounding::Exact)
}

/// `None` unless the column is a list whose items have several spellings, and the pattern a list.
fn items_check(column: &ColumnDef, pattern: Part<'_>, is_whole: bool) -> Option<JsonCheck> {
    let data_type = respelled_item_type(column)?;
    let keys = item_keys(pattern, &data_type)?;
    Some(JsonCheck::Items {
        data_type,
        keys,
        is_whole,
    })
}

/// An item that is no value of the type has no key.
pub(crate) fn item_keys(
    list: Part<'_>,
    data_type: &DataTypeSnapshot,
) -> Option<Vec<Option<Vec<u8>>>> {
    Some(
        list.items()?
            .map(|item| key_of_item(item, data_type))
            .collect(),
    )
}

fn parse_path(path: &str) -> Result<Vec<PathStep>> {
    let mut steps = Vec::new();
    for (position, part) in path.split('.').enumerate() {
        if parse_part(part, position == 0, &mut steps).is_none() {
            refuse!(
                "'{}' is not a JSON path such as users[0].name",
                excerpt(path)
            );
        }
    }
    Ok(steps)
}

/// A name and any number of `[index]`. Only a path's first part may do without the name.
fn parse_part(part: &str, is_first: bool, steps: &mut Vec<PathStep>) -> Option<()> {
    let (name, mut items) = part.split_at(part.find('[').unwrap_or(part.len()));
    if part.is_empty() || name.contains(']') || name.is_empty() && !is_first {
        return None;
    }
    if !name.is_empty() {
        steps.push(PathStep::Member(name.into()));
    }
    while !items.is_empty() {
        let (digits, rest) = items.strip_prefix('[')?.split_once(']')?;
        if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
            return None;
        }
        steps.push(PathStep::Item(digits.parse().unwrap_or(usize::MAX)));
        items = rest;
    }
    Some(())
}
