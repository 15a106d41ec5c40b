//! Real databases and stand-ins for outside services, for tests. Everything listens on loopback.

mod certificate;
mod daemon;
mod pgbouncer;
pub mod postgres;
pub mod programs;
mod redis;
mod redis_cluster;
mod relay;
pub mod shared;
mod skip;
pub mod stand_ins;

pub use certificate::Certificate;
pub use daemon::free_port;
pub use pgbouncer::PgBouncer;
pub use postgres::Postgres;
pub use redis::Redis;
pub use redis_cluster::RedisCluster;
pub use relay::{Hold, Relay};
