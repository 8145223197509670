//! `denforce export`

use std::fs;
use std::io::ErrorKind::NotFound;
use std::path::Path;

use denforce::export::{self, File, Options};
use denforce::{Error, Result};

use crate::args::ExportArgs;
use crate::{files, terminal};

pub fn export(args: &ExportArgs) -> Result<()> {
    let (spec, budget) = (files::load_spec(&args.spec)?, args.spec.solving.budget());
    denforce::diagnose::lint(&spec).iter().for_each(|warning| terminal::note(&warning.to_string()));
    let mut options = args.name.clone().map_or_else(|| Options::named("enforcer"), Options::named);
    (options.component, options.has_replay) =
        (args.component.as_ref().map(|name| spec.component_index(name)).transpose()?, args.replay);
    let files =
        terminal::with_progress("compiling", budget.time, || export::c(&spec, args.using.algorithm, budget, &options))?;

    files.iter().try_for_each(|file| check_is_ours(&args.dir.join(&file.name)))?;
    fs::create_dir_all(&args.dir)
        .map_err(|cause| Error::io(format_args!("cannot make the directory {}", args.dir.display()), &cause))?;
    for (path, text) in files.iter().map(|file| (args.dir.join(&file.name), &file.text)) {
        fs::write(&path, text).map_err(|cause| Error::io(format_args!("cannot write {}", path.display()), &cause))?;
        terminal::tell(&format!("wrote {}", denforce::printable(&path.to_string_lossy())));
    }
    Ok(())
}

fn check_is_ours(path: &Path) -> Result<()> {
    match fs::symlink_metadata(path) {
        Err(cause) if cause.kind() == NotFound => Ok(()),
        Ok(found) if found.is_file() && fs::read_to_string(path).is_ok_and(|text| File::is_generated(&text)) => Ok(()),
        Ok(_) => Err(Error::invalid(format!(
            "{} was not written by `denforce export`, or was edited since, so nothing is written",
            path.display()
        ))
        .with_help("move it away, or use another --dir or --name")),
        Err(cause) => Err(Error::io(format_args!("cannot write {}", path.display()), &cause)),
    }
}
