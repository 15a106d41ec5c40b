//! Reads labelled traces, and splits them by subject.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bot_defense_detector::training::{Action, Event, Trace};
use bot_defense_protocol::evidence::Evidence;
use flate2::read::MultiGzDecoder;
use serde::Deserialize;
use sha2::{Digest, Sha256};

/// A labelled trace.
#[derive(Clone, Debug, Deserialize)]
pub struct Recording {
    /// Unique in the corpus.
    pub id: String,
    /// Who or what made it.
    pub subject: String,
    /// `mouse`, `keyboard`, `mouse+keyboard` or `touch`.
    pub device: String,
    /// In order of time.
    pub events: Vec<Event>,
    source: String,
    family: Option<String>,
    label: String,
}

impl Recording {
    /// Whether a person made it.
    pub fn is_person(&self) -> bool {
        self.label == "human"
    }

    /// A person's source, or a bot's family.
    pub fn group(&self) -> &str {
        self.family.as_deref().unwrap_or(&self.source)
    }

    /// One of five parts, the same for all of a subject's traces.
    pub fn fold(&self) -> u8 {
        Sha256::digest(&self.subject)[0] % 5
    }

    /// Whether training leaves it for measuring.
    pub fn is_held_out(&self) -> bool {
        self.fold() == 0
    }

    /// The same labels on other events.
    pub fn with_events(&self, events: Vec<Event>) -> Self {
        Self {
            events,
            ..self.clone()
        }
    }

    /// The same subject with other events, counted in a group of that name.
    pub fn in_group(&self, name: &str, events: Vec<Event>) -> Self {
        Self {
            family: Some(name.to_owned()),
            ..self.with_events(events)
        }
    }

    /// A bot's visit on a touch screen. Each is a subject of its own.
    pub fn of_touch_bot(family: &str, id: String, events: Vec<Event>) -> Self {
        Self {
            subject: id.clone(),
            id,
            device: "touch".to_owned(),
            events,
            source: "generated".to_owned(),
            family: Some(family.to_owned()),
            label: "bot".to_owned(),
        }
    }

    /// Whether it comes from a touch screen.
    pub fn is_touch(&self) -> bool {
        self.device == "touch"
    }

    /// What the SDK would have collected.
    pub fn evidence(&self) -> Evidence {
        let trace = if self.is_touch() {
            Trace::of_touch
        } else {
            Trace::new
        };
        trace(self.events.clone()).record()
    }

    /// A line of a trace file, with only the fields that the scorer may read.
    pub fn unlabelled_line(&self) -> String {
        let event = |&Event { at_ms, action }: &Event| match action {
            Action::Pointer(kind, x, y) => {
                let name = ["move", "down", "up"][kind as usize];
                format!(r#"[{at_ms},"{name}",{x},{y}]"#)
            }
            Action::Wheel(dx, dy) => format!(r#"[{at_ms},"wheel",{dx},{dy}]"#),
            Action::KeyDown(key) => format!(r#"[{at_ms},"keydown","char",{key}]"#),
            Action::KeyUp(key) => format!(r#"[{at_ms},"keyup","char",{key}]"#),
        };
        let events = self.events.iter().map(event).collect::<Vec<_>>().join(",");
        let [id, device] = [&self.id, &self.device].map(|text| serde_json::json!(text));
        format!("{{\"id\":{id},\"device\":{device},\"events\":[{events}]}}\n")
    }

    /// Its key events, or all the others.
    pub fn channel(&self, typing: bool) -> Vec<Event> {
        let wanted = |event: &Event| is_key(event) == typing;
        self.events.iter().copied().filter(wanted).collect()
    }
}

/// Whether it is a key's press or release.
pub fn is_key(event: &Event) -> bool {
    matches!(event.action, Action::KeyDown(_) | Action::KeyUp(_))
}

/// `BOT_DEFENSE_CORPUS`, or `shared/corpus` beside the checkout.
pub fn default_folder() -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/corpus");
    std::env::var_os("BOT_DEFENSE_CORPUS").map_or_else(beside, PathBuf::from)
}

/// All that may be trained on: `train/` and `phones/` of `corpus`, and our recordings of Chromium.
pub fn read_trainable(corpus: &Path) -> Result<Vec<Recording>> {
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join("recordings");
    let mut recordings = Vec::new();
    for folder in [corpus.join("train"), corpus.join("phones"), own] {
        recordings.extend(read(&folder)?);
    }
    Ok(recordings)
}

/// Every trace in the `.jsonl.gz` files of `folder`, in the order of their names.
pub fn read(folder: &Path) -> Result<Vec<Recording>> {
    let entries = fs::read_dir(folder).with_context(|| format!("reading {}", folder.display()))?;
    let mut paths = entries
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    paths.retain(|path| path.to_string_lossy().ends_with(".jsonl.gz"));
    paths.sort();
    let mut recordings = Vec::new();
    for path in paths {
        let file = File::open(&path).with_context(|| format!("opening {}", path.display()))?;
        for (index, line) in BufReader::new(MultiGzDecoder::new(file))
            .lines()
            .enumerate()
        {
            let place = || format!("{}:{}", path.display(), index + 1);
            recordings.push(serde_json::from_str(&line.with_context(place)?).with_context(place)?);
        }
    }
    ensure!(
        !recordings.is_empty(),
        "{} holds no .jsonl.gz traces",
        folder.display()
    );
    Ok(recordings)
}
