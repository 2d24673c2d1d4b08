//! Equality on a JSON column, where an equal value may be stored under another key than the literal's own.
//!
//! A list of decimals keeps each item's scale, a serde type gains members, and a few rows keep the rounded keys of
//! format 1. Such a row has to be compared in full.

use std::rc::Rc;

use cannery_types::{ColumnDef, DataTypeSnapshot, Value};

use super::json::JsonTest;
use crate::error::Result;
use crate::format::Cell;
use crate::format::respelling::{respelled, respelling_cost};
use crate::format::rounding::rounded_key;
use crate::rows::{Work, holds_decimals};

/// Whether the operand equals any of some documents.
pub(crate) struct JsonEquality {
    /// Each with its test.
    pub(crate) documents: Vec<(Value, Rc<JsonTest>)>,
    /// Whether a NULL was listed beside them.
    pub(crate) has_null: bool,
    pub(crate) holds_decimals: bool,
    /// Whether an equal value could have any key at all.
    pub(crate) may_lack_members: bool,
}

impl JsonEquality {
    /// `None` if the literals' own keys decide it.
    #[inline]
    pub(super) fn bind(
        work: &mut Work<'_>,
        column: &ColumnDef,
        literals: &[Value],
    ) -> Result<Option<Rc<Self>>> {
        if !matches!(column.data_type, DataTypeSnapshot::Json) {
            return Ok(None);
        }
        Self::bind_documents(work, column, literals)
    }

    fn bind_documents(
        work: &mut Work<'_>,
        column: &ColumnDef,
        literals: &[Value],
    ) -> Result<Option<Rc<Self>>> {
        let is_document = |literal: &Value| literal.as_json().is_some() || literal.is_null();
        if literals.is_empty() || !literals.iter().all(is_document) {
            return Ok(None);
        }
        let mut has_other_keys = holds_decimals(column) || column.may_lack_members;
        let mut respellings = Vec::new();
        for literal in literals {
            work.spend(Cell::of(literal).key_cost())?;
            has_other_keys |= rounded_key(literal).is_some();
            if column.respell.is_some() && column.list_item().is_none() {
                work.spend(respelling_cost(literal))?;
                respellings.extend(respelled(column, literal).filter(|other| other != literal));
            }
        }
        if !has_other_keys && respellings.is_empty() {
            return Ok(None);
        }

        let mut documents = Vec::new();
        for literal in literals.iter().chain(&respellings) {
            if let Some(json) = literal.as_json() {
                documents.push((
                    literal.clone(),
                    Rc::new(JsonTest::bind_equal(work, column, json)?),
                ));
            }
        }
        Ok(Some(Rc::new(Self {
            documents,
            has_null: literals.iter().any(Value::is_null),
            holds_decimals: holds_decimals(column),
            may_lack_members: column.may_lack_members,
        })))
    }
}
