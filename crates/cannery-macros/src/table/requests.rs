//! A table's record, its insert and update requests, and the update's builder.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{GenericArgument, Ident, PathArguments, Type};

use super::Table;
use crate::candid::Part;
use crate::field::{Field, local};
use crate::foreign_key::ForeignKey;

pub(super) fn expand(table: &Table<'_>) -> TokenStream {
    let record = record(table);
    let insert = insert_request(table);
    let update = update_request(table);
    quote!(#record #insert #update)
}

/// A field of a generated struct.
struct Declared {
    ident: Ident,
    /// In Candid and to serde.
    name: String,
    docs: TokenStream,
    /// Its type and its Candid type, both without the `Option` that `is_optional` adds.
    ty: TokenStream,
    shape: TokenStream,
    is_optional: bool,
    /// The function that deserializes it. An `opt` of the wrong type must be an error, and not read as absent or NULL.
    reader: TokenStream,
    /// If so, it has another reader, and a writer.
    is_byte_array: bool,
}

/// Whether it is spelled as an array, perhaps in an `Option` or a `Nullable`.
pub(super) fn is_byte_array(ty: &Type) -> bool {
    if let Type::Path(path) = ty
        && let Some(wrapper) = path.path.segments.last()
        && (wrapper.ident == "Option" || wrapper.ident == "Nullable")
        && let PathArguments::AngleBracketed(arguments) = &wrapper.arguments
        && let Some(GenericArgument::Type(inner)) = arguments.args.first()
    {
        return is_byte_array(inner);
    }
    matches!(ty, Type::Array(_))
}

fn shape_of(ty: &TokenStream) -> TokenStream {
    quote!(::cannery::__private::Shape::Of(<#ty as ::cannery::__private::candid::CandidType>::ty))
}

impl Declared {
    fn in_request(field: &Field<'_>, is_optional: bool) -> Self {
        let Field { ty, docs, .. } = field;
        let as_field = field.as_field();
        let reader = match is_optional {
            true => {
                quote!(::cannery::__private::strict_change::<_, #as_field::Presence, #as_field::Bare>)
            }
            false => {
                quote!(<#as_field::Presence as ::cannery::__private::Presence>::strict::<_, #as_field::Bare>)
            }
        };
        Self {
            ident: field.ident.clone(),
            name: field.name.clone(),
            is_byte_array: is_byte_array(ty),
            docs: quote!(#(#docs)*),
            ty: quote!(#ty),
            shape: shape_of(&quote!(#ty)),
            is_optional,
            reader,
        }
    }

    fn in_record(field: &Field<'_>) -> Self {
        let plain = Self::in_request(field, true);
        let Some(ForeignKey { entity, .. }) = &field.foreign_key else {
            return plain;
        };
        let as_field = field.as_field();
        let presence = quote!(<#as_field::Presence as ::cannery::__private::Presence>);
        let parent = quote!(<#entity as ::cannery::TableSchema>::Record);
        let shape = quote!(::cannery::__private::Shape::Wrapped(#presence::FORM, <#parent as ::cannery::__private::candid::CandidType>::ty));
        Self {
            ty: quote!(#presence::Wrap<::std::boxed::Box<#parent>>),
            shape,
            reader: quote!(::cannery::__private::strict_change::<_, #as_field::Presence, ::std::boxed::Box<#parent>>),
            is_byte_array: false,
            ..plain
        }
    }

    fn extra(name: &str, ty: TokenStream) -> Self {
        let reader = quote!(::cannery::__private::strict_option);
        Self {
            ident: format_ident!("{name}"),
            name: name.into(),
            is_byte_array: false,
            docs: quote!(),
            shape: shape_of(&ty),
            ty,
            is_optional: true,
            reader,
        }
    }

    /// Its name and its whole Candid type.
    fn member(&self) -> Part {
        let mut shape = self.shape.clone();
        if self.is_optional {
            shape = quote!(::cannery::__private::Shape::Option(&#shape));
        }
        Part {
            member: self.ident.clone().into(),
            name: Some(self.name.clone()),
            shape,
        }
    }

    fn declaration(&self, has_serde: bool) -> TokenStream {
        let Self {
            ident,
            name,
            docs,
            ty,
            ..
        } = self;
        let (ty, default) = if self.is_optional {
            (quote!(::core::option::Option<#ty>), quote!(default,))
        } else {
            (quote!(#ty), quote!())
        };
        let reader = self.reader.to_string();
        let functions = if self.is_byte_array {
            quote!(with = "::cannery::__private::byte_array")
        } else {
            quote!(deserialize_with = #reader)
        };
        let serde = has_serde.then(|| quote!(#[serde(#default rename = #name, #functions)]));
        quote!(#docs #serde pub #ident: #ty)
    }
}

/// Declares a struct with the traits that all three share.
fn declare(
    table: &Table<'_>,
    name: &Ident,
    doc: &str,
    can_be_eq: bool,
    fields: &[Declared],
) -> TokenStream {
    let visibility = table.visibility;
    let types = table.fields.iter().map(|field| field.ty);
    let default = fields
        .iter()
        .all(|field| field.is_optional)
        .then(|| quote!(#[derive(::core::default::Default)]));
    let serde = table.has_candid.then(|| {
        quote! {
            #[derive(::cannery::__private::serde::Serialize, ::cannery::__private::serde::Deserialize)]
            #[serde(crate = "::cannery::__private::serde")]
        }
    });
    let candid = table.has_candid.then(|| {
        let members = fields.iter().map(Declared::member).collect();
        crate::candid::implement_struct(&quote!(::cannery::__private), name, members)
    });
    // The unused lifetime lets a bound be false without being an error.
    let eq = can_be_eq.then(
        || quote!(impl ::core::cmp::Eq for #name where #(for<'any> #types: ::core::cmp::Eq),* {}),
    );
    let fields = fields
        .iter()
        .map(|field| field.declaration(table.has_candid));
    quote! {
        #[doc = #doc]
        #[derive(::core::fmt::Debug, ::core::clone::Clone, ::core::cmp::PartialEq)]
        #default
        #serde
        #[allow(missing_docs, dead_code)]
        #visibility struct #name { #(#fields),* }
        #eq
        #candid
    }
}

fn record(table: &Table<'_>) -> TokenStream {
    let doc = format!(
        "A row of `{}`. Each field is `None` unless it was selected.",
        table.name.value()
    );
    // A parent's record may hold a float.
    let can_be_eq = table.fields.iter().all(|field| field.foreign_key.is_none());
    let fields: Vec<_> = table.fields.iter().map(Declared::in_record).collect();
    declare(table, &table.companion("Record"), &doc, can_be_eq, &fields)
}

fn insert_request(table: &Table<'_>) -> TokenStream {
    let name = table.companion("InsertRequest");
    let row = table.ident;
    let fields: Vec<_> = table
        .fields
        .iter()
        .map(|field| Declared::in_request(field, field.generated.is_some()))
        .collect();
    let doc = format!("A new row of `{}`.", table.name.value());
    let declaration = declare(table, &name, &doc, true, &fields);
    let source = local("row");
    let copied = table.fields.iter().map(|field| {
        let ident = &field.ident;
        match field.generated {
            Some(_) => quote!(#ident: ::core::option::Option::Some(#source.#ident)),
            None => quote!(#ident: #source.#ident),
        }
    });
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
    let name = table.companion("UpdateRequest");
    let builder = table.companion("UpdateRequestBuilder");
    let visibility = table.visibility;
    let mut fields: Vec<_> = table
        .fields
        .iter()
        .map(|field| Declared::in_request(field, true))
        .collect();
    fields.push(Declared::extra("where_clause", quote!(::cannery::Filter)));
    fields.push(Declared::extra(
        "column_changes",
        quote!(::std::vec::Vec<(::std::string::String, ::cannery::Change)>),
    ));
    let table_name = table.name.value();
    let doc = format!("Changes to the rows of `{table_name}` that a filter matches.");
    let declaration = declare(table, &name, &doc, true, &fields);

    let idents = table.fields.iter().map(|field| &field.ident);
    let count = table.fields.len();
    let value = local("value");
    let cells = local("cells");
    let changes = local("changes");
    let filter = local("filter");
    let methods = table.fields.iter().map(|field| {
        let ident = &field.ident;
        let ty = field.ty;
        let column = &field.name;
        let name = &field.rust_name;
        let as_field = field.as_field();
        let by_amount = [("increase", quote!(Increase)), ("decrease", quote!(Decrease))].map(|(verb, change)| {
            let method = format_ident!("{verb}_{name}");
            quote! {
                pub fn #method(mut self, #value: #as_field::Bare) -> Self
                where
                    for<'any> #as_field::Bare: ::cannery::__private::Numeric,
                {
                    let #value = ::cannery::Change::#change(::cannery::__private::Numeric::into_amount(#value));
                    self.0.column_changes.get_or_insert_default().push((#column.into(), #value));
                    self
                }
            }
        });
        let set = format_ident!("set_{name}");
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
