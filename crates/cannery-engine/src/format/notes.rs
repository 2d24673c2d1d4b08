//! What the catalog remembers of the Rust that described a table: its former names, and the types inside its columns.
//!
//! The notes follow a table's record, where a release that does not know them passes over them. It leaves them out
//! when it writes the record, so a table may have none.

use crate::error::Result;
use crate::format::{Reader, Writer};

/// The names that a `#[renamed_from]` has listed. They tell a rename that is done from one that is not.
#[derive(Clone, Default)]
pub(crate) struct FormerNames {
    /// By the schema that the database was last opened with.
    pub(crate) listed: Vec<String>,
    /// By an earlier one only.
    pub(crate) unlisted: Vec<String>,
}

#[derive(Clone, Default)]
pub(crate) struct ColumnNotes {
    pub(crate) former_names: FormerNames,
    /// In an embedded type: each name on the way to the column, outermost first.
    pub(crate) levels: Vec<(String, FormerNames)>,
    /// For the variants of an embedded enum that have any.
    pub(crate) former_variant_names: Vec<(String, FormerNames)>,
    /// Of a serde or custom type; empty if it is not known.
    pub(crate) structure: String,
    /// Whether its default gives each row another value, so that the stored one is of no use.
    pub(crate) default_varies: bool,
    /// Whether its serde type has gained members since its values were last all written.
    pub(crate) may_lack_members: bool,
    /// Whether it has keys from a release that did not fill in a serde type's optional members.
    pub(crate) keeps_spelling: bool,
}

impl FormerNames {
    pub(crate) fn after(before: Option<&Self>, listed: &[String]) -> Self {
        let mut unlisted: Vec<String> = Vec::new();
        for name in before.into_iter().flat_map(Self::all) {
            if !listed.contains(name) && !unlisted.contains(name) {
                unlisted.push(name.clone());
            }
        }
        Self {
            listed: listed.to_vec(),
            unlisted,
        }
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &String> {
        self.listed.iter().chain(&self.unlisted)
    }

    pub(crate) fn write<'w>(&self, out: &'w mut Writer) -> &'w mut Writer {
        out.texts(&self.listed).texts(&self.unlisted)
    }

    pub(crate) fn read(from: &mut Reader<'_>) -> Result<Self> {
        Ok(Self {
            listed: from.list(Reader::text)?,
            unlisted: from.list(Reader::text)?,
        })
    }
}

impl ColumnNotes {
    pub(crate) fn of_variant(&self, variant: &str) -> Option<&FormerNames> {
        let mut variants = self.former_variant_names.iter();
        let (_, former) = variants.find(|(own, _)| own == variant)?;
        Some(former)
    }

    pub(crate) fn write(&self, out: &mut Writer) {
        self.former_names.write(out);
        for named in [&self.levels, &self.former_variant_names] {
            out.list(named, |out, (name, former)| former.write(out.text(name)));
        }
        out.text(&self.structure);
        out.flag(self.default_varies).flag(self.may_lack_members);
        out.flag(self.keeps_spelling);
    }

    pub(crate) fn read(from: &mut Reader<'_>) -> Result<Self> {
        let named = |from: &mut Reader<'_>| Ok((from.text()?, FormerNames::read(from)?));
        Ok(Self {
            former_names: FormerNames::read(from)?,
            levels: from.list(named)?,
            former_variant_names: from.list(named)?,
            structure: from.text()?,
            default_varies: from.flag()?,
            may_lack_members: from.flag()?,
            keeps_spelling: from.flag()?,
        })
    }
}
