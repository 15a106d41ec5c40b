//! A request is lost if the server closes an idle connection just as the proxy reuses it.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::copy;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use super::site::{Proxy, Site};
use crate::production::rig::{ADDRESS, in_time};
use crate::support::{Policy, Reply, secret_of};

/// With the shipped times on both sides, so it takes ten seconds.
#[tokio::test(flavor = "multi_thread")]
async fn each_proxy_closes_an_idle_connection_before_the_server_does() {
    let proxies = Proxy::installed().map(async |proxy| {
        let door = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relayed = door.local_addr().unwrap().to_string();
        let file = proxy.shipped().replace("127.0.0.1:3005", &relayed);
        let site = Site::with_file(proxy, &file, Policy::default(), &secret_of("shop")).await;
        let (report, mut closers) = mpsc::unbounded_channel();
        let server = site.server.url.replace("http://", "");
        let relay = AbortOnDropHandle::new(tokio::spawn(relay(door, server, report)));

        for path in ["/.well-known/jwks.json", "/1/api.js"] {
            assert_eq!(Reply::of(site.api.get(path)).await.status, 200);
        }
        // Traefik's forwardAuth has no idle time to set: see the next test.
        if proxy != Proxy::Traefik {
            assert_eq!(Reply::of(site.post(1, "/login")).await.status, 200);
        }
        drop(relay);
        let mut connections = 0;
        while let Some(closer) = in_time(closers.recv()).await {
            assert_eq!(closer, "the proxy", "{proxy:?}");
            connections += 1;
        }
        assert!(connections > 0);
    });
    join_all(proxies).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn traefik_checks_on_after_the_server_has_closed_its_connection() {
    for proxy in Proxy::installed().filter(|&proxy| proxy == Proxy::Traefik) {
        let policy = Policy::default().top("server.header_timeout = '1s'");
        let site = Site::start(proxy, policy, &secret_of("shop")).await;
        let token = site.api.visitor(ADDRESS).token().await;
        assert_eq!(Reply::of(site.post(1, "/register")).await.status, 401);
        tokio::time::sleep(Duration::from_millis(1500)).await;
        let register = (site.post(1, "/register")).header("bot-defense-response", token);
        assert_eq!(Reply::of(register).await.status, 200);
    }
}

/// Passes connections on to `server`, and reports which side ends each.
async fn relay(door: TcpListener, server: String, report: mpsc::UnboundedSender<&'static str>) {
    while let Ok((mut near, _)) = door.accept().await {
        let (mut far, report) = (TcpStream::connect(&server).await.unwrap(), report.clone());
        tokio::spawn(async move {
            let ((mut asked, mut to_proxy), (mut answered, mut to_server)) =
                (near.split(), far.split());
            let _ = report.send(tokio::select! {
                _ = copy(&mut asked, &mut to_server) => "the proxy",
                _ = copy(&mut answered, &mut to_proxy) => "the server",
            });
        });
    }
}
