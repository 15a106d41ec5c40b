//! Joins the channels and the rules into one confidence.

use bot_defense_protocol::evidence::Evidence;

use super::Channel;
use crate::features::strokes::Movement;
use crate::features::{Observation, Observations, typing};
use crate::scale::{DOUBTFUL, FAILING, PASSING};
use crate::{Reason, rules};

/// A thin channel this far below zero cancels all that the other says for a person.
const VETO: f32 = -0.8;
/// Less evidence than this never fails: about two strokes, or ten keys.
const LEAST_WEIGHT_TO_FAIL: f32 = 2.0;
const SUREST: f32 = 7.0;

/// The log-odds of a person, and the reasons.
pub(crate) fn judge(
    channels: &[Channel; 2],
    evidence: &Evidence,
    movement: &Movement,
    seen: &Observations,
) -> (f32, Vec<Reason>) {
    let mut pointer = channel_log_odds(&channels[0], &seen.pointer);
    let mut keys = channel_log_odds(&channels[1], &seen.typing);
    if rules::excuses_pointer(evidence, movement) {
        pointer = pointer.max(DOUBTFUL);
    }
    if rules::excuses_typing(evidence) {
        keys = keys.max(DOUBTFUL);
    }
    let pointer_counts = movement.is_substantial();
    let keys_count = typing::is_substantial(&evidence.keys);
    let mut reasons = Vec::new();
    reasons.extend(reason(pointer, pointer_counts, POINTER_REASONS));
    reasons.extend(reason(keys, keys_count, TYPING_REASONS));

    let (worse, better) = (pointer.min(keys), pointer.max(keys));
    let help = if [keys_count, pointer_counts][usize::from(pointer < keys)] {
        // A channel with enough evidence gets no more help than it has earned by itself.
        worse.max(0.0)
    } else {
        better.max(0.0) * (1.0 - worse / VETO).clamp(0.0, 1.0)
    };
    let mut log_odds = worse + help;
    if better >= PASSING {
        // A hand on one device and a program on the other is also auto-type, or an eye tracker.
        log_odds = log_odds.max(DOUBTFUL);
    }

    let doubts = rules::doubts(evidence, movement);
    if !doubts.is_empty() {
        log_odds = log_odds.min(0.0);
    }
    reasons.extend(doubts);
    // Only what the replay memory can remember may pass.
    if !(pointer_counts && pointer > 0.0 || keys_count && keys > 0.0) {
        log_odds = log_odds.min(0.0);
    }
    if reasons.is_empty() {
        let silent = evidence.pointer.is_empty()
            && evidence.scroll.is_empty()
            && evidence.keys.holds_ms.is_empty()
            && evidence.keys.gaps_ms.is_empty();
        reasons.push(if silent {
            Reason::NoEvidence
        } else {
            Reason::ThinEvidence
        });
    }
    reasons.extend(rules::remarks(evidence, movement));
    (log_odds.clamp(-SUREST, SUREST), reasons)
}

/// Past mere doubt, the scale is stretched so that failing starts where almost no person scores.
fn channel_log_odds(channel: &Channel, observations: &[Observation]) -> f32 {
    if observations.is_empty() {
        return 0.0;
    }
    let scores @ [.., weight] = channel.scores(observations);
    let log_odds = channel.calibration.log_odds(scores);
    if log_odds >= DOUBTFUL || weight < LEAST_WEIGHT_TO_FAIL {
        return log_odds.max(DOUBTFUL);
    }
    let scripted = channel.calibration.scripted_below.min(FAILING);
    DOUBTFUL + (log_odds - DOUBTFUL) * (FAILING - DOUBTFUL) / (scripted - DOUBTFUL)
}

fn reason(log_odds: f32, substantial: bool, reasons: [Reason; 3]) -> Option<Reason> {
    let [natural, unusual, scripted] = reasons;
    if log_odds < FAILING {
        Some(scripted)
    } else if substantial && log_odds >= PASSING / 2.0 {
        Some(natural)
    } else {
        (substantial || log_odds < VETO / 2.0).then_some(unusual)
    }
}

const POINTER_REASONS: [Reason; 3] = [
    Reason::NaturalPointer,
    Reason::UnusualPointer,
    Reason::ScriptedPointer,
];
const TYPING_REASONS: [Reason; 3] = [
    Reason::NaturalTyping,
    Reason::UnusualTyping,
    Reason::ScriptedTyping,
];
