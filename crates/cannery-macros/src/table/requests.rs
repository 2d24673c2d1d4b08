//! A table's record, its insert and update requests, and the update's builder.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::Ident;

use super::Table;
use crate::field::{Field, local};

pub(super) fn expand(table: &Table<'_>) -> TokenStream {
    let (record, insert, update) = (record(table), insert_request(table), update_request(table));
    quote!(#record #insert #update)
}

/// Declares a struct with the derives that all three share.
fn declare(
    table: &Table<'_>,
    name: &Ident,
    doc: &str,
    has_default: bool,
    fields: &[TokenStream],
) -> TokenStream {
    let (visibility, types) = (table.visibility, table.fields.iter().map(|field| field.ty));
    let default = has_default.then(|| quote!(#[derive(::core::default::Default)]));
    let candid = table.has_candid.then(|| {
        quote! {
            #[derive(::cannery::__private::candid::CandidType, ::cannery::__private::serde::Serialize, ::cannery::__private::serde::Deserialize)]
            #[candid_path("::cannery::__private::candid")]
            #[serde(crate = "::cannery::__private::serde")]
        }
    });
    // A parent's record may hold a float, so only the types with no foreign key in them can say.
    let can_be_eq = !name.to_string().ends_with("Record")
        || table.fields.iter().all(|field| field.foreign_key.is_none());
    // The unused lifetime lets a bound be false without being an error.
    let eq = can_be_eq.then(
        || quote!(impl ::core::cmp::Eq for #name where #(for<'any> #types: ::core::cmp::Eq),* {}),
    );
    quote! {
        #[doc = #doc]
        #[derive(::core::fmt::Debug, ::core::clone::Clone, ::core::cmp::PartialEq)]
        #default
        #candid
        #[allow(missing_docs, dead_code)]
        #visibility struct #name { #(#fields),* }
        #eq
    }
}

/// An `opt` of the wrong type must be an error, not a change that is quietly left out.
fn strict(table: &Table<'_>) -> Option<TokenStream> {
    table.has_candid.then(
        || quote!(#[serde(default, deserialize_with = "::cannery::__private::strict_option")]),
    )
}

fn record(table: &Table<'_>) -> TokenStream {
    let declare_field = |field: &Field<'_>| {
        let (ident, ty, docs, as_field) = (&field.ident, field.ty, &field.docs, field.as_field());
        let ty = field.foreign_key.as_ref().map_or(quote!(#ty), |foreign_key| {
            let parent = &foreign_key.entity;
            quote!(<#as_field::Presence as ::cannery::__private::Presence>::Wrap<::std::boxed::Box<<#parent as ::cannery::TableSchema>::Record>>)
        });
        quote!(#(#docs)* pub #ident: ::core::option::Option<#ty>)
    };
    let doc = format!(
        "A row of `{}`. Each field is `None` unless it was selected.",
        table.name.value()
    );
    declare(
        table,
        &table.companion("Record"),
        &doc,
        true,
        &table.fields.iter().map(declare_field).collect::<Vec<_>>(),
    )
}

fn insert_request(table: &Table<'_>) -> TokenStream {
    let (name, row, strict) = (table.companion("InsertRequest"), table.ident, strict(table));
    let declare_field = |Field {
                             ident,
                             ty,
                             docs,
                             generated,
                             ..
                         }: &Field<'_>| match generated {
        Some(_) => quote!(#(#docs)* #strict pub #ident: ::core::option::Option<#ty>),
        None => quote!(#(#docs)* pub #ident: #ty),
    };
    let doc = format!("A new row of `{}`.", table.name.value());
    let declaration = declare(
        table,
        &name,
        &doc,
        false,
        &table.fields.iter().map(declare_field).collect::<Vec<_>>(),
    );
    let source = local("row");
    let copied = table.fields.iter().map(
        |Field {
             ident, generated, ..
         }| match generated {
            Some(_) => quote!(#ident: ::core::option::Option::Some(#source.#ident)),
            None => quote!(#ident: #source.#ident),
        },
    );
    quote! {
        #declaration

        impl ::core::convert::From<#row> for #name {
            fn from(#source: #row) -> Self {
                Self { #(#copied),* }
            }
        }
    }
}

fn update_request(table: &Table<'_>) -> TokenStream {
    let (name, builder, visibility, strict) = (
        table.companion("UpdateRequest"),
        table.companion("UpdateRequestBuilder"),
        table.visibility,
        strict(table),
    );
    let mut fields: Vec<_> = table
        .fields
        .iter()
        .map(
            |Field {
                 ident, ty, docs, ..
             }| quote!(#(#docs)* #strict pub #ident: ::core::option::Option<#ty>),
        )
        .collect();
    fields.push(quote!(#strict pub where_clause: ::core::option::Option<::cannery::Filter>));
    fields.push(quote!(#strict pub column_changes: ::core::option::Option<::std::vec::Vec<(::std::string::String, ::cannery::Change)>>));
    let declaration = declare(
        table,
        &name,
        &format!(
            "Changes to the rows of `{}` that a filter matches.",
            table.name.value()
        ),
        true,
        &fields,
    );

    let (idents, count) = (
        table.fields.iter().map(|field| &field.ident),
        table.fields.len(),
    );
    let (value, cells, changes, filter) = (
        local("value"),
        local("cells"),
        local("changes"),
        local("filter"),
    );
    let methods = table.fields.iter().map(|field| {
        let (ident, ty, column, as_field) = (&field.ident, field.ty, &field.name, field.as_field());
        let by_amount = [("increase", quote!(Increase)), ("decrease", quote!(Decrease))].map(|(verb, change)| {
            let method = format_ident!("{verb}_{column}");
            quote! {
                pub fn #method(mut self, #value: #as_field::Bare) -> Self
                where
                    for<'any> #as_field::Bare: ::cannery::__private::Numeric,
                {
                    let #value = ::cannery::Change::#change(::cannery::__private::Scalar::into_value(#value));
                    self.0.column_changes.get_or_insert_default().push((#column.into(), #value));
                    self
                }
            }
        });
        let set = format_ident!("set_{column}");
        quote! {
            pub fn #set(mut self, #value: #ty) -> Self {
                self.0.#ident = ::core::option::Option::Some(#value);
                self
            }
            #(#by_amount)*
        }
    });
    quote! {
        #declaration

        /// Has `set_<field>` for each field, and `increase_<field>` and `decrease_<field>` for each number.
        #[derive(::core::fmt::Debug, ::core::clone::Clone, ::core::default::Default)]
        #[must_use]
        #visibility struct #builder(#name);

        #[allow(missing_docs, dead_code, non_snake_case)]
        impl #name {
            pub fn builder() -> #builder {
                ::core::default::Default::default()
            }
        }

        #[allow(missing_docs, dead_code, non_snake_case)]
        impl #builder {
            #(#methods)*

            /// Without a filter, every row changes.
            pub fn filter(mut self, #filter: impl ::core::convert::Into<::cannery::Filter>) -> Self {
                self.0.where_clause = ::core::option::Option::Some(#filter.into());
                self
            }

            pub fn build(self) -> #name {
                self.0
            }
        }

        impl ::cannery::UpdateRecord for #name {
            fn from_changes(#changes: ::std::vec::Vec<(::std::string::String, ::cannery::Change)>, #filter: ::core::option::Option<::cannery::Filter>) -> Self {
                Self { where_clause: #filter, column_changes: ::core::option::Option::Some(#changes), ..::core::default::Default::default() }
            }

            fn into_parts(self) -> ::cannery::__private::UpdateParts {
                let mut #cells = ::std::vec::Vec::with_capacity(#count);
                #(::cannery::__private::take_change(self.#idents, &mut #cells);)*
                (#cells, self.column_changes.unwrap_or_default(), self.where_clause)
            }
        }
    }
}
