//! The state directory.
//!
//! Its file `state` has a *base*, which is a whole saved state, and two slots. A save overwrites the
//! older slot with what differs from the base. That changes no metadata, so one sync makes it
//! durable, and a crash in the middle leaves the other slot. Each slot holds its record twice, so
//! that damage to one copy is not mistaken for such a crash.
//!
//! A file that does not start with [`MAGIC`] is a saved state and nothing else, as release 1 wrote it.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use denforce::{Error, ErrorKind, Result};

const MAGIC: &[u8] = b"denforce store\n\x02";
/// Far above what a session writes: its program, two rows and two steps' messages.
const MAX_STATE_BYTES: u64 = 1 << 32;
/// A torn write damages whole blocks, so the slots share none.
const BLOCK: usize = 4096;
/// A record's two numbers, its length and its checksum.
const FRAMING: usize = 3 * 8 + 32;

pub struct Store {
    directory: PathBuf,
    /// From this process's first save on.
    open: Option<Slots>,
    /// Keeps other nodes out for as long as this process lives.
    _lock: File,
}

struct Slots {
    file: File,
    base: Vec<u8>,
    start: usize,
    /// The room for one copy of a record.
    room: usize,
    serial: u64,
}

impl Store {
    /// Opens the directory, and returns what was last saved in it.
    pub fn open(directory: &Path, component: &str) -> Result<(Self, Option<Vec<u8>>)> {
        let failed = |cause| Error::io(format_args!("cannot use the state directory {}", directory.display()), &cause);
        let lock = create_durably(directory).and_then(|()| File::create(directory.join("lock"))).map_err(failed)?;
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
        let store = Self { directory: directory.to_owned(), open: None, _lock: lock };
        let mut bytes = Vec::new();
        match File::open(store.path()).and_then(|file| file.take(MAX_STATE_BYTES).read_to_end(&mut bytes)) {
            // What cannot be unpacked is passed on as it is, and the session says that it is damaged.
            Ok(_) => Ok((store, Some(latest(&bytes).unwrap_or(bytes)))),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok((store, None)),
            Err(cause) => Err(failed(cause)),
        }
    }

    pub fn path(&self) -> PathBuf {
        self.directory.join("state")
    }

    pub fn save(&mut self, state: &[u8]) -> Result<()> {
        let shared = self.open.as_ref().map_or(state.len(), |slots| shared_start(&slots.base, state));
        let saved = match self.open.as_mut().filter(|slots| state.len() - shared + FRAMING <= slots.room) {
            Some(slots) => slots.write(shared, &state[shared..]),
            None => self.rewrite(state, (2 * (state.len() - shared + FRAMING)).next_multiple_of(BLOCK / 2)),
        };
        saved.map_err(|cause| Error::io(format_args!("cannot save the state in {}", self.directory.display()), &cause))
    }

    /// Replaces the file whole: a crash leaves the old one or the new one.
    fn rewrite(&mut self, state: &[u8], room: usize) -> io::Result<()> {
        let mut bytes = [MAGIC, &record([0, room as u64], state)].concat();
        let start = bytes.len().next_multiple_of(BLOCK);
        bytes.resize(start, 0);
        bytes.extend(slot(&record([0, state.len() as u64], &[]), room).repeat(2));
        let draft = self.directory.join("state.new");
        let mut file = File::create(&draft)?;
        file.write_all(&bytes)?;
        file.sync_data()?;
        fs::rename(&draft, self.path())?;
        self.open = Some(Slots { file, base: state.to_vec(), start, room, serial: 0 });
        sync_directory(&self.directory)
    }
}

impl Slots {
    fn write(&mut self, shared: usize, rest: &[u8]) -> io::Result<()> {
        self.serial += 1;
        self.file.seek(SeekFrom::Start((self.start + (self.serial % 2) as usize * 2 * self.room) as u64))?;
        self.file.write_all(&slot(&record([self.serial, shared as u64], rest), self.room))?;
        self.file.sync_data()
    }
}

fn shared_start(a: &[u8], b: &[u8]) -> usize {
    let blocks = a.chunks_exact(256).zip(b.chunks_exact(256)).take_while(|(a, b)| a == b).count() * 256;
    blocks + a[blocks..].iter().zip(&b[blocks..]).take_while(|(a, b)| a == b).count()
}

fn record(numbers: [u64; 2], bytes: &[u8]) -> Vec<u8> {
    let mut record = [numbers[0], numbers[1], bytes.len() as u64].map(u64::to_le_bytes).concat();
    record.extend(bytes);
    record.extend(blake3::hash(&record).as_bytes());
    record
}

fn slot(record: &[u8], room: usize) -> Vec<u8> {
    [record, &vec![0; room - record.len()]].concat().repeat(2)
}

fn read_record(bytes: &[u8]) -> Option<([usize; 2], &[u8])> {
    let number = |at: usize| usize::try_from(u64::from_le_bytes(*bytes.get(8 * at..)?.first_chunk()?)).ok();
    let (checked, rest) = bytes.split_at_checked(number(2)?.checked_add(24)?)?;
    (blake3::hash(checked) == *rest.first_chunk()?).then_some(([number(0)?, number(1)?], &checked[24..]))
}

/// The state in the newest intact record.
fn latest(file: &[u8]) -> Option<Vec<u8>> {
    let ([_, room], base) = read_record(file.strip_prefix(MAGIC)?)?;
    let slots = file
        .get((MAGIC.len() + base.len() + FRAMING).next_multiple_of(BLOCK)..)
        .filter(|slots| room > 0 && slots.len() / 4 == room)?;
    let ([_, shared], rest) = slots.chunks(room).filter_map(read_record).max_by_key(|&([serial, _], _)| serial)?;
    Some([base.get(..shared)?, rest].concat())
}

/// A new directory survives a power cut only once its parent is synced, and so on upwards.
fn create_durably(directory: &Path) -> io::Result<()> {
    let directory = std::path::absolute(directory)?;
    let missing = directory.ancestors().take_while(|ancestor| !ancestor.exists()).count();
    fs::create_dir_all(&directory)?;
    let mut parents = directory.ancestors().skip(1);
    parents.by_ref().take(missing).try_for_each(sync_directory)?;
    // Whoever made the first that was there may not have synced it. Its parent need not be readable.
    let _ = parents.next().map(sync_directory);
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
        let (mut store, _) = Store::open(&directory.path().join("new/nested"), "c").unwrap();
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
                    assert!(
                        [state(step - 1), state(step)]
                            .contains(&latest(&[&after[..at], &before[at..]].concat()).unwrap())
                    );
                }
            }
            assert_eq!(latest(&after), Some(state(step)));
        }
    }
}
