//! Finds the session of a step: in this process, in the store, or in the client's own nonce.

use std::sync::Arc;

use bot_defense_protocol::wire::Signed;
use bot_defense_rules::proof::Answer;
use bot_defense_rules::refusal::Refusal;
use bot_defense_rules::reply::Reply;
use bot_defense_rules::seal;
use bot_defense_rules::session::Session;
use tracing::Instrument;
use uuid::Uuid;

use super::caller::Caller;
use super::{SessionError, Sessions};
use crate::storage::store::StoreError;

/// A step's body. One that could not be read is reported only for a session that exists.
type SentStep = Result<Signed<Answer>, Refusal>;

impl Sessions {
    /// `parse` reads a body of `length` bytes, once there is room for it.
    pub(crate) async fn verify(
        self: Arc<Self>,
        id: Uuid,
        caller: Caller,
        length: usize,
        parse: impl FnOnce() -> SentStep,
    ) -> Result<Reply, SessionError> {
        let lock = self.locks.lock(id, length).await?;
        let (sent, tasks) = (parse(), self.tasks.tracker.clone());
        // Boxed at once, since spawning would copy its kilobytes several times.
        let step = Box::pin(async move {
            let _lock = lock;
            self.load_and_step(id, &caller, &sent).await
        });
        // In a task of its own, a step is counted even if its sender hangs up to avoid that.
        let reply = tasks.spawn(step.in_current_span()).await;
        reply.map_err(|_| Refusal::Unavailable("the server is stopping"))?
    }

    /// The store comes first, since its row is what keeps a nonce from serving twice.
    pub(super) async fn load(&self, id: Uuid, nonce: &str) -> Result<Option<Session>, StoreError> {
        let id = id.to_string();
        let stored = self.store.session(&id).await?;
        Ok(stored.or_else(|| {
            let mut session = seal::unseal(&id, nonce, &self.risk.hasher)?;
            // The backup may be older than the row that would show it to be used.
            if session.created_at < self.config.load().dashboard.stored.restored_at {
                session.expires_at = session.created_at;
            }
            Some(session)
        }))
    }

    async fn load_and_step(
        &self,
        id: Uuid,
        caller: &Caller,
        sent: &SentStep,
    ) -> Result<Reply, SessionError> {
        use Refusal::{InvalidNonce, InvalidSignature, SessionExpired, SessionNotFound};
        let first = (sent.as_ref()).is_ok_and(|signed| matches!(signed.step, Answer::Evidence(_)));
        let copy = first.then(|| self.cache.take(id)).flatten();
        let mut copy = copy.filter(|session| !session.has_had_step());
        // The loser of a race looks again, and may find that the winner was its own copy.
        for _ in 0..3 {
            let is_copy = copy.is_some();
            let (session, caught_up) = match copy.take() {
                Some(session) => (Some(session), false),
                None => {
                    let keep_ms = self.config.load().file.retention.replays.millis();
                    let nonce = sent.as_ref().map_or("", |signed| &signed.nonce);
                    // Side by side, so that a session from another replica costs no further round trip.
                    let sketches = async { first && self.replays.catch_up(keep_ms).await.is_ok() };
                    let (session, caught_up) = tokio::join!(self.load(id, nonce), sketches);
                    (session?, caught_up)
                }
            };
            let session = session.ok_or_else(|| {
                match seal::is_recent(id, &self.risk.hasher, self.clock.now()) {
                    true => sent.as_ref().err().cloned().unwrap_or(InvalidNonce),
                    false => SessionNotFound,
                }
            })?;
            match self.step(session, caller, sent, caught_up).await {
                // These may only mean that the session has moved on since the copy was made.
                Err(SessionError::Refused(InvalidNonce | InvalidSignature | SessionExpired))
                    if is_copy => {}
                Ok(None) => {}
                Ok(Some(reply)) => return Ok(reply),
                Err(error) => return Err(error),
            }
        }
        Err(Refusal::SessionUsed.into())
    }
}
