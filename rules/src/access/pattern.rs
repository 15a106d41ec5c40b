//! The regular expressions of rules, and what searching for one can cost.

use std::sync::{Arc, OnceLock};

use regex_automata::dfa::{Automaton, StartKind, dense};
use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::nfa::thompson::{self, NFA, WhichCaptures};
use regex_automata::util::prefilter::Prefilter;
use regex_automata::util::syntax;
use regex_automata::{Input, MatchKind};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A regular expression that ignores ASCII case. Neither engine backtracks, so a search takes time
/// in proportion to the text.
#[derive(Clone, Debug)]
pub struct Pattern(Arc<Compiled>);

#[derive(Debug)]
struct Compiled {
    text: String,
    /// The words that a match must start with. Most texts have none, and need no engine.
    starts: Option<Prefilter>,
    /// Takes any pattern, at a cost for each of its states and each byte.
    general: PikeVM,
    /// One step a byte, for a pattern whose table is small. It is made when first needed, so that a
    /// list that costs too much is refused before all its tables have been tried.
    table: OnceLock<Option<dense::DFA<Vec<u32>>>>,
}

impl Pattern {
    pub(super) fn is_found_in(&self, text: &[u8]) -> bool {
        let input = Input::new(&text[..text.len().min(SEARCHED_BYTES)]).earliest(true);
        let may_match = |starts: &Prefilter| starts.find(text, input.get_span()).is_some();
        if !self.0.starts.iter().all(may_match) {
            return false;
        }
        let general = &self.0.general;
        match self.table().map(|table| table.try_search_fwd(&input)) {
            Some(Ok(found)) => found.is_some(),
            _ => general.is_match(&mut general.create_cache(), input),
        }
    }

    /// Of so many `searches`, in units of about a microsecond at worst, or of 16 KiB of memory.
    pub(super) fn cost(&self, searches: usize) -> usize {
        let states = self.0.general.get_nfa().states().len();
        // A table with far more rows than the pattern has states is read all over, and so misses the cache.
        let is_plain =
            |table: &&dense::DFA<_>| table.memory_usage() <= 4096 + 16 * states * table.stride();
        match self.table().filter(is_plain) {
            Some(table) => searches + table.memory_usage() / (16 << 10),
            None => searches * 4 * states,
        }
    }

    fn table(&self) -> Option<&dense::DFA<Vec<u32>>> {
        let build = || {
            let config = dense::Config::new()
                .start_kind(StartKind::Unanchored)
                .dfa_size_limit(Some(LARGEST_TABLE))
                .determinize_size_limit(Some(LARGEST_TABLE));
            let nfa = self.0.general.get_nfa();
            dense::Builder::new()
                .configure(config)
                .build_from_nfa(nfa)
                .ok()
        };
        self.0.table.get_or_init(build).as_ref()
    }
}

impl std::str::FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if !(1..=LONGEST_PATTERN).contains(&text.len()) {
            return Err(format!("a pattern must be 1 to {LONGEST_PATTERN} bytes"));
        }
        let syntax = syntax::Config::new().unicode(false).utf8(false);
        let parsed = syntax::parse_with(text, &syntax.case_insensitive(true)).map_err(|error| {
            // The lines before the last draw the pattern.
            let text = error.to_string();
            let cause = text.rsplit_once("error: ").map_or(&*text, |parts| parts.1);
            format!("is not a regular expression: {cause}")
        })?;
        let config = thompson::Config::new()
            .utf8(false)
            .which_captures(WhichCaptures::Implicit)
            .nfa_size_limit(Some(64 << 10));
        let nfa = NFA::compiler().configure(config).build_from_hir(&parsed);
        let general = nfa.and_then(PikeVM::new_from_nfa);
        Ok(Self(Arc::new(Compiled {
            text: text.to_owned(),
            starts: Prefilter::from_hir_prefix(MatchKind::LeftmostFirst, &parsed)
                .filter(Prefilter::is_fast),
            general: general.map_err(|_| TOO_COMPLEX)?,
            table: OnceLock::new(),
        })))
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.0.text == other.0.text
    }
}

impl Serialize for Pattern {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0.text)
    }
}

impl<'de> Deserialize<'de> for Pattern {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(de::Error::custom)
    }
}

const LONGEST_PATTERN: usize = 512;
/// This bounds what a sender can make a rule cost.
const SEARCHED_BYTES: usize = 512;
const LARGEST_TABLE: usize = 256 << 10;
const TOO_COMPLEX: &str = "the pattern is too complex: repeat less, or split it over two rules";
