//! `denforce export`

use std::fs;
use std::io::ErrorKind::NotFound;
use std::path::Path;

use denforce::export::{self, File, Options};
use denforce::{Error, Result};

use crate::args::ExportArgs;
use crate::{files, terminal};

pub fn export(args: &ExportArgs) -> Result<()> {
    let spec = files::load_spec(&args.spec)?;
    let budget = args.spec.solving.budget();
    for warning in denforce::diagnose::lint(&spec) {
        terminal::note(&warning.to_string());
    }
    let mut options = Options::named(args.name.as_deref().unwrap_or("enforcer"));
    options.has_replay = args.replay;
    if let Some(component) = &args.component {
        options.component = Some(spec.component_index(component)?);
    }
    let files =
        terminal::with_progress("compiling", budget.time, || export::c(&spec, args.using.algorithm, budget, &options))?;

    for file in &files {
        check_may_write(&args.dir.join(&file.name), &options.name)?;
    }
    fs::create_dir_all(&args.dir)
        .map_err(|cause| Error::io(format_args!("cannot make the directory {}", args.dir.display()), &cause))?;
    for file in &files {
        let path = args.dir.join(&file.name);
        fs::write(&path, &file.text)
            .map_err(|cause| Error::io(format_args!("cannot write {}", path.display()), &cause))?;
        terminal::tell(&format!("wrote {}", denforce::printable(&path.to_string_lossy())));
    }
    if !args.replay {
        remove_stale_replay(&args.dir, &options.name)?;
    }
    Ok(())
}

/// Who wrote the file at a path.
enum Author {
    /// There is no file.
    Nobody,
    /// An earlier export under the same name.
    ThisExport,
    /// An export under another name: `a_replay.c` is the replay of `a`, or the source of `a_replay`.
    OtherExport,
    /// It is not a generated file, or it was edited.
    User,
}

fn author(path: &Path, name: &str) -> std::io::Result<Author> {
    match fs::symlink_metadata(path) {
        Ok(found) if found.is_file() => {}
        Ok(_) => return Ok(Author::User),
        Err(cause) if cause.kind() == NotFound => return Ok(Author::Nobody),
        Err(cause) => return Err(cause),
    }
    let text = fs::read_to_string(path).unwrap_or_default();
    if !File::is_generated(&text) {
        return Ok(Author::User);
    }
    // A source and a replay both include the header of their export.
    match text.lines().find_map(|line| line.strip_prefix("#include \"")?.strip_suffix(".h\"")) {
        Some(included) if !included.eq_ignore_ascii_case(name) => Ok(Author::OtherExport),
        _ => Ok(Author::ThisExport),
    }
}

fn check_may_write(path: &Path, name: &str) -> Result<()> {
    let reason = match author(path, name) {
        Ok(Author::Nobody | Author::ThisExport) => return Ok(()),
        Ok(Author::OtherExport) => "belongs to an export of another name",
        Ok(Author::User) => "was not written by `denforce export`, or was edited since",
        Err(cause) => return Err(Error::io(format_args!("cannot write {}", path.display()), &cause)),
    };
    Err(Error::invalid(format!("{} {reason}, so nothing is written", path.display()))
        .with_help("move it away, or use another --dir or --name"))
}

/// The replay of an earlier export has the signals of the spec as it was then.
fn remove_stale_replay(directory: &Path, name: &str) -> Result<()> {
    let path = directory.join(format!("{name}_replay.c"));
    let failure = |cause| Error::io(format_args!("cannot remove {}", path.display()), &cause);
    if let Author::ThisExport = author(&path, name).map_err(failure)? {
        fs::remove_file(&path).map_err(failure)?;
        terminal::tell(&format!("removed {}", denforce::printable(&path.to_string_lossy())));
    }
    Ok(())
}
