//! `CandidType` as a static description, for Cannery's own types and the ones that it generates.
//!
//! The `candid` crate's derive builds a type with about a kilobyte of code for each field, and can give one type two
//! names in a `.did` file when two crates both ask for it.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Fields, GenericArgument, Ident, Member, PathArguments, Type};

pub(crate) fn label(member: &Member) -> u32 {
    match member {
        Member::Named(name) => label_of_name(&name.unraw().to_string()),
        Member::Unnamed(position) => position.index,
    }
}

fn label_of_name(name: &str) -> u32 {
    name.bytes().fold(0, |hash: u32, byte| {
        hash.wrapping_mul(223).wrapping_add(byte.into())
    })
}

/// A field of a record.
pub(crate) struct Part {
    pub(crate) member: Member,
    /// In Candid. A tuple's field has none.
    pub(crate) name: Option<String>,
    pub(crate) shape: TokenStream,
}

/// The shape of a record with these fields, and the statements that write its fields, from variables named as in
/// `pattern`.
struct Record {
    shape: TokenStream,
    pattern: TokenStream,
    writes: TokenStream,
}

fn record(support: &TokenStream, mut fields: Vec<Part>) -> Record {
    fields.sort_by_key(|part| {
        part.name
            .as_deref()
            .map_or(label(&part.member), label_of_name)
    });
    let members: Vec<&Member> = fields.iter().map(|part| &part.member).collect();
    let shapes = fields.iter().map(|part| &part.shape);
    let names = fields.iter().flat_map(|part| &part.name);
    let shape = match &members[..] {
        [] => quote!(#support::Shape::Of(<() as #support::candid::CandidType>::ty)),
        [Member::Unnamed(_)] => quote!(#(#shapes)*),
        [Member::Unnamed(_), ..] => quote!(#support::Shape::Tuple(&[#(#shapes),*])),
        _ => quote!(#support::Shape::Record(&[#((#names, #shapes)),*])),
    };
    let bindings: Vec<_> = (0..members.len())
        .map(|position| format_ident!("__field{position}"))
        .collect();
    let writes = quote!(#(#support::write_part(&mut __parts, #bindings)?;)*);
    Record {
        shape,
        pattern: quote!({ #(#members: #bindings),* }),
        writes,
    }
}

fn implement(
    support: &TokenStream,
    ident: &Ident,
    shape: &TokenStream,
    arms: &TokenStream,
) -> TokenStream {
    quote! {
        impl #support::candid::CandidType for #ident {
            // The id is a function's address, so this must be compiled once.
            #[inline(never)]
            fn id() -> #support::candid::types::TypeId {
                #support::candid::types::TypeId::of::<Self>()
            }

            fn ty() -> #support::candid::types::Type {
                #support::named_type(Self::id, Self::_ty)
            }

            #[inline(never)]
            fn _ty() -> #support::candid::types::Type {
                const SHAPE: &#support::Shape = &#shape;
                SHAPE.to_type()
            }

            #[allow(unused_mut)]
            fn idl_serialize<S: #support::candid::types::Serializer>(&self, __serializer: S) -> ::core::result::Result<(), S::Error> {
                match self { #arms }
                ::core::result::Result::Ok(())
            }
        }
    }
}

/// For a struct whose fields have these shapes.
pub(crate) fn implement_struct(
    support: &TokenStream,
    ident: &Ident,
    fields: Vec<Part>,
) -> TokenStream {
    let Record {
        shape,
        pattern,
        writes,
    } = record(support, fields);
    let arm =
        quote!(Self #pattern => { let mut __parts = __serializer.serialize_struct()?; #writes });
    implement(support, ident, &shape, &arm)
}

/// Only for Cannery's own types, where `Option`, `Vec` and `Box` are known to be the standard ones.
fn shape_of(support: &TokenStream, ty: &Type) -> TokenStream {
    if let Type::Tuple(tuple) = ty {
        let parts = tuple.elems.iter().map(|part| shape_of(support, part));
        return quote!(#support::Shape::Tuple(&[#(#parts),*]));
    }
    if let Type::Path(path) = ty
        && let Some(syn::PathSegment {
            ident,
            arguments: PathArguments::AngleBracketed(arguments),
        }) = path.path.segments.last()
        && let Some(GenericArgument::Type(inner)) = arguments.args.first()
    {
        let inner = shape_of(support, inner);
        match ident.to_string().as_str() {
            "Option" | "Vec" => return quote!(#support::Shape::#ident(&#inner)),
            "Box" => return inner,
            _ => {}
        }
    }
    quote!(#support::Shape::Of(<#ty as #support::candid::CandidType>::ty))
}

pub(crate) fn expand(input: &DeriveInput) -> syn::Result<TokenStream> {
    let support = &quote!(crate::codec::candid);
    let shapes = |fields: &Fields| {
        let part = |(member, field): (Member, &syn::Field)| Part {
            member,
            name: field.ident.as_ref().map(|name| name.unraw().to_string()),
            shape: shape_of(support, &field.ty),
        };
        fields.members().zip(fields).map(part).collect()
    };
    let mut variants: Vec<_> = match &input.data {
        Data::Struct(data) => {
            let fields = shapes(&data.fields);
            return Ok(implement_struct(support, &input.ident, fields));
        }
        Data::Enum(data) => data.variants.iter().collect(),
        Data::Union(_) => {
            return Err(syn::Error::new_spanned(
                &input.ident,
                "a union has no Candid type",
            ));
        }
    };
    variants.sort_by_key(|variant| label(&Member::Named(variant.ident.clone())));
    let mut cases = Vec::new();
    let mut arms = Vec::new();
    for (index, syn::Variant { ident, fields, .. }) in (0_u64..).zip(variants) {
        let name = ident.to_string();
        let Record {
            shape,
            pattern,
            writes,
        } = record(support, shapes(fields));
        cases.push(quote!((#name, #shape)));
        arms.push(quote!(Self::#ident #pattern => { let mut __parts = #support::start_variant(__serializer, #index)?; #writes }));
    }
    let shape = quote!(#support::Shape::Variant(&[#(#cases),*]));
    Ok(implement(support, &input.ident, &shape, &quote!(#(#arms)*)))
}
