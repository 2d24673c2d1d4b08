//! A table's typed columns and its create builder. They have no names in the user's module.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Table;
use super::constraints::{KeyGroup, key_groups};
use crate::field::{Field, local};
use crate::foreign_key::ForeignKey;

pub(super) fn expand(table: &Table<'_>) -> TokenStream {
    let ident = table.ident;
    let visibility = table.visibility;
    let fields_type = table.companion("Fields");
    let create = table.companion("Create");
    let idents: Vec<_> = table.fields.iter().map(|field| &field.ident).collect();
    let as_fields: Vec<_> = table.fields.iter().map(Field::as_field).collect();
    let values = local("values");
    let missing = format_ident!("missing");
    let initial = table.fields.iter().zip(&as_fields).map(|(Field { ident, generated, default, .. }, as_field)| {
        if generated.is_some() || default.is_some() {
            return quote!(::cannery::__private::Given);
        }
        quote!(<#as_field::Presence as ::cannery::__private::Presence>::Initial<#missing::#ident>)
    });
    let paths = table.fields.iter().map(|field| path(table, field));
    let groups = key_groups(&table.fields);
    let group_paths = groups
        .iter()
        .enumerate()
        .map(|(number, group)| group_path(table, number, group));
    let one_to_one = one_to_one(table, &groups);
    let builder = builder(table);
    let lookups = lookups(table);
    quote! {
        #[allow(missing_docs, dead_code, non_camel_case_types, non_snake_case, clippy::all, clippy::pedantic)]
        const _: () = {
            /// A type for each field, so that the compiler can name the one that is not set.
            mod #missing {
                #(pub struct #idents {})*
            }

            #visibility struct #fields_type;

            impl #fields_type {
                #(#paths)*
                #(#group_paths)*
            }

            #builder
            #lookups

            impl ::cannery::model::Model for #ident {
                type Fields = #fields_type;
                type Create = #create<#(#initial),*>;
                const FIELDS: #fields_type = #fields_type;
                const ONE_TO_ONE: &'static [&'static str] = &[#(#one_to_one),*];

                fn create() -> Self::Create {
                    #create(::core::default::Default::default(), ::core::marker::PhantomData)
                }

                fn outline() -> &'static ::cannery::__private::Outline {
                    static OUTLINE: ::std::sync::OnceLock<::cannery::__private::Outline> = ::std::sync::OnceLock::new();
                    ::cannery::__private::Outline::once(&OUTLINE, <Self as ::cannery::TableSchema>::describe)
                }

                fn read_row(#values: &mut ::cannery::__private::Values) -> ::core::option::Option<Self> {
                    ::core::option::Option::Some(Self { #(#idents: #as_fields::read(#values)?),* })
                }

                fn into_row(self) -> ::std::vec::Vec<::cannery::Value> {
                    let mut #values = ::std::vec::Vec::new();
                    #(#as_fields::write(self.#idents, &mut |value| #values.push(value));)*
                    #values
                }
            }
        };
    }
}

fn path(table: &Table<'_>, field: &Field<'_>) -> TokenStream {
    let model = table.ident;
    let Field {
        ident,
        name,
        ty,
        docs,
        ..
    } = field;
    let as_field = field.as_field();
    let (path_type, path) = match &field.foreign_key {
        Some(ForeignKey { entity, column, .. }) => (
            quote!(::cannery::model::ForeignKey<#model, #entity, #ty>),
            quote!(::cannery::model::ForeignKey::named(#name.into(), #column)),
        ),
        None => (
            quote!(#as_field::Path<#model>),
            quote!(#as_field::path(#name.into())),
        ),
    };
    quote!(#(#docs)* pub fn #ident(&self) -> #path_type { #path })
}

fn group_path(table: &Table<'_>, number: usize, group: &KeyGroup<'_>) -> TokenStream {
    let model = table.ident;
    let method = group.name.parse::<syn::Ident>().ok();
    let parent = &group.first().entity;
    let presence = group.presence(&table.fields);
    quote! {
        pub fn #method(&self) -> ::cannery::model::CompositeKey<#model, #parent, <#presence as ::cannery::__private::Presence>::Parents> {
            ::cannery::model::CompositeKey::numbered(#number)
        }
    }
}

/// The names of the tables that a row has at most one child of this table in.
fn one_to_one(table: &Table<'_>, groups: &[KeyGroup<'_>]) -> Vec<TokenStream> {
    let mut parents = Vec::new();
    for (place, field) in table.fields.iter().enumerate() {
        if let Some(key) = &field.foreign_key
            && table.are_unique(&[place])
        {
            parents.push(key.parent_name());
        }
    }
    for group in groups {
        let places: Vec<usize> = group.members.iter().map(|(place, _)| *place).collect();
        if table.are_unique(&places) {
            parents.push(group.first().parent_name());
        }
    }
    parents
}

/// It has a type parameter for each field, which is `Given` once the field is set or if it may be left out.
fn builder(table: &Table<'_>) -> TokenStream {
    let model = table.ident;
    let visibility = table.visibility;
    let create = table.companion("Create");
    let value = local("value");
    let states: Vec<_> = (0..table.fields.len())
        .map(|position| format_ident!("__S{position}"))
        .collect();
    let setters = table.fields.iter().enumerate().map(|(own, Field { ident, ty, docs, .. })| {
        let position = table.position_of(own);
        let after = states.iter().enumerate().map(|(other, state)| if other == own { quote!(::cannery::__private::Given) } else { quote!(#state) });
        quote! {
            #(#docs)*
            pub fn #ident(self, #value: impl ::cannery::__private::Arg<#ty>) -> #create<#(#after),*> {
                #create(self.0.set::<#ty>(#position, #value), ::core::marker::PhantomData)
            }
        }
    });
    quote! {
        #[must_use = "a statement does nothing until it is run"]
        #visibility struct #create<#(#states),*>(::cannery::__private::Draft, ::core::marker::PhantomData<fn() -> (#(#states,)*)>);

        impl<#(#states),*> #create<#(#states),*> {
            #(#setters)*

            /// If a row has this primary key already, sets the given fields of that one instead.
            pub fn or_update(self) -> ::cannery::model::Typed<#model>
            where
                #(#states: ::cannery::__private::Provided),*
            {
                self.0.finish(true)
            }
        }

        impl<#(#states: ::cannery::__private::Provided),*> ::cannery::model::NewRow<#model> for #create<#(#states),*> {
            fn into_draft(self) -> ::cannery::__private::Draft {
                self.0
            }
        }

        impl<#(#states: ::cannery::__private::Provided),*> ::cannery::model::Statement for #create<#(#states),*> {
            type Output = #model;

            fn plan(self, #value: &mut ::cannery::__private::Plan) -> ::cannery::__private::Reader<#model> {
                ::cannery::model::Statement::plan(self.0.finish::<#model>(false), #value)
            }
        }
    }
}

fn lookups(table: &Table<'_>) -> TokenStream {
    let model = table.ident;
    let value = local("value");
    let lookup = |field: &Field<'_>| {
        let method = format_ident!("get_by_{}", field.rust_name);
        let name = &field.name;
        let as_field = field.as_field();
        quote! {
            /// The row that has this value in a unique field.
            pub fn #method(#value: impl ::cannery::__private::Arg<#as_field::Bare>) -> ::cannery::model::Typed<::core::option::Option<Self>> {
                let #value = ::cannery::model::Column::<Self, #as_field::Bare>::named(#name.into()).eq(#value);
                <Self as ::cannery::model::Model>::filter(#value).first()
            }
        }
    };
    let lookups = table
        .fields
        .iter()
        .filter(|field| field.is_unique())
        .map(lookup);
    quote!(impl #model { #(#lookups)* })
}
