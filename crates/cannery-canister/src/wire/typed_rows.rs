//! The requests of a table that has a field with a Candid type of its own, which only the `candid` crate can read.

use candid::CandidType;
use cannery_engine::__private::Res;
use cannery_types::__private::WireInsert;
use cannery_types::{TableSchema, UpdateRecord};
use serde::de::DeserializeOwned;

use super::conform::{Cells, Stored, conform};
use super::{Fields, Patch, Row, Transaction, decode_with_candid};

pub fn decode_row<T: WireInsert>(
    bytes: &[u8],
    table: &Fields,
    stored: Stored,
) -> Res<(Row, Transaction)> {
    let (row, transaction): (T::Received, _) = decode_with_candid(bytes)?;
    let mut cells = T::cells(row);
    conform(
        bytes,
        &T::Received::ty(),
        table,
        std::slice::from_mut(&mut cells),
        stored,
    )?;
    Ok((Row(cells), transaction))
}

pub fn decode_rows<T: WireInsert>(
    bytes: &[u8],
    table: &Fields,
    stored: Stored,
) -> Res<(Vec<Row>, Transaction)> {
    let (rows, transaction): (Vec<T::Received>, _) = decode_with_candid(bytes)?;
    let mut rows: Vec<Cells> = rows.into_iter().map(T::cells).collect();
    conform(bytes, &Vec::<T::Received>::ty(), table, &mut rows, stored)?;
    Ok((rows.into_iter().map(Row).collect(), transaction))
}

pub fn decode_patch<T: TableSchema<UpdateRequest: CandidType + DeserializeOwned>>(
    bytes: &[u8],
    table: &Fields,
    stored: Stored,
) -> Res<(Patch, Transaction)> {
    let (patch, transaction): (T::UpdateRequest, _) = decode_with_candid(bytes)?;
    let mut parts = patch.into_parts();
    conform(
        bytes,
        &T::UpdateRequest::ty(),
        table,
        std::slice::from_mut(&mut parts.0),
        stored,
    )?;
    Ok((Patch(parts), transaction))
}
