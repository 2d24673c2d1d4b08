//! Cannery's derives. Depend on the `cannery` crate, which re-exports them.
//!
//! Each parses its input, validates it, and emits a description, conversions and one-line shims. The work is done by
//! the libraries, which are not compiled again for each table.
//!
//! The examples are on the re-exports, whose docs these follow.

#![warn(missing_docs)]

mod candid;
mod canister;
mod custom;
mod embed;
mod field;
mod foreign_key;
mod own_wire;
mod problems;
mod schema;
mod table;
mod transparent;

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

/// For a table `User`, the derive implements `TableSchema` and `Model`, and generates `UserRecord`, `UserInsertRequest`
/// and `UserUpdateRequest`. The struct has named fields and is not generic.
///
/// | On the struct | Meaning |
/// |---|---|
/// | `#[table = "name"]` | the table's name; required |
/// | `#[candid]` | its requests and records can cross the wire; required in a canister |
/// | `#[renamed_from("old", "older")]` | keeps the rows of a table that had one of these names |
/// | `#[check("name", \|row\| condition)]` | a typed condition on its own fields, which no row may make false; repeat it for several |
/// | `#[migrate]` | you implement `Migrate` for it |
/// | `#[alignment = 64]` | accepted, with no effect |
///
/// | On a field | Meaning |
/// |---|---|
/// | `#[primary_key]` | on one to eight fields, none nullable; rows are stored in this order |
/// | `#[autoincrement]` | an integer, or a struct of one, that the database counts up |
/// | `#[auto_uuid]` | a new time-ordered `Uuid` |
/// | `#[created_at]`, `#[updated_at]` | the time of the insert, or of the last write, as a `DateTime` or as `u64` nanoseconds |
/// | `#[version]` | a `u64` that counts updates, so that saving a stale copy fails |
/// | `#[index]`, `#[unique]` | an index; a unique field may hold many NULLs, and has a `get_by_<field>` |
/// | `#[index(group = "g")]`, `#[unique(group = "g")]` | one index over the group's fields, in their order |
/// | `#[foreign_key(entity = "User", column = "id")]` | refers to a one-column key or a unique column of the same type |
/// | `#[foreign_key(..., group = "g")]` | one key of the group's fields, which refers to a primary key or a unique group |
/// | `#[foreign_key(..., on_delete = "cascade")]` | or `"set_null"`, `"restrict"`: what deleting the parent does, whatever the delete asks for |
/// | `#[case_insensitive]` | text that keeps its case, and compares, sorts and is unique without it |
/// | `#[search]` | an index of the text's words |
/// | `#[stored_as = "name"]` | the column's name, also in Candid |
/// | `#[default = 0]`, `#[default(expression)]` | for inserts that leave it out, and for old rows when the column is added |
/// | `#[sanitizer(Rule)]`, `#[validate(Rule)]` | changes, then checks, each value written; repeat it for several rules |
/// | `#[renamed_from("old", "older")]` | keeps the values of a column that had one of these names |
/// | `#[custom_type]` | accepted, with no effect |
///
/// A rule is an expression, such as `MaxStrlenValidator(40)`, or a struct and its fields: `ClampSanitizer, min = 0, max = 9`.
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
        default,
        check,
        stored_as,
        case_insensitive,
        search
    )
)]
pub fn table(input: TokenStream) -> TokenStream {
    derive(input, table::expand)
}

/// An embedded struct has a column `field_part` for each of its fields. An enum has its variant's name in `field`, and a
/// nullable column `field_variant_part` for each field of each variant.
///
/// The type must be `Clone`, `Debug` and `PartialEq`, and in a `#[candid]` table also `CandidType`, `Serialize` and
/// `Deserialize`. In an `Option`, a struct also has a column `field`, which is TRUE where it is there.
///
/// A struct of one field can be `#[transparent]`. It is then that field's column, under the name `field`.
///
/// | Attribute, as in a [`Table`](macro@Table) | On |
/// |---|---|
/// | `#[index]`, `#[unique]`, `#[sanitizer(...)]`, `#[validate(...)]`, `#[case_insensitive]`, `#[search]`, `#[custom_type]` | a field |
/// | `#[default = 0]`, `#[default(expression)]` | a struct's field |
/// | `#[renamed_from("old")]`, `#[stored_as = "name"]` | a field or a variant |
#[proc_macro_derive(
    Embed,
    attributes(
        renamed_from,
        unique,
        index,
        custom_type,
        sanitizer,
        validate,
        default,
        stored_as,
        case_insensitive,
        search,
        transparent
    )
)]
pub fn embed(input: TokenStream) -> TokenStream {
    derive(input, embed::expand)
}

/// A struct is encoded as its fields in order, and an enum as a hash of the variant's name and then its fields. So
/// variants can be added and reordered, but not renamed.
///
/// Each field must implement `Encode`. The derive takes no attributes.
#[proc_macro_derive(Encode)]
pub fn encode(input: TokenStream) -> TokenStream {
    derive(input, custom::expand_encode)
}

/// A custom type must implement `Encode`, and `Display` or `Debug`. It is one column, which holds its bytes.
///
/// Equality and indexes use those bytes. Ranges and orders do so only with `Encode::KEEPS_ORDER`; otherwise they use the
/// type's `Ord`, without an index.
///
/// | Attribute | Meaning |
/// |---|---|
/// | `#[type_tag = "name"]` | names the type in stored data; required; 1 to 255 bytes, and not `principal` |
#[proc_macro_derive(CustomDataType, attributes(type_tag))]
pub fn custom_data_type(input: TokenStream) -> TokenStream {
    derive(input, custom::expand_data_type)
}

/// A schema gets `register_tables(&context)`, which creates its tables in an empty database.
///
/// | Attribute | Meaning |
/// |---|---|
/// | `#[tables(User = "users", ...)]` | each table's struct, and the name in its `#[table]`; required, and may be repeated |
///
/// Every table that a foreign key refers to must be listed.
#[proc_macro_derive(DatabaseSchema, attributes(tables))]
pub fn database_schema(input: TokenStream) -> TokenStream {
    derive(input, schema::expand)
}

/// A canister's schema also derives [`DatabaseSchema`](macro@DatabaseSchema), whose `#[tables(...)]` it shares. Each
/// table needs `#[candid]`, and there may be up to 120.
///
/// The derive defines `init`, `post_upgrade`, `inspect_message` and the global allocator, so the canister cannot define
/// them again. It uses `#[canister(...)]` instead:
///
/// | Option | Effect |
/// |---|---|
/// | `init = f`, `post_upgrade = f` | calls `fn f()` once the database is open |
/// | `inspect = f` | an update from outside is accepted only if `fn f() -> bool` also says so |
/// | `memory = f` | keeps the database in the `ic-stable-structures` memory that `f` returns; needs the feature `stable-structures` |
/// | `migrate_on_upgrade` | migrates during an upgrade, if that drops nothing and fits in one message |
/// | `own_allocator` | leaves out Cannery's allocator, for a canister with its own `#[global_allocator]` |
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
