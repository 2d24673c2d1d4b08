//! Unicode's full case folding, by which `#[case_insensitive]` text compares.

use caseless::Caseless;

use crate::linked;

/// The same for two texts that differ only in case. It is in stored keys, so the library's version is pinned.
#[inline(always)]
pub fn folded(text: &str) -> String {
    if linked::folding::is_linked() {
        return folded_in_full(text);
    }
    text.into()
}

fn folded_in_full(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    text.chars().default_case_fold().collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn another_version_of_unicode_would_change_stored_keys() {
        assert_eq!(caseless::UNICODE_VERSION, (16, 0, 0));
    }
}
