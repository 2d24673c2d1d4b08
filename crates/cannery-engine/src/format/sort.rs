//! The one sort in the engine, so that one is compiled.

use std::cmp::Ordering;

use cannery_storage::compare_keys;

/// A merge sort, because a user's `Ord` may contradict itself, on which the standard library's sort panics.
pub(crate) fn sorted_positions(
    count: usize,
    compare: &dyn Fn(usize, usize) -> Ordering,
) -> Vec<usize> {
    let mut from: Vec<usize> = (0..count).collect();
    if from.is_sorted_by(|a, b| compare(*a, *b).is_le()) {
        return from;
    }
    let mut to = Vec::with_capacity(count);
    let mut width = 1;
    while width < count {
        for pair in from.chunks(2 * width) {
            let (mut left, mut right) = pair.split_at(width.min(pair.len()));
            while let ([a, left_rest @ ..], [b, right_rest @ ..]) = (left, right) {
                if compare(*a, *b).is_le() {
                    to.push(*a);
                    left = left_rest;
                } else {
                    to.push(*b);
                    right = right_rest;
                }
            }
            to.extend(left.iter().chain(right));
        }
        std::mem::swap(&mut from, &mut to);
        to.clear();
        width *= 2;
    }
    from
}

/// Takes the items at these positions out, in that order.
pub(crate) fn take_in_order<T: Default>(items: &mut [T], positions: &[usize]) -> Vec<T> {
    let take = |position: &usize| std::mem::take(&mut items[*position]);
    positions.iter().map(take).collect()
}

/// Sorts, and drops repeats.
pub(crate) fn sort_keys(keys: &mut Vec<Vec<u8>>) {
    if keys.is_sorted_by(|a, b| compare_keys(a, b).is_lt()) {
        return;
    }
    let positions = sorted_positions(keys.len(), &|a, b| compare_keys(&keys[a], &keys[b]));
    *keys = take_in_order(keys, &positions);
    keys.dedup();
}
