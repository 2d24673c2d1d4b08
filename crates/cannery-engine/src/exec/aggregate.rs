//! Aggregates. Groups are gathered in a hash table, and then filtered and sorted as rows of a table of their own.

use cannery_types::{
    AggregateFunction, AggregatedRow, AggregatedValue, ColumnDef, DataTypeSnapshot, Outcome, Query,
    QueryError, Select, Value,
};

use super::KeyNumbers;
use super::select::{
    describe_distinct, describe_window, distinct_goal, labels, rows_wanted, run_distinct,
    write_columns,
};
use super::sort::Sorter;
use super::total::Total;
use crate::error::{Result, excerpt, invalid, refuse};
use crate::format::{Kind, Layout, LayoutColumn, Row};
use crate::plan::{
    ColumnRef, Goal, Names, Order, Plan, Predicate, Scope, Tuple, all_hold, bind_filter,
    check_clause_length, describe_predicates,
};
use crate::session::{Session, reply_size};

/// An aggregate query that is bound.
pub(crate) struct Grouping<'q, 't> {
    outputs: Outputs<'q, 't>,
    query: &'q Query,
    plan: Plan<'t>,
    distinct: Vec<ColumnRef>,
    /// Each aggregate's column, and its total over no rows.
    aggregates: Vec<(Option<ColumnRef>, Total)>,
    having: Vec<Predicate<'t>>,
    order: Order,
}

/// The names in HAVING and ORDER BY: the group's keys, then `agg0`, `agg1`...
struct Outputs<'q, 't> {
    scope: Scope<'q, 't>,
    keys: Vec<ColumnRef>,
    columns: Vec<ColumnDef>,
    is_in_having: bool,
}

impl Names for Outputs<'_, '_> {
    fn resolve(&self, name: &str) -> Result<ColumnRef> {
        let as_aggregate = || {
            (self.keys.len()..self.columns.len()).find(|column| self.columns[*column].name == name)
        };
        let as_key = || {
            self.scope
                .resolve(name)
                .ok()
                .and_then(|own| self.keys.iter().position(|key| *key == own))
        };
        as_aggregate()
            .or_else(as_key)
            .map(|column| ColumnRef { source: 0, column })
            .ok_or_else(|| match self.is_in_having {
                true => invalid(format_args!(
                    "HAVING references unknown column or aggregate: '{}'",
                    excerpt(name)
                )),
                false => invalid(format_args!(
                    "ORDER BY references unknown aggregate output: '{}'",
                    excerpt(name)
                )),
            })
    }

    fn definition(&self, column: ColumnRef) -> &ColumnDef {
        &self.columns[column.column]
    }

    fn label(&self, column: ColumnRef) -> String {
        self.columns[column.column].name.clone()
    }

    fn are_groups(&self) -> bool {
        true
    }
}

impl Session<'_, '_> {
    pub fn aggregate(
        &mut self,
        table: &str,
        query: &Query,
        functions: &[AggregateFunction],
    ) -> Result<Vec<AggregatedRow>> {
        let named = |(function, value): (&AggregateFunction, Value)| match function {
            AggregateFunction::Sum(_) => AggregatedValue::Sum(value),
            AggregateFunction::Avg(_) => AggregatedValue::Avg(value),
            AggregateFunction::Min(_) => AggregatedValue::Min(value),
            AggregateFunction::Max(_) => AggregatedValue::Max(value),
            _ => AggregatedValue::Count(value.as_uint64().map_or(0, |count| count.0)),
        };
        let split = |mut group_keys: Vec<Value>| {
            let values = functions
                .iter()
                .zip(group_keys.drain(query.group_by.len()..))
                .map(named)
                .collect();
            AggregatedRow { group_keys, values }
        };
        Ok(Grouping::bind(self, table, query, functions)?
            .run(self)?
            .into_iter()
            .map(split)
            .collect())
    }

    pub fn explain(
        &mut self,
        table: &str,
        query: &Query,
        functions: &[AggregateFunction],
    ) -> Result<String> {
        let is_select = functions.is_empty() && query.group_by.is_empty();
        let lines = if is_select {
            self.explain_select(table, query)?
        } else {
            Grouping::bind(self, table, query, functions)?.explain(self)?
        };
        let text = lines.join("\n");
        self.meter.reply(text.len()).map(|()| text)
    }
}

impl<'q, 't> Grouping<'q, 't> {
    pub(crate) fn bind(
        session: &mut Session<'_, 't>,
        table: &str,
        query: &'q Query,
        functions: &[AggregateFunction],
    ) -> Result<Self> {
        let scope = Scope::new(session, table, &query.joins)?;
        if !query.eager_relations.is_empty() {
            refuse!("eager relations are not supported in aggregate queries");
        }
        if let Select::Columns(names) = &query.columns {
            scope.resolve_all(names)?;
        }
        let (keys, distinct) = (
            scope.resolve_all(&query.group_by)?,
            scope.resolve_all(&query.distinct_by)?,
        );
        let renamed = |column: ColumnRef, name: String| {
            let mut definition = scope.definition(column).clone();
            definition.name = name;
            definition
        };
        let (mut columns, mut aggregates) = (
            keys.iter()
                .map(|key| renamed(*key, scope.label(*key)))
                .collect::<Vec<_>>(),
            Vec::new(),
        );
        check_clause_length(functions.len())?;
        for (number, function) in functions.iter().enumerate() {
            let (name, (column, total)) = (format!("agg{number}"), Total::bind(&scope, function)?);
            columns.push(match (total.data_type(), column) {
                (None, Some(column)) => renamed(column, name),
                (data_type, _) => {
                    ColumnDef::new(&name, data_type.unwrap_or(DataTypeSnapshot::Uint64))
                }
            });
            aggregates.push((column, total));
        }

        let reads: Vec<ColumnRef> = keys
            .iter()
            .chain(&distinct)
            .copied()
            .chain(aggregates.iter().filter_map(|(column, _)| *column))
            .collect();
        let plan = Plan::bind(
            session,
            &scope,
            query.filter.as_ref(),
            &reads,
            if distinct.is_empty() {
                Goal::default()
            } else {
                distinct_goal()
            },
        )?;
        let mut outputs = Outputs {
            scope,
            keys,
            columns,
            is_in_having: true,
        };
        let having = query
            .having
            .as_ref()
            .map(|having| bind_filter(session, &outputs, having))
            .transpose()?
            .into_iter()
            .collect();
        outputs.is_in_having = false;
        let order = Order::bind(&outputs, &query.order_by)?;
        Ok(Self {
            outputs,
            query,
            plan,
            distinct,
            aggregates,
            having,
            order,
        })
    }

    /// Whether all that is asked is the number of rows in a table, which its tree knows.
    fn is_table_count(&self) -> bool {
        let is_whole_table = matches!(&self.plan.sources[..], [only] if only.filter.is_empty() && only.after.is_empty());
        is_whole_table
            && self.outputs.keys.is_empty()
            && self.distinct.is_empty()
            && self.aggregates.iter().all(|(column, _)| column.is_none())
    }

    fn explain(mut self, session: &mut Session<'_, 't>) -> Result<Vec<String>> {
        let mut lines = vec![format!(
            "Count {}: kept by its tree",
            self.plan.table().name()
        )];
        if !self.is_table_count() {
            self.plan.optimize(session)?;
            lines = self.plan.explain(&self.outputs.scope);
            lines.extend(describe_distinct(&self.outputs.scope, &self.distinct));
            lines.push(match &self.outputs.keys[..] {
                [] => "Aggregate all rows".into(),
                keys => format!("Group by hash: {}", labels(&self.outputs.scope, keys)),
            });
        }
        lines.extend((!self.having.is_empty()).then(|| {
            format!(
                "Having: {}",
                describe_predicates(&self.outputs, &self.having, " AND ")
            )
        }));
        lines.extend(describe_window(
            &self.outputs,
            &self.order,
            self.query,
            self.outputs.keys.is_empty(),
        ));
        Ok(lines)
    }

    pub(crate) fn into_outcome(self, session: &mut Session<'_, 't>) -> Result<Outcome> {
        let names = self
            .outputs
            .columns
            .iter()
            .map(|column| column.name.clone())
            .collect();
        let rows = self.run(session)?;
        session.outcome(names, rows)
    }

    /// A row for each group, with the key that tells it from the others.
    fn gather(&mut self, session: &mut Session<'_, 't>) -> Result<Vec<(Vec<u8>, Vec<Value>)>> {
        if self.is_table_count() {
            let rows = self.plan.table().tree().entries(session.pager)?;
            return Ok(vec![(Vec::new(), vec![rows.into(); self.aggregates.len()])]);
        }
        self.plan.optimize(session)?;
        let (outputs, aggregates) = (&self.outputs, &self.aggregates);
        let (mut groups, mut rows, mut totals, mut key) = (
            KeyNumbers::default(),
            Vec::<Vec<Value>>::new(),
            Vec::new(),
            Vec::new(),
        );
        let add_totals = |totals: &mut Vec<Total>| {
            totals.extend(aggregates.iter().map(|(_, empty)| empty.clone()))
        };
        // Without GROUP BY there is one group, even of no rows.
        if outputs.keys.is_empty() {
            groups.number(&[], session)?;
            rows.push(Vec::new());
            add_totals(&mut totals);
        }
        run_distinct(
            session,
            &self.plan,
            &self.distinct,
            &mut |session, tuple| {
                write_columns(session, tuple, &outputs.keys, &mut key)?;
                let (group, is_new) = if key.is_empty() {
                    (0, false)
                } else {
                    groups.number(&key, session)?
                };
                if is_new {
                    let value_of = |(key, column): (&ColumnRef, &ColumnDef)| {
                        tuple.cell(*key)?.to_value(&column.data_type)
                    };
                    rows.push(
                        outputs
                            .keys
                            .iter()
                            .zip(&outputs.columns)
                            .map(value_of)
                            .collect::<Result<_>>()?,
                    );
                    session
                        .meter
                        .hold(key.len() + 3 * size_of::<Total>() * outputs.columns.len())?;
                    add_totals(&mut totals);
                }
                for (total, (column, _)) in totals[group * aggregates.len()..]
                    .iter_mut()
                    .zip(aggregates)
                {
                    match column {
                        None => total.count_row(),
                        Some(column) => total.add(
                            session,
                            tuple.cell(*column)?,
                            outputs.scope.definition(*column),
                        )?,
                    }
                }
                session.spend(30 * aggregates.len()).map(|()| true)
            },
        )?;

        let mut totals = totals.into_iter();
        for row in &mut rows {
            session.spend(3000 * aggregates.len())?;
            for ((column, _), total) in aggregates.iter().zip(&mut totals) {
                let overflow = || {
                    QueryError::NumericOverflow(
                        column
                            .map(|column| outputs.scope.label(column))
                            .unwrap_or_default(),
                    )
                };
                row.push(total.finish().ok_or_else(overflow)?);
            }
        }
        Ok(groups.into_keys().into_iter().zip(rows).collect())
    }

    fn run(mut self, session: &mut Session<'_, 't>) -> Result<Vec<Vec<Value>>> {
        let groups = self.gather(session)?;
        let (layouts, mut bytes) = ([layout_of(&self.outputs.columns)], Vec::new());
        let mut sorter = Sorter::new(&self.order, rows_wanted(self.query));
        for (key, values) in groups {
            layouts[0].write(&values, &mut bytes);
            session.spend(1000 + 200 * values.len() + 2 * bytes.len())?;
            let tuple = Tuple {
                source: 0,
                row: Some(Row::new(&bytes, &layouts)?),
                key: &key,
                before: None,
            };
            if all_hold(&self.having, &tuple, session)?
                && sorter.consider(session, &tuple)?.is_some()
            {
                sorter.keep(session, values)?;
            }
        }
        let (window, mut rows) = (
            sorter
                .finish(session)?
                .into_iter()
                .skip(self.query.offset.unwrap_or(0)),
            Vec::new(),
        );
        for mut row in window.take(self.query.limit.unwrap_or(usize::MAX)) {
            session.describe_row(&mut row.values, &mut self.outputs.columns.iter())?;
            session.meter.reply(
                4 + row
                    .values
                    .iter()
                    .map(|value| 1 + reply_size(value))
                    .sum::<usize>(),
            )?;
            rows.push(row.values);
        }
        Ok(rows)
    }
}

fn layout_of(columns: &[ColumnDef]) -> Layout {
    let stored = |(id, column): (usize, &ColumnDef)| LayoutColumn {
        id: id as u32,
        kind: Kind::of(&column.data_type),
        nullable: true,
    };
    let (mut fixed, varying): (Vec<_>, Vec<_>) = columns
        .iter()
        .enumerate()
        .map(stored)
        .partition(|column| column.kind.width().is_some());
    fixed.extend(varying);
    Layout::new(
        0,
        &fixed,
        &(0..columns.len() as u32)
            .map(|id| (id, &Value::Null))
            .collect::<Vec<_>>(),
    )
}
