//! Spends a token, once.

use std::time::SystemTime;

use bot_defense_protocol::wire::Method;

use super::{Unverified, digest};
use crate::config::TestMode;
use crate::policy::Site;
use crate::service::Service;
use crate::sessions::{Grant, Session, Spent, Stage};
use crate::store::{self, Change, Connection, StoreError, UserMark};
use crate::{clock, names};

/// A request to spend a token.
#[derive(Clone, Debug)]
pub struct Spend {
    pub(crate) site_key: String,
    token: String,
    action: Option<String>,
    user_id: Option<String>,
    /// Without it, `user_id` only refuses another user's token.
    pub(crate) may_attach_user: bool,
    idempotency_key: Option<String>,
}

impl Spend {
    /// Spends `token`, if it was given for that site.
    pub fn new(site_key: impl Into<String>, token: impl AsRef<str>) -> Self {
        Self {
            site_key: site_key.into(),
            token: token.as_ref().trim().to_owned(),
            action: None,
            user_id: None,
            may_attach_user: true,
            idempotency_key: None,
        }
    }

    /// Refuses a token that was earned for another action, and leaves it unspent.
    pub fn action(mut self, action: impl Into<String>) -> Self {
        self.action = Some(action.into());
        self
    }

    /// Marks this user, such as the account being created, as verified. A token of another
    /// signed-in user is refused.
    pub fn user_id(mut self, user_id: impl Into<String>) -> Self {
        self.user_id = Some(user_id.into());
        self
    }

    /// A repeat with the same key gets the same answer while the token lives.
    pub fn idempotency_key(mut self, key: impl AsRef<str>) -> Self {
        self.idempotency_key = Some(digest(key.as_ref()));
        self
    }
}

/// What a good token stands for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verification {
    /// The session that earned it.
    pub session_id: String,
    /// What the page said that the visitor was doing; empty if it said nothing.
    pub action: String,
    /// Of the page; empty if the client sent no `Origin`.
    pub hostname: String,
    /// The path that was taken.
    pub method: Method,
    /// Of the evidence, from 0 to 1. A step-up does not raise it.
    pub confidence: f64,
    /// Reason codes, for operators alone.
    pub reasons: Vec<String>,
    /// The signed-in user, or the one attached when the token was spent.
    pub user_id: Option<String>,
    /// The device's id, where the site collects fingerprints.
    pub device: Option<String>,
    /// When the token was given.
    pub verified_at: SystemTime,
    /// The site is in test mode, so the token proves nothing.
    pub test: bool,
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
    /// The user id to attach is malformed.
    #[error("a user id must be {}", names::USER_ID_FORM)]
    InvalidUserId,
    /// The policy has no site with that key.
    #[error("no site has this key")]
    UnknownSite,
    /// The store could not say.
    #[error(transparent)]
    Unavailable(#[from] StoreError),
}

impl Service {
    /// With `host`, the spend is part of that connection's transaction.
    pub(crate) async fn spend(
        &self,
        site: &Site,
        spend: &Spend,
        mut host: Option<Connection<'_>>,
    ) -> Result<Verification, SpendError> {
        // The loser of a race looks again, as the winner may have had its idempotency key.
        for _ in 0..2 {
            let (verification, change) = self.examine(site, spend, host.as_mut()).await?;
            let won = match (change, &mut host) {
                (None, _) => true,
                (Some(change), None) => self.store.commit(change).await?,
                (Some(change), Some(db)) => {
                    Box::pin(store::apply(db, &[&change]))
                        .await
                        .map_err(StoreError::from)?
                        == [true]
                }
            };
            if won {
                return Ok(verification);
            }
        }
        Err(SpendError::AlreadySpent)
    }

    /// What the token stands for, and the change that would spend it, unless this is a repeat.
    pub(crate) async fn examine(
        &self,
        site: &Site,
        spend: &Spend,
        host: Option<&mut Connection<'_>>,
    ) -> Result<(Verification, Option<Change>), SpendError> {
        if !spend.user_id.as_deref().is_none_or(names::is_user_id) {
            return Err(SpendError::InvalidUserId);
        }
        let claims = Unverified::of(&spend.token).ok_or(SpendError::Invalid)?;
        let id = claims.jti.to_string();
        let recent = self.recent.take(claims.jti);
        let session = match (host, recent.filter(|session| session.version > 0)) {
            (Some(db), _) => store::session_in(db, &id).await.map_err(StoreError::from)?,
            (None, None) => self.store.session(&id).await?,
            (None, verified) => verified,
        };
        let now = self.clock.now();
        match session {
            Some(session) => redeem(session, site, spend, now),
            None if claims.exp < now / 1000 => Err(SpendError::Expired),
            None => Err(SpendError::Invalid),
        }
    }
}

fn redeem(
    mut session: Session,
    site: &Site,
    spend: &Spend,
    now: i64,
) -> Result<(Verification, Option<Change>), SpendError> {
    let Stage::Verified(grant) = session.progress.stage.clone() else {
        return Err(SpendError::Invalid);
    };
    let other_user =
        matches!((&session.user_id, &spend.user_id), (Some(own), Some(named)) if own != named);
    let stale_test = grant.test && site.config.test_mode != Some(TestMode::Pass);
    if grant.token_digest != digest(&spend.token) || session.site != site.config.key || stale_test {
        return Err(SpendError::Invalid);
    }
    let repeats = |spent: &Spent| spent.key.is_some() && spent.key == spend.idempotency_key;
    if !grant.spent.as_ref().is_none_or(repeats) {
        return Err(SpendError::AlreadySpent);
    }
    if other_user {
        return Err(SpendError::Invalid);
    }
    if now >= session.expires_at {
        return Err(SpendError::Expired);
    }
    if spend
        .action
        .as_ref()
        .is_some_and(|action| *action != session.action)
    {
        return Err(SpendError::WrongAction);
    }
    if grant.spent.is_some() {
        return Ok((verification(&session, &grant), None));
    }

    let attaches = spend.may_attach_user
        && session.user_id.is_none()
        && spend.user_id.is_some()
        && !grant.test;
    if attaches {
        session.user_id.clone_from(&spend.user_id);
    }
    let verification = verification(&session, &grant);
    let spent = Some(Spent {
        at: now,
        key: spend.idempotency_key.clone(),
    });
    session.progress.stage = Stage::Verified(Grant { spent, ..grant });
    session.version += 1;
    let change = Change {
        user: attaches.then_some(UserMark::Attached(verification.method.as_str())),
        ..Change::of(session, now)
    };
    Ok((verification, Some(change)))
}

fn verification(session: &Session, grant: &Grant) -> Verification {
    Verification {
        session_id: session.id.clone(),
        action: session.action.clone(),
        hostname: session.hostname.clone(),
        method: grant.method,
        confidence: session.progress.finding.confidence,
        reasons: session.progress.finding.reasons.clone(),
        user_id: session.user_id.clone(),
        device: session.progress.device.clone(),
        verified_at: clock::system_time(grant.at),
        test: grant.test,
    }
}
