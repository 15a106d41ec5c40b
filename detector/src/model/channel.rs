//! The trained judge of one channel: the pointer, typing or touch.

use super::Forest;
use crate::bytes::Reader;
use crate::features::Observation;
use crate::scale::PASSING;

/// Two views of a channel, and the scale that makes them log-odds.
#[derive(Clone, Debug, Default)]
pub struct Channel {
    /// People against known and generated bots.
    pub contrast: Forest,
    /// People against everything else that could be measured. It knows no bot.
    pub envelope: Forest,
    /// Fitted on subjects that the forests had not seen.
    pub calibration: Calibration,
}

/// Turns the forests' mean scores into log-odds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Calibration {
    /// The contrast that speaks for neither side.
    pub neutral: f32,
    /// Log-odds for each unit of contrast.
    pub slope: f32,
    /// The log-odds below which a channel counts as scripted. Almost no person is there.
    pub scripted_below: f32,
    /// The envelope score below which a channel stops speaking for a person.
    pub unusual_below: f32,
}

impl Channel {
    /// The mean contrast and envelope scores, and the weight of evidence behind them. A mean and
    /// not a sum, or a long run of barely plausible strokes would add up to a pass.
    pub fn scores(&self, observations: &[Observation]) -> [f32; 3] {
        let weight: f32 = observations.iter().map(|seen| seen.weight).sum();
        let mean = |forest: &Forest| {
            let scores = forest.log_odds_of_each(observations.iter().map(|seen| &seen.row));
            let weighted = (observations.iter().zip(scores))
                .map(|(seen, score)| seen.weight * score.clamp(-SUREST, SUREST));
            weighted.sum::<f32>() / weight.max(f32::MIN_POSITIVE)
        };
        [mean(&self.contrast), mean(&self.envelope), weight]
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let Calibration {
            neutral,
            slope,
            scripted_below,
            unusual_below,
        } = self.calibration;
        for number in [neutral, slope, scripted_below, unusual_below] {
            out.extend(number.to_le_bytes());
        }
        self.contrast.write(out);
        self.envelope.write(out);
    }

    pub(super) fn read(input: &mut Reader) -> Option<Self> {
        Some(Self {
            calibration: Calibration {
                neutral: input.number()?,
                slope: input.number()?,
                scripted_below: input.number().filter(|&limit| limit < 0.0)?,
                unusual_below: input.number()?,
            },
            contrast: Forest::read(input)?,
            envelope: Forest::read(input)?,
        })
    }
}

impl Calibration {
    /// The log-odds of a channel's [`Channel::scores`]. Thin evidence drifts to zero.
    pub fn log_odds(&self, [contrast, envelope, weight]: [f32; 3]) -> f32 {
        let log_odds = self.slope * (contrast - self.neutral) * trust(weight);
        // Being unusual takes a pass away, but proves no script.
        log_odds.min((ENVELOPE_SLOPE * (envelope - self.unusual_below)).max(-1.0))
    }

    /// The `neutral` at which the contrast of these scores would just pass.
    pub fn highest_passing_neutral(&self, [contrast, _, weight]: [f32; 3]) -> f32 {
        contrast - PASSING / (self.slope * trust(weight))
    }
}

fn trust(weight: f32) -> f32 {
    weight / (weight + 1.0)
}

/// No one stroke can outvote many others.
const SUREST: f32 = 6.0;
const ENVELOPE_SLOPE: f32 = 3.0;
