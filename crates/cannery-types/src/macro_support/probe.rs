//! Finds out whether a type is `Ord` or `Display` without requiring it.
//!
//! `(&Probe::<T>::NEW).compare()` resolves to the `Has...` trait where its bounds hold, and otherwise, after one
//! more borrow, to the fallback.

use std::fmt::{Debug, Display};
use std::marker::PhantomData;

use crate::value::CustomDataType;
use crate::value::custom::{Compare, Describe, decode_custom};

pub struct Probe<T>(PhantomData<T>);

impl<T> Probe<T> {
    pub const NEW: Self = Self(PhantomData);
}

pub trait HasOrder {
    fn compare(&self) -> Option<Compare>;
}

impl<T: CustomDataType + Ord> HasOrder for Probe<T> {
    fn compare(&self) -> Option<Compare> {
        Some(|a, b| decode_custom::<T>(a).cmp(&decode_custom::<T>(b)))
    }
}

pub trait HasDisplay<T> {
    fn describe(&self) -> Option<Describe>;
    fn text(&self, value: &T) -> String;
}

impl<T: CustomDataType + Display> HasDisplay<T> for Probe<T> {
    fn describe(&self) -> Option<Describe> {
        Some(|bytes| decode_custom::<T>(bytes).map(|value| value.to_string()))
    }

    fn text(&self, value: &T) -> String {
        value.to_string()
    }
}

pub trait HasDebug<T> {
    fn describe(&self) -> Option<Describe>;
    fn text(&self, value: &T) -> String;
}

impl<T: CustomDataType + Debug> HasDebug<T> for &Probe<T> {
    fn describe(&self) -> Option<Describe> {
        Some(|bytes| decode_custom::<T>(bytes).map(|value| format!("{value:?}")))
    }

    fn text(&self, value: &T) -> String {
        format!("{value:?}")
    }
}

pub trait NoOrder {
    fn compare(&self) -> Option<Compare> {
        None
    }
}

impl<T> NoOrder for &Probe<T> {}

pub trait NoText<T> {
    fn describe(self) -> Option<Describe>;
}

// By value, so that it is tried after `HasDebug`, which borrows `&Probe<T>` once more.
impl<T> NoText<T> for &mut &Probe<T> {
    fn describe(self) -> Option<Describe> {
        None
    }
}
