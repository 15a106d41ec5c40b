//! What the tests of every outside call share.

use std::io;
use std::sync::{Arc, Mutex};

use serde::de::DeserializeOwned;
use tracing::subscriber::{DefaultGuard, NoSubscriber};
use tracing::{Dispatch, Level};

use crate::base::outbound;
use crate::config::reader;

/// No test may time out because the machine is busy.
pub(crate) const PATIENT: &str = "timeout = '60s'";
/// For a stand-in that never answers.
pub(crate) const IMPATIENT: &str = "timeout = '50ms'";

pub(crate) fn client() -> reqwest::Client {
    outbound::client().unwrap()
}

/// Reads the table `base`, with each line of `changes` added or put in place of its key's line.
pub(crate) fn table<T: DeserializeOwned>(base: &str, changes: &str) -> T {
    let key = |line: &str| line.split(' ').next().map(str::to_owned);
    let unchanged = |line: &&str| changes.lines().all(|change| key(change) != key(line));
    let lines: Vec<_> = base.lines().filter(unchanged).collect();
    let text = format!("{}\n{changes}", lines.join("\n"));
    reader::read(&text, |_, _| {}).unwrap()
}

pub(crate) fn keys(problems: Vec<(&'static str, String)>) -> Vec<&'static str> {
    problems.into_iter().map(|(key, _)| key).collect()
}

/// Captures what this thread logs.
pub(crate) struct Log {
    text: Text,
    _guard: DefaultGuard,
    /// With one subscriber alive, `tracing` lets another test's thread switch a log line off.
    _second: Dispatch,
}

impl Log {
    pub(crate) fn start() -> Self {
        let second = Dispatch::new(NoSubscriber::new());
        let text = Text::default();
        let writer = text.clone();
        let subscriber = tracing_subscriber::fmt()
            .with_max_level(Level::TRACE)
            .with_writer(move || writer.clone());
        Self {
            text,
            _guard: tracing::subscriber::set_default(subscriber.finish()),
            _second: second,
        }
    }

    #[track_caller]
    pub(crate) fn assert_says(&self, words: &str, times: usize, but_never: &[&str]) {
        let text = String::from_utf8(self.text.0.lock().unwrap().clone()).unwrap();
        assert_eq!(text.matches(words).count(), times, "{text}");
        for private in but_never {
            assert!(!text.contains(private), "{private} is in {text}");
        }
    }
}

#[derive(Clone, Default)]
struct Text(Arc<Mutex<Vec<u8>>>);

impl io::Write for Text {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
