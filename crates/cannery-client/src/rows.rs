//! Reads a table endpoint's answer in the caller's own terms, where the database's schema may differ.

use candid::CandidType;
use candid::types::TypeInner;
use cannery_types::{DbmsError, DbmsResult, QueryError, TableSchema, Value};

use crate::{CallError, CallResult};

/// Candid sends only a hash of each field's name, so that is how the database names one that it has never had.
pub(crate) fn name_unknown_field<Request: CandidType, T>(answer: DbmsResult<T>) -> DbmsResult<T> {
    answer.map_err(|error| with_field_named(error, Request::ty))
}

fn with_field_named(error: DbmsError, request: fn() -> candid::types::Type) -> DbmsError {
    let DbmsError::Query(QueryError::UnknownColumn(name)) = &error else {
        return error;
    };
    let request = request();
    let TypeInner::Record(fields) = request.as_ref() else {
        return error;
    };
    match fields
        .iter()
        .find(|field| format!("_{}_", field.id.get_id()) == *name)
    {
        Some(field) => QueryError::UnknownColumn(field.id.to_string()).into(),
        None => error,
    }
}

/// The parts that a request gives of a key of several columns. For a key of one column, nothing.
pub(crate) fn given_keys<T: TableSchema>(requests: &[T::InsertRequest]) -> Vec<Vec<Option<Value>>> {
    if !T::HAS_COMPOSITE_KEY {
        return Vec::new();
    }
    requests.iter().map(T::key_cells).collect()
}

/// The database gives a key's parts in the order of its own columns, so those that were given say which is which.
pub(crate) fn read_key<T: TableSchema>(
    mut parts: Vec<Value>,
    given: Option<&Vec<Option<Value>>>,
) -> CallResult<T::Key> {
    if let Some(given) = given {
        put_in_order(&mut parts, given);
    }
    let mut parts = parts.into_iter();
    let key = T::read_key(&mut parts).filter(|_| parts.len() == 0);
    key.ok_or_else(|| CallError::BadReply("the key is not of the table's type".into()))
}

fn put_in_order(parts: &mut [Value], given: &[Option<Value>]) {
    let is_same = |part: &Value, place: usize| match given.get(place) {
        Some(Some(given)) => {
            given == part
                || given
                    .as_integer()
                    .is_some_and(|given| part.as_integer() == Some(given))
        }
        _ => false,
    };
    for place in 0..parts.len() {
        if is_same(&parts[place], place) {
            continue;
        }
        let misplaced = (0..parts.len())
            .find(|other| is_same(&parts[*other], place) && !is_same(&parts[*other], *other));
        if let Some(misplaced) = misplaced {
            parts.swap(place, misplaced);
        }
    }
}
