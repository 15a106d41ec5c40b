//! Spends a token, once.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use bot_defense_protocol::wire::Method;
use bot_defense_rules::code::Code;
use bot_defense_rules::session::{Session, Stage};
use bot_defense_rules::site::SiteRules;
use bot_defense_rules::spend::{Redeemed, SpendRequest, Unspendable, Verification, redeem};
use bot_defense_rules::token::UnverifiedClaims;
use bot_defense_rules::{dummy, names};

use super::advice::{Adviser, Applicant};
use super::hourly_counts::HourlyCounts;
use super::session_cache::SessionCache;
use crate::base::clock::Clock;
use crate::storage::store::{
    self, Change, Connection, Counted, SignUp, Store, StoreError, UserMark,
};

/// A request to spend a token.
#[derive(Clone)]
pub struct Spend {
    pub(crate) site_key: String,
    pub(crate) request: SpendRequest,
    email: Option<String>,
}

impl Spend {
    /// Spends `token`, if it was given for that site.
    pub fn new(site_key: impl Into<String>, token: impl AsRef<str>) -> Self {
        let token = token.as_ref().trim().to_owned();
        Self {
            site_key: site_key.into(),
            request: SpendRequest {
                token,
                ..SpendRequest::default()
            },
            email: None,
        }
    }

    /// Refuses a token that was earned for another action, and leaves it unspent.
    pub fn action(mut self, action: impl Into<String>) -> Self {
        self.request.action = Some(action.into());
        self
    }

    /// Marks this user, such as the account being created, as verified. A token of another
    /// signed-in user is refused.
    pub fn user_id(mut self, user_id: impl Into<String>) -> Self {
        self.request.user_id = Some(user_id.into());
        self
    }

    /// The address that is signing up, as it was typed. It decides [`Verification::advice`], and only
    /// keyed hashes of it are kept.
    pub fn email(mut self, email: impl Into<String>) -> Self {
        self.email = Some(email.into());
        self
    }

    /// A repeat with the same key and address gets the same answer while the token lives.
    pub fn idempotency_key(mut self, key: impl AsRef<str>) -> Self {
        self.request.idempotency_key = Some(key.as_ref().to_owned());
        self
    }
}

/// Without the token and the address, which must not reach a log.
impl fmt::Debug for Spend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Spend").field("site_key", &self.site_key))
            .field("action", &self.request.action)
            .finish_non_exhaustive()
    }
}

/// Why a token was not spent.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SpendError {
    /// It is forged or garbled, or another site's or user's.
    #[error("the token is not valid for this site and user")]
    Invalid,
    /// Its time is over.
    #[error("the token has expired")]
    Expired,
    /// It was spent before.
    #[error("the token has been spent")]
    AlreadySpent,
    /// It was earned for another action.
    #[error("the token is for another action")]
    WrongAction,
    /// It was earned in a way that the site's `refuse_methods` lists.
    #[error("the token's method is \"{}\", which the site's refuse_methods lists", .0.as_str())]
    RefusedMethod(Method),
    /// The user id to attach is malformed.
    #[error("a user id must be {}", names::USER_ID_FORM)]
    InvalidUserId,
    /// The configuration has no site with that key.
    #[error("no site has this key")]
    UnknownSite,
    /// The store could not say.
    #[error(transparent)]
    Unavailable(#[from] StoreError),
}

impl From<Unspendable> for SpendError {
    fn from(cause: Unspendable) -> Self {
        match cause {
            Unspendable::Invalid => Self::Invalid,
            Unspendable::Expired => Self::Expired,
            Unspendable::AlreadySpent => Self::AlreadySpent,
            Unspendable::WrongAction => Self::WrongAction,
            Unspendable::RefusedMethod(method) => Self::RefusedMethod(method),
        }
    }
}

pub(crate) struct Tokens {
    pub(crate) clock: Clock,
    pub(crate) store: Store,
    pub(crate) cache: Arc<SessionCache>,
    pub(crate) counts: Arc<HourlyCounts>,
    pub(crate) adviser: Arc<Adviser>,
}

impl Tokens {
    /// With `host`, the spend is part of that connection's transaction.
    pub(crate) async fn spend(
        &self,
        site: &SiteRules,
        spend: &Spend,
        mut host: Option<Connection<'_>>,
    ) -> Result<Verification, SpendError> {
        let (email, mut request) = (spend.email.as_deref(), Cow::Borrowed(&spend.request));
        // One address must not be given the advice that another got.
        if let (Some(email), Some(key)) = (email, &spend.request.idempotency_key) {
            let parts = [b"spend", key.as_bytes(), email.trim().as_bytes()];
            request.to_mut().idempotency_key = Some(self.adviser.hasher.name(&parts));
        }
        // The loser of a race looks again, as the winner may have had its idempotency key.
        for _ in 0..2 {
            let mut redeemed = self.examine(site, &request, host.as_mut()).await?;
            let (now, mut sign_up) = (self.clock.now(), None);
            let (good, session) = (&redeemed.verification, redeemed.spent.as_ref());
            if session.is_some() || dummy::is_dummy(&request.token) {
                let applicant = Applicant {
                    site,
                    action: &good.action,
                    is_action_certain: request.action.is_some(),
                    email,
                    session,
                    user_id: good.user_id.as_deref(),
                    address: session.and_then(|own| own.progress.network),
                    now,
                };
                let (advised, row) = self.adviser.advise(&applicant, host.as_mut()).await;
                redeemed.advise(&advised);
                sign_up = row;
            }
            let (verification, change) = spending(redeemed, sign_up, now);
            let won = match (change, &mut host) {
                (None, _) => true,
                (Some(change), None) => self.store.commit(change).await?,
                (Some(change), Some(db)) => {
                    (Box::pin(store::apply(db, &change)).await).map_err(StoreError::from)?
                }
            };
            if won {
                self.counts.add(Counted::Spend, &site.key, now);
                return Ok(verification);
            }
        }
        Err(SpendError::AlreadySpent)
    }

    /// What the token stands for, and its session as it would be once spent.
    pub(crate) async fn examine(
        &self,
        site: &SiteRules,
        request: &SpendRequest,
        host: Option<&mut Connection<'_>>,
    ) -> Result<Redeemed, SpendError> {
        if !request.user_id.as_deref().is_none_or(names::is_user_id) {
            return Err(SpendError::InvalidUserId);
        }
        let token = &request.token;
        if dummy::is_dummy(token) {
            return Ok(dummy::redeem(site, request, self.clock.now())?);
        }
        let claims = UnverifiedClaims::of(token);
        let of_code = || Some(Code::parse(token)?.session_id());
        let id = claims.as_ref().map(|claims| claims.jti).or_else(of_code);
        let id = id.ok_or(SpendError::Invalid)?;
        let (recent, id) = (self.cache.take(id), id.to_string());
        let is_verified = |session: &Session| matches!(session.progress.stage, Stage::Verified(_));
        let session = match (host, recent.filter(is_verified)) {
            (Some(db), _) => store::session_in(db, &id).await.map_err(StoreError::from)?,
            (None, None) => self.store.session(&id).await?,
            (None, verified) => verified,
        };
        let now = self.clock.now();
        match session {
            Some(session) => Ok(redeem(session, site, request, now)?),
            None if claims.is_some_and(|claims| claims.exp < now / 1000) => {
                Err(SpendError::Expired)
            }
            None => Err(SpendError::Invalid),
        }
    }
}

/// What the token stands for, and the change that would spend it, unless this is a repeat.
pub(crate) fn spending(
    redeemed: Redeemed,
    sign_up: Option<Box<SignUp>>,
    now: i64,
) -> (Verification, Option<Change>) {
    let method = redeemed.verification.method.as_str();
    let change = redeemed.spent.map(|session| Change {
        user: redeemed.attaches_user.then_some(UserMark::Attached(method)),
        sign_up,
        ..Change::of(session, now)
    });
    (redeemed.verification, change)
}
