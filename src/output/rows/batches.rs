//! Typed rows as Arrow's record batches.

use std::sync::Arc;

use arrow_array::types::Date32Type;
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Decimal128Array, Float64Array, Int64Array, ListArray,
    RecordBatch, StringArray, StructArray, TimestampMicrosecondArray,
};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef, TimeUnit};

use super::layout::{Column, Flaw, Layout};
use super::reading::Builder;
use super::types::{Scalar, Value};

/// Each cell and each member of a list weighs this much beside its text.
const VALUE_WEIGHT: usize = 8;
const TIME_ZONE: &str = "UTC";

pub struct Batch {
    pub rows: RecordBatch,
    /// This is the weight up to the end of each row. It follows the memory, and depends on the
    /// values alone.
    pub weights: Vec<usize>,
}

pub struct BatchBuilder {
    /// They are in the order of the columns' numbers.
    columns: Vec<ColumnBuilder>,
    weight: usize,
    weights: Vec<usize>,
}

struct ColumnBuilder {
    values: Values,
    nulls: NullBufferBuilder,
    /// A list's members start at these places among the values.
    list_starts: Vec<i32>,
}

enum Values {
    Strings { starts: Vec<i32>, text: Vec<u8> },
    Integers(Vec<i64>),
    Numbers(Vec<f64>),
    Booleans(Vec<bool>),
    Dates(Vec<i32>),
    Timestamps(Vec<i64>),
    Decimals(Vec<i128>),
    Structs,
}

pub fn schema(layout: &Layout) -> SchemaRef {
    Schema::new(Vec::from_iter(layout.columns.iter().map(field))).into()
}

fn field(column: &Column) -> Field {
    let kind = match column.kind.scalar {
        Some(Scalar::String) => DataType::Utf8,
        Some(Scalar::Integer) => DataType::Int64,
        Some(Scalar::Number) => DataType::Float64,
        Some(Scalar::Boolean) => DataType::Boolean,
        Some(Scalar::Date) => DataType::Date32,
        Some(Scalar::Timestamp) => {
            DataType::Timestamp(TimeUnit::Microsecond, Some(TIME_ZONE.into()))
        }
        Some(Scalar::Decimal { precision, scale }) => {
            DataType::Decimal128(precision, scale.cast_signed())
        }
        None => DataType::Struct(column.fields.iter().map(field).collect()),
    };
    match column.kind.is_list {
        true => Field::new_list(&column.name, Field::new_list_field(kind, true), true),
        false => Field::new(&column.name, kind, true),
    }
}

impl Batch {
    pub fn memory_bytes(&self) -> usize {
        self.rows.get_array_memory_size() + size_of_val(&self.weights[..])
    }
}

impl BatchBuilder {
    pub fn new(layout: &Layout) -> Self {
        Self {
            columns: Vec::from_iter(layout.all_columns().into_iter().map(ColumnBuilder::new)),
            weight: 0,
            weights: Vec::new(),
        }
    }

    pub fn finish(self, layout: &Layout) -> Result<Batch, Flaw> {
        // Arrow's offsets have 32 bits, and those above have wrapped around by now.
        if i32::try_from(self.weight).is_err() {
            return Err(Flaw::Internal("a batch has over 2 GiB".to_owned()));
        }
        let (schema, mut columns) = (schema(layout), self.columns.into_iter());
        let fields = schema.fields().iter();
        let arrays: Result<Vec<ArrayRef>, ArrowError> =
            (fields.map(|field| array(field.data_type(), &mut columns))).collect();
        let rows = arrays.and_then(|arrays| RecordBatch::try_new(schema, arrays));
        Ok(Batch {
            rows: rows.map_err(|error| Flaw::Internal(error.to_string()))?,
            weights: self.weights,
        })
    }

    /// Even a struct that is null has a place in the arrays of its fields.
    fn leave_out(&mut self, fields: &[Column]) {
        for field in fields {
            match field.kind.is_list {
                true => self.end_list(field),
                false => self.value(field, Value::Null),
            }
        }
    }
}

impl Builder for BatchBuilder {
    #[inline]
    fn value(&mut self, column: &Column, value: Value<'_>) {
        self.weight += self.columns[column.number].push(value);
        if !column.fields.is_empty() {
            self.leave_out(&column.fields);
        }
    }

    #[inline]
    fn end_list(&mut self, column: &Column) {
        let builder = &mut self.columns[column.number];
        builder.list_starts.push(builder.nulls.len() as i32);
        self.weight += VALUE_WEIGHT;
    }

    #[inline]
    fn end_struct(&mut self, column: &Column) {
        self.columns[column.number].nulls.append(true);
    }

    #[inline]
    fn end_row(&mut self) {
        self.weights.push(self.weight);
    }
}

impl ColumnBuilder {
    fn new(column: &Column) -> Self {
        Self {
            values: match column.kind.scalar {
                Some(Scalar::String) => Values::Strings {
                    starts: vec![0],
                    text: Vec::new(),
                },
                Some(Scalar::Integer) => Values::Integers(Vec::new()),
                Some(Scalar::Number) => Values::Numbers(Vec::new()),
                Some(Scalar::Boolean) => Values::Booleans(Vec::new()),
                Some(Scalar::Date) => Values::Dates(Vec::new()),
                Some(Scalar::Timestamp) => Values::Timestamps(Vec::new()),
                Some(Scalar::Decimal { .. }) => Values::Decimals(Vec::new()),
                None => Values::Structs,
            },
            nulls: NullBufferBuilder::new(0),
            list_starts: Vec::from_iter(column.kind.is_list.then_some(0)),
        }
    }

    /// Gives the value's weight.
    #[inline]
    fn push(&mut self, value: Value<'_>) -> usize {
        self.nulls.append(!matches!(value, Value::Null));
        match (&mut self.values, value) {
            (Values::Strings { starts, text }, Value::String(own) | Value::Json(own)) => {
                text.extend_from_slice(own);
                starts.push(text.len() as i32);
                return VALUE_WEIGHT + own.len();
            }
            (Values::Strings { starts, text }, _) => starts.push(text.len() as i32),
            (Values::Integers(all), Value::Integer(number)) => all.push(number),
            (Values::Timestamps(all), Value::Timestamp(time)) => {
                all.push(time.and_utc().timestamp_micros());
            }
            (Values::Integers(all) | Values::Timestamps(all), _) => all.push(0),
            (Values::Numbers(all), Value::Number(number)) => all.push(number),
            (Values::Numbers(all), _) => all.push(0.0),
            (Values::Booleans(all), value) => all.push(value == Value::Boolean(true)),
            (Values::Dates(all), Value::Date(date)) => all.push(Date32Type::from_naive_date(date)),
            (Values::Dates(all), _) => all.push(0),
            (Values::Decimals(all), Value::Decimal(digits, _)) => all.push(digits),
            (Values::Decimals(all), _) => all.push(0),
            (Values::Structs, _) => return 0,
        }
        VALUE_WEIGHT
    }
}

/// Takes the next builder, and those of its fields.
fn array(
    kind: &DataType,
    builders: &mut std::vec::IntoIter<ColumnBuilder>,
) -> Result<ArrayRef, ArrowError> {
    let mismatch = || ArrowError::SchemaError("the columns do not fit their schema".to_owned());
    let mut builder = builders.next().ok_or_else(mismatch)?;
    let (member, kind) = match kind {
        DataType::List(member) => (Some(member.clone()), member.data_type()),
        _ => (None, kind),
    };
    let offsets = |starts: Vec<i32>| OffsetBuffer::new(starts.into());
    let nulls = builder.nulls.finish();
    let values: ArrayRef = match (builder.values, kind) {
        (Values::Strings { starts, text }, _) => {
            Arc::new(StringArray::try_new(offsets(starts), text.into(), nulls)?)
        }
        (Values::Integers(all), _) => Arc::new(Int64Array::try_new(all.into(), nulls)?),
        (Values::Numbers(all), _) => Arc::new(Float64Array::try_new(all.into(), nulls)?),
        (Values::Booleans(all), _) => Arc::new(BooleanArray::new(all.into(), nulls)),
        (Values::Dates(all), _) => Arc::new(Date32Array::try_new(all.into(), nulls)?),
        (Values::Timestamps(all), _) => Arc::new(
            TimestampMicrosecondArray::try_new(all.into(), nulls)?.with_timezone(TIME_ZONE),
        ),
        (Values::Decimals(all), _) => {
            Arc::new(Decimal128Array::try_new(all.into(), nulls)?.with_data_type(kind.clone()))
        }
        (Values::Structs, DataType::Struct(fields)) => {
            let arrays = fields
                .iter()
                .map(|field| array(field.data_type(), builders));
            let arrays = arrays.collect::<Result<_, _>>()?;
            Arc::new(StructArray::try_new(fields.clone(), arrays, nulls)?)
        }
        (Values::Structs, _) => return Err(mismatch()),
    };
    Ok(match member {
        Some(member) => Arc::new(ListArray::try_new(
            member,
            offsets(builder.list_starts),
            values,
            None,
        )?),
        None => values,
    })
}
