//! The one place where permissions are checked, and the one way to a table for whatever acts for a caller.

use std::any::TypeId;

use cannery_types::__private::OnDelete;
use cannery_types::{
    DbmsError, IdentityPerms, QueryError, RequiredPerm, TableError, TableFingerprint, TablePerms,
    table_fingerprint,
};

use crate::error::{Error, Result, excerpt};
use crate::rows::{ForeignKey, Table, Tables};

/// A permission that a statement has used.
pub(crate) type Grant = (TableFingerprint, TablePerms);

/// What a caller may do. `None` is the program itself, which may do anything.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Permissions<'p>(pub Option<&'p IdentityPerms>);

#[cold]
fn denied(table: Option<TableFingerprint>, required: RequiredPerm) -> Error {
    DbmsError::AccessDenied { table, required }.into()
}

impl Permissions<'_> {
    #[inline]
    fn on(self, table: TableFingerprint) -> TablePerms {
        self.0
            .map_or(TablePerms::all(), |perms| perms.on_table(table))
    }

    #[inline]
    fn require(self, is_held: fn(&IdentityPerms) -> bool, required: RequiredPerm) -> Result<()> {
        if self.0.is_none_or(is_held) {
            return Ok(());
        }
        Err(denied(None, required))
    }

    #[inline]
    pub fn require_on(self, table: TableFingerprint, needed: TablePerms) -> Result<()> {
        if self.on(table).contains(needed) {
            return Ok(());
        }
        Err(denied(Some(table), RequiredPerm::Table(needed)))
    }

    /// Refuses a caller who has no permission at all.
    #[inline]
    pub fn require_any(self) -> Result<()> {
        self.require(
            |perms| !perms.is_empty(),
            RequiredPerm::Table(TablePerms::READ),
        )
    }

    pub fn require_admin(self) -> Result<()> {
        self.require(|perms| perms.admin, RequiredPerm::Admin)
    }

    pub fn require_manage_acl(self) -> Result<()> {
        self.require(|perms| perms.manage_acl, RequiredPerm::ManageAcl)
    }

    pub fn require_migrate(self) -> Result<()> {
        self.require(|perms| perms.migrate, RequiredPerm::Migrate)
    }

    pub fn may_only_read(self) -> bool {
        let Some(perms) = self.0 else {
            return false;
        };
        let has_role = perms.admin || perms.manage_acl || perms.migrate;
        let mut on_tables = perms.all_tables;
        for (_, on_table) in &perms.per_table {
            on_tables |= *on_table;
        }
        !has_role && TablePerms::READ.contains(on_tables)
    }

    pub(crate) fn is_admin(self) -> bool {
        self.0.is_none_or(|perms| perms.admin)
    }

    pub(crate) fn may_read(self, table: TableFingerprint) -> bool {
        self.on(table).contains(TablePerms::READ)
    }

    /// In any way.
    pub(crate) fn may_use(self, table: TableFingerprint) -> bool {
        !self.on(table).is_empty()
    }
}

pub(crate) struct Gate<'t> {
    tables: &'t Tables,
    pub(crate) permissions: Permissions<'t>,
    /// Kept in a transaction, whose commit asks for them again.
    pub(crate) grants_used: Option<Vec<Grant>>,
    /// Whether some values were worked out from stored ones, which an error would then give away.
    pub(crate) has_derived_values: bool,
}

impl<'t> Gate<'t> {
    pub(crate) fn new(tables: &'t Tables, permissions: Permissions<'t>) -> Self {
        Self {
            tables,
            permissions,
            grants_used: None,
            has_derived_values: false,
        }
    }

    fn find(&self, name: &str) -> Option<&'t Table> {
        self.tables.0.iter().find(|table| table.name() == name)
    }

    /// The permission comes first, so that a stranger cannot learn which tables there are.
    pub(super) fn open(&mut self, name: &str, needed: TablePerms) -> Result<&'t Table> {
        let Some(table) = self.find(name) else {
            self.permissions
                .require_on(table_fingerprint(name), needed)?;
            return Err(QueryError::TableNotFound(excerpt(name)).into());
        };
        self.require(table, needed)?;
        Ok(table)
    }

    /// For the table at the other end of a foreign key. A cascade needs no permission on children that it does not
    /// find, so this is asked as it runs.
    pub(crate) fn open_at(&mut self, position: usize, needed: TablePerms) -> Result<&'t Table> {
        let table = &self.tables.0[position];
        self.require(table, needed)?;
        Ok(table)
    }

    /// For the children of a row that is deleted. What their foreign key declares is the schema's doing, and not the caller's.
    pub(crate) fn open_child(&mut self, foreign_key: &ForeignKey) -> Result<&'t Table> {
        if foreign_key.on_delete.is_some() {
            return Ok(&self.tables.0[foreign_key.child]);
        }
        self.open_at(foreign_key.child, TablePerms::DELETE)
    }

    /// The ids of a table and of all that a delete from it can delete from, and then of those that it can change.
    pub(super) fn reach_of_delete(&self, table: &Table, cascades: bool) -> [Vec<u32>; 2] {
        let Some(first) = table.children.first() else {
            return [vec![table.id], Vec::new()];
        };
        let mut deleted = Vec::new();
        let mut changed = Vec::new();
        for place in self.tables.deleted_with(first.parent, cascades) {
            let reached = &self.tables.0[place];
            deleted.push(reached.id);
            for key in &reached.children {
                if key.action(cascades) == OnDelete::SetNull {
                    changed.push(self.tables.0[key.child].id);
                }
            }
        }
        [deleted, changed]
    }

    /// For a look at a table's description. `None` if there is no such table for this caller.
    pub(super) fn describe(&self, name: &str) -> Option<&'t Table> {
        self.find(name)
            .filter(|table| self.permissions.may_use(table.fingerprint))
    }

    pub(super) fn require(&mut self, table: &Table, needed: TablePerms) -> Result<()> {
        self.permissions.require_on(table.fingerprint, needed)?;
        let grant = (table.fingerprint, needed);
        if let Some(used) = &mut self.grants_used
            && !used.contains(&grant)
        {
            used.push(grant);
        }
        Ok(())
    }

    /// Whether an error may show a value that the statement has written to the table.
    pub(crate) fn may_show_written(&self, table: &Table) -> bool {
        !self.has_derived_values || self.permissions.may_read(table.fingerprint)
    }

    /// A request that goes by column position must be for the struct that the schema lists for its table.
    pub(crate) fn check_rust_type(&self, name: &str, rust_type: TypeId) -> Result<()> {
        match self.find(name) {
            Some(table) if table.def.rust_type != Some(rust_type) => {
                Err(TableError::SchemaMismatch.into())
            }
            _ => Ok(()),
        }
    }
}
