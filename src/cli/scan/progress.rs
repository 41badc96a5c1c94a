//! The progress bar of a scan. It is drawn only if standard error is a terminal.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget};

use crate::cli::load::progress::style;

const SIZED: &str = "Scanning [{bar:30}] {decimal_bytes} of {decimal_total_bytes}, {eta} left";
const UNSIZED: &str = "{spinner} Scanning: {decimal_bytes}";

#[derive(Clone)]
pub struct Progress(ProgressBar);

impl Progress {
    pub fn start(total_bytes: Option<u64>, is_hidden: bool) -> Self {
        let template = if total_bytes.is_some() {
            SIZED
        } else {
            UNSIZED
        };
        let target = if is_hidden {
            ProgressDrawTarget::hidden()
        } else {
            ProgressDrawTarget::stderr()
        };
        let bar = ProgressBar::with_draw_target(total_bytes, target);
        bar.set_style(style(template));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self(bar)
    }

    pub fn read(&self, bytes: usize) {
        self.0.inc(bytes as u64);
    }

    /// The answer is about to be printed, and must not be drawn over.
    pub fn give_way(&self) {
        if io::stdout().is_terminal() {
            self.clear();
        }
    }

    pub fn clear(&self) {
        self.0.finish_and_clear();
    }
}
