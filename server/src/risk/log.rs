//! Writes checks to `bot_detection_events`, off the request's path.

use std::sync::{Mutex, PoisonError};

use super::{Verdict, Visit};
use crate::names;
use crate::store::{CheckRecord, Store, StoreError};

/// The checks that wait to be written. Past its limit they are dropped: requests come first.
#[derive(Default)]
pub(crate) struct CheckLog {
    waiting: Mutex<Vec<CheckRecord>>,
    /// Held through a flush, so that one which finds nothing waiting knows that all is written.
    unwritten: tokio::sync::Mutex<Vec<CheckRecord>>,
}

impl CheckLog {
    pub(crate) async fn flush(&self, store: &Store) -> Result<(), StoreError> {
        let mut unwritten = self.unwritten.lock().await;
        // What an outage left over goes first, and bounds what is held meanwhile.
        write(&mut unwritten, store).await?;
        unwritten.append(&mut self.waiting.lock().unwrap_or_else(PoisonError::into_inner));
        write(&mut unwritten, store).await
    }

    fn push(&self, record: CheckRecord) -> bool {
        let mut waiting = self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        let fits = waiting.len() < MOST_WAITING;
        waiting.extend(fits.then_some(record));
        fits
    }
}

impl Visit<'_> {
    pub(super) fn log(
        &self,
        session_id: Option<&str>,
        verdict: Verdict,
        score: u8,
        reasons: &[&'static str],
    ) {
        let (service, config) = (self.service, &self.site.config);
        let notable = verdict != Verdict::Allow || score >= config.risk.log_at;
        let record = CheckRecord {
            at: self.now,
            site: config.key.clone(),
            action: self.action.to_owned(),
            session_id: session_id.map(str::to_owned),
            user_id: self
                .user
                .filter(|user| names::is_user_id(user))
                .map(str::to_owned),
            verdict: verdict.as_str(),
            enforced: !config.monitor_only,
            score,
            failed_checks: reasons.to_vec(),
            network: self.network(),
            address_hash: self.address_hash(),
            // An ordinary visitor's browser is nobody's business.
            user_agent: self.agent.name.as_ref().filter(|_| notable).cloned(),
        };
        if notable {
            let CheckRecord {
                site,
                action,
                network,
                verdict,
                enforced,
                ..
            } = &record;
            tracing::info!(
                site,
                action,
                network,
                verdict,
                enforced,
                score,
                ?reasons,
                "a suspicious request"
            );
        }
        if !service.check_log.push(record) && service.hints.is_due("check log", self.now) {
            tracing::warn!(
                "checks arrive faster than the store takes them, so some are not logged"
            );
        }
    }
}

async fn write(records: &mut Vec<CheckRecord>, store: &Store) -> Result<(), StoreError> {
    while !records.is_empty() {
        let batch = records.len().min(BATCH);
        store.log_checks(&records[..batch]).await?;
        records.drain(..batch);
    }
    Ok(())
}

const MOST_WAITING: usize = 20_000;
const BATCH: usize = 512;
