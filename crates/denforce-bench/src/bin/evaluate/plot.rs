//! Message size and flips against the size of the system.

use plotters::prelude::*;

use crate::measure::{ALGORITHMS, Totals};

/// A family, and the totals at each size.
pub type Series<'a> = (&'a str, Vec<(usize, [Totals; 3])>);

const COLOURS: [RGBColor; 3] = [RGBColor(31, 102, 208), RGBColor(217, 72, 15), RGBColor(43, 138, 62)];

pub fn draw(path: &str, series: &[Series]) -> Result<(), Box<dyn std::error::Error>> {
    let page = SVGBackend::new(path, (880, 620)).into_drawing_area();
    page.fill(&WHITE)?;
    for (row, (family, points)) in page.split_evenly((series.len(), 1)).iter().zip(series) {
        for (area, shows_bytes) in row.split_evenly((1, 2)).iter().zip([true, false]) {
            // Bytes span several powers of ten, so their logarithm is plotted.
            let value = |totals: &Totals| {
                if shows_bytes { totals.bytes_per_message().log10() } else { totals.per_event(totals.flips) }
            };
            let label = |y: &f64| if shows_bytes { format!("{:.0}", 10_f64.powf(*y)) } else { format!("{y}") };
            let top = points.iter().flat_map(|(_, totals)| totals.iter().map(value)).fold(0.0, f64::max).ceil();
            let title = format!("{family}: {}", if shows_bytes { "bytes a message" } else { "flips an event" });
            let sizes = points[0].0..points[points.len() - 1].0;
            let mut chart = ChartBuilder::on(area)
                .caption(title, ("sans-serif", 18))
                .margin(14)
                .x_label_area_size(38)
                .y_label_area_size(56)
                .build_cartesian_2d(sizes, 0.0..top)?;
            let mut mesh = chart.configure_mesh();
            mesh.light_line_style(TRANSPARENT)
                .bold_line_style(BLACK.mix(0.1))
                .label_style(("sans-serif", 14))
                .x_desc("components");
            mesh.y_labels((top as usize + 1).min(7)).y_label_formatter(&label).draw()?;
            // `compiled` goes last and thinnest, as it flips about as much as `global`.
            for index in [1, 2, 0] {
                let style = COLOURS[index].stroke_width(if index == 0 { 2 } else { 4 });
                let line = LineSeries::new(points.iter().map(|(size, totals)| (*size, value(&totals[index]))), style);
                chart
                    .draw_series(line)?
                    .label(ALGORITHMS[index].name())
                    .legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
            }
            if !shows_bytes {
                chart
                    .configure_series_labels()
                    .position(SeriesLabelPosition::UpperLeft)
                    .label_font(("sans-serif", 15))
                    .draw()?;
            }
        }
    }
    Ok(page.present()?)
}
