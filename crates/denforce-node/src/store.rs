//! The state directory.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use denforce::{Error, ErrorKind, Result};

/// Far above what a session writes: two rows and two steps' messages.
const MAX_STATE_BYTES: u64 = 1 << 30;

/// Holds one file, which is replaced whole: a crash leaves the old state or the new one.
pub struct Store {
    directory: PathBuf,
    /// Keeps other nodes out for as long as this process lives.
    _lock: File,
}

impl Store {
    /// Opens the directory, and returns what was last saved in it.
    pub fn open(directory: &Path, component: &str) -> Result<(Self, Option<Vec<u8>>)> {
        let failed = |cause| Error::io(format_args!("cannot use the state directory {}", directory.display()), &cause);
        let lock = fs::create_dir_all(directory).and_then(|()| File::create(directory.join("lock"))).map_err(failed)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                let message = format!(
                    "another node is using {}: two nodes claim component `{component}`, or share a directory",
                    directory.display()
                );
                Error::new(ErrorKind::Peer, message)
            }
            TryLockError::Error(cause) => failed(cause),
        })?;
        let store = Self { directory: directory.to_owned(), _lock: lock };
        let mut saved = Vec::new();
        match File::open(store.path()).and_then(|file| file.take(MAX_STATE_BYTES).read_to_end(&mut saved)) {
            Ok(_) => Ok((store, Some(saved))),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok((store, None)),
            Err(cause) => Err(failed(cause)),
        }
    }

    pub fn path(&self) -> PathBuf {
        self.directory.join("state")
    }

    pub fn save(&self, bytes: &[u8]) -> Result<()> {
        let replace = || {
            let draft = self.directory.join("state.new");
            let mut file = File::create(&draft)?;
            file.write_all(bytes)?;
            file.sync_data()?;
            fs::rename(&draft, self.path())?;
            if cfg!(unix) { File::open(&self.directory)?.sync_all() } else { Ok(()) }
        };
        replace()
            .map_err(|cause| Error::io(format_args!("cannot save the state in {}", self.directory.display()), &cause))
    }
}
