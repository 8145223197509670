//! Following the registers that several parties feed, as the runtime's `JointEstimator` does.

use denforce_runtime::mesh::{Joint, SharedRule};

use super::logic::Logic;
use super::source::Source;
use super::space::Space;
use crate::Result;

pub(super) struct JointEstimator<'a> {
    pact: &'a SharedRule,
    joint: &'a Joint,
    space: &'a Space,
    /// By side: where the list of its feeds starts, and the first bit of their history.
    feeds: Vec<(usize, usize)>,
    history_bytes: usize,
}

impl<'a> JointEstimator<'a> {
    pub fn new(source: &mut Source, pact: &'a SharedRule, joint: &'a Joint, space: &'a Space) -> Self {
        let mut bits = 0;
        let feeds = pact.sides.iter().map(|side| {
            bits += side.feeds.len() * joint.window as usize;
            (
                source.tables.list(side.feeds.iter().map(|&address| space.bit(address).into())),
                bits - side.feeds.len() * joint.window as usize,
            )
        });
        Self { pact, joint, space, feeds: feeds.collect(), history_bytes: bits.div_ceil(8).max(1) }
    }

    /// With their sizes, padding included.
    pub fn members(&self) -> [(String, usize); 4] {
        let (sides, bytes) = (self.feeds.len(), self.space.bytes());
        [
            ("$name_follower follower;".to_owned(), 24 + 14),
            (format!("uint64_t sent[{sides}];"), 8 * sides),
            (format!("uint8_t history[{}];", self.history_bytes), self.history_bytes),
            (format!("uint8_t late[{bytes}];"), bytes),
        ]
    }

    pub fn init(&self) -> [String; 3] {
        [
            format!("start_following(&seat->follower, seat->sent, {}U);", self.feeds.len()),
            format!("clear(seat->history, {}U);", self.history_bytes),
            format!("clear(seat->late, {}U);", self.space.bytes()),
        ]
    }

    /// The arguments by which the runtime knows one side's history.
    fn history(&self, side: usize) -> String {
        format!("seat->history, {}U, {}U", self.feeds[side].1, self.joint.window)
    }

    pub fn exchange(&self, side: usize, is_own: bool) -> Vec<String> {
        let (first, bits) = (self.feeds[side].1, self.pact.sides[side].feeds.len() * self.joint.window as usize);
        match is_own {
            true => vec![format!("write_run(message, seat->history, {first}U, {bits}U);")],
            false => vec![
                format!("read_run(message, seat->history, {first}U, {bits}U);"),
                format!("seat->sent[{side}] = step;"),
            ],
        }
    }

    pub fn feed(&self, own: usize) -> [String; 2] {
        [
            format!(
                "note_feeds({}, seat->wanted, {}U, {}U);",
                self.history(own),
                self.feeds[own].0,
                self.pact.sides[own].feeds.len()
            ),
            format!("seat->sent[{own}] = step;"),
        ]
    }

    /// Defines the function, and returns a call that says whether the state is known.
    pub fn catch_up(&self, source: &mut Source, number: usize) -> Result<String> {
        let (joint, guesses) = (self.joint, self.joint.guesses().filter(|_| self.joint.depth.is_none()));
        let body = Logic { stepper: &joint.stepper, space: self.space }.step(source)?;
        source.define(&format!("static void step_joint{number}(uint8_t *bits)"), &body);

        let register = |bits: &str, word: usize| {
            format!("&seat->{bits}[{}], {}U", self.space.word(word as u32).0, self.space.word(word as u32).1)
        };
        let mut body = vec![
            format!("if (has_gap(&seat->follower, seat->sent, {}U, {}U)) {{", self.feeds.len(), joint.window),
            format!("clear(seat->late, {}U);", self.space.bytes()),
        ];
        body.push(match joint.depth {
            Some(depth) => format!("seat->follower.doubt = {depth}UL;"),
            None => format!("doubt_all(&seat->follower, {}U);", guesses.unwrap_or(0)),
        });
        body.extend([
            "}".to_owned(),
            format!(
                "for (uint8_t round = 0U; (round < {}U) && can_follow(&seat->follower, seat->sent, {}U); round++) {{",
                joint.window,
                self.feeds.len()
            ),
        ]);
        for (side, feeds) in self.pact.sides.iter().map(|side| side.feeds.len()).enumerate() {
            body.push(format!(
                "recall_feeds({}, seat->late, {}U, {feeds}U, (number)(seat->sent[{side}] - 1U - seat->follower.at));",
                self.history(side),
                self.feeds[side].0
            ));
        }
        if let Some(guesses) = guesses {
            let radixes = joint.state.iter().scan(1, |radix, &(word, largest)| {
                Some((word, std::mem::replace(radix, *radix * (largest + 1)), largest + 1))
            });
            body.extend(
                ["if (seat->follower.doubt != 0U) {", "uint8_t next[8];", "clear(next, 8U);"].map(str::to_owned),
            );
            body.extend([
                format!("for (uint8_t guess = 0U; guess < {guesses}U; guess++) {{"),
                "if (bit(seat->follower.among, guess)) {".to_owned(),
            ]);
            body.extend(radixes.clone().map(|(word, radix, size)| {
                format!("set_counter({}, ((uint32_t)guess / {radix}U) % {size}U);", register("late", word))
            }));
            let sum: Vec<_> =
                radixes.map(|(word, radix, _)| format!("(counter({}) * {radix}U)", register("late", word))).collect();
            body.extend([
                format!("step_joint{number}(seat->late);"),
                format!("put(next, (number)({}), true);", sum.join(" + ")),
            ]);
            body.extend(["}", "}", "narrow(&seat->follower, next);", "} else {"].map(str::to_owned));
        }
        body.push(format!("step_joint{number}(seat->late);"));
        body.extend(
            guesses
                .map(|_| "}".to_owned())
                .or(joint.depth.map(|_| "seat->follower.doubt -= (seat->follower.doubt != 0U) ? 1U : 0U;".to_owned())),
        );
        body.extend(["seat->follower.at++;", "}"].map(str::to_owned));
        body.extend(joint.state.iter().map(|&(word, _)| {
            format!("set_counter({}, counter({}));", register("wanted", word), register("late", word))
        }));
        body.push("return (seat->follower.at == step) && (seat->follower.doubt == 0U);".to_owned());
        source.define(&format!("static bool catch_up{number}($name_seat{number} *seat, uint64_t step)"), &body);
        Ok(format!("catch_up{number}(seat, step)"))
    }
}
