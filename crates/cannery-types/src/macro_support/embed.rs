//! What `#[derive(Embed)]` calls for an enum.

use crate::model::field::Values;
use crate::schema::ColumnDef;
use crate::value::{DataTypeSnapshot, Value};

/// The column that says which variant an embedded enum is. Each variant comes with the names that it had before.
pub fn describe_variants(name: &str, variants: &[(&str, &[&str])], columns: &mut Vec<ColumnDef>) {
    let mut column = ColumnDef::new(name, DataTypeSnapshot::Text);
    let names: Vec<&str> = variants.iter().map(|(variant, _)| *variant).collect();
    column.refinement = names.join(",");
    for (variant, former) in variants.iter().filter(|(_, former)| !former.is_empty()) {
        let former = former.iter().map(|name| name.to_string()).collect();
        column.renamed_variants.push((variant.to_string(), former));
    }
    columns.push(column);
}

/// Stands in for the fields of an embedded enum's other variants.
pub fn write_nulls(count: usize, push: &mut dyn FnMut(Value)) {
    for _ in 0..count {
        push(Value::Null);
    }
}

pub fn read_nulls(count: usize, values: &mut Values) -> Option<()> {
    (0..count)
        .all(|_| values.next().is_some_and(|value| value.is_null()))
        .then_some(())
}
