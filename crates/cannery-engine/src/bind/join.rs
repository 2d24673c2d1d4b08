//! A query's sources, and the conditions that join them.

use cannery_types::{Join, JoinType};

use super::Binder;
use super::expression::{ColumnRef, Comparison, Condition};
use super::scope::{JoinedTable, Scope, are_comparable, column_of, find_column};
use crate::error::{Result, excerpt, refuse};

const MAX_JOINS: usize = 32;
const MAX_ALIAS_BYTES: usize = 255;

impl<'t> Binder<'_, 't> {
    #[inline]
    pub(super) fn scope(&mut self, table: &str, joins: &[Join]) -> Result<Scope<'t>> {
        let (table, origin) = self.relation(table)?;
        let mut scope = Scope {
            table,
            origin,
            joined: Vec::new(),
        };
        if joins.len() > MAX_JOINS {
            refuse!("a query may have at most {MAX_JOINS} joins");
        }
        for join in joins {
            self.join(&mut scope, join)?;
        }
        Ok(scope)
    }

    #[inline(never)]
    fn join(&mut self, scope: &mut Scope<'t>, join: &Join) -> Result<()> {
        let (table, origin) = self.relation(&join.table)?;
        let name = join.alias.as_deref().unwrap_or(&join.table);
        let is_a_name = !name.is_empty() && name.len() <= MAX_ALIAS_BYTES && !name.contains('.');
        if !is_a_name || scope.source_named(name).is_some() {
            refuse!(
                "'{}' cannot name a second table in this query; give the join an alias of its own",
                excerpt(name)
            );
        }
        let left = match (&join.on, find_column(scope.table, &join.left_column)) {
            (None, Some(column)) => Some(ColumnRef::in_first(column)),
            (None, None) => Some(scope.column_named(&join.left_column)?),
            (Some(_), _) if join.left_column.is_empty() && join.right_column.is_empty() => None,
            (Some(_), _) => refuse!("a join takes two columns or a condition, and not both"),
        };
        let source = scope.source_count();
        scope.joined.push(JoinedTable {
            name: name.into(),
            table,
            origin,
            kind: join.join_type,
            on: None,
        });
        scope.joined[source - 1].on = match left {
            Some(left) => Some(self.equality(scope, join, left, source)?),
            None => self.filter(scope, join.on.as_ref())?,
        };
        Ok(())
    }

    fn equality(
        &mut self,
        scope: &Scope<'t>,
        join: &Join,
        left: ColumnRef,
        source: usize,
    ) -> Result<Condition<'t>> {
        let Join {
            left_column,
            right_column,
            ..
        } = join;
        let name = match right_column.split_once('.') {
            Some((qualifier, column)) if qualifier == scope.name_of(source) => column,
            _ => right_column,
        };
        let column = column_of(scope.table_of(source), name)?;
        let left = scope.typed_column(left);
        let right = scope.typed_column(ColumnRef { source, column });
        let left_type = &left.definition.data_type;
        let right_type = &right.definition.data_type;
        if !are_comparable(left_type, right_type) {
            refuse!("cannot join '{left_column}' ({left_type}) to '{right_column}' ({right_type})");
        }
        let [left, right] = self.in_one_collation([left, right])?;
        Ok(Condition::between(left, Comparison::Equal, right, None))
    }
}

/// An inner join's condition means what it would in the filter, unless a later join brings back rows that it drops.
/// There it can serve whichever table is read first.
#[inline]
pub(super) fn move_inner_conditions<'t>(scope: &mut Scope<'t>, filter: &mut Option<Condition<'t>>) {
    for joined in scope.joined.iter_mut().rev() {
        match joined.kind {
            JoinType::Right | JoinType::Full => return,
            JoinType::Left => {}
            JoinType::Inner => {
                let conditions = joined.on.take().into_iter().chain(filter.take());
                *filter = Some(Condition::And(conditions.collect()));
            }
        }
    }
}
