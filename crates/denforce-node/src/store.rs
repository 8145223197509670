//! The state directory.
//!
//! Its file `state` has a *base*, which is a whole saved state, and two slots for what has changed since:
//!
//! ```text
//! magic, base record, padding to a block | slot 0: record, record | slot 1: record, record
//! ```
//!
//! The states of one session differ only near their ends. So a slot's record says how much of the base is still right,
//! and has the rest. A save overwrites the older slot. That changes no metadata, so one sync makes it durable, and a
//! crash in the middle leaves the other slot, which has the last save that was reported as done. A record that does not
//! fit makes a new file, which replaces the old one by a rename.
//!
//! Each slot holds its record twice. With one copy, later damage to the newer slot would look like such a crash, and
//! the node would go back to a state that it has acted beyond.
//!
//! Only for release 1: a file that does not start with [`MAGIC`] is a saved state and nothing else.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use denforce::{Error, ErrorKind, Result};

const MAGIC: &[u8] = b"denforce store\n\x02";
/// Far above what a session writes: its program, two rows and two steps' messages.
const MAX_STATE_BYTES: u64 = 1 << 32;
/// A torn write damages whole blocks, so the slots share none.
const BLOCK: usize = 4096;
const HEADER_BYTES: usize = 3 * 8;
/// What a record adds to its bytes: the header, and a checksum.
const RECORD_OVERHEAD: usize = HEADER_BYTES + 32;
const SLOTS: usize = 2;
const COPIES: usize = 2;

pub struct Store {
    directory: PathBuf,
    /// From this process's first save on.
    file: Option<StateFile>,
    /// Keeps other nodes out for as long as this process lives.
    _lock: File,
}

struct StateFile {
    file: File,
    base: Vec<u8>,
    /// The bytes for one copy of a slot's record.
    room: usize,
    /// That of the last save.
    serial: u64,
}

/// Written as the two numbers and the length, in 64 bits each with the lowest byte first; the bytes; and a checksum.
struct Record<'a> {
    /// It counts the saves since the base. Of two records, the higher is the newer.
    serial: u64,
    /// In the base: the room for a slot's record. In a slot: how many bytes of the base come before these.
    size: usize,
    bytes: &'a [u8],
}

impl Store {
    /// Makes the directory if need be, and locks it.
    pub fn open(directory: &Path, component: &str) -> Result<Self> {
        let failed = |cause| unusable(directory, &cause);
        create_durably(directory).map_err(failed)?;
        let lock = File::create(directory.join("lock")).map_err(failed)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { directory: directory.to_owned(), file: None, _lock: lock }),
            Err(TryLockError::WouldBlock) => {
                let message = format!(
                    "another node is using {}: two nodes claim component `{component}`, or share a directory",
                    directory.display()
                );
                Err(Error::new(ErrorKind::Peer, message))
            }
            Err(TryLockError::Error(cause)) => Err(failed(cause)),
        }
    }

    pub fn path(&self) -> PathBuf {
        self.directory.join("state")
    }

    /// What was last saved, if anything was.
    pub fn load(&self) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        match File::open(self.path()).and_then(|file| file.take(MAX_STATE_BYTES).read_to_end(&mut bytes)) {
            // What cannot be unpacked is passed on as it is. The session reads it if it is of release 1, and otherwise
            // says that it is damaged.
            Ok(_) => Ok(Some(latest(&bytes).unwrap_or(bytes))),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(unusable(&self.directory, &cause)),
        }
    }

    /// The state is durable when this returns.
    pub fn save(&mut self, state: &[u8]) -> Result<()> {
        let unchanged = self.file.as_ref().map_or(state.len(), |file| common_prefix(&file.base, state));
        let record_bytes = state.len() - unchanged + RECORD_OVERHEAD;
        let saved = match &mut self.file {
            Some(file) if record_bytes <= file.room => file.write_slot(state, unchanged),
            // Twice the room, so that a state that grows seldom needs a new file.
            _ => self.replace_file(state, (2 * record_bytes).next_multiple_of(BLOCK / COPIES)),
        };
        saved.map_err(|cause| Error::io(format_args!("cannot save the state in {}", self.directory.display()), &cause))
    }

    /// Makes `state` the base of a new file. A crash leaves the old file or the new one.
    fn replace_file(&mut self, state: &[u8], room: usize) -> io::Result<()> {
        let mut bytes = MAGIC.to_vec();
        bytes.extend(Record { serial: 0, size: room, bytes: state }.encode());
        bytes.resize(first_slot(state), 0);
        let no_change = Record { serial: 0, size: state.len(), bytes: &[] };
        bytes.extend(no_change.as_slot(room).repeat(SLOTS));

        let draft = self.directory.join("state.new");
        let mut file = File::create(&draft)?;
        file.write_all(&bytes)?;
        file.sync_data()?;
        fs::rename(&draft, self.path())?;
        self.file = Some(StateFile { file, base: state.to_vec(), room, serial: 0 });
        sync_directory(&self.directory)
    }
}

impl StateFile {
    /// Overwrites the older slot with a state whose first bytes are `unchanged` from the base.
    fn write_slot(&mut self, state: &[u8], unchanged: usize) -> io::Result<()> {
        self.serial += 1;
        let slot = Record { serial: self.serial, size: unchanged, bytes: &state[unchanged..] }.as_slot(self.room);
        let offset = first_slot(&self.base) + (self.serial % SLOTS as u64) as usize * slot.len();
        debug_assert!(offset.is_multiple_of(BLOCK) && slot.len().is_multiple_of(BLOCK), "the slots share a block");
        self.file.seek(SeekFrom::Start(offset as u64))?;
        self.file.write_all(&slot)?;
        self.file.sync_data()
    }
}

impl<'a> Record<'a> {
    fn encode(&self) -> Vec<u8> {
        let mut record = [self.serial, self.size as u64, self.bytes.len() as u64].map(u64::to_le_bytes).concat();
        record.extend(self.bytes);
        record.extend(blake3::hash(&record).as_bytes());
        record
    }

    fn as_slot(&self, room: usize) -> Vec<u8> {
        let mut copy = self.encode();
        assert!(copy.len() <= room, "the record does not fit its slot");
        copy.resize(room, 0);
        copy.repeat(COPIES)
    }

    /// The record at the start of `bytes`, if it is intact.
    fn decode(bytes: &'a [u8]) -> Option<Self> {
        let (header, _) = bytes.first_chunk::<HEADER_BYTES>()?.as_chunks();
        let [serial, size, length] = [header[0], header[1], header[2]].map(u64::from_le_bytes);
        let checked_bytes = usize::try_from(length).ok()?.checked_add(HEADER_BYTES)?;
        let (checked, rest) = bytes.split_at_checked(checked_bytes)?;
        if blake3::hash(checked) != *rest.first_chunk()? {
            return None;
        }
        Some(Self { serial, size: usize::try_from(size).ok()?, bytes: &checked[HEADER_BYTES..] })
    }
}

/// Where the slots start in a file with this base.
fn first_slot(base: &[u8]) -> usize {
    (MAGIC.len() + base.len() + RECORD_OVERHEAD).next_multiple_of(BLOCK)
}

/// The state in the newest intact record.
fn latest(file: &[u8]) -> Option<Vec<u8>> {
    let base = Record::decode(file.strip_prefix(MAGIC)?)?;
    let room = base.size;
    let slots = file.get(first_slot(base.bytes)..)?;
    // A file that was cut short may have lost its newer slot.
    if room == 0 || slots.len() / (SLOTS * COPIES) != room {
        return None;
    }
    let newest = slots.chunks(room).filter_map(Record::decode).max_by_key(|record| record.serial)?;
    Some([base.bytes.get(..newest.size)?, newest.bytes].concat())
}

/// How many bytes two states have in common at their starts. Most do, so they are first compared in large chunks.
fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    const CHUNK: usize = 256;
    let chunks = a.chunks_exact(CHUNK).zip(b.chunks_exact(CHUNK));
    let start = CHUNK * chunks.take_while(|(a, b)| a == b).count();
    start + a[start..].iter().zip(&b[start..]).take_while(|(a, b)| a == b).count()
}

fn unusable(directory: &Path, cause: &io::Error) -> Error {
    Error::io(format_args!("cannot use the state directory {}", directory.display()), cause)
}

/// A new directory survives a power cut only once its parent is synced, and so on upwards.
fn create_durably(directory: &Path) -> io::Result<()> {
    let directory = std::path::absolute(directory)?;
    let missing = directory.ancestors().take_while(|ancestor| !ancestor.exists()).count();
    fs::create_dir_all(&directory)?;
    let mut parents = directory.ancestors().skip(1);
    for parent in parents.by_ref().take(missing) {
        sync_directory(parent)?;
    }
    // Whoever made the deepest directory that was there may not have synced its parent. That need not be readable.
    if let Some(parent) = parents.next() {
        let _ = sync_directory(parent);
    }
    Ok(())
}

fn sync_directory(directory: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(directory)?.sync_all() } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_torn_save_leaves_the_one_before_and_damage_never_does() {
        let directory = tempfile::tempdir().unwrap();
        let mut store = Store::open(&directory.path().join("new/nested"), "c").unwrap();
        let state = |step: usize| [vec![7; 1000], vec![step as u8; step * 700]].concat();
        for step in 1..7 {
            let before = fs::read(store.path()).unwrap_or_default();
            store.save(&state(step)).unwrap();
            let after = fs::read(store.path()).unwrap();
            for at in (0..after.len()).step_by(211) {
                let mut damaged = after.clone();
                damaged[at] ^= 1;
                assert!(latest(&damaged).is_none_or(|found| found == state(step)) && latest(&after[..at]).is_none());
                if before.len() == after.len() && before[..BLOCK] == after[..BLOCK] {
                    let torn = [&after[..at], &before[at..]].concat();
                    assert!([state(step - 1), state(step)].contains(&latest(&torn).unwrap()));
                }
            }
            assert_eq!(latest(&after), Some(state(step)));
        }
    }
}
