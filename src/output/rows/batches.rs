//! Typed rows as Arrow's record batches.

use std::sync::Arc;

use arrow_array::types::Date32Type;
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, ListArray, RecordBatch,
    StringArray,
};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema, SchemaRef};

use super::layout::{Builder, Cell, Column, Flaw, Layout};
use super::types::{Scalar, Value};

/// Each cell and each member of a list weighs this much beside its text.
const VALUE_WEIGHT: usize = 8;

pub struct Batch {
    pub rows: RecordBatch,
    /// This is the weight up to the end of each row. It follows the memory, and depends on the
    /// values alone.
    pub weights: Vec<usize>,
}

pub struct BatchBuilder {
    schema: SchemaRef,
    columns: Vec<ColumnBuilder>,
    weight: usize,
    weights: Vec<usize>,
}

struct ColumnBuilder {
    values: Values,
    nulls: NullBufferBuilder,
    /// A list's members start at these places among the values.
    list_starts: Option<(FieldRef, Vec<i32>)>,
}

enum Values {
    Strings { starts: Vec<i32>, text: Vec<u8> },
    Integers(Vec<i64>),
    Numbers(Vec<f64>),
    Booleans(Vec<bool>),
    Dates(Vec<i32>),
}

pub fn schema(layout: &Layout) -> SchemaRef {
    let field = |column: &Column| {
        let kind = match column.is_list {
            true => DataType::List(member(column.scalar)),
            false => data_type(column.scalar),
        };
        Field::new(&column.name, kind, true)
    };
    Arc::new(Schema::new(Vec::from_iter(
        layout.columns.iter().map(field),
    )))
}

fn data_type(scalar: Scalar) -> DataType {
    match scalar {
        Scalar::String => DataType::Utf8,
        Scalar::Integer => DataType::Int64,
        Scalar::Number => DataType::Float64,
        Scalar::Boolean => DataType::Boolean,
        Scalar::Date => DataType::Date32,
    }
}

fn member(scalar: Scalar) -> FieldRef {
    Field::new_list_field(data_type(scalar), true).into()
}

impl Batch {
    pub fn memory_bytes(&self) -> usize {
        self.rows.get_array_memory_size() + size_of_val(&self.weights[..])
    }
}

impl BatchBuilder {
    pub fn new(layout: &Layout) -> Self {
        Self {
            schema: schema(layout),
            columns: layout.columns.iter().map(ColumnBuilder::new).collect(),
            weight: 0,
            weights: Vec::new(),
        }
    }

    pub fn finish(self) -> Result<Batch, Flaw> {
        // Arrow's offsets have 32 bits, and those above have wrapped around by now.
        if i32::try_from(self.weight).is_err() {
            return Err(Flaw::Internal("a batch has over 2 GiB".to_owned()));
        }
        let arrays: Result<Vec<ArrayRef>, ArrowError> =
            (self.columns.into_iter().map(ColumnBuilder::finish)).collect();
        let rows = arrays.and_then(|arrays| RecordBatch::try_new(self.schema, arrays));
        Ok(Batch {
            rows: rows.map_err(|error| Flaw::Internal(error.to_string()))?,
            weights: self.weights,
        })
    }
}

impl Builder for BatchBuilder {
    #[inline]
    fn cell(&mut self, column: usize, cell: Cell<'_>) {
        let builder = &mut self.columns[column];
        match cell {
            Cell::One(value) => self.weight += builder.push(value),
            Cell::List(values) => {
                self.weight += VALUE_WEIGHT;
                for value in values {
                    self.weight += builder.push(*value);
                }
                if let Some((_, starts)) = &mut builder.list_starts {
                    starts.push(builder.nulls.len() as i32);
                }
            }
        }
        if column + 1 == self.columns.len() {
            self.weights.push(self.weight);
        }
    }
}

impl ColumnBuilder {
    fn new(column: &Column) -> Self {
        Self {
            values: match column.scalar {
                Scalar::String => Values::Strings {
                    starts: vec![0],
                    text: Vec::new(),
                },
                Scalar::Integer => Values::Integers(Vec::new()),
                Scalar::Number => Values::Numbers(Vec::new()),
                Scalar::Boolean => Values::Booleans(Vec::new()),
                Scalar::Date => Values::Dates(Vec::new()),
            },
            nulls: NullBufferBuilder::new(0),
            list_starts: column.is_list.then(|| (member(column.scalar), vec![0])),
        }
    }

    /// Gives the value's weight.
    #[inline]
    fn push(&mut self, value: Value<'_>) -> usize {
        self.nulls.append(!matches!(value, Value::Null));
        match (&mut self.values, value) {
            (Values::Strings { starts, text }, Value::String(own)) => {
                text.extend_from_slice(own);
                starts.push(text.len() as i32);
                return VALUE_WEIGHT + own.len();
            }
            (Values::Strings { starts, text }, _) => starts.push(text.len() as i32),
            (Values::Integers(all), Value::Integer(number)) => all.push(number),
            (Values::Integers(all), _) => all.push(0),
            (Values::Numbers(all), Value::Number(number)) => all.push(number),
            (Values::Numbers(all), _) => all.push(0.0),
            (Values::Booleans(all), value) => all.push(value == Value::Boolean(true)),
            (Values::Dates(all), Value::Date(date)) => all.push(Date32Type::from_naive_date(date)),
            (Values::Dates(all), _) => all.push(0),
        }
        VALUE_WEIGHT
    }

    fn finish(mut self) -> Result<ArrayRef, ArrowError> {
        let offsets = |starts: Vec<i32>| OffsetBuffer::new(starts.into());
        let nulls = self.nulls.finish();
        let values: ArrayRef = match self.values {
            Values::Strings { starts, text } => {
                Arc::new(StringArray::try_new(offsets(starts), text.into(), nulls)?)
            }
            Values::Integers(all) => Arc::new(Int64Array::try_new(all.into(), nulls)?),
            Values::Numbers(all) => Arc::new(Float64Array::try_new(all.into(), nulls)?),
            Values::Booleans(all) => Arc::new(BooleanArray::new(all.into(), nulls)),
            Values::Dates(all) => Arc::new(Date32Array::try_new(all.into(), nulls)?),
        };
        Ok(match self.list_starts {
            Some((member, starts)) => {
                Arc::new(ListArray::try_new(member, offsets(starts), values, None)?)
            }
            None => values,
        })
    }
}
