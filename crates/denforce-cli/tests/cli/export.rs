//! What `export` leaves in its directory.

use crate::Scratch;

fn export(scratch: &Scratch, more: &[&str], status: i32, message: &str) {
    scratch.run(&[&["export", "-f", "G !(a & b)", "--dir", "."], more].concat(), "").expect(status, message);
}

#[test]
fn a_replay_that_is_no_longer_asked_for_is_removed() {
    let scratch = Scratch::with(&[]);
    export(&scratch, &["--name", "e", "--replay"], 0, "e_replay.c");
    export(&scratch, &["--name", "other"], 0, "other.c");
    export(&scratch, &["--name", "e", "--algorithm", "local"], 2, "heap");
    assert!(scratch.path("e_replay.c").exists());
    export(&scratch, &["--name", "e"], 0, "removed");
    assert!(!scratch.path("e_replay.c").exists());
}

#[test]
fn an_edited_replay_stays() {
    let scratch = Scratch::with(&[]);
    export(&scratch, &["--name", "e", "--replay"], 0, "e_replay.c");
    let edited = scratch.read("e_replay.c") + "/* mine */";
    std::fs::write(scratch.path("e_replay.c"), &edited).unwrap();
    export(&scratch, &["--name", "e"], 0, "e.c");
    assert_eq!(scratch.read("e_replay.c"), edited);
}

#[test]
fn the_source_of_another_export_is_not_taken_for_a_replay() {
    let scratch = Scratch::with(&[]);
    export(&scratch, &["--name", "e_replay"], 0, "e_replay.c");
    let source = scratch.read("e_replay.c");
    export(&scratch, &["--name", "e"], 0, "e.c");
    export(&scratch, &["--name", "e", "--replay"], 2, "an export of another name");
    assert_eq!(scratch.read("e_replay.c"), source);
}
