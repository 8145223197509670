//! The shortest path against brute force, and the stage tables against the shortest path.

use alloc::sync::Arc;
use alloc::vec;
use alloc::vec::Vec;

use fastrand::Rng;

use super::{Layer, Output, Search, Stages, TypedOutput, TypedOutputs, other_classes};
use crate::bits;
use crate::codec::{Coding, Field};
use crate::diagram::{self, DecisionNode, Diagram};
use crate::group::{Group, search_for};
use crate::testing::{group_of, random_boolean_group, random_diagram, shuffled};

fn is_safe(group: &Group, words: &[u32]) -> bool {
    diagram::walk(&group.safe.nodes, group.root, words) != Diagram::FALSE
}

/// The ranks that the reference flips. It uses no stage tables.
fn shortest_path(group: &Group, words: &[u32]) -> Option<Vec<u32>> {
    let mut search = Search::new(group.safe.size());
    let root = [(group.root, Search::NO_FLIPS)];
    match &group.typed {
        Some(typed) => search.run_typed(&group.safe, typed, &group.outputs, words, root),
        None => search.run(&group.safe, &group.outputs, words, root),
    }
    let (_, set) = search.frontier(&group.safe).next()?;
    Some(search.ranks(set).collect())
}

/// A change of one output, as the contract weighs it.
struct Change {
    cost: u64,
    tie: u64,
}

/// Tries every change of the outputs in word 0, and compares the best with the shortest path and with `Group::correct`.
/// `weigh` gives each output's change in declaration order, unless a code has no value. True if a tie had to be broken.
fn compare_with_brute_force(group: &Group, words: &[u32], weigh: impl Fn(u32) -> Option<Vec<Change>>) -> bool {
    let flipped =
        |ranks: &[u32]| ranks.iter().fold(words[0], |event, &rank| event ^ 1 << group.addresses[rank as usize]);
    let mut corrections = Vec::new();
    for subset in 0..1 << group.addresses.len() {
        let event = flipped(&Vec::from_iter(bits::ones([subset].into_iter()).map(|rank| rank as u32)));
        if is_safe(group, &[event])
            && let Some(changes) = weigh(event)
        {
            let cost: u64 = changes.iter().map(|change| change.cost).sum();
            corrections.push((cost, Vec::from_iter(changes.iter().map(|change| change.tie)), event));
        }
    }
    corrections.sort();
    let best = corrections.first().map(|&(.., event)| event);
    assert_eq!(shortest_path(group, words).map(|ranks| flipped(&ranks)), best);
    let mut corrected = words.to_vec();
    assert_eq!(group.correct(&mut search_for([group]), &mut corrected).then_some(corrected[0]), best);
    corrections.len() > 1 && corrections[0].0 == corrections[1].0
}

#[test]
fn the_shortest_path_is_the_best_boolean_correction() {
    let mut ties = 0;
    for seed in 0..1_000 {
        let mut rng = Rng::with_seed(seed);
        let group = random_boolean_group(&mut rng, 10, 9, 4);
        let proposed = rng.u32(..1 << 10);
        let mut declared = group.outputs.to_vec();
        declared.sort_by_key(|output| output.signal);
        let weigh = |event: u32| {
            let change = |output: &Output| {
                let flips = u64::from((event ^ proposed) >> output.signal & 1);
                Change { cost: flips * output.cost, tie: flips }
            };
            Some(declared.iter().map(change).collect())
        };
        ties += usize::from(compare_with_brute_force(&group, &[proposed], weigh));
    }
    assert!(ties > 50, "{ties}");
}

const CUTS: [f64; 3] = [0.0, 1.0, 4.0];

fn integer(signal: u32, address: u32, width: u32, cost: u64) -> TypedOutput {
    let coding = Coding::Whole { low: 0, largest: (1 << width) - 1 };
    TypedOutput { field: Field { cell: signal, address, width, coding }, is_integer: true, cost, costs: None }
}

/// An output of some type in up to three bits from `3 * signal` on.
fn random_output(rng: &mut Rng, signal: u32) -> TypedOutput {
    let mut output = integer(signal, 3 * signal, rng.u32(1..=3), rng.u64(1..=2));
    match rng.u32(..4) {
        0 => {
            let largest = rng.u32(1..6);
            output.is_integer = false;
            output.field.width = bits::width(largest);
            output.field.coding = Coding::Whole { low: 0, largest };
            output.costs = rng.bool().then(|| (0..=largest).map(|_| rng.u64(1..=3)).collect());
        }
        1 => {
            output.is_integer = false;
            output.field.width = 2;
            output.field.coding = Coding::Real { cuts: Arc::new(CUTS), exact: Some(1 + 2 * signal) };
        }
        _ => {}
    }
    output
}

/// Interleaves the outputs' layers at random, with an input here and there. `is_tested` says which bits get a level.
fn typed_group(rng: &mut Rng, outputs: &[TypedOutput], is_tested: impl Fn(u32) -> bool) -> Group {
    let mut bits_left = Vec::from_iter(outputs.iter().map(|output| output.field.width));
    let mut inputs = 28..32;
    let mut levels = Vec::new();
    let mut ranked = Vec::new();
    let mut layers = Vec::new();
    while let Some(index) = shuffled(rng, outputs.len() as u32).into_iter().find(|&at| bits_left[at as usize] > 0) {
        let output = &outputs[index as usize];
        let left = &mut bits_left[index as usize];
        layers.push(Layer { output: index, rank: ranked.len() as u32, bit: *left as u8 - 1, slot: 2 * index as u8 });
        for _ in 0..if output.is_integer { 1 } else { *left } {
            *left -= 1;
            ranked.push((output.field.address + *left, Output { signal: output.field.cell, cost: output.cost }));
            levels.push(output.field.address + *left);
        }
        if rng.bool() {
            levels.extend(inputs.next());
        }
    }
    levels.retain(|&address| is_tested(address));
    let typed = TypedOutputs { outputs: outputs.to_vec(), layers };
    group_of(random_diagram(rng, &levels, 4, 4), ranked, Some(typed))
}

/// Reals are multiples of a quarter.
fn random_proposal(rng: &mut Rng, outputs: &[TypedOutput]) -> Vec<u32> {
    let mut words = vec![0; 1 + 2 * outputs.len()];
    words[0] = rng.u32(..);
    for TypedOutput { field, .. } in outputs {
        let mut code = rng.u32(..=field.largest());
        if let Coding::Real { exact: Some(word), .. } = field.coding {
            let value = f64::from(rng.i32(-4..20)) / 4.0;
            words[word as usize..][..2].copy_from_slice(&bits::split(value.to_bits()));
            code = CUTS.partition_point(|&cut| cut <= value) as u32;
        }
        bits::set_field(&mut words, field.address, field.width, code);
    }
    words
}

fn typed_change(output: &TypedOutput, words: &[u32], event: u32) -> Option<Change> {
    let from = output.field.code_in(words);
    let to = output.field.code_in(&[event]);
    Some(match output.field.coding {
        _ if to > output.field.largest() => return None,
        _ if to == from => Change { cost: 0, tie: 0 },
        Coding::Whole { .. } if output.is_integer => {
            let distance = u64::from(to.abs_diff(from));
            Change { cost: distance * output.cost, tie: 2 * distance + u64::from(to > from) }
        }
        Coding::Whole { .. } => Change {
            cost: output.costs.as_ref().map_or(output.cost, |costs| costs[to as usize]),
            tie: 1 + u64::from(to),
        },
        Coding::Real { exact, .. } => {
            let value = f64::from_bits(bits::join(&words[exact? as usize..]));
            // A lower class ends just short of its cut.
            let distance = if to > from { CUTS[to as usize - 1] - value } else { value - CUTS[to as usize] + 0.125 };
            Change { cost: output.cost, tie: (8.0 * distance) as u64 }
        }
    })
}

/// Returns how many ties were broken.
fn compare_typed_with_brute_force(outputs_for: impl Fn(&mut Rng) -> Vec<TypedOutput>) -> usize {
    let mut ties = 0;
    for seed in 0..600 {
        let mut rng = Rng::with_seed(seed);
        let outputs = outputs_for(&mut rng);
        let untested = rng.u32(..16);
        let group = typed_group(&mut rng, &outputs, |address| address != untested);
        let words = random_proposal(&mut rng, &outputs);
        let weigh = |event: u32| outputs.iter().map(|output| typed_change(output, &words, event)).collect();
        ties += usize::from(compare_with_brute_force(&group, &words, weigh));
    }
    ties
}

#[test]
fn the_shortest_path_is_the_best_typed_correction() {
    let ties = compare_typed_with_brute_force(|rng| (0..4).map(|signal| random_output(rng, signal)).collect());
    assert!(ties > 50, "{ties}");
}

#[test]
fn five_integers_can_be_open_at_once() {
    let ties = compare_typed_with_brute_force(|_| (0..5).map(|signal| integer(signal, 3 * signal, 2, 1)).collect());
    assert!(ties > 50, "{ties}");
}

#[test]
fn classes_are_ordered_by_their_exact_distance() {
    let order = |cuts: &[f64], value: f64| Vec::from_iter(other_classes(cuts, 1, value));
    // The nearest values of the other classes are -1 and 1.
    let cuts = [(-1.0_f64).next_up(), 1.0];
    assert_eq!(order(&cuts, 0.0), [0, 2]);
    // Both distances round to 1.
    assert_eq!(order(&cuts, 1e-30), [2, 0]);
}

#[test]
fn the_stage_tables_agree_with_the_shortest_path() {
    let mut safe = 0;
    let mut corrected = 0;
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let bits = rng.u32(30..=64);
        let group = random_boolean_group(&mut rng, bits, bits, 12);
        let stages = Stages::new(&group.safe, group.root, &group.outputs).expect("the diagram is long and narrow");
        let mut search = Search::new(0);
        for _ in 0..50 {
            let words = [rng.u32(..), rng.u32(..)];
            let expected = shortest_path(&group, &words);
            search.clear();
            let set = stages.cheapest(&mut search, &group.outputs, &words);
            assert_eq!(set.map(|set| Vec::from_iter(search.ranks(set))), expected, "seed {seed}");
            assert!(search.sets().len() <= 1 + stages.most_sets);
            assert_eq!(stages.holds(&words), is_safe(&group, &words));
            safe += usize::from(stages.holds(&words));
            corrected += usize::from(expected.is_some_and(|ranks| ranks.len() > 1));
        }
    }
    assert!(safe > 50 && corrected > 500, "{safe} {corrected}");
}

/// Such an integer's other bits have ranks too, so a stage's ranks are far apart.
#[test]
fn the_stage_tables_judge_integers_of_which_only_the_highest_bit_is_tested() {
    const COUNT: u32 = 20;
    let highest_bit = |signal: u32| 8 * signal + 7;
    // The parity of the highest bits is even. Each level but the first has a node for each parity so far.
    let mut nodes = vec![DecisionNode { address: highest_bit(0), next: [1, 2] }];
    let mut typed = TypedOutputs::default();
    let mut ranked = Vec::new();
    for signal in 0..COUNT {
        let even = 2 * signal + 1;
        let odd = if signal + 1 < COUNT { even + 1 } else { Diagram::FALSE };
        if signal > 0 {
            nodes.extend([[even, odd], [odd, even]].map(|next| DecisionNode { address: highest_bit(signal), next }));
        }
        typed.outputs.push(integer(signal, 8 * signal, 8, 1));
        for bit in (0..8).rev() {
            typed.layers.push(Layer { output: signal, rank: ranked.len() as u32, bit, slot: 0 });
            ranked.push((8 * signal + u32::from(bit), Output { signal, cost: 1 }));
        }
    }
    let group = group_of(Diagram { nodes, root: 0 }, ranked, Some(typed));
    assert!(group.stages().is_some());
    assert!(Stages::new(&group.safe, group.root, &group.outputs).is_none());
    let mut rng = Rng::with_seed(0);
    for _ in 0..500 {
        let words = [(); 5].map(|()| rng.u32(..));
        let ones = (0..COUNT).filter(|&signal| bits::get(&words, highest_bit(signal))).count();
        assert_eq!(group.accepts(&words), ones % 2 == 0);
    }
}

#[test]
fn a_correction_holds_for_a_whole_class_only_if_no_value_in_it_is_corrected_otherwise() {
    let mut output = integer(0, 0, 2, 1);
    output.is_integer = false;
    output.field.coding = Coding::Real { cuts: Arc::new(CUTS), exact: Some(1) };
    let holds_for_class = |safe_classes: &[u32]| {
        let safe = diagram::BoundDiagram::code_is_one_of(0, 2, safe_classes);
        let by_address = |node: &DecisionNode| DecisionNode { address: safe.leaves[node.address as usize], ..*node };
        let safe = Diagram { nodes: safe.diagram.nodes.iter().map(by_address).collect(), root: 0 };
        let ranked = [1, 0].map(|address| (address, Output { signal: 0, cost: 1 }));
        let typed =
            TypedOutputs { outputs: vec![output.clone()], layers: vec![Layer { output: 0, rank: 0, bit: 1, slot: 0 }] };
        let group = group_of(safe, ranked.to_vec(), Some(typed));
        let [low, high] = bits::split(1.25_f64.to_bits());
        let mut words = [2, low, high];
        let mut search = search_for([&group]);
        assert!(group.correct(&mut search, &mut words));
        let holds = group.is_same_for_class(&mut search, &mut words, 2);
        assert_eq!(words[0], 1);
        holds
    };
    assert!(holds_for_class(&[0, 1]));
    // 1.25 goes down, but 3.5 is in the same class and would go up.
    assert!(!holds_for_class(&[1, 3]));
}
