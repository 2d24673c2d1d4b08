//! Who may do what.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, Not};

#[cfg(feature = "candid")]
use cannery_macros::{OwnCandidType, TrimmedCandid};
use serde::{Deserialize, Serialize};

/// A table's name as permissions and errors carry it; see [`table_fingerprint`].
pub type TableFingerprint = u64;

/// The xxh3-64 hash of a table's name.
pub fn table_fingerprint(name: &str) -> TableFingerprint {
    xxhash_rust::xxh3::xxh3_64(name.as_bytes())
}

/// A set of operations on a table. Combine them with `|`.
///
/// ```
/// use cannery::prelude::*;
///
/// let perms = TablePerms::READ | TablePerms::INSERT;
/// assert!(perms.contains(TablePerms::READ));
/// assert!(!perms.contains(TablePerms::READ | TablePerms::DELETE));
/// assert_eq!(perms.bits(), 3);
/// assert_eq!(perms.to_string(), "READ+INSERT");
/// ```
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct TablePerms(u8);

crate::codec::candid_as!(TablePerms, u8, |perms| perms.0);

#[cfg(feature = "candid")]
const _: () = {
    use crate::codec::candid::*;

    reads!(TablePerms => |decoder, ty| u8::read(decoder, ty).map(Self););
    whole_values!(|message| NAT8 => TablePerms;);
};

impl TablePerms {
    /// Bit 1. A join, an eager load or a related filter needs it on each table.
    pub const READ: Self = Self(1);
    /// Bit 2. An upsert also needs [`UPDATE`](Self::UPDATE).
    pub const INSERT: Self = Self(2);
    /// Bit 4. An update that gives rows back also needs [`READ`](Self::READ).
    pub const UPDATE: Self = Self(4);
    /// Bit 8. A cascade needs it on each table that it changes.
    pub const DELETE: Self = Self(8);

    /// No operation.
    pub const fn empty() -> Self {
        Self(0)
    }

    /// All four operations.
    pub const fn all() -> Self {
        Self(15)
    }

    /// The set as the `nat8` that the endpoints take.
    pub const fn bits(self) -> u8 {
        self.0
    }

    /// Drops the bits that name no operation.
    pub const fn from_bits_truncate(bits: u8) -> Self {
        Self(bits & Self::all().0)
    }

    /// Whether the set has no operation.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether the set has every operation of `other`.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl BitOr for TablePerms {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for TablePerms {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for TablePerms {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Not for TablePerms {
    type Output = Self;
    fn not(self) -> Self {
        Self::from_bits_truncate(!self.0)
    }
}

impl fmt::Display for TablePerms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = [
            (Self::READ, "READ"),
            (Self::INSERT, "INSERT"),
            (Self::UPDATE, "UPDATE"),
            (Self::DELETE, "DELETE"),
        ];
        let held = named.iter().filter(|(perm, _)| self.contains(*perm));
        f.write_str(&held.map(|(_, name)| *name).collect::<Vec<_>>().join("+"))
    }
}

/// All that one principal may do.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType))]
#[non_exhaustive]
pub struct IdentityPerms {
    /// Allows everything on every table, and backups, restores and the integrity check.
    pub admin: bool,
    /// Allows granting, revoking and listing permissions.
    pub manage_acl: bool,
    /// Allows planning and running migrations.
    pub migrate: bool,
    /// Holds on every table, also on those added later.
    pub all_tables: TablePerms,
    /// Adds to `all_tables`, for single tables.
    pub per_table: Vec<(TableFingerprint, TablePerms)>,
}

impl IdentityPerms {
    /// Every permission there is.
    pub fn full() -> Self {
        Self {
            admin: true,
            manage_acl: true,
            migrate: true,
            all_tables: TablePerms::all(),
            per_table: Vec::new(),
        }
    }

    /// What the identity may do to one table, all grants taken together.
    pub fn on_table(&self, table: TableFingerprint) -> TablePerms {
        if self.admin {
            return TablePerms::all();
        }
        let own = self
            .per_table
            .iter()
            .filter(|(granted, _)| *granted == table);
        own.fold(self.all_tables, |all, (_, perms)| all | *perms)
    }

    /// Whether the identity holds no permission at all.
    pub fn is_empty(&self) -> bool {
        !(self.admin || self.manage_acl || self.migrate)
            && self.all_tables.is_empty()
            && self.per_table.iter().all(|(_, perms)| perms.is_empty())
    }
}

/// The permission that a refused caller lacked.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum RequiredPerm {
    /// These operations on a table.
    #[error("{0} on a table")]
    Table(TablePerms),
    /// [`IdentityPerms::admin`].
    #[error("admin")]
    Admin,
    /// [`IdentityPerms::manage_acl`].
    #[error("manage_acl")]
    ManageAcl,
    /// [`IdentityPerms::migrate`].
    #[error("migrate")]
    Migrate,
}

/// The argument of a database canister's install or upgrade.
#[cfg(feature = "candid")]
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, OwnCandidType)]
pub enum IcDbmsCanisterArgs {
    /// For an install. An upgrade that finds a database ignores it, so it never resets access.
    Init(IcDbmsCanisterInitArgs),
    /// For an upgrade.
    Upgrade,
}

/// The first admins. With none listed, the installer is the admin.
#[cfg(feature = "candid")]
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, OwnCandidType)]
pub struct IcDbmsCanisterInitArgs {
    /// Each gets every permission. The anonymous principal is refused.
    #[serde(default, deserialize_with = "crate::codec::strict_option")]
    pub allowed_principals: Option<Vec<candid::Principal>>,
}
