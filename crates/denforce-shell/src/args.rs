//! Flags that both commands take.

use std::io::Read;
use std::path::Path;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, value_parser};
use denforce::trace::{Format, Input, LogOptions, Missing, Options, Reader, TimeUnit};
use denforce::{Algorithm, Budget, Result, Spec, SpecOptions};

/// How a spec is expanded and solved.
#[derive(Args)]
pub struct SolveArgs {
    /// Replace an entry of the spec's [let]; VALUE is TOML, or else an expression
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    set: Vec<(String, String)>,
    /// Give up solving after this long
    #[arg(long, default_value = "60", value_name = "SECONDS", value_parser = seconds, help_heading = "Budget")]
    max_seconds: Duration,
    /// Give up solving at this much memory, or sooner if the system has less for the process
    #[arg(long, default_value_t = 2048, value_name = "MIB", value_parser = value_parser!(u64).range(1..), help_heading = "Budget")]
    max_memory: u64,
}

impl SolveArgs {
    pub fn budget(&self) -> Budget {
        let mut budget = Budget::default();
        (budget.time, budget.memory_mib) = (self.max_seconds, self.max_memory);
        budget
    }

    pub fn options(&self) -> SpecOptions {
        self.set
            .iter()
            .fold(SpecOptions::default().budget(self.budget()), |options, (name, value)| options.set(name, value))
    }

    /// The same flags, for another process.
    pub fn flags(&self) -> impl Iterator<Item = String> {
        let budget =
            [format!("--max-seconds={}", self.max_seconds.as_secs_f64()), format!("--max-memory={}", self.max_memory)];
        self.set.iter().map(|(name, value)| format!("--set={name}={value}")).chain(budget)
    }
}

/// How the rows of a trace become steps.
#[derive(Args, Clone)]
pub struct RowArgs {
    /// What an empty cell, a missing key or a mark such as NA means
    #[arg(long, default_value = "error", value_parser = one_of::<Missing>(&["error", "false", "hold", "hold-or-false"]))]
    pub missing: Missing,
    /// More marks of a missing value, such as -999
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    na: Vec<String>,
    /// Read a number beyond its signal's range as the nearer end
    #[arg(long)]
    clamp: bool,
    /// Take rows at uneven times, given in this column as numbers or dates; a step is the spec's period
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// What the numbers of --time count; `excel` is a spreadsheet's serial dates [default: s]
    #[arg(long, value_name = "UNIT", requires = "time", value_parser = one_of::<TimeUnit>(&["s", "ms", "us", "ns", "excel"]))]
    time_unit: Option<TimeUnit>,
    /// How the dates of --time are written, as for strftime: '%d/%m/%Y %H:%M'
    #[arg(long, value_name = "FORMAT", requires = "time", conflicts_with = "time_unit")]
    time_format: Option<String>,
    /// Read a log with one signal on each row, in any order, from these two columns
    #[arg(long, value_name = "NAME,VALUE", requires = "time", value_parser = two_columns)]
    long: Option<(String, String)>,
    /// Start afresh, at step 1, whenever this column changes
    #[arg(long, value_name = "COLUMN")]
    pub episode: Option<String>,
}

impl RowArgs {
    /// Opens a trace with all of these flags.
    pub fn open<R: Read>(&self, input: Input<R>, spec: &Spec, mut options: Options) -> Result<Reader<R>> {
        options.missing = self.missing;
        Reader::for_log(input, spec, options, &self.log_options())
    }

    /// Applies the flags to a reader that has read its header. `--long` needs [`open`](Self::open).
    pub fn apply<R: Read>(&self, reader: Reader<R>) -> Result<Reader<R>> {
        reader.with_log_options(&self.log_options())
    }

    fn log_options(&self) -> LogOptions {
        let mut options = LogOptions::default();
        options.time = self.time.clone();
        options.time_unit = self.time_unit;
        options.time_format = self.time_format.clone();
        options.episode = self.episode.clone();
        options.long = self.long.clone();
        options.clamp = self.clamp;
        options.missing_marks = self.na.clone();
        options
    }

    pub fn is_long(&self) -> bool {
        self.long.is_some()
    }

    pub fn is_timed(&self) -> bool {
        self.time.is_some()
    }
}

#[derive(Args)]
pub struct AlgorithmArg {
    /// `compiled` is optimal; `cautious` takes specs that are too much for it; `mesh` rides out lost messages and nodes; `global` and `local` are Gallay and Falcone's
    #[arg(long, default_value = "compiled", value_parser = one_of::<Algorithm>(&["compiled", "cautious", "mesh", "global", "local"]))]
    pub algorithm: Algorithm,
}

#[derive(Args, Clone, Copy)]
pub struct FormatArg {
    /// Convert the output [default: the input's format, or JSON Lines for -o NAME.jsonl]
    #[arg(long, value_name = "FORMAT", value_parser = one_of::<Format>(&["csv", "jsonl"]))]
    to: Option<Format>,
}

impl FormatArg {
    pub fn for_output<R: Read>(self, output: Option<&Path>, reader: &Reader<R>) -> Option<Format> {
        let ending = output.and_then(Path::extension).filter(|_| reader.is_table());
        self.to.or(ending
            .filter(|ending| ["jsonl", "ndjson"].iter().any(|known| ending.eq_ignore_ascii_case(known)))
            .map(|_| Format::JsonLines))
    }
}

pub fn one_of<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = denforce::Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("expected a positive number of seconds")
}

/// As in a spec, or a plain number of seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let units = [("ms", 0.001), ("min", 60.0), ("s", 1.0), ("h", 3_600.0), ("", 1.0)];
    let length = units.into_iter().find_map(|(name, unit)| Some(text.strip_suffix(name)?.parse::<f64>().ok()? * unit));
    seconds(&length.unwrap_or(0.0).to_string()).map_err(|_| "expected a positive duration, such as 50ms or 2s")
}

fn two_columns(text: &str) -> Result<(String, String), &'static str> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [name, value] if !name.is_empty() && !value.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("expected two columns: that of the signals' names, a comma, and that of their values"),
    }
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.to_owned(), value.to_owned())).ok_or("expected NAME=VALUE")
}
