//! `#[derive(Encode)]` and `#[derive(CustomDataType)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Fields};

use crate::field::{import_probes, local};
use crate::problems::{Problems, find_attribute, text_of};

const BUILT_IN_TAGS: [&str; 5] = [
    "cannery:u128",
    "cannery:i128",
    "cannery:Nat",
    "cannery:Int",
    "cannery:Account",
];

/// FNV-1a. It is stored, so it never changes. A hash of the name, unlike a position, survives reordering the variants.
fn variant_tag(name: &str) -> u32 {
    name.bytes().fold(0x811c_9dc5, |hash, byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    })
}

/// A match arm that appends the fields to `bytes` after `tag`, and an expression that reads them from `rest`.
fn convert(path: &TokenStream, fields: &Fields, tag: &[u8]) -> (TokenStream, TokenStream) {
    let bytes = local("bytes");
    let rest = local("rest");
    let members = fields.members().collect::<Vec<_>>();
    let bindings: Vec<_> = (0..members.len())
        .map(|member| local(&format!("field{member}")))
        .collect();
    let write = quote! {
        #path { #(#members: #bindings),* } => {
            #bytes.extend_from_slice(&[#(#tag),*]);
            #(#bytes.extend_from_slice(&::cannery::Encode::encode(#bindings));)*
        }
    };
    let parts = fields.iter().map(|syn::Field { ty, .. }| quote_spanned!(ty.span()=> ::cannery::__private::decode_part::<#ty>(#rest)?));
    (write, quote!(#path { #(#members: #parts),* }))
}

/// Statements that tell `out` what the fields are.
fn describe_fields(fields: &Fields) -> TokenStream {
    let out = local("out");
    let described = fields.iter().enumerate().map(|(position, syn::Field { ident, ty, .. })| {
        let name = ident.as_ref().map(|ident| ident.unraw().to_string()).unwrap_or_default();
        quote_spanned!(ty.span()=> #out.field(#position, #name, <#ty as ::cannery::Encode>::__structure);)
    });
    quote!(#out.kind("struct"); #(#described)*)
}

fn describe_structure(data: &Data) -> TokenStream {
    let out = local("out");
    match data {
        Data::Struct(data) => describe_fields(&data.fields),
        Data::Enum(data) => {
            let names = data
                .variants
                .iter()
                .map(|variant| variant.ident.unraw().to_string());
            let fields = data
                .variants
                .iter()
                .map(|variant| describe_fields(&variant.fields));
            quote!(#out.kind("enum"); #(#out.variant(#names, |#out| { #fields });)*)
        }
        Data::Union(_) => TokenStream::new(),
    }
}

pub(crate) fn expand_encode(input: &DeriveInput) -> syn::Result<TokenStream> {
    let ident = &input.ident;
    let bytes = local("bytes");
    let rest = local("rest");
    let (size, writes, read) = match &input.data {
        Data::Struct(data) => {
            let types = data.fields.iter().map(|field| &field.ty);
            let (write, read) = convert(&quote!(Self), &data.fields, &[]);
            (
                quote!(::cannery::__private::sum_sizes(&[#(<#types as ::cannery::Encode>::SIZE),*])),
                vec![write],
                read,
            )
        }
        Data::Enum(data) if !data.variants.is_empty() => {
            let mut tags = Vec::new();
            let mut writes = Vec::new();
            let mut reads = Vec::new();
            for syn::Variant {
                ident: variant,
                fields,
                ..
            } in &data.variants
            {
                let tag = variant_tag(&variant.unraw().to_string());
                if tags.contains(&tag) {
                    return Err(syn::Error::new_spanned(
                        variant,
                        "this name has the same hash as an earlier variant's; choose another",
                    ));
                }
                let (write, read) = convert(&quote!(Self::#variant), fields, &tag.to_le_bytes());
                tags.push(tag);
                writes.push(write);
                reads.push(read);
            }
            let unknown = format!("no variant of {ident} has this tag");
            let read = quote! {
                match ::cannery::__private::decode_part::<u32>(#rest)? {
                    #(#tags => #reads,)*
                    _ => return ::core::result::Result::Err(::cannery::DecodeError::TryFromSliceError(#unknown.into()).into()),
                }
            };
            // Even if no variant has data, so that adding one that has is no change of type.
            (quote!(::cannery::DataSize::Dynamic), writes, read)
        }
        _ => {
            return Err(syn::Error::new_spanned(
                ident,
                "only a struct, or an enum with variants, can be encoded",
            ));
        }
    };
    let out = local("out");
    let structure = describe_structure(&input.data);
    Ok(quote! {
        impl ::cannery::Encode for #ident {
            const SIZE: ::cannery::DataSize = #size;

            fn encode(&self) -> ::std::borrow::Cow<'_, [u8]> {
                let mut #bytes = ::std::vec::Vec::<u8>::new();
                match self { #(#writes)* }
                #bytes.into()
            }

            #[allow(unused_variables)]
            fn decode(#bytes: ::std::borrow::Cow<'_, [u8]>) -> ::cannery::MemoryResult<Self> {
                let #rest = &mut &#bytes[..];
                ::core::result::Result::Ok(#read)
            }

            fn __structure(#out: &mut ::cannery::__private::Structure) {
                #structure
            }
        }
    })
}

pub(crate) fn expand_data_type(input: &DeriveInput) -> syn::Result<TokenStream> {
    let ident = &input.ident;
    let value = local("value");
    let probes = import_probes();
    let mut problems = Problems::default();
    let missing = || {
        syn::Error::new_spanned(
            ident,
            "name the type in stored data: add #[type_tag = \"name\"]",
        )
    };
    let tag = text_of(find_attribute(&input.attrs, "type_tag").ok_or_else(missing)?)?;
    if !(1..=255).contains(&tag.value().len()) || tag.value() == "principal" {
        problems.add(
            &tag,
            "a type tag is 1 to 255 bytes, and \"principal\" is taken",
        );
    }
    if BUILT_IN_TAGS.contains(&tag.value().as_str()) {
        problems.add(&tag, "a built-in type has this tag; choose another");
    }
    problems.finish()?;
    Ok(quote! {
        impl ::cannery::CustomDataType for #ident {
            const TYPE_TAG: &'static str = #tag;
        }

        impl ::core::convert::From<#ident> for ::cannery::Value {
            fn from(#value: #ident) -> Self {
                #probes
                ::cannery::__private::custom_value(&#value, (&::cannery::__private::probe::Probe::<#ident>::NEW).text(&#value))
            }
        }
    })
}
