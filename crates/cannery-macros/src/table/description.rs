//! A table's `TableSchema`, and the checks that only the type checker can make.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;

use super::Table;
use super::constraints::{KeyGroup, describe_checks, key_groups};
use crate::field::{Field, import_probes, local};
use crate::foreign_key::ForeignKey;

pub(super) fn expand(table: &Table<'_>) -> TokenStream {
    let Table {
        ident,
        name,
        renamed_from,
        has_candid,
        fields,
        ..
    } = table;
    let [record, insert, update] =
        ["Record", "InsertRequest", "UpdateRequest"].map(|suffix| table.companion(suffix));
    let columns = local("columns");
    let request = local("request");
    let cells = local("cells");
    let source = local("source");
    let values = local("values");
    let as_fields: Vec<_> = fields.iter().map(Field::as_field).collect();
    let (key_types, key_fields): (Vec<_>, Vec<_>) = table
        .key_fields()
        .map(|field| (field.ty, field.as_field()))
        .unzip();
    let probes = import_probes();
    let count = fields.len();

    let described = fields
        .iter()
        .map(|field| field.describe(&columns, &quote!(""), &field.name.to_token_stream()));
    let parents: Vec<_> = fields
        .iter()
        .filter_map(|field| Some((field, &field.foreign_key.as_ref()?.entity)))
        .collect();
    let groups = key_groups(fields);
    let of_groups = groups
        .iter()
        .map(|group| (&fields[group.members[0].0], &group.first().entity));
    let listed = parents
        .iter()
        .copied()
        .chain(of_groups)
        .map(|(field, parent)| {
            let error = format!(
                "`{ident}.{}` refers to `{}`; add that table to #[tables(...)]",
                field.name,
                quote!(#parent)
            );
            quote!((<#parent as ::cannery::TableSchema>::NAME, #error))
        });
    let parent_types = parents.iter().map(|(_, parent)| parent);
    let as_cell = |field: &Field<'_>, value: TokenStream| match field.generated {
        Some(_) => value,
        None => quote!(::core::option::Option::Some(#value)),
    };
    let inserted = fields
        .iter()
        .map(|field @ Field { ident, .. }| as_cell(field, quote!(#request.#ident)));
    let key_cells = table.key_fields().map(|field @ Field { ident, .. }| {
        as_cell(field, quote!(::core::clone::Clone::clone(&#request.#ident)))
    });
    let read = fields
        .iter()
        .map(|field @ Field { ident, ty, .. }| match &field.foreign_key {
            Some(foreign_key) => {
                let parent = &foreign_key.entity;
                let referenced = referenced(foreign_key, "Referenced");
                quote!(#ident: #source.parent::<#ty, #parent>(#referenced::POSITION)?)
            }
            None => quote!(#ident: #source.field()?),
        });
    let (migrate, hooks) = match table.has_hooks {
        true => (
            quote!(),
            quote! {
                default_value: ::core::option::Option::Some(<Self as ::cannery::Migrate>::default_value),
                transform: {
                    ::cannery::__private::linked::for_old_values();
                    ::core::option::Option::Some(<Self as ::cannery::Migrate>::transform_column)
                },
            },
        ),
        false => (quote!(impl ::cannery::Migrate for #ident {}), quote!()),
    };
    let references = references(table);
    let checks = fields.iter().map(checks);
    let group_checks = groups.iter().map(|group| checks_of_group(fields, group));
    let composite_keys = groups.iter().map(|group| describe_group(table, group));
    let row_checks = describe_checks(&table.checks);

    quote! {
        #[allow(unused_parens)]
        impl ::cannery::TableSchema for #ident {
            type Record = #record;
            type InsertRequest = #insert;
            type UpdateRequest = #update;
            type Key = (#(#key_types),*);

            const NAME: &'static str = #name;
            const PARENTS: &'static [(&'static str, &'static str)] = &[#(#listed),*];
            const CANDID: bool = #has_candid;
            const PLAIN: bool = #(#as_fields::PLAIN)&*;
            const PLAIN_RECORD: bool = <Self as ::cannery::TableSchema>::PLAIN #(& <#parent_types as ::cannery::TableSchema>::PLAIN)*;
            const HAS_COMPOSITE_KEY: bool = 1 < 0 #(+ #key_fields::WIDTH)*;

            fn describe() -> ::cannery::__private::TableDef {
                #probes
                let mut #values = ::std::vec::Vec::new();
                let #columns = &mut #values;
                #(#described;)*
                ::cannery::__private::TableDef {
                    #hooks
                    misfit_in_row: const { #(#as_fields::REFINED)|* }.then_some(::cannery::__private::misfit_in_row::<Self>),
                    ..::cannery::__private::TableDef::of::<Self>(&[#(#renamed_from),*], #values)
                } #row_checks #(#composite_keys)*
            }

            fn insert_cells(#request: #insert) -> ::std::vec::Vec<::core::option::Option<::cannery::Value>> {
                let mut #cells = ::std::vec::Vec::with_capacity(#count);
                #(::cannery::__private::take_change(#inserted, &mut #cells);)*
                #cells
            }

            fn key_cells(#request: &#insert) -> ::std::vec::Vec<::core::option::Option<::cannery::Value>> {
                let mut #cells = ::std::vec::Vec::new();
                #(::cannery::__private::take_change(#key_cells, &mut #cells);)*
                #cells
            }

            fn read_record(#source: &mut ::cannery::__private::RecordSource) -> ::core::option::Option<#record> {
                ::core::option::Option::Some(#record { #(#read),* })
            }

            #[allow(clippy::needless_question_mark)]
            fn read_key(#values: &mut ::cannery::__private::Values) -> ::core::option::Option<Self::Key> {
                ::core::option::Option::Some((#(#key_fields::read(#values)?),*))
            }
        }

        #migrate
        #references
        #(#checks)*
        #(#group_checks)*
    }
}

/// A call that gives it to a `TableDef`.
fn describe_group(table: &Table<'_>, group: &KeyGroup<'_>) -> TokenStream {
    let members = group.members.iter().map(|(place, ForeignKey { column, .. })| {
        let name = &table.fields[*place].name;
        let start = table.position_of(*place);
        let end = table.position_of(place + 1);
        quote!(::cannery::__private::KeyMember { field: #name, columns: #start..#end, referenced: #column })
    });
    let parent = group.first().parent_name();
    let on_delete = match group.on_delete() {
        Some(action) => {
            quote!(::core::option::Option::Some(::cannery::__private::OnDelete::#action))
        }
        None => quote!(::core::option::Option::None),
    };
    quote!(.with_composite_key(#parent, &[#(#members),*], #on_delete))
}

/// The parent as the trait `by`, for the column referred to.
fn referenced(ForeignKey { entity, column, .. }: &ForeignKey, by: &str) -> TokenStream {
    let by = syn::Ident::new(by, column.span());
    let mut entity = entity.clone();
    // The error for a column that cannot be referred to points at this type.
    entity.segments.iter_mut().for_each(|segment| {
        segment
            .ident
            .set_span(segment.ident.span().located_at(column.span()))
    });
    quote_spanned!(column.span()=> <#entity as ::cannery::__private::#by<{ ::cannery::__private::name_hash(#column) }>>)
}

/// Marks the columns that other tables may refer to.
fn references(table: &Table<'_>) -> TokenStream {
    let ident = table.ident;
    let has_simple_key = table.key_fields().count() == 1;
    let is_target = |(_, field): &(usize, &Field<'_>)| {
        field.is_unique() || has_simple_key && field.primary_key.is_some()
    };
    let mark = |(position, field): (usize, &Field<'_>)| {
        let name = &field.name;
        let as_field = field.as_field();
        let position = table.position_of(position);
        quote! {
            impl ::cannery::__private::Referenced<{ ::cannery::__private::name_hash(#name) }> for #ident {
                type Type = #as_field::Bare;
                const POSITION: usize = #position;
            }
        }
    };
    let is_in_key = |field: &&Field<'_>| field.primary_key.is_some() || !field.indexes.is_empty();
    let mark_part = |field: &Field<'_>| {
        let name = &field.name;
        let as_field = field.as_field();
        quote! {
            impl ::cannery::__private::InKey<{ ::cannery::__private::name_hash(#name) }> for #ident {
                type Type = #as_field::Bare;
            }
        }
    };
    let whole = table.fields.iter().enumerate().filter(is_target).map(mark);
    whole
        .chain(table.fields.iter().filter(is_in_key).map(mark_part))
        .collect()
}

/// `by` is the trait that marks the columns which it may refer to.
fn checks_of_reference(field: &Field<'_>, key: &ForeignKey, by: &str) -> TokenStream {
    let as_field = field.as_field();
    let parent = &key.entity;
    let referenced = referenced(key, by);
    let is_alike = quote_spanned! {field.ty.span()=>
        const fn can_refer<T: ::cannery::__private::SameKey<Parent>, Parent>() {}
        can_refer::<#as_field::Bare, #referenced::Type>();
    };
    let is_named = key.table.iter().map(|table| {
        let error = format!("`{}` has another name in its #[table = \"...\"]; use that one here", quote!(#parent));
        quote_spanned!(table.span()=> ::core::assert!(::cannery::__private::same_name(<#parent as ::cannery::TableSchema>::NAME, #table), #error);)
    });
    quote!(const _: () = { #is_alike }; #(const _: () = { #is_named };)*)
}

fn check_of_action(action: Option<&syn::Ident>, presence: &TokenStream) -> Option<TokenStream> {
    let action = action.filter(|action| *action == "SetNull")?;
    Some(quote_spanned! {action.span()=>
        const _: () = ::core::assert!(<#presence as ::cannery::__private::Presence>::NULLABLE, "\"set_null\" needs a field that can be NULL; put it in an `Option`");
    })
}

fn checks_of_group(fields: &[Field<'_>], group: &KeyGroup<'_>) -> TokenStream {
    let members = group
        .members
        .iter()
        .map(|(place, key)| checks_of_reference(&fields[*place], key, "InKey"));
    let action = check_of_action(group.on_delete(), &group.presence(fields));
    quote!(#(#members)* #action)
}

fn checks(field: &Field<'_>) -> TokenStream {
    let ty = field.ty;
    let as_field = field.as_field();
    let mut checks = Vec::new();
    if field.primary_key.is_some() {
        checks.push(quote_spanned! {ty.span()=>
            ::core::assert!(!<#as_field::Presence as ::cannery::__private::Presence>::NULLABLE, "a primary key cannot be NULL; remove the `Option` or `Nullable`");
        });
    }
    if let Some(generated) = &field.generated {
        let family = &generated.family;
        checks.push(quote_spanned! {ty.span()=>
            const fn can_be_generated<T: ::cannery::__private::#family>() {}
            can_be_generated::<#ty>();
        });
    }
    let mut of_reference = TokenStream::new();
    if let Some(key) = &field.foreign_key {
        checks.push(quote_spanned! {ty.span()=>
            ::core::assert!(#as_field::WIDTH == 1, "this field has several columns; give its #[foreign_key] a `group = \"name\"`, or make a struct of one field #[transparent]");
        });
        of_reference.extend(checks_of_reference(field, key, "Referenced"));
        of_reference.extend(check_of_action(
            key.on_delete.as_ref(),
            &quote!(#as_field::Presence),
        ));
    }
    quote!(#(const _: () = { #checks };)* #of_reference)
}
