use alloc::vec;
use alloc::vec::Vec;

use fastrand::Rng;

use super::estimator::JointEstimator;
use super::message::{Envelope, Reader, Writer};
use super::verdict::{self, FEW, Options};
use super::{Joint, Party, Restart, SharedRule};
use crate::bits;
use crate::circuit::{Circuit, Gate, Keeps, Register, Wire};
use crate::codec::{Codec, Port};
use crate::diagram::{DecisionNode, Diagram};
use crate::stepper::Stepper;

const ENVELOPE: Envelope = Envelope { fingerprint: &[7; 16], goes_up: true, step: 3 };

fn sealed(bits: &[bool]) -> Vec<u8> {
    let mut bytes = vec![0xff; 3];
    let mut writer = Writer::new(&mut bytes);
    for &bit in bits {
        writer.push(bit);
    }
    writer.seal(ENVELOPE);
    bytes
}

#[test]
fn a_message_gives_back_its_bits() {
    let mut rng = Rng::with_seed(0);
    for length in 0..40_usize {
        let bits = Vec::from_iter((0..length).map(|_| rng.bool()));
        let bytes = sealed(&bits);
        assert_eq!(bytes.len(), length.div_ceil(8) + 4);
        let mut reader = Reader::open(&bytes, length, ENVELOPE).unwrap();
        assert_eq!(Vec::from_iter((0..length).map(|_| reader.next_bit())), bits);
    }
}

/// Nodes of other releases, and generated C, read these bytes. The checksum was worked out by zlib.
#[test]
fn the_bytes_of_a_message_are_fixed() {
    let bits = [true, false, true, true, false, false, false, false, true];
    assert_eq!(sealed(&bits), [0x0d, 0x01, 0x07, 0xec, 0x8e, 0x2c]);
}

#[test]
fn a_damaged_cut_or_stray_message_is_refused() {
    let bytes = sealed(&[true; 20]);
    for bit in 0..8 * bytes.len() {
        let mut damaged = bytes.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(Reader::open(&damaged, 20, ENVELOPE).is_err());
    }
    for length in 0..bytes.len() {
        assert!(Reader::open(&bytes[..length], 20, ENVELOPE).is_err());
    }
    assert!(Reader::open(&bytes, 25, ENVELOPE).is_err());
    assert!(Reader::open(&bytes, 20, Envelope { fingerprint: &[8; 16], ..ENVELOPE }).is_err());
    assert!(Reader::open(&bytes, 20, Envelope { goes_up: false, ..ENVELOPE }).is_err());
    assert!(Reader::open(&bytes, 20, Envelope { step: 4, ..ENVELOPE }).is_err());
}

fn blank_party() -> Party {
    Party {
        port: Port { booleans: Vec::new(), codec: Codec::default() },
        stepper: Stepper::default(),
        state: Vec::new(),
        fixed_bits: Vec::new(),
        outputs: Vec::new(),
        joint_inputs: Vec::new(),
        last_node: 0,
    }
}

/// A rule whose diagram is random, and tests the parties' outputs and some fixed bits in any order. An event is one
/// word.
fn random_rule(rng: &mut Rng, party_count: u32) -> SharedRule {
    const WIDTH: u32 = 3;
    let mut owners = vec![SharedRule::FIXED; 3];
    for party in 0..party_count {
        owners.extend(vec![party; rng.usize(1..=3)]);
    }
    if rng.bool() {
        rng.shuffle(&mut owners);
    }
    let mut parties = Vec::from_iter((0..party_count).map(|_| blank_party()));
    let mut nodes = Vec::new();
    let mut output_owners = Vec::new();
    let true_node = WIDTH * owners.len() as u32;
    for (address, &owner) in (0..).zip(&owners) {
        let next_level = WIDTH * (address + 1);
        for _ in 0..WIDTH {
            // Some edges skip a level.
            let mut edge =
                || if rng.u8(..25) == 0 { Diagram::FALSE } else { true_node.min(next_level + rng.u32(..=WIDTH)) };
            nodes.push(DecisionNode { address, next: [edge(), edge()] });
            output_owners.push(owner);
        }
        if let Some(party) = parties.get_mut(owner as usize) {
            party.outputs.push(address);
            party.last_node = next_level - 1;
        }
    }
    let keeps = Diagram { nodes, root: 0 };
    SharedRule { parties, keeps, output_owners, admits: None, joint: None, event_words: 1, words: 1 }
}

/// The bits of an event that are a party's outputs.
fn output_mask(party: &Party) -> u32 {
    party.outputs.iter().map(|address| 1 << address).sum()
}

/// The keepers by their definition, with every mix written out.
fn naive_keepers(rule: &SharedRule, wanted: u32, planned: u32) -> Vec<usize> {
    let outputs: u32 = rule.parties.iter().map(output_mask).sum();
    let mut mixes = vec![wanted & !outputs | planned & outputs];
    let mut keepers = Vec::new();
    for (index, party) in rule.parties.iter().enumerate() {
        let changes = (wanted ^ planned) & output_mask(party);
        let mut with_party = mixes.clone();
        with_party.extend(mixes.iter().map(|mix| mix ^ changes));
        if changes != 0 && with_party.iter().all(|&mix| rule.keeps.holds(&[mix])) {
            mixes = with_party;
            keepers.push(index);
        }
    }
    keepers
}

#[test]
fn the_keepers_are_those_of_the_definition() {
    let mut rng = Rng::with_seed(1);
    let mut scratch = verdict::Scratch::default();
    // By whether the search over all mixes ran: how many parties were refused, and how many kept their values.
    let mut verdicts = [[0; 2]; 2];
    let mut refused_after_many_keepers = 0;
    for _ in 0..4_000 {
        let party_count = rng.u32(2..=9);
        let rule = random_rule(&mut rng, party_count);
        let [wanted, planned] = [rng.u32(..), rng.u32(..)];
        let keepers = naive_keepers(&rule, wanted, planned);
        let options = Options { rule: &rule, wanted: &[wanted], planned: &[planned] };
        for (index, party) in rule.parties.iter().enumerate() {
            if (wanted ^ planned) & output_mask(party) == 0 {
                continue;
            }
            scratch.is_candidate.clear();
            let is_keeper = options.is_keeper(index, &mut scratch);
            assert_eq!(is_keeper, keepers.contains(&index));
            let has_searched = !scratch.is_candidate.is_empty();
            verdicts[usize::from(has_searched)][usize::from(is_keeper)] += 1;
            if !is_keeper && keepers.partition_point(|&keeper| keeper < index) >= FEW {
                refused_after_many_keepers += 1;
            }
        }
    }
    assert!(verdicts.as_flattened().iter().all(|&count| count > 500), "{verdicts:?}");
    assert!(refused_after_many_keepers > 50, "{refused_after_many_keepers}");
}

/// The inputs of the first party and of the second, which are the first two bits of the event.
fn input(party: usize) -> Wire {
    Wire::of_gate(1 + party)
}

/// The first gate that a test adds.
fn added_gate() -> Wire {
    Wire::of_gate(3)
}

/// A rule of two parties that has just these joint registers.
fn joint_rule(gates: Vec<Gate>, registers: Vec<Register>, has_depth: bool) -> SharedRule {
    let all = Vec::from_iter(0..registers.len() as u32);
    let gates = [vec![Gate::True, Gate::EventBit(0), Gate::EventBit(1)], gates].concat();
    let circuit = Circuit::new(2, gates, registers, Vec::new(), Vec::new());
    let stepper = Stepper::new(&circuit, all.clone(), |word| word, circuit.state.end);
    let depth = if has_depth { Joint::depth_of(&stepper) } else { None };
    SharedRule {
        parties: Vec::from_iter((0..2).map(|address| Party { joint_inputs: vec![address], ..blank_party() })),
        keeps: Diagram { nodes: Vec::new(), root: 0 },
        output_owners: Vec::new(),
        admits: None,
        event_words: 1,
        words: stepper.words(),
        joint: Some(Joint { stepper, state: circuit.state_of(&all, |word| word), window: 8, depth }),
    }
}

/// Runs the first party's estimator for 100 steps beside the real registers, and checks its state whenever it claims
/// to know it. Returns the steps at which it does not. The second party is not heard during the outage.
fn steps_unknown(rule: &SharedRule, outage: core::ops::Range<u64>, mut event_at: impl FnMut(u64) -> u32) -> Vec<u64> {
    let joint = rule.joint.as_ref().unwrap();
    let mut receiver = JointEstimator::new(rule, joint);
    let mut sender = receiver.clone();
    let mut real = vec![0; rule.words];
    let mut estimate = real.clone();
    let mut unknown = Vec::new();
    for step in 1..=100 {
        if !outage.contains(&step) {
            let mut bytes = Vec::new();
            let mut writer = Writer::new(&mut bytes);
            sender.write_history(joint, 1, &mut writer);
            writer.seal(ENVELOPE);
            receiver.read_history(joint, 1, step, &mut Reader::open(&bytes, 8, ENVELOPE).unwrap());
        }
        if receiver.catch_up(rule, joint, step, &mut estimate, &mut Vec::new()) {
            for &(word, _) in &joint.state {
                assert_eq!(estimate[word], real[word], "step {step}");
            }
        } else {
            unknown.push(step);
        }
        assert!(receiver.save(joint, &estimate).fits(rule, joint, step));
        real[0] = event_at(step);
        receiver.record(rule, 0, step, &real);
        sender.record(rule, 1, step, &real);
        joint.stepper.step(&mut real);
    }
    unknown
}

/// A delay of 5 steps that starts a timer of 7.
fn delayed_timer() -> SharedRule {
    let delay = Register::Shift { source: input(1), length: 5 };
    let timer = Register::Timer { keeps: Keeps::Newest, hold: input(0), start: added_gate(), limit: 7 };
    joint_rule(vec![Gate::Tap { register: 0, delay: 5 }], vec![delay, timer], true)
}

#[test]
fn an_outage_within_the_window_is_replayed_at_once() {
    let mut rng = Rng::with_seed(2);
    assert_eq!(steps_unknown(&delayed_timer(), 20..27, |_| rng.u32(..4)), Vec::from_iter(20..27));
}

#[test]
fn after_a_longer_outage_the_state_is_known_when_the_depth_has_been_replayed() {
    let rule = delayed_timer();
    assert_eq!(rule.joint.as_ref().unwrap().depth, Some(12));
    for seed in 0..50 {
        let mut rng = Rng::with_seed(seed);
        // The message at step 50 brings back 8 of the 12 steps.
        let event_at = |_| u32::from(rng.u8(..8) > 0) | u32::from(rng.u8(..6) == 0) << 1;
        assert_eq!(steps_unknown(&rule, 20..50, event_at), Vec::from_iter(20..54));
    }
}

#[test]
fn a_deadline_that_only_the_gap_started_is_forgotten() {
    // The first party's input starts a deadline unless the second's held 3 steps before. The copy starts from zero,
    // and so takes it that it did not.
    let delay = Register::Shift { source: input(1), length: 3 };
    let start = Wire::of_gate(4);
    let deadline = Register::Timer { keeps: Keeps::Oldest, hold: Wire::TRUE, start, limit: 5 };
    let gates = vec![Gate::Tap { register: 0, delay: 3 }, Gate::And([input(0), !added_gate()].into())];
    let rule = joint_rule(gates, vec![delay, deadline], true);
    assert_eq!(rule.joint.as_ref().unwrap().restarts(), [Restart { word: 2, steps_left: 5 }]);
    assert_eq!(steps_unknown(&rule, 20..50, |step| if step > 3 { 0b11 } else { 0b10 }), Vec::from_iter(20..50));
}

/// The steps since the second party's input, for as long as the first party's has held, up to a limit.
fn unbounded_memory(limit: u32) -> SharedRule {
    let timer = Register::Timer { keeps: Keeps::Oldest, hold: input(0), start: input(1), limit };
    joint_rule(Vec::new(), vec![timer], false)
}

#[test]
fn without_a_depth_the_state_is_known_when_all_possible_states_have_met() {
    let event_at = |step| {
        let mut words = [0];
        bits::set(&mut words, 0, step != 70);
        bits::set(&mut words, 1, step == 25 || step == 80);
        words[0]
    };
    assert_eq!(steps_unknown(&unbounded_memory(63), 20..50, event_at), Vec::from_iter(20..=70));
    // One state more is too many to follow.
    assert_eq!(steps_unknown(&unbounded_memory(64), 20..50, event_at), Vec::from_iter(20..=100));
}
