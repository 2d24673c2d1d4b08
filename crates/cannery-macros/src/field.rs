//! A field of a table or of an embedded type: its attributes, and the code that describes its columns.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::{Attribute, Expr, Ident, LitStr, Meta, Token, Type};

use crate::foreign_key::ForeignKey;
use crate::problems::{Problems, text_of};

pub(crate) struct Field<'a> {
    /// For a tuple's field, `_0`, `_1`...
    pub(crate) ident: Ident,
    /// Its part of its columns' names.
    pub(crate) name: String,
    /// Its part of the names of methods.
    pub(crate) rust_name: String,
    pub(crate) ty: &'a Type,
    pub(crate) docs: Vec<&'a Attribute>,
    pub(crate) primary_key: Option<&'a Attribute>,
    pub(crate) generated: Option<Generated<'a>>,
    /// Of this field alone.
    pub(crate) foreign_key: Option<ForeignKey>,
    /// Those that it shares with others.
    pub(crate) grouped_keys: Vec<ForeignKey>,
    /// The methods of `FieldRules` for its attributes that only text can have.
    text_rules: Vec<Ident>,
    pub(crate) default: Option<Expr>,
    pub(crate) indexes: Vec<Index>,
    renamed_from: Vec<LitStr>,
    sanitizers: Vec<TokenStream>,
    validators: Vec<TokenStream>,
}

pub(crate) struct Generated<'a> {
    pub(crate) attribute: &'a Attribute,
    /// Its variant of `cannery::Generated`.
    pub(crate) kind: Ident,
    /// The trait that the field's type must have.
    pub(crate) family: Ident,
}

pub(crate) struct Index {
    pub(crate) group: Option<LitStr>,
    pub(crate) unique: bool,
}

const GENERATED: [(&str, &str, &str); 5] = [
    ("autoincrement", "Autoincrement", "Integer"),
    ("auto_uuid", "Uuid", "UniqueId"),
    ("created_at", "CreatedAt", "Instant"),
    ("updated_at", "UpdatedAt", "Instant"),
    ("version", "Version", "VersionNumber"),
];

pub(crate) fn parse_fields<'a>(fields: &'a syn::Fields, problems: &mut Problems) -> Vec<Field<'a>> {
    fields
        .iter()
        .enumerate()
        .map(|(position, field)| Field::parse(field, position, problems))
        .collect()
}

pub(crate) fn parse_former_names(attribute: &Attribute) -> syn::Result<Vec<LitStr>> {
    let names = attribute.parse_args_with(Punctuated::<LitStr, Token![,]>::parse_terminated)?;
    Ok(names.into_iter().collect())
}

impl<'a> Field<'a> {
    fn parse(source: &'a syn::Field, position: usize, problems: &mut Problems) -> Self {
        let ident = source
            .ident
            .clone()
            .unwrap_or_else(|| quote::format_ident!("_{position}"));
        let name = source
            .ident
            .as_ref()
            .map_or(position.to_string(), |ident| ident.unraw().to_string());
        problems.check_name(&ident, &name);
        let mut field = Self {
            ident,
            rust_name: name.clone(),
            name,
            ty: &source.ty,
            docs: Vec::new(),
            primary_key: None,
            generated: None,
            foreign_key: None,
            grouped_keys: Vec::new(),
            text_rules: Vec::new(),
            default: None,
            indexes: Vec::new(),
            renamed_from: Vec::new(),
            sanitizers: Vec::new(),
            validators: Vec::new(),
        };
        for attribute in &source.attrs {
            problems.keep(field.apply(attribute));
        }
        for (place, attribute) in source
            .attrs
            .iter()
            .filter(|own| own.path().is_ident("stored_as"))
            .enumerate()
        {
            if place > 0 {
                problems.add(
                    attribute,
                    "a field has one stored name; list former ones in #[renamed_from]",
                );
            } else if let Some(name) = problems.keep(text_of(attribute)) {
                problems.check_name(&name, &name.value());
                field.name = name.value();
            }
        }
        field
    }

    fn apply(&mut self, attribute: &'a Attribute) -> syn::Result<()> {
        let refuse = |message: &str| Err(syn::Error::new_spanned(attribute, message));
        let name = attribute
            .path()
            .get_ident()
            .map(Ident::to_string)
            .unwrap_or_default();
        match name.as_str() {
            "doc" => self.docs.push(attribute),
            "primary_key" => {
                attribute.meta.require_path_only()?;
                self.primary_key = Some(attribute);
            }
            "unique" | "index" => self.indexes.push(parse_index(attribute, name == "unique")?),
            "foreign_key" => match ForeignKey::parse(attribute)? {
                key if key.group.is_some() => self.grouped_keys.push(key),
                _ if self.foreign_key.is_some() => {
                    return refuse(
                        "a field can have one #[foreign_key], besides those with a `group`",
                    );
                }
                key => self.foreign_key = Some(key),
            },
            "case_insensitive" | "search" => {
                let span = attribute.meta.require_path_only()?.span();
                self.text_rules.push(Ident::new(&name, span));
            }
            "default" if self.default.is_some() => {
                return refuse("a field can have one #[default]");
            }
            "default" => {
                self.default = Some(match &attribute.meta {
                    Meta::NameValue(pair) => pair.value.clone(),
                    Meta::List(list) => list.parse_args()?,
                    Meta::Path(_) => {
                        return refuse("write #[default = literal] or #[default(expression)]");
                    }
                });
            }
            "renamed_from" => self.renamed_from.extend(parse_former_names(attribute)?),
            "sanitizer" => self.sanitizers.push(attribute.parse_args_with(parse_rule)?),
            "validate" => self.validators.push(attribute.parse_args_with(parse_rule)?),
            "table" | "candid" | "migrate" | "alignment" | "check" | "transparent" => {
                return refuse("this attribute belongs on the struct, not on a field");
            }
            _ => {
                let Some((_, kind, family)) = GENERATED.iter().find(|(own, ..)| *own == name)
                else {
                    return Ok(());
                };
                if self.generated.is_some() {
                    return refuse(
                        "the database can fill a field in only one way; remove one of these attributes",
                    );
                }
                let span = attribute.meta.require_path_only()?.span();
                self.generated = Some(Generated {
                    attribute,
                    kind: Ident::new(kind, span),
                    family: Ident::new(family, span),
                });
            }
        }
        Ok(())
    }

    /// `<Type as Field>`, pointing at the type.
    pub(crate) fn as_field(&self) -> TokenStream {
        let ty = self.ty;
        quote_spanned!(ty.span()=> <#ty as ::cannery::__private::Field>)
    }

    /// Whether it has a unique index of its own.
    pub(crate) fn is_unique(&self) -> bool {
        self.indexes
            .iter()
            .any(|index| index.unique && index.group.is_none())
    }

    fn describe_index(&self, Index { group, unique }: &Index) -> TokenStream {
        let ty = self.ty;
        match group {
            Some(group) => quote!(index(::core::option::Option::Some(#group), #unique)),
            None if *unique => quote!(index(::core::option::Option::None, true)),
            None => quote!(plain_index::<#ty>()),
        }
    }

    /// An expression that adds the field's columns to `columns`, named `prefix` and then `name`.
    pub(crate) fn describe(
        &self,
        columns: &Ident,
        prefix: &TokenStream,
        name: &TokenStream,
    ) -> TokenStream {
        let ty = self.ty;
        let field = self.as_field();
        let renamed_from = &self.renamed_from;
        let mut rules = Vec::new();
        if self.primary_key.is_some() {
            rules.push(quote!(primary_key()));
        }
        if let Some(Generated { kind, .. }) = &self.generated {
            rules.push(quote!(generated(::cannery::Generated::#kind)));
        }
        for index in &self.indexes {
            rules.push(self.describe_index(index));
        }
        if let Some(key) = &self.foreign_key {
            let parent = key.parent_name();
            let column = &key.column;
            rules.push(quote!(foreign_key(#parent, #column)));
            rules.extend(
                key.on_delete
                    .iter()
                    .map(|action| quote!(on_delete(::cannery::__private::OnDelete::#action))),
            );
        }
        for rule in &self.text_rules {
            rules.push(
                quote_spanned!(rule.span()=> #rule::<<#ty as ::cannery::__private::Field>::Bare>()),
            );
        }
        if let Some(value) = &self.default {
            let cells = quote_spanned!(value.span()=> ::cannery::__private::DefaultArg::<#ty>::into_cells(#value));
            rules.push(match value {
                Expr::Lit(_) | Expr::Path(_) => quote!(default(#cells)),
                _ => quote!(computed_default(|| #cells)),
            });
        }
        if !renamed_from.is_empty() {
            rules.push(quote!(renamed_from(&[#(#renamed_from),*])));
        }
        for rule in &self.sanitizers {
            rules.push(quote_spanned!(rule.span()=> sanitizer(::std::rc::Rc::new(#rule))));
        }
        for rule in &self.validators {
            rules.push(quote_spanned!(rule.span()=> validator(::std::rc::Rc::new(#rule))));
        }
        let probe = quote!((&::cannery::__private::probe::Probe::<#field::Bare>::NEW));
        quote!(::cannery::__private::FieldRules::add(#columns, #prefix, #name, #field::describe) #(.#rules)* .custom(#probe.compare(), #probe.describe()))
    }
}

/// Brings in the traits that `describe` probes a type with.
pub(crate) fn import_probes() -> TokenStream {
    quote! {
        #[allow(unused_imports)]
        use ::cannery::__private::probe::{HasDebug as _, HasDisplay as _, HasOrder as _, NoOrder as _, NoText as _};
    }
}

/// A local name that no field, constant or argument of the user's can be confused with.
pub(crate) fn local(name: &str) -> Ident {
    Ident::new(&format!("__{name}"), proc_macro2::Span::mixed_site())
}

fn parse_index(attribute: &Attribute, unique: bool) -> syn::Result<Index> {
    let mut index = Index {
        group: None,
        unique,
    };
    if !matches!(attribute.meta, Meta::Path(_)) {
        attribute.parse_nested_meta(|option| {
            match option.path.get_ident().map(Ident::to_string).as_deref() {
                Some("group") => index.group = Some(option.value()?.parse()?),
                Some("unique") => index.unique = true,
                _ => return Err(option.error("expected `group = \"name\"`")),
            }
            Ok(())
        })?;
    }
    Ok(index)
}

/// `Rule`, `Rule(1)` or `Rule, min = 0, max = 9`.
fn parse_rule(input: ParseStream<'_>) -> syn::Result<TokenStream> {
    let rule = input.parse::<Expr>()?;
    let mut fields = Vec::new();
    while input.parse::<Option<Token![,]>>()?.is_some() && !input.is_empty() {
        let Ok((name, _)) = input
            .parse::<Ident>()
            .and_then(|name| Ok((name, input.parse::<Token![=]>()?)))
        else {
            return Err(syn::Error::new_spanned(
                rule,
                "expected `name = value` after this; give each rule an attribute of its own",
            ));
        };
        let value: Expr = input.parse()?;
        fields.push(quote!(#name: #value));
    }
    Ok(if fields.is_empty() {
        rule.into_token_stream()
    } else {
        quote!(#rule { #(#fields),* })
    })
}
