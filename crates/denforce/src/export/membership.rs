//! The functions of one party to a shared rule. Memberships of one shape share them. The reference is the runtime's
//! `MembershipState` and its verdict.

use denforce_runtime::mesh::{Party, SharedRule};

use super::cells::Cells;
use super::code::{Body, Member, struct_type, total_size};
use super::free::{Load, RealMemory};
use super::joint::JointWriter;
use super::port::PortWriter;
use super::source::{Paths, Source};
use super::space::Space;
use super::stepper::StepperWriter;
use crate::{Error, Result};

/// The C's verdict tries every set of the parties, and holds one in 16 bits, of which the lowest is for fixed bits.
const MOST_PARTIES: usize = 15;

/// The type is `$name_membership<number>`. The functions are `init`, `propose`, `write`, `read<party>`, `judge` and
/// `advance`, each followed by `_membership<number>`.
#[derive(Clone, Copy)]
pub(super) struct MembershipFunctions {
    pub number: usize,
    /// Of the type, at most.
    pub size: usize,
    pub paths: Paths,
    /// If so, `propose` is a [`Load`] that can fail.
    pub has_free_comparisons: bool,
}

/// In which order a rule's parties join the keepers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum PartyOrder {
    Declared,
    /// `judge` takes it as a last argument.
    Rotating,
}

impl MembershipFunctions {
    /// For the party `own` of the rule, whose signals are in `cells`.
    pub fn define(
        source: &mut Source,
        number: usize,
        rule: &SharedRule,
        own: usize,
        cells: &Cells,
        order: PartyOrder,
    ) -> Result<Self> {
        if rule.parties.len() > MOST_PARTIES {
            return Err(Error::limit(format!(
                "a rule is shared by {} components, and the C of `mesh` takes up to {MOST_PARTIES}",
                rule.parties.len()
            )));
        }
        let space = &space_of(rule, &rule.parties[own]);
        let joint = rule.joint.as_ref().map(|joint| JointWriter::new(source, rule, joint, space));
        let lists = rule.parties.iter().map(|party| MessageBits::new(source, party, space)).collect();
        let memory = RealMemory::of(&rule.parties[own].port.codec.free);
        let writer = MembershipWriter { number, rule, own, order, cells, space, memory, joint, lists };

        let size = writer.declare(source);
        writer.define_propose(source);
        writer.define_exchange(source);
        writer.define_judge(source)?;
        writer.define_advance(source)?;

        // A verdict walks at most one path for each set of the parties up to this one.
        let last_place = if order == PartyOrder::Rotating { rule.parties.len() - 1 } else { own };
        let assumption_walks = u128::from(rule.admits.is_some());
        let paths = Paths { clean: assumption_walks, worst: assumption_walks + (2 << last_place) };
        Ok(Self { number, size, paths, has_free_comparisons: writer.port().has_free_comparisons() })
    }
}

/// With room for what the party steps, what it is told, and what the diagrams test.
fn space_of(rule: &SharedRule, own: &Party) -> Space {
    let mut addresses = Vec::from_iter(rule.keeps.support());
    if let Some(admits) = &rule.admits {
        addresses.extend(admits.support());
    }
    for party in &rule.parties {
        addresses.extend(party.fixed_bits.iter().chain(&party.outputs).chain(&party.joint_inputs));
    }
    let steppers = [&own.stepper].into_iter().chain(rule.joint.iter().map(|joint| &joint.stepper));
    Space::new(&own.port, steppers, addresses)
}

/// A list in the tables with the addresses of one party's fixed bits, and then those of its outputs.
struct MessageBits {
    first: usize,
    fixed: usize,
    outputs: usize,
}

impl MessageBits {
    fn new(source: &mut Source, party: &Party, space: &Space) -> Self {
        let first = source.tables.add_addresses(party.fixed_bits.iter().chain(&party.outputs), space);
        Self { first, fixed: party.fixed_bits.len(), outputs: party.outputs.len() }
    }

    /// The start and length of the outputs, as arguments.
    fn outputs(&self) -> String {
        format!("{}U, {}U", self.first + self.fixed, self.outputs)
    }

    /// `function` is `write_bits` or `read_bits`.
    fn transfer(&self, function: &str) -> Body {
        let mut body = Body::default();
        body.add(format!("{function}(message, membership->wanted, {}U, {}U);", self.first, self.fixed + self.outputs));
        body.add(format!("{function}(message, membership->planned, {});", self.outputs()));
        body
    }

    /// The condition that the party departs from its plan.
    fn departs(&self) -> String {
        format!("differ(membership->wanted, membership->planned, {})", self.outputs())
    }
}

struct MembershipWriter<'a> {
    number: usize,
    rule: &'a SharedRule,
    own: usize,
    order: PartyOrder,
    cells: &'a Cells,
    space: &'a Space,
    memory: RealMemory,
    joint: Option<JointWriter<'a>>,
    /// By party.
    lists: Vec<MessageBits>,
}

impl MembershipWriter<'_> {
    fn function(&self, verb: &str) -> String {
        format!("{verb}_membership{}", self.number)
    }

    /// The first parameter of each function.
    fn parameter(&self) -> String {
        format!("$name_membership{} *membership", self.number)
    }

    fn port(&self) -> PortWriter<'_> {
        PortWriter { port: &self.rule.parties[self.own].port, cells: self.cells, space: self.space }
    }

    fn load(&self, cells: &str, array: &str) -> Load {
        let call =
            format!("{}({cells}, membership->{array}{})", self.function("load"), self.memory.argument("membership"));
        Load { call, can_fail: self.port().has_free_comparisons() }
    }

    /// Declares the type and defines `init`. Returns the type's size.
    fn declare(&self, source: &mut Source) -> usize {
        let bytes = self.space.bytes();
        let event_bytes = self.space.bytes_before(self.rule.event_words as u32);
        let mut members = Vec::new();
        if let Some(joint) = &self.joint {
            joint.declare(&mut members);
        }
        self.memory.declare(&mut members);
        members.push(Member::bytes("wanted", bytes));
        members.push(Member::bytes("planned", event_bytes));
        source.types += &struct_type(&format!("$name_membership{}", self.number), &members);

        let mut body = Body::default();
        body.add(format!("clear(membership->wanted, {bytes}U);"));
        body.add(format!("clear(membership->planned, {event_bytes}U);"));
        self.memory.reset("membership", &mut body);
        if let Some(joint) = &self.joint {
            joint.init(&mut body);
        }
        source.define(&format!("static void {}({})", self.function("init"), self.parameter()), &body);
        total_size(&members)
    }

    fn define_propose(&self, source: &mut Source) {
        self.port().define_loader(source, &self.function("load"));

        let mut body = Body::default();
        body.add(self.load("planned", "planned").unchecked());
        let load = self.load("wanted", "wanted");
        body.add(if load.can_fail { format!("return {};", load.call) } else { load.unchecked() });
        let result = if load.can_fail { "bool" } else { "void" };
        let events = format!("const {0} *wanted, const {0} *planned", self.cells.name);
        source.define(&format!("static {result} {}({}, {events})", self.function("propose"), self.parameter()), &body);
    }

    /// Defines `write` for the party itself, and a `read` for each other.
    fn define_exchange(&self, source: &mut Source) {
        let parameter = self.parameter();
        for (party, list) in self.lists.iter().enumerate() {
            if party == self.own {
                let mut body = list.transfer("write_bits");
                if let Some(joint) = &self.joint {
                    joint.write_history(party, &mut body);
                }
                let name = self.function("write");
                source.define(&format!("static void {name}(const {parameter}, writer *message)"), &body);
            } else {
                let mut body = list.transfer("read_bits");
                if let Some(joint) = &self.joint {
                    joint.read_history(party, &mut body);
                }
                let name = self.function(&format!("read{party}"));
                source.define(&format!("static void {name}({parameter}, reader *message, uint64_t step)"), &body);
            }
        }
    }

    /// `judge` says whether the party keeps its wanted values, gives way, or sees an assumption broken.
    fn define_judge(&self, source: &mut Source) -> Result<()> {
        let mut body = Body::default();
        body.add("verdict result = KEEPS;");
        if let Some(joint) = &self.joint {
            joint.define_catch_up(source, self.number)?;
            body.add(format!("const bool is_sure = catch_up{}(membership, step) && is_heard;", self.number));
        } else {
            body.add("const bool is_sure = is_heard;");
        }
        let has_outputs = self.lists[self.own].outputs > 0;
        if has_outputs {
            self.ask_for_verdict(source, &mut body);
        }
        if let Some(admits) = &self.rule.admits {
            let root = source.tables.add_diagram(&admits.nodes, admits.root, &[], self.space);
            let is_broken = format!("walk(membership->wanted, membership->wanted, {root}U, 0U) == NODE_FALSE");
            body.add(format!("result = (is_sure && ({is_broken})) ? BROKEN : result;"));
        } else if !has_outputs {
            body.add("(void)is_sure;");
        }
        body.add("return result;");
        let name = self.function("judge");
        let order = if self.order == PartyOrder::Rotating { ", const $name_entry *order" } else { "" };
        let parameters = format!("{}, bool is_heard, uint64_t step{order}", self.parameter());
        source.define(&format!("static verdict {name}({parameters})"), &body);
        Ok(())
    }

    fn ask_for_verdict(&self, source: &mut Source, body: &mut Body) {
        let Self { rule, own, .. } = *self;
        let root = source.tables.add_diagram(&rule.keeps.nodes, rule.keeps.root, &rule.output_owners, self.space);
        // A bit for each party that departs from its plan. Those that are always later have no bearing on the verdict.
        let mut parties = String::new();
        for (party, list) in self.lists.iter().enumerate() {
            if party < own || party > own && self.order == PartyOrder::Rotating {
                parties += &format!("({} ? {}U : 0U) | ", list.departs(), 1 << party);
            }
        }
        body.add(format!("if ({}) {{", self.lists[own].departs()));
        body.add(format!("const uint16_t parties = (uint16_t)({parties}{}U);", 1 << own));
        let arguments = format!("membership->wanted, membership->planned, {root}U, parties, {own}U");
        let is_keeper = match self.order {
            PartyOrder::Declared => format!("is_keeper({arguments})"),
            PartyOrder::Rotating => format!("is_keeper_in_order({arguments}, order, {}U)", self.lists.len()),
        };
        body.add(format!("result = (is_sure && {is_keeper}) ? KEEPS : YIELDS;"));
        body.add("}");
    }

    fn define_advance(&self, source: &mut Source) -> Result<()> {
        let stepper = StepperWriter { stepper: &self.rule.parties[self.own].stepper, space: self.space };
        stepper.define_step(source, &self.function("step"))?;

        let mut body = Body::default();
        body.add(self.load("emitted", "wanted").unchecked());
        if let Some(joint) = &self.joint {
            joint.record(self.own, &mut body);
        }
        body.add(format!("{}(membership->wanted);", self.function("step")));
        self.memory.advance("membership", &mut body);
        let parameters = format!("{}, const {} *emitted, uint64_t step", self.parameter(), self.cells.name);
        source.define(&format!("static void {}({parameters})", self.function("advance")), &body);
        Ok(())
    }
}
