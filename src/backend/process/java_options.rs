//! The options of a worker's JVM, which come from pathfork, the settings and the environment.

use crate::config::Config;

/// Every JVM reads options from these variables, and the last variable overrides the command line.
pub const VARIABLES: [&str; 3] = ["JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"];

/// BaseX locks its table for every read. Java 17 can make that nearly free while one thread at a
/// time uses the table; later releases lack these options.
pub const BIASED_LOCKING: [&str; 3] = [
    "-XX:+UseBiasedLocking",
    "-XX:BiasedLockingBulkRebiasThreshold=1",
    "-XX:BiasedLockingDecayTime=500",
];

const COLLECTORS: [&str; 6] = ["Serial", "Parallel", "G1", "Z", "Shenandoah", "Epsilon"];
/// These prefixes cover `MaxRAMPercentage` and the like too.
const HEAP_LIMITS: [&str; 3] = ["-Xmx", "-XX:MaxHeapSize", "-XX:MaxRAM"];
const OTHER_HEAP_SIZES: [&str; 9] = [
    "-Xms",
    "-Xmn",
    "-XX:InitialHeapSize",
    "-XX:InitialRAM",
    "-XX:MinHeapSize",
    "-XX:MinRAM",
    "-XX:NewSize",
    "-XX:MaxNewSize",
    "-XX:SoftMaxHeapSize",
];

fn starts_with_any(option: &str, starts: &[&str]) -> bool {
    starts.iter().any(|start| option.starts_with(start))
}

fn chooses_collector(option: &str) -> bool {
    let name = option.strip_prefix("-XX:+Use");
    (name.and_then(|name| name.strip_suffix("GC"))).is_some_and(|name| COLLECTORS.contains(&name))
}

pub fn limit_heap(options: &[String]) -> bool {
    options.iter().any(|o| starts_with_any(o, &HEAP_LIMITS))
}

/// Lists a worker's options. The options from the settings come last, and so win.
pub fn of_worker(config: &Config, has_biased_locking: bool) -> Vec<String> {
    let mut options = vec![match config.worker_heap_mb {
        0 => format!("-XX:MaxRAMPercentage={:.3}", 50.0 / config.workers as f64),
        megabytes => format!("-Xmx{megabytes}m"),
    }];
    // Java refuses two collectors.
    if !config.java_options.iter().any(|o| chooses_collector(o)) {
        // Each worker has one core, so a collector with threads would only take another worker's.
        options.push("-XX:+UseSerialGC".to_owned());
    }
    if has_biased_locking {
        options.extend(BIASED_LOCKING.map(String::from));
    }
    options.extend(
        [
            // After running out of memory BaseX's state is unknown, and a restart is quick.
            "-XX:+ExitOnOutOfMemoryError",
            "-XX:-UsePerfData",
            "-Xss16m",
            "-Djava.awt.headless=true",
        ]
        .map(String::from),
    );
    options.extend(config.java_options.iter().cloned());
    options
}

/// Names the `-Dorg.basex.` options that BaseX ignores, which are those that its `INFO` lacks.
pub fn unknown_to_basex<'a>(options: &'a [String], info: &str) -> Vec<&'a str> {
    let name = |option: &'a String| option.strip_prefix("-Dorg.basex.")?.split('=').next();
    let is_known =
        |name: &str| name == "path" || info.contains(&format!("\n {}:", name.to_uppercase()));
    options
        .iter()
        .filter_map(name)
        .filter(|name| !is_known(name))
        .collect()
}

/// Sorts a variable's options into those that workers get and those that they do not. A heap size
/// or a collector there was chosen for one JVM on the machine, and not for one on each core.
pub fn sift(variable: &str) -> (Vec<&str>, Vec<&str>) {
    let mut open_quote = None;
    let is_gap = |c: char| {
        match open_quote {
            None if c == '"' || c == '\'' => open_quote = Some(c),
            Some(quote) if c == quote => open_quote = None,
            _ => {}
        }
        open_quote.is_none() && c.is_ascii_whitespace()
    };
    let options = variable.split(is_gap).filter(|option| !option.is_empty());
    options.partition(|option| {
        let option = option.replace(['"', '\''], "");
        !(chooses_collector(&option)
            || starts_with_any(&option, &HEAP_LIMITS)
            || starts_with_any(&option, &OTHER_HEAP_SIZES))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_heap_sizes_and_collectors_are_taken_from_a_variable() {
        let variable = " -Xmx8g -Da=\"it's -Xmx1g\"\t'-XX:+UseG1GC'  -XX:InitialRAMPercentage=70 \
                        -XX:+UseMaximumCompactionOnSystemGC";
        let (kept, dropped) = sift(variable);
        let harmless = ["-Da=\"it's -Xmx1g\"", "-XX:+UseMaximumCompactionOnSystemGC"];
        assert_eq!(kept, harmless);
        let clashing = ["-Xmx8g", "'-XX:+UseG1GC'", "-XX:InitialRAMPercentage=70"];
        assert_eq!(dropped, clashing);
    }
}
