//! Flows against the floor and the peers.

use anyhow::{Result, ensure};
use tokio::process::Command;

use crate::load::{self, Answer, post};
use crate::subject::{Subject, Tally};

#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub(crate) title: &'static str,
    name: &'static str,
    in_node: bool,
    /// It gives a token that a third request spends.
    spends: bool,
    /// Enough for a second or two.
    flows: usize,
}

pub(crate) const FLOOR: Peer = Peer {
    title: "floor",
    name: "floor",
    in_node: false,
    spends: true,
    flows: 15_000,
};
pub(crate) const PEERS: [Peer; 4] = [
    Peer {
        title: "altcha-lib",
        name: "altcha",
        in_node: true,
        spends: false,
        flows: 1500,
    },
    Peer {
        title: "altcha-lib/v1",
        name: "altcha-v1",
        in_node: true,
        spends: false,
        flows: 5000,
    },
    Peer {
        title: "@cap.js/server",
        name: "cap",
        in_node: true,
        spends: true,
        flows: 2500,
    },
    Peer {
        title: "crate altcha",
        name: "altcha",
        in_node: false,
        spends: false,
        flows: 1500,
    },
];

impl Peer {
    pub(crate) async fn start(self) -> Result<Subject> {
        let mut command = match self.in_node {
            true => Command::new("node"),
            false => Command::new(crate::sibling("baselines")?),
        };
        command.args(
            self.in_node
                .then_some(concat!(env!("CARGO_MANIFEST_DIR"), "/peers/serve.js")),
        );
        Subject::start(command.arg(self.name)).await
    }

    pub(crate) async fn flows(self, subject: &Subject) -> Result<Tally> {
        let mut tally = Tally::default();
        let challenges = subject
            .timed(&vec![post("/challenge", "", "{}"); self.flows], &mut tally)
            .await?;
        let solutions =
            load::send(&[subject.address], &forward("/solve", &challenges), None).await?;
        let mut last = subject
            .timed(&forward("/verify", &solutions), &mut tally)
            .await?;
        tally.latencies = last.iter().map(|answer| answer.latency).collect();
        if self.spends {
            last = subject.timed(&forward("/spend", &last), &mut tally).await?;
        }
        tally.count_successes(self.flows, &last);
        ensure!(
            tally.completed == self.flows,
            "{} refused some flows",
            self.title
        );
        Ok(tally)
    }
}

pub(crate) async fn empty_requests(floor: &Subject, count: usize) -> Result<Tally> {
    let mut tally = Tally::default();
    let answers = floor
        .timed(&vec![post("/spend", "", "{}"); count], &mut tally)
        .await?;
    tally.count_successes(count, &answers);
    tally.latencies = answers.iter().map(|answer| answer.latency).collect();
    Ok(tally)
}

fn forward(path: &str, answers: &[Answer]) -> Vec<Vec<u8>> {
    answers
        .iter()
        .map(|answer| post(path, "", &String::from_utf8_lossy(&answer.body)))
        .collect()
}
