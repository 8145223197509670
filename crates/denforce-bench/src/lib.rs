//! What the benchmarks share: families of specs, traces for them, and tables.

pub mod dwyer;
pub mod families;
pub mod timing;
pub mod traces;

/// Starts a Markdown table under a heading.
pub fn table(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// Three significant digits, and no exponent.
pub fn figure(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { (2.0 - value.abs().log10().floor()).clamp(0.0, 4.0) };
    format!("{value:.*}", decimals as usize)
}

/// A figure in KiB from a Linux process's status, such as `VmHWM`; none once it has ended.
pub fn status_kib(process: &str, key: &str) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.lines().find(|line| line.starts_with(key))?.split_whitespace().nth(1)?.parse().ok()
}
