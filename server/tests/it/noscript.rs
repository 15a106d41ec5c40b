//! The way in with JavaScript off.

use bot_defense_protocol::evidence::Evidence;
use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Backend, Flow, Policy, Server, scripted};

const IP: &str = "203.0.113.7";
const LINK: &str = "/bot-defense/noscript?siteKey=shop&action=register&origin=https://shop.example";

fn policy() -> Policy {
    Policy::default().shop("allow_noscript = true")
}

/// Presses a page's button, and gives the status and the next page.
async fn press(server: &Server, ip: &str, link: &str, ticket: Option<&str>) -> (u16, String) {
    let form: Vec<_> = ticket
        .map(|ticket| ("ticket", ticket))
        .into_iter()
        .collect();
    let request = server.post(link).header("x-forwarded-for", ip).form(&form);
    let response = request.send().await.unwrap();
    assert!(!response.headers().contains_key("set-cookie"));
    (response.status().as_u16(), response.text().await.unwrap())
}

fn value_after(page: &str, marker: &str) -> Option<String> {
    let (_, rest) = page.split_once(&format!("{marker} value=\""))?;
    Some(rest.split('"').next()?.to_owned())
}

async fn ticket(server: &Server, ip: &str) -> Option<String> {
    value_after(&press(server, ip, LINK, None).await.1, "\"ticket\"")
}

async fn code(server: &Server, ticket: &str) -> Option<String> {
    value_after(&press(server, IP, LINK, Some(ticket)).await.1, "readonly")
}

on_both_stores!(a_wait_gives_one_token_that_is_spent_once);

async fn a_wait_gives_one_token_that_is_spent_once(backend: Backend) {
    let server = Server::on(backend, policy()).await;
    let ticket = ticket(&server, IP).await.unwrap();
    server.advance_ms(9999);
    let (_, early) = press(&server, IP, LINK, Some(&ticket)).await;
    assert!(early.contains("Not yet: wait 1 second"), "{early}");
    server.advance_ms(1);
    let codes = join_all((0..8).map(|_| code(&server, &ticket))).await;
    let [token] = &codes.into_iter().flatten().collect::<Vec<_>>()[..] else {
        panic!("not one token")
    };
    let spent = server.spend(token).await;
    assert_eq!(
        ["method", "action", "hostname"].map(|name| spent[name].as_str().unwrap()),
        ["noscript", "register", "shop.example"]
    );
    assert_eq!(server.spend(token).await["success"], false);
}

#[tokio::test]
async fn a_bad_link_is_explained() {
    let server = Server::start(policy()).await;
    for (from, to, status, cause) in [
        ("siteKey=shop", "siteKey=blog", 400, "allow_noscript"),
        ("siteKey=shop", "siteKey=other", 400, "no site has"),
        ("siteKey=shop", "", 400, "needs `siteKey`"),
        ("origin=", "page=", 400, "needs `origin`"),
        ("shop.example", "blog.example", 403, "origins"),
        ("register", "%3Cb%3E", 400, "action must be"),
    ] {
        let link = LINK.replace(from, to);
        let (found, page) = press(&server, IP, &link, None).await;
        assert!(found == status && page.contains(cause), "{link}: {page}");
        assert_eq!(server.get(&link).send().await.unwrap().status(), status);
    }
}

#[tokio::test]
async fn only_its_own_ticket_finishes_a_wait_and_only_in_time() {
    let server = Server::start(policy()).await;
    let own = ticket(&server, IP).await.unwrap();
    let mut flow = server.visitor(IP).open().await;
    let slow = json!({ "evidence": flow.fields(&Evidence::default())["evidence"], "work": "", "wait": true });
    assert_eq!(flow.step("verify", slow).await["challenge"]["kind"], "wait");
    server.advance(100);
    let (id, nonce) = own.split_once('.').unwrap();
    for (other, status) in [
        (format!("{}.{}", flow.id, flow.nonce), 409),
        (format!("{id}.{}", flow.nonce), 404),
        ("nonsense".to_owned(), 404),
    ] {
        assert_eq!(press(&server, IP, LINK, Some(&other)).await.0, status);
    }
    (flow.id, flow.nonce) = (id.to_owned(), nonce.to_owned());
    let signed = flow.step("verify-work", json!({ "work": "" })).await;
    assert_eq!(signed.error(), (401, "invalid_signature"));
    server.advance(210);
    assert_eq!(press(&server, IP, LINK, Some(&own)).await.0, 410);
}

/// The figures of the threat model.
#[tokio::test]
async fn parallel_requests_get_no_more_than_the_budgets_in_an_hour() {
    for (networks, most) in [(1, 18), (40, 180)] {
        let server = Server::start(policy()).await;
        let addresses: Vec<_> = (0..40)
            .map(|host| format!("198.18.{}.{host}", host % networks))
            .collect();
        let mut tokens = 0;
        for _ in 0..30 {
            let tickets = join_all(addresses.iter().map(|ip| ticket(&server, ip))).await;
            server.advance(120);
            let codes = tickets.iter().flatten().map(|ticket| code(&server, ticket));
            tokens += join_all(codes).await.iter().flatten().count();
        }
        println!("{networks} networks: {tokens} tokens");
        assert!((most * 5 / 6..=most).contains(&tokens), "{tokens}");
    }
}

#[tokio::test]
async fn a_flood_leaves_the_confirmation_and_other_networks_budgets_alone() {
    let limits = "confirmation.site_limit = { count = 3, per = \"1m\" }";
    let server = Server::start(policy().shop(limits)).await;
    for _ in 0..20 {
        ticket(&server, IP).await;
        let (status, page) = press(&server, "198.51.100.1", LINK, None).await;
        assert!(status == 200 || page.contains("Try again in"), "{page}");
    }
    let mut flow = server.visitor(IP).open().await;
    server.advance(59);
    assert_eq!(flow.finish(&scripted(0)).await.status, 400);
    let asked = flow.step("verify", flow.fields(&Evidence::default())).await;
    let work = json!({ "work": Flow::solve(&asked["challenge"]["work"]) });
    let waiting = flow.step("verify-work", work).await;
    assert_eq!(waiting["challenge"]["waitMs"], 10_000);

    server.advance(2);
    assert!(ticket(&server, "198.51.100.1").await.is_some());
}
