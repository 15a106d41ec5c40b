//! Draws what each threshold costs.

use anyhow::Result;
use bot_defense_detector::DEFAULT_THRESHOLD;
use plotters::prelude::*;

use super::table::mean;
use super::{Evaluation, Group};

/// An SVG of bots that pass against people who do not, as the threshold moves from 0.51 to 0.99.
pub fn trade_off(evaluation: &Evaluation) -> Result<String> {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (680, 420)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption(
            "Thresholds from 0.51 (left) to 0.99; the dot is 0.70",
            ("sans-serif", 20),
        )
        .margin(16)
        .x_label_area_size(48)
        .y_label_area_size(56)
        .build_cartesian_2d(0.0..WIDEST, 0.0..12.0)?;
    (chart.configure_mesh().max_light_lines(0))
        .x_desc("People with mouse or keyboard who do not pass, %")
        .y_desc("Bots that pass, %")
        .label_style(("sans-serif", 16))
        .draw()?;
    let curves = [
        (
            "Families never trained on",
            &evaluation.check,
            RGBColor(213, 94, 0),
        ),
        (
            "Trained-on families",
            &evaluation.held_out,
            RGBColor(0, 114, 178),
        ),
    ];
    for (label, table, colour) in curves {
        let point = |threshold: f64| {
            let passing = |group: &Group| group.percent(|v| v.confidence >= threshold);
            let people = mean(evaluation.desktop_people().map(passing));
            (100.0 - people, mean(table.bots().map(passing)))
        };
        let points = (51..100).map(|hundredths| point(f64::from(hundredths) / 100.0));
        let line = colour.stroke_width(2);
        chart
            .draw_series(LineSeries::new(
                points.filter(|point| point.0 <= WIDEST),
                line,
            ))?
            .label(label)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], line));
        chart.draw_series([Circle::new(point(DEFAULT_THRESHOLD), 5, colour.filled())])?;
    }
    (chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperRight))
    .label_font(("sans-serif", 16))
    .background_style(WHITE)
    .draw()?;
    area.present()?;
    drop((chart, area));
    Ok(svg)
}

const WIDEST: f64 = 20.0;
