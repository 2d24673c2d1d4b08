//! `#[derive(Table)]`.

mod description;
mod model;
mod requests;
mod wire;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, Ident, LitStr, Visibility};

use crate::field::{Field, parse_fields, parse_former_names};
use crate::problems::{Problems, find_attribute, text_of};

const MAX_KEY_FIELDS: usize = 8;

struct Table<'a> {
    ident: &'a Ident,
    visibility: &'a Visibility,
    name: LitStr,
    renamed_from: Vec<LitStr>,
    has_candid: bool,
    has_hooks: bool,
    fields: Vec<Field<'a>>,
}

pub(crate) fn expand(input: &DeriveInput) -> syn::Result<TokenStream> {
    let table = Table::parse(input)?;
    let requests = requests::expand(&table);
    let description = description::expand(&table);
    let model = model::expand(&table);
    let wire = wire::expand(&table);
    Ok(quote!(#requests #description #model #wire))
}

impl<'a> Table<'a> {
    fn parse(input: &'a DeriveInput) -> syn::Result<Self> {
        let Data::Struct(syn::DataStruct {
            fields: fields @ Fields::Named(_),
            ..
        }) = &input.data
        else {
            return Err(syn::Error::new_spanned(
                &input.ident,
                "a table is a struct with named fields",
            ));
        };
        let mut problems = Problems::default();
        let missing = || {
            syn::Error::new_spanned(
                &input.ident,
                "name the table: add #[table = \"name\"] to the struct",
            )
        };
        let name = problems.keep(
            find_attribute(&input.attrs, "table")
                .ok_or_else(missing)
                .and_then(text_of),
        );
        let renames = input
            .attrs
            .iter()
            .filter(|attribute| attribute.path().is_ident("renamed_from"));
        let table = Self {
            ident: &input.ident,
            visibility: &input.vis,
            name: name.unwrap_or_else(|| LitStr::new("unnamed", input.ident.span())),
            renamed_from: renames
                .filter_map(|attribute| problems.keep(parse_former_names(attribute)))
                .flatten()
                .collect(),
            has_candid: find_attribute(&input.attrs, "candid").is_some(),
            has_hooks: find_attribute(&input.attrs, "migrate").is_some(),
            fields: parse_fields(fields, &mut problems),
        };
        for name in [
            "primary_key",
            "unique",
            "index",
            "foreign_key",
            "validate",
            "sanitizer",
            "autoincrement",
            "version",
        ] {
            if let Some(stray) = find_attribute(&input.attrs, name) {
                problems.add(stray, "this attribute belongs on a field");
            }
        }
        table.validate(&mut problems);
        problems.finish().map(|()| table)
    }

    fn validate(&self, problems: &mut Problems) {
        problems.check_name(&self.name, &self.name.value());
        match self.key_fields().nth(MAX_KEY_FIELDS) {
            _ if self.key_fields().next().is_none() => problems.add(
                self.ident,
                "a table needs a key: put #[primary_key] on one or more fields",
            ),
            Some(field) => problems.add(
                &field.ident,
                format_args!("a primary key can have at most {MAX_KEY_FIELDS} fields"),
            ),
            None => {}
        }
        let mut has_version = false;
        for field in &self.fields {
            if matches!(field.name.as_str(), "where_clause" | "column_changes") {
                problems.add(
                    &field.ident,
                    "the update request has a field of this name already; choose another",
                );
            }
            let Some(generated) = &field.generated else {
                continue;
            };
            let changes_on_update = generated.kind == "Version" || generated.kind == "UpdatedAt";
            if changes_on_update && (field.primary_key.is_some() || field.foreign_key.is_some()) {
                problems.add(
                    generated.attribute,
                    "this changes with every update, so it cannot be on a key",
                );
            }
            if generated.kind == "Version" && std::mem::replace(&mut has_version, true) {
                problems.add(generated.attribute, "a table can have one #[version]");
            }
        }
    }

    fn key_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.fields
            .iter()
            .filter(|field| field.primary_key.is_some())
    }

    /// The name of a generated type, such as `UserRecord`.
    fn companion(&self, suffix: &str) -> Ident {
        format_ident!("{}{suffix}", self.ident.unraw())
    }

    /// The position of a field's first column, as a constant expression.
    fn position_of(&self, field: usize) -> TokenStream {
        let earlier = self.fields[..field].iter().map(Field::as_field);
        quote!(0 #(+ #earlier::WIDTH)*)
    }
}
