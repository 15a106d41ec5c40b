//! Which of three outcomes a visitor's evidence gets: a person, little to show, or automated.

use bot_defense_detector::automation::{self, Headers};
use bot_defense_detector::{Assessment, FAIL_BELOW, Reason};
use bot_defense_protocol::evidence::{PointerDevice, Submission};

use crate::address::AddressInfo;
use crate::group::{AddressKind, Client, Group, VisitorKind};
use crate::session::Session;
use crate::site::SiteRules;

/// What the server has found out about a submit's evidence.
pub struct Scored<'a> {
    pub assessment: Assessment,
    pub replayed: bool,
    /// The evidence belongs to a running campaign: many recent visits look as if one program made them.
    pub in_campaign: bool,
    pub headers: Headers<'a>,
    /// The same address and user agent failed a short while ago.
    pub failed_lately: bool,
}

pub struct Judgement {
    pub group: Group,
    pub(crate) confidence: f64,
    pub(crate) reasons: Vec<&'static str>,
    /// This evidence, or an earlier failure, rules out the unseen step-up.
    pub(crate) suspect: bool,
    /// A finger on a phone, with nothing against it. Taps show too little for a pass.
    pub(crate) phone: bool,
    /// For a member of a campaign, or evidence of unproven age, the confidence that it would have had.
    pub(crate) withheld: Option<f64>,
}

/// Of no evidence at all.
impl Default for Judgement {
    fn default() -> Self {
        Self::typical(Group {
            kind: VisitorKind::Nothing,
            client: Client::Current,
            address: AddressKind::Ordinary,
        })
    }
}

impl Judgement {
    /// Of an ordinary member of the group.
    pub fn typical(group: Group) -> Self {
        let suspect = group.kind == VisitorKind::Automated;
        Self {
            group,
            confidence: match group.kind.passes() {
                true => 1.0,
                false if suspect => FAIL_BELOW,
                false => NO_EVIDENCE,
            },
            reasons: Vec::new(),
            suspect,
            phone: group.kind == VisitorKind::Taps,
            withheld: None,
        }
    }

    /// Of evidence of which only the confidence is known.
    pub fn scoring(confidence: f64) -> Self {
        Self {
            confidence,
            ..Self::default()
        }
    }

    /// `scored` is `None` if the browser says that a program drives it.
    pub fn of(
        site: &SiteRules,
        session: &Session,
        (submission, age_is_unproven): (&Submission, bool),
        scored: Option<&Scored<'_>>,
        info: AddressInfo,
    ) -> Self {
        let has_signals = submission.signals.is_some();
        let group = |kind| Group {
            kind,
            client: match (has_signals, session.progress.hashwx) {
                (false, _) => Client::Format1,
                (true, false) => Client::Sha256,
                (true, true) => Client::Current,
            },
            address: info.into(),
        };
        let Some(scored) = scored else {
            return Self {
                confidence: 0.0,
                reasons: vec![DECLARED],
                ..Self::typical(group(VisitorKind::Automated))
            };
        };
        let (assessment, evidence) = (&scored.assessment, &submission.evidence);
        let has = |reason| assessment.reasons.contains(&reason);
        let found = match site.allow_webdriver {
            true => automation::Findings::default(),
            false => automation::examine(submission, assessment, &scored.headers),
        };
        // Auto-type and voice control time keys as a script does. Where signals could have shown a
        // tool and show none, such typing is therefore only a doubt.
        let only_typing = has_signals
            && !site.allow_webdriver
            && !found.withhold_pass
            && !has(Reason::ScriptedPointer);
        let confidence = match assessment.confidence {
            _ if scored.replayed || found.looks_automated => 0.0,
            confidence if only_typing => confidence.max(FAIL_BELOW),
            confidence => confidence,
        };
        let is_withheld = scored.in_campaign || age_is_unproven;
        let withheld = (is_withheld && !found.withhold_pass).then_some(confidence);
        let confidence = confidence.min(if found.withhold_pass || is_withheld {
            NO_EVIDENCE
        } else {
            1.0
        });

        let touched = (evidence.pointer.iter()).any(|sample| sample.device == PointerDevice::Touch);
        let unexamined = !has_signals || site.allow_webdriver;
        let claims_agree =
            found.consistent_phone || unexamined && evidence.environment.touch_screen;
        // Many phones share an address and a user agent, so another's failure does not count for one.
        let earlier = session.progress.failed || scored.failed_lately && !found.consistent_phone;
        let reasons = scored.replayed.then_some(&Reason::Replayed).into_iter();
        let reasons = reasons.chain(&assessment.reasons).chain(&found.reasons);
        let suspect =
            !site.allow_webdriver && (confidence < FAIL_BELOW || earlier || found.refused_before);
        let passes = confidence >= site.settings_of(session.variant.as_deref()).threshold;
        let kind = match (passes, touched) {
            (true, true) => VisitorKind::Touch,
            (true, _) if has(Reason::NaturalPointer) => VisitorKind::Pointer,
            (true, _) => VisitorKind::Typing,
            _ if suspect || confidence < FAIL_BELOW => VisitorKind::Automated,
            _ if scored.in_campaign => VisitorKind::Campaign,
            (_, true) => VisitorKind::Taps,
            _ if has(Reason::AssistedInput) => VisitorKind::Assisted,
            _ if has(Reason::NoEvidence) => VisitorKind::Nothing,
            _ => VisitorKind::Unclear,
        };
        Self {
            group: group(kind),
            confidence,
            reasons: (reasons.map(|reason| reason.code()))
                .chain(scored.in_campaign.then_some("campaign"))
                .chain(age_is_unproven.then_some("unproven_age"))
                .chain(earlier.then_some("earlier_failure"))
                .collect(),
            suspect,
            phone: touched && claims_agree && confidence >= NO_EVIDENCE,
            withheld,
        }
    }

    /// The evidence is in format 2.
    pub(crate) fn has_signals(&self) -> bool {
        self.group.client != Client::Format1
    }

    pub(crate) fn declares_automation(&self) -> bool {
        self.reasons == [DECLARED]
    }

    /// How many times the step-up's work doubt costs: it doubles for each 0.1 of confidence under 0.45.
    pub(crate) fn doubt(&self) -> u32 {
        let doublings = (0.45 - self.confidence.max(FAIL_BELOW)) / 0.1;
        (doublings.exp2().round() as u32).max(1)
    }
}

/// The confidence of no evidence at all.
const NO_EVIDENCE: f64 = 0.5;
const DECLARED: &str = "webdriver";
