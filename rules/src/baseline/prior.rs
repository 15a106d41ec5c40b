//! What is assumed of any site.

use crate::group::VisitorKind;

/// What is assumed of a kind before anything is learnt.
pub(super) struct Prior {
    /// Visits in five minutes that are normal on any site. Evidence that is hard to fake gets more.
    pub(super) floor: f64,
    pub(super) share: f64,
    /// The most that is learnt, for each visit that passes.
    pub(super) most_per_pass: f64,
}

impl Prior {
    pub(super) fn of(kind: VisitorKind) -> Self {
        let (floor, share, most_per_pass) = match kind {
            VisitorKind::Pointer => (1000.0, 0.4, 1.0),
            VisitorKind::Typing => (600.0, 0.05, 1.0),
            VisitorKind::Touch => (1000.0, 0.15, 1.0),
            VisitorKind::Taps => (750.0, 0.2, 2.0),
            VisitorKind::Assisted => (200.0, 0.1, 0.5),
            VisitorKind::Unclear => (200.0, 0.08, 0.25),
            VisitorKind::Nothing => (60.0, 0.02, 0.05),
            VisitorKind::Campaign | VisitorKind::Automated => (60.0, 0.0, 0.0),
        };
        Self {
            floor,
            share,
            most_per_pass,
        }
    }
}

/// The part of a budget that an address gets if few people use it.
pub(super) const RARE: f64 = 0.25;
