//! Opens outputs, and keeps them from destroying anything.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use denforce::{Error, Result};
pub use same_file::Handle;

pub type Sink = Box<dyn Write>;

pub fn is_regular(handle: &Handle) -> bool {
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
