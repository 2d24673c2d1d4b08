//! ON CONFLICT and OR IGNORE.

use cannery_types::TableSchemaSnapshot;
use sqlparser::ast::{self, ConflictTarget, ObjectName, OnConflictAction, OnInsert};

use super::from::source_of_table;
use super::scope::Scope;
use crate::error::{Result, error, unsupported};
use crate::tree::{OnConflict, Select};

/// What the row that was to be inserted is called.
const NEW_ROW: &str = "excluded";

impl<'s> Scope<'s> {
    pub(super) fn on_conflict(
        &self,
        insert: &ast::Insert,
        table: &'s TableSchemaSnapshot,
    ) -> Result<Option<OnConflict>> {
        let at = self.context.start;
        let (target, action) = match (&insert.on, insert.or) {
            (None, None) => return Ok(None),
            (None, Some(_)) => (None, &OnConflictAction::DoNothing),
            (Some(OnInsert::OnConflict(clause)), None) => {
                (clause.conflict_target.as_ref(), &clause.action)
            }
            _ => return Err(error(at, "write OR IGNORE or ON CONFLICT, and not both")),
        };
        let mut scope = self.inner();
        let mut changes = Vec::new();
        let mut filter = None;
        if let OnConflictAction::DoUpdate(update) = action {
            let mut new_row = source_of_table(table);
            new_row.name = NEW_ROW.into();
            scope.add_only(source_of_table(table), None, at)?;
            scope.sources.push(new_row);
            changes = scope.changes(table, &update.assignments)?;
            filter = scope.row_condition(update.selection.as_ref(), "WHERE")?;
        }
        let mut rows = Select::of(scope.id, at, scope.sources);
        rows.filter = filter;
        Ok(Some(OnConflict {
            key: self.conflict_key(target, table)?,
            changes,
            rows,
        }))
    }

    fn conflict_key(
        &self,
        target: Option<&ConflictTarget>,
        table: &'s TableSchemaSnapshot,
    ) -> Result<Vec<String>> {
        let idents = match target {
            None => return Ok(Vec::new()),
            Some(ConflictTarget::Columns {
                columns,
                predicate: None,
            }) => columns,
            Some(_) => return Err(unsupported(self.context.start, "WHERE before DO")),
        };
        let names: Vec<ObjectName> = idents.iter().cloned().map(ObjectName::from).collect();
        let columns = self.targets(table, &names)?;
        Ok(columns.iter().map(|column| column.name.clone()).collect())
    }
}
