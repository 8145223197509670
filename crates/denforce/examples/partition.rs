//! A grid of radios rides out a partition: `cargo run --example partition`.
//!
//! Each radio has an enforcer of its own, and this program carries their messages. From step 5 to step 8,
//! none crosses between the left half and the right.

use denforce::diagnose::RuleMonitor;
use denforce::{Algorithm, Budget, Program, Result, Spec};

const SIZE: usize = 4;
const SPEC: &str = r#"
[components.radio]
for = "y in 1 to 4, x in 1 to 4"
inputs = ["reading"]
outputs = ["send"]
fallback = { send = "step % 2 = (x + y) % 2 & (reading | Y(!send S (reading & !send)))" }

[rules]
rows = "all(y in 1 to 4, x in 2 to 4: G !(radio[y][x].send & radio[y][x - 1].send))"
columns = "all(y in 2 to 4, x in 1 to 4: G !(radio[y][x].send & radio[y - 1][x].send))"
fresh = "all(r in radio: G(r.reading -> F[0,3] r.send))"
"#;

fn main() -> Result<()> {
    let spec = Spec::parse(SPEC)?;
    let program = Program::compile_with(&spec, Algorithm::Mesh, Budget::default())?;
    let mut nodes: Vec<_> = (0..SIZE * SIZE).map(|radio| program.local_enforcer(radio)).collect();
    let (mut monitor, mut rng, mut violations) =
        (RuleMonitor::new(&spec, Budget::default())?, fastrand::Rng::with_seed(5), 0);
    println!("# sends as it asked to, + sends although it did not, - is held back, . is quiet\n");

    for step in 1..=12 {
        let is_cut = (5..=8).contains(&step);
        let has_reading: Vec<_> = nodes.iter().map(|_| rng.u8(..5) == 0).collect();
        let mut messages = Vec::new();
        for (from, node) in nodes.iter_mut().enumerate() {
            // Each radio asks to send as soon as it has a reading.
            node.propose(&[has_reading[from]; 2])?;
            messages.extend(std::iter::from_fn(|| node.poll_message()).map(|message| (from, message)));
        }
        let is_left = |radio: usize| radio % SIZE < SIZE / 2;
        for (from, message) in
            messages.iter().filter(|(from, message)| !is_cut || is_left(*from) == is_left(message.to))
        {
            nodes[message.to].receive(*from, &message.bytes)?;
        }

        let (mut joined, mut picture) = (Vec::new(), String::new());
        for (radio, node) in nodes.iter_mut().enumerate() {
            node.time_out()?;
            let emitted = node.poll_decision().expect("after the time-out it has decided")?;
            picture += ["", "   ", if is_cut { "|" } else { " " }]
                [usize::from(radio % SIZE == 0) + 2 * usize::from(radio % SIZE == SIZE / 2)];
            picture.push([['.', '+'], ['-', '#']][usize::from(has_reading[radio])][usize::from(emitted[1])]);
            joined.extend(emitted);
        }
        violations += monitor.step(&joined.into_iter().collect())?.len();
        println!("step {step:2}{picture}");
    }
    println!("\nviolations: {violations}");
    Ok(())
}
