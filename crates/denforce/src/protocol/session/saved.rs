//! The saved state of a session: magic, version, contents, and a checksum of all three.
//!
//! | format | contents |
//! |---|---|
//! | 1 | The owner, and the session's progress. It fits only the program that release 1 compiles. |
//! | 2 | The owner, the spec's digests and the node's share of the program, with a checksum of their own; then the progress. |

use serde::Deserialize;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::compat::Optimisations;
use crate::limits::Meter;
use crate::mesh::Mesh;
use crate::program::{Assignment, Share};
use crate::wire::{decode, encode};
use crate::{Algorithm, Budget, Engine, Error, Program, Result, Spec};

const MAGIC: &[u8] = b"denforce state\n";
/// Raise this with any change to what is saved, and keep reading the older versions.
const VERSION: u8 = 2;

/// Whose state it is.
#[derive(Serialize, Deserialize)]
struct Owner {
    component: String,
    algorithm: String,
    fingerprint: [u8; 16],
}

/// What a node runs, and the name by which its peers know that.
#[derive(Clone)]
pub(super) struct NodeProgram {
    pub assignment: Assignment,
    pub fingerprint: [u8; 16],
}

/// The start of every state that a session saves.
pub(super) struct Preamble {
    bytes: Vec<u8>,
    hasher: blake3::Hasher,
}

impl NodeProgram {
    pub fn new(program: &Program, component: usize) -> Self {
        Self { assignment: program.assignment(component), fingerprint: program.fingerprint() }
    }

    /// Solves no more than the component needs.
    pub fn compile(spec: &Spec, algorithm: Algorithm, budget: Budget, component: usize) -> Result<Self> {
        assert!(component < spec.components().len(), "the spec has no component {component}");
        if algorithm != Algorithm::Mesh {
            let program = Program::compile_with(spec, algorithm, budget)?;
            return program.prepare_network().map(|()| Self::new(&program, component));
        }
        let meter = Meter::start(budget);
        let (share, own) = Mesh::share(spec, component, &meter)?.map_err(|refusal| refusal.error(spec, &meter))?;
        // Each link has a fingerprint of its own.
        Ok(Self {
            assignment: Assignment {
                spec: spec.clone(),
                algorithm,
                budget,
                component,
                share: Ok(Share::Mesh(share.into(), own)),
            },
            fingerprint: [0; 16],
        })
    }

    /// What release 1 made of a spec, if that has this fingerprint.
    pub fn of_release_1(
        spec: &Spec,
        algorithm: Algorithm,
        budget: Budget,
        component: usize,
        fingerprint: [u8; 16],
    ) -> Result<Option<Self>> {
        let program = spec
            .is_plain()
            .then(|| Program::compile_as(spec, algorithm, Some(Engine::Diagram), budget, Optimisations::RELEASE_1))
            .transpose()?;
        Ok(program
            .map(|program| Self::new(&program, component))
            .filter(|node_program| node_program.fingerprint == fingerprint))
    }

    pub fn preamble(&self) -> Result<Preamble> {
        let Assignment { spec, algorithm, component, share, .. } = &self.assignment;
        let (component, algorithm) = (spec.components()[*component].name().to_owned(), algorithm.name().to_owned());
        let program = encode(&(spec.digests(), share.as_ref().map_err(Clone::clone)?));
        let owner = Owner { component, algorithm, fingerprint: self.fingerprint };
        let bytes = [MAGIC, &[VERSION], &encode(&(owner, &program, blake3::hash(&program).as_bytes()))].concat();
        Ok(Preamble { hasher: blake3::Hasher::new().update(&bytes).clone(), bytes })
    }
}

impl Preamble {
    pub fn state(&self, progress: &impl Serialize) -> Vec<u8> {
        let progress = encode(progress);
        [&self.bytes[..], &progress, self.hasher.clone().update(&progress).finalize().as_bytes()].concat()
    }
}

/// What a state was saved by, and the progress in it.
pub(super) fn read<'b>(
    bytes: &'b [u8],
    spec: &Spec,
    algorithm: Algorithm,
    budget: Budget,
    component: usize,
) -> Result<(NodeProgram, &'b [u8])> {
    let (checked, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let Some([version, contents @ ..]) = checked.strip_prefix(MAGIC).filter(|_| blake3::hash(checked) == *checksum)
    else {
        return Err(damaged());
    };
    if !(1..=VERSION).contains(version) {
        return Err(Error::invalid(format!(
            "the saved state has format version {version}, and this release reads up to {VERSION}"
        )));
    }
    let (owner, mut rest) = postcard::take_from_bytes::<Owner>(contents).map_err(|_| damaged())?;
    if owner.algorithm != algorithm.name() {
        return Err(foreign(&format!("the `{}` algorithm", owner.algorithm)));
    }
    let node_program = if *version == 1 {
        NodeProgram::of_release_1(spec, algorithm, budget, component, owner.fingerprint)?
    } else {
        let ((program, checksum), progress) =
            postcard::take_from_bytes::<(&[u8], [u8; 32])>(rest).map_err(|_| damaged())?;
        let ([text, meaning], share): ([[u8; 32]; 2], Share) =
            contents_of(if blake3::hash(program) == checksum { program } else { &[] })?;
        let (assignment, own) =
            (Assignment { spec: spec.clone(), algorithm, budget, component, share: Ok(share) }, spec.digests());
        rest = progress;
        (text == own[0] || meaning == own[1]).then_some(NodeProgram { assignment, fingerprint: owner.fingerprint })
    };
    let node_program = node_program.ok_or_else(|| foreign("another spec"))?;
    if owner.component != spec.components()[component].name() {
        return Err(foreign(&format!("component `{}`", owner.component)));
    }
    Ok((node_program, rest))
}

pub(super) fn contents_of<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    decode(bytes).map_err(|_| damaged())
}

fn foreign(owner: &str) -> Error {
    Error::invalid(format!("the saved state belongs to {owner}"))
        .with_help("give each node a directory of its own; to start afresh, empty those of all nodes")
}

pub(super) fn damaged() -> Error {
    Error::invalid("the saved state is damaged")
        .with_help("restore it, or start all nodes afresh with empty directories")
}
