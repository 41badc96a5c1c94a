//! Writes batches as Arrow's IPC stream or file, or as a Parquet file.

use std::error::Error;

use arrow_array::{ArrayRef, RecordBatch, make_array};
use arrow_data::ArrayData;
use arrow_data::transform::MutableArrayData;
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::SchemaRef;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::batches::{self, Batch};
use super::layout::Layout;
use crate::output::Format;

/// A batch ends with the row that brings it to this weight.
const BATCH_WEIGHT: usize = 1 << 20;
/// A row group of Parquet is held in memory, compressed, until it has this weight.
const ROW_GROUP_WEIGHT: usize = 16 << 20;
/// Past this size, a column of a row group goes on with no dictionary.
const DICTIONARY_BYTES: usize = 256 << 10;
/// Each message of Arrow's stream begins with this, and so does the mark of its end.
const CONTINUATION: [u8; 4] = [0xFF; 4];

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

pub struct Columnar {
    schema: SchemaRef,
    file: File,
    /// These rows do not make a batch yet.
    waiting: Vec<RecordBatch>,
    waiting_weight: usize,
    /// These rows are in the file.
    pub rows: u64,
    /// The next message's first bytes have been taken already.
    is_ahead: bool,
}

enum File {
    Arrow(Box<StreamWriter<Vec<u8>>>),
    Feather(Box<FileWriter<Vec<u8>>>),
    /// The number is the weight of the open row group.
    Parquet(Box<ArrowWriter<Vec<u8>>>, usize),
}

fn parquet_properties() -> WriterProperties {
    WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_page_size_limit(DICTIONARY_BYTES)
        .set_max_row_group_row_count(None)
        // An index of pages would stay in memory to the end of the file.
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        // This gives a list's members the name that Parquet's standard asks for.
        .set_coerce_types(true)
        .build()
}

impl Columnar {
    pub fn new(layout: &Layout) -> Result<Self> {
        let schema = batches::schema(layout);
        let file = match layout.format {
            Format::Parquet => {
                let properties = Some(parquet_properties());
                let writer = ArrowWriter::try_new(Vec::new(), schema.clone(), properties)?;
                File::Parquet(writer.into(), 0)
            }
            Format::Feather => File::Feather(FileWriter::try_new(Vec::new(), &schema)?.into()),
            _ => File::Arrow(StreamWriter::try_new(Vec::new(), &schema)?.into()),
        };
        Ok(Self {
            schema,
            file,
            waiting: Vec::new(),
            waiting_weight: 0,
            rows: 0,
            is_ahead: false,
        })
    }

    pub fn memory_bytes(&self) -> usize {
        self.waiting_weight
            + match &self.file {
                File::Arrow(_) | File::Feather(_) => 0,
                File::Parquet(writer, _) => writer.memory_size(),
            }
    }

    /// Gives the bytes that are ready.
    pub fn add(&mut self, batch: &Batch) -> Result<Vec<u8>> {
        let (mut start, mut before, mut is_ready) = (0, 0, false);
        while start < batch.weights.len() {
            let room = BATCH_WEIGHT - self.waiting_weight;
            let last = batch
                .weights
                .partition_point(|&weight| weight < before + room);
            let last = last.min(batch.weights.len() - 1);
            self.waiting.push(batch.rows.slice(start, last + 1 - start));
            self.waiting_weight += batch.weights[last] - before;
            (start, before) = (last + 1, batch.weights[last]);
            if self.waiting_weight >= BATCH_WEIGHT {
                is_ready |= self.write_waiting()?;
            }
        }
        self.join_small_batches()?;
        Ok(if is_ready {
            self.take(false)
        } else {
            Vec::new()
        })
    }

    pub fn finish(&mut self) -> Result<Vec<u8>> {
        if !self.waiting.is_empty() {
            self.write_waiting()?;
        }
        match &mut self.file {
            File::Arrow(writer) => writer.finish()?,
            File::Feather(writer) => writer.finish()?,
            File::Parquet(writer, _) => drop(writer.finish()?),
        }
        Ok(self.take(true))
    }

    /// A batch of one row takes far more memory than its weight.
    fn join_small_batches(&mut self) -> Result<()> {
        const MOST_WAITING: usize = 64;
        if self.waiting.len() > MOST_WAITING {
            self.waiting = vec![self.take_waiting()?];
        }
        Ok(())
    }

    /// Copies even a lone slice, whose neighbours' bits would otherwise show in the padding.
    fn take_waiting(&mut self) -> Result<RecordBatch> {
        let mut batches = std::mem::take(&mut self.waiting);
        batches.push(RecordBatch::new_empty(self.schema.clone()));
        let rows = batches.iter().map(RecordBatch::num_rows).sum();
        // `arrow-select` has this too, but takes a twelfth of the build's time if it is optimized.
        let joined = |column: usize| -> Result<ArrayRef> {
            let parts = batches.iter().map(|batch| batch.column(column).to_data());
            let parts: Vec<ArrayData> = parts.collect();
            let mut joined = MutableArrayData::new(parts.iter().collect(), false, rows);
            for (index, part) in parts.iter().enumerate() {
                joined.try_extend(index, 0, part.len())?;
            }
            Ok(make_array(joined.freeze()))
        };
        let columns = (0..self.schema.fields().len()).map(joined);
        Ok(RecordBatch::try_new(
            self.schema.clone(),
            columns.collect::<Result<_>>()?,
        )?)
    }

    /// Tells whether the file has bytes to be taken.
    fn write_waiting(&mut self) -> Result<bool> {
        let (batch, weight) = (
            self.take_waiting()?,
            std::mem::take(&mut self.waiting_weight),
        );
        self.rows += batch.num_rows() as u64;
        match &mut self.file {
            File::Arrow(writer) => writer.write(&batch)?,
            File::Feather(writer) => writer.write(&batch)?,
            File::Parquet(writer, group_weight) => {
                writer.write(&batch)?;
                *group_weight += weight;
                if *group_weight < ROW_GROUP_WEIGHT {
                    return Ok(false);
                }
                *group_weight = 0;
                writer.flush()?;
            }
        }
        Ok(true)
    }

    /// Readers take a stream that stops between two messages for whole. So each piece but the last
    /// reaches into the next message, and a reader of a cut stream fails there.
    fn take(&mut self, is_last: bool) -> Vec<u8> {
        match &mut self.file {
            File::Parquet(writer, _) => std::mem::take(writer.inner_mut()),
            File::Feather(writer) => std::mem::take(writer.get_mut()),
            File::Arrow(writer) => {
                let mut bytes = std::mem::take(writer.get_mut());
                if std::mem::replace(&mut self.is_ahead, !is_last) {
                    bytes.drain(..CONTINUATION.len());
                }
                if !is_last {
                    bytes.extend(CONTINUATION);
                }
                bytes
            }
        }
    }
}
