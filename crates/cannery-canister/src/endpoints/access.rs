//! The access list's endpoints, and the rules for changing it.

use candid::Principal;
use cannery_engine::__private::{Error, Result};
use cannery_types::__private::Schema;
use cannery_types::{
    DbmsError, IdentityPerms, Limit, MemoryError, QueryError, TableFingerprint, TablePerms,
    table_fingerprint,
};

use crate::message::{Message, QUERY, UPDATE, arguments, handle, reply_or_reject, serve};
use crate::wire;

type Role = fn(&mut IdentityPerms) -> &mut bool;

const ADMIN: Role = |perms| &mut perms.admin;
const MANAGE_ACL: Role = |perms| &mut perms.manage_acl;
const MIGRATE: Role = |perms| &mut perms.migrate;

/// An error repeats no more of a name than this.
const MAX_NAME_CHARACTERS: usize = 255;
// What an identity takes in a reply beyond its principal, and what each of its tables adds.
const IDENTITY_BYTES: usize = 9;
const TABLE_GRANT_BYTES: usize = 9;

fn refusal(why: &str) -> Error {
    MemoryError::ConstraintViolation(why.into()).into()
}

impl Message<'_> {
    fn change(
        &mut self,
        identity: Principal,
        change: &dyn Fn(&mut IdentityPerms),
    ) -> Result<Vec<u8>> {
        let mut perms = self.engine.identity(identity.as_slice())?;
        let was_manager = perms.manage_acl;
        change(&mut perms);
        let has_role = perms.admin || perms.manage_acl || perms.migrate;
        if has_role && identity == Principal::anonymous() {
            let why = "the anonymous principal can hold table permissions only";
            return Err(refusal(why));
        }
        // A caller who takes it from someone else still has it.
        let steps_down = was_manager && !perms.manage_acl && identity == self.caller;
        if steps_down && !self.has_other_manager(identity)? {
            return Err(refusal("at least one identity must retain manage_acl"));
        }
        self.engine.set_identity(identity.as_slice(), &perms)?;
        Ok(wire::unit())
    }

    fn has_other_manager(&mut self, identity: Principal) -> Result<bool> {
        let mut has_other = false;
        self.engine.visit_identities(&mut |other, perms| {
            has_other = perms.manage_acl && other != identity.as_slice();
            !has_other
        })?;
        Ok(has_other)
    }

    fn has_grant(&mut self, identity: Principal, table: TableFingerprint) -> Result<bool> {
        let perms = self.engine.identity(identity.as_slice())?;
        Ok(perms.per_table.iter().any(|(own, _)| *own == table))
    }

    /// Until a migration is done, a table may be known to only one of the two schemas.
    fn has_table(&mut self, name: &str) -> Result<bool> {
        let is_in = |schema: &Schema| schema.0.iter().any(|table| table.name == name);
        Ok(is_in(&self.compiled.schema) || is_in(&self.engine.stored_schema()?))
    }
}

fn change_identity(admits_controllers: bool, change: &dyn Fn(&mut IdentityPerms)) {
    serve(UPDATE, &mut |message| {
        let is_admitted = admits_controllers && ic0::is_controller(message.caller.as_slice()) != 0;
        if !is_admitted {
            message.permissions().require_manage_acl()?;
        }
        let (identity,) = arguments()?;
        message.change(identity, change)
    });
}

macro_rules! role_endpoints {
    ($($name:ident $role:ident $held:literal),*) => {$(
        pub fn $name() {
            change_identity(false, &|perms| *$role(perms) = $held);
        }
    )*};
}

role_endpoints!(grant_admin ADMIN true, revoke_admin ADMIN false, revoke_manage_acl MANAGE_ACL false, grant_migrate MIGRATE true, revoke_migrate MIGRATE false);

/// A controller could replace the code anyway, so it is the way back in when every manager's key is lost.
pub fn grant_manage_acl() {
    change_identity(true, &|perms| *MANAGE_ACL(perms) = true);
}

pub fn remove_identity() {
    change_identity(false, &|perms| *perms = IdentityPerms::default());
}

fn with_bits(held: TablePerms, bits: u8, is_grant: bool) -> TablePerms {
    let named = TablePerms::from_bits_truncate(bits);
    if is_grant {
        held | named
    } else {
        held & !named
    }
}

fn change_all_tables(is_grant: bool) {
    serve(UPDATE, &mut |message| {
        message.permissions().require_manage_acl()?;
        let (identity, bits) = arguments()?;
        message.change(identity, &|perms| {
            perms.all_tables = with_bits(perms.all_tables, bits, is_grant)
        })
    });
}

pub fn grant_all_tables_perms() {
    change_all_tables(true);
}

pub fn revoke_all_tables_perms() {
    change_all_tables(false);
}

fn change_table(is_grant: bool) {
    serve(UPDATE, &mut |message| {
        message.permissions().require_manage_acl()?;
        let (identity, name, bits): (Principal, String, u8) = arguments()?;
        let table = table_fingerprint(&name);
        let revokes_a_grant = !is_grant && message.has_grant(identity, table)?;
        if !revokes_a_grant && !message.has_table(&name)? {
            let name = name.chars().take(MAX_NAME_CHARACTERS).collect();
            return Err(QueryError::TableNotFound(name).into());
        }
        message.change(identity, &|perms| {
            let mut held = TablePerms::empty();
            for (own, granted) in &perms.per_table {
                if *own == table {
                    held |= *granted;
                }
            }
            held = with_bits(held, bits, is_grant);
            perms.per_table.retain(|(own, _)| *own != table);
            if !held.is_empty() {
                perms.per_table.push((table, held));
            }
        })
    });
}

pub fn grant_table_perms() {
    change_table(true);
}

pub fn revoke_table_perms() {
    change_table(false);
}

pub fn list_identities() {
    serve(QUERY, &mut |message| {
        message.permissions().require_manage_acl()?;
        let max_bytes = message.budget.reply_bytes;
        let mut bytes = 0;
        let mut identities = Vec::new();
        message.engine.visit_identities(&mut |identity, perms| {
            bytes += identity.len() + IDENTITY_BYTES + TABLE_GRANT_BYTES * perms.per_table.len();
            if let Ok(identity) = Principal::try_from_slice(identity) {
                identities.push((identity, perms));
            }
            bytes <= max_bytes
        })?;
        if bytes > max_bytes {
            let advice = "there are too many identities to list; each can ask for my_perms";
            return Err(DbmsError::over_limit(Limit::ReplySize, advice).into());
        }
        wire::success(identities)
    });
}

pub fn my_perms() {
    let reply = handle(QUERY, &mut |message| wire::encode(message.perms.clone()));
    reply_or_reject(reply);
}
