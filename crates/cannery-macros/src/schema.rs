//! `#[derive(DatabaseSchema)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{DeriveInput, LitStr, Path, Token};

use crate::problems::Problems;

/// `User = "users"`.
pub(crate) struct Listed {
    pub(crate) ty: Path,
    pub(crate) name: LitStr,
}

impl Parse for Listed {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let ty: Path = input.parse()?;
        let name = input.parse::<Token![=]>().and_then(|_| input.parse());
        Ok(Self {
            name: name.map_err(|_| {
                syn::Error::new_spanned(&ty, "write each table as `User = \"users\"`")
            })?,
            ty,
        })
    }
}

pub(crate) fn parse_tables(input: &DeriveInput) -> syn::Result<Vec<Listed>> {
    let mut tables = Vec::<Listed>::new();
    let mut problems = Problems::default();
    let is_list = |attribute: &&syn::Attribute| attribute.path().is_ident("tables");
    for attribute in input.attrs.iter().filter(is_list) {
        for table in attribute.parse_args_with(Punctuated::<Listed, Token![,]>::parse_terminated)? {
            let name = table.name.value();
            if tables.iter().any(|earlier| earlier.name.value() == name) {
                problems.add(&table.name, "this table is listed twice");
            }
            tables.push(table);
        }
    }
    if tables.is_empty() {
        problems.add(
            &input.ident,
            "list the tables: add #[tables(User = \"users\", ...)]",
        );
    }
    problems.finish().map(|()| tables)
}

pub(crate) fn expand(input: &DeriveInput) -> syn::Result<TokenStream> {
    let ident = &input.ident;
    let tables = parse_tables(input)?;
    let types: Vec<_> = tables.iter().map(|table| &table.ty).collect();
    let checks = tables.iter().map(|Listed { ty, name }| {
        let error = format!("`{}` has another name in its #[table = \"...\"]; use that one here", quote!(#ty));
        let is_named = quote_spanned!(name.span()=> ::core::assert!(::cannery::__private::same_name(<#ty as ::cannery::TableSchema>::NAME, #name), #error));
        let has_parents = quote_spanned!(ty.span()=> ::cannery::__private::require_listed(<#ty as ::cannery::TableSchema>::PARENTS, __CANNERY_TABLES));
        quote!(const _: () = #is_named; const _: () = #has_parents;)
    });
    Ok(quote! {
        const _: () = {
            const __CANNERY_TABLES: &[&str] = &[#(<#types as ::cannery::TableSchema>::NAME),*];
            #(#checks)*

            ::std::thread_local! {
                static __CANNERY_SCHEMA: ::cannery::__private::Schema =
                    ::cannery::__private::Schema::of(&[#(<#types as ::cannery::TableSchema>::describe),*]);
            }

            impl ::cannery::DatabaseSchema for #ident {
                fn description(&self) -> ::cannery::__private::Schema {
                    Self::__cannery_schema()
                }
            }

            #[allow(dead_code)]
            impl #ident {
                /// Creates the tables in an empty database. One that has tables already is left as it is.
                pub fn register_tables(context: &impl ::cannery::__private::Registry) -> ::cannery::DbmsResult<()> {
                    context.register(&Self::__cannery_schema())
                }

                #[doc(hidden)]
                pub fn __cannery_schema() -> ::cannery::__private::Schema {
                    __CANNERY_SCHEMA.with(::core::clone::Clone::clone)
                }
            }
        };
    })
}
