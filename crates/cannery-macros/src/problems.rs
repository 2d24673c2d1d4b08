//! Gathers a derive's errors, so that the user sees them all at once.

use std::fmt::Display;

use quote::ToTokens;
use syn::{Attribute, Expr, ExprLit, Lit, LitStr};

pub(crate) const MAX_NAME_BYTES: usize = 255;

#[derive(Default)]
pub(crate) struct Problems(Option<syn::Error>);

impl Problems {
    pub(crate) fn add(&mut self, at: impl ToTokens, message: impl Display) {
        self.keep::<()>(Err(syn::Error::new_spanned(at, message)));
    }

    pub(crate) fn keep<T>(&mut self, result: syn::Result<T>) -> Option<T> {
        match (result, &mut self.0) {
            (Ok(value), _) => return Some(value),
            (Err(error), Some(earlier)) => earlier.combine(error),
            (Err(error), none) => *none = Some(error),
        }
        None
    }

    pub(crate) fn finish(self) -> syn::Result<()> {
        self.0.map_or(Ok(()), Err)
    }

    /// Names end up in endpoints and in qualified column names.
    pub(crate) fn check_name(&mut self, at: impl ToTokens, name: &str) {
        if name.is_empty()
            || name.len() > MAX_NAME_BYTES
            || !name.chars().all(|c| c.is_alphanumeric() || c == '_')
        {
            self.add(
                at,
                format_args!(
                    "a name is 1 to {MAX_NAME_BYTES} bytes of letters, digits and underscores"
                ),
            );
        }
    }
}

pub(crate) fn find_attribute<'a>(attributes: &'a [Attribute], name: &str) -> Option<&'a Attribute> {
    attributes
        .iter()
        .find(|attribute| attribute.path().is_ident(name))
}

/// The text of `#[name = "text"]`.
pub(crate) fn text_of(attribute: &Attribute) -> syn::Result<LitStr> {
    match attribute.meta.require_name_value().map(|pair| &pair.value) {
        Ok(Expr::Lit(ExprLit {
            lit: Lit::Str(text),
            ..
        })) => Ok(text.clone()),
        _ => Err(syn::Error::new_spanned(
            attribute,
            format_args!("write #[{} = \"name\"]", attribute.path().to_token_stream()),
        )),
    }
}
