//! A quick first test on one integer column, which lets a scan pass over most rows without looking further at them.

use super::Kind;

/// The integers from `least` to `least + span`, at one place in the rows of one layout.
#[derive(Clone, Copy)]
pub(crate) struct Prefilter {
    version: [u8; 2],
    offset: usize,
    /// As many bits as the column has. Arithmetic wraps within them, which serves signed columns too.
    mask: u64,
    least: u64,
    span: u64,
}

impl Prefilter {
    /// `None` if it would let nothing through, or everything.
    pub(super) fn new(
        version: u16,
        offset: usize,
        kind: Kind,
        (least, most): (i128, i128),
    ) -> Option<Self> {
        let mask = u64::MAX >> (u64::BITS as usize - 8 * kind.width()?);
        let half = i128::from(mask / 2);
        let lowest = if kind.is_signed() { -1 - half } else { 0 };
        let least = least.max(lowest);
        let most = most.min(lowest + i128::from(mask));
        let span = u64::try_from(most.checked_sub(least)?).ok()?;
        if span >= mask {
            return None;
        }
        Some(Self {
            version: version.to_le_bytes(),
            offset,
            mask,
            least: least as u64,
            span,
        })
    }

    /// False for a row that it cannot judge: one of another layout, or one that ends too soon.
    #[inline(always)]
    pub(crate) fn rejects(&self, row: &[u8]) -> bool {
        row.first_chunk() == Some(&self.version)
            && self
                .read(row)
                .is_some_and(|bits| bits.wrapping_sub(self.least) & self.mask > self.span)
    }

    #[inline(always)]
    fn read(&self, row: &[u8]) -> Option<u64> {
        let bytes = row.get(self.offset..)?;
        Some(match self.mask {
            0xffff_ffff => u32::from_le_bytes(*bytes.first_chunk()?).into(),
            u64::MAX => u64::from_le_bytes(*bytes.first_chunk()?),
            0xffff => u16::from_le_bytes(*bytes.first_chunk()?).into(),
            _ => (*bytes.first()?).into(),
        })
    }
}
