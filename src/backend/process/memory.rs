//! How much memory this process and its children may use. Java is not asked, since it overlooks
//! the limit of a parent cgroup, and some releases overlook all of cgroup v2.

use std::fs;
use std::path::Path;

/// Gives `None` where there is no `/proc`.
pub fn available_mb() -> Option<u64> {
    available_mb_under(Path::new("/"))
}

fn available_mb_under(root: &Path) -> Option<u64> {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let meminfo = read("proc/meminfo".as_ref());
    let total = meminfo.lines().find_map(|l| l.strip_prefix("MemTotal:"))?;
    let mut least_mb = total.split_whitespace().next()?.parse::<u64>().ok()? >> 10;

    for line in read("proc/self/cgroup".as_ref()).lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else {
            continue;
        };
        let (mount, files): (&str, &[&str]) = match controllers {
            "" => ("", &["memory.max", "memory.high"]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (controllers, &["memory.limit_in_bytes"])
            }
            _ => continue,
        };
        // A container may have its own cgroup at the top, whatever the path says.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let folder = Path::new("sys/fs/cgroup").join(mount).join(group);
            let bytes = |file: &&str| read(&folder.join(file)).trim().parse::<u64>().ok();
            let limits = files.iter().filter_map(bytes);
            least_mb = limits.map(|bytes| bytes >> 20).fold(least_mb, u64::min);
        }
    }
    Some(least_mb)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives the available memory on a machine of 16 GiB with these files in `/sys/fs/cgroup`.
    fn available(groups: &str, limits: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        };
        write("proc/meminfo", "MemTotal:   16777216 kB\nMemFree: 1024 kB");
        write("proc/self/cgroup", groups);
        for (file, limit) in limits {
            write(&format!("sys/fs/cgroup/{file}"), limit);
        }
        available_mb_under(root.path())
    }

    #[test]
    fn the_lowest_limit_of_the_machine_the_group_and_its_parents_counts() {
        const GIB: &str = "1073741824";
        let own_is_open = ("a/b/memory.max", "max");
        assert_eq!(available("0::/a/b", &[own_is_open]), Some(16_384));
        for limited in ["a/memory.max", "a/b/memory.high", "memory.max"] {
            let found = available("0::/a/b", &[own_is_open, (limited, GIB)]);
            assert_eq!(found, Some(1024), "{limited}");
        }
        assert_eq!(available("0::/a", &[("c/memory.max", GIB)]), Some(16_384));

        let first_version = "5:cpu:/c\n4:memory:/docker/a\n0::/";
        let file = "memory/memory.limit_in_bytes";
        assert_eq!(available(first_version, &[(file, GIB)]), Some(1024));
        let none = "9223372036854771712";
        assert_eq!(available(first_version, &[(file, none)]), Some(16_384));
    }
}
