//! What the fuzz targets share.

use std::sync::LazyLock;
use std::time::Duration;

use denforce::protocol::{Action, Session};
use denforce::{Algorithm, Budget, FormulaSpec, Program};

/// The spec of the library's saved-state fixtures, so that those files serve as seeds.
pub static PROGRAMS: LazyLock<[Program; 4]> = LazyLock::new(|| {
    let spec = FormulaSpec::new("G !(a & b) & G(b -> X !c) & G(c -> F[0,2] d)")
        .components([["a"], ["b"], ["c"], ["d"]])
        .build()
        .unwrap();
    let mesh = FormulaSpec::new("G(c -> !(d S (a & b)))").components([["a"], ["b"], ["c"], ["d"]]).build().unwrap();
    [(&spec, Algorithm::Compiled), (&spec, Algorithm::Global), (&spec, Algorithm::Local), (&mesh, Algorithm::Mesh)]
        .map(|(spec, algorithm)| Program::compile_with(spec, algorithm, Budget::default()).unwrap())
});

pub fn session(program: &Program, component: usize) -> Session {
    Session::new(program, component, component as u64, Duration::from_secs(1))
}

/// Runs four sessions for two steps. `tamper` sees each frame, and may change it.
pub fn run(mut sessions: Vec<Session>, mut tamper: impl FnMut(&mut Vec<u8>)) {
    for round in 0..12 {
        for index in 0..sessions.len() {
            sessions[index].tick(Duration::from_millis(25));
            match sessions[index].wanted_step() {
                Some(..=2) => sessions[index].propose(&[(round + index) % 3 > 0], Vec::new()).unwrap(),
                Some(_) => sessions[index].end_input(None),
                None => {}
            }
            while let Some(action) = sessions[index].poll() {
                match action {
                    Action::Send(mut message) => {
                        tamper(&mut message.bytes);
                        sessions[message.to].receive(index, &message.bytes);
                    }
                    Action::Emit(_) => sessions[index].confirm(),
                    _ => {}
                }
            }
        }
    }
}
