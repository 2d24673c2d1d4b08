//! `#[derive(DbmsCanister)]`: an export for each endpoint, and the lifecycle.
//!
//! Each export calls the function of its name in `cannery-canister`, which reads and writes Candid by itself. Beside
//! it stands a function that is never called, whose signature tells `export_candid!` the endpoint's real types.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{DeriveInput, Ident, Path};

use crate::problems::Problems;
use crate::schema::{Listed, parse_tables};

// The Internet Computer's limits on a module.
const MAX_METHODS: usize = 1000;
const MAX_NAME_BYTES_IN_ALL: usize = 20_000;

struct Endpoint {
    name: String,
    is_query: bool,
    /// The call that serves it.
    body: TokenStream,
    signature: TokenStream,
}

/// Lists endpoints as `query name(arguments) -> reply;`.
macro_rules! endpoints {
    ($make:expr; $($kind:ident $name:ident $arguments:tt -> $reply:ty;)*) => {
        vec![$($make(stringify!($name), stringify!($kind) == "query", quote!($arguments -> $reply))),*]
    };
}

fn shared_endpoints() -> Vec<Endpoint> {
    let make = |name: &str, is_query: bool, signature: TokenStream| {
        let function = format_ident!("{name}");
        Endpoint {
            name: name.into(),
            is_query,
            body: quote!(#function()),
            signature,
        }
    };
    let mut shared = endpoints! { make;
        query select(table: String, query: Query, transaction: Option<u64>) -> Reply<Vec<Vec<(JoinColumnDef, Value)>>>;
        query explain(table: String, query: Query, aggregates: Vec<AggregateFunction>, transaction: Option<u64>) -> Reply<String>;
        update batch(batch: Batch, transaction: Option<u64>) -> Reply<Vec<Outcome>>;
        query batch_query(batch: Batch, transaction: Option<u64>) -> Reply<Vec<Outcome>>;
        update begin_transaction() -> u64;
        update try_begin_transaction() -> Reply<u64>;
        update commit(transaction: u64) -> Reply<()>;
        update rollback(transaction: u64) -> Reply<()>;
        update grant_admin(identity: Principal) -> Reply<()>;
        update revoke_admin(identity: Principal) -> Reply<()>;
        update grant_manage_acl(identity: Principal) -> Reply<()>;
        update revoke_manage_acl(identity: Principal) -> Reply<()>;
        update grant_migrate(identity: Principal) -> Reply<()>;
        update revoke_migrate(identity: Principal) -> Reply<()>;
        update grant_all_tables_perms(identity: Principal, perms: u8) -> Reply<()>;
        update revoke_all_tables_perms(identity: Principal, perms: u8) -> Reply<()>;
        update grant_table_perms(identity: Principal, table: String, perms: u8) -> Reply<()>;
        update revoke_table_perms(identity: Principal, table: String, perms: u8) -> Reply<()>;
        update remove_identity(identity: Principal) -> Reply<()>;
        query list_identities() -> Reply<Vec<(Principal, IdentityPerms)>>;
        query my_perms() -> IdentityPerms;
        query schema() -> Reply<Vec<TableSchemaSnapshot>>;
        query stats() -> Reply<DatabaseStats>;
        query has_drift() -> Reply<bool>;
        query pending_migrations() -> Reply<Vec<MigrationOp>>;
        query migration_plan() -> Reply<Vec<MigrationOp>>;
        update migrate(policy: MigrationPolicy) -> Reply<()>;
        update cannery_check_migration() -> Reply<MigrationCheck>;
        update check_integrity() -> Reply<IntegrityReport>;
        update begin_backup() -> Reply<BackupManifest>;
        query backup_chunk(backup: u64, index: u64) -> Reply<BackupChunk>;
        update end_backup(backup: u64) -> Reply<()>;
        update begin_restore(manifest: BackupManifest) -> Reply<()>;
        update restore_chunk(chunk: BackupChunk) -> Reply<bool>;
    };
    if cfg!(feature = "sql") {
        shared.extend(endpoints! { make;
            update sql(text: String, parameters: Vec<Value>, transaction: Option<u64>) -> Reply<Vec<Outcome>>;
            query sql_query(text: String, parameters: Vec<Value>, transaction: Option<u64>) -> Reply<Vec<Outcome>>;
        });
    }
    shared
}

fn table_endpoints(Listed { ty, name: table }: &Listed) -> Vec<Endpoint> {
    let make = |name: &str, is_query: bool, signature: TokenStream| {
        let function = format_ident!("{name}_in");
        Endpoint {
            name: format!("{name}_{}", table.value()),
            is_query,
            body: quote!(#function::<#ty>()),
            signature,
        }
    };
    endpoints! { make;
        update insert(record: Insert, transaction: Option<u64>) -> Reply<()>;
        update insert_many(records: Vec<Insert>, transaction: Option<u64>) -> Reply<Vec<Vec<Value>>>;
        update upsert(record: Insert, transaction: Option<u64>) -> Reply<Vec<Value>>;
        query select(query: Query, transaction: Option<u64>) -> Reply<Vec<Record>>;
        query page(query: Query, at: PageAt, transaction: Option<u64>) -> Reply<Page<Record>>;
        query aggregate(query: Query, aggregates: Vec<AggregateFunction>, transaction: Option<u64>) -> Reply<Vec<AggregatedRow>>;
        update update(patch: Update, transaction: Option<u64>) -> Reply<u64>;
        update delete(behavior: DeleteBehavior, filter: Option<Filter>, transaction: Option<u64>) -> Reply<u64>;
    }
}

/// Gives a signature's types paths that hold wherever `export_candid!` stands.
fn qualify(signature: TokenStream, table: Option<&Path>) -> TokenStream {
    let qualify_name = |name: Ident| match name.to_string().as_str() {
        "Insert" => quote!(<#table as ::cannery::__private::WireInsert>::Declared),
        "Update" => quote!(<#table as ::cannery::TableSchema>::UpdateRequest),
        "Record" => quote!(<#table as ::cannery::TableSchema>::Record),
        "Reply" => quote!(::cannery::__private::Reply),
        "Option" => quote!(::core::option::Option),
        "String" => quote!(::std::string::String),
        "Vec" => quote!(::std::vec::Vec),
        other if other.starts_with(char::is_uppercase) => quote!(::cannery::#name),
        _ => quote!(#name),
    };
    let qualify_token = |token| match token {
        proc_macro2::TokenTree::Ident(name) => qualify_name(name),
        proc_macro2::TokenTree::Group(group) => proc_macro2::TokenTree::from(
            proc_macro2::Group::new(group.delimiter(), qualify(group.stream(), table)),
        )
        .into(),
        other => other.into(),
    };
    signature.into_iter().map(qualify_token).collect()
}

#[derive(Default)]
struct Options {
    init: Option<Path>,
    post_upgrade: Option<Path>,
    inspect: Option<Path>,
    memory: Option<Path>,
    migrate_on_upgrade: bool,
    own_allocator: bool,
}

fn parse_options(input: &DeriveInput) -> syn::Result<Options> {
    let mut options = Options::default();
    let is_options = |attribute: &&syn::Attribute| attribute.path().is_ident("canister");
    for attribute in input.attrs.iter().filter(is_options) {
        attribute.parse_nested_meta(|option| {
            match option.path.get_ident().map(Ident::to_string).as_deref() {
                Some("init") => options.init = Some(option.value()?.parse()?),
                Some("post_upgrade") => options.post_upgrade = Some(option.value()?.parse()?),
                Some("inspect") => options.inspect = Some(option.value()?.parse()?),
                Some("memory") => options.memory = Some(option.value()?.parse()?),
                Some("migrate_on_upgrade") => options.migrate_on_upgrade = true,
                Some("own_allocator") => options.own_allocator = true,
                _ => return Err(option.error(
                    "expected `init`, `post_upgrade`, `inspect`, `memory`, `migrate_on_upgrade` or `own_allocator`",
                )),
            }
            Ok(())
        })?;
    }
    Ok(options)
}

fn check_limits(endpoints: &[(Endpoint, Option<&Listed>)]) -> syn::Result<()> {
    let mut problems = Problems::default();
    let mut name_bytes = 0;
    for (position, (Endpoint { name, .. }, table)) in endpoints.iter().enumerate() {
        name_bytes += name.len();
        let Some(table) = table else { continue };
        if position >= MAX_METHODS || name_bytes > MAX_NAME_BYTES_IN_ALL {
            let advice = "shorten the tables' names, or move this table and the later ones to another canister";
            problems.add(&table.name, format_args!("a canister can export {MAX_METHODS} methods with {MAX_NAME_BYTES_IN_ALL} bytes of names, and each table takes 8; {advice}"));
            break;
        }
        let earlier = &endpoints[..position];
        if earlier.iter().any(|(other, _)| other.name == *name) {
            problems.add(
                &table.name,
                format_args!(
                    "another table has an endpoint named `{name}` too; rename one of them"
                ),
            );
        }
    }
    problems.finish()
}

fn export(number: usize, endpoint: &Endpoint, table: Option<&Listed>) -> TokenStream {
    let Endpoint {
        name,
        is_query,
        body,
        signature,
    } = endpoint;
    let kind = format_ident!("{}", if *is_query { "query" } else { "update" });
    let symbol = format!("canister_{kind} {name}");
    let signature = qualify(signature.clone(), table.map(|table| &table.ty));
    let shim = format_ident!("__cannery_export_{number}");
    let declaration = format_ident!("__cannery_declare_{number}");
    quote! {
        #[cfg_attr(target_family = "wasm", unsafe(export_name = #symbol))]
        extern "C" fn #shim() {
            ::cannery::__private::endpoints::#body
        }

        #[::cannery::__private::candid::candid_method(#kind, rename = #name)]
        fn #declaration #signature {
            ::core::unreachable!()
        }
    }
}

pub(crate) fn expand(input: &DeriveInput) -> syn::Result<TokenStream> {
    // `DatabaseSchema` reports a bad list.
    let Ok(tables) = parse_tables(input) else {
        return Ok(TokenStream::new());
    };
    let ident = &input.ident;
    let Options {
        init,
        post_upgrade,
        inspect,
        memory,
        migrate_on_upgrade,
        own_allocator,
    } = parse_options(input)?;
    let mut endpoints = Vec::new();
    for endpoint in shared_endpoints() {
        endpoints.push((endpoint, None));
    }
    for table in &tables {
        for endpoint in table_endpoints(table) {
            endpoints.push((endpoint, Some(table)));
        }
    }
    check_limits(&endpoints)?;

    let exports = endpoints
        .iter()
        .enumerate()
        .map(|(number, (endpoint, table))| export(number, endpoint, *table));
    let names = endpoints.iter().map(|(endpoint, _)| &endpoint.name);
    let checks = tables.iter().map(|Listed { ty, .. }| {
        let error = format!("add #[candid] to `{}`, so that its requests can cross the wire", quote!(#ty));
        quote_spanned!(ty.span()=> const _: () = ::core::assert!(<#ty as ::cannery::TableSchema>::CANDID, #error);)
    });
    let types = tables.iter().map(|table| &table.ty);
    let preparations = quote!(&[#(::cannery::__private::endpoints::prepare_for::<#types>),*]);
    let memory = memory
        .map(|memory| quote_spanned!(memory.span()=> ::cannery::__private::use_memory(#memory);));
    let init = init.into_iter();
    let post_upgrade = post_upgrade.into_iter();
    let inspect = inspect.into_iter();
    let allocator = (!own_allocator).then(|| {
        quote! {
            #[cfg(all(target_family = "wasm", not(target_feature = "atomics")))]
            #[global_allocator]
            static ALLOCATOR: ::cannery::__private::SmallBlocks = ::cannery::__private::SmallBlocks;
        }
    });
    Ok(quote! {
        #[allow(dead_code, unused_variables, unsafe_code, clippy::all, clippy::pedantic)]
        const _: () = {
            #(#checks)*
            #(#exports)*
            #allocator

            // `cannery build` has the entry points call this first.
            #[cfg_attr(target_family = "wasm", unsafe(export_name = "cannery_enter"))]
            extern "C" fn __cannery_enter(is_query: u32) {
                ::cannery::__private::enter(is_query != 0)
            }

            #[::cannery::__private::candid::candid_method(init)]
            fn __cannery_declare_init(args: ::cannery::IcDbmsCanisterArgs) {}

            #[::ic_cdk::init(hidden = true)]
            fn __cannery_init() {
                #memory
                ::cannery::__private::init(#ident::__cannery_schema, #preparations);
                #(let (): () = #init();)*
            }

            #[::ic_cdk::post_upgrade]
            fn __cannery_post_upgrade() {
                #memory
                ::cannery::__private::post_upgrade(#ident::__cannery_schema, #preparations, #migrate_on_upgrade);
                #(let (): () = #post_upgrade();)*
            }

            #[::ic_cdk::inspect_message]
            fn __cannery_inspect_message() {
                if ::cannery::__private::is_worth_running(&[#(#names),*]) #(&& #inspect())* {
                    ::ic_cdk::api::accept_message();
                }
            }
        };
    })
}
