//! Opening a session: what the request must hold, its rate limit, and the first attempt's offer.

use bot_defense_protocol::signing::PublicKey;
use bot_defense_protocol::wire::{AttemptOffer, OpenSession, Strategy};
use bot_defense_protocol::work::{PUZZLE_COUNT, Puzzles};
use bot_defense_protocol::{base64url, hashwx};

use crate::counter::Op;
use crate::names;
use crate::price::WorkFactors;
use crate::refusal::Refusal;
use crate::request::{RiskContext, Subject};
use crate::session::{Progress, Session, Stage, StepUpPlan};
use crate::site::{DEFAULT_OPENINGS, Rate, SHARED_ADDRESS_FACTOR, SiteRules};
use crate::step_up::StepUps;
use crate::time::HOUR_MS;

/// A well-formed request to open a session.
pub struct Opening {
    pub action: String,
    hashwx: bool,
    public_key: [u8; 32],
    decoded_key: Box<PublicKey>,
    strategy: Strategy,
}

impl Opening {
    pub fn parse(request: OpenSession, site: &SiteRules) -> Result<Self, Refusal> {
        let (public_key, decoded_key) = base64url::decode_array(&request.public_key)
            .and_then(|key| Some((key, Box::new(PublicKey::from_bytes(&key)?))))
            .ok_or(Refusal::InvalidPublicKey)?;
        let action = request.action.unwrap_or_default();
        if !names::is_action(&action) {
            let message = format!("action must be {}", names::ACTION_FORM);
            return Err(Refusal::InvalidRequest(message));
        }
        let strategy = (request.strategy.or(site.strategies.first().copied()))
            .filter(|strategy| site.strategies.contains(strategy))
            .ok_or(Refusal::StrategyNotAllowed)?;
        Ok(Self {
            action,
            hashwx: false,
            public_key,
            decoded_key,
            strategy,
        })
    }

    /// `algorithms` are the proofs of work that the client can do besides SHA-256.
    pub fn offering(mut self, algorithms: &[String]) -> Self {
        self.hashwx = algorithms.iter().any(|name| name == hashwx::ALGORITHM);
        self
    }

    /// Takes one of the address's free openings.
    pub fn take_free(&self, request: &RiskContext<'_>, protected: bool) -> Op {
        let (bucket, rate) = limit(request.site, protected);
        request.take("requests", bucket, Subject::Address, rate)
    }

    /// The work that opens a session past the limit, which a stranger at the same address can use up
    /// for free. A site that lowers the limit means it as a refusal, and offers no work.
    ///
    /// It is always SHA-256: there is no attempt to spend, so the whole answer must be checked.
    pub fn work(&self, request: &RiskContext<'_>, periods_ago: i64) -> Option<Puzzles> {
        let (site, period) = (
            request.site,
            request.now / (WORK_PERIOD_S * 1000) - periods_ago,
        );
        let parts = [
            b"opening",
            site.key.as_bytes(),
            &self.public_key,
            &period.to_be_bytes(),
        ];
        (site.openings_limit().1.count >= DEFAULT_OPENINGS.count).then(|| Puzzles {
            seed: request.hasher.full(&parts),
            count: PUZZLE_COUNT,
            difficulty: site.work.difficulty,
        })
    }

    /// If `answer` solves that work, the ops that must both succeed: the first lets it serve once.
    pub fn take_paid(
        &self,
        request: &RiskContext<'_>,
        protected: bool,
        answer: &str,
    ) -> Option<[Op; 2]> {
        let (answer, key) = (
            base64url::decode(answer)?,
            base64url::encode(&self.public_key),
        );
        let mut offered = (0..2).filter_map(|periods_ago| self.work(request, periods_ago));
        let (bucket, rate) = limit(request.site, protected);
        offered
            .any(|puzzles| puzzles.is_solved_by(&answer))
            .then(|| {
                [
                    request.take(
                        "opened",
                        "",
                        Subject::Other(&key),
                        Rate::new(1, 2 * WORK_PERIOD_S),
                    ),
                    request.take(
                        "paid",
                        bucket,
                        Subject::Address,
                        rate.times(SHARED_ADDRESS_FACTOR),
                    ),
                ]
            })
    }

    /// Counts a refused opening, and flags its address.
    pub fn offence(request: &RiskContext<'_>, protected: bool) -> [Option<Op>; 2] {
        let bucket = request.site.openings_limit().0;
        let offences = request.counter("offences", bucket, Subject::Address, HOUR_MS);
        [
            Some(offences.adding(1)),
            (!protected).then(|| request.flag().adding(1)),
        ]
    }

    /// `id` and `nonce` are random. A `trusted` user has a good history.
    pub fn into_session(
        self,
        request: &RiskContext<'_>,
        id: String,
        nonce: String,
        hostname: String,
        trusted: bool,
    ) -> Session {
        Session {
            id,
            site: request.site.key.clone(),
            action: self.action,
            hostname,
            user_id: request.user.map(str::to_owned),
            strategy: self.strategy,
            variant: request.variant(),
            nonce,
            public_key: self.public_key,
            decoded_key: Some(self.decoded_key),
            created_at: request.now,
            expires_at: request.now + request.site.session_ttl.millis(),
            version: 0,
            progress: Progress {
                trusted,
                hashwx: self.hashwx,
                ..Progress::default()
            },
        }
    }
}

/// Binds the page's own data into the session's token.
pub fn bind_cdata(session: &mut Session, cdata: Option<String>) -> Result<(), Refusal> {
    session.progress.cdata = cdata.filter(|text| !text.is_empty());
    let is_valid = (session.progress.cdata.as_deref()).is_none_or(names::is_cdata);
    let refusal = || Refusal::InvalidRequest(format!("cdata must be {}", names::CDATA_FORM));
    is_valid.then_some(()).ok_or_else(refusal)
}

/// Moves the session to its next attempt, and gives the work for it.
pub fn begin_attempt(session: &mut Session, site: &SiteRules, price: WorkFactors) -> AttemptOffer {
    session.progress.attempt += 1;
    session.progress.plan = StepUpPlan::default();
    let cost = price.cost(site, session, 1);
    session.progress.stage = Stage::Evidence {
        difficulty: cost.entry,
    };
    let work_ends_at = session.created_at + site.time_for_work(cost.entry);
    session.expires_at = session.expires_at.max(work_ends_at);
    let step_up = StepUps::new(site, session)
        .starts_with_work()
        .then_some(cost.step_up);
    session.offer(cost.entry, step_up)
}

fn limit(site: &SiteRules, protected: bool) -> (&'static str, Rate) {
    let (bucket, rate) = site.openings_limit();
    (
        bucket,
        rate.times(if protected { SHARED_ADDRESS_FACTOR } else { 1 }),
    )
}

/// The work of an opening can be answered in this period and the next.
const WORK_PERIOD_S: i64 = 300;

impl SiteRules {
    /// How long a session lasts while work of this `difficulty` is due. A slow device must be able to
    /// finish, or it would start again for ever.
    pub(crate) fn time_for_work(&self, difficulty: u32) -> i64 {
        let ttl_ms = self.session_ttl.millis();
        let stretched = ttl_ms.saturating_mul(difficulty.into()) / DIFFICULTY_IN_TTL;
        stretched.min(HOUR_MS).max(ttl_ms)
    }
}

/// The default entry work. Without a JIT, Chromium on a busy machine takes half of `session_ttl` for it.
const DIFFICULTY_IN_TTL: i64 = 8192;
