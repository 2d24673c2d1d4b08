//! The description of one column.

use std::fmt;
use std::rc::Rc;

use super::{ForeignKeySnapshot, Generated, OnDelete, Sanitize, Validate};
use crate::codec::WireForm;
use crate::request::DeleteBehavior;
use crate::value::custom::CustomOps;
use crate::value::{DataTypeSnapshot, Value};

/// Starts the refinement of a list. Its items' type follows.
pub const LIST_OF: &str = "list of ";
/// Starts the refinement of an array of bytes. Its length follows.
pub(crate) const BYTES_OF_LENGTH: &str = "bytes: ";
/// End the refinement of a variant's field.
const REQUIRED_IN_VARIANT: char = '!';
const OPTIONAL_IN_VARIANT: char = '?';

/// A column's place in an index. Members of one group make a composite index, in column order.
#[derive(Debug, Clone)]
pub struct IndexMember {
    /// `None` is an index of this column alone.
    pub group: Option<String>,
    /// One unique member makes the whole index unique.
    pub unique: bool,
}

/// A `#[default(expression)]`, which is evaluated again for each row.
#[derive(Debug, Clone, Copy)]
pub struct ComputedDefault {
    /// Gives a value for each column of the field.
    pub compute: fn() -> Vec<Value>,
    /// Which of them this column is.
    pub part: usize,
}

/// The rows in which a column is more than NULL: those that have this value in another.
#[derive(Debug, Clone)]
pub struct PartOf {
    /// The enum's column, or the one that says whether the struct is there.
    pub column: String,
    /// The variant's name, or TRUE.
    pub value: Value,
    /// In an optional struct: the part's literal `#[default]`, which only a migration uses.
    pub default: Option<Value>,
}

/// One column of a table.
#[derive(Clone)]
#[non_exhaustive]
pub struct ColumnDef {
    /// Its name. That of an embedded type's part is `field_part`.
    pub name: String,
    /// The type of its values.
    pub data_type: DataTypeSnapshot,
    /// Whether it may hold NULL.
    pub nullable: bool,
    /// Whether it is the primary key, or a part of it.
    pub primary_key: bool,
    /// What it refers to, if anything.
    pub foreign_key: Option<ForeignKeySnapshot>,
    /// Its `#[default]`. If that is an expression, this is one of its results.
    pub default: Option<Value>,
    /// How the database fills it, if it does.
    pub generated: Option<Generated>,
    #[doc(hidden)]
    pub indexes: Vec<IndexMember>,
    #[doc(hidden)]
    pub on_delete: Option<OnDelete>,
    /// Its table's name, which the engine sets for its errors to give.
    #[doc(hidden)]
    pub table: Option<Rc<str>>,
    /// Whether it is `#[case_insensitive]`.
    #[doc(hidden)]
    pub folds_case: bool,
    /// Whether an index has its words, or the items of its list.
    #[doc(hidden)]
    pub has_terms: bool,
    /// For the column that says whether an optional struct is there: how many after it are that struct's.
    #[doc(hidden)]
    pub optional_parts: usize,
    /// For a part of a variant or of an optional struct, the innermost of those.
    #[doc(hidden)]
    pub part_of: Option<Box<PartOf>>,
    #[doc(hidden)]
    pub renamed_from: Vec<String>,
    /// In an embedded type: each name on the way to it, outermost first, with its former names.
    #[doc(hidden)]
    pub levels: Vec<(String, Vec<String>)>,
    /// What else the values must be, such as a list's item type or an enum's variants, separated by commas.
    /// When one of them goes, a migration checks every row.
    #[doc(hidden)]
    pub refinement: String,
    /// The variants that had other names before, and those names.
    #[doc(hidden)]
    pub renamed_variants: Vec<(String, Vec<String>)>,
    /// What a serde or custom type looks like inside the column.
    #[doc(hidden)]
    pub structure: Option<fn() -> String>,
    /// Reads a value as its serde type, and writes it again.
    #[doc(hidden)]
    pub respell: Option<fn(&Value) -> Option<Value>>,
    /// Set by the engine if the serde type has gained members that stored values may be without.
    #[doc(hidden)]
    pub may_lack_members: bool,
    /// Set by the engine if the column's keys may lack members, so that a write must not fill those in.
    #[doc(hidden)]
    pub keeps_spelling: bool,
    /// If it is there, `default` is only one of its results.
    #[doc(hidden)]
    pub computed_default: Option<ComputedDefault>,
    #[doc(hidden)]
    pub sanitizers: Vec<Rc<dyn Sanitize>>,
    #[doc(hidden)]
    pub validators: Vec<Rc<dyn Validate>>,
    #[doc(hidden)]
    pub custom: Option<CustomOps>,
    #[doc(hidden)]
    pub wire: WireForm,
}

impl ColumnDef {
    #[doc(hidden)]
    pub fn new(name: &str, data_type: DataTypeSnapshot) -> Self {
        Self {
            name: name.into(),
            data_type,
            nullable: false,
            primary_key: false,
            foreign_key: None,
            default: None,
            generated: None,
            indexes: Vec::new(),
            on_delete: None,
            table: None,
            folds_case: false,
            has_terms: false,
            optional_parts: 0,
            part_of: None,
            renamed_from: Vec::new(),
            refinement: String::new(),
            renamed_variants: Vec::new(),
            levels: Vec::new(),
            structure: None,
            respell: None,
            may_lack_members: false,
            keeps_spelling: false,
            computed_default: None,
            sanitizers: Vec::new(),
            validators: Vec::new(),
            custom: None,
            wire: WireForm::Opaque,
        }
    }

    #[doc(hidden)]
    pub fn set_on_delete(&mut self, action: OnDelete) {
        self.on_delete = Some(action);
        if let (Some(key), OnDelete::Cascade) = (&mut self.foreign_key, action) {
            key.on_delete = DeleteBehavior::Cascade;
        }
    }

    /// Whether its values are in some key.
    #[doc(hidden)]
    pub fn is_indexed(&self) -> bool {
        self.primary_key || !self.indexes.is_empty() || self.foreign_key.is_some()
    }

    /// The variants of the embedded enum that this column stands for. Other columns have none.
    #[doc(hidden)]
    pub fn variants(&self) -> Vec<&str> {
        let names = self.own_refinement();
        if self.data_type != DataTypeSnapshot::Text || names.is_empty() {
            return Vec::new();
        }
        names.split(',').collect()
    }

    /// The name of the type of a list's items.
    #[doc(hidden)]
    pub fn list_item(&self) -> Option<&str> {
        let item = self.own_refinement().strip_prefix(LIST_OF);
        item.filter(|_| matches!(self.data_type, DataTypeSnapshot::Json))
    }

    /// The length of a blob that is an array.
    #[doc(hidden)]
    pub fn array_length(&self) -> Option<usize> {
        self.own_refinement()
            .strip_prefix(BYTES_OF_LENGTH)?
            .parse()
            .ok()
    }

    /// For a part of an enum's variant or of an optional struct, which is NULL in the rows that do not have that.
    pub(crate) fn put_in_variant(&mut self, column: &str, value: Value) {
        self.part_of.get_or_insert_with(|| {
            Box::new(PartOf {
                column: column.into(),
                value,
                default: None,
            })
        });
        let mark = if self.nullable {
            OPTIONAL_IN_VARIANT
        } else {
            REQUIRED_IN_VARIANT
        };
        self.refinement.push(mark);
        self.nullable = true;
    }

    /// The refinement, without what it says of the variants that the column is in.
    #[doc(hidden)]
    pub fn own_refinement(&self) -> &str {
        self.refinement
            .trim_end_matches([REQUIRED_IN_VARIANT, OPTIONAL_IN_VARIANT])
    }

    #[doc(hidden)]
    pub fn is_in_variant(&self) -> bool {
        self.own_refinement().len() < self.refinement.len()
    }

    #[doc(hidden)]
    pub fn is_required_in_variant(&self) -> bool {
        self.refinement.contains(REQUIRED_IN_VARIANT)
    }
}

impl fmt::Debug for ColumnDef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mark = if self.nullable { "?" } else { "" };
        write!(f, "{}: {}{}", self.name, self.data_type, mark)
    }
}
