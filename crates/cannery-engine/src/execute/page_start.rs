//! Between the place that a cursor names, a sort key, and a key in the index that a page is read from.

use cannery_types::QueryError;

use super::filter::all_hold;
use super::join::{self, Joins};
use super::sort_key;
use super::tuple::Tuple;
use crate::bind::Order;
use crate::error::{Error, Result};
use crate::format::cursor::{MAX_SORT_KEY_BYTES, Place, hash_of};
use crate::format::{KeySet, Row, key};
use crate::plan::{Access, IndexScan, Plan, Source};
use crate::rows::{PRIMARY, RowStore, Table};

const HASHED_BYTE_COST: usize = 4;

/// Where a page starts.
pub(super) struct Start {
    pub(super) sort_key: Vec<u8>,
    /// False if the row that an abridged cursor names has changed, so that only the start of its sort key is known.
    pub(super) is_whole: bool,
}

pub(super) fn lost_place() -> Error {
    let reason = "its row, which is ordered by a very long value, has changed; start again from the first page";
    QueryError::InvalidCursor(reason.into()).into()
}

/// The table whose key starts a row's identity, if the plan can go on from a row of it.
fn first_table<'t>(plan: &Plan<'t>) -> Option<&'t Table> {
    let first = plan.first();
    (first.position == 0 && !first.table.is_derived()).then_some(first.table)
}

pub(super) fn place_of(plan: &Plan<'_>, order: &Order<'_>, sort_key: &[u8]) -> Result<Place> {
    if sort_key.len() <= MAX_SORT_KEY_BYTES {
        return Ok(Place::SortKey(sort_key.to_vec()));
    }
    let (_, mut identity) = sort_key::split(order, sort_key)?;
    let row_key = match first_table(plan) {
        Some(table) if identity.first() != Some(&key::NULL) => {
            table.split_keys(table.key_columns(), &mut identity)?
        }
        _ => &[],
    };
    Ok(Place::Abridged {
        beginning: sort_key[..MAX_SORT_KEY_BYTES].to_vec(),
        hash: hash_of(sort_key),
        row_key: row_key.to_vec(),
    })
}

impl Start {
    /// `None` is an end of the result. An abridged cursor gets its sort key back from its row.
    pub(super) fn find(
        store: &mut RowStore<'_>,
        plan: &Plan<'_>,
        order: &Order<'_>,
        place: &Place,
    ) -> Result<Option<Self>> {
        let (sort_key, is_whole) = match place {
            Place::End => return Ok(None),
            Place::SortKey(sort_key) => (sort_key.to_vec(), true),
            Place::Abridged {
                beginning,
                hash,
                row_key,
            } => match find_sort_key(store, plan, order, row_key, *hash)? {
                Some(sort_key) => (sort_key, true),
                None if order.has_decoded_term => return Err(lost_place()),
                None => (beginning.to_vec(), false),
            },
        };
        Ok(Some(Self { sort_key, is_whole }))
    }
}

fn find_sort_key(
    store: &mut RowStore<'_>,
    plan: &Plan<'_>,
    order: &Order<'_>,
    row_key: &[u8],
    hash: u64,
) -> Result<Option<Vec<u8>>> {
    let mut found = None;
    let mut keep_looking = |store: &mut RowStore<'_>, tuple: &Tuple<'_>| {
        let mut sort_key = Vec::new();
        sort_key::write(store, order, tuple, &mut sort_key)?;
        store.spend(HASHED_BYTE_COST * sort_key.len())?;
        // A page that ran out of time may have stopped past all that a row is joined to.
        let past = key::after(&sort_key);
        found = [sort_key, past]
            .into_iter()
            .find(|candidate| hash_of(candidate) == hash);
        Ok(found.is_none())
    };
    let Some(table) = first_table(plan).filter(|_| !row_key.is_empty()) else {
        join::run(store, plan, None, &mut keep_looking)?;
        return Ok(found);
    };
    let Some(bytes) = table.tree().get(store.pager, row_key)? else {
        return Ok(None);
    };
    let row = Tuple::first(row_key, Row::new(&bytes, &table.layouts)?);
    if keep_looking(store, &row)? {
        Joins::new(plan).extend(store, &row, &mut keep_looking)?;
    }
    Ok(found)
}

/// The sort key of the place that an ordered scan has come to at a row, which need not pass the filter.
///
/// The scan gives the order only among rows that pass the filter's equalities. So another row stands in for one that
/// has their values, unless its own decide where in the index it is.
pub(super) fn sort_key_at(
    store: &mut RowStore<'_>,
    source: &Source<'_>,
    order: &Order<'_>,
    row: &Tuple<'_>,
) -> Result<Option<Vec<u8>>> {
    let scanned_columns = match &source.access {
        Access::Scan(scan) => &source.table.indexes[scan.index].columns[..],
        _ => source.table.key_columns(),
    };
    let mut sort_key = Vec::new();
    sort_key::write(store, order, row, &mut sort_key)?;
    for predicate in &source.filter {
        if let Some((column, set)) = predicate.as_set()
            && let Some(only) = set.as_point()
            && !all_hold(store, std::slice::from_ref(predicate), row)?
        {
            if scanned_columns.contains(&column.column) {
                return Ok(None);
            }
            sort_key = sort_key::with_value(order, &sort_key, column, only)?;
        }
    }
    Ok(Some(sort_key))
}

/// The key, in the scan's index, of the row that has this sort key. Columns that the order leaves out are the same in
/// all rows, or do not matter because the ones before them tell the rows apart.
///
/// `None` if the scan must start at its beginning. A filter on a related table can allow other values than it did when
/// the cursor was made, and the cursor's row then has no place in the scan.
pub(super) fn index_key_at(
    source: &Source<'_>,
    order: &Order<'_>,
    sort_key: &[u8],
) -> Result<Option<Vec<u8>>> {
    let table = source.table;
    let by_key = IndexScan::all_of(PRIMARY);
    let scan = match &source.access {
        Access::Scan(scan) => scan,
        Access::Union(_) | Access::Terms { .. } => &by_key,
        Access::Derived { .. } => return Ok(None),
    };
    // The key of each column's value in that row, where it is known.
    let mut known: Vec<Option<&[u8]>> = vec![None; table.kinds.len()];
    let (terms, mut row_key) = sort_key::split(order, sort_key)?;
    for (term, key) in order.terms.iter().zip(&terms) {
        if let Some(column) = term.value.as_column() {
            known[column.column] = Some(key);
        }
    }
    for column in table.key_columns() {
        known[*column].get_or_insert(key::split(table.kinds[*column], &mut row_key)?);
    }
    let mut sets: Vec<(usize, &KeySet)> = scan
        .bounds
        .iter()
        .map(|(column, set)| (*column, set))
        .collect();
    for (column, set) in source
        .filter
        .iter()
        .filter_map(|predicate| predicate.as_set())
    {
        sets.push((column.column, set));
    }
    for (column, set) in sets {
        if let Some(only) = set.as_point()
            && *known[column].get_or_insert(only) != only
        {
            return Ok(None);
        }
    }

    let index = &table.indexes[scan.index];
    let is_one_value = |(_, set): &(usize, KeySet)| set.as_point().is_some() && !set.has_null();
    let has_own_columns = scan.bounds.len() >= index.own_columns().len();
    if index.is_unique && has_own_columns && scan.bounds.iter().all(is_one_value) {
        return Ok(None);
    }
    let mut index_key = Vec::new();
    for key in index.columns.iter().map_while(|column| known[*column]) {
        index_key.extend_from_slice(key);
    }
    Ok(Some(index_key))
}
