//! Joins the channels and the rules into one confidence.

use bot_defense_protocol::evidence::Evidence;

use super::{Channel, Format};
use crate::features::contacts::Contacts;
use crate::features::{Observation, Observations, typing};
use crate::scale::{DOUBTFUL, FAILING, PASSING};
use crate::{Reason, rules};

/// A thin channel this far below zero cancels all that the other says for a person.
const VETO: f32 = -0.8;
/// Less evidence than this never fails: about two strokes, or ten keys.
const LEAST_WEIGHT_TO_FAIL: f32 = 2.0;
const SUREST: f32 = 7.0;

/// What one channel says.
#[derive(Clone, Copy, Default)]
struct Opinion {
    log_odds: f32,
    /// Whether it has enough evidence to pass on, and so to remember as a recording.
    substantial: bool,
    /// The least that it can bring a visit down to. Never above zero, so it earns no pass.
    floor: f32,
}

/// The log-odds of a person, and the reasons.
pub(crate) fn judge(
    [pointer, keys, touch]: &[Channel; 3],
    format: Format,
    evidence: &Evidence,
    contacts: &Contacts,
    seen: &Observations,
) -> (f32, Vec<Reason>) {
    let mut pointer = Opinion::of(pointer, &seen.pointer, contacts.pointer.is_substantial());
    let mut keys = Opinion::of(keys, &seen.typing, typing::is_substantial(&evidence.keys));
    let mut touch = Opinion::of(touch, &seen.touch, contacts.swipes.is_substantial());
    if rules::excuses_pointer(evidence, &contacts.pointer) {
        pointer.excuse();
    }
    if rules::excuses_typing(evidence) {
        keys.excuse();
    }
    if rules::types_on_screen(evidence, contacts) {
        keys = Opinion::default();
    }
    let mut reasons = Vec::new();
    reasons.extend(pointer.reason(POINTER_REASONS));
    reasons.extend(keys.reason(TYPING_REASONS));
    reasons.extend(touch.reason(TOUCH_REASONS));

    // Fingers and phones differ more than the training data shows.
    touch.excuse();
    let mut all = pointer.and(keys);
    if !seen.touch.is_empty() {
        all = all.and(touch);
    }
    let mut log_odds = all.log_odds;
    if format != Format::WithoutTouch || rules::uses_touch(evidence) {
        log_odds = log_odds.max(all.floor);
    }

    let doubts = rules::doubts(evidence, contacts);
    // Only what the replay memory can remember may pass.
    let earns = |opinion: &Opinion| opinion.substantial && opinion.log_odds > 0.0;
    if !doubts.is_empty() || ![pointer, keys, touch].iter().any(earns) {
        log_odds = log_odds.min(0.0);
    }
    reasons.extend(doubts);
    if reasons.is_empty() && !rules::uses_touch(evidence) {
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
    reasons.extend(rules::remarks(evidence, contacts));
    (log_odds.clamp(-SUREST, SUREST), reasons)
}

impl Opinion {
    fn of(channel: &Channel, observations: &[Observation], substantial: bool) -> Self {
        let log_odds = channel_log_odds(channel, observations);
        Self {
            log_odds,
            substantial,
            floor: log_odds.min(0.0),
        }
    }

    /// It can still withhold a pass, but costs the visitor no more than no evidence would.
    fn excuse(&mut self) {
        (self.log_odds, self.floor) = (self.log_odds.max(DOUBTFUL), 0.0);
    }

    /// The weaker of the two decides.
    fn and(self, other: Self) -> Self {
        let (worse, better) = match self.log_odds < other.log_odds {
            true => (self, other.log_odds),
            false => (other, self.log_odds),
        };
        let help = if worse.substantial {
            // A channel with enough evidence gets no more help than it has earned by itself.
            worse.log_odds.max(0.0)
        } else {
            better.max(0.0) * (1.0 - worse.log_odds / VETO).clamp(0.0, 1.0)
        };
        let mut log_odds = worse.log_odds + help;
        if better >= PASSING {
            // A hand on one device and a program on the other is also auto-type, or an eye tracker.
            log_odds = log_odds.max(DOUBTFUL);
        }
        Self {
            log_odds,
            substantial: self.substantial || other.substantial,
            floor: self.floor.min(other.floor),
        }
    }

    fn reason(self, [natural, unusual, scripted]: [Reason; 3]) -> Option<Reason> {
        if self.log_odds < FAILING {
            Some(scripted)
        } else if self.substantial && self.log_odds >= PASSING / 2.0 {
            Some(natural)
        } else {
            (self.substantial || self.log_odds < VETO / 2.0).then_some(unusual)
        }
    }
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
const TOUCH_REASONS: [Reason; 3] = [
    Reason::NaturalTouch,
    Reason::UnusualTouch,
    Reason::ScriptedTouch,
];
