//! What the derives call to turn a field's attributes into its columns' descriptions.

use std::rc::Rc;

use super::PlainText;
use crate::linked;
use crate::model::field::Field;
use crate::request::DeleteBehavior;
use crate::schema::{
    ColumnDef, ComputedDefault, ForeignKeySnapshot, Generated, IndexMember, OnDelete, Sanitize,
    Validate,
};
use crate::value::Value;
use crate::value::custom::{Compare, Describe};

/// Applies a field's attributes to the columns that the field's type has just described.
pub struct FieldRules<'a> {
    prefix: &'a str,
    name: String,
    columns: &'a mut [ColumnDef],
}

impl<'a> FieldRules<'a> {
    /// Describes the field `prefix` + `name` at the end of `columns`.
    #[inline(never)]
    pub fn add(
        columns: &'a mut Vec<ColumnDef>,
        prefix: &'a str,
        name: &str,
        describe: fn(&str, &mut Vec<ColumnDef>),
    ) -> Self {
        let whole_name = [prefix, name].concat();
        let start = columns.len();
        describe(&whole_name, columns);
        for column in &mut columns[start..] {
            if column.name != name {
                column.levels.insert(0, (name.into(), Vec::new()));
            }
        }
        Self {
            prefix,
            name: whole_name,
            columns: &mut columns[start..],
        }
    }

    fn each(&mut self, change: &mut dyn FnMut(&mut ColumnDef)) -> &mut Self {
        self.columns.iter_mut().for_each(change);
        self
    }

    pub fn primary_key(&mut self) -> &mut Self {
        self.each(&mut |column| column.primary_key = true)
    }

    pub fn generated(&mut self, generated: Generated) -> &mut Self {
        self.each(&mut |column| column.generated = Some(generated))
    }

    /// Without a group, the columns of an embedded field make one index together.
    pub fn index(&mut self, group: Option<&str>, unique: bool) -> &mut Self {
        let group = group.map_or_else(
            || format!(".{}", self.name),
            |group| [self.prefix, group].concat(),
        );
        self.each(&mut |column| {
            column.indexes.push(IndexMember {
                group: Some(group.clone()),
                unique,
            })
        })
    }

    /// That of a list is one of its items.
    #[inline(always)]
    pub fn plain_index<T: Field>(&mut self) -> &mut Self {
        if const { T::IS_LIST } {
            return self.index_terms();
        }
        self.index(None, false)
    }

    fn index_terms(&mut self) -> &mut Self {
        linked::terms::link();
        self.each(&mut |column| column.has_terms = true)
    }

    pub fn search<T: PlainText>(&mut self) -> &mut Self {
        linked::words::link();
        self.index_terms()
    }

    pub fn case_insensitive<T: PlainText>(&mut self) -> &mut Self {
        linked::folding::link();
        self.each(&mut |column| column.folds_case = true)
    }

    /// `field` is that of the parent. The column of an embedded type refers to the same part of it.
    pub fn foreign_key(&mut self, table: &str, field: &str) -> &mut Self {
        let length = self.name.len();
        self.each(&mut |column| {
            column.foreign_key = Some(ForeignKeySnapshot {
                table: table.into(),
                column: [field, column.name.get(length..).unwrap_or_default()].concat(),
                on_delete: DeleteBehavior::Restrict,
            })
        })
    }

    pub fn on_delete(&mut self, action: OnDelete) -> &mut Self {
        linked::delete_actions::link();
        self.each(&mut |column| column.set_on_delete(action))
    }

    pub fn default(&mut self, values: Vec<Value>) -> &mut Self {
        let mut values = values.into_iter();
        self.each(&mut |column| column.default = values.next())
    }

    pub fn computed_default(&mut self, compute: fn() -> Vec<Value>) -> &mut Self {
        for (part, column) in self.columns.iter_mut().enumerate() {
            column.computed_default = Some(ComputedDefault { compute, part });
        }
        self.default(compute())
    }

    pub fn renamed_from(&mut self, old_names: &[&str]) -> &mut Self {
        self.had_other_start(self.name.len(), self.prefix, old_names)
    }

    /// For the field of a variant. The prefix was `outer` and then one of `old_ends`.
    pub fn prefix_renamed_from(&mut self, outer: &str, old_ends: &[&str]) -> &mut Self {
        let end = self.prefix.get(outer.len()..).unwrap_or_default();
        self.each(&mut |column| column.levels.insert(0, (end.into(), Vec::new())));
        self.had_other_start(self.prefix.len(), outer, old_ends)
    }

    /// An embedded field's columns each carry its name, so each had another name before.
    fn had_other_start(&mut self, length: usize, outer: &str, old_ends: &[&str]) -> &mut Self {
        self.each(&mut |column| {
            if let Some((_, former)) = column.levels.first_mut() {
                former.extend(old_ends.iter().map(|old| old.to_string()));
            }
            let mut names = vec![column.name.clone()];
            names.extend_from_slice(&column.renamed_from);
            for old_end in old_ends {
                for rest in names.iter().filter_map(|name| name.get(length..)) {
                    column.renamed_from.push([outer, old_end, rest].concat());
                }
            }
        })
    }

    pub fn sanitizer(&mut self, sanitizer: Rc<dyn Sanitize>) -> &mut Self {
        self.each(&mut |column| column.sanitizers.push(sanitizer.clone()))
    }

    pub fn validator(&mut self, validator: Rc<dyn Validate>) -> &mut Self {
        self.each(&mut |column| column.validators.push(validator.clone()))
    }

    /// Takes what probing the field's type found. Both are `None` unless it is a custom type.
    pub fn custom(&mut self, compare: Option<Compare>, describe: Option<Describe>) -> &mut Self {
        self.each(&mut |column| {
            if let Some(ops) = &mut column.custom {
                ops.compare = ops.compare.or(compare);
                ops.describe = ops.describe.or(describe);
            }
        })
    }

    /// For the field of an enum's variant, which is NULL in the rows of the other variants.
    pub fn in_variant(&mut self, column: &str, variant: &str) -> &mut Self {
        self.each(&mut |part| part.put_in_variant(column, variant.into()))
    }
}
