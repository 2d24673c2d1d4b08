//! The endpoints of one table.
//!
//! Only what needs the table's own types is generic, and it is compiled only for a table that has a field with a
//! Candid type of its own: a custom, embedded, list or serde one.

use candid::CandidType;
use cannery_engine::__private::{Records, Res};
use cannery_types::__private::{Strict, UpdateParts, WireInsert};
use cannery_types::{
    AggregateFunction, DeleteBehavior, Filter, PageAt, Query, QueryError, TablePerms, TableSchema,
};
use serde::de::DeserializeOwned;

use super::data::sendable;
use crate::message::{
    Message, QUERY, UPDATE, arguments, left_to_the_query, serve, with_argument_bytes,
};
use crate::wire::{self, Arguments, Cells, Fields, Stored, Transaction};

type TypedDecoder<T> = Option<fn(&[u8], &Fields, Stored) -> Res<(T, Transaction)>>;
type TypedReply = fn(Records, bool) -> Res<Vec<u8>>;

pub fn insert_in<T: WireInsert>() {
    insert(
        T::NAME,
        if T::PLAIN {
            None
        } else {
            Some(wire::decode_row::<T>)
        },
    );
}

pub fn upsert_in<T: WireInsert>() {
    upsert(
        T::NAME,
        if T::PLAIN {
            None
        } else {
            Some(wire::decode_row::<T>)
        },
    );
}

pub fn insert_many_in<T: WireInsert>() {
    insert_many(
        T::NAME,
        if T::PLAIN {
            None
        } else {
            Some(wire::decode_rows::<T>)
        },
    );
}

pub fn update_in<T: TableSchema<UpdateRequest: CandidType + DeserializeOwned>>() {
    update(
        T::NAME,
        if T::PLAIN {
            None
        } else {
            Some(wire::decode_patch::<T>)
        },
    );
}

pub fn select_in<T: TableSchema<Record: CandidType>>() {
    select(
        T::NAME,
        false,
        if T::PLAIN_RECORD {
            None
        } else {
            Some(typed_reply::<T>)
        },
    );
}

pub fn page_in<T: TableSchema<Record: CandidType>>() {
    select(
        T::NAME,
        true,
        if T::PLAIN_RECORD {
            None
        } else {
            Some(typed_reply::<T>)
        },
    );
}

pub fn aggregate_in<T: TableSchema>() {
    aggregate(T::NAME);
}

pub fn delete_in<T: TableSchema>() {
    delete(T::NAME);
}

fn typed_reply<T: TableSchema<Record: CandidType>>(
    mut records: Records,
    is_page: bool,
) -> Res<Vec<u8>> {
    let page = records.take_page::<T>()?;
    if is_page {
        wire::success(page)
    } else {
        wire::success(page.items)
    }
}

impl Message<'_> {
    fn position_of(&self, table: &str) -> Res<usize> {
        let position = self
            .compiled
            .schema
            .0
            .iter()
            .position(|own| own.name == table);
        position.ok_or_else(|| QueryError::TableNotFound(table.into()).into())
    }

    fn row_arguments<T>(
        &self,
        table: &str,
        needed: TablePerms,
        typed: TypedDecoder<T>,
    ) -> Res<(T, Transaction)>
    where
        (T, Transaction): Arguments,
    {
        self.require_on(table, needed)?;
        let fields = &self.compiled.fields[self.position_of(table)?];
        let stored = if needed.contains(TablePerms::UPDATE) {
            Stored::IsOverwritten
        } else {
            Stored::IsKept
        };
        with_argument_bytes(|bytes| match typed {
            Some(decode) => decode(bytes, fields, stored),
            None => wire::decode(bytes, Some(fields)),
        })
    }
}

#[inline(never)]
fn insert(table: &str, typed: TypedDecoder<wire::Row>) {
    serve(UPDATE, &mut |message| {
        let (row, transaction) = message.row_arguments(table, TablePerms::INSERT, typed)?;
        message
            .statement(transaction, true, |session| session.insert(table, row.0))
            .map(|()| wire::unit())
    });
}

#[inline(never)]
fn upsert(table: &str, typed: TypedDecoder<wire::Row>) {
    serve(UPDATE, &mut |message| {
        let (row, transaction) =
            message.row_arguments(table, TablePerms::INSERT | TablePerms::UPDATE, typed)?;
        message
            .statement(transaction, true, |session| session.upsert(table, row.0))
            .map(|key| wire::values(&key))
    });
}

#[inline(never)]
fn insert_many(table: &str, typed: TypedDecoder<Vec<wire::Row>>) {
    serve(UPDATE, &mut |message| {
        let (rows, transaction) = message.row_arguments(table, TablePerms::INSERT, typed)?;
        let rows: Vec<Cells> = rows.into_iter().map(|row| row.0).collect();
        message.statement(transaction, true, |session| {
            sendable(wire::value_rows(&session.insert_many(table, rows)?))
        })
    });
}

#[inline(never)]
fn update(table: &str, typed: TypedDecoder<wire::Patch>) {
    serve(UPDATE, &mut |message| {
        let (patch, transaction) = message.row_arguments(table, TablePerms::UPDATE, typed)?;
        let (cells, changes, filter): UpdateParts = patch.0;
        message
            .statement(transaction, true, |session| {
                session.update(table, cells, &changes, filter.as_ref())
            })
            .map(wire::count)
    });
}

#[inline(never)]
fn delete(table: &str) {
    serve(UPDATE, &mut |message| {
        message.require_on(table, TablePerms::DELETE)?;
        let (behavior, filter, transaction): (DeleteBehavior, Option<Strict<Filter>>, Transaction) =
            arguments()?;
        message
            .statement(transaction, true, |session| {
                session.delete(table, behavior, filter.as_ref().map(|filter| &filter.0))
            })
            .map(wire::count)
    });
}

#[inline(never)]
fn select(table: &str, is_page: bool, typed_reply: Option<TypedReply>) {
    serve(QUERY, &mut |message| {
        message.require_on(table, TablePerms::READ)?;
        let (query, at, transaction) = match is_page {
            true => arguments().map(
                |(query, at, transaction): (Box<Query>, PageAt, Transaction)| {
                    (query, Some(at), transaction)
                },
            )?,
            false => arguments().map(|(query, transaction): (Box<Query>, Transaction)| {
                (query, None, transaction)
            })?,
        };
        let query = left_to_the_query(query);
        let (position, compiled) = (message.position_of(table)?, message.compiled);
        message.statement(transaction, false, |session| {
            let records = session.select_records(table, &query, at.as_ref())?;
            match typed_reply {
                Some(reply) => reply(records, is_page),
                None => Ok(wire::records(
                    session.tables,
                    &compiled.fields,
                    position,
                    &left_to_the_query(records),
                    is_page,
                )),
            }
        })
    });
}

#[inline(never)]
fn aggregate(table: &str) {
    serve(QUERY, &mut |message| {
        message.require_on(table, TablePerms::READ)?;
        let (query, functions, transaction): (Query, Vec<AggregateFunction>, Transaction) =
            arguments()?;
        message
            .statement(transaction, false, |session| {
                session.aggregate(table, &query, &functions)
            })
            .map(|groups| wire::groups(&groups))
    });
}
