//! `#[derive(Embed)]` with `#[transparent]`: a struct of one field, which is just that field's column.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, Data, DeriveInput, Type};

use crate::field::{import_probes, local, parse_fields};
use crate::problems::Problems;

/// Lets a struct that holds only an integer be `#[autoincrement]`.
pub(crate) fn as_integer(input: &DeriveInput, inner: &Type) -> TokenStream {
    let ident = &input.ident;
    // The unused lifetime lets a bound be false without being an error.
    quote!(impl ::cannery::__private::Integer for #ident where for<'any> #inner: ::cannery::__private::Integer {})
}

pub(crate) fn expand(input: &DeriveInput, attribute: &Attribute) -> syn::Result<TokenStream> {
    attribute.meta.require_path_only()?;
    let refusal = || {
        syn::Error::new_spanned(
            attribute,
            "only a struct of one field can be transparent; remove this",
        )
    };
    let Data::Struct(data) = &input.data else {
        return Err(refusal());
    };
    let mut problems = Problems::default();
    let fields = parse_fields(&data.fields, &mut problems);
    let ([field], Some(member)) = (&fields[..], data.fields.members().next()) else {
        return Err(refusal());
    };
    if let Some(default) = &field.default {
        problems.add(default, "put the default on the table's field");
    }
    for index in field
        .indexes
        .iter()
        .filter_map(|index| index.group.as_ref())
    {
        problems.add(index, "put the group on the table's field");
    }
    problems.finish()?;
    let ident = &input.ident;
    let inner = field.ty;
    let name = local("name");
    let columns = local("columns");
    let value = local("value");
    let probes = import_probes();
    let described = field.describe(&columns, &quote!(""), &quote!(#name));
    let as_scalar = quote!(<#inner as ::cannery::__private::Scalar>);
    let as_integer = as_integer(input, inner);
    Ok(quote! {
        impl ::cannery::__private::Scalar for #ident {
            const PLAIN: bool = false;
            const REFINED: bool = #as_scalar::REFINED;
            const IS_LIST: bool = #as_scalar::IS_LIST;

            fn column(#name: &str) -> ::cannery::ColumnDef {
                #probes
                let #columns = &mut ::std::vec::Vec::new();
                #described;
                #columns.swap_remove(0)
            }

            fn into_value(self) -> ::cannery::Value {
                #as_scalar::into_value(self.#member)
            }

            fn from_value(#value: ::cannery::Value) -> ::core::option::Option<Self> {
                ::core::option::Option::Some(Self { #member: #as_scalar::from_value(#value)? })
            }
        }

        impl<Purpose> ::cannery::__private::Comparable<Purpose> for #ident {
            type Family = Self;
        }

        #as_integer
    })
}
