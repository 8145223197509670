//! Opens what the command line names.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use denforce::trace::{Input, Options, Reader};
use denforce::{Algorithm, Error, FormulaSpec, Result, Spec, diagnose};
use denforce_shell::args::RowArgs;
use denforce_shell::outputs::{Handle, is_regular};
use indicatif::ProgressBar;

use crate::args::{SpecArgs, TraceArgs};
use crate::terminal;

pub type Source = Box<dyn Read>;

/// For a command that takes no trace.
pub fn load_spec(args: &SpecArgs) -> Result<Spec> {
    match (formula(args), &args.spec) {
        (Some(formula), None) => formula.build(),
        (None, Some(path)) => load_file(args, path),
        _ => Err(Error::invalid("give either a spec file or -f, not both")),
    }
}

fn load_file(args: &SpecArgs, path: &Path) -> Result<Spec> {
    let is_formula = || !path.exists() && path.to_string_lossy().contains(['!', '&', '|', '(', '>']);
    args.solving
        .options()
        .load(path)
        .map_err(|error| if is_formula() { error.with_help("a formula goes after -f") } else { error })
}

fn formula(args: &SpecArgs) -> Option<FormulaSpec> {
    let formula = FormulaSpec::new(args.formula.as_ref()?)
        .options(args.solving.options())
        .inputs(args.inputs.iter().map(|name| name.trim()).filter(|name| !name.is_empty()));
    Some(match &args.components {
        Some(groups) => formula.components(groups.split('|').map(|group| group.split(',').map(str::trim))),
        None => formula,
    })
}

/// A spec and an opened trace.
pub struct Inputs {
    pub spec: Spec,
    pub trace_name: String,
    /// Hidden unless the trace is a file and someone is watching.
    pub progress: ProgressBar,
    /// The regular files among them.
    pub files: Vec<Handle>,
    input: Input<Source>,
    options: Options,
    rows: RowArgs,
}

impl Inputs {
    pub fn open(args: &TraceArgs, algorithm: Algorithm, writes_to_stdout: bool) -> Result<Self> {
        let (spec_path, trace_path) = match (&args.spec.formula, &args.spec.spec, &args.trace) {
            (Some(_), _, Some(_)) => return Err(Error::invalid("give either a spec file or -f, not both")),
            (Some(_), trace, None) => (None, trace),
            (None, spec, trace) => (spec.as_ref(), trace),
        };
        let loaded = spec_path.map(|path| load_file(&args.spec, path)).transpose()?;
        let warn = |spec: &Spec| diagnose::lint(spec).iter().for_each(|warning| terminal::note(&warning.to_string()));
        loaded.iter().for_each(warn);
        let mut progress = ProgressBar::hidden();
        let (source, trace_name, handle): (Source, _, _) = match trace_path
            .as_deref()
            .filter(|path| *path != Path::new("-"))
        {
            Some(path) => {
                let file = File::open(path)
                    .map_err(|cause| Error::io(format_args!("cannot read the trace {}", path.display()), &cause))?;
                if !(writes_to_stdout && io::stdout().is_terminal()) {
                    progress = terminal::file_progress(file.metadata().map_or(0, |metadata| metadata.len()));
                }
                let handle = file.try_clone().and_then(Handle::from_file);
                (Box::new(progress.wrap_read(file)), path.display().to_string(), handle)
            }
            None => {
                if io::stdin().is_terminal() {
                    terminal::note("reading the trace from the keyboard; type a header and rows, and end with Ctrl-D");
                }
                (Box::new(io::stdin()), "standard input".to_owned(), Handle::stdin())
            }
        };
        let mut input = Input::new(source, &trace_name);
        let spec = match (loaded, formula(&args.spec)) {
            (Some(spec), _) => spec,
            (None, Some(formula)) if args.spec.components.is_none() && !args.rows.is_long() => {
                input.spec_for(&formula).inspect(warn)?
            }
            (None, formula) => formula.expect("clap demands a spec or a formula").build().inspect(warn)?,
        };
        let spec_file = spec_path.filter(|path| path.is_file()).and_then(|path| Handle::from_path(path).ok());
        let files = handle.ok().into_iter().chain(spec_file).filter(is_regular).collect();
        let mut options = Options::default();
        options.algorithm = algorithm;
        Ok(Self { spec, trace_name, progress, files, input, options, rows: args.rows.clone() })
    }

    pub fn reader(self) -> Result<Reader<Source>> {
        self.rows.open(self.input, &self.spec, self.options)
    }
}
