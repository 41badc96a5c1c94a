//! The progress bar of a load. It is drawn only if standard error is a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

const SIZED: &str =
    "Sending {prefix} [{bar:30}] {decimal_bytes} of {decimal_total_bytes}, {eta} left";
const UNSIZED: &str = "{spinner} Sending {prefix}: {decimal_bytes}";
const INDEXING: &str = "{spinner} Sent {decimal_bytes}; indexing {prefix} ({elapsed})";

#[derive(Clone)]
pub struct Progress(ProgressBar);

impl Progress {
    pub fn start(database: &str, total_bytes: Option<u64>) -> Self {
        let bar = match total_bytes {
            Some(total) => ProgressBar::new(total).with_style(style(SIZED)),
            None => ProgressBar::no_length().with_style(style(UNSIZED)),
        };
        bar.set_prefix(database.to_owned());
        bar.enable_steady_tick(Duration::from_millis(100));
        Self(bar)
    }

    pub fn sent(&self, bytes: u64) {
        self.0.inc(bytes);
    }

    pub fn indexing(&self) {
        self.0.set_style(style(INDEXING));
    }

    pub fn clear(&self) {
        self.0.finish_and_clear();
    }
}

pub fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template)
        .unwrap_or_else(|_| ProgressStyle::default_bar())
        .progress_chars("=> ")
}
