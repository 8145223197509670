//! The saved-state reader. The checksum is made right, so that the fuzzer gets past it.
#![no_main]

use denforce_fuzz::{PROGRAMS, run, session};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let contents = &bytes[..bytes.len().saturating_sub(32)];
    let sealed = [contents, blake3::hash(contents).as_bytes()].concat();
    for (program, component) in PROGRAMS.iter().flat_map(|program| (0..4).map(move |component| (program, component))) {
        if let Ok(resumed) = session(program, component).durable(Some(&sealed)) {
            let mut sessions: Vec<_> = (0..4).map(|component| session(program, component)).collect();
            sessions[component] = resumed;
            run(sessions, |_| {});
        }
    }
});
