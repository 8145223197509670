//! What people see: messages, progress and colour. `console` honours `NO_COLOR`.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use console::style;
use denforce::{Error, ErrorKind, Result, Rule, printable};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Less than this is read too quickly to need a progress bar.
const LONG_FILE: u64 = 4 << 20;
const PATIENCE: Duration = Duration::from_millis(300);

/// Writes to standard output, where failing to is an error and not a panic.
pub fn print(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    stdout
        .write_all(text.as_bytes())
        .and_then(|()| stdout.flush())
        .map_err(|cause| Error::io("cannot write standard output", &cause))
}

/// Like [`print`], but a closed pipe is no error: the exit status must still give the verdict.
pub fn print_verdict(text: &str) -> Result<()> {
    print(text).or_else(|error| if is_closed_pipe(&error) { Ok(()) } else { Err(error) })
}

pub fn is_closed_pipe(error: &Error) -> bool {
    error.kind() == ErrorKind::Io(io::ErrorKind::BrokenPipe)
}

/// Writes a line to standard error. If that fails, there is nobody left to tell.
pub fn tell(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub fn error(error: &Error) {
    tell(&format!("{} {error}", style("error:").for_stderr().red().bold()));
}

pub fn note(text: &str) {
    tell(&format!("{} {}", style("note:").for_stderr().yellow().bold(), printable(text)));
}

pub fn is_watched() -> bool {
    io::stderr().is_terminal()
}

/// `1 event`, `2 events`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    match number.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        number => format!("{} {noun}s", indicatif::HumanCount(number)),
    }
}

/// Names for one line of output: all of them, unless there are very many.
pub fn list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 12;
    let names: Vec<_> = names.into_iter().collect();
    let shown = printable(&names[..names.len().min(SHOWN)].join(", "));
    if names.len() > SHOWN { format!("{shown} and {} more", names.len() - SHOWN) } else { shown }
}

/// Rules for a line of output, those of one template as one: `meet[1][2] and 5 like it`.
pub fn folded(rules: &[&Rule]) -> String {
    let fold = |same: &[&Rule]| match same.len() {
        1 | 2 => same.iter().map(|rule| rule.name().to_owned()).collect(),
        more => vec![format!("{} and {} like it", same[0].name(), more - 1)],
    };
    list(
        rules
            .chunk_by(|a, b| a.template() == b.template())
            .flat_map(fold)
            .collect::<Vec<_>>()
            .iter()
            .map(String::as_str),
    )
}

pub fn waiting(rules: &[&Rule]) -> Option<String> {
    (!rules.is_empty()).then(|| format!("still waiting at the end of the trace: {}", folded(rules)))
}

pub fn file_progress(length: u64) -> ProgressBar {
    if length < LONG_FILE || !is_watched() {
        return ProgressBar::hidden();
    }
    let style =
        ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}, {eta} left").expect("the template is valid");
    ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Runs `work`, and if it takes long, shows how much of its time budget is spent.
pub fn with_progress<T>(label: &'static str, budget: Duration, work: impl FnOnce() -> T) -> T {
    if !is_watched() {
        return work();
    }
    let (done, is_done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let style = ProgressStyle::with_template("{spinner} {msg} {wide_bar} {elapsed} of {prefix}")
                .expect("the template is valid");
            let bar =
                ProgressBar::hidden().with_style(style).with_message(label).with_prefix(format!("at most {budget:?}"));
            bar.set_length(budget.as_millis() as u64);
            let mut wait = PATIENCE;
            while is_done.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                if wait == PATIENCE {
                    bar.set_draw_target(indicatif::ProgressDrawTarget::stderr());
                    wait /= 3;
                }
                bar.set_position(bar.elapsed().as_millis() as u64);
            }
            bar.finish_and_clear();
        });
        let result = work();
        drop(done);
        result
    })
}

/// Before an error that names a step, says which episode that is of.
pub fn name_episode(row: &denforce::trace::Row) {
    row.episode()
        .into_iter()
        .for_each(|episode| note(&format!("stopping in episode {episode}, at line {}", row.line())));
}
