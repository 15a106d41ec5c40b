//! Finds the Redis that holds our keys: the one in the URL, or in a cluster the master of their slot.
//!
//! The `redis` crate's cluster client cannot start without `CLUSTER SLOTS`, which a hosted Redis may
//! refuse, and which this needs only to outlive the node in the URL.

use std::collections::BTreeSet;
use std::time::Duration;

use redis::{
    AsyncConnectionConfig, Client, ConnectionAddr, ConnectionInfo, ErrorKind, RedisResult,
    ServerErrorKind, Value,
};
use tokio::time::timeout;

use super::remote::{self, Remote};

pub(super) struct Nodes {
    configured: ConnectionInfo,
    /// A cluster's members when it was last reached, for when the configured one is gone.
    known: Vec<ConnectionInfo>,
    patience: Duration,
}

impl Nodes {
    pub(super) fn new(configured: ConnectionInfo, patience: Duration) -> Self {
        Self {
            configured,
            known: Vec::new(),
            patience,
        }
    }

    /// A connection that has passed the probe, or why the configured node led to none.
    pub(super) async fn connect(&mut self) -> Result<Remote, String> {
        let mut found = self.reach(self.configured.clone()).await;
        for node in &self.known {
            if found.is_err() {
                found = self.reach(node.clone()).await.or(found);
            }
        }
        let (redis, node) = found?;
        if redis.in_cluster
            && let Ok(members) = within(self.patience, members(redis.clone(), &node)).await
        {
            self.known = members;
        }
        Ok(redis)
    }

    /// A cluster is recognised by its errors, since a hosted one may not allow `INFO` or `CLUSTER`.
    async fn reach(&self, mut node: ConnectionInfo) -> Result<(Remote, ConnectionInfo), String> {
        let mut redis = self.open(&node, false).await?;
        let mut redirections = 0;
        loop {
            let probed = timeout(self.patience, remote::probe(redis.clone())).await;
            let Err(error) = probed.map_err(|_| NO_ANSWER)? else {
                return Ok((redis, node));
            };
            let moved_to = error.redirect_node().and_then(|(address, _slot)| {
                let (host, port) = address.rsplit_once(':')?;
                Some(beside(&node, host, port.parse().ok()?))
            });
            match (error.kind(), moved_to) {
                (ErrorKind::Server(ServerErrorKind::CrossSlot), _) if !redis.in_cluster => {
                    redis.in_cluster = true;
                }
                (ErrorKind::Server(ServerErrorKind::Moved), Some(master))
                    if redirections < MOST_REDIRECTIONS =>
                {
                    redirections += 1;
                    redis = self.open(&master, true).await.map_err(|cause| {
                        format!("the cluster's master at {}: {cause}", master.addr())
                    })?;
                    node = master;
                }
                _ => return Err(error.to_string()),
            }
        }
    }

    async fn open(&self, node: &ConnectionInfo, in_cluster: bool) -> Result<Remote, String> {
        let untimed = AsyncConnectionConfig::new()
            .set_connection_timeout(None)
            .set_response_timeout(None);
        let client = Client::open(node.clone()).map_err(|error| error.to_string())?;
        let connecting = client.get_multiplexed_async_connection_with_config(&untimed);
        let connection = within(self.patience.max(CONNECT_TIMEOUT), connecting).await?;
        Ok(Remote {
            connection,
            in_cluster,
        })
    }
}

async fn members(mut redis: Remote, asked: &ConnectionInfo) -> RedisResult<Vec<ConnectionInfo>> {
    let mut slots = redis::cmd("CLUSTER");
    let ranges: Vec<Vec<Value>> = slots
        .arg("SLOTS")
        .query_async(&mut redis.connection)
        .await?;
    // A range is its first and last slot, and then its nodes. A node starts with its host and port.
    let nodes = ranges.iter().flatten().filter_map(|node| {
        let [host, port] = node.as_sequence()?.first_chunk()?;
        let host: Option<String> = redis::from_redis_value_ref(host).ok()?;
        Some((
            host.unwrap_or_default(),
            redis::from_redis_value_ref(port).ok()?,
        ))
    });
    let distinct: BTreeSet<(String, u16)> = nodes.collect();
    Ok(distinct
        .iter()
        .map(|(host, port)| beside(asked, host, *port))
        .collect())
}

/// Another node, with the password and TLS of `node`. A cluster names no host if it is the same.
fn beside(node: &ConnectionInfo, new_host: &str, new_port: u16) -> ConnectionInfo {
    let mut address = node.addr().clone();
    match &mut address {
        ConnectionAddr::Tcp(host, port) | ConnectionAddr::TcpTls { host, port, .. } => {
            if !new_host.is_empty() {
                new_host.clone_into(host);
            }
            *port = new_port;
        }
        _ => address = ConnectionAddr::Tcp(new_host.to_owned(), new_port),
    }
    node.clone().set_addr(address)
}

pub(super) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = RedisResult<T>>,
) -> Result<T, String> {
    let answer = timeout(limit, call).await.map_err(|_| NO_ANSWER)?;
    answer.map_err(|error| error.to_string())
}

pub(super) const NO_ANSWER: &str = "no answer in time";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Nodes that disagree during a failover may point at each other.
const MOST_REDIRECTIONS: u8 = 3;
