//! A party's copy of the joint registers. The reference is the runtime's `JointEstimator`, whose module says how the
//! copy recovers after a gap.
//!
//! The statements are on a struct `membership`. Its `estimator.uncertain` is 0 if the state is known. Otherwise it is
//! the steps of the depth that are still to go, or 1 for registers with no depth.

use denforce_runtime::mesh::{Joint, SharedRule};

use super::code::{Body, Member};
use super::source::Source;
use super::space::Space;
use super::stepper::StepperWriter;
use crate::Result;

pub(super) struct JointWriter<'a> {
    joint: &'a Joint,
    space: &'a Space,
    /// By party.
    histories: Vec<History>,
    history_bytes: usize,
}

/// One party's inputs to the joint registers.
#[derive(Clone, Copy)]
struct History {
    inputs: usize,
    /// Where the list of their addresses starts in the tables.
    list: usize,
    /// Where their windows start in the member `history`.
    first_bit: usize,
}

impl<'a> JointWriter<'a> {
    pub fn new(source: &mut Source, rule: &SharedRule, joint: &'a Joint, space: &'a Space) -> Self {
        let mut histories = Vec::new();
        let mut bits = 0;
        for party in &rule.parties {
            let list = source.tables.add_addresses(&party.joint_inputs, space);
            histories.push(History { inputs: party.joint_inputs.len(), list, first_bit: bits });
            bits += party.joint_inputs.len() * joint.window as usize;
        }
        Self { joint, space, histories, history_bytes: bits.div_ceil(8).max(1) }
    }

    pub fn declare(&self, members: &mut Vec<Member>) {
        let parties = self.histories.len();
        // Aligning the struct to 8 bytes may take 7 at each end.
        members.push(Member::new("$name_estimator estimator;", 24 + 14));
        members.push(Member::new(format!("uint64_t sent[{parties}];"), 8 * parties));
        members.push(Member::bytes("history", self.history_bytes));
        members.push(Member::bytes("joint", self.space.bytes()));
    }

    pub fn init(&self, body: &mut Body) {
        body.add(format!("start_estimator({});", self.estimator()));
        body.add(format!("clear(membership->history, {}U);", self.history_bytes));
        body.add(format!("clear(membership->joint, {}U);", self.space.bytes()));
    }

    pub fn write_history(&self, party: usize, body: &mut Body) {
        body.add(format!("write_run(message, {});", self.history_bits(party)));
    }

    pub fn read_history(&self, party: usize, body: &mut Body) {
        body.add(format!("read_run(message, {});", self.history_bits(party)));
        body.add(format!("membership->sent[{party}] = step;"));
    }

    /// Adds the emitted event to the party's own history. `step` is the next one already.
    pub fn record(&self, party: usize, body: &mut Body) {
        body.add(format!("record_inputs({});", self.history_and_inputs(party, "wanted")));
        body.add(format!("membership->sent[{party}] = step;"));
    }

    /// Defines `catch_up<number>(membership, step)`, which puts the estimate into `wanted`, and returns whether that is
    /// certain to be the state before the step.
    pub fn define_catch_up(&self, source: &mut Source, number: usize) -> Result<()> {
        let joint = self.joint;
        let step = format!("step_joint{number}");
        StepperWriter { stepper: &joint.stepper, space: self.space }.define_step(source, &step)?;
        let step = &format!("{step}(membership->joint);");

        let mut body = Body::default();
        body.add(format!("if (has_gap({}, {}U)) {{", self.estimator(), joint.window));
        body.add(format!("clear(membership->joint, {}U);", self.space.bytes()));
        body.add(match joint.depth {
            Some(depth) => format!("membership->estimator.uncertain = {depth}UL;"),
            None => format!("consider_all(&membership->estimator, {}U);", joint.state_count().unwrap_or(0)),
        });
        body.add("}");

        body.add(format!(
            "for (uint8_t round = 0U; (round < {}U) && can_replay({}); round++) {{",
            joint.window,
            self.estimator()
        ));
        for party in 0..self.histories.len() {
            let age = format!("(number)(membership->sent[{party}] - 1U - membership->estimator.at)");
            body.add(format!("put_inputs({}, {age});", self.history_and_inputs(party, "joint")));
        }
        match (joint.depth, joint.state_count()) {
            (Some(_), _) => self.step_through_depth(step, &mut body),
            (None, Some(count)) => self.step_all_states(count, step, &mut body),
            (None, None) => body.add(step),
        }
        body.add("membership->estimator.at++;");
        body.add("}");

        for &(word, _) in &joint.state {
            let wanted = self.space.register("membership->wanted", word as u32);
            body.add(format!("set_counter({wanted}, counter({}));", self.register(word as u32)));
        }
        body.add("return (membership->estimator.at == step) && (membership->estimator.uncertain == 0U);");
        let signature = format!("static bool catch_up{number}($name_membership{number} *membership, uint64_t step)");
        source.define(&signature, &body);
        Ok(())
    }

    /// `step` is the statement that steps the copy.
    fn step_through_depth(&self, step: &str, body: &mut Body) {
        for restart in self.joint.restarts() {
            body.add(format!("if (membership->estimator.uncertain == {}UL) {{", restart.steps_left));
            body.add(format!("set_counter({}, 0U);", self.register(restart.word)));
            body.add("}");
        }
        body.add(step);
        body.add("membership->estimator.uncertain -= (membership->estimator.uncertain != 0U) ? 1U : 0U;");
    }

    /// States are numbered in a mixed radix, with the first word as the lowest digit.
    fn step_all_states(&self, count: u64, step: &str, body: &mut Body) {
        body.add("if (membership->estimator.uncertain != 0U) {");
        body.add("uint8_t next[8];");
        body.add("clear(next, 8U);");
        body.add(format!("for (uint8_t guess = 0U; guess < {count}U; guess++) {{"));
        body.add("if (bit(membership->estimator.among, guess)) {");
        let mut digits = Vec::new();
        let mut weight = 1;
        for &(word, largest) in &self.joint.state {
            let register = self.register(word as u32);
            body.add(format!("set_counter({register}, ((uint32_t)guess / {weight}U) % {}U);", largest + 1));
            digits.push(format!("(counter({register}) * {weight}U)"));
            weight *= largest + 1;
        }
        body.add(step);
        body.add(format!("put(next, (number)({}), true);", digits.join(" + ")));
        body.add("}");
        body.add("}");
        body.add("narrow(&membership->estimator, next);");
        body.add("} else {");
        body.add(step);
        body.add("}");
    }

    // The rest are lists of arguments for the functions of `runtime.c`.

    fn estimator(&self) -> String {
        format!("&membership->estimator, membership->sent, {}U", self.histories.len())
    }

    fn register(&self, word: u32) -> String {
        self.space.register("membership->joint", word)
    }

    fn history_bits(&self, party: usize) -> String {
        let History { inputs, first_bit, .. } = self.histories[party];
        format!("membership->history, {first_bit}U, {}U", inputs * self.joint.window as usize)
    }

    fn history_and_inputs(&self, party: usize, array: &str) -> String {
        let History { inputs, list, first_bit } = self.histories[party];
        format!("membership->history, {first_bit}U, {}U, membership->{array}, {list}U, {inputs}U", self.joint.window)
    }
}
