//! One order for all floats: the two zeros are equal, and NaN is last.

use std::cmp::Ordering;

/// An integer that sorts as the float does.
pub fn float_order_bits(float: f64) -> u64 {
    if float.is_nan() {
        return u64::MAX;
    }
    // Adding zero turns -0.0 into 0.0.
    let bits = (float + 0.0).to_bits();
    if bits >> 63 == 0 {
        bits | 1 << 63
    } else {
        !bits
    }
}

/// Compares two floats in that order.
pub fn compare_floats(a: f64, b: f64) -> Ordering {
    float_order_bits(a).cmp(&float_order_bits(b))
}
