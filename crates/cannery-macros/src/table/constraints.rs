//! A table's checks, and its foreign keys of several fields.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::parse::ParseStream;
use syn::spanned::Spanned;
use syn::{Attribute, ExprClosure, Ident, LitStr, Token};

use crate::field::Field;
use crate::foreign_key::ForeignKey;
use crate::problems::Problems;

pub(super) struct Check {
    name: LitStr,
    condition: ExprClosure,
}

/// The fields that share a `group` in their foreign keys.
pub(super) struct KeyGroup<'f> {
    pub(super) name: &'f LitStr,
    /// Each with its place among the fields.
    pub(super) members: Vec<(usize, &'f ForeignKey)>,
}

fn parse_check(input: ParseStream<'_>) -> syn::Result<Check> {
    let name = input.parse()?;
    input.parse::<Token![,]>()?;
    let condition = input.parse()?;
    input.parse::<Option<Token![,]>>()?;
    Ok(Check { name, condition })
}

pub(super) fn parse_checks(attributes: &[Attribute], problems: &mut Problems) -> Vec<Check> {
    let mut checks: Vec<Check> = Vec::new();
    for attribute in attributes.iter().filter(|own| own.path().is_ident("check")) {
        let advice = "write #[check(\"name\", |row| row.ends().gt(row.starts()))]";
        let parsed = attribute.parse_args_with(parse_check);
        let Some(check) =
            problems.keep(parsed.map_err(|error| syn::Error::new(error.span(), advice)))
        else {
            continue;
        };
        problems.check_name(&check.name, &check.name.value());
        if checks
            .iter()
            .any(|earlier| earlier.name.value() == check.name.value())
        {
            problems.add(
                &check.name,
                "another check has this name; give each its own",
            );
        }
        checks.push(check);
    }
    checks
}

/// A call that gives them to a `TableDef`.
pub(super) fn describe_checks(checks: &[Check]) -> Option<TokenStream> {
    let described = checks.iter().map(|Check { name, condition }| {
        quote_spanned!(condition.span()=> ::cannery::__private::check::<Self>(#name, #condition))
    });
    (!checks.is_empty()).then(|| quote!(.with_checks(|| ::std::vec![#(#described),*])))
}

pub(super) fn key_groups<'f>(fields: &'f [Field<'_>]) -> Vec<KeyGroup<'f>> {
    let mut groups: Vec<KeyGroup<'f>> = Vec::new();
    for (place, field) in fields.iter().enumerate() {
        for key in &field.grouped_keys {
            let Some(name) = &key.group else { continue };
            match groups
                .iter_mut()
                .find(|group| group.name.value() == name.value())
            {
                Some(group) => group.members.push((place, key)),
                None => groups.push(KeyGroup {
                    name,
                    members: vec![(place, key)],
                }),
            }
        }
    }
    groups
}

impl KeyGroup<'_> {
    pub(super) fn first(&self) -> &ForeignKey {
        self.members[0].1
    }

    pub(super) fn on_delete(&self) -> Option<&Ident> {
        self.members
            .iter()
            .find_map(|(_, key)| key.on_delete.as_ref())
    }

    pub(super) fn validate(&self, fields: &[Field<'_>], problems: &mut Problems) {
        let is_free = |name: Ident| fields.iter().all(|field| field.ident != name);
        if !self.name.parse().is_ok_and(is_free) {
            problems.add(self.name, "`FIELDS` gets a method of this name, so it must be an identifier that no field has");
        }
        let spelling = |key: &ForeignKey| key.entity.to_token_stream().to_string();
        for (number, (place, key)) in self.members.iter().enumerate() {
            if spelling(key) != spelling(self.first()) {
                problems.add(
                    &key.entity,
                    "the fields of a group refer to one table; name the same `entity` in each",
                );
            }
            if key.on_delete.is_some() && key.on_delete.as_ref() != self.on_delete() {
                problems.add(
                    &key.on_delete,
                    "a group has one `on_delete`; give it on one of its fields",
                );
            }
            let is_repeated = |(earlier_place, earlier): &(usize, &ForeignKey)| {
                earlier_place == place || earlier.column.value() == key.column.value()
            };
            if self.members[..number].iter().any(is_repeated) {
                problems.add(&key.column, "this field or column is in the group already; pair each field with a column of its own");
            }
        }
    }

    /// The `Presence` of the whole, which is nullable if any of its fields is.
    pub(super) fn presence(&self, fields: &[Field<'_>]) -> TokenStream {
        let mut presence = quote!(::cannery::__private::Required);
        for (place, _) in &self.members {
            let as_field = fields[*place].as_field();
            presence =
                quote!(<#presence as ::cannery::__private::Presence>::Or<#as_field::Presence>);
        }
        presence
    }
}
