//! The functions of one node of `mesh`. The reference is the runtime's `MeshNode`.

use std::rc::Rc;

use denforce_runtime::mesh::{Link, Share};

use super::code::{Body, Member, struct_type, total_size};
use super::correction::Corrector;
use super::costs::CostFunctions;
use super::free::Load;
use super::membership::MembershipFunctions;
use super::own::OwnFunctions;
use super::shapes::Shapes;
use super::source::{Paths, Source};
use super::turns::{FIRST_MEMBERS, FIRST_MEMBERS_PARAMETER, Order};
use crate::limits::Meter;
use crate::{Result, Spec};

/// The bytes of a message besides its body, at most: the version, the step and the checksum.
const FRAMING_BYTES: usize = 1 + 10 + 4;

/// The type is `$name_node<number>`, and the state has a member `node<number>` of it. The functions are `init`,
/// `propose`, `write<link>`, `read<link>`, `decide` and `advance`, each followed by `_node<number>`.
pub(super) struct NodeFunctions<'a> {
    pub number: usize,
    pub component: usize,
    pub share: &'a Share,
    own: Rc<OwnFunctions>,
    memberships: Vec<MembershipFunctions>,
    /// By membership: the order of the rule's parties.
    pub orders: Vec<Order>,
    /// Corrects the other outputs when the exposed ones give way, if there is any choice.
    yielding: Option<Corrector>,
}

impl<'a> NodeFunctions<'a> {
    pub fn define(
        source: &mut Source,
        shapes: &mut Shapes,
        spec: &Spec,
        component: usize,
        share: &'a Share,
        meter: &Meter,
    ) -> Result<Self> {
        let number = if source.names.component.is_some() { 0 } else { component };
        let own = shapes.own(source, spec, component, share, meter)?;
        let orders = orders_of_parties(spec, component, share);
        let memberships = shapes.memberships(source, share, &own, &orders)?;
        let yielding = shapes.yielding(source, share, &own);
        let node = Self { number, component, share, own, memberships, orders, yielding };
        node.declare(source);
        node.define_init(source);
        node.define_propose(source);
        for (index, link) in share.links.iter().enumerate() {
            node.define_write(source, index, link);
            node.define_read(source, index, link);
        }
        node.define_decide(source);
        node.define_advance(source);
        Ok(node)
    }

    /// A call of one of the functions on the state's member. Each further argument comes after a comma.
    pub fn call(&self, verb: &str, arguments: &str) -> String {
        format!("{verb}_node{0}(&state->node{0}{arguments})", self.number)
    }

    /// The call of `decide`, from a public function.
    pub fn call_decide(&self) -> String {
        let first_members = if self.takes_turns() { format!(", {FIRST_MEMBERS}") } else { String::new() };
        self.call("decide", &format!(", state->step, &state->search{first_members}"))
    }

    fn takes_turns(&self) -> bool {
        self.orders.iter().any(Order::varies)
    }

    /// A function's name and its first parameter, with the parenthesis left open.
    fn head(&self, verb: &str) -> String {
        format!("{verb}_node{0}($name_node{0} *node", self.number)
    }

    fn load(&self, cells: &str) -> Load {
        Load {
            call: format!(
                "load_own{}(&node->{cells}, node->bits{})",
                self.own.number,
                self.own.memory.argument("node")
            ),
            can_fail: !self.share.own.port.codec.free.results.is_empty(),
        }
    }

    fn correct(&self, corrector: &Corrector, cells: &str) -> String {
        let costs = if self.own.costs.is_some() { ", &node->costs" } else { "" };
        format!("{}(&node->{cells}, node->bits, search{costs})", corrector.name)
    }

    fn copy(&self, to: &str, from: &str) -> String {
        format!("copy_own{}(&node->{to}, &node->{from});", self.own.number)
    }

    fn call_membership(&self, index: usize, verb: &str, arguments: &str) -> String {
        format!("{verb}_membership{}(&node->membership{index}{arguments})", self.memberships[index].number)
    }

    fn call_each_membership(&self, verb: &str, arguments: &str, body: &mut Body) {
        for index in 0..self.memberships.len() {
            body.add(format!("{};", self.call_membership(index, verb, arguments)));
        }
    }

    fn declare(&self, source: &mut Source) {
        let mut members = Vec::new();
        for (index, membership) in self.memberships.iter().enumerate() {
            let declaration = format!("$name_membership{} membership{index};", membership.number);
            members.push(Member::new(declaration, membership.size));
        }
        members.extend(self.own.costs.as_ref().map(CostFunctions::member));
        self.own.memory.declare(&mut members);
        for event in ["proposed", "wanted", "planned", "emitted"] {
            members.push(Member::new(format!("{} {event};", self.own.cells.name), self.own.cells.size()));
        }
        members.push(Member::bytes("bits", self.own.space.bytes()));
        let links = self.share.links.len().max(1);
        members.push(Member::new(format!("bool is_heard[{links}];"), links));

        source.types += &struct_type(&format!("$name_node{}", self.number), &members);
        // Aligning the struct to 8 bytes may take 7 at each end.
        source.members.push(Member::new(format!("$name_node{0} node{0};", self.number), total_size(&members) + 14));
    }

    fn define_init(&self, source: &mut Source) {
        let mut body = Body::default();
        body.add(format!("clear(node->bits, {}U);", self.own.space.bytes()));
        self.own.memory.reset("node", &mut body);
        if let Some(costs) = &self.own.costs {
            body.add(costs.init("node"));
        }
        self.call_each_membership("init", "", &mut body);
        source.define(&format!("static void {})", self.head("init")), &body);
    }

    /// `propose` returns a status.
    fn define_propose(&self, source: &mut Source) {
        let corrector = &self.own.corrector;
        let mut body = Body::default();
        body.add(self.copy("wanted", "proposed"));
        body.add(self.copy("planned", "proposed"));
        body.add("bool is_defined = true;");
        body.add(self.load("wanted").checked());
        body.add(format!("fallback_own{}(&node->planned, node->bits);", self.own.number));
        if let Some(costs) = &self.own.costs {
            body.add(costs.evaluate("node", "&node->proposed"));
        }
        body.add(format!("const bool is_safe = {};", self.correct(corrector, "wanted")));
        source.paths.add(corrector.paths);
        if !self.share.clusters.is_empty() {
            body.add(self.load("planned").unchecked());
            body.add(format!("(void){};", self.correct(corrector, "planned")));
            source.paths.add(corrector.paths);
        }
        for (index, membership) in self.memberships.iter().enumerate() {
            let call = self.call_membership(index, "propose", ", &node->wanted, &node->planned");
            body.add(Load { call, can_fail: membership.has_free_comparisons }.checked());
        }
        for link in 0..self.share.links.len() {
            body.add(format!("node->is_heard[{link}] = false;"));
        }
        body.add("return is_defined ? (is_safe ? $NAME_OK : $NAME_BROKEN) : $NAME_RANGE;");
        source.define(&format!("static $name_status {}, $name_search *search)", self.head("propose")), &body);
    }

    fn define_write(&self, source: &mut Source, index: usize, link: &Link) {
        let size = self.share.bits_sent(link).div_ceil(8);
        source.longest_message = source.longest_message.max(FRAMING_BYTES + size);
        let goes_up = link.neighbour > self.component;

        let mut body = Body::default();
        body.add("writer message;");
        body.add(format!("begin_message(&message, bytes, step, {size}U);"));
        for linked in &link.rules {
            body.add(format!("{};", self.call_membership(linked.membership as usize, "write", ", &message")));
        }
        body.add(format!("return seal(&message, {size}U, {}, {goes_up}, step);", fingerprint(link)));
        let parameters = format!("const $name_node{} *node, uint64_t step, uint8_t *bytes", self.number);
        source.define(&format!("static size_t write{index}_node{}({parameters})", self.number), &body);
    }

    fn define_read(&self, source: &mut Source, index: usize, link: &Link) {
        let size = self.share.bits_received(link).div_ceil(8);
        source.longest_message = source.longest_message.max(FRAMING_BYTES + size);
        let goes_up = link.neighbour < self.component;

        let mut body = Body::default();
        body.add("reader message;");
        let envelope = format!("{}, {goes_up}, step", fingerprint(link));
        body.add(format!("const bool is_intact = open_message(&message, bytes, length, {size}U, {envelope});"));
        body.add("if (is_intact) {");
        for linked in &link.rules {
            let verb = format!("read{}", linked.neighbour_party);
            body.add(format!("{};", self.call_membership(linked.membership as usize, &verb, ", &message, step")));
        }
        body.add(format!("node->is_heard[{index}] = true;"));
        body.add("}");
        body.add("return is_intact;");
        let head = self.head(&format!("read{index}"));
        source.define(&format!("static bool {head}, uint64_t step, const uint8_t *bytes, size_t length)"), &body);
    }

    /// `decide` sets `emitted`, and returns false if a shared assumption is seen to be broken.
    fn define_decide(&self, source: &mut Source) {
        let mut body = Body::default();
        body.add(self.copy("emitted", "wanted"));
        for (index, membership) in self.memberships.iter().enumerate() {
            let mut arguments = format!(", {}, step", self.has_heard_all(index));
            if self.orders[index].varies() {
                let array = format!("order{index}");
                let parties = self.share.memberships[index].shared.parties.len();
                body.add(format!("$name_entry {array}[{parties}];"));
                body.append(self.orders[index].write(&mut source.tables, &array, &format!("{parties}U")));
                arguments += &format!(", {array}");
            }
            let judge = self.call_membership(index, "judge", &arguments);
            body.add(format!("const verdict verdict{index} = {judge};"));
            source.paths.add(membership.paths);
        }
        self.give_way(source, &mut body);
        let unbroken = Vec::from_iter((0..self.memberships.len()).map(|index| format!("(verdict{index} != BROKEN)")));
        body.add(format!("return {};", if unbroken.is_empty() { "true".to_owned() } else { unbroken.join(" && ") }));
        let first_members = if self.takes_turns() { format!(", {FIRST_MEMBERS_PARAMETER}") } else { String::new() };
        let head = self.head("decide");
        source.define(&format!("static bool {head}, uint64_t step, $name_search *search{first_members})"), &body);
    }

    /// The condition that all other parties to a membership's rule were heard.
    fn has_heard_all(&self, membership: usize) -> String {
        let links = self.share.links.iter().enumerate().filter(|(_, link)| link.shares(membership));
        Vec::from_iter(links.map(|(index, _)| format!("node->is_heard[{index}]"))).join(" && ")
    }

    /// Overwrites each cluster for which a verdict demands it.
    fn give_way(&self, source: &mut Source, body: &mut Body) {
        let mut yielded = "planned";
        if let Some(corrector) = &self.yielding {
            // The proposal is not needed again, so it becomes what the node emits where it gives way.
            yielded = "proposed";
            body.add(format!("if ({}) {{", any_yields(0..self.memberships.len())));
            for cell in &self.share.yielding.exposed {
                body.add(format!("node->proposed.v{cell} = node->planned.v{cell};"));
            }
            body.add(self.load("proposed").unchecked());
            body.add(format!("(void){};", self.correct(corrector, "proposed")));
            body.add("}");
            source.paths.add(Paths { clean: 0, worst: corrector.paths.worst });
        }
        for (cells, cluster) in self.share.clusters.iter().zip(0..) {
            let reads_cluster = |&index: &usize| self.share.memberships[index].cluster == Some(cluster);
            let condition = any_yields((0..self.memberships.len()).filter(reads_cluster));
            if condition.is_empty() {
                continue;
            }
            body.add(format!("if ({condition}) {{"));
            for cell in cells {
                body.add(format!("node->emitted.v{cell} = node->{yielded}.v{cell};"));
            }
            body.add("}");
        }
    }

    /// `advance` takes the number of the next step.
    fn define_advance(&self, source: &mut Source) {
        let mut body = Body::default();
        body.add(self.load("emitted").unchecked());
        body.add(format!("step_own{}(node->bits);", self.own.number));
        self.own.memory.advance("node", &mut body);
        if let Some(costs) = &self.own.costs {
            body.add(costs.advance("node", "&node->emitted"));
        }
        self.call_each_membership("advance", ", &node->emitted, step", &mut body);
        source.define(&format!("static void {}, uint64_t step)", self.head("advance")), &body);
    }
}

/// By membership.
fn orders_of_parties(spec: &Spec, component: usize, share: &Share) -> Vec<Order> {
    // The links say which component each other party is, and that leaves the node's own.
    let mut parties = Vec::from_iter(share.memberships.iter().map(|own| vec![component; own.shared.parties.len()]));
    for link in &share.links {
        for linked in &link.rules {
            parties[linked.membership as usize][linked.neighbour_party as usize] = link.neighbour;
        }
    }
    parties.iter().map(|components| Order::of(spec, components)).collect()
}

/// The condition that the verdict for one of these memberships is to give way. Empty if there are none.
fn any_yields(memberships: impl Iterator<Item = usize>) -> String {
    Vec::from_iter(memberships.map(|index| format!("(verdict{index} == YIELDS)"))).join(" || ")
}

/// The four bytes of a link's fingerprint that a checksum covers, as a constant.
fn fingerprint(link: &Link) -> String {
    let [a, b, c, d, ..] = link.fingerprint;
    format!("{:#010x}UL", u32::from_le_bytes([a, b, c, d]))
}
