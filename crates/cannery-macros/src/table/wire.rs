//! A table's insert request as its canister declares it, and the fields that need their own types to be read.

use proc_macro2::TokenStream;
use quote::quote;

use super::Table;
use super::requests::is_byte_array;
use crate::candid::{Part, implement_struct};
use crate::field::Field;

pub(super) fn expand(table: &Table<'_>) -> TokenStream {
    if !table.has_candid {
        return TokenStream::new();
    }
    let ident = table.ident;
    let request = table.companion("InsertRequest");
    // Where it is declared it hides the request of the same name, which is then its name in the interface.
    let has_defaults = table.fields.iter().any(|field| field.default.is_some());
    let declared = has_defaults.then(|| declare(table, &request));
    let fields = table.fields.iter().enumerate().map(|(index, field)| {
        let Field { name, ty, .. } = field;
        if is_byte_array(ty) {
            // It is plain, and serde cannot read a long one.
            return quote!(::core::option::Option::None);
        }
        let position = table.position_of(index);
        let as_field = field.as_field();
        let is_filled = is_filled(field);
        let is_nullable = quote!(<#as_field::Presence as ::cannery::__private::Presence>::NULLABLE);
        quote!(::cannery::__private::wire::OwnField::of::<#ty>(#name, #position, #is_filled | #is_nullable))
    });
    quote! {
        #[allow(missing_docs, dead_code, non_snake_case, clippy::all, clippy::pedantic)]
        const _: () = {
            #declared

            impl ::cannery::__private::WireInsert for #ident {
                type Declared = #request;

                fn own_fields() -> ::std::vec::Vec<::cannery::__private::wire::OwnField> {
                    if const { <Self as ::cannery::TableSchema>::PLAIN } {
                        return ::std::vec::Vec::new();
                    }
                    ::core::iter::Iterator::collect(::core::iter::Iterator::flatten(::core::iter::IntoIterator::into_iter([#(#fields),*])))
                }
            }
        };
    }
}

fn is_filled(field: &Field<'_>) -> bool {
    field.default.is_some() || field.generated.is_some()
}

fn declare(table: &Table<'_>, name: &syn::Ident) -> TokenStream {
    let support = quote!(::cannery::__private);
    let mut fields = Vec::new();
    let mut shapes = Vec::new();
    for field in &table.fields {
        let Field { ident, ty, .. } = field;
        let is_filled = is_filled(field);
        let ty = quote!(#support::Omissible<#ty, #is_filled>);
        shapes.push(Part {
            member: ident.clone().into(),
            name: Some(field.name.clone()),
            shape: quote!(#support::Shape::Of(<#ty as #support::candid::CandidType>::ty)),
        });
        fields.push(quote!(#ident: #ty));
    }
    let visibility = table.visibility;
    let candid = implement_struct(&support, name, shapes);
    quote! {
        #visibility struct #name { #(#fields),* }
        #candid
    }
}
