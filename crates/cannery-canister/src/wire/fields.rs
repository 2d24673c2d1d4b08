//! How a table's fields look in Candid, which orders them by their labels.

use candid::types::TypeInner;
use cannery_types::__private::wire::*;
use cannery_types::__private::{Scalar, TableDef, WireForm};
use cannery_types::*;

use super::scalars::kind_of_column;

pub(super) const NULL_LABEL: u32 = label("Null");
pub(super) const VALUE_LABEL: u32 = label("Value");

pub struct Fields {
    /// Every column, as the field of a record that it would be.
    pub(super) columns: Vec<Column>,
    /// The fields of an insert or an update request.
    pub(super) in_requests: Vec<RequestField>,
    /// The start of a select's reply that has every column and no parent.
    pub(super) start_of_whole_rows: Vec<u8>,
    /// By position.
    names: Vec<String>,
    former_names: Vec<String>,
}

#[derive(Clone, Copy)]
pub(super) struct Column {
    pub(super) label: u32,
    pub(super) position: usize,
    pub(super) kind: usize,
    pub(super) form: WireForm,
    pub(super) read: fn(&mut Decoder<'_>, Type) -> Option<Value>,
    /// For a foreign key, the positions of its table and of the column there.
    pub(super) parent: Option<(usize, usize)>,
}

pub(super) struct RequestField {
    pub(super) name: String,
    pub(super) spread: u64,
    pub(super) reader: Reader,
    /// Whether an insert has it in an `opt` that is not the field's own, which lets it be left out.
    pub(super) is_wrapped: bool,
    pub(super) is_required: bool,
}

pub(super) enum Reader {
    Column(Column),
    Own(OwnField),
}

fn reader_of(data_type: &DataTypeSnapshot) -> fn(&mut Decoder<'_>, Type) -> Option<Value> {
    fn read<T: Read + Scalar>(decoder: &mut Decoder<'_>, ty: Type) -> Option<Value> {
        T::read(decoder, ty).map(T::into_value)
    }
    macro_rules! readers {
        ($($name:ident),*) => {
            match data_type {
                $(DataTypeSnapshot::$name => read::<$name>,)*
                DataTypeSnapshot::Datetime => read::<DateTime>,
                // The one custom type that is plain.
                _ => read::<Principal>,
            }
        };
    }
    readers!(
        Int8, Int16, Int32, Int64, Uint8, Uint16, Uint32, Uint64, Float32, Float64, Decimal,
        Boolean, Date, Blob, Text, Uuid, Json
    )
}

impl RequestField {
    fn new(name: &str, reader: Reader, may_be_left_out: bool, is_option: bool) -> Self {
        Self {
            name: name.into(),
            spread: spread(label(name)),
            reader,
            is_wrapped: may_be_left_out && !is_option,
            is_required: !may_be_left_out && !is_option,
        }
    }

    fn of_column(definition: &ColumnDef, column: Column) -> Self {
        let is_filled = definition.generated.is_some() || definition.default.is_some();
        let may_be_left_out = is_filled || definition.nullable;
        let is_option = column.form == WireForm::InOption;
        let reader = Reader::Column(column);
        Self::new(&definition.name, reader, may_be_left_out, is_option)
    }

    fn of_own_type(field: OwnField) -> Self {
        let is_option = matches!(*field.declared, TypeInner::Opt(_));
        let name = field.name;
        let may_be_left_out = field.may_be_left_out;
        Self::new(name, Reader::Own(field), may_be_left_out, is_option)
    }
}

fn parent_of(schema: &[TableDef], column: &ColumnDef) -> Option<(usize, usize)> {
    let target = column.foreign_key.as_ref()?;
    let table = schema.iter().position(|table| table.name == target.table)?;
    let columns = &schema[table].columns;
    let column = columns.iter().position(|own| own.name == target.column)?;
    Some((table, column))
}

/// A sort would add its code to every module.
fn insert_in_order<T>(items: &mut Vec<T>, item: T, key: fn(&T) -> u64) {
    let place = items.partition_point(|other| key(other) < key(&item));
    items.insert(place, item);
}

impl Fields {
    pub fn new(schema: &[TableDef], table: &TableDef, own_fields: Vec<OwnField>) -> Self {
        let mut fields = Self {
            columns: Vec::with_capacity(table.columns.len()),
            in_requests: Vec::with_capacity(table.columns.len()),
            names: Vec::with_capacity(table.columns.len()),
            former_names: Vec::new(),
            start_of_whole_rows: Vec::new(),
        };
        for (position, definition) in table.columns.iter().enumerate() {
            let column = Column {
                label: label(&definition.name),
                position,
                kind: kind_of_column(&(&definition.data_type).into()),
                form: definition.wire,
                read: reader_of(&definition.data_type),
                parent: parent_of(schema, definition),
            };
            insert_in_order(&mut fields.columns, column, |column| column.label.into());
            fields.names.push(definition.name.clone());
            let former_names = &definition.renamed_from;
            fields.former_names.extend_from_slice(former_names);

            let holds_it =
                |own: &OwnField| (own.position..own.position + own.width).contains(&position);
            if !own_fields.iter().any(holds_it) {
                fields.add_to_requests(RequestField::of_column(definition, column));
            }
        }
        for own in own_fields {
            fields.add_to_requests(RequestField::of_own_type(own));
        }
        fields
    }

    fn add_to_requests(&mut self, field: RequestField) {
        insert_in_order(&mut self.in_requests, field, |field| field.spread);
    }

    pub(super) fn position_of(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| own == name)
    }

    pub(super) fn had_column(&self, field: u32) -> bool {
        self.former_names.iter().any(|name| label(name) == field)
    }

    /// The name of a field that the table had, or else its label as Candid spells it. It may be any run of the words
    /// in a column's name, since an embedded field's name is joined to its parts'.
    #[cold]
    pub(super) fn former_name(&self, field: u32) -> String {
        for name in &self.former_names {
            let words: Vec<&str> = name.split('_').collect();
            for length in 1..=words.len() {
                for run in words.windows(length) {
                    let name = run.join("_");
                    if label(&name) == field {
                        return name;
                    }
                }
            }
        }
        format!("_{field}_")
    }
}
