//! Reading files of traces, as people save them.

use std::io::{self, Read, Write};

use bot_defense_detector::DEFAULT_THRESHOLD;
use bot_defense_detector::traces::{MAX_LINE_BYTES, Scorer};
use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::visit::{ORDINARY, natural_presses};
use crate::{MODEL, seeded};

#[test]
fn each_trace_gets_one_line_in_order() {
    let (scores, errors) = score(sample().as_bytes());
    assert!(errors.is_empty(), "{errors:?}");
    assert_eq!((scores.len(), &scores[0]["id"]), (2, &json!("Zoë")));
    assert_eq!(scores[0]["outcome"], "pass");
    let empty =
        json!({"id": 2, "confidence": 0.5, "outcome": "challenge", "reasons": ["no_evidence"]});
    assert_eq!(scores[1], empty);
}

#[test]
fn every_way_of_saving_reads_like_the_clean_file() {
    let text = sample();
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    };
    let (first, second) = text.split_at(100);
    let forms = [
        ("a byte-order mark", marked.clone().into_bytes()),
        (
            "a mark on each line",
            marked.replace("\n{", "\n\u{feff}{").into(),
        ),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no last line end", text.trim_end().into()),
        (
            "blank lines and spaces",
            text.replace('\n', " \t\n\n  ").into(),
        ),
        ("capitals", text.replace("keydown", "KeyDown ").into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("unmarked UTF-16LE", utf16(&text, u16::to_le_bytes)),
        ("unmarked UTF-16BE", utf16(&text, u16::to_be_bytes)),
        ("gzip", gzip(text.as_bytes())),
        (
            "joined gzip files",
            [first, second].map(|part| gzip(part.as_bytes())).concat(),
        ),
        ("gzipped UTF-16", gzip(&utf16(&marked, u16::to_le_bytes))),
    ];
    let clean = score(text.as_bytes());
    for (form, bytes) in forms {
        assert_eq!(score(&bytes[..]), clean, "{form}");
        assert_eq!(score(Trickle(&bytes)), clean, "{form}, through a pipe");
    }
}

#[test]
fn an_array_or_indented_objects_read_like_one_trace_a_line() {
    let awkward = json!({"id": "]}\\\",[{\\", "events": []});
    let traces = [typed(), awkward, typed()];
    let lines = traces.each_ref().map(Value::to_string);
    let clean = score(lines.join("\n").as_bytes());
    assert_eq!((clean.0.len(), clean.1.len()), (3, 0));
    for text in [
        json!(traces).to_string(),
        format!("\u{feff}\n {:#}\n", json!(traces)).replace('\n', "\r\n"),
        format!("[{}]\n\u{feff}[{},\n{}]", lines[0], lines[1], lines[2]),
        traces.each_ref().map(|it| format!("{it:#}\n")).concat(),
    ] {
        assert_eq!(score(text.as_bytes()), clean, "{text}");
        assert_eq!(score(Trickle(&gzip(text.as_bytes()))), clean);
    }
}

#[test]
fn a_bad_item_is_named_by_its_place_and_the_rest_are_scored() {
    for (item, error) in [
        ("7", "3: each trace must be one JSON object"),
        ("[1, 2]", "3: each trace must be one JSON object"),
        ("  {\"id\":1}", "3: missing field `events`, at column 10"),
        (
            "{\n\"id\":1,\n\"events\":x}",
            "5: expected value, at column 10",
        ),
    ] {
        let text = [b"[", EMPTY, b",\n", item.as_bytes(), b",", EMPTY, b"]"].concat();
        let (scores, errors) = score(&text[..]);
        assert_eq!((scores.len(), errors.len()), (2, 1), "{item}");
        assert!(errors[0].contains(&format!(":{error}")), "{errors:?}");
    }
    let (scores, errors) = score(&[b"[", EMPTY, b","].concat()[..]);
    assert_eq!(scores.len(), 1);
    assert_eq!(errors, ["traces.jsonl:2: the file ends inside its array"]);
}

#[test]
fn the_limit_is_on_each_item_and_not_on_the_array() {
    let padded = |length: usize| {
        let padding = io::repeat(b' ').take((length + 1 - EMPTY.len()) as u64);
        score(
            b"[{"
                .chain(padding)
                .chain(&EMPTY[1..])
                .chain(&b","[..])
                .chain(EMPTY)
                .chain(&b"]"[..]),
        )
    };
    assert_eq!(padded(MAX_LINE_BYTES).0.len(), 2);
    let (scores, errors) = padded(MAX_LINE_BYTES + 1);
    assert_eq!(scores.len(), 1);
    assert_eq!(errors, ["traces.jsonl:1: the trace is longer than 8 MiB"]);
}

#[test]
fn a_file_with_no_trace_is_an_error() {
    for file in [&b""[..], b" \n\n", b"\xEF\xBB\xBF", b"[ ]\n", &gzip(b"")] {
        assert_eq!(score(file).1, ["traces.jsonl:1: the file holds no traces"]);
    }
}

#[test]
fn labels_and_the_order_of_events_change_nothing() {
    let mut trace = typed();
    trace["label"] = json!("bot");
    trace["family"] = json!("tween");
    trace["events"].as_array_mut().unwrap().reverse();
    assert_eq!(
        score(trace.to_string().as_bytes()),
        score(typed().to_string().as_bytes())
    );
}

#[test]
fn the_device_sets_the_pointer_type() {
    let tap = r#"{"id":1,"device":"touch","events":[[0,"down",5,5],[70,"up",5,5]]}"#;
    assert_eq!(
        score(tap.as_bytes()).0[0]["reasons"],
        json!(["touch_input"])
    );
}

#[test]
fn a_bad_line_is_named_and_the_rest_are_scored() {
    let cases: [(&[u8], &str); 9] = [
        (b"id,events", "one JSON object"),
        (br#"[{"id":1,"events":[]}]"#, "one JSON object"),
        (br#"{"id":1,"events":["#, "EOF while parsing"),
        (br#"{"id":1}"#, "missing field `events`"),
        (
            br#"{"id":1,"events":[[0,"hover",1,2]]}"#,
            r#"unknown event "hover""#,
        ),
        (br#"{"id":1,"events":[[0,"move",1]]}"#, "four items"),
        (
            br#"{"id":1,"events":[[0,"move","a",1]]}"#,
            "needs two numbers",
        ),
        (
            br#"{"id":1,"device":"wand","events":[]}"#,
            r#"unknown device "wand""#,
        ),
        (
            b"{\"id\":\"Zo\xeb\",\"events\":[]}",
            "save the file as UTF-8",
        ),
    ];
    for (line, cause) in cases {
        let (scores, errors) = score(&[EMPTY, b"\r\n", line, b"\n", EMPTY].concat()[..]);
        assert_eq!((scores.len(), errors.len()), (2, 1), "{cause}");
        assert!(errors[0].starts_with("traces.jsonl:3: "), "{errors:?}");
        assert!(errors[0].contains(cause), "{errors:?}");
    }
}

#[test]
fn a_line_past_the_limit_is_refused_and_one_at_it_is_read() {
    let padded = |length: usize| {
        let padding = io::repeat(b' ').take((length + 1 - EMPTY.len()) as u64);
        score(padding.chain(EMPTY).chain(EMPTY))
    };
    assert_eq!(padded(MAX_LINE_BYTES).0.len(), 2);
    let (scores, errors) = padded(MAX_LINE_BYTES + 1);
    assert_eq!(scores.len(), 1);
    assert_eq!(errors, ["traces.jsonl:1: the line is longer than 8 MiB"]);
}

#[test]
fn a_gzip_file_cut_short_keeps_its_scores_and_says_so() {
    let whole = gzip(sample().as_bytes());
    let (scores, errors) = score(&whole[..whole.len() - 4]);
    assert_eq!((scores.len(), errors.len()), (2, 1));
    assert!(errors[0].contains("cannot read any further"), "{errors:?}");
}

#[test]
fn a_failure_to_write_is_returned() {
    let mut scorer = Scorer::new(MODEL.clone(), DEFAULT_THRESHOLD, false);
    let result = scorer.score_all("-", EMPTY, &mut &mut [0; 8][..], |error| panic!("{error}"));
    assert_eq!(result.unwrap_err().kind(), io::ErrorKind::WriteZero);
}

#[test]
fn replays_are_remembered_from_file_to_file_only_when_asked() {
    let text = sample();
    for (replays, again) in [(false, "pass"), (true, "fail")] {
        let mut scorer = Scorer::new(MODEL.clone(), DEFAULT_THRESHOLD, replays);
        let [first, second] = [(); 2].map(|()| score_with(&mut scorer, text.as_bytes()).0);
        assert_eq!(
            [&first[0]["outcome"], &second[0]["outcome"]],
            ["pass", again]
        );
        assert_eq!(second[0]["reasons"] == json!(["replayed"]), replays);
        assert_eq!(second[1], first[1], "no evidence is never a replay");
    }
}

fn score(input: impl Read) -> (Vec<Value>, Vec<String>) {
    score_with(
        &mut Scorer::new(MODEL.clone(), DEFAULT_THRESHOLD, false),
        input,
    )
}

fn score_with(scorer: &mut Scorer, input: impl Read) -> (Vec<Value>, Vec<String>) {
    let (mut output, mut errors) = (Vec::new(), Vec::new());
    let report = |error| errors.push(format!("{error}"));
    scorer
        .score_all("traces.jsonl", input, &mut output, report)
        .unwrap();
    let lines = str::from_utf8(&output).unwrap().lines();
    (
        lines
            .map(|line| serde_json::from_str(line).unwrap())
            .collect(),
        errors,
    )
}

fn sample() -> String {
    format!("{}\n{}", typed(), str::from_utf8(EMPTY).unwrap())
}

fn typed() -> Value {
    let (mut events, mut now) = (Vec::new(), 0.0);
    for (key, (hold, gap)) in natural_presses(ORDINARY, &mut seeded(1))
        .into_iter()
        .enumerate()
    {
        events.push(json!([now, "keydown", "char", key]));
        events.push(json!([now + hold, "keyup", "char", key]));
        now += gap;
    }
    json!({"id": "Zoë", "events": events})
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Gives one byte a read, as standard input may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(1).read(buffer)
    }
}

const EMPTY: &[u8] = b"{\"id\":2,\"events\":[]}\n";
