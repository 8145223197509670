//! The speed benchmark: `speed [SECTION...]`. Run it through `speed.sh`, which builds what it needs.

mod command;
mod peers;
mod scaling;
mod steps;

fn main() {
    let sections: [(&str, fn()); 9] = [
        ("small", steps::small_specs),
        ("typed", steps::typed_specs),
        ("peers", peers::compare),
        ("scaling", scaling::growth),
        ("deadline", steps::deadlines),
        ("messages", scaling::messages),
        ("latency", steps::latencies),
        ("file", command::large_file),
        ("start", command::start_up),
    ];
    let wanted: Vec<_> = std::env::args().skip(1).collect();
    let run = move || {
        sections
            .iter()
            .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|w| w == name))
            .for_each(|(_, run)| run())
    };
    // R2U2 builds its whole monitor on the stack.
    std::thread::Builder::new()
        .stack_size(256 << 20)
        .spawn(run)
        .expect("a thread starts")
        .join()
        .expect("no check fails");
}

/// A program that was built into the same directory as this one.
fn sibling(name: &str) -> std::path::PathBuf {
    std::env::current_exe().expect("the program has a path").with_file_name(name)
}

fn traffic_lights() -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/traffic-lights")
}
