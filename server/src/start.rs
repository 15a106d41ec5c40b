//! Opens the store, the keys and the lists, and puts the service together.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use arc_swap::ArcSwap;
use sqlx::{PgPool, SqlitePool};

use crate::clock::Clock;
use crate::config::Settings;
use crate::counters::Counters;
use crate::keys::{self, KeyStore};
use crate::policy::Policy;
use crate::providers::ReputationSource;
use crate::ranges::Ranges;
use crate::service::Service;
use crate::sessions::Replays;
use crate::store::{self, Database, Store, StoreError};
use crate::{BotDefense, Config, outbound, private_file, settings, upkeep};

/// Says where a [`BotDefense`] keeps its data, and starts it.
#[must_use]
pub struct Builder {
    settings: Settings,
    pool: Option<Database>,
    clock: Clock,
    reputation: Option<Arc<dyn ReputationSource>>,
}

/// Why the server could not start or reload. The message names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(pub(crate) String);

impl StartError {
    pub(crate) fn of(cause: impl std::fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

impl From<StoreError> for StartError {
    fn from(error: StoreError) -> Self {
        Self::of(error)
    }
}

impl Builder {
    pub(crate) fn new(config: Config) -> Self {
        Self {
            settings: config.0,
            pool: None,
            clock: Clock::system(),
            reputation: None,
        }
    }

    /// The folder of the SQLite file, the key secret and the address lists, in place of `data_dir`.
    pub fn data_dir(mut self, path: impl Into<PathBuf>) -> Self {
        self.settings.data_dir = Some(path.into());
        self
    }

    /// Keeps the tables in the application's own database, in place of `database_url`.
    pub fn postgres(mut self, pool: PgPool) -> Self {
        self.pool = Some(pool.into());
        self
    }

    /// As [`Self::postgres`], for SQLite. The pool should use WAL and have a busy time-out.
    pub fn sqlite(mut self, pool: SqlitePool) -> Self {
        self.pool = Some(pool.into());
        self
    }

    /// Replaces the system's clock, for tests and simulations.
    pub fn clock(mut self, now: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        self.clock = Clock(Arc::new(now));
        self
    }

    /// Rates addresses with `source`, in place of the provider in `[reputation]`.
    pub fn reputation(mut self, source: impl ReputationSource + 'static) -> Self {
        self.reputation = Some(Arc::new(source));
        self
    }

    /// Migrates the database, makes the keys if there are none, and starts the background work.
    pub async fn start(self) -> Result<BotDefense, StartError> {
        let (settings, now) = (self.settings, self.clock.now());
        let (server, ranges_dir) = (settings.server, ranges_dir(&settings));
        let db = match self.pool {
            Some(pool) => pool,
            None => connect(&settings).await?,
        };
        let (store, keys) = open_store(&settings, db, now).await?;
        let counters = match &settings.redis_url {
            Some(url) => Counters::with_redis(url.expose(), server.counter_capacity)
                .map_err(StartError::of)?,
            None => Counters::in_memory(server.counter_capacity),
        };
        let hasher = keys.hasher(now).await?;
        let replays =
            Replays::open(&store, &hasher.full(&[b"sketch"]), server.replay_capacity).await?;
        replays
            .catch_up(&store, settings.retention.replays.millis())
            .await?;
        let ranges_stamp = Ranges::stamp(&ranges_dir);
        let ranges = Ranges::load(&ranges_dir).map_err(StartError::of)?;
        let client = outbound::client().map_err(StartError::of)?;
        let policy = Policy::new(settings, &client, None).map_err(StartError::of)?;
        upkeep::prepare_for(&policy, &store).await?;

        let service = Arc::new(Service {
            policy: ArcSwap::from_pointee(policy),
            server,
            clock: self.clock,
            counters,
            keyring: ArcSwap::from_pointee(keys.keyring(now).await?),
            keys,
            store,
            hasher,
            replays,
            session_ids: Default::default(),
            recent: Default::default(),
            turns: Default::default(),
            ranges: ArcSwap::from_pointee(ranges),
            ranges_dir,
            reputation: self.reputation,
            client,
            check_log: Default::default(),
            network_rules: Default::default(),
            provider_news: Default::default(),
            metrics: Default::default(),
            hints: Default::default(),
            tasks: Default::default(),
            stop: Default::default(),
        });
        service.network_rules.refresh(&service.store).await?;
        upkeep::begin(&service, ranges_stamp);
        crate::admin::begin(&service);
        crate::alerts::begin(&service);
        Ok(BotDefense { service })
    }
}

pub(crate) fn ranges_dir(settings: &Settings) -> PathBuf {
    data_dir(settings).join("ranges")
}

pub(crate) fn database_file(settings: &Settings) -> PathBuf {
    data_dir(settings).join("bot-defense.db")
}

/// Makes the SQLite file if there is none.
pub(crate) async fn connect(settings: &Settings) -> Result<Database, StartError> {
    let Some(url) = &settings.database_url else {
        let folder = data_dir(settings);
        private_file::create_folder(folder).map_err(|error| in_folder(folder, &error))?;
        let opening = Database::open_file(&database_file(settings)).await;
        return opening.map_err(|error| in_folder(folder, plain_cause(&error)));
    };
    let connecting = Database::connect(url.expose(), settings.server.database_connections);
    connecting.await.map_err(|error| {
        let cure = match url.expose().starts_with("sqlite:") {
            true => "check that the folder in `database_url` exists and can be written",
            false if error.to_string().contains("statement pooling") => {
                "set PgBouncer's `pool_mode` to `transaction` or `session`"
            }
            false => "check that it runs, and `database_url`",
        };
        let cause = plain_cause(&error);
        StartError(format!("cannot connect to the database: {cause}; {cure}"))
    })
}

/// The migrated store, and its keys.
pub(crate) async fn open_store(
    settings: &Settings,
    db: Database,
    now: i64,
) -> Result<(Store, KeyStore), StartError> {
    let folder = data_dir(settings);
    store::migrate(&db, now).await.map_err(StartError::of)?;
    let key_secret = match &settings.key_secret {
        Some(secret) => secret.expose().to_owned(),
        // Replicas share no folder, so without a secret in the policy the seeds are the keys.
        None if db.is_postgres() => String::new(),
        None => own_key_secret(folder).map_err(|error| in_folder(folder, &error))?,
    };
    let store = Store::new(db, settings.server.max_queued_writes);
    Ok((store.clone(), KeyStore::new(store, &key_secret)))
}

fn in_folder(folder: &Path, cause: &dyn std::fmt::Display) -> StartError {
    StartError(format!(
        "cannot use the data folder {}: {cause}; check --data-dir",
        folder.display()
    ))
}

/// sqlx calls even a file that cannot be made an "error communicating with database".
fn plain_cause(error: &sqlx::Error) -> &dyn std::fmt::Display {
    match error {
        sqlx::Error::Io(cause) => cause,
        other => other,
    }
}

fn data_dir(settings: &Settings) -> &Path {
    settings
        .data_dir
        .as_deref()
        .unwrap_or(Path::new("bot-defense-data"))
}

fn own_key_secret(folder: &Path) -> std::io::Result<String> {
    let path = folder.join("secret.key");
    if !path.exists() {
        private_file::create_folder(folder)?;
        match private_file::write_new(&path, &keys::new_secret()) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
            _ => {}
        }
    }
    let bytes = settings::read_at_most(std::fs::File::open(path)?, 64 * 1024)?
        .ok_or_else(|| std::io::Error::other("secret.key is over 64 KiB"))?;
    let text = settings::decode_text(&bytes).map_err(std::io::Error::other)?;
    Ok(text.trim().to_owned())
}
