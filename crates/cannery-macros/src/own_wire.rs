//! How the types of `cannery-types` are read by its Candid decoder, and how its errors are written.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, Ident, Member, Variant};

use crate::candid::label;
use crate::problems::{find_attribute, text_of};

fn label_of(name: &Ident) -> u32 {
    label(&Member::Named(name.clone()))
}

fn bindings(fields: &Fields) -> Vec<Ident> {
    let positions = 0..fields.len();
    positions
        .map(|position| format_ident!("field{position}"))
        .collect()
}

/// An expression that reads a record of type `ty` as `path`.
fn read_record(path: &TokenStream, fields: &Fields) -> TokenStream {
    let idents: Vec<&Ident> = fields.iter().flat_map(|field| &field.ident).collect();
    let names: Vec<String> = idents
        .iter()
        .map(|ident| ident.unraw().to_string())
        .collect();
    let labels = idents.iter().map(|ident| label_of(ident));
    let bindings = bindings(fields);
    // Bytes are read at once, and not one by one.
    let types = fields.iter().map(
        |field| match field.ty.to_token_stream().to_string().as_str() {
            "Vec < u8 >" => quote!(crate::value::Blob),
            _ => field.ty.to_token_stream(),
        },
    );
    quote! {{
        #(let mut #bindings: Option<#types> = None;)*
        for place in decoder.record(ty)? {
            let (label, ty) = decoder.field(place)?;
            #(if label == const { spread(#labels) } {
                read_into(decoder, ty, #names, &mut #bindings)?;
                continue;
            })*
            decoder.skip(ty)?;
        }
        Some(#path { #(#idents: or_absent(decoder, #bindings, #names)?.into()),* })
    }}
}

fn read_variant(Variant { ident, fields, .. }: &Variant) -> TokenStream {
    let name = ident.to_string();
    let bindings = bindings(fields);
    match fields {
        Fields::Unit => quote!((ty == NULL).then_some(Self::#ident)),
        Fields::Unnamed(_) => {
            quote!(read_as(decoder, ty, #name).map(|(#(#bindings),*)| Self::#ident(#(#bindings),*)))
        }
        Fields::Named(_) => read_record(&quote!(Self::#ident), fields),
    }
}

/// `#[lacks_field = "name"]` refuses a record that has that field, where Candid would pass over it.
pub(crate) fn implement_read(input: &DeriveInput) -> syn::Result<TokenStream> {
    let ident = &input.ident;
    let lacked = find_attribute(&input.attrs, "lacks_field")
        .map(text_of)
        .transpose()?
        .into_iter();
    let body = match &input.data {
        Data::Struct(data) => read_record(&quote!(Self), &data.fields),
        Data::Enum(data) => {
            let labels = data.variants.iter().map(|variant| label_of(&variant.ident));
            let constants: Vec<Ident> = (0..data.variants.len())
                .map(|position| format_ident!("CASE{position}"))
                .collect();
            let reads = data.variants.iter().map(read_variant);
            quote! {
                #(const #constants: u64 = spread(#labels);)*
                let (label, ty) = decoder.variant(ty)?;
                match label {
                    #(#constants => #reads,)*
                    _ => None,
                }
            }
        }
        Data::Union(_) => TokenStream::new(),
    };
    Ok(quote! {
        #[allow(unused_parens, unused_braces, clippy::useless_conversion)]
        const _: () = {
            use crate::codec::candid::*;

            impl Read for #ident {
                #[inline(never)]
                fn read(decoder: &mut Decoder<'_>, ty: Type) -> Option<Self> {
                    #(if decoder.has_field(ty, const { spread(label(#lacked)) }) {
                        return None;
                    })*
                    #body
                }
            }
        };
    })
}

/// A pattern for the fields, and an expression that writes them and gives their type.
fn write_fields(fields: &Fields) -> (TokenStream, TokenStream) {
    let mut members: Vec<Member> = fields.members().collect();
    members.sort_by_key(label);
    let bindings = bindings(fields);
    let labels = members.iter().map(label);
    let write = match &members[..] {
        [] => quote!(NULL),
        [Member::Unnamed(_)] => quote!(#(#bindings.write(message))*),
        _ => quote! {{
            let fields = [#((#labels, #bindings.write(message))),*];
            message.composite(RECORD, &fields)
        }},
    };
    (quote!({ #(#members: #bindings),* }), write)
}

pub(crate) fn expand_trimmed(input: &DeriveInput) -> syn::Result<TokenStream> {
    let ident = &input.ident;
    let body = match &input.data {
        Data::Struct(data) => {
            let (pattern, write) = write_fields(&data.fields);
            quote!(let Self #pattern = self; #write)
        }
        Data::Enum(data) => {
            let arms = data.variants.iter().map(|Variant { ident, fields, .. }| {
                let label = label_of(ident);
                let (pattern, write) = write_fields(fields);
                quote!(Self::#ident #pattern => (#label, #write))
            });
            quote! {
                message.start_variant();
                let case = match self { #(#arms),* };
                message.composite(VARIANT, &[case])
            }
        }
        Data::Union(_) => return Err(syn::Error::new_spanned(ident, "a union has no Candid type")),
    };
    Ok(quote! {
        const _: () = {
            use crate::codec::candid::*;

            impl Trimmed for #ident {
                fn write(&self, message: &mut TrimmedMessage) -> Type {
                    #body
                }
            }
        };
    })
}
