//! The access list's endpoints, and the rules for changing it.

use candid::Principal;
use cannery_engine::__private::Result;
use cannery_types::{
    DbmsError, IdentityPerms, Limit, MemoryError, QueryError, RequiredPerm, TablePerms,
    table_fingerprint,
};

use crate::message::{Message, QUERY, UPDATE, arguments, handle, reply_or_reject, serve};
use crate::wire;

type Role = fn(&mut IdentityPerms) -> &mut bool;

const ADMIN: Role = |perms| &mut perms.admin;
const MANAGE_ACL: Role = |perms| &mut perms.manage_acl;
const MIGRATE: Role = |perms| &mut perms.migrate;

fn refusal(why: &str) -> cannery_engine::__private::Error {
    MemoryError::ConstraintViolation(why.into()).into()
}

impl Message<'_> {
    fn require_manage_acl(&self) -> Result<()> {
        self.require(self.perms.manage_acl, RequiredPerm::ManageAcl)
    }

    fn change(
        &mut self,
        identity: Principal,
        change: &dyn Fn(&mut IdentityPerms),
    ) -> Result<Vec<u8>> {
        let mut perms = self.engine.identity(identity.as_slice())?;
        let was_manager = perms.manage_acl;
        change(&mut perms);
        if identity == Principal::anonymous() && (perms.admin || perms.manage_acl || perms.migrate)
        {
            return Err(refusal(
                "the anonymous principal can hold table permissions only",
            ));
        }
        // A caller who takes it from someone else still has it.
        if was_manager && !perms.manage_acl && identity == self.caller {
            let mut has_other = false;
            self.engine.visit_identities(&mut |other, perms| {
                has_other = perms.manage_acl && other != identity.as_slice();
                !has_other
            })?;
            if !has_other {
                return Err(refusal("at least one identity must retain manage_acl"));
            }
        }
        self.engine
            .set_identity(identity.as_slice(), &perms)
            .map(|()| wire::unit())
    }
}

fn change_identity(admits_controllers: bool, change: &dyn Fn(&mut IdentityPerms)) {
    serve(UPDATE, &mut |message| {
        if !(admits_controllers && ic0::is_controller(message.caller.as_slice()) != 0) {
            message.require_manage_acl()?;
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
        message.require_manage_acl()?;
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
        message.require_manage_acl()?;
        let (identity, name, bits): (Principal, String, u8) = arguments()?;
        // Until a migration is done, a table may be known to only one of the two schemas.
        let table = table_fingerprint(&name);
        let is_held = !is_grant
            && message
                .engine
                .identity(identity.as_slice())?
                .per_table
                .iter()
                .any(|(own, _)| *own == table);
        let is_compiled = message
            .compiled
            .schema
            .0
            .iter()
            .any(|table| table.name == name);
        if !is_held
            && !is_compiled
            && message
                .engine
                .stored_schema()?
                .0
                .iter()
                .all(|table| table.name != name)
        {
            return Err(QueryError::TableNotFound(name.chars().take(255).collect()).into());
        }
        message.change(identity, &|perms| {
            let held = perms
                .per_table
                .iter()
                .filter(|(own, _)| *own == table)
                .fold(TablePerms::empty(), |all, (_, own)| all | *own);
            perms.per_table.retain(|(own, _)| *own != table);
            perms.per_table.extend(
                Some((table, with_bits(held, bits, is_grant))).filter(|(_, held)| !held.is_empty()),
            );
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
        message.require_manage_acl()?;
        let (mut identities, mut room) = (Vec::new(), Some(message.budget.reply_bytes));
        message.engine.visit_identities(&mut |identity, perms| {
            room = room
                .and_then(|room| room.checked_sub(identity.len() + 9 + 9 * perms.per_table.len()));
            identities
                .extend(Principal::try_from_slice(identity).map(|identity| (identity, perms)));
            room.is_some()
        })?;
        room.ok_or_else(|| {
            DbmsError::over_limit(
                Limit::ReplySize,
                "there are too many identities to list; each can ask for my_perms",
            )
        })?;
        wire::success(identities)
    });
}

pub fn my_perms() {
    reply_or_reject(handle(QUERY, &mut |message| {
        wire::encode(message.perms.clone())
    }));
}
