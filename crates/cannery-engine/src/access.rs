//! Stores each identity's permissions. `bind/gate.rs` checks them, and who may change them is the canister's business.

use cannery_storage::{Cursor, Pager};
use cannery_types::{IdentityPerms, TableFingerprint, TablePerms};

use crate::error::Result;
use crate::format::catalog::{self, ACCESS};
use crate::format::{Reader, Writer};

// The bits of a record's first number.
const ADMIN: u64 = 1;
const MANAGE_ACL: u64 = 2;
const MIGRATE: u64 = 4;

fn read_table_perms(from: &mut Reader<'_>) -> Result<TablePerms> {
    from.narrow().map(TablePerms::from_bits_truncate)
}

fn decode(bytes: &[u8]) -> Result<IdentityPerms> {
    let from = &mut Reader(bytes);
    let roles = from.number()?;
    let mut perms = IdentityPerms::default();
    perms.admin = roles & ADMIN != 0;
    perms.manage_acl = roles & MANAGE_ACL != 0;
    perms.migrate = roles & MIGRATE != 0;
    perms.all_tables = read_table_perms(from)?;
    perms.per_table = from.list(|from| Ok((from.number()?, read_table_perms(from)?)))?;
    Ok(perms)
}

fn encode(perms: &IdentityPerms) -> Vec<u8> {
    let bit = |is_held: bool, role: u64| if is_held { role } else { 0 };
    let mut out = Writer::default();
    out.number(
        bit(perms.admin, ADMIN) | bit(perms.manage_acl, MANAGE_ACL) | bit(perms.migrate, MIGRATE),
    );
    out.number(perms.all_tables.bits().into());
    out.list(&perms.per_table, |out, (table, perms)| {
        out.number(*table).number(perms.bits().into())
    });
    out.0
}

#[inline]
pub(crate) fn load(pager: &mut Pager, identity: &[u8]) -> Result<IdentityPerms> {
    let Some(found) = ACCESS.find(pager, identity)? else {
        return Ok(IdentityPerms::default());
    };
    let entry = found.entry()?;
    if entry.is_whole() {
        return decode(entry.local);
    }
    decode(&entry.value(pager)?)
}

/// An identity with no permission is not kept.
pub(crate) fn store(pager: &mut Pager, identity: &[u8], perms: &IdentityPerms) -> Result<()> {
    if perms.is_empty() {
        ACCESS.remove(pager, identity)?;
    } else {
        ACCESS.put(pager, identity, &encode(perms))?;
    }
    Ok(())
}

/// Goes through the identities, in order, while `visit` returns true.
pub(crate) fn visit_all(
    pager: &mut Pager,
    visit: &mut dyn FnMut(&[u8], IdentityPerms) -> bool,
) -> Result<()> {
    let mut cursor = Cursor::at_or_after(pager, ACCESS, &[])?;
    while let Some(entry) = cursor.entry()?
        && visit(entry.key, decode(&entry.value(pager)?)?)
    {
        cursor.step(pager, true)?;
    }
    Ok(())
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
        let mut perms = decode(&bytes)?;
        let before = std::mem::take(&mut perms.per_table);
        for (table, held) in &before {
            match changes.iter().find(|(old, _)| old == table) {
                None => perms.per_table.push((*table, *held)),
                Some((_, Some(new))) => perms.per_table.push((*new, *held)),
                Some((_, None)) => {}
            }
        }
        if perms.per_table != before {
            store(pager, &identity, &perms)?;
        }
    }
    Ok(())
}
