//! An operation's views. They make one list, so each needs a name that no table and no other view has.

use std::collections::HashMap;

use cannery_types::__private::{MAX_VIEWS, View};
use cannery_types::{Operation, TableSchemaSnapshot};

use super::read::Reader;
use crate::error::{Result, error};
use crate::tree::{Field, Relation, SelectId, Term};

/// Leaves room for a number within the engine's limit on names.
const MAX_NAME_BYTES: usize = 200;

pub(super) struct Views<'t> {
    tables: &'t [TableSchemaSnapshot],
    list: Vec<View>,
    /// Those that mean the same wherever they are used.
    shared: HashMap<SelectId, String>,
}

/// One that the engine cannot take for a table's and a column's, or for a computed value's.
fn is_plain_name(name: &str) -> bool {
    !name.is_empty()
        && name.len() <= MAX_NAME_BYTES
        && name
            .chars()
            .all(|letter| letter.is_alphanumeric() || letter == '_')
}

/// What the engine calls a view's columns.
pub(super) fn column_names(fields: &[Field]) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for (number, Field { name, .. }) in (1..).zip(fields) {
        let is_fit = is_plain_name(name) && !names.contains(name);
        names.push(if is_fit {
            name.clone()
        } else {
            format!("column {number}")
        });
    }
    names
}

impl<'t> Views<'t> {
    pub(super) fn new(tables: &'t [TableSchemaSnapshot]) -> Self {
        Self {
            tables,
            list: Vec::new(),
            shared: HashMap::new(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub(super) fn around(self, operation: Operation) -> Operation {
        if self.is_empty() {
            return operation;
        }
        Operation::With(self.list, Box::new(operation))
    }

    /// A subquery's arguments are its own outer terms.
    pub(super) fn of_subquery(&mut self, relation: &Relation) -> Result<String> {
        self.add(relation, "", &relation.outer_terms, true)
    }

    /// A source reads the `arguments` of the subquery that it is used in.
    pub(super) fn of_source(
        &mut self,
        relation: &Relation,
        alias: &str,
        arguments: &[Term],
    ) -> Result<String> {
        let name = if relation.name.is_empty() {
            alias
        } else {
            &relation.name
        };
        self.add(relation, name, arguments, relation.outer_terms.is_empty())
    }

    fn add(
        &mut self,
        relation: &Relation,
        wanted: &str,
        arguments: &[Term],
        is_shared: bool,
    ) -> Result<String> {
        if let Some(name) = self.shared.get(&relation.id) {
            return Ok(name.clone());
        }
        let mut reads = Vec::new();
        for select in &relation.rows.selects {
            reads.push(Reader::new(self, select, arguments)?.read()?);
        }
        if self.list.len() == MAX_VIEWS {
            let message = format!("a statement may have at most {MAX_VIEWS} subqueries");
            return Err(error(relation.rows.selects[0].at, message));
        }
        let name = self.unused_name(wanted);
        if is_shared {
            self.shared.insert(relation.id, name.clone());
        }
        self.list.push(View {
            name: name.clone(),
            columns: column_names(&relation.rows.fields),
            reads,
            combination: relation.rows.combination,
        });
        Ok(name)
    }

    fn unused_name(&self, wanted: &str) -> String {
        let is_taken = |name: &str| {
            self.tables.iter().any(|table| table.name == name)
                || self.list.iter().any(|view| view.name == name)
        };
        if is_plain_name(wanted) && !is_taken(wanted) {
            return wanted.into();
        }
        let stem = if is_plain_name(wanted) { wanted } else { "" };
        let mut name = format!("{stem}#{}", self.list.len() + 1);
        while is_taken(&name) {
            name.push('_');
        }
        name
    }
}
