//! Stores each identity's permissions. What they mean, and who may change them, is the canister's business.

use cannery_storage::{Cursor, Pager};
use cannery_types::{IdentityPerms, TableFingerprint, TablePerms};

use crate::engine::Engine;
use crate::error::Result;
use crate::format::catalog::{self, ACCESS};
use crate::format::{Reader, Writer};

pub(super) fn decode(bytes: &[u8]) -> Result<IdentityPerms> {
    let (from, mut perms) = (&mut Reader(bytes), IdentityPerms::default());
    let roles = from.number()?;
    (perms.admin, perms.manage_acl, perms.migrate) =
        (roles & 1 != 0, roles & 2 != 0, roles & 4 != 0);
    perms.all_tables = TablePerms::from_bits_truncate(from.narrow()?);
    perms.per_table = from.list(|from| {
        Ok((
            from.number()?,
            TablePerms::from_bits_truncate(from.narrow()?),
        ))
    })?;
    Ok(perms)
}

/// An identity with no permission is not kept.
fn store(pager: &mut Pager, identity: &[u8], perms: &IdentityPerms) -> Result<()> {
    if perms.is_empty() {
        return Ok(ACCESS.remove(pager, identity).map(drop)?);
    }
    let mut out = Writer::default();
    out.number(
        u64::from(perms.admin) | u64::from(perms.manage_acl) << 1 | u64::from(perms.migrate) << 2,
    );
    out.number(perms.all_tables.bits().into())
        .list(&perms.per_table, |out, (table, perms)| {
            out.number(*table).number(perms.bits().into())
        });
    Ok(ACCESS.put(pager, identity, &out.0)?)
}

/// Grants go with a renamed table, and end with a dropped one, so that a later table of that name starts with none.
pub(crate) fn follow_tables(
    pager: &mut Pager,
    changes: &[(TableFingerprint, Option<TableFingerprint>)],
) -> Result<()> {
    if changes.is_empty() {
        return Ok(());
    }
    for (identity, bytes) in catalog::entries(pager, ACCESS, &[], usize::MAX)? {
        let (before, mut after) = (decode(&bytes)?, decode(&bytes)?);
        after.per_table.retain_mut(|(table, _)| {
            match changes.iter().find(|(old, _)| old == table) {
                Some((_, new)) => new.map(|new| *table = new).is_some(),
                None => true,
            }
        });
        if after != before {
            store(pager, &identity, &after)?;
        }
    }
    Ok(())
}

impl Engine {
    pub fn identity(&mut self, identity: &[u8]) -> Result<IdentityPerms> {
        let pager = self.live()?;
        let Some(found) = ACCESS.find(pager, identity)? else {
            return Ok(IdentityPerms::default());
        };
        let entry = found.entry()?;
        if entry.is_whole() {
            decode(entry.local)
        } else {
            decode(&entry.value(pager)?)
        }
    }

    pub fn set_identity(&mut self, identity: &[u8], perms: &IdentityPerms) -> Result<()> {
        let result = store(self.live()?, identity, perms);
        self.settle(result)
    }

    /// Goes through the identities, in order, while `visit` returns true.
    pub fn visit_identities(
        &mut self,
        visit: &mut dyn FnMut(&[u8], IdentityPerms) -> bool,
    ) -> Result<()> {
        let pager = self.live()?;
        let mut cursor = Cursor::at_or_after(pager, ACCESS, &[])?;
        while let Some(entry) = cursor.entry()?
            && visit(entry.key, decode(&entry.value(pager)?)?)
        {
            cursor.step(pager, true)?;
        }
        Ok(())
    }
}
