//! The message decoders: one frame of a real run is cut short and continued with the fuzzer's bytes.
#![no_main]

use denforce_fuzz::{PROGRAMS, run, session};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [algorithm, victim, kept, keeps_end, patch @ ..] = bytes else { return };
    let sessions = (0..4).map(|component| session(&PROGRAMS[usize::from(algorithm % 4)], component)).collect();
    let mut frames = 0_u8;
    run(sessions, |frame| {
        frames = frames.wrapping_add(1);
        if frames == *victim {
            let start = usize::from(*kept).min(frame.len());
            let end = if keeps_end % 2 == 0 { frame.len() } else { (start + patch.len()).min(frame.len()) };
            frame.splice(start..end, patch.iter().copied());
        }
    });
});
