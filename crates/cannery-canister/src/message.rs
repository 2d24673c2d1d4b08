//! What every endpoint does: find out who is calling, run, and reply with a result instead of trapping.

use std::cell::{Cell, OnceCell};

use candid::Principal;
use cannery_engine::__private::{Budget, Call, Engine, Error, Permissions, Result, Session};
use cannery_types::__private::Schema;
use cannery_types::__private::wire::{Arguments, Header, encode_error, stamp};
use cannery_types::{
    DbmsError, IdentityPerms, Limit, QueryError, TablePerms, TransactionId, table_fingerprint,
};

use crate::wire::{self, Fields, MAX_REPLY_BYTES};
use crate::{DBMS_CONTEXT, allocator};

const MAX_ARGUMENT_BYTES: usize = 4 << 20;
const USUAL_ARGUMENT_BYTES: usize = 1024;

// Short of the IC's 5 and 40 billion, to leave time for writing back, replying and cleaning up.
const QUERY_INSTRUCTIONS: i64 = 4_300_000_000;
const UPDATE_INSTRUCTIONS: i64 = 34_000_000_000;
// Short of the 1 and 2 GiB of stable memory that the IC lets them touch.
const QUERY_PAGES: u64 = 230_000;
const UPDATE_PAGES: u64 = 460_000;
const WORKING_HEAP_BYTES: usize = 512 << 20;
/// What a reply's limit leaves for its type table.
const TYPE_TABLE_BYTES: usize = 32 << 10;

pub(crate) const QUERY: Budget = Budget {
    instructions_left: Some(query_instructions_left),
    work: i64::MAX,
    heap_bytes: WORKING_HEAP_BYTES,
    reply_bytes: MAX_REPLY_BYTES - TYPE_TABLE_BYTES,
    pages: QUERY_PAGES,
};

pub(crate) const UPDATE: Budget = Budget {
    instructions_left: Some(update_instructions_left),
    pages: UPDATE_PAGES,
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
    let Some(compiled) = COMPILED.with(|compiled| compiled.get().copied()) else {
        return Err(QueryError::Internal("the canister is not initialized".into()).into());
    };
    DBMS_CONTEXT.with(|context| {
        let engine = &mut *context.engine()?;
        let caller = caller();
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
    let result = match handle(budget, body) {
        Ok(reply) if reply.len() > MAX_REPLY_BYTES => Err(reply_too_long()),
        result => result,
    };
    let reply = result.unwrap_or_else(|error| encode_error(&error.into()));
    reply_or_reject(Ok(reply));
}

/// A write checks its reply before it commits, since an error must mean that nothing changed.
pub(crate) fn sendable(reply: Vec<u8>) -> Result<Vec<u8>> {
    /// For what may be added to a reply as it is sent.
    const SPARE_BYTES: usize = 64;
    if reply.len() + SPARE_BYTES > MAX_REPLY_BYTES {
        return Err(reply_too_long());
    }
    Ok(reply)
}

fn reply_too_long() -> Error {
    let advice = "read it in pages, set a limit or select fewer columns";
    DbmsError::over_limit(Limit::ReplySize, advice).into()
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
        let reason = format!("the arguments may have at most {MAX_ARGUMENT_BYTES} bytes");
        return Err(QueryError::SerializationError(reason).into());
    }
    let mut buffer = if size > USUAL_ARGUMENT_BYTES {
        Vec::new()
    } else {
        inbox().buffer.take()
    };
    buffer.resize(size.max(USUAL_ARGUMENT_BYTES), 0);
    ic0::msg_arg_data_copy(&mut buffer[..size], 0);
    let is_marked = stamp::is_marked(&buffer[..size]);
    inbox().wants_stamp.set(Some(is_marked));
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
    pub(crate) fn permissions(&self) -> Permissions<'_> {
        Permissions(Some(&self.perms))
    }

    /// Comes before decoding, so that a stranger's argument costs nothing. The engine asks again, for every table.
    pub(crate) fn require_on(&self, table: &str, needed: TablePerms) -> Result<()> {
        self.permissions()
            .require_on(table_fingerprint(table), needed)
    }

    pub(crate) fn parts(&mut self, transaction: Option<TransactionId>) -> (&mut Engine, Call<'_>) {
        let call = Call {
            schema: &self.compiled.schema,
            transaction,
            caller: self.caller.as_slice(),
            perms: Some(&self.perms),
            budget: self.budget,
        };
        (self.engine, call)
    }

    #[inline]
    pub(crate) fn statement<T>(
        &mut self,
        transaction: Option<TransactionId>,
        is_write: bool,
        body: impl FnOnce(&mut Session<'_>) -> Result<T>,
    ) -> Result<T> {
        let (engine, call) = self.parts(transaction);
        engine.statement(&call, is_write, body)
    }
}
