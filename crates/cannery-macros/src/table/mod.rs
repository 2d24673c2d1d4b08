//! `#[derive(Table)]`.

mod constraints;
mod description;
mod model;
mod requests;
mod wire;

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, Ident, LitStr, Visibility};

use self::constraints::{Check, key_groups, parse_checks};
use crate::field::{Field, Index, parse_fields, parse_former_names};
use crate::problems::{Problems, find_attribute, text_of};

const MAX_KEY_FIELDS: usize = 8;

struct Table<'a> {
    ident: &'a Ident,
    visibility: &'a Visibility,
    name: LitStr,
    renamed_from: Vec<LitStr>,
    has_candid: bool,
    has_hooks: bool,
    checks: Vec<Check>,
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
            checks: parse_checks(&input.attrs, &mut problems),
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
            "stored_as",
            "case_insensitive",
            "search",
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
        for group in key_groups(&self.fields) {
            group.validate(&self.fields, problems);
        }
        let mut has_version = false;
        for (place, field) in self.fields.iter().enumerate() {
            if self.fields[..place]
                .iter()
                .any(|earlier| earlier.name == field.name)
            {
                problems.add(
                    &field.ident,
                    "an earlier field is stored under this one's name; give each its own",
                );
            }
            let is_taken = |name: &String| name == "where_clause" || name == "column_changes";
            if is_taken(&field.name) || is_taken(&field.rust_name) {
                problems.add(
                    &field.ident,
                    "the update request has a field of this name already; choose another",
                );
            }
            let Some(generated) = &field.generated else {
                continue;
            };
            let changes_on_update = generated.kind == "Version" || generated.kind == "UpdatedAt";
            if changes_on_update
                && (field.primary_key.is_some()
                    || field.foreign_key.is_some()
                    || !field.grouped_keys.is_empty())
            {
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

    /// Whether the fields at these places have the primary key or a unique index among them.
    fn are_unique(&self, places: &[usize]) -> bool {
        let has_all = |is_member: &dyn Fn(&Field<'_>) -> bool| {
            let mut fields = self.fields.iter().enumerate();
            fields.all(|(place, field)| !is_member(field) || places.contains(&place))
        };
        let has_whole_index = |index: &Index| match &index.group {
            Some(group) => has_all(&|field| {
                field
                    .indexes
                    .iter()
                    .any(|own| own.group.as_ref().map(LitStr::value) == Some(group.value()))
            }),
            None => true,
        };
        let mut indexes = places.iter().flat_map(|place| &self.fields[*place].indexes);
        has_all(&|field| field.primary_key.is_some())
            || indexes.any(|index| index.unique && has_whole_index(index))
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
