//! What `mesh` costs as a system grows, and in flips.

use std::time::Instant;

use denforce::{Algorithm, Budget, Enforcer, Event, Program, Spec};
use denforce_bench::families::{Workload, grid, turns};
use denforce_bench::timing::{feed, nanoseconds};
use denforce_bench::{figure, table, traces};
use plotters::prelude::*;

use crate::ALLOCATOR;

const LOSSES: [f64; 6] = [0.0, 0.1, 0.2, 0.5, 0.8, 1.0];

fn mesh(spec: &Spec) -> Program {
    Program::compile_with(spec, Algorithm::Mesh, Budget::default()).expect("its rules are backed")
}

pub fn growth() {
    table(
        "Growth of `mesh`",
        &["stations", "loading and compiling, s", "peak MiB", "a step at 20% loss, ms", "largest message, bytes"],
    );
    let mut before: Option<[f64; 3]> = None;
    for width in [32, 100, 317] {
        let measure = || {
            ALLOCATOR.reset_peak_usage();
            let started = Instant::now();
            let mut enforcer = mesh(&turns([width; 2])).lossy_simulator(0.2, 1).expect("it is `mesh`");
            let (seconds, peak) = (started.elapsed().as_secs_f64(), f64::from(ALLOCATOR.peak_usage_as_mb()));
            let trace: Vec<_> = traces::random(enforcer.program().spec(), 1, 0.3).take(10).collect();
            (
                [seconds, peak, nanoseconds(trace.len(), || feed(&mut enforcer, &trace)) / 1e6],
                enforcer.traffic().map_or(0, |traffic| traffic.max_message_bytes),
            )
        };
        let rounds = [measure(), measure(), measure()];
        let best = [0, 1, 2].map(|column| rounds.iter().map(|round| round.0[column]).fold(f64::INFINITY, f64::min));
        let cell = |column: usize| {
            figure(best[column])
                + &before.map_or(String::new(), |before| format!(" ({}×)", figure(best[column] / before[column])))
        };
        println!("| {} | {} | {} |", width * width, [0, 1, 2].map(cell).join(" | "), rounds[0].1);
        before = Some(best);
    }
}

fn flips(mut enforcer: Enforcer, trace: &[Event]) -> f64 {
    trace.iter().map(|event| enforcer.step(event).expect("there are no assumptions").flips().count() as f64).sum()
}

/// Also draws `docs/mesh.svg`.
pub fn price() {
    table(
        "Flips of `mesh`, as a multiple of `compiled`'s",
        &["spec", "true", "no loss", "10%", "20%", "50%", "80%", "100%"],
    );
    let mut lines = Vec::new();
    for (name, spec) in
        [("ring 16", Workload::new("ring", 16).spec()), ("grid 6", grid(6)), ("turns 3 × 3", turns([3, 3]))]
    {
        let (compiled, mesh) = (Program::compile(&spec).expect("it is enforceable"), mesh(&spec));
        for density in [0.1, 0.3, 0.5] {
            let trace: Vec<_> = traces::random(&spec, 1, density).take(5_000).collect();
            let ratios = LOSSES.map(|loss| {
                flips(mesh.lossy_simulator(loss, 1).expect("it is `mesh`"), &trace) / flips(compiled.enforcer(), &trace)
            });
            println!("| {name} | {}% | {} |", density * 100.0, ratios.map(figure).join(" | "));
            lines.extend((density == 0.3).then_some((name, ratios)));
        }
    }
    draw(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/mesh.svg"), &lines).expect("the plot can be written");
}

fn draw(path: &str, lines: &[(&str, [f64; 6])]) -> Result<(), Box<dyn std::error::Error>> {
    let page = SVGBackend::new(path, (640, 340)).into_drawing_area();
    page.fill(&WHITE)?;
    let top = lines.iter().flat_map(|line| line.1).fold(1.0, f64::max) * 1.1;
    let mut builder = ChartBuilder::on(&page);
    builder
        .caption("Flips of mesh against compiled, with 30% of the values true", ("sans-serif", 17))
        .margin(14)
        .x_label_area_size(40)
        .y_label_area_size(56);
    let mut chart = builder.build_cartesian_2d(0..100, 1.0..top)?;
    let mut axes = chart.configure_mesh();
    axes.light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.1))
        .label_style(("sans-serif", 14))
        .x_desc("messages lost, %")
        .y_desc("times as many")
        .draw()?;
    for ((name, ratios), colour) in
        lines.iter().zip([RGBColor(31, 102, 208), RGBColor(217, 72, 15), RGBColor(43, 138, 62)])
    {
        let (style, points) =
            (colour.stroke_width(3), LOSSES.iter().zip(ratios).map(|(loss, ratio)| ((loss * 100.0) as i32, *ratio)));
        chart
            .draw_series(LineSeries::new(points, style))?
            .label(*name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
    }
    chart.configure_series_labels().position(SeriesLabelPosition::UpperLeft).label_font(("sans-serif", 15)).draw()?;
    Ok(page.present()?)
}
