//! `cargo xtask bench`. `docs/performance.md` has the method and the figures.

mod load;
mod ours;
mod peers;
mod subject;
mod visits;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bot_defense_testkit::{Postgres, Redis};

use ours::Ours;
use peers::{FLOOR, PEERS};
use subject::{Subject, Tally};
use visits::Visits;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let mut parts: Vec<_> = std::env::args().skip(1).collect();
    if parts.is_empty() {
        parts = ["sqlite", "shuffled", "postgres", "peers", "growth"]
            .map(str::to_owned)
            .to_vec();
    }
    let mut visits = Visits::load()?;
    println!(
        "{} connections; the median of {ROUNDS} rounds, after one to warm up",
        load::CONNECTIONS
    );
    println!(
        "{:<28} flows/s  CPU µs  p50 ms  p99 ms  peak MB  completed",
        ""
    );
    let floor = FLOOR.start().await?;
    measure(FLOOR.title, &floor, async || FLOOR.flows(&floor).await).await?;
    for part in parts {
        match part.as_str() {
            "sqlite" => on_sqlite(&floor, &mut visits).await?,
            "shuffled" => shuffled_and_watched(&mut visits).await?,
            "postgres" => on_postgres(&mut visits).await?,
            "peers" => {
                for peer in PEERS {
                    let subject = peer.start().await?;
                    measure(peer.title, &subject, async || peer.flows(&subject).await).await?;
                }
            }
            "growth" => growth(&mut visits).await?,
            "soak" => soak(&mut visits).await?,
            _ => bail!("the parts are sqlite, shuffled, postgres, peers, growth and soak"),
        }
    }
    Ok(())
}

async fn on_sqlite(floor: &Subject, visits: &mut Visits) -> Result<()> {
    let ours = Ours::start("").await?;
    let idle = ours.subject.megabytes("VmRSS")?;
    let mut ratios = Vec::new();
    let full = measure("bot-defense, SQLite", &ours.subject, async || {
        let tally = ours.flows(FLOWS, visits).await?;
        ratios.push(tally.cpu_micros() / FLOOR.flows(floor).await?.cpu_micros());
        Ok(tally)
    })
    .await?;
    println!(
        "  {} times the floor's CPU; by request {:.0?} µs; {idle:.0} MB when idle",
        spread(&mut ratios[1..]),
        full.cpu_micros_by_part()
    );
    at_half_load(&ours, &full, visits).await?;
    let (mut checks, mut ratios) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        // No more than the server can queue for its log, so that none goes unlogged.
        let check = ours.checks(20_000).await?.cpu_micros();
        checks.push(check);
        ratios.push(check / peers::empty_requests(floor, 60_000).await?.cpu_micros());
    }
    println!(
        "  a check takes {} µs of CPU, {} times an empty request's",
        spread(&mut checks),
        spread(&mut ratios)
    );
    Ok(())
}

/// Less kind to SQLite's pages, and with the tallies that an admin token turns on.
async fn shuffled_and_watched(visits: &mut Visits) -> Result<()> {
    let mut ours = Ours::start("admin.token = \"the-benchmarks-admin-token-0123456789\"").await?;
    ours.shuffled = true;
    let round = async || {
        // Tallying also runs between the timed parts.
        let before = ours.subject.cpu()?;
        let mut tally = ours.flows(FLOWS, visits).await?;
        tally.cpu = vec![ours.subject.cpu()? - before];
        Ok(tally)
    };
    measure("  shuffled, with dashboard", &ours.subject, round)
        .await
        .map(drop)
}

async fn on_postgres(visits: &mut Visits) -> Result<()> {
    let (postgres, redis) = (Postgres::start().await, Redis::start().await);
    let ours = Ours::start(&format!(
        "database_url = {:?}\nredis_url = {:?}",
        postgres.url(),
        redis.url()
    ))
    .await?;
    let full = measure("bot-defense, PostgreSQL+Redis", &ours.subject, async || {
        ours.flows(FLOWS, visits).await
    })
    .await?;
    at_half_load(&ours, &full, visits).await
}

async fn at_half_load(ours: &Ours, full: &Tally, visits: &mut Visits) -> Result<()> {
    let rate = full.per_second() / 2.0;
    let [p50, p99] = ours.paced(FLOWS, rate, visits).await?.percentiles();
    println!("  at {rate:.0} flows/s, verify takes {p50:.1} ms at p50 and {p99:.1} ms at p99");
    Ok(())
}

async fn growth(visits: &mut Visits) -> Result<()> {
    let mut filled = async |rows| {
        let ours = Ours::start("").await?;
        ours.flows(1000, visits).await?;
        ours.fill(rows).await
    };
    let (small, large) = (filled(100_000).await?, filled(1_000_000).await?);
    let mut changes = Vec::new();
    measure("SQLite, a million rows", &large.subject, async || {
        let before = small.flows(FLOWS, visits).await?.cpu_micros();
        let tally = large.flows(FLOWS, visits).await?;
        changes.push((tally.cpu_micros() / before - 1.0) * 100.0);
        Ok(tally)
    })
    .await?;
    let change = spread(&mut changes[1..]);
    println!("  a flow takes {change} per cent more CPU than with 100,000");
    Ok(())
}

async fn soak(visits: &mut Visits) -> Result<()> {
    let (ours, started, mut flows) = (Ours::start("").await?, Instant::now(), 0);
    while started.elapsed() < Duration::from_secs(600) {
        flows += ours.flows(5 * FLOWS, visits).await?.completed;
        let (seconds, memory) = (
            started.elapsed().as_secs(),
            ours.subject.megabytes("VmRSS")?,
        );
        println!("  after {seconds} s and {flows} flows: {memory:.0} MB");
    }
    println!("  at its peak: {:.0} MB", ours.subject.megabytes("VmHWM")?);
    Ok(())
}

/// Prints and gives the round of median speed.
async fn measure(
    title: &str,
    subject: &Subject,
    mut round: impl AsyncFnMut() -> Result<Tally>,
) -> Result<Tally> {
    round().await?;
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        rounds.push(round().await?);
    }
    rounds.sort_by(|a, b| a.per_second().total_cmp(&b.per_second()));
    let median = rounds.swap_remove(ROUNDS / 2);
    let (speed, cpu, [p50, p99]) = (
        median.per_second(),
        median.cpu_micros(),
        median.percentiles(),
    );
    let (peak, share) = (
        subject.megabytes("VmHWM")?,
        median.completed as f64 / median.attempted as f64 * 100.0,
    );
    println!("{title:<29}{speed:>7.0}{cpu:>8.0}{p50:>8.1}{p99:>8.1}{peak:>9.0}{share:>10.1}%");
    Ok(median)
}

/// The median, and then the range. A shared machine's speed drifts, so each ratio that is given here
/// is of two rounds that ran back to back.
fn spread(figures: &mut [f64]) -> String {
    figures.sort_by(f64::total_cmp);
    let [least, median, most] = [0, figures.len() / 2, figures.len() - 1].map(|at| figures[at]);
    format!("{median:.1} ({least:.1} to {most:.1})")
}

/// A file in the folder of this program.
fn sibling(name: &str) -> Result<PathBuf> {
    Ok(std::env::current_exe()?.with_file_name(name))
}

const ROUNDS: usize = 5;
const FLOWS: usize = 8000;
