//! The trace readers. What is written with some values flipped must read back as those values.
#![no_main]

use std::sync::LazyLock;

use denforce::trace::{Format, Input, LogOptions, Missing, Options, Reader, TimeUnit, Writer};
use denforce::{Event, FormulaSpec, Result, Spec, Type};

static BOOLEAN: LazyLock<Spec> = LazyLock::new(|| FormulaSpec::new("a | b").build().unwrap());
static TYPED: LazyLock<Spec> = LazyLock::new(|| {
    let text = "period = '500ms'
        components.c.outputs = { a = 'bool', b = 'real', n = '0 to 9999', m = ['1', 'none'], 'l[1 to 2][1 to 2]' = 'bool' }
        components.r = { for = 'i in 1 to 2', outputs = ['x'] }
        rules.r = 'G(a | b > 0 | l[2][2] | r[2].x)'";
    Spec::parse(text).unwrap()
});

/// Two rows can be millions of steps apart.
const MAX_STEPS: usize = 200;

struct Settings {
    spec: &'static Spec,
    options: Options,
    log: LogOptions,
}

impl Settings {
    /// Two bytes choose them. The columns are `t` for the time, `e` for the episode, and `k` and `v` in long format.
    fn new(flags: u8, times: u8) -> Self {
        let has = |bit: u8| flags >> bit & 1 == 1;
        let mut options = Options::default();
        options.missing = [Missing::Error, Missing::False, Missing::Hold, Missing::HoldOrFalse][usize::from(flags % 4)];
        let mut log = LogOptions::default();
        log.episode = has(2).then(|| "e".to_owned());
        if has(3) {
            log.missing_marks = vec!["-9".to_owned(), "err".to_owned()];
        }
        if has(4) {
            log.time = Some("t".to_owned());
            log.long = has(5).then(|| ("k".to_owned(), "v".to_owned()));
            match times % 8 {
                0 => log.time_unit = Some(TimeUnit::Milliseconds),
                1 => log.time_unit = Some(TimeUnit::Nanoseconds),
                2 => log.time_unit = Some(TimeUnit::SpreadsheetDays),
                3 => log.time_format = Some("%d/%m/%Y %H:%M:%S%.f%z".to_owned()),
                4 => log.time_format = Some("%s".to_owned()),
                _ => {}
            }
        }
        Self { spec: if has(6) { &TYPED } else { &BOOLEAN }, options, log }
    }

    /// The events that are written, and their text. Of `a` and `b`, the Boolean ones are flipped if `flips` is set.
    fn copy(&self, bytes: &[u8], to: Option<Format>, flips: bool) -> Result<(Vec<Event>, Vec<u8>)> {
        let mut events = Vec::new();
        let mut output = Vec::new();
        let mut reader = Reader::for_log(Input::new(bytes, "trace"), self.spec, self.options, &self.log)?;
        let mut writer = Writer::new(&mut output, "output", &reader, to);
        while events.len() < MAX_STEPS
            && let Some(row) = reader.next_row(|| Ok(()))?
        {
            let mut event = row.event().clone();
            for signal in 0..2 {
                if *self.spec.propositions()[signal].kind() == Type::Bool {
                    event.set(signal, event.get(signal) != flips);
                }
            }
            writer.write(row, &event)?;
            events.push(event);
        }
        writer.finish()?;
        reader.notes();
        Ok((events, output))
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [flags, times, trace @ ..] = bytes else { return };
    let settings = Settings::new(*flags, *times);
    // What is written has one row for each step, and a column for each signal.
    let plain = Settings { log: LogOptions::default(), ..settings };
    for to in [None, Some(Format::Csv), Some(Format::JsonLines)] {
        match settings.copy(trace, to, true) {
            Ok((events, output)) => {
                assert!(str::from_utf8(&output).is_ok());
                // A reader may refuse the output, but must never make something else of it. The exception is a
                // header with no rows, which without its title can be a line of JSON. Numbers are not compared,
                // as the rows that told 1200 from 1.2 in `1.200` may be gone.
                let Ok((again, _)) = plain.copy(&output, None, false) else { continue };
                let truth = |events: &[Event]| Vec::from_iter(events.iter().map(|event| [event.get(0), event.get(1)]));
                assert!(events.is_empty() || truth(&again) == truth(&events));
            }
            Err(error) => drop(error.to_string()),
        }
    }
});
