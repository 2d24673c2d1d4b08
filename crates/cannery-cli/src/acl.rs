//! `cannery acl`: the access list.

use anyhow::{Result, anyhow, ensure};
use candid::Principal;
use cannery::{Client, IdentityPerms, TablePerms, Value, table_fingerprint};

use crate::connect::{Remote, Target};
use crate::output::{self, Format};
use crate::store::Store;
use crate::terminal::say;

#[derive(clap::Args)]
pub(crate) struct Options {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show every identity and its permissions (the default)
    List {
        #[arg(long, value_enum, default_value = "table")]
        format: Format,
    },
    /// Give permissions
    Grant(Change),
    /// Take permissions away
    Revoke(Change),
    /// Take all of an identity's permissions away
    Remove { principal: Principal },
    /// Show the principal that commands call as
    Whoami,
}

#[derive(clap::Args)]
struct Change {
    principal: Principal,
    #[arg(value_enum, value_delimiter = ',', required = true, ignore_case = true)]
    permissions: Vec<Permission>,
    /// For this table only [default: every table, now and later]
    #[arg(long)]
    table: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Permission {
    Read,
    Insert,
    Update,
    Delete,
    Admin,
    #[value(alias = "manage_acl")]
    ManageAcl,
    Migrate,
}

impl Permission {
    fn on_tables(self) -> TablePerms {
        match self {
            Self::Read => TablePerms::READ,
            Self::Insert => TablePerms::INSERT,
            Self::Update => TablePerms::UPDATE,
            Self::Delete => TablePerms::DELETE,
            _ => TablePerms::empty(),
        }
    }
}

pub(crate) fn run(Options { action, target }: &Options) -> Result<()> {
    match action {
        None => list(&target.connect()?, Format::Table),
        Some(Action::List { format }) => list(&target.connect()?, *format),
        Some(Action::Grant(change)) => apply(&target.connect()?, change, true),
        Some(Action::Revoke(change)) => apply(&target.connect()?, change, false),
        Some(Action::Remove { principal }) => {
            let remote = target.connect()?;
            remote.wait(remote.client.remove_identity(*principal))?;
            show(&remote, *principal)
        }
        Some(Action::Whoami) => say(target
            .identity()?
            .sender()
            .map_err(|cause| anyhow!(cause))?
            .to_text()),
    }
}

fn apply(
    remote: &Remote,
    Change {
        principal,
        permissions,
        table,
    }: &Change,
    is_grant: bool,
) -> Result<()> {
    let (client, who) = (&remote.client, *principal);
    let all_fit = table.is_none() || permissions.iter().all(|own| !own.on_tables().is_empty());
    ensure!(
        all_fit,
        "--table goes only with read, insert, update and delete"
    );
    let perms = permissions
        .iter()
        .fold(TablePerms::empty(), |all, own| all | own.on_tables());
    match (table, is_grant) {
        _ if perms.is_empty() => {}
        (Some(table), true) => remote.wait(client.grant_table_perms(who, table, perms))?,
        (Some(table), false) => remote.wait(client.revoke_table_perms(who, table, perms))?,
        (None, true) => remote.wait(client.grant_all_tables_perms(who, perms))?,
        (None, false) => remote.wait(client.revoke_all_tables_perms(who, perms))?,
    }
    for permission in permissions {
        match (permission, is_grant) {
            (Permission::Admin, true) => remote.wait(client.grant_admin(who))?,
            (Permission::Admin, false) => remote.wait(client.revoke_admin(who))?,
            (Permission::ManageAcl, true) => remote.wait(client.grant_manage_acl(who))?,
            (Permission::ManageAcl, false) => remote.wait(client.revoke_manage_acl(who))?,
            (Permission::Migrate, true) => remote.wait(client.grant_migrate(who))?,
            (Permission::Migrate, false) => remote.wait(client.revoke_migrate(who))?,
            _ => {}
        }
    }
    show(remote, who)
}

/// What is left after a change, since another grant may still cover what was revoked.
fn show(remote: &Remote, who: Principal) -> Result<()> {
    // The caller may just have given up the right to look.
    let Ok(identities) = identities(remote) else {
        return say("Changed.");
    };
    let held = identities.iter().find(|(principal, _)| *principal == who);
    say(format!(
        "{who}: {}",
        held.map_or("no permissions", |(_, words)| words)
    ))
}

fn list(remote: &Remote, format: Format) -> Result<()> {
    let row = |(principal, words): (Principal, String)| {
        vec![Value::from(principal.to_text()), words.into()]
    };
    let rows: Vec<_> = identities(remote)?.into_iter().map(row).collect();
    output::print(format, &["principal", "permissions"], &rows)
}

fn identities(remote: &Remote) -> Result<Vec<(Principal, String)>> {
    let (identities, tables) = (
        remote.wait(remote.client.list_identities())?,
        remote.schema()?,
    );
    let in_words = |perms: IdentityPerms| {
        let flags = [
            (perms.admin, "admin"),
            (perms.manage_acl, "manage-acl"),
            (perms.migrate, "migrate"),
        ];
        let mut words: Vec<String> = flags
            .iter()
            .filter(|(is_held, _)| *is_held)
            .map(|(_, name)| name.to_string())
            .collect();
        if !perms.all_tables.is_empty() {
            words.push(format!("{} on every table", perms.all_tables));
        }
        for (fingerprint, own) in perms.per_table {
            words.push(
                match tables
                    .iter()
                    .find(|table| table_fingerprint(&table.name) == fingerprint)
                {
                    Some(table) => format!("{own} on {}", table.name),
                    None => format!("{own} on the table with fingerprint {fingerprint}"),
                },
            );
        }
        words.join(", ")
    };
    Ok(identities
        .into_iter()
        .map(|(principal, perms)| (principal, in_words(perms)))
        .collect())
}
