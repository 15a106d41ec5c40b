//! Counts the lines of an LCOV report, without those that exist only for tests.

use std::ffi::OsStr;
use std::fs;
use std::iter::Sum;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::process::root;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Lines {
    pub(super) all: usize,
    pub(super) run: usize,
}

impl Lines {
    /// Zero for no lines, so that a part which was not measured cannot pass.
    pub(super) fn percent(self) -> f64 {
        100.0 * self.run as f64 / self.all.max(1) as f64
    }
}

impl Sum for Lines {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            all: sum.all + part.all,
            run: sum.run + part.run,
        })
    }
}

pub(super) fn by_file(lcov: &str) -> Result<Vec<(PathBuf, Lines)>> {
    let mut files = Vec::new();
    for record in lcov.split("end_of_record") {
        let path = record.lines().find_map(|line| line.strip_prefix("SF:"));
        let Some(path) = path.map(Path::new).filter(|path| is_product(path)) else {
            continue;
        };
        let source =
            fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
        files.push((path.to_owned(), count(record, &source)));
    }
    Ok(files)
}

fn is_product(path: &Path) -> bool {
    let is_for_tests = |name: &OsStr| name == "tests" || name == "testing";
    path.strip_prefix(root())
        .is_ok_and(|path| !path.with_extension("").iter().any(is_for_tests))
}

fn count(record: &str, source: &str) -> Lines {
    let for_tests = test_items(source);
    let counted = record.lines().filter_map(|line| {
        let (number, times) = line.strip_prefix("DA:")?.split_once(',')?;
        let (number, run) = (number.parse().ok()?, usize::from(times != "0"));
        (!for_tests.iter().any(|item| item.contains(&number))).then_some(Lines { all: 1, run })
    });
    counted.sum()
}

/// The line numbers of each `#[cfg(test)]` item. rustfmt ends an item at its own indentation.
fn test_items(source: &str) -> Vec<RangeInclusive<usize>> {
    let depth = |line: &str| line.len() - line.trim_start().len();
    let numbered = || (1..).zip(source.lines());
    let marks = numbered().filter(|(_, line)| line.trim() == "#[cfg(test)]");
    let item = |(first, mark): (usize, &str)| {
        let ends = |line: &str| depth(line) == depth(mark) && line.ends_with(['}', ';']);
        let last = numbered().skip(first).find(|(_, line)| ends(line));
        first..=last.map_or(usize::MAX, |(number, _)| number)
    };
    marks.map(item).collect()
}

#[cfg(test)]
mod tests {
    use super::{Lines, count, is_product, root};

    #[test]
    fn items_for_tests_are_left_out_and_the_code_after_them_is_not() {
        let source = "#[cfg(test)]\nmod more;\nfn run() {}\nimpl Missed {\n    #[cfg(test)]\n    \
                      fn peek() {\n        look();\n    }\n    fn missed() {}\n}\n\
                      #[cfg(test)]\nmod tests {\n    fn one() {}\n    fn two() {}\n}\n";
        let record = "DA:3,20\nDA:6,1\nDA:7,1\nDA:8,1\nDA:9,0\nDA:13,1\nDA:14,1\nLF:7\n";
        assert_eq!(count(record, source), Lines { all: 2, run: 1 });
    }

    #[test]
    fn files_for_tests_are_left_out() {
        assert!(is_product(&root().join("server/src/auth/jwks.rs")));
        for file in ["auth/tests/jwks.rs", "webhook/tests.rs", "a/testing.rs"] {
            assert!(!is_product(&root().join("server/src").join(file)), "{file}");
        }
    }
}
