//! `pathfork generate`: seeded sample data in the shapes of XMark and DBLP.
//!
//! `xmark.rs` and `dblp.rs` each write one shape, and `prose.rs` writes XMark's mixed text. They
//! take their random choices from `dice.rs` and their words from `words.rs`, and write through
//! `xml.rs`.

use std::error::Error;
use std::io::{self, Write};

mod dblp;
mod dice;
mod prose;
mod words;
mod xmark;
mod xml;

/// This scale gives about a terabyte, and is small enough for every count to fit in 32 bits.
const MAX_SCALE: f64 = 10_000.0;

#[derive(clap::Args)]
pub struct Args {
    /// The kind of document
    shape: Shape,
    /// The size: 1 is about 110 MB of xmark or 100 MB of dblp
    #[arg(long, value_name = "F", default_value_t = 0.1, value_parser = scale)]
    scale: f64,
    /// The same seed and scale give the same bytes
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Shape {
    /// An auction site: deep, skewed, with mixed text
    Xmark,
    /// A bibliography: one long list of small records
    Dblp,
}

pub fn run(args: Args) -> Result<(), Box<dyn Error + Send + Sync>> {
    match write(&args, &mut io::stdout().lock()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write to standard output: {error}").into())
        }
        _ => Ok(()),
    }
}

/// What the command prints with these arguments.
#[cfg(test)]
pub fn generated(arguments: &str) -> Vec<u8> {
    use clap::{Args as _, FromArgMatches};
    let command = Args::augment_args(clap::Command::new("generate").no_binary_name(true));
    let matches = command.get_matches_from(arguments.split_whitespace());
    let mut bytes = Vec::new();
    write(&Args::from_arg_matches(&matches).unwrap(), &mut bytes).unwrap();
    bytes
}

fn write(args: &Args, out: &mut dyn Write) -> io::Result<()> {
    match args.shape {
        Shape::Xmark => xmark::write(args.scale, args.seed, out),
        Shape::Dblp => dblp::write(args.scale, args.seed, out),
    }
}

fn scale(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|&scale| scale > 0.0 && scale <= MAX_SCALE)
        .ok_or_else(|| format!("expected a number above 0 and up to {MAX_SCALE}"))
}

/// Scales a count that is given for scale 1. The result is at least 1.
fn scaled(count: u32, scale: f64) -> u32 {
    ((f64::from(count) * scale).round() as u32).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn generate(shape: Shape, scale: f64, seed: u64) -> String {
        let mut bytes = Vec::new();
        write(&Args { shape, scale, seed }, &mut bytes).unwrap();
        String::from_utf8(bytes).unwrap()
    }

    #[test]
    fn the_seed_decides_the_bytes() {
        for shape in [Shape::Xmark, Shape::Dblp] {
            assert!(generate(shape, 0.002, 7) == generate(shape, 0.002, 7));
            assert!(generate(shape, 0.002, 7) != generate(shape, 0.002, 8));
        }
    }

    #[test]
    fn size_follows_scale() {
        for (shape, bytes_at_one) in [(Shape::Xmark, 110e6), (Shape::Dblp, 100e6)] {
            for scale in [0.02, 0.06] {
                let ratio = generate(shape, scale, 1).len() as f64 / (bytes_at_one * scale);
                assert!((0.85..1.15).contains(&ratio), "{ratio} at scale {scale}");
            }
        }
    }

    #[test]
    fn the_smallest_documents_have_what_the_paper_asks_for() {
        let xmark = generate(Shape::Xmark, 1e-9, 1);
        for wanted in [
            "category=\"category52\"",
            ">Creditcard<",
            "\n<parlist>\n",
            "\n</site>\n",
        ] {
            assert!(xmark.contains(wanted), "{wanted}");
        }
        let dblp = generate(Shape::Dblp, 1e-9, 1);
        for wanted in ["\n<dblp>\n<book ", "\n<article ", "\n</dblp>\n"] {
            assert!(dblp.contains(wanted), "{wanted}");
        }
    }

    #[test]
    fn a_scale_must_be_a_sane_number() {
        for text in ["0", "-1", "NaN", "inf", "1e9", "big"] {
            assert!(scale(text).is_err(), "{text}");
        }
    }
}
