//! The evaluation as Markdown tables.

use super::table::mean;
use super::{Evaluation, Figure, Group, Table, TouchEvaluation, Verdict};

/// Each figure beside its goal.
pub fn figures(figures: &[Figure]) -> String {
    let mut out = String::from("| | Measured | Goal |\n|---|---|---|\n");
    for Figure {
        name,
        percent,
        goal,
    } in figures.iter().filter(|figure| !figure.percent.is_nan())
    {
        let missed = if goal.is_met_by(*percent) {
            ""
        } else {
            ", missed"
        };
        out += &format!("| {name} | {percent:.2}% | {goal}{missed} |\n");
    }
    out
}

/// A row for each source and family.
pub fn groups(evaluation: &Evaluation) -> String {
    let mut out = String::from(
        "| | Subjects | Traces | Pass % | Fail % | Pass %, 16.667 ms clock |\n|---|---|---|---|---|---|\n",
    );
    let tables = [&evaluation.held_out, &evaluation.check];
    for people in [true, false] {
        for (index, table) in tables.into_iter().enumerate() {
            let rows = table.0.iter().zip(&evaluation.coarse[index].0);
            let rows = rows.filter(|(group, _)| group.people == people);
            let with_part = |(all, coarse): (&Group, &Group)| {
                let part = all.with_parkinsons().zip(coarse.with_parkinsons());
                [(all.clone(), coarse.clone())].into_iter().chain(part)
            };
            for (ref group, coarse) in rows.flat_map(with_part) {
                out += &format!(
                    "| {} `{}`{} | {} | {} | {} | {} | {:.1} |\n",
                    if people { "People:" } else { "Bots:" },
                    group.name,
                    ["", " †"][index],
                    group.subjects.len(),
                    group.verdicts().count(),
                    rate(group, Verdict::passes),
                    rate(group, Verdict::fails),
                    coarse.percent(Verdict::passes),
                );
            }
        }
    }
    out
}

/// A row for each group of phone users.
pub fn phone_groups(evaluation: &TouchEvaluation) -> String {
    let row = |group: &Group| {
        format!(
            "| {} | {} | {} | {} | {} |\n",
            group.name,
            group.subjects.len(),
            group.verdicts().count(),
            rate(group, Verdict::passes),
            rate(group, Verdict::is_doubted),
        )
    };
    let groups = evaluation
        .recorded
        .people()
        .chain(evaluation.others.people());
    "| | Subjects | Traces | Pass % | Under 0.5, % |\n|---|---|---|---|---|\n".to_owned()
        + &groups.map(row).collect::<String>()
}

/// The share of each family that passes.
pub fn families(title: &str, table: &Table) -> String {
    let row = |group: &Group| format!("| `{}` | {} |\n", group.name, rate(group, Verdict::passes));
    format!("| {title} | Pass % |\n|---|---|\n") + &table.bots().map(row).collect::<String>()
}

/// How many of the visits at each confidence are people, if people and bots come equally often.
pub fn calibration(evaluation: &Evaluation) -> String {
    let mut out =
        String::from("| Confidence | Share of visits | Of them people |\n|---|---|---|\n");
    for band in [0.0, 0.1, 0.4, 0.7, 0.9, f64::INFINITY].windows(2) {
        let within = |group: &Group| group.percent(|v| (band[0]..band[1]).contains(&v.confidence));
        let people = mean(evaluation.desktop_people().map(within));
        let bots = mean(
            evaluation
                .held_out
                .bots()
                .chain(evaluation.check.bots())
                .map(within),
        );
        out += &format!(
            "| {:.1} to {:.1} | {:.1}% | {:.1}% |\n",
            band[0],
            band[1].min(1.0),
            people.midpoint(bots),
            100.0 * people / (people + bots),
        );
    }
    out
}

fn rate(group: &Group, counts: fn(&Verdict) -> bool) -> String {
    let (percent, [low, high]) = (group.percent(counts), group.interval(counts));
    if low == high {
        return format!("{percent:.0}");
    }
    format!("{percent:.1} ({low:.1}–{high:.1})")
}
