//! Cheap checks and hashes of short texts.

/// `str::from_utf8`, which on short ASCII text takes three times the instructions of this.
#[inline]
pub fn as_text(bytes: &[u8]) -> Option<&str> {
    match ascii::AsciiStr::from_ascii(bytes) {
        Ok(text) => Some(text.as_str()),
        Err(_) => str::from_utf8(bytes).ok(),
    }
}

/// FNV-1a.
pub const fn name_hash(name: &str) -> u64 {
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    let mut bytes = name.as_bytes();
    while let [first, rest @ ..] = bytes {
        hash = (hash ^ *first as u64).wrapping_mul(0x100_0000_01b3);
        bytes = rest;
    }
    hash
}

pub const fn same_name(a: &str, b: &str) -> bool {
    a.len() == b.len() && name_hash(a) == name_hash(b)
}
