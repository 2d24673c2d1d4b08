//! How much one caller's idempotency keys and answers take.

use cannery_storage::Pager;

use super::{USAGE, has_expired, start_of_name};
use crate::error::Result;
use crate::format::catalog::REPLIES;
use crate::format::{Reader, Writer};

#[derive(Default)]
pub(super) struct Usage {
    /// When the day began that `key_bytes` counts.
    since: u64,
    pub(super) key_bytes: u64,
    pub(super) answer_bytes: u64,
}

impl Usage {
    pub(super) fn load(pager: &mut Pager, caller: &[u8], now: u64) -> Result<Self> {
        let mut usage = Self::default();
        if let Some(bytes) = REPLIES.get(pager, &start_of_name(USAGE, caller).0)? {
            let from = &mut Reader(&bytes);
            usage.since = from.number()?;
            usage.key_bytes = from.number()?;
            usage.answer_bytes = from.number()?;
        }
        if usage.key_bytes == 0 || has_expired(usage.since, now) {
            usage.since = now;
            usage.key_bytes = 0;
        }
        Ok(usage)
    }

    pub(super) fn save(&self, pager: &mut Pager, caller: &[u8]) -> Result<()> {
        let name = start_of_name(USAGE, caller).0;
        if self.key_bytes == 0 && self.answer_bytes == 0 {
            REPLIES.remove(pager, &name)?;
            return Ok(());
        }
        let mut out = Writer::default();
        out.number(self.since)
            .number(self.key_bytes)
            .number(self.answer_bytes);
        Ok(REPLIES.put(pager, &name, &out.0)?)
    }
}
