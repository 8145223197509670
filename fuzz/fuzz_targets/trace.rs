//! The trace readers. What is written with some values flipped must read back as those values.
#![no_main]

use std::sync::LazyLock;

use denforce::trace::{Format, Input, Missing, Options, Reader, Writer};
use denforce::{Event, FormulaSpec, Result, Spec};

static SPEC: LazyLock<Spec> = LazyLock::new(|| FormulaSpec::new("a | b").build().unwrap());

fn copy(bytes: &[u8], options: Options, to: Option<Format>, flips: bool) -> Result<(Vec<Event>, Vec<u8>)> {
    let (mut events, mut output) = (Vec::new(), Vec::new());
    let mut reader = Reader::new(Input::new(bytes, "trace"), &SPEC, options)?;
    let mut writer = Writer::new(&mut output, "output", &reader, to);
    while let Some(row) = reader.next_row(|| Ok(()))? {
        let event: Event = row.event().iter().map(|value| value != flips).collect();
        writer.write(row, &event)?;
        events.push(event);
    }
    writer.flush().map(|()| (events, output))
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = Options::default();
    options.missing = [Missing::Error, Missing::False, Missing::Hold][bytes.len() % 3];
    for to in [None, Some(Format::Csv), Some(Format::JsonLines)] {
        match copy(bytes, options, to, true) {
            Ok((events, output)) => {
                assert!(str::from_utf8(&output).is_ok());
                // A reader may refuse the output, but must never make something else of it.
                // The exception is a header with no rows, which without its title can be a line of JSON.
                let again = copy(&output, options, None, false);
                assert!(events.is_empty() || again.ok().is_none_or(|(again, _)| again == events));
            }
            Err(error) => drop(error.to_string()),
        }
    }
});
