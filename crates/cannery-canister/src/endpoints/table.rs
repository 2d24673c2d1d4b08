//! The endpoints of one table.
//!
//! Only the reply of records is generic, and it is compiled only for a table that has a field with a Candid type of
//! its own: a custom, embedded, list or serde one.

use candid::CandidType;
use cannery_engine::__private::{Records, Result};
use cannery_types::__private::{TableDef, WireInsert};
use cannery_types::{
    AggregateFunction, DeleteBehavior, Filter, Page, PageAt, Query, QueryError, TablePerms,
    TableSchema,
};

use crate::message::{
    Message, QUERY, UPDATE, arguments, left_to_the_query, sendable, serve, with_argument_bytes,
};
use crate::wire::{self, Fields, Stored, Transaction};

type TypedReply = fn(Records, bool) -> Result<Vec<u8>>;

/// Gets a table's endpoints ready, as the canister starts.
pub fn prepare_for<T: WireInsert<Record: CandidType>>(
    schema: &[TableDef],
    table: &TableDef,
) -> Fields {
    if const { !T::PLAIN_RECORD } && has_few_ancestors(schema, table) {
        // A query could not keep these replies' type tables.
        let empty: Page<T::Record> = Page {
            items: Vec::new(),
            next: None,
            previous: None,
        };
        wire::success(empty).ok();
        wire::success(Vec::<T::Record>::new()).ok();
    }
    Fields::new(schema, table, T::own_fields())
}

/// The `candid` crate goes down every chain of foreign keys to build a record's type, and an upgrade must not wait for
/// millions of them.
fn has_few_ancestors(schema: &[TableDef], table: &TableDef) -> bool {
    const MAX_CHAINS: usize = 256;
    let mut chains = vec![vec![table]];
    for _ in 0..MAX_CHAINS {
        let Some(chain) = chains.pop() else {
            return true;
        };
        let last = chain[chain.len() - 1];
        for target in last.columns.iter().flat_map(|column| &column.foreign_key) {
            let is_target = |table: &&TableDef| table.name == target.table;
            if !chain.iter().any(is_target)
                && let Some(parent) = schema.iter().find(is_target)
            {
                chains.push([&chain[..], &[parent]].concat());
            }
        }
    }
    false
}

pub fn insert_in<T: TableSchema>() {
    insert(T::NAME);
}

pub fn upsert_in<T: TableSchema>() {
    upsert(T::NAME);
}

pub fn insert_many_in<T: TableSchema>() {
    insert_many(T::NAME);
}

pub fn update_in<T: TableSchema>() {
    update(T::NAME);
}

pub fn select_in<T: TableSchema<Record: CandidType>>() {
    select(T::NAME, false, typed_reply_of::<T>());
}

pub fn page_in<T: TableSchema<Record: CandidType>>() {
    select(T::NAME, true, typed_reply_of::<T>());
}

pub fn aggregate_in<T: TableSchema>() {
    aggregate(T::NAME);
}

pub fn delete_in<T: TableSchema>() {
    delete(T::NAME);
}

fn typed_reply_of<T: TableSchema<Record: CandidType>>() -> Option<TypedReply> {
    if const { T::PLAIN_RECORD } {
        return None;
    }
    Some(typed_reply::<T>)
}

fn typed_reply<T: TableSchema<Record: CandidType>>(
    mut records: Records,
    is_page: bool,
) -> Result<Vec<u8>> {
    let page = records.take_page::<T>()?;
    if is_page {
        wire::success(page)
    } else {
        wire::success(page.items)
    }
}

impl<'m> Message<'m> {
    fn position_of(&self, table: &str) -> Result<usize> {
        let tables = &self.compiled.schema.0;
        let position = tables.iter().position(|own| own.name == table);
        position.ok_or_else(|| QueryError::TableNotFound(table.into()).into())
    }

    fn fields_for(&self, table: &str, needed: TablePerms) -> Result<&'m Fields> {
        self.require_on(table, needed)?;
        Ok(&self.compiled.fields[self.position_of(table)?])
    }
}

#[inline(never)]
fn insert(table: &str) {
    serve(UPDATE, &mut |message| {
        let fields = message.fields_for(table, TablePerms::INSERT)?;
        let (row, transaction) =
            with_argument_bytes(|bytes| wire::decode_row(bytes, fields, Stored::IsKept))?;
        message.statement(transaction, true, |session| session.insert(table, row))?;
        Ok(wire::unit())
    });
}

#[inline(never)]
fn upsert(table: &str) {
    serve(UPDATE, &mut |message| {
        let fields = message.fields_for(table, TablePerms::INSERT | TablePerms::UPDATE)?;
        let (row, transaction) =
            with_argument_bytes(|bytes| wire::decode_row(bytes, fields, Stored::IsOverwritten))?;
        let key = message.statement(transaction, true, |session| session.upsert(table, row))?;
        Ok(wire::values(&key))
    });
}

#[inline(never)]
fn insert_many(table: &str) {
    serve(UPDATE, &mut |message| {
        let fields = message.fields_for(table, TablePerms::INSERT)?;
        let (rows, transaction) = with_argument_bytes(|bytes| wire::decode_rows(bytes, fields))?;
        message.statement(transaction, true, |session| {
            let keys = session.insert_many(table, rows)?;
            sendable(wire::value_rows(&keys))
        })
    });
}

#[inline(never)]
fn update(table: &str) {
    serve(UPDATE, &mut |message| {
        let fields = message.fields_for(table, TablePerms::UPDATE)?;
        let (patch, transaction) = with_argument_bytes(|bytes| wire::decode_patch(bytes, fields))?;
        let (cells, changes, filter) = patch;
        let count = message.statement(transaction, true, |session| {
            session.update(table, cells, &changes, filter.as_ref())
        })?;
        Ok(wire::count(count))
    });
}

#[inline(never)]
fn delete(table: &str) {
    serve(UPDATE, &mut |message| {
        message.require_on(table, TablePerms::DELETE)?;
        let (behavior, filter, transaction): (DeleteBehavior, Option<Filter>, Transaction) =
            arguments()?;
        let count = message.statement(transaction, true, |session| {
            session.delete(table, behavior, filter.as_ref())
        })?;
        Ok(wire::count(count))
    });
}

#[inline(never)]
fn select(table: &str, is_page: bool, typed_reply: Option<TypedReply>) {
    serve(QUERY, &mut |message| {
        message.require_on(table, TablePerms::READ)?;
        let (query, at, transaction) = if is_page {
            let (query, at, transaction): (Box<Query>, PageAt, Transaction) = arguments()?;
            (query, Some(at), transaction)
        } else {
            let (query, transaction): (Box<Query>, Transaction) = arguments()?;
            (query, None, transaction)
        };
        let query = left_to_the_query(query);
        let position = message.position_of(table)?;
        let fields = &message.compiled.fields;
        message.statement(transaction, false, |session| {
            let records = session.select_records(table, &query, at.as_ref())?;
            if let Some(reply) = typed_reply {
                return reply(records, is_page);
            }
            let records = left_to_the_query(records);
            Ok(wire::records(fields, position, &records, is_page))
        })
    });
}

#[inline(never)]
fn aggregate(table: &str) {
    serve(QUERY, &mut |message| {
        message.require_on(table, TablePerms::READ)?;
        let (query, functions, transaction): (Query, Vec<AggregateFunction>, Transaction) =
            arguments()?;
        let groups = message.statement(transaction, false, |session| {
            session.aggregate(table, &query, &functions)
        })?;
        Ok(wire::groups(&groups))
    });
}
