//! `#[derive(Embed)]`: a struct or an enum, flattened into its table's columns.
//!
//! An enum is a text column with the variant's name, then the fields of every variant, NULL in the other variants' rows.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Ident};

use crate::field::{Field, import_probes, local, parse_fields, parse_former_names};
use crate::problems::{MAX_NAME_BYTES, Problems, find_attribute, text_of};
use crate::transparent;

/// A struct, or one variant of an enum.
struct Shape<'a> {
    variant: Option<&'a Ident>,
    /// A variant's name in its column.
    name: String,
    /// The names that a variant had before.
    renamed_from: Vec<String>,
    members: Vec<syn::Member>,
    fields: Vec<Field<'a>>,
}

impl<'a> Shape<'a> {
    fn of_variant(variant: &'a syn::Variant, problems: &mut Problems) -> Self {
        let mut shape = Self::parse(Some(&variant.ident), &variant.fields, problems);
        for attribute in &variant.attrs {
            if attribute.path().is_ident("renamed_from") {
                let names = problems
                    .keep(parse_former_names(attribute))
                    .unwrap_or_default();
                shape
                    .renamed_from
                    .extend(names.iter().map(syn::LitStr::value));
            }
        }
        if let Some(name) =
            find_attribute(&variant.attrs, "stored_as").and_then(|own| problems.keep(text_of(own)))
        {
            shape.name = name.value();
            if !can_name_a_variant(&shape.name) {
                let rule = "a variant's stored name is 1 to 255 bytes, has no comma or control character, and does not end in ! or ?";
                problems.add(&name, rule);
            }
        }
        shape
    }

    fn parse(variant: Option<&'a Ident>, fields: &'a syn::Fields, problems: &mut Problems) -> Self {
        let shape = Self {
            variant,
            name: variant
                .map(|variant| variant.unraw().to_string())
                .unwrap_or_default(),
            renamed_from: Vec::new(),
            members: fields.members().collect(),
            fields: parse_fields(fields, problems),
        };
        for field in &shape.fields {
            if variant.is_some()
                && let Some(default) = &field.default
            {
                problems.add(default, "a variant's field cannot have a default; to add one to a stored variant, make it an `Option`");
            }
        }
        shape
    }

    /// The start of the names of a variant's methods.
    fn label(&self) -> String {
        let name = self
            .variant
            .map(|variant| variant.unraw().to_string())
            .unwrap_or_default();
        snake_case(&name)
    }

    fn name_of(&self, field: &Field<'_>) -> String {
        if self.variant.is_some() {
            format!("{}_{}", snake_case(&self.name), field.name)
        } else {
            field.name.clone()
        }
    }

    fn path(&self) -> TokenStream {
        self.variant
            .map_or(quote!(Self), |variant| quote!(Self::#variant))
    }

    fn width(&self) -> TokenStream {
        let fields = self.fields.iter().map(Field::as_field);
        quote!((0 #(+ #fields::WIDTH)*))
    }
}

/// The catalog lists the variants with commas between them, and marks after them.
fn can_name_a_variant(name: &str) -> bool {
    let is_special = |letter: char| letter == ',' || letter.is_control();
    (1..=MAX_NAME_BYTES).contains(&name.len())
        && !name.contains(is_special)
        && !name.ends_with(['!', '?'])
}

fn snake_case(name: &str) -> String {
    let mut label = String::new();
    let mut previous = '_';
    for letter in name.chars() {
        if letter.is_uppercase() && (previous.is_lowercase() || previous.is_numeric()) {
            label.push('_');
        }
        if letter.is_ascii() && !letter.is_ascii_alphanumeric() {
            label.push('_');
        } else {
            label.extend(letter.to_lowercase());
        }
        previous = letter;
    }
    label
}

pub(crate) fn expand(input: &DeriveInput) -> syn::Result<TokenStream> {
    if let Some(attribute) = find_attribute(&input.attrs, "transparent") {
        return transparent::expand(input, attribute);
    }
    let mut problems = Problems::default();
    let shapes: Vec<Shape<'_>> = match &input.data {
        Data::Struct(data) if !data.fields.is_empty() => {
            vec![Shape::parse(None, &data.fields, &mut problems)]
        }
        Data::Enum(data) if !data.variants.is_empty() => data
            .variants
            .iter()
            .map(|variant| Shape::of_variant(variant, &mut problems))
            .collect(),
        _ => {
            return Err(syn::Error::new_spanned(
                &input.ident,
                "an embedded type is a struct with fields, or an enum with variants",
            ));
        }
    };
    for (place, shape) in shapes.iter().enumerate() {
        if shapes[..place]
            .iter()
            .any(|earlier| earlier.name == shape.name)
        {
            problems.add(
                shape.variant,
                "an earlier variant is stored under this one's name; give each its own",
            );
        }
    }
    problems.finish()?;

    let ident = &input.ident;
    let visibility = &input.vis;
    let is_enum = matches!(input.data, Data::Enum(_));
    let paths = format_ident!("{}Fields", ident.unraw());
    let name = local("name");
    let columns = local("columns");
    let as_fields: Vec<_> = shapes
        .iter()
        .flat_map(|shape| &shape.fields)
        .map(Field::as_field)
        .collect();
    let probes = import_probes();
    let as_integer = match &shapes[0].fields[..] {
        [only] if !is_enum => Some(transparent::as_integer(input, only.ty)),
        _ => None,
    };
    let accessors = shapes.iter().map(accessors);
    let conversions = conversions(&shapes, is_enum);
    let variants = shapes.iter().filter_map(|shape| {
        let variant = shape.variant.and(Some(&shape.name))?;
        let former = &shape.renamed_from;
        Some(quote!((#variant, &[#(#former),*])))
    });
    let discriminant = is_enum.then(
        || quote!(::cannery::__private::describe_variants(#name, &[#(#variants),*], #columns);),
    );
    let described = shapes.iter().flat_map(|shape| {
        let (separator, in_variant) = if is_enum {
            let former = shape
                .renamed_from
                .iter()
                .map(|old| format!("_{}_", snake_case(old)));
            let variant = &shape.name;
            let rules =
                quote!(.in_variant(#name, #variant).prefix_renamed_from(#name, &[#(#former),*]));
            (format!("_{}_", snake_case(&shape.name)), rules)
        } else {
            ("_".into(), quote!())
        };
        let prefix = quote!(&[#name, #separator].concat());
        let columns = &columns;
        shape.fields.iter().map(move |field| {
            let described = field.describe(columns, &prefix, &field.name.to_token_stream());
            quote!(#described #in_variant;)
        })
    });
    Ok(quote! {
        #[allow(missing_docs, dead_code, non_snake_case, clippy::all, clippy::pedantic)]
        const _: () = {
            #visibility struct #paths<M, __Whole = #ident>(::cannery::model::Column<M, __Whole>);

            impl<M, __Whole> #paths<M, __Whole> {
                #(#accessors)*
            }

            impl<M, __Whole> ::core::ops::Deref for #paths<M, __Whole> {
                type Target = ::cannery::model::Column<M, __Whole>;

                fn deref(&self) -> &Self::Target {
                    &self.0
                }
            }

            impl<M, __Whole: ::cannery::__private::Field> ::cannery::__private::Path for #paths<M, __Whole> {
                type Table = M;
                type Value = __Whole;

                fn column(&self) -> &::cannery::model::Column<M, __Whole> {
                    &self.0
                }
            }

            impl ::cannery::__private::Optional for #ident {
                type PathIn<M, __Whole> = #paths<M, __Whole>;
                const IS_STRUCT: bool = !#is_enum;

                fn path_in<M, __Whole>(#name: ::std::string::String) -> #paths<M, __Whole> {
                    #paths(::cannery::model::Column::named(#name))
                }
            }

            #as_integer

            impl ::cannery::__private::Field for #ident {
                type Bare = Self;
                type Presence = ::cannery::__private::Required;
                type Path<M> = #paths<M>;
                const WIDTH: usize = #is_enum as usize #(+ #as_fields::WIDTH)*;
                const REFINED: bool = #is_enum #(| #as_fields::REFINED)*;

                fn describe(#name: &str, #columns: &mut ::std::vec::Vec<::cannery::ColumnDef>) {
                    #probes
                    #discriminant
                    #(#described)*
                }

                fn path<M>(#name: ::std::string::String) -> #paths<M> {
                    #paths(::cannery::model::Column::named(#name))
                }

                #conversions
            }
        };
    })
}

fn accessors(shape: &Shape<'_>) -> TokenStream {
    let is_variant = shape.variant.map(|_| {
        let method = format_ident!("is_{}", shape.label());
        let name = &shape.name;
        quote!(pub fn #method(&self) -> ::cannery::model::Condition<M> { self.0.is_variant(#name) })
    });
    let fields = shape.fields.iter().map(|field| {
        let name = shape.name_of(field);
        let as_field = field.as_field();
        let docs = &field.docs;
        let method = if shape.variant.is_some() { format_ident!("{}_{}", shape.label(), field.rust_name) } else { field.ident.clone() };
        quote!(#(#docs)* pub fn #method(&self) -> #as_field::Path<M> { #as_field::path(self.0.inner_name(#name)) })
    });
    quote!(#is_variant #(#fields)*)
}

fn conversions(shapes: &[Shape<'_>], is_enum: bool) -> TokenStream {
    let push = local("push");
    let values = local("values");
    let value = local("value");
    let mut writes = Vec::new();
    let mut reads = Vec::new();
    for (position, shape) in shapes.iter().enumerate() {
        let path = shape.path();
        let members = &shape.members;
        let as_fields = shape.fields.iter().map(Field::as_field).collect::<Vec<_>>();
        let bindings: Vec<_> = (0..members.len())
            .map(|member| local(&format!("field{member}")))
            .collect();
        let [before, after] = [&shapes[..position], &shapes[position + 1..]].map(|others| {
            let widths = others.iter().map(Shape::width);
            quote!(0 #(+ #widths)*)
        });
        let name = &shape.name;
        let discriminant = is_enum.then(|| quote!(#push(#name.into());));
        writes.push(quote! {
            #path { #(#members: #bindings),* } => {
                #discriminant
                ::cannery::__private::write_nulls(#before, #push);
                #(#as_fields::write(#bindings, #push);)*
                ::cannery::__private::write_nulls(#after, #push);
            }
        });
        reads.push(quote! {
            #name => {
                ::cannery::__private::read_nulls(#before, #values)?;
                let #value = #path { #(#members: #as_fields::read(#values)?),* };
                ::cannery::__private::read_nulls(#after, #values).map(|()| #value)
            }
        });
    }
    let variant = if is_enum {
        quote!(#values.next()?.as_text()?.as_str())
    } else {
        quote!("")
    };
    quote! {
        fn write(self, #push: &mut dyn ::core::ops::FnMut(::cannery::Value)) {
            match self { #(#writes)* }
        }

        fn read(#values: &mut ::cannery::__private::Values) -> ::core::option::Option<Self> {
            match #variant { #(#reads)* _ => ::core::option::Option::None }
        }
    }
}
