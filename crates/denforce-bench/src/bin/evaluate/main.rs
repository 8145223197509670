//! The evaluation of the three algorithms: `evaluate [PLOT.svg]`. All but the times is seeded.

mod measure;
mod plot;

use denforce::{FormulaSpec, Spec};
use denforce_bench::families::Workload;
use denforce_bench::{dwyer, figure, table};
use fastrand::Rng;

use crate::measure::{ALGORITHMS, Totals, measure};

const COMPONENTS: [usize; 4] = [3, 6, 9, 12];
const COLUMNS: [&str; 9] = [
    "specs",
    "algorithm",
    "flips",
    "messages",
    "bytes a message",
    "log entries",
    "largest log",
    "µs",
    "above the optimum",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut rng = Rng::with_seed(1);
    table("Dwyer patterns, by number of components", &COLUMNS);
    for components in COMPONENTS {
        let specs: Vec<_> = dwyer::formulas()
            .flat_map(|formula| [formula; 4])
            .map(|formula| placed(formula, components, &mut rng))
            .collect();
        print_rows(&format!("{components} components"), &measure(&specs, 100));
    }

    table("Random formulas, by depth, with 3 to 12 components", &COLUMNS);
    for depth in 1..=6 {
        let specs: Vec<_> = (0..400).map(|index| random_spec(depth, 3 + index % 10, &mut rng)).collect();
        print_rows(&format!("depth {depth}"), &measure(&specs, 100));
    }

    table(
        "Decent's setting: depth 6, 3 components",
        &["algorithm", "flips", "messages", "bytes a message", "flips until true", "messages until true"],
    );
    let specs: Vec<_> = (0..1000).map(|_| random_spec(6, 3, &mut rng)).collect();
    for (algorithm, totals) in ALGORITHMS.iter().zip(&measure(&specs, 100)).skip(1) {
        let until_true = [totals.flips, totals.messages].map(|total| total as f64 / totals.active_events as f64);
        let figures = [
            totals.per_event(totals.flips),
            totals.per_event(totals.messages),
            totals.bytes_per_message(),
            until_true[0],
            until_true[1],
        ];
        println!("| `{algorithm}` | {} |", figures.map(figure).join(" | "));
    }

    table("Growing systems", &COLUMNS);
    let mut series = Vec::new();
    for (family, sizes) in [("unanimous", &[3, 6, 12, 24, 48][..]), ("ring", &[3, 4, 6, 8, 10])] {
        let point = |&size: &usize| {
            let workload = Workload::new(family, size);
            let totals = measure(&[workload.spec()], 100);
            print_rows(&workload.name, &totals);
            (size, totals)
        };
        series.push((family, sizes.iter().map(point).collect()));
    }
    std::env::args().nth(1).map_or(Ok(()), |path| plot::draw(&path, &series))
}

fn print_rows(label: &str, totals: &[Totals; 3]) {
    for (row, (algorithm, totals)) in ALGORITHMS.iter().zip(totals).enumerate() {
        let left_out =
            if totals.out_of_budget > 0 { format!(", {} over budget", totals.out_of_budget) } else { String::new() };
        let label = if row == 0 { format!("{label} ({}{left_out})", totals.specs) } else { String::new() };
        let [flips, messages, log] =
            [totals.flips, totals.messages, totals.log_entries].map(|total| figure(totals.per_event(total)));
        let (bytes, time) =
            (figure(totals.bytes_per_message()), figure(totals.time.as_secs_f64() * 1e6 / totals.events as f64));
        let excess = 100.0 * (totals.flips - totals.optimal_flips) as f64 / totals.optimal_flips.max(1) as f64;
        println!(
            "| {label} | `{algorithm}` | {flips} | {messages} | {bytes} | {log} | {} | {time} | {excess:.1}% |",
            totals.largest_log
        );
    }
}

/// Each component has two propositions, as in Decent's experiments.
fn over_components(formula: &str, components: usize) -> Spec {
    let owned = (0..components).map(|component| [0, 1].map(|own| format!("v{}", 2 * component + own)));
    FormulaSpec::new(formula).components(owned).build().expect("the formula is well formed")
}

/// The pattern on distinct, random propositions.
fn placed(pattern: &str, components: usize, rng: &mut Rng) -> Spec {
    let mut propositions: Vec<_> = (0..2 * components).collect();
    rng.shuffle(&mut propositions);
    let formula = dwyer::VARIABLES
        .iter()
        .zip(propositions)
        .fold(pattern.to_owned(), |text, (variable, index)| text.replace(variable, &format!("v{index}")));
    over_components(&formula, components)
}

fn random_spec(depth: usize, components: usize, rng: &mut Rng) -> Spec {
    over_components(&random_formula(depth, 2 * components, rng), components)
}

/// Each operator is equally likely. One operand has the full depth, and the other any smaller one.
fn random_formula(depth: usize, propositions: usize, rng: &mut Rng) -> String {
    if depth == 0 {
        return format!("v{}", rng.usize(..propositions));
    }
    let operator = rng.choice(["!", "X", "F", "G", "&", "|", "->", "U", "R"]).expect("there are operators");
    let deep = random_formula(depth - 1, propositions, rng);
    if "!XFG".contains(operator) {
        return format!("{operator}({deep})");
    }
    let mut operands = [deep, random_formula(rng.usize(..depth), propositions, rng)];
    rng.shuffle(&mut operands);
    format!("({}) {operator} ({})", operands[0], operands[1])
}
