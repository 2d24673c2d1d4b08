//! What every endpoint does: find out who is calling, run, and reply with a result instead of trapping.

use std::cell::{Cell, OnceCell};

use candid::Principal;
use cannery_engine::__private::{Budget, Call, Engine, Result, Session};
use cannery_types::__private::Schema;
use cannery_types::__private::wire::{Arguments, Header, encode_error, stamp};
use cannery_types::{
    DbmsError, IdentityPerms, Limit, QueryError, RequiredPerm, TablePerms, TransactionId,
    table_fingerprint,
};

pub(crate) use crate::wire::MAX_REPLY_BYTES;
use crate::wire::{self, Fields};
use crate::{DBMS_CONTEXT, allocator};

const MAX_ARGUMENT_BYTES: usize = 4 << 20;
const USUAL_ARGUMENT_BYTES: usize = 1024;

// Short of the IC's 5 and 40 billion, to leave time for writing back, replying and cleaning up.
const QUERY_INSTRUCTIONS: i64 = 4_300_000_000;
const UPDATE_INSTRUCTIONS: i64 = 34_000_000_000;

/// For a query, which may touch 1 GiB of stable memory. The reply's limit leaves room for its type table.
pub(crate) const QUERY: Budget = Budget {
    instructions_left: Some(query_instructions_left),
    work: i64::MAX,
    heap_bytes: 512 << 20,
    reply_bytes: MAX_REPLY_BYTES - (32 << 10),
    pages: 230_000,
};

/// For an update, which may touch 2 GiB.
pub(crate) const UPDATE: Budget = Budget {
    instructions_left: Some(update_instructions_left),
    pages: 460_000,
    ..QUERY
};

pub(crate) fn query_instructions_left() -> i64 {
    QUERY_INSTRUCTIONS - ic0::performance_counter(0) as i64
}

pub(crate) fn update_instructions_left() -> i64 {
    UPDATE_INSTRUCTIONS - ic0::performance_counter(0) as i64
}

/// The compiled schema, and how each of its tables looks in Candid.
pub(crate) struct Compiled {
    pub(crate) schema: Schema,
    pub(crate) fields: Vec<Fields>,
    pub(crate) batch_types: Header,
}

#[derive(Default)]
struct Inbox {
    /// Kept between messages, since zeroing a new one costs an instruction a byte.
    buffer: Cell<Vec<u8>>,
    /// Whether this message's caller asked for a stamp, once its arguments have been copied.
    wants_stamp: Cell<Option<bool>>,
}

// These only point to the heap. A write to a static would cost a further region of memory in each message.
thread_local! {
    pub(crate) static COMPILED: OnceCell<&'static Compiled> = const { OnceCell::new() };
    static INBOX: &'static Inbox = Box::leak(Box::default());
}

fn inbox() -> &'static Inbox {
    INBOX.with(|inbox| *inbox)
}

pub(crate) struct Message<'m> {
    pub(crate) engine: &'m mut Engine,
    pub(crate) compiled: &'m Compiled,
    pub(crate) caller: Principal,
    pub(crate) perms: IdentityPerms,
    pub(crate) budget: Budget,
}

pub(crate) type Body<'a> = &'a mut dyn FnMut(&mut Message<'_>) -> Result<Vec<u8>>;

pub(crate) fn caller() -> Principal {
    let mut bytes = [0; Principal::MAX_LENGTH_IN_BYTES];
    let bytes = &mut bytes[..ic0::msg_caller_size().min(Principal::MAX_LENGTH_IN_BYTES)];
    ic0::msg_caller_copy(bytes, 0);
    Principal::from_slice(bytes)
}

pub(crate) fn handle(budget: Budget, body: Body<'_>) -> Result<Vec<u8>> {
    inbox().wants_stamp.set(None);
    let compiled = COMPILED
        .with(|compiled| compiled.get().copied())
        .ok_or_else(|| QueryError::Internal("the canister is not initialized".into()))?;
    DBMS_CONTEXT.with(|context| {
        let (engine, caller) = (&mut *context.engine()?, caller());
        engine.release_cache();
        let perms = engine.identity(caller.as_slice())?;
        body(&mut Message {
            engine,
            compiled,
            caller,
            perms,
            budget,
        })
    })
}

/// For an endpoint whose reply is a `Result`.
pub(crate) fn serve(budget: Budget, body: Body<'_>) {
    allocator::open_reserve(true);
    serve_without_reserve(budget, body);
    allocator::open_reserve(false);
}

/// For an endpoint that may leave much on the heap, as a migration leaves its tables' descriptions.
pub(crate) fn serve_without_reserve(budget: Budget, body: Body<'_>) {
    let too_long = || {
        DbmsError::over_limit(
            Limit::ReplySize,
            "read it in pages, set a limit or select fewer columns",
        )
        .into()
    };
    let result = handle(budget, body).and_then(|reply| {
        if reply.len() > MAX_REPLY_BYTES {
            Err(too_long())
        } else {
            Ok(reply)
        }
    });
    let reply = result.unwrap_or_else(|error| encode_error(&error.into()));
    reply_or_reject(Ok(reply));
}

/// For an endpoint whose reply has no room for an error.
pub(crate) fn reply_or_reject(result: Result<Vec<u8>>) {
    match result {
        Ok(mut reply) => {
            if wants_stamp() {
                wire::add_stamp(&mut reply, ic0::canister_version());
            }
            ic0::msg_reply_data_append(&reply);
            ic0::msg_reply();
        }
        Err(error) => ic0::msg_reject(DbmsError::from(error).to_string().as_bytes()),
    }
}

fn wants_stamp() -> bool {
    if let Some(known) = inbox().wants_stamp.get() {
        return known;
    }
    let mut start = [0; stamp::MARK_BYTES];
    if ic0::msg_arg_data_size() < start.len() {
        return false;
    }
    ic0::msg_arg_data_copy(&mut start, 0);
    stamp::is_marked(&start)
}

/// A query's heap is thrown away with it, so freeing a value there would only cost instructions.
pub(crate) fn left_to_the_query<T>(value: T) -> std::mem::ManuallyDrop<T> {
    std::mem::ManuallyDrop::new(value)
}

/// Lends the message's arguments to `read`.
#[inline]
pub(crate) fn with_argument_bytes<T>(read: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let (buffer, size) = copy_arguments()?;
    let result = read(&buffer[..size]);
    if buffer.len() == USUAL_ARGUMENT_BYTES {
        inbox().buffer.set(buffer);
    }
    result
}

fn copy_arguments() -> Result<(Vec<u8>, usize)> {
    let size = ic0::msg_arg_data_size();
    if size > MAX_ARGUMENT_BYTES {
        return Err(QueryError::SerializationError(format!(
            "the arguments may have at most {MAX_ARGUMENT_BYTES} bytes"
        ))
        .into());
    }
    let mut buffer = if size > USUAL_ARGUMENT_BYTES {
        Vec::new()
    } else {
        inbox().buffer.take()
    };
    buffer.resize(size.max(USUAL_ARGUMENT_BYTES), 0);
    ic0::msg_arg_data_copy(&mut buffer[..size], 0);
    inbox()
        .wants_stamp
        .set(Some(stamp::is_marked(&buffer[..size])));
    Ok((buffer, size))
}

/// A query cannot keep what it allocates, so its buffer is made beforehand.
pub(crate) fn prepare_for_queries() {
    inbox().buffer.set(vec![0; USUAL_ARGUMENT_BYTES]);
}

pub(crate) fn arguments<A: Arguments>() -> Result<A> {
    with_argument_bytes(wire::decode)
}

impl Message<'_> {
    pub(crate) fn require(&self, is_held: bool, required: RequiredPerm) -> Result<()> {
        if is_held {
            Ok(())
        } else {
            Err(DbmsError::AccessDenied {
                table: None,
                required,
            }
            .into())
        }
    }

    /// Refuses a caller who has no permission at all.
    pub(crate) fn require_any(&self) -> Result<()> {
        self.require(
            !self.perms.is_empty(),
            RequiredPerm::Table(TablePerms::READ),
        )
    }

    /// Comes before decoding, so that a stranger's argument costs nothing. The engine asks again, for every table.
    pub(crate) fn require_on(&self, table: &str, needed: TablePerms) -> Result<()> {
        let table = table_fingerprint(table);
        if self.perms.on_table(table).contains(needed) {
            return Ok(());
        }
        Err(DbmsError::AccessDenied {
            table: Some(table),
            required: RequiredPerm::Table(needed),
        }
        .into())
    }

    pub(crate) fn parts(&mut self, transaction: Option<TransactionId>) -> (&mut Engine, Call<'_>) {
        let (schema, caller) = (&self.compiled.schema, self.caller.as_slice());
        (
            self.engine,
            Call {
                schema,
                transaction,
                caller,
                perms: Some(&self.perms),
                budget: self.budget,
            },
        )
    }

    #[inline]
    pub(crate) fn statement<T>(
        &mut self,
        transaction: Option<TransactionId>,
        is_write: bool,
        body: impl FnOnce(&mut Session<'_, '_>) -> Result<T>,
    ) -> Result<T> {
        let (engine, call) = self.parts(transaction);
        engine.statement(&call, is_write, body)
    }
}
