//! Seeded mutations of valid messages. `fuzz/` does the same with coverage guidance.

use denforce::ErrorKind;
use fastrand::Rng;

use crate::support::{ALGORITHMS, cases, compile, over_letters};

fn mutated(rng: &mut Rng, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    let position = rng.usize(..bytes.len());
    match rng.u8(..4) {
        0 => bytes.truncate(position),
        1 => bytes.insert(position, rng.u8(..)),
        2 => bytes[position] = rng.u8(..8),
        _ => bytes[position] = rng.u8(..),
    }
    bytes
}

#[test]
fn a_rejected_message_changes_nothing() {
    let spec = over_letters("G !(a & b) & G(a -> X c) & G(c -> F[0,2] d) & G !(b & d)", "");
    for algorithm in ALGORITHMS {
        let (program, mut rng, mut rejected) = (compile(&spec, algorithm).unwrap(), Rng::with_seed(1), 0);
        let proposed = spec.event(["a", "b", "d"]).unwrap();
        let expected = program.enforcer().step(&proposed).unwrap().emitted().clone();
        'case: for _ in 0..cases(1_000) {
            let mut enforcers: Vec<_> = (0..4).map(|component| program.local_enforcer(component)).collect();
            enforcers.iter_mut().zip(proposed.iter()).for_each(|(enforcer, value)| enforcer.propose(&[value]).unwrap());
            while let Some((from, message)) = (0..4).find_map(|from| Some((from, enforcers[from].poll_message()?))) {
                // A mutation can be another valid message, which no decoder can tell.
                match enforcers[message.to].receive(from, &mutated(&mut rng, &message.bytes)) {
                    Ok(()) => continue 'case,
                    Err(error) => assert_eq!(error.kind(), ErrorKind::Invalid),
                }
                enforcers[message.to].receive(from, &message.bytes).unwrap();
            }
            assert!(
                enforcers.iter_mut().map(|enforcer| enforcer.poll_decision().unwrap().unwrap()[0]).eq(expected.iter())
            );
            rejected += 1;
        }
        assert!(rejected > 20, "{algorithm}: {rejected}");
    }
}
