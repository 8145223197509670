//! The hash by which nodes know that they run the same program.

use super::core::Core;
use super::{Program, release_1};
use crate::wire::encode;

impl Program {
    /// A hash of all that decides the output and the messages. It is the same on every machine,
    /// and ignores comments, spelling and the names of rules.
    pub fn fingerprint(&self) -> [u8; 16] {
        // Saved states of release 1 are known by this hash, so what goes into it cannot change for them.
        let mut hasher = blake3::Hasher::new();
        hasher.update(&encode(&self.algorithm().name()));
        match release_1::spec_in_fingerprint(self.spec(), self.algorithm()) {
            Some(bytes) => hasher.update(&bytes),
            None => {
                let [_text, meaning] = self.spec().digests();
                hasher.update(&meaning)
            }
        };
        hasher.update(&self.encoded_solution());
        *hasher.finalize().as_bytes().first_chunk().expect("a hash has 32 bytes")
    }

    /// What the numbers in messages refer to. There is nothing for `mesh`, whose links have fingerprints of their own.
    fn encoded_solution(&self) -> Vec<u8> {
        let mut circuit = None;
        let mut groups = Vec::new();
        if let Ok(diagrams) = self.diagrams() {
            circuit = Some(&diagrams.tracker.circuit);
            for group in diagrams.groups.iter() {
                groups.push((&group.chain, &group.rules, &group.safe, group.root, &group.outputs));
            }
        }
        let obligations = match self.core() {
            Core::Rewriting(rewriting) => Some(rewriting.obligations.numbering()),
            _ => None,
        };
        encode(&(circuit, groups, obligations))
    }
}
