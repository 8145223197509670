//! Opens what the command line names, and keeps outputs from destroying anything.

use std::fs::{File, OpenOptions};
use std::io::{self, IsTerminal, Read, Write};
use std::path::Path;

use denforce::trace::{Input, Options, Reader};
use denforce::{Error, FormulaSpec, Result, Spec, diagnose};
use indicatif::ProgressBar;
use same_file::Handle;

use crate::args::{SpecArgs, TraceArgs};
use crate::terminal;

pub type Source = Box<dyn Read>;
pub type Sink = Box<dyn Write>;

/// For a command that takes no trace.
pub fn load_spec(args: &SpecArgs) -> Result<Spec> {
    match (formula(args), &args.spec) {
        (Some(formula), None) => formula.build(),
        (None, Some(path)) => load_file(path),
        _ => Err(Error::invalid("give either a spec file or -f, not both")),
    }
}

fn load_file(path: &Path) -> Result<Spec> {
    let is_formula = || !path.exists() && path.to_string_lossy().contains(['!', '&', '|', '(', '>']);
    Spec::load(path).map_err(|error| if is_formula() { error.with_help("a formula goes after -f") } else { error })
}

fn formula(args: &SpecArgs) -> Option<FormulaSpec> {
    let formula = FormulaSpec::new(args.formula.as_ref()?)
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
}

impl Inputs {
    pub fn open(args: &TraceArgs, writes_to_stdout: bool) -> Result<Self> {
        let (spec_path, trace_path) = match (&args.spec.formula, &args.spec.spec, &args.trace) {
            (Some(_), _, Some(_)) => return Err(Error::invalid("give either a spec file or -f, not both")),
            (Some(_), trace, None) => (None, trace),
            (None, spec, trace) => (spec.as_ref(), trace),
        };
        let loaded = spec_path.map(|path| load_file(path)).transpose()?;
        loaded.iter().flat_map(diagnose::misplaced_always).for_each(|warning| terminal::note(&warning.to_string()));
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
            (None, Some(formula)) if args.spec.components.is_none() => input.spec_for(&formula)?,
            (None, formula) => formula.expect("clap demands a spec or a formula").build()?,
        };
        let spec_file = spec_path.filter(|path| path.is_file()).and_then(|path| Handle::from_path(path).ok());
        let files = handle.ok().into_iter().chain(spec_file).filter(is_regular).collect();
        let mut options = Options::default();
        options.missing = args.missing;
        Ok(Self { spec, trace_name, progress, files, input, options })
    }

    pub fn reader(self) -> Result<Reader<Source>> {
        Reader::new(self.input, &self.spec, self.options)
    }
}

fn is_regular(handle: &Handle) -> bool {
    handle.as_file().metadata().is_ok_and(|metadata| metadata.is_file())
}

/// An opened output.
pub struct Output {
    pub name: String,
    pub sink: Sink,
}

impl Output {
    pub fn write(&mut self, write: impl FnOnce(&mut Sink) -> io::Result<()>) -> Result<()> {
        write(&mut self.sink).map_err(|cause| Error::io(format_args!("cannot write {}", self.name), &cause))
    }
}

/// Opens the outputs that are named; `-` is standard output. No file is emptied until all are
/// open and known to differ from each other and from the `inputs`.
pub fn create<const N: usize>(paths: [Option<&Path>; N], mut inputs: Vec<Handle>) -> Result<[Option<Output>; N]> {
    let cannot_write = |path: &Path, cause| Error::io(format_args!("cannot write {}", path.display()), &cause);
    let (read, mut uses_stdout) = (inputs.len(), false);
    let mut files = [const { None }; N];
    for (path, file) in paths.iter().zip(&mut files).filter_map(|(path, file)| Some(((*path)?, file))) {
        let handle = if path == Path::new("-") {
            if std::mem::replace(&mut uses_stdout, true) {
                continue;
            }
            Handle::stdout()
        } else {
            let opened = OpenOptions::new()
                .write(true)
                .create(true)
                .truncate(false)
                .open(path)
                .map_err(|cause| cannot_write(path, cause))?;
            file.insert(opened).try_clone().and_then(Handle::from_file)
        };
        let Some(handle) = handle.ok().filter(is_regular) else { continue };
        if let Some(position) = inputs.iter().position(|other| *other == handle) {
            let name = if file.is_some() { path.display().to_string() } else { "standard output".to_owned() };
            let clash = if position < read {
                "is also an input, which writing would destroy"
            } else {
                "is named for two outputs"
            };
            return Err(Error::invalid(format!("{name} {clash}")).with_help("write to another file"));
        }
        inputs.push(handle);
    }

    let mut outputs = [const { None }; N];
    for ((path, file), output) in paths.into_iter().zip(files).zip(&mut outputs) {
        *output = match (path, file) {
            (Some(path), Some(file)) => {
                if file.metadata().is_ok_and(|metadata| metadata.is_file()) {
                    file.set_len(0).map_err(|cause| cannot_write(path, cause))?;
                }
                Some(Output { name: path.display().to_string(), sink: Box::new(io::BufWriter::new(file)) })
            }
            (Some(_), None) => Some(Output { name: "standard output".to_owned(), sink: Box::new(io::stdout()) }),
            (None, _) => None,
        };
    }
    Ok(outputs)
}
