use std::convert::Infallible;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::http::{StatusCode, Uri};
use axum::response::Redirect;
use axum::routing::get;
use bot_defense_rules::span::Span;
use futures_util::{StreamExt, stream};
use tokio::net::TcpListener;

use super::*;
use crate::base::outbound;
use crate::config::ranges::{RangeKind, RangeSource};
use crate::integrations::ranges::error::RangesError;

/// Serves `routes` on loopback, and gives a maker of sources that point at it.
async fn publisher(routes: Router) -> impl Fn(&str, RangeKind, &str) -> RangeSource {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(axum::serve(listener, routes).into_future());
    move |name, kind, path| RangeSource {
        name: name.to_owned(),
        kind,
        url: format!("http://{address}/{path}?key=hunter2")
            .parse()
            .unwrap(),
    }
}

fn routes() -> Router {
    let start = || stream::iter([Ok(Bytes::from("198.51.100.0/24\n"))]);
    let cut = move || {
        start().chain(stream::once(async {
            tokio::task::yield_now().await;
            Err(std::io::Error::other("cut"))
        }))
    };
    let endless = || stream::repeat(Ok::<_, Infallible>(Bytes::from(vec![b' '; 1 << 20])));
    Router::new()
        .route("/old", get("192.0.2.0/24\n2001:db8::/32"))
        .route("/new", get("198.51.100.0/24"))
        .route("/moved", get(Redirect::permanent("/new")))
        .route("/loop", get(Redirect::temporary("/loop")))
        .route(
            "/down",
            get((StatusCode::SERVICE_UNAVAILABLE, "198.51.100.0/24")),
        )
        .route("/empty", get("# nothing\n"))
        .route("/page", get("<html>Sign in</html>"))
        .route("/garbled", get("198.51.100.0/24\n198.51."))
        .route("/everything", get("198.51.100.0/24\n0.0.0.0/0"))
        .route("/cut", get(async move || Body::from_stream(cut())))
        .route("/endless", get(async move || Body::from_stream(endless())))
        .route(
            "/slow",
            get(async move || Body::from_stream(start().chain(stream::pending()))),
        )
}

#[tokio::test]
async fn a_failed_download_keeps_the_old_list() {
    let (folder, client) = (tempdir().unwrap(), outbound::client().unwrap());
    let (dir, source) = (folder.path(), publisher(routes()).await);
    let fetch = async |path| {
        update(&client, &[source("a", RangeKind::Tor, path)], dir)
            .await
            .remove(0)
            .1
    };
    put(dir, "tor/a.txt", "203.0.113.1");
    assert_eq!(fetch("old").await.unwrap(), 2);
    let stamp = Ranges::stamp(dir);
    for (path, words) in [
        ("absent", "404"),
        ("down", "503"),
        ("loop", "redirects"),
        ("empty", "no addresses"),
        ("page", "web page"),
        ("garbled", "line 2"),
        ("everything", "too wide"),
        ("cut", "connection failed"),
        ("endless", "longer than"),
    ] {
        let error = fetch(path).await.unwrap_err().to_string();
        assert!(
            error.contains(words) && !error.contains("hunter2"),
            "{path}: {error}"
        );
    }
    let slow = source("a", RangeKind::Tor, "slow");
    let late = download::update_one(&client, &slow, dir, Span::from_millis(100)).await;
    assert!(late.unwrap_err().to_string().contains("in time"));
    assert_eq!(Ranges::stamp(dir), stamp);
    assert_eq!(kind_of(dir, "2001:db8::1"), Some(RangeKind::Tor));

    assert_eq!(fetch("moved").await.unwrap(), 1);
    let kinds = ["192.0.2.1", "198.51.100.1", "203.0.113.1"].map(|it| kind_of(dir, it));
    assert_eq!(kinds, [None, Some(RangeKind::Tor), Some(RangeKind::Tor)]);
    assert_eq!(fs::read_dir(dir.join("tor")).unwrap().count(), 2);
}

#[tokio::test]
async fn one_bad_source_does_not_stop_the_others() {
    let (folder, source) = (tempdir().unwrap(), publisher(routes()).await);
    put(folder.path(), "vpn", "a file where the folder should be");
    let sources = [
        source("../out", RangeKind::Tor, "new"),
        source("blocked", RangeKind::Vpn, "new"),
        source("good", RangeKind::Tor, "old"),
        source("GOOD", RangeKind::Tor, "new"),
    ];
    let dir = folder.path().to_owned();
    let task = async move { update(&outbound::client().unwrap(), &sources, &dir).await };
    let outcomes = tokio::spawn(task).await.unwrap();
    let (names, outcomes): (Vec<_>, Vec<_>) = outcomes.into_iter().unzip();
    assert_eq!(names, ["../out", "blocked", "good", "GOOD"]);
    assert!(matches!(
        outcomes[..],
        [
            Err(RangesError::Name),
            Err(RangesError::File { .. }),
            Ok(2),
            Err(RangesError::SameName)
        ]
    ));
}

#[test]
fn a_redirect_never_drops_tls() {
    let from = "https://example.com/list".parse().unwrap();
    assert!(download::redirect(&from, "//www.example.com/list").is_some());
    assert!(download::redirect(&from, "http://example.com/list").is_none());
}

#[tokio::test]
async fn the_published_lists_download_and_private_relay_wins() {
    let Some(published) = bot_defense_testkit::shared::path("ranges") else {
        return;
    };
    let files = published.clone();
    let serve = async move |uri: Uri| fs::read(files.join(&uri.path()[1..])).unwrap();
    let source = publisher(Router::new().fallback(serve)).await;
    let mut sources = Vec::new();
    for entry in fs::read_dir(&published).unwrap() {
        let file = entry.unwrap().file_name().into_string().unwrap();
        let kind = match &file {
            _ if file.ends_with(".md") => continue,
            _ if file.starts_with("apple") => RangeKind::PrivateRelay,
            _ if file.contains("vpn") => RangeKind::Vpn,
            _ => RangeKind::Datacenter,
        };
        sources.push(source(file.split('.').next().unwrap(), kind, &file));
    }
    let folder = tempdir().unwrap();
    let outcomes = update(&outbound::client().unwrap(), &sources, folder.path()).await;
    let counts: std::collections::HashMap<_, _> = outcomes
        .into_iter()
        .map(|(name, count)| (name, count.unwrap()))
        .collect();
    for (name, count) in [
        ("native-aws-ip-ranges", 9066),
        ("native-digitalocean", 1182),
        ("native-google-cloud-ip-ranges", 782),
        ("native-linode", 4552),
        ("native-microsoft-azure-ip-ranges", 50887),
        ("native-oracle-cloud-ip-ranges", 896),
        ("x4b-datacenter-ipv4", 42566),
        ("x4b-vpn-ipv4", 10862),
    ] {
        assert_eq!(counts[name], count, "{name}");
    }

    let ranges = Ranges::load(folder.path()).unwrap();
    assert_eq!(ranges.len(), counts.values().sum::<usize>());
    let relays = ["ipv4", "ipv6"].map(|family| published.join(format!("apple-proxy-{family}.txt")));
    for net in relays.iter().flat_map(|path| folder::read(path).unwrap()) {
        assert_eq!(ranges.lookup(net.network()), Some(RangeKind::PrivateRelay));
        assert_eq!(
            ranges.lookup(net.broadcast()),
            Some(RangeKind::PrivateRelay)
        );
    }
    assert_eq!(
        ranges.lookup([3, 5, 140, 1].into()),
        Some(RangeKind::Datacenter)
    );
    assert_eq!(ranges.lookup([127, 0, 0, 1].into()), None);
}
