//! Nodes of `mesh`: one with the user's transport, or all with their messages passed inside.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::rc::Rc;
use std::sync::Arc;

use denforce_runtime::mesh::{Link, Own, Share, SharedRule, Yielding};

use super::own::{self, OwnShape};
use super::shared::{self, MembershipShape};
use super::source::{Corrector, Source};
use super::whole::{INIT, STEP, checked, memory};
use crate::{Result, Spec};

fn lines<const N: usize>(lines: [&str; N]) -> [String; N] {
    lines.map(str::to_owned)
}

/// The shapes that have their functions already.
#[derive(Default)]
struct Shapes {
    owns: HashMap<*const Own, Rc<OwnShape>>,
    yieldings: HashMap<*const Yielding, Corrector>,
    seats: HashMap<(*const SharedRule, u32, usize), MembershipShape>,
}

/// Its type is `$name_node<number>`, and its functions end in `_node<number>`.
struct NodeWriter<'a> {
    number: usize,
    component: usize,
    share: &'a Share,
    own: Rc<OwnShape>,
    seats: Vec<MembershipShape>,
}

impl<'a> NodeWriter<'a> {
    fn generate(
        source: &mut Source,
        shapes: &mut Shapes,
        spec: &Spec,
        (number, component): (usize, usize),
        share: &'a Share,
    ) -> Result<Self> {
        let (key, count) = (Arc::as_ptr(&share.own), shapes.owns.len());
        if let Entry::Vacant(place) = shapes.owns.entry(key) {
            let kinds = spec.components()[component]
                .propositions()
                .iter()
                .map(|&signal| spec.propositions()[signal].kind().clone());
            place.insert(Rc::new(own::generate(source, count, &share.own, kinds.collect())?));
        }
        let mut node = Self { number, component, share, own: shapes.owns[&key].clone(), seats: Vec::new() };
        for seat in &share.seats {
            let (key, count) = ((Arc::as_ptr(&seat.pact), seat.side, node.own.number), shapes.seats.len());
            if let Entry::Vacant(place) = shapes.seats.entry(key) {
                place.insert(shared::generate(source, count, &seat.pact, seat.side as usize, &node.own.cells)?);
            }
            source.count(shapes.seats[&key].paths);
            node.seats.push(shapes.seats[&key].clone());
        }
        let name = format!("yield{}", shapes.yieldings.len());
        let correct = |rules| {
            shapes
                .yieldings
                .entry(Arc::as_ptr(&share.yielding))
                .or_insert_with(|| source.corrector(&name, [rules], &node.own.cells, &share.own.port, &node.own.space))
                .clone()
        };
        let yielding = share.yielding.rules.as_ref().map(correct);
        node.declare(source);
        node.propose(source);
        share.links.iter().enumerate().for_each(|(index, link)| node.exchange(source, index, link));
        node.decide(source, yielding);
        node.advance(source);
        Ok(node)
    }

    fn define(&self, source: &mut Source, result: &str, name: &str, parameters: &str, body: &[String]) {
        let constness = if name.starts_with("write") { "const " } else { "" };
        source.define(
            &format!("static {result} {name}_node{0}({constness}$name_node{0} *node{parameters})", self.number),
            body,
        );
    }

    fn load(&self, cells: &str) -> String {
        format!(
            "load_own{}(&node->{cells}, node->bits{});",
            self.own.number,
            if self.own.remembered > 0 { ", node->memory" } else { "" }
        )
    }

    fn copy(&self, to: &str, from: &str) -> String {
        format!("copy_own{}(&node->{to}, &node->{from});", self.own.number)
    }

    fn each_seat(&self, function: &str, arguments: &str) -> Vec<String> {
        self.seats
            .iter()
            .enumerate()
            .map(|(index, seat)| format!("{function}_seat{}(&node->seat{index}{arguments});", seat.number))
            .collect()
    }

    fn declare(&self, source: &mut Source) {
        let (own, links) = (&self.own, self.share.links.len().max(1));
        let mut members: Vec<_> = self
            .seats
            .iter()
            .enumerate()
            .map(|(index, seat)| (format!("$name_seat{} seat{index};", seat.number), seat.size))
            .chain(memory("memory", own.remembered))
            .collect();
        members.extend(
            ["proposed", "wanted", "planned", "emitted"]
                .map(|name| (format!("{} {name};", own.cells.name), own.cells.size())),
        );
        members.extend([
            (format!("uint8_t bits[{}];", own.space.bytes()), own.space.bytes()),
            (format!("bool is_heard[{links}];"), links),
        ]);
        source.types += &format!(
            "typedef struct {{\n{}}} $name_node{};\n\n",
            members.iter().map(|member| format!("    {}\n", member.0)).collect::<String>(),
            self.number
        );
        source.members.push((
            format!("$name_node{0} node{0};", self.number),
            members.iter().map(|member| member.1).sum::<usize>() + 14,
        ));

        let mut body = vec![format!("clear(node->bits, {}U);", own.space.bytes())];
        body.extend(
            (own.remembered > 0)
                .then(|| format!("forget(node->memory, {}U);", own.remembered))
                .into_iter()
                .chain(self.each_seat("init", "")),
        );
        self.define(source, "void", "init", "", &body);
    }

    fn propose(&self, source: &mut Source) {
        let correct = |cells: &str| format!("{}(&node->{cells}, node->bits, search)", self.own.corrector.name);
        let mut body = vec![
            self.copy("wanted", "proposed"),
            self.copy("planned", "proposed"),
            self.load("wanted"),
            format!("wish_own{}(&node->planned, node->bits);", self.own.number),
        ];
        body.push(format!("const bool is_safe = {};", correct("wanted")));
        source.count(self.own.corrector.paths);
        if !self.share.clusters.is_empty() {
            body.extend([self.load("planned"), format!("(void){};", correct("planned"))]);
            source.count(self.own.corrector.paths);
        }
        body.extend(self.each_seat("show", ", &node->wanted, &node->planned"));
        body.extend(
            (0..self.share.links.len())
                .map(|link| format!("node->is_heard[{link}] = false;"))
                .chain(lines(["return is_safe;"])),
        );
        self.define(source, "bool", "propose", ", $name_search *search", &body);
    }

    fn exchange(&self, source: &mut Source, index: usize, link: &Link) {
        let name = u32::from_le_bytes(*link.fingerprint.first_chunk().expect("it is longer"));
        let [own, theirs] = [true, false].map(|is_own| self.share.message_bits(link, is_own).div_ceil(8));
        source.longest_message = source.longest_message.max(1 + 10 + own.max(theirs) + 4);

        let mut body = vec!["writer message;".to_owned(), format!("begin_message(&message, bytes, step, {own}U);")];
        body.extend(
            link.seats.iter().map(|&(seat, _)| {
                format!("write_seat{}(&node->seat{seat}, &message);", self.seats[seat as usize].number)
            }),
        );
        body.push(format!("return seal(&message, {own}U, {name:#010x}UL, {}, step);", link.neighbour > self.component));
        self.define(source, "size_t", &format!("write{index}"), ", uint64_t step, uint8_t *bytes", &body);

        let mut body = vec![
            "reader message;".to_owned(),
            format!(
                "const bool is_intact = open_message(&message, bytes, length, {theirs}U, {name:#010x}UL, {}, step);",
                link.neighbour < self.component
            ),
            "if (is_intact) {".to_owned(),
        ];
        body.extend(link.seats.iter().map(|&(seat, side)| {
            format!("read{side}_seat{}(&node->seat{seat}, &message, step);", self.seats[seat as usize].number)
        }));
        body.extend([format!("node->is_heard[{index}] = true;")].into_iter().chain(lines(["}", "return is_intact;"])));
        self.define(
            source,
            "bool",
            &format!("read{index}"),
            ", uint64_t step, const uint8_t *bytes, size_t length",
            &body,
        );
    }

    fn decide(&self, source: &mut Source, yielding: Option<Corrector>) {
        let (share, mut body) = (self.share, vec![self.copy("emitted", "wanted")]);
        for (index, seat) in self.seats.iter().enumerate() {
            let links = share
                .links
                .iter()
                .enumerate()
                .filter(|(_, link)| link.seats.iter().any(|shared| shared.0 as usize == index));
            let is_heard = links.map(|(link, _)| format!("node->is_heard[{link}]")).collect::<Vec<_>>().join(" && ");
            body.push(format!(
                "const verdict verdict{index} = judge_seat{}(&node->seat{index}, {is_heard}, step);",
                seat.number
            ));
        }
        let member = |cells: &str, cell: u32| format!("node->{cells}.v{cell}");
        if let Some(corrector) = &yielding {
            // The proposal is not needed again, so it becomes what the node emits where it gives way.
            body.push(format!(
                "if ({}) {{",
                (0..self.seats.len()).map(|seat| format!("(verdict{seat} == YIELDS)")).collect::<Vec<_>>().join(" || ")
            ));
            body.extend(
                share
                    .yielding
                    .exposed
                    .iter()
                    .map(|&cell| format!("{} = {};", member("proposed", cell), member("planned", cell))),
            );
            body.extend([
                self.load("proposed"),
                format!("(void){}(&node->proposed, node->bits, search);", corrector.name),
                "}".to_owned(),
            ]);
            source.count([0, corrector.paths[1]]);
        }
        for (cells, cluster) in share.clusters.iter().zip(0..) {
            let seats: Vec<_> = (0..self.seats.len())
                .filter(|&seat| share.seats[seat].cluster == Some(cluster))
                .map(|seat| format!("(verdict{seat} == YIELDS)"))
                .collect();
            let yielded = cells.iter().map(|&cell| {
                format!(
                    "{} = {};",
                    member("emitted", cell),
                    member(if yielding.is_some() { "proposed" } else { "planned" }, cell)
                )
            });
            body.extend(
                [format!("if ({}) {{", seats.join(" || "))]
                    .into_iter()
                    .chain(yielded)
                    .chain(lines(["}"]))
                    .filter(|_| !seats.is_empty()),
            );
        }
        let kept: Vec<_> = (0..self.seats.len()).map(|seat| format!("(verdict{seat} != BROKEN)")).collect();
        body.push(format!("return {};", if kept.is_empty() { "true".to_owned() } else { kept.join(" && ") }));
        self.define(source, "bool", "decide", ", uint64_t step, $name_search *search", &body);
    }

    fn advance(&self, source: &mut Source) {
        let mut body = vec![self.load("emitted"), format!("step_own{}(node->bits);", self.own.number)];
        body.extend(
            (self.own.remembered > 0)
                .then(|| format!("remember(node->memory, {}U);", self.own.remembered))
                .into_iter()
                .chain(self.each_seat("advance", ", &node->emitted, step")),
        );
        self.define(source, "void", "advance", ", uint64_t step", &body);
    }

    fn call(&self, function: &str, arguments: &str) -> String {
        format!("{function}_node{0}(&state->node{0}{arguments})", self.number)
    }

    /// For each of its signals: the member in the user's struct, and the cell.
    fn members(&self, source: &Source, spec: &Spec) -> Vec<(String, usize)> {
        let member = |signal: &usize| {
            source.names.cells.members[source.names.signals.partition_point(|other| other < signal)].0.clone()
        };
        spec.components()[self.component].propositions().iter().map(member).zip(0..).collect()
    }

    fn take(&self, source: &Source, spec: &Spec) -> Vec<String> {
        self.members(source, spec)
            .iter()
            .map(|(member, cell)| format!("state->node{}.proposed.v{cell} = proposed->{member};", self.number))
            .collect()
    }

    fn emit(&self, source: &Source, spec: &Spec) -> Vec<String> {
        let members = self
            .members(source, spec)
            .into_iter()
            .map(|(member, cell)| format!("emitted->{member} = state->node{}.emitted.v{cell};", self.number));
        members.chain([self.call("advance", ", state->step") + ";"]).collect()
    }
}

pub(super) fn alone(source: &mut Source, spec: &Spec, component: usize, share: &Share) -> Result<()> {
    source.members.extend([("uint64_t step;".to_owned(), 8), ("bool is_deciding;".to_owned(), 1)]);
    let node = NodeWriter::generate(source, &mut Shapes::default(), spec, (0, component), share)?;
    source.neighbours = share.links.iter().map(|link| link.neighbour).collect();
    source.define(
        INIT,
        &["state->step = 1U;".to_owned(), "state->is_deciding = false;".to_owned(), node.call("init", "") + ";"],
    );

    let mut body = checked(source);
    body.extend(
        lines(["if (state->is_deciding) {", "status = $NAME_ORDER;", "} else {"])
            .into_iter()
            .chain(node.take(source, spec)),
    );
    body.push(format!("state->is_deciding = {};", node.call("propose", ", &state->search")));
    body.extend(lines(["status = state->is_deciding ? $NAME_OK : $NAME_BROKEN;", "}", "}", "return status;"]));
    source.define("$name_status $name_propose($name_state *state, const $name_signals *proposed)", &body);

    let for_link = |declaration: &str, function: &str, arguments: &str| {
        let link = |link: usize| {
            [
                format!("if (state->is_deciding && (neighbour == {link}U)) {{"),
                format!("result = {};", node.call(&format!("{function}{link}"), arguments)),
                "}".to_owned(),
            ]
        };
        Vec::from_iter(
            lines([declaration])
                .into_iter()
                .chain((0..share.links.len()).flat_map(link))
                .chain(lines(["return result;"])),
        )
    };
    source.define(
        "size_t $name_message(const $name_state *state, size_t neighbour, uint8_t *bytes)",
        &for_link("size_t result = 0U;", "write", ", state->step, bytes"),
    );
    source.define(
        "bool $name_receive($name_state *state, size_t neighbour, const uint8_t *bytes, size_t length)",
        &for_link("bool result = false;", "read", ", state->step, bytes, length"),
    );

    let mut body = Vec::from(lines([
        "$name_status status = $NAME_ORDER;",
        "if (state->is_deciding) {",
        "state->is_deciding = false;",
        "status = $NAME_BROKEN;",
    ]));
    body.extend([
        format!("if ({}) {{", node.call("decide", ", state->step, &state->search")),
        "state->step++;".to_owned(),
    ]);
    body.extend(node.emit(source, spec).into_iter().chain(lines(["status = $NAME_OK;", "}", "}", "return status;"])));
    source.define("$name_status $name_decide($name_state *state, $name_signals *emitted)", &body);
    Ok(())
}

pub(super) fn all(source: &mut Source, spec: &Spec, shares: &[Arc<Share>]) -> Result<()> {
    source.members.push(("uint64_t step;".to_owned(), 8));
    let (mut shapes, with_signals) = (
        Shapes::default(),
        (0..shares.len()).filter(|&component| !spec.components()[component].propositions().is_empty()),
    );
    let nodes = with_signals
        .map(|component| NodeWriter::generate(source, &mut shapes, spec, (component, component), &shares[component]))
        .collect::<Result<Vec<_>>>()?;
    source.define(
        INIT,
        &Vec::from_iter(
            lines(["state->step = 1U;"]).into_iter().chain(nodes.iter().map(|node| node.call("init", "") + ";")),
        ),
    );

    let mut body = checked(source);
    body.extend(
        lines(["bool is_kept = true;"]).into_iter().chain(nodes.iter().flat_map(|node| node.take(source, spec))),
    );
    body.extend(nodes.iter().map(|node| format!("is_kept = {} && is_kept;", node.call("propose", ", &state->search"))));
    body.extend((source.longest_message > 0).then(|| format!("uint8_t bytes[{}];", source.longest_message)));
    for (node, (index, link)) in
        nodes.iter().flat_map(|node| node.share.links.iter().enumerate().map(move |link| (node, link)))
    {
        let back = shares[link.neighbour].link_to(node.component).expect("neighbours are so both ways");
        body.push(format!(
            "(void)read{back}_node{0}(&state->node{0}, state->step, bytes, {1});",
            link.neighbour,
            node.call(&format!("write{index}"), ", state->step, bytes")
        ));
    }
    body.extend(
        nodes
            .iter()
            .map(|node| format!("is_kept = {} && is_kept;", node.call("decide", ", state->step, &state->search"))),
    );
    body.extend(
        lines(["if (is_kept) {", "state->step++;"])
            .into_iter()
            .chain(nodes.iter().flat_map(|node| node.emit(source, spec))),
    );
    body.extend(lines(["} else {", "status = $NAME_BROKEN;", "}", "}", "return status;"]));
    source.define(STEP, &body);
    Ok(())
}
