//! Costs that are expressions. The reference is the runtime's `CostTracker`.
//!
//! The tables hold such an output's costs as if its cost were 1, and the search multiplies them by the step's value.
//! Only the costs that can decide a correction are worked out.

use std::collections::BTreeSet;

use denforce_runtime::costs::{CostTerm, MAX_COST};
use denforce_runtime::group::Group;
use denforce_runtime::stepper::Literal;

use super::cells::Cells;
use super::code::{Body, Member, struct_type, total_size};
use super::free::{Load, RealMemory};
use super::port::PortWriter;
use super::source::Source;
use super::space::Space;
use super::stepper::StepperWriter;
use super::types::CType;
use crate::limits::Meter;
use crate::priorities::cost_circuit;
use crate::text::clip;
use crate::{Error, Result, Spec};

/// The outputs whose cost expressions can decide a correction in some groups, in rising order of their cells.
/// `signals` has the signal of each cell.
///
/// In a group with one output, its cost multiplies that of every correction by the same number.
pub(super) fn priced_cells<'g>(
    spec: &Spec,
    signals: &[usize],
    groups: impl IntoIterator<Item = &'g Group>,
) -> Vec<u32> {
    let mut priced = BTreeSet::new();
    for group in groups {
        let cells = BTreeSet::from_iter(group.outputs.iter().map(|output| output.signal));
        if cells.len() > 1 {
            priced.extend(cells.into_iter().filter(|&cell| spec.has_cost_expression(signals[cell as usize])));
        }
    }
    Vec::from_iter(priced)
}

/// The type is `$name_costs<number>`, and whatever uses it has a member `costs` of it. The functions are `init`,
/// `evaluate` and `advance`, each followed by `_costs<number>`.
pub(super) struct CostFunctions {
    number: usize,
    /// The cells whose costs are in the type's member `values`.
    priced: Vec<u32>,
    /// The most that each of those can be.
    largest: Vec<u64>,
    /// Of the type, at most.
    size: usize,
}

/// The outputs to be priced, and the struct in which their costs find the signals.
pub(super) struct Priced<'a> {
    pub spec: &'a Spec,
    pub cells: &'a Cells,
    /// The signal of each cell.
    pub signals: &'a [usize],
    /// As from [`priced_cells`].
    pub outputs: Vec<u32>,
}

impl CostFunctions {
    /// None if there are no outputs to be priced.
    pub fn define(source: &mut Source, number: usize, priced: Priced, meter: &Meter) -> Result<Option<Self>> {
        let Priced { spec, cells, signals, outputs } = priced;
        if outputs.is_empty() {
            return Ok(None);
        }
        let priced_signals = Vec::from_iter(outputs.iter().map(|&cell| signals[cell as usize] as u32));
        let (owned_spec, owned_signals) = (spec.clone(), signals.to_vec());
        let circuit =
            meter.supervise(move |meter| cost_circuit(&owned_spec, &priced_signals, &owned_signals, &meter))?;
        let sums = circuit.terms.iter().map(|term| Sum::of(spec, term)).collect::<Result<Vec<_>>>()?;
        let largest = Vec::from_iter(sums.iter().map(Sum::largest_cost));
        let value_type = CType::unsigned(largest.iter().copied().fold(1, u64::max).into());

        let probes = || circuit.terms.iter().flat_map(|term| &term.parts).map(|&(literal, _)| literal);
        let probed = probes().map(Literal::address).filter(|address| address / 32 < circuit.stepper.zero());
        let space = &Space::new(&circuit.port, [&circuit.stepper], probed);
        let memory = RealMemory::of(&circuit.port.codec.free);

        let type_name = format!("$name_costs{number}");
        let mut members = Vec::new();
        memory.declare(&mut members);
        members.push(Member::new(format!("{} values[{}];", value_type.name, sums.len()), value_type.size * sums.len()));
        members.push(Member::bytes("bits", space.bytes()));
        source.types += &struct_type(&type_name, &members);

        let mut init = Body::default();
        init.add(format!("clear(costs->bits, {}U);", space.bytes()));
        memory.reset("costs", &mut init);
        source.define(&format!("static void init_costs{number}({type_name} *costs)"), &init);

        // The rules' own loader has these free comparisons too, and it is that one which reports NaN.
        let port = PortWriter { port: &circuit.port, cells, space };
        port.define_loader(source, &format!("load_costs{number}"));
        let load = Load {
            call: format!("load_costs{number}(cells, costs->bits{})", memory.argument("costs")),
            can_fail: port.has_free_comparisons(),
        };
        let parameters = format!("{type_name} *costs, const {} *cells", cells.name);

        let stepper = StepperWriter { stepper: &circuit.stepper, space };
        let mut add_up = stepper.gates(probes())?;
        for (index, sum) in sums.iter().enumerate() {
            add_up.append(sum.statements(index, stepper, value_type));
        }
        source.define(
            &format!("static void add_up_costs{number}({} *values, const uint8_t *bits)", value_type.name),
            &add_up,
        );

        let mut evaluate = Body::default();
        evaluate.add(load.unchecked());
        evaluate.add(format!("add_up_costs{number}(costs->values, costs->bits);"));
        source.define(&format!("static void evaluate_costs{number}({parameters})"), &evaluate);

        let mut advance = Body::default();
        if !circuit.state.is_empty() {
            stepper.define_step(source, &format!("step_costs{number}"))?;
            advance.add(load.unchecked());
            advance.add(format!("step_costs{number}(costs->bits);"));
        }
        memory.advance("costs", &mut advance);
        source.define(&format!("static void advance_costs{number}({parameters})"), &advance);

        // Aligning the struct to 8 bytes may take 7 at each end.
        Ok(Some(Self { number, priced: outputs, largest, size: total_size(&members) + 14 }))
    }

    pub fn member(&self) -> Member {
        Member::new(format!("$name_costs{} costs;", self.number), self.size)
    }

    /// The parameter of a function that reads the costs.
    pub fn parameter(&self) -> String {
        format!("const $name_costs{} *costs", self.number)
    }

    /// If a cell's cost varies: an expression for it in such a function, and the most that it can be.
    pub fn of_cell(&self, cell: u32) -> Option<(String, u64)> {
        let index = self.priced.binary_search(&cell).ok()?;
        Some((format!("costs->values[{index}]"), self.largest[index]))
    }

    // The rest are statements. `owner` points to the struct that has the member.

    pub fn init(&self, owner: &str) -> String {
        format!("init_costs{}(&{owner}->costs);", self.number)
    }

    /// Works out the costs of the step that is proposed. It takes no step.
    pub fn evaluate(&self, owner: &str, proposed: &str) -> String {
        format!("evaluate_costs{}(&{owner}->costs, {proposed});", self.number)
    }

    pub fn advance(&self, owner: &str, emitted: &str) -> String {
        format!("advance_costs{}(&{owner}->costs, {emitted});", self.number)
    }
}

/// A cost in unsigned arithmetic: `base`, plus each part whose literal has the given digit, less `offset`, over the
/// `denominator`.
struct Sum {
    base: u64,
    parts: Vec<Part>,
    offset: u64,
    denominator: u64,
    /// Of the base and all parts.
    total: u64,
}

struct Part {
    literal: Literal,
    digit: u8,
    weight: u64,
}

impl Sum {
    fn of(spec: &Spec, term: &CostTerm) -> Result<Self> {
        let narrow = |number: u128| {
            u64::try_from(number).map_err(|_| {
                let name = clip(spec.propositions()[term.signal as usize].name());
                Error::limit(format!("the cost of `{name}` needs more than 64 bits, which C cannot hold exactly"))
                    .with_help("use smaller factors")
            })
        };
        // To take a weight off where a literal holds is to take it off always, and add it back where it does not.
        let mut constant = term.constant;
        let mut parts = Vec::new();
        for &(literal, weight) in &term.parts {
            constant += weight.min(0);
            parts.push(Part { literal, digit: u8::from(weight > 0), weight: narrow(weight.unsigned_abs())? });
        }
        let base = narrow(constant.max(0).unsigned_abs())?;
        let total = narrow(u128::from(base) + parts.iter().map(|part| u128::from(part.weight)).sum::<u128>())?;
        let offset = narrow(constant.min(0).unsigned_abs())?;
        Ok(Self { base, parts, offset, denominator: narrow(term.denominator.unsigned_abs())?, total })
    }

    /// The parts may never hold all together, and the spec refuses a cost that can be past [`MAX_COST`].
    fn largest_cost(&self) -> u64 {
        (self.total.saturating_sub(self.offset) / self.denominator).clamp(1, MAX_COST)
    }

    /// Sets `values[index]`.
    fn statements(&self, index: usize, stepper: StepperWriter, value_type: CType) -> Body {
        // Anything narrower than 32 bits would be promoted to `int`.
        let widest = [self.total, self.offset, self.denominator].into_iter().fold(u32::MAX.into(), u64::max);
        let sum = format!("sum{index}");
        let mut body = Body::default();
        body.add(format!("{} {sum} = {}U;", CType::unsigned(widest.into()).name, self.base));
        for Part { literal, digit, weight } in &self.parts {
            body.add(format!("{sum} += ({} == {digit}U) ? {weight}U : 0U;", stepper.literal(*literal)));
        }
        if self.offset > 0 {
            body.add(format!("{sum} = ({sum} > {0}U) ? ({sum} - {0}U) : 0U;", self.offset));
        }
        if self.denominator > 1 {
            body.add(format!("{sum} /= {}U;", self.denominator));
        }
        body.add(format!("values[{index}] = ({})(({sum} == 0U) ? 1U : {sum});", value_type.name));
        body
    }
}
