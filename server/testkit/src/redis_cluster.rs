//! A real Redis cluster for one test.

use std::time::Duration;

use futures_util::future::join_all;

use crate::Redis;

/// Three masters on loopback, each with a third of the slots.
pub struct RedisCluster {
    pub masters: Vec<Redis>,
}

impl RedisCluster {
    /// Starts an empty cluster and waits until every node serves it.
    pub async fn start() -> Self {
        let masters = join_all(SLOTS.map(|_| Redis::launch(true))).await;
        for (at, (master, slots)) in masters.iter().zip(SLOTS).enumerate() {
            order(master, &format!("CLUSTER SET-CONFIG-EPOCH {}", at + 1)).await;
            order(master, &format!("CLUSTER ADDSLOTSRANGE {slots}")).await;
            meet(master, &masters[..at]).await;
        }
        for master in &masters {
            until(master, "CLUSTER INFO", "cluster_state:ok").await;
        }
        Self { masters }
    }

    /// Starts a replica of `master`, and waits until it has the data.
    pub async fn replica_of(&self, master: &Redis) -> Redis {
        let replica = Redis::launch(true).await;
        meet(&replica, &self.masters).await;
        // A replica takes over only the slots that it knows its master to have.
        until(&replica, "CLUSTER INFO", "cluster_state:ok").await;
        let id = master.ask("CLUSTER MYID").await;
        until(&replica, &format!("CLUSTER REPLICATE {id}"), "OK").await;
        until(&replica, "INFO replication", "master_link_status:up").await;
        replica
    }
}

async fn meet(node: &Redis, others: &[Redis]) {
    for other in others {
        let setting = other.ask("CONFIG GET cluster-port").await;
        let bus = setting.lines().last().expect("a port");
        order(
            node,
            &format!("CLUSTER MEET 127.0.0.1 {} {bus}", other.port),
        )
        .await;
    }
}

async fn order(node: &Redis, words: &str) {
    assert_eq!(node.ask(words).await, "OK", "{words}");
}

async fn until(node: &Redis, words: &str, expected: &str) {
    for _ in 0..600 {
        if node.ask(words).await.contains(expected) {
            return;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    panic!("{words} never gave {expected}");
}

const SLOTS: [&str; 3] = ["0 5460", "5461 10922", "10923 16383"];
