//! What the benchmark prints.

use anyhow::Result;

use crate::cpu::Machine;
use crate::load::CONNECTIONS;
use crate::subject::{Subject, Tally};

/// One of the project's targets, and what each round made of it.
pub(crate) struct Target {
    measure: String,
    figures: Vec<f64>,
    limit: f64,
    is_minimum: bool,
}

impl Target {
    pub(crate) fn at_most(limit: f64, measure: impl Into<String>, figures: Vec<f64>) -> Self {
        Self {
            measure: measure.into(),
            figures,
            limit,
            is_minimum: false,
        }
    }

    pub(crate) fn at_least(limit: f64, measure: impl Into<String>, figures: Vec<f64>) -> Self {
        Self {
            is_minimum: true,
            ..Self::at_most(limit, measure, figures)
        }
    }
}

pub(crate) fn heading() {
    println!("{CONNECTIONS} connections; each row is the round of median speed");
    println!(
        "{:<33} flows/s  CPU µs  p50 ms  p99 ms  peak MB  completed",
        ""
    );
}

/// Prints the round of median speed, and gives its flows a second.
pub(crate) fn row(title: &str, subject: &Subject, rounds: &[Tally]) -> Result<f64> {
    let mut rounds: Vec<_> = rounds.iter().collect();
    rounds.sort_by(|a, b| a.per_second().total_cmp(&b.per_second()));
    let round = rounds[rounds.len() / 2];
    let (speed, cpu, [p50, p99]) = (round.per_second(), round.cpu_micros(), round.percentiles());
    let peak = subject.megabytes("VmHWM")?;
    let share = round.completed as f64 / round.attempted as f64 * 100.0;
    println!("{title:<34}{speed:>7.0}{cpu:>8.0}{p50:>8.1}{p99:>8.1}{peak:>9.0}{share:>10.1}%");
    Ok(speed)
}

/// A VM that loses its cores for moments has a high p99 whatever runs on it.
pub(crate) fn stolen(part: &str, before: &Machine, after: &Machine) {
    let stolen = after.stolen.saturating_sub(before.stolen);
    let wanted = after.busy.saturating_sub(before.busy) + stolen;
    let share = 100.0 * stolen.div_duration_f64(wanted);
    println!("  {part}: the host stole {share:.1}% of the CPU time that this machine asked for");
}

pub(crate) fn targets(targets: &[Target]) {
    println!("\n{:<66}{:<26}target", "", "median (range)");
    for Target {
        measure,
        figures,
        limit,
        is_minimum,
    } in targets
    {
        let (side, met) = match is_minimum {
            true => ('≥', median(figures) >= *limit),
            false => ('≤', median(figures) <= *limit),
        };
        let verdict = if met { "met" } else { "NOT MET" };
        println!(
            "{measure:<66}{:<26}{side} {limit}: {verdict}",
            spread(figures)
        );
    }
}

pub(crate) fn spread(figures: &[f64]) -> String {
    let least = figures.iter().copied().fold(f64::INFINITY, f64::min);
    let most = figures.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    format!("{:.2} ({least:.2} to {most:.2})", median(figures))
}

fn median(figures: &[f64]) -> f64 {
    let mut sorted = figures.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(sorted.len() / 2).copied().unwrap_or(f64::NAN)
}
