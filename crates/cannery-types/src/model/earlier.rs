//! Statements that use the row which an earlier one of their batch gives.
//!
//! While they are built, a placeholder stands for each of that row's values. Once their place in the batch is known, it
//! becomes an expression that names the step by how far back it is, so the steps can move together.

use std::marker::PhantomData;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Model;
use super::argument::Arg;
use super::column::Path;
use super::field::Field;
use crate::request::{Change, Expr, Filter, Operation, Query};
use crate::value::{CustomValue, Nullable, Value};

const PLACEHOLDER_TAG: &str = "a value of an earlier row";

/// A row of table `M` that an earlier step of the same batch will give. [`then`](super::Statement::then) hands it out.
pub struct EarlierRow<M> {
    /// Tells it from the rows of other `then`s.
    token: u64,
    table: PhantomData<fn() -> M>,
}

/// A field of an [`EarlierRow`]. It can stand for a `T` in a new row, a change and a filter.
pub struct EarlierValue<T>(Vec<Value>, PhantomData<fn() -> T>);

impl<M> Clone for EarlierRow<M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for EarlierRow<M> {}

impl<M: Model> EarlierRow<M> {
    pub(super) fn new() -> Self {
        static ROWS: AtomicU64 = AtomicU64::new(0);
        Self {
            token: ROWS.fetch_add(1, Ordering::Relaxed),
            table: PhantomData,
        }
    }

    fn value_of<T>(&self, columns: Vec<String>) -> EarlierValue<T> {
        let placeholder = |column: String| {
            Value::Custom(CustomValue {
                type_tag: PLACEHOLDER_TAG.into(),
                encoded: self.token.to_le_bytes().into(),
                display: column,
            })
        };
        EarlierValue(columns.into_iter().map(placeholder).collect(), PhantomData)
    }

    /// Its primary key, if that is one field.
    pub fn key(&self) -> EarlierValue<M::Key>
    where
        M::Key: Field,
    {
        self.value_of(M::outline().key.clone())
    }

    /// Any of its fields.
    pub fn get<P: Path<Table = M>>(&self, field: P) -> EarlierValue<P::Value> {
        self.value_of(field.column().names())
    }

    /// For an operation that comes this many steps after the row's.
    pub(super) fn put_into(self, operation: &mut Operation, steps_back: u32) {
        let source = Source {
            token: self.token,
            steps_back,
        };
        source.operation(operation);
    }
}

macro_rules! stands_for {
    ($($field:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Field> Arg<$field> for EarlierValue<T> {
            fn into_field(mut self) -> Result<$field, Value> {
                Err(self.0.pop().unwrap_or_default())
            }

            fn into_cells(mut self) -> Vec<Value> where $field: Field {
                if self.0.len() < <$field>::WIDTH {
                    // An optional struct has a column that says that it is there.
                    self.0.insert(0, true.into());
                }
                self.0
            }
        }
    )*};
}

stands_for!(T, Option<T>, Nullable<T>);

/// Replaces the placeholders of one row.
#[derive(Clone, Copy)]
struct Source {
    token: u64,
    steps_back: u32,
}

impl Source {
    fn expression_for(self, value: &Value) -> Option<Expr> {
        let custom = value.as_custom()?;
        let is_own =
            custom.type_tag == PLACEHOLDER_TAG && custom.encoded == self.token.to_le_bytes();
        is_own.then(|| Expr::earlier(self.steps_back, &custom.display))
    }

    fn operation(self, operation: &mut Operation) {
        match operation {
            Operation::Insert { .. } | Operation::Upsert { .. } => {
                let computed = self.take_from_row(operation);
                for (column, value) in computed {
                    *operation = operation.clone().with_computed(column, value);
                }
            }
            Operation::InsertWith {
                insert,
                computed,
                on_conflict,
            } => {
                computed.extend(self.take_from_row(insert));
                if let Some(conflict) = on_conflict {
                    self.changes(&mut conflict.changes);
                }
            }
            Operation::Update {
                changes, filter, ..
            } => {
                self.changes(changes);
                self.filter(filter);
            }
            Operation::UpdateSome { changes, query, .. } => {
                self.changes(changes);
                self.query(query);
            }
            Operation::Delete { filter, .. } => self.filter(filter),
            Operation::Select { query, include, .. } | Operation::Page { query, include, .. } => {
                self.query(query);
                let mut waiting = Vec::from_iter(include);
                while let Some(include) = waiting.pop() {
                    self.query(&mut include.query);
                    waiting.extend(&mut include.include);
                }
            }
            Operation::Aggregate { query, .. }
            | Operation::Groups { query, .. }
            | Operation::DeleteSome { query, .. } => self.query(query),
            _ => {}
        }
    }

    /// A typed insert has one row.
    fn take_from_row(self, insert: &mut Operation) -> Vec<(String, Expr)> {
        let mut computed = Vec::new();
        if let Operation::Insert { columns, rows, .. } | Operation::Upsert { columns, rows, .. } =
            insert
            && let [row] = &mut rows[..]
        {
            for place in (0..row.len()).rev() {
                if let Some(value) = self.expression_for(&row[place]) {
                    row.remove(place);
                    computed.push((columns.remove(place), value));
                }
            }
        }
        computed
    }

    fn changes(self, changes: &mut [(String, Change)]) {
        for (column, change) in changes {
            let by =
                |sign: &str, amount: Expr| Expr::call(sign, [Expr::Column(column.clone()), amount]);
            let computed = match change {
                Change::Set(value) => self.expression_for(value),
                Change::Increase(amount) => {
                    self.expression_for(amount).map(|amount| by("+", amount))
                }
                Change::Decrease(amount) => {
                    self.expression_for(amount).map(|amount| by("-", amount))
                }
                Change::Compute(value) => {
                    self.expression(value);
                    None
                }
            };
            if let Some(computed) = computed {
                *change = Change::Compute(computed);
            }
        }
    }

    fn query(self, query: &mut Query) {
        for filter in query.filter.iter_mut().chain(&mut query.having) {
            self.filter(filter);
        }
        for (_, value) in query.computed.iter_mut().flatten() {
            self.expression(value);
        }
    }

    fn filter(self, filter: &mut Filter) {
        let (column, sign, value) = match filter {
            Filter::Eq(column, value) => (column, "eq", value),
            Filter::Ne(column, value) => (column, "ne", value),
            Filter::Gt(column, value) => (column, ">", value),
            Filter::Ge(column, value) => (column, ">=", value),
            Filter::Lt(column, value) => (column, "<", value),
            Filter::Le(column, value) => (column, "<=", value),
            Filter::In(column, values) => {
                let own = values.extract_if(.., |value| self.expression_for(value).is_some());
                let equalities: Vec<Filter> =
                    own.map(|value| Filter::Eq(column.clone(), value)).collect();
                for mut equality in equalities {
                    self.filter(&mut equality);
                    *filter = equality.or(filter.clone());
                }
                return;
            }
            Filter::And(first, second) | Filter::Or(first, second) => {
                self.filter(first);
                return self.filter(second);
            }
            Filter::Not(inner) => return self.filter(inner),
            Filter::Related(related) => return self.filter(&mut related.filter),
            Filter::Holds(condition) => return self.expression(condition),
            _ => return,
        };
        if let Some(other) = self.expression_for(value) {
            *filter = Filter::Holds(Expr::call(sign, [Expr::Column(column.clone()), other]));
        }
    }

    fn expression(self, expression: &mut Expr) {
        match expression {
            Expr::Value(value) => {
                if let Some(earlier) = self.expression_for(value) {
                    *expression = earlier;
                }
            }
            Expr::Call(_, arguments) => {
                for argument in arguments {
                    self.expression(argument);
                }
            }
            _ => {}
        }
    }
}
