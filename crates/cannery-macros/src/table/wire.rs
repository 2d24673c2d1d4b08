//! A table's insert request as its canister declares and decodes it.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Table;
use crate::candid::implement_struct;
use crate::field::{Field, local};

pub(super) fn expand(table: &Table<'_>) -> TokenStream {
    if !table.has_candid {
        return TokenStream::new();
    }
    let ident = table.ident;
    let request = table.companion("InsertRequest");
    let received = format_ident!("__CanneryReceived");
    // Where it is declared it hides the request of the same name, which is then its name in the interface.
    let has_defaults = table.fields.iter().any(|field| field.default.is_some());
    let declared = has_defaults.then(|| declare(table, &request, &quote!(), false));
    let serde = quote! {
        #[derive(::cannery::__private::serde::Deserialize)]
        #[serde(crate = "::cannery::__private::serde")]
    };
    let decoded = declare(table, &received, &serde, true);
    let idents = table.fields.iter().map(|field| &field.ident);
    let source = local("received");
    let cells = local("cells");
    quote! {
        #[allow(missing_docs, dead_code, non_snake_case)]
        const _: () = {
            #declared
            #decoded

            impl ::cannery::__private::WireInsert for #ident {
                type Declared = #request;
                type Received = #received;

                fn cells(#source: #received) -> ::std::vec::Vec<::core::option::Option<::cannery::Value>> {
                    let mut #cells = ::std::vec::Vec::new();
                    #(::cannery::__private::take_change(#source.#idents.0, &mut #cells);)*
                    #cells
                }
            }
        };
    }
}

fn declare(
    table: &Table<'_>,
    name: &syn::Ident,
    derives: &TokenStream,
    is_null_omissible: bool,
) -> TokenStream {
    let support = quote!(::cannery::__private);
    let mut fields = Vec::new();
    let mut shapes = Vec::new();
    for field in &table.fields {
        let Field { ident, ty, .. } = field;
        let as_field = field.as_field();
        let is_filled = field.default.is_some() || field.generated.is_some();
        let is_nullable = quote!(<#as_field::Presence as #support::Presence>::NULLABLE);
        let ty =
            quote!(#support::Omissible<#ty, { #is_filled | (#is_null_omissible & #is_nullable) }>);
        shapes.push((
            ident.clone().into(),
            quote!(#support::Shape::Of(<#ty as #support::candid::CandidType>::ty)),
        ));
        fields.push(quote!(#ident: #ty));
    }
    let visibility = table.visibility;
    let candid = implement_struct(&support, name, shapes);
    quote! {
        #derives
        #visibility struct #name { #(#fields),* }
        #candid
    }
}
