//! Fits a channel's scale to scores of subjects that its forests had not seen.

use bot_defense_detector::training::Calibration;

pub(crate) struct Scored {
    pub(crate) scores: [f32; 3],
    pub(crate) person: bool,
    pub(crate) rare: bool,
}

/// Logistic regression gives the slope. Its offset would depend on how hard our own generators
/// happen to be, so the offset is set by the share of people who must pass.
pub(crate) fn fit(scored: &[Scored], people_to_pass: f64) -> Calibration {
    let people = || scored.iter().filter(|s| s.person && s.scores[2] >= 1.0);
    let usual = || people().filter(|s| !s.rare);
    let mut calibration = Calibration {
        neutral: 0.0,
        slope: platt_slope(scored),
        scripted_below: 0.0,
        // The envelope starts to withhold a pass a little above this.
        unusual_below: quantile(usual().map(|s| s.scores[1]), 0.001) - 0.3,
    };
    let highest_neutral = usual().map(|s| calibration.highest_passing_neutral(s.scores));
    calibration.neutral = quantile(highest_neutral, 1.0 - people_to_pass);
    let log_odds = people().map(|s| calibration.log_odds(s.scores));
    calibration.scripted_below = quantile(log_odds, 0.0005).min(-2.2);
    calibration
}

/// Logistic regression by Newton's method, with people and bots weighing the same.
fn platt_slope(scored: &[Scored]) -> f32 {
    let people = scored.iter().filter(|s| s.person).count() as f64;
    let bots = scored.len() as f64 - people;
    let (mut slope, mut offset) = (0.0, 0.0);
    for _ in 0..25 {
        let (mut gradient, mut curvature) = ([0.0; 2], [1e-6, 0.0, 1e-6]);
        for Scored { scores, person, .. } in scored {
            let [contrast, _, weight] = scores.map(f64::from);
            let trust = weight / (weight + 1.0);
            let x = contrast * trust;
            let p = 1.0 / (1.0 + (-slope * x - offset * trust).exp());
            let share = 1.0 / if *person { people } else { bots };
            let (error, bend) = (share * (f64::from(*person) - p), share * p * (1.0 - p));
            gradient = [gradient[0] + error * x, gradient[1] + error * trust];
            for (sum, term) in curvature.iter_mut().zip([x * x, x * trust, trust * trust]) {
                *sum += bend * term;
            }
        }
        let [xx, xt, tt] = curvature;
        slope += (tt * gradient[0] - xt * gradient[1]) / (xx * tt - xt * xt);
        offset += (xx * gradient[1] - xt * gradient[0]) / (xx * tt - xt * xt);
    }
    slope as f32
}

fn quantile(values: impl Iterator<Item = f32>, fraction: f64) -> f32 {
    let mut values: Vec<f32> = values.collect();
    values.sort_by(f32::total_cmp);
    let rank = (values.len() as f64 * fraction) as usize;
    values.get(rank).copied().unwrap_or(0.0)
}
