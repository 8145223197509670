//! How much more memory the system will let this process have.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// What solving may use, in MiB, if the system tells. The rest is for all that is not metered.
pub(super) fn usable_mib() -> Option<u64> {
    // Meters are started for single steps too, where asking the system each time would show.
    static LAST: Mutex<Option<(Instant, Option<u64>)>> = Mutex::new(None);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    last.take_if(|(asked, _)| asked.elapsed() > Duration::from_millis(200));
    let three_fifths = |bytes: u64| ((bytes / 5 * 3) >> 20).max(1);
    let (_, usable) = last.get_or_insert_with(|| (Instant::now(), available_bytes().map(three_fifths)));
    *usable
}

#[cfg(target_os = "linux")]
fn available_bytes() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    use std::path::Path;

    let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
    let [status, system, groups] =
        ["/proc/self/status", "/proc/meminfo", "/proc/self/cgroup"].map(|path| read(path.as_ref()));
    let field = |text: &str, name: &str| {
        let kib = text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?;
        kib.parse::<u64>().ok().map(|kib| kib << 10)
    };
    let left = |limit: u64, used: &str| limit.saturating_sub(field(&status, used).unwrap_or(0));
    let limits = [(Resource::As, "VmSize:"), (Resource::Data, "VmData:")]
        .map(|(resource, used)| getrlimit(resource).current.map(|limit| left(limit, used)));
    // A control group is bound by each of its ancestors.
    let controlled = groups.lines().filter_map(|line| match *line.splitn(3, ':').collect::<Vec<_>>() {
        [_, "", group] => Some(("/sys/fs/cgroup", group, "memory.max")),
        [_, "memory", group] => Some(("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes")),
        _ => None,
    });
    let caps = controlled.flat_map(|(root, group, file)| {
        let folders = Path::new(group.trim_start_matches('/')).ancestors();
        folders.filter_map(move |folder| read(&Path::new(root).join(folder).join(file)).trim().parse().ok())
    });
    limits.into_iter().flatten().chain(caps.map(|cap| left(cap, "VmRSS:"))).chain(field(&system, "MemAvailable:")).min()
}

#[cfg(not(target_os = "linux"))]
fn available_bytes() -> Option<u64> {
    None
}
