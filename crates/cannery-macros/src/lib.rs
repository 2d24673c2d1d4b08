//! Cannery's derives. Depend on the `cannery` crate, which re-exports them.
//!
//! Each parses its input, validates it, and emits a description, conversions and one-line shims. The work is done by
//! the libraries, which are not compiled again for each table.

mod candid;
mod canister;
mod custom;
mod embed;
mod field;
mod own_wire;
mod problems;
mod schema;
mod table;

use proc_macro::TokenStream;
use syn::DeriveInput;

fn derive(
    input: TokenStream,
    expand: fn(&DeriveInput) -> syn::Result<proc_macro2::TokenStream>,
) -> TokenStream {
    let expanded =
        syn::parse(input).and_then(|input: DeriveInput| match input.generics.params.first() {
            Some(parameter) => Err(syn::Error::new_spanned(
                parameter,
                "a stored type cannot be generic; name the concrete type",
            )),
            None => expand(&input),
        });
    expanded
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// Makes a struct a table, and generates its `Record`, `InsertRequest` and `UpdateRequest` types.
///
/// On the struct: `#[table = "name"]`, `#[candid]`, `#[migrate]`, `#[renamed_from("old")]`. On fields: `#[primary_key]`,
/// `#[autoincrement]`, `#[auto_uuid]`, `#[created_at]`, `#[updated_at]`, `#[version]`, `#[unique]`, `#[index]`,
/// `#[foreign_key(...)]`, `#[sanitizer(...)]`, `#[validate(...)]`, `#[default = ...]`, `#[renamed_from("old")]`.
#[proc_macro_derive(
    Table,
    attributes(
        table,
        candid,
        migrate,
        alignment,
        renamed_from,
        primary_key,
        autoincrement,
        auto_uuid,
        created_at,
        updated_at,
        version,
        unique,
        index,
        foreign_key,
        custom_type,
        sanitizer,
        validate,
        default
    )
)]
pub fn table(input: TokenStream) -> TokenStream {
    derive(input, table::expand)
}

/// Makes a struct or an enum a field type that is stored as columns of its own, named `field_part`.
///
/// Its fields take `#[unique]`, `#[index]`, `#[sanitizer(...)]`, `#[validate(...)]`, `#[default = ...]` and
/// `#[renamed_from("old")]`, and its variants take `#[renamed_from("Old")]`.
#[proc_macro_derive(
    Embed,
    attributes(renamed_from, unique, index, custom_type, sanitizer, validate, default)
)]
pub fn embed(input: TokenStream) -> TokenStream {
    derive(input, embed::expand)
}

/// Encodes a struct as its fields in order, and an enum as a hash of the variant's name and then its fields.
#[proc_macro_derive(Encode)]
pub fn encode(input: TokenStream) -> TokenStream {
    derive(input, custom::expand_encode)
}

/// Makes a type that implements `Encode` a column type. It needs `#[type_tag = "name"]`, and `Display` or `Debug`.
#[proc_macro_derive(CustomDataType, attributes(type_tag))]
pub fn custom_data_type(input: TokenStream) -> TokenStream {
    derive(input, custom::expand_data_type)
}

/// Names the tables of a database, as in `#[tables(User = "users", Post = "posts")]`, and generates `register_tables`.
#[proc_macro_derive(DatabaseSchema, attributes(tables))]
pub fn database_schema(input: TokenStream) -> TokenStream {
    derive(input, schema::expand)
}

/// Generates a canister's endpoints and lifecycle for a [`DatabaseSchema`](macro@DatabaseSchema).
///
/// `#[canister(...)]` takes `init = f` and `post_upgrade = f` (each `fn()`), `inspect = f` (`fn() -> bool`),
/// `memory = f` (a function that returns an `ic-stable-structures` memory), `migrate_on_upgrade`, and
/// `own_allocator` for a canister that has a `#[global_allocator]` of its own.
#[proc_macro_derive(DbmsCanister, attributes(tables, canister))]
pub fn dbms_canister(input: TokenStream) -> TokenStream {
    derive(input, canister::expand)
}

/// `CandidType` for the types of `cannery-types`, and a reader for its own decoder.
#[doc(hidden)]
#[proc_macro_derive(OwnCandidType, attributes(lacks_field))]
pub fn own_candid_type(input: TokenStream) -> TokenStream {
    derive(input, |input| {
        let mut code = candid::expand(input)?;
        code.extend(own_wire::implement_read(input)?);
        Ok(code)
    })
}

/// For the types of `cannery-types` that an error can hold.
#[doc(hidden)]
#[proc_macro_derive(TrimmedCandid)]
pub fn trimmed_candid(input: TokenStream) -> TokenStream {
    derive(input, own_wire::expand_trimmed)
}
