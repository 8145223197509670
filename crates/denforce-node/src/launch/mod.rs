//! `denforce-node launch`: a whole network on loopback, behind one trace.

mod fleet;

use std::io::{Read, Write};
use std::path::Path;

use denforce::trace::{Reader, Writer};
use denforce::{Result, Spec};
use denforce_shell::outputs::{self, Handle, Output, is_regular};

use self::fleet::Fleet;
use crate::args::{EnforceArgs, LaunchArgs};
use crate::terminal::note;

pub fn launch(args: &LaunchArgs) -> Result<()> {
    let spec = args.enforce.load()?;
    let input = args.enforce.trace_source().open()?;
    // Refuse a bad spec once, and not once for each node.
    args.enforce.check(&spec)?;
    let mut reader = args.enforce.rows.open(input, &spec, args.enforce.trace_options())?;

    let path = args.output.as_deref();
    let [output] = outputs::create([Some(path.unwrap_or(Path::new("-")))], files_read(&args.enforce))?;
    let Output { name, sink } = output.expect("it was asked for");
    let mut writer = Writer::new(sink, name, &reader, args.enforce.format.for_output(path, &reader));

    // The output is closed after an error too, so that the rows before it are a whole trace.
    let enforced = enforce(args, &spec, &mut reader, &mut writer);
    let closed = writer.finish();
    enforced?;
    closed?;
    for doubt in reader.doubts() {
        note(&doubt);
    }
    Ok(())
}

/// The files that the output must not overwrite.
fn files_read(args: &EnforceArgs) -> Vec<Handle> {
    let mut handles = Vec::new();
    // Opening a named pipe would wait for its writer.
    if args.spec.is_file() {
        handles.push(Handle::from_path(&args.spec));
    }
    match args.trace_source().path {
        Some(path) if path.is_file() => handles.push(Handle::from_path(path)),
        Some(_) => {}
        None => handles.push(Handle::stdin()),
    }
    handles.into_iter().flatten().filter(is_regular).collect()
}

fn enforce(
    args: &LaunchArgs,
    spec: &Spec,
    reader: &mut Reader<impl Read>,
    writer: &mut Writer<impl Write>,
) -> Result<()> {
    let mut fleet = Fleet::start(args, spec)?;
    writer.flush()?;
    let mut is_first_row = true;
    while let Some(row) = reader.next_row(|| Ok(()))? {
        // A node cannot start afresh, so each episode gets new ones.
        if row.starts_episode() && !is_first_row {
            drop(fleet);
            fleet = Fleet::start(args, spec)?;
        }
        is_first_row = false;
        writer.write(row, &fleet.step(row.event())?)?;
        writer.flush()?;
    }
    Ok(())
}
