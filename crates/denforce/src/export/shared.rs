//! The functions of one side of a shared rule. Seats of one shape share them.

use denforce_runtime::mesh::SharedRule;

use super::cells::Cells;
use super::joint::JointEstimator;
use super::logic::Logic;
use super::reals;
use super::source::Source;
use super::space::Space;
use super::whole::memory;
use crate::{Error, Result};

/// A verdict tries every set of the parties.
const MOST_PARTIES: usize = 15;

/// Its type is `$name_seat<number>`, and its functions end in `_seat<number>`.
#[derive(Clone)]
pub(super) struct MembershipShape {
    pub number: usize,
    pub size: usize,
    pub paths: [u128; 2],
}

pub(super) fn generate(
    source: &mut Source,
    number: usize,
    pact: &SharedRule,
    own: usize,
    cells: &Cells,
) -> Result<MembershipShape> {
    if pact.sides.len() > MOST_PARTIES {
        return Err(Error::limit(format!(
            "a rule is shared by {} components, and the C of `mesh` takes up to {MOST_PARTIES}",
            pact.sides.len()
        )));
    }
    let (side, seat) = (&pact.sides[own], format!("$name_seat{number} *seat"));
    let told = pact.sides.iter().flat_map(|side| side.shown.iter().chain(&side.outputs).chain(&side.feeds).copied());
    let steppers = [&side.stepper].into_iter().chain(pact.joint.iter().map(|joint| &joint.stepper));
    let space = Space::new(
        [&side.port],
        steppers,
        told.chain(pact.keeps.support()).chain(pact.admits.iter().flat_map(|admits| admits.support())),
    );
    let (bytes, event, remembered) =
        (space.bytes(), space.bytes_before(pact.event_words as u32), reals::remembered(&side.port.codec.free));
    let follower = pact.joint.as_ref().map(|joint| JointEstimator::new(source, pact, joint, &space));

    let mut members: Vec<_> =
        follower.iter().flat_map(JointEstimator::members).chain(memory("memory", remembered)).collect();
    members.extend([(format!("uint8_t wanted[{bytes}];"), bytes), (format!("uint8_t planned[{event}];"), event)]);
    source.types += &format!(
        "typedef struct {{\n{}}} $name_seat{number};\n\n",
        members.iter().map(|member| format!("    {}\n", member.0)).collect::<String>()
    );

    let mut body = vec![format!("clear(seat->wanted, {bytes}U);"), format!("clear(seat->planned, {event}U);")];
    body.extend(
        (remembered > 0)
            .then(|| format!("forget(seat->memory, {remembered}U);"))
            .into_iter()
            .chain(follower.iter().flat_map(JointEstimator::init)),
    );
    source.define(&format!("static void init_seat{number}({seat})"), &body);

    source.loader(&format!("load_seat{number}"), cells, &side.port, &space);
    let load = |cells: &str, bits: &str| {
        format!("load_seat{number}({cells}, seat->{bits}{});", if remembered > 0 { ", seat->memory" } else { "" })
    };
    source.define(
        &format!("static void show_seat{number}({seat}, const {0} *wanted, const {0} *planned)", cells.name),
        &[load("planned", "planned"), load("wanted", "wanted")],
    );

    // For each side: where its list starts, how many bits it shows, and how many outputs follow those.
    let lists: Vec<_> = pact
        .sides
        .iter()
        .map(|side| {
            (
                source.tables.list(side.shown.iter().chain(&side.outputs).map(|&address| space.bit(address).into())),
                side.shown.len(),
                side.outputs.len(),
            )
        })
        .collect();
    for (party, &(first, shown, outputs)) in lists.iter().enumerate() {
        let verb = if party == own { "write" } else { "read" };
        let mut body = vec![
            format!("{verb}_bits(message, seat->wanted, {first}U, {}U);", shown + outputs),
            format!("{verb}_bits(message, seat->planned, {}U, {outputs}U);", first + shown),
        ];
        body.extend(follower.iter().flat_map(|follower| follower.exchange(party, party == own)));
        let signature = if party == own {
            format!("write_seat{number}(const {seat}, writer *message)")
        } else {
            format!("read{party}_seat{number}({seat}, reader *message, uint64_t step)")
        };
        source.define(&format!("static void {signature}"), &body);
    }

    let mut body = vec!["verdict result = KEEPS;".to_owned()];
    body.push(match &follower {
        Some(follower) => format!("const bool is_sure = {} && is_heard;", follower.catch_up(source, number)?),
        None => "const bool is_sure = is_heard;".to_owned(),
    });
    if !side.outputs.is_empty() {
        let differs = |&(first, shown, outputs): &(usize, usize, usize)| {
            format!("differ(seat->wanted, seat->planned, {}U, {outputs}U)", first + shown)
        };
        let parties = lists[..own]
            .iter()
            .enumerate()
            .map(|(party, list)| format!("({} ? {}U : 0U) | ", differs(list), 1 << party))
            .collect::<String>();
        let root = source.tables.diagram(&pact.keeps.nodes, pact.keeps.root, &pact.choosers, &space);
        body.extend([
            format!("if ({}) {{", differs(&lists[own])),
            format!("const uint16_t parties = (uint16_t)({parties}{}U);", 1 << own),
        ]);
        body.extend([format!("result = (is_sure && may_keep(seat->wanted, seat->planned, {root}U, parties, {own}U)) ? KEEPS : YIELDS;"), "}".to_owned()]);
    }
    if let Some(admits) = &pact.admits {
        let root = source.tables.diagram(&admits.nodes, admits.root, &[], &space);
        body.push(format!(
            "result = (is_sure && (walk(seat->wanted, seat->wanted, {root}U, 0U) == NODE_FALSE)) ? BROKEN : result;"
        ));
    }
    body.extend(
        ["(void)is_sure;", "return result;"]
            .map(str::to_owned)
            .into_iter()
            .skip(usize::from(pact.admits.is_some() || !side.outputs.is_empty())),
    );
    source.define(&format!("static verdict judge_seat{number}({seat}, bool is_heard, uint64_t step)"), &body);

    let body = Logic { stepper: &side.stepper, space: &space }.step(source)?;
    source.define(&format!("static void step_seat{number}(uint8_t *bits)"), &body);
    let mut body = vec![load("emitted", "wanted")];
    body.extend(
        follower.iter().flat_map(|follower| follower.feed(own)).chain([format!("step_seat{number}(seat->wanted);")]),
    );
    body.extend((remembered > 0).then(|| format!("remember(seat->memory, {remembered}U);")));
    source.define(
        &format!("static void advance_seat{number}({seat}, const {} *emitted, uint64_t step)", cells.name),
        &body,
    );

    let admits = u128::from(pact.admits.is_some());
    Ok(MembershipShape {
        number,
        size: members.iter().map(|member| member.1).sum(),
        paths: [admits, admits + (2 << own)],
    })
}
