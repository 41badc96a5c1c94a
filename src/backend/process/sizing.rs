//! Decides how many workers a machine gets, and how much heap each has.

use super::{java_options, memory};
use crate::config::Config;

/// With a smaller heap, ordinary loads and sorts run out of memory.
const ADVISED_HEAP_MB: u64 = 512;
/// Java itself gives about this much heap, however small a share of the memory it is allowed.
const LEAST_HEAP_MB: u64 = 128;

/// Gives `workers` and `worker_heap_mb` their values where they are 0. The heap stays 0 if
/// `java_options` sets it, or if only Java knows the size of the memory.
pub fn size_workers(config: &mut Config) {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    size_for(config, cores, memory::available_mb());
}

fn size_for(config: &mut Config, cores: usize, memory_mb: Option<u64>) {
    let is_open = config.backends.is_empty()
        && config.worker_heap_mb == 0
        && !java_options::limit_heap(&config.java_options);
    // The other half is for the JVMs' own needs and for the cache of the databases' files.
    let heaps_mb = memory_mb.filter(|_| is_open).map(|all| all / 2);
    if config.workers == 0 {
        let affordable = heaps_mb.map_or(cores, |all| (all / ADVISED_HEAP_MB) as usize);
        config.workers = affordable.clamp(1, cores);
        if config.workers < cores {
            let workers = config.workers;
            tracing::warn!(
                "the memory is enough for {workers} workers, and not for one on each of {cores} \
                 cores. Set workers or worker_heap_mb to have more, with smaller heaps."
            );
        }
    }
    if let Some(all) = heaps_mb {
        let heap = (all / config.workers as u64).max(LEAST_HEAP_MB);
        config.worker_heap_mb = heap;
        if heap < ADVISED_HEAP_MB {
            tracing::warn!(
                "each worker gets a heap of only {heap} MB, where {ADVISED_HEAP_MB} are advised. \
                 Lower workers, add memory, or set worker_heap_mb."
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The number of workers and the heap of each.
    fn sized(workers: usize, settings: &str, cores: usize, memory_mb: Option<u64>) -> (usize, u64) {
        let mut config = Config::load(None, |_| None, settings.parse().unwrap()).unwrap();
        config.workers = workers;
        size_for(&mut config, cores, memory_mb);
        (config.workers, config.worker_heap_mb)
    }

    #[test]
    fn many_cores_give_fewer_workers_and_not_tiny_heaps() {
        assert_eq!(sized(0, "", 4, Some(16_384)), (4, 2048));
        assert_eq!(sized(0, "", 64, Some(16_384)), (16, 512));
        assert_eq!(sized(0, "", 64, Some(2000)), (1, 1000));
        assert_eq!(sized(0, "", 8, Some(600)), (1, 300));
        assert_eq!(sized(0, "", 64, None), (64, 0));
    }

    #[test]
    fn what_the_settings_name_is_kept() {
        let memory = Some(16_384);
        assert_eq!(sized(32, "", 64, memory), (32, 256));
        assert_eq!(sized(1024, "", 64, memory), (1024, 128));
        assert_eq!(sized(0, "worker_heap_mb = 200", 64, memory), (64, 200));
        assert_eq!(sized(0, "java_options = ['-Xmx1g']", 64, memory), (64, 0));
        assert_eq!(sized(0, "backends = ['basex://a@b']", 64, memory), (64, 0));
    }
}
