//! Builds each Candid type, and each message's type table, only once.

use std::any::TypeId;
use std::cell::RefCell;

use candid::CandidType;
use candid::ser::ValueSerializer;
use candid::types::Type;
use candid::utils::ArgumentEncoder;

thread_local! {
    static HEADERS: RefCell<Vec<(TypeId, Vec<u8>)>> = const { RefCell::new(Vec::new()) };
    static TYPES: RefCell<Vec<(TypeId, Type)>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn type_of(rust_type: TypeId, declare: fn() -> Type) -> Type {
    TYPES.with_borrow_mut(|types| {
        if let Some((_, known)) = types.iter().find(|(own, _)| *own == rust_type) {
            return known.clone();
        }
        types.push_mut((rust_type, declare())).1.clone()
    })
}

/// What follows the header in a message of these arguments, which are a tuple.
pub(crate) fn values_of(arguments: &impl CandidType) -> candid::Result<ValueSerializer> {
    let mut values = ValueSerializer::new();
    arguments.idl_serialize(&mut values)?;
    Ok(values)
}

/// The same bytes as `candid::encode_args`.
pub fn encode<A: ArgumentEncoder + CandidType + 'static>(arguments: A) -> candid::Result<Vec<u8>> {
    let values = values_of(&arguments)?;
    let values = values.get_result();
    if let Some(message) = after_known_header(TypeId::of::<A>(), values) {
        return Ok(message);
    }
    let message = candid::encode_args(arguments)?;
    if let Some(header) = message.strip_suffix(values) {
        remember(TypeId::of::<A>(), header);
    }
    Ok(message)
}

fn after_known_header(types: TypeId, values: &[u8]) -> Option<Vec<u8>> {
    HEADERS.with_borrow(|headers| {
        let (_, header) = headers.iter().find(|(own, _)| *own == types)?;
        Some([header, values].concat())
    })
}

fn remember(types: TypeId, header: &[u8]) {
    HEADERS.with_borrow_mut(|headers| headers.push((types, header.to_vec())));
}
