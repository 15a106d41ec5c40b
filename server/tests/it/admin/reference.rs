//! The manual's lists of settings, held against those that the server accepts.

use std::collections::BTreeSet;

use bot_defense::Config;

const MANUAL: &str = include_str!("../../../../docs/configuration.md");
const REFERENCE: &str = include_str!("../../../../docs/settings.md");
const INIT: &str = include_str!("../../../src/cli/settings.toml");

/// The keys that the server lists when it meets an unknown one under `heading`.
fn accepted(heading: &str) -> BTreeSet<String> {
    let site = if heading.contains("sites.") {
        "[[sites]]"
    } else {
        ""
    };
    let error = Config::from_toml(&format!("{site}\n{heading}\nzzzzzzzzzzzz = 1"))
        .unwrap_err()
        .to_string();
    let list = error
        .lines()
        .find_map(|line| line.split_once("expected one of"));
    quoted(list.unwrap().1).collect()
}

/// The name that each piece of code in `text` starts with.
fn quoted(text: &str) -> impl Iterator<Item = String> {
    let pieces = text.split('`').skip(1).step_by(2);
    pieces.map(|code| code.split(' ').next().unwrap().to_owned())
}

/// The keys in the first column of the tables in `text`.
fn rows(text: &str) -> BTreeSet<String> {
    let cells = text
        .lines()
        .filter_map(|line| line.strip_prefix("| ")?.split('|').next());
    cells
        .flat_map(quoted)
        .filter(|key| !key.starts_with('['))
        .collect()
}

fn part<'a>(page: &'a str, from: &str, to: &str) -> &'a str {
    page.split_once(from).unwrap().1.split(to).next().unwrap()
}

fn usual() -> BTreeSet<String> {
    rows(part(MANUAL, "## Each site", "\n#"))
}

#[test]
fn the_manual_and_init_show_at_most_15_settings_of_a_site() {
    assert!((10..=15).contains(&usual().len()), "{:?}", usual());
    let site = INIT.split_once("[[sites]]").unwrap().1;
    let lines = site.lines().map(|line| line.trim_start_matches("# "));
    let (mut shown, mut in_table) = (BTreeSet::new(), false);
    for line in lines {
        let table = line
            .strip_prefix("[sites.")
            .and_then(|rest| rest.split(']').next());
        in_table |= table.is_some();
        let key = line.split_once(" = ").filter(|_| !in_table);
        shown.extend(table.or(key.map(|parts| parts.0)).map(str::to_owned));
    }
    assert!(
        shown.contains("protection") && shown.is_subset(&usual()),
        "{shown:?}"
    );
}

#[test]
fn the_reference_has_every_other_setting_and_no_more() {
    let within = |table: &str, prefix: &str| {
        let keys = accepted(&format!("[{prefix}{table}]")).into_iter();
        keys.map(|key| format!("{table}.{key}")).collect::<Vec<_>>()
    };
    let without = |mut keys: BTreeSet<String>, tables: &[&str]| {
        keys.retain(|key| !tables.contains(&key.as_str()));
        keys
    };
    let tables = [
        "work",
        "risk",
        "adaptation",
        "wait",
        "confirmation",
        "variants",
    ];
    let mut site = without(accepted("[[sites]]"), &tables);
    site.extend(within("work", "sites."));
    assert_eq!(rows(part(REFERENCE, "## A site", "\n#")), &site - &usual());
    assert!(usual().is_subset(&site));

    for (table, from, to) in [
        ("[sites.risk]", "| `[sites.risk]`", "\n\n"),
        ("[sites.risk.points]", "| `[sites.risk.points]`", "\n\n"),
        ("[sites.adaptation]", "| `[sites.adaptation]`", "\n\n"),
        ("[sites.wait]", "### Waits", "\n#"),
        ("[sites.confirmation]", "### Waits", "\n#"),
        ("[[sites.variants]]", "| `[[sites.variants]]`", "\n\n"),
        ("[server]", "| `[server]`", "\n\n"),
    ] {
        assert_eq!(
            rows(part(REFERENCE, from, to)),
            without(accepted(table), &["points"]),
            "{table}"
        );
    }

    let mut top = without(accepted(""), &["sites", "server", "retention"]);
    top.extend(within("retention", ""));
    let mut listed = rows(part(MANUAL, "## The server", "\n#"));
    listed.extend(rows(part(REFERENCE, "## The server", "Other pages")));
    listed.extend(quoted(part(REFERENCE, "Other pages", "\n\n")));
    assert_eq!(listed, top);
}
