//! Keeps the code of a feature out of a canister whose schema does not use it.
//!
//! Describing a column that has a feature calls its `link`, and the feature's code runs only if `is_linked`. Where
//! nothing calls the first, link-time optimization knows the second to be false, and drops that code. Any other program
//! has every feature, since it may open a database whose schema it was not built with.

macro_rules! features {
    ($($name:ident),*) => {$(
        pub mod $name {
            thread_local!(static IS_USED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

            #[inline]
            pub fn link() {
                // In a canister, a write to a static costs a further region of memory.
                if !IS_USED.get() {
                    IS_USED.set(true);
                }
            }

            #[inline(always)]
            pub fn is_linked() -> bool {
                !cfg!(all(target_family = "wasm", target_os = "unknown")) || IS_USED.get()
            }
        }
    )*};
}

features!(
    wide_integers,
    accounts,
    folding,
    words,
    terms,
    checks,
    composite_keys,
    delete_actions,
    optional_parts
);

/// A migration's hook may be given values of types that the schema no longer has.
#[inline]
pub fn for_old_values() {
    wide_integers::link();
    accounts::link();
}
