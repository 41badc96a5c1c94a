//! The speed-ups of the paper's queries, as an SVG bar chart.

use std::fmt::Write;

const WIDTH: f64 = 720.0;
const LEFT: f64 = 60.0;
const TOP: f64 = 64.0;
const BAR: f64 = 11.0;
const GAP: f64 = 12.0;
/// The axis is logarithmic, from a half to this many doublings above it.
const DOUBLINGS: i32 = 9;
const SERIES: [(&str, &str); 3] = [
    (
        "The paper: best split, 12 cores, another machine",
        "#9aa0a6",
    ),
    ("Its best split, here", "#e8a33d"),
    ("With no hint", "#1a6fb5"),
];

/// A query's key, and its speed-up in each series.
pub type Row = (&'static str, [f64; 3]);

fn x_of(speedup: f64) -> f64 {
    let doublings = (speedup.log2() + 1.0).clamp(0.0, f64::from(DOUBLINGS));
    LEFT + doublings / f64::from(DOUBLINGS) * (WIDTH - LEFT - 50.0)
}

pub fn draw(rows: &[Row], cores: usize) -> Result<String, std::fmt::Error> {
    let bottom = TOP + rows.len() as f64 * (3.0 * BAR + GAP);
    let mut svg = String::new();
    writeln!(
        svg,
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {}" font-family="sans-serif" font-size="12" fill="#202124">
<rect width="100%" height="100%" fill="#fff"/>
<text x="{LEFT}" y="22" font-size="15" font-weight="bold">Times as fast as stock BaseX, on {cores} cores</text>"##,
        bottom + 24.0
    )?;
    let mut x = LEFT;
    for (label, colour) in SERIES {
        writeln!(
            svg,
            r#"<rect x="{x}" y="35" width="11" height="11" fill="{colour}"/><text x="{}" y="45">{label}</text>"#,
            x + 16.0
        )?;
        x += 36.0 + 6.2 * label.len() as f64;
    }
    for doubling in 0..=DOUBLINGS {
        let speedup = 2f64.powi(doubling - 1);
        let (x, colour) = (
            x_of(speedup),
            if doubling == 1 { "#202124" } else { "#e0e0e0" },
        );
        writeln!(
            svg,
            r#"<path d="M{x:.1} {}V{bottom}" stroke="{colour}"/>"#,
            TOP - 6.0
        )?;
        writeln!(
            svg,
            r#"<text x="{x:.1}" y="{}" text-anchor="middle">{speedup}×</text>"#,
            bottom + 15.0
        )?;
    }
    for (index, (key, speedups)) in rows.iter().enumerate() {
        let top = TOP + index as f64 * (3.0 * BAR + GAP);
        writeln!(
            svg,
            r#"<text x="12" y="{}">{key}</text>"#,
            top + 2.0 * BAR - 1.0
        )?;
        for (series, (speedup, (_, colour))) in speedups.iter().zip(SERIES).enumerate() {
            let (y, ends) = (top + series as f64 * BAR, [x_of(1.0), x_of(*speedup)]);
            let (from, to) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
            writeln!(
                svg,
                r#"<rect x="{from:.1}" y="{y}" width="{:.1}" height="{}" fill="{colour}"/>"#,
                to - from,
                BAR - 1.0
            )?;
            writeln!(
                svg,
                r#"<text x="{:.1}" y="{}" font-size="10">{speedup:.1}</text>"#,
                to + 4.0,
                y + BAR - 2.0
            )?;
        }
    }
    Ok(svg + "</svg>\n")
}
