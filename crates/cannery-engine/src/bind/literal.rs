//! A filter's value, checked against the column that it is compared with.

use cannery_types::{ColumnDef, Decimal, Value};

use crate::error::{Result, refuse};
use crate::format::{Cell, Kind, key};
use crate::rows::{Work, check_value};

const LITERAL_COST: usize = 500;
const LITERAL_BYTE_COST: usize = 10;
const USUAL_KEY_BYTES: usize = 16;
const FINEST_SCALE: u32 = 28;

/// A value other than NULL, as a key of that column.
#[derive(Clone)]
pub(crate) struct Literal {
    pub(crate) key: Vec<u8>,
    /// False for a number that lies between two of the column's. The key is then that of the one below.
    pub(crate) is_exact: bool,
    /// The column's.
    pub(crate) kind: Kind,
}

impl Literal {
    pub(super) fn bind(work: &mut Work<'_>, column: &ColumnDef, value: &Value) -> Result<Self> {
        let kind = Kind::of_column(column);
        let cell = Cell::of(value);
        if let (Kind::Decimal, Cell::Float(float)) = (kind, cell)
            && let Some(key) = decimal_below(float)
        {
            return Ok(Self {
                key,
                is_exact: false,
                kind,
            });
        }
        let is_same_family = Kind::of_value(value).is_some_and(|own| own.is_number_like(kind));
        if !is_same_family {
            check_value(work, column, value)?;
        }
        if !column.renamed_variants.is_empty() {
            check_variant_is_current(column, value)?;
        }
        Self::of(work, cell, kind)
    }

    /// For a value that is known to be comparable with a column of `kind`.
    #[inline]
    pub(crate) fn of(work: &mut Work<'_>, cell: Cell<'_>, kind: Kind) -> Result<Self> {
        let (cell, is_exact) = cell.as_kind(kind);
        let mut key = Vec::with_capacity(USUAL_KEY_BYTES);
        work.write_key(cell, &mut key)?;
        work.spend(LITERAL_COST + LITERAL_BYTE_COST * key.len())?;
        Ok(Self {
            key,
            is_exact,
            kind,
        })
    }
}

/// For a float that is too large or too small to be a decimal: the key of the nearest one below it, or one below all.
fn decimal_below(float: f64) -> Option<Vec<u8>> {
    let mut below = Decimal::from(float).0;
    if below == rust_decimal::Decimal::MIN {
        return Some(vec![key::NULL]);
    }
    if below.is_zero() && float.abs() > 0.0 {
        below = rust_decimal::Decimal::new(-i64::from(float < 0.0), FINEST_SCALE);
    } else if below != rust_decimal::Decimal::MAX {
        return None;
    }
    Some(key::of(&Decimal(below).into()))
}

/// A caller from before a variant was renamed would otherwise be told that no row has it.
fn check_variant_is_current(column: &ColumnDef, value: &Value) -> Result<()> {
    let Some(name) = value.as_text().map(|text| text.as_str()) else {
        return Ok(());
    };
    for (variant, former) in &column.renamed_variants {
        if former.iter().any(|former| former == name) && !column.variants().contains(&name) {
            refuse!(
                "the variant '{name}' of column '{}' is now '{variant}'",
                column.name
            );
        }
    }
    Ok(())
}
