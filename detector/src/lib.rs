//! Scores evidence: a confidence that a person made it, and the reasons.
