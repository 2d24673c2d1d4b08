//! `#[foreign_key(...)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, Ident, LitStr, Path};

const ACTIONS: [(&str, &str); 3] = [
    ("cascade", "Cascade"),
    ("set_null", "SetNull"),
    ("restrict", "Restrict"),
];

pub(crate) struct ForeignKey {
    pub(crate) entity: Path,
    pub(crate) table: Option<LitStr>,
    pub(crate) column: LitStr,
    /// Fields of one group are one key together.
    pub(crate) group: Option<LitStr>,
    /// Its variant of `OnDelete`.
    pub(crate) on_delete: Option<Ident>,
}

fn action_named(name: &LitStr) -> syn::Result<Ident> {
    match ACTIONS.iter().find(|(own, _)| *own == name.value()) {
        Some((_, variant)) => Ok(Ident::new(variant, name.span())),
        None => Err(syn::Error::new_spanned(
            name,
            "expected \"cascade\", \"set_null\" or \"restrict\"",
        )),
    }
}

impl ForeignKey {
    pub(crate) fn parse(attribute: &Attribute) -> syn::Result<Self> {
        let mut entity = None::<LitStr>;
        let mut table = None;
        let mut column = None;
        let mut group = None;
        let mut on_delete = None;
        attribute.parse_nested_meta(|option| {
            let slot = match option.path.get_ident().map(Ident::to_string).as_deref() {
                Some("entity") => &mut entity,
                Some("table") => &mut table,
                Some("column") => &mut column,
                Some("group") => &mut group,
                Some("on_delete") => &mut on_delete,
                _ => {
                    return Err(option
                        .error("expected `entity`, `table`, `column`, `group` or `on_delete`"));
                }
            };
            *slot = Some(option.value()?.parse()?);
            Ok(())
        })?;
        let (Some(entity), Some(column)) = (entity, column) else {
            let advice = "write #[foreign_key(entity = \"User\", column = \"id\")]";
            return Err(syn::Error::new_spanned(attribute, advice));
        };
        Ok(Self {
            entity: entity.parse()?,
            table,
            column,
            group,
            on_delete: on_delete.as_ref().map(action_named).transpose()?,
        })
    }

    pub(crate) fn parent_name(&self) -> TokenStream {
        let entity = &self.entity;
        quote!(<#entity as ::cannery::TableSchema>::NAME)
    }
}
