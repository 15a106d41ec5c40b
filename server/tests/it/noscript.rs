//! The way in with JavaScript off.

use bot_defense_protocol::evidence::Evidence;
use bot_defense_rules::code::Ticket;
use futures_util::future::join_all;
use reqwest::RequestBuilder;
use serde_json::json;

use crate::support::{Backend, Flow, Policy, Reply, Server, scripted, secret_of};

const IP: &str = "203.0.113.7";
const LINK: &str = "/bot-defense/noscript?siteKey=shop&action=register&origin=https://shop.example";

fn policy() -> Policy {
    Policy::default().shop("allow_noscript = true")
}

/// Presses a page's button, and gives the status and the next page.
async fn press(server: &Server, ip: &str, link: &str, ticket: Option<&str>) -> (u16, String) {
    let form = Vec::from_iter(ticket.map(|ticket| ("ticket", ticket)));
    page(server.post(link).header("x-forwarded-for", ip).form(&form)).await
}

async fn page(request: RequestBuilder) -> (u16, String) {
    let response = request.send().await.unwrap();
    assert!(!response.headers().contains_key("set-cookie"));
    (response.status().as_u16(), response.text().await.unwrap())
}

fn value_after(page: &str, marker: &str) -> Option<String> {
    let (_, rest) = page.split_once(&format!("{marker} value=\""))?;
    Some(rest.split('"').next()?.to_owned())
}

/// The ticket of the first page.
async fn offered(server: &Server) -> String {
    value_after(&page(server.get(LINK)).await.1, "\"ticket\"").unwrap()
}

fn start(server: &Server, ip: &str, ticket: &str) -> RequestBuilder {
    let request = server.post(LINK).header("x-forwarded-for", ip);
    request.form(&[("ticket", ticket), ("start", "1")])
}

/// Of a wait that has begun.
async fn ticket(server: &Server, ip: &str) -> Option<String> {
    let ticket = offered(server).await;
    (page(start(server, ip, &ticket)).await.0 == 200).then_some(ticket)
}

fn long_code(page: &str) -> &str {
    let (before, _) = page.split_once("</textarea>").unwrap();
    before.rsplit_once('>').unwrap().1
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
    let token = codes[0].as_ref().unwrap();
    assert!(codes.iter().all(|code| *code == codes[0]) && token.len() == 16);
    server.advance(200);
    let (_, again) = press(&server, IP, LINK, Some(&ticket)).await;
    assert!(again.contains(token) && again.contains("next 100 seconds"));
    let spent = server.spend(token).await;
    assert_eq!(
        ["method", "action", "hostname"].map(|name| spent[name].as_str().unwrap()),
        ["noscript", "register", "shop.example"]
    );
    assert_eq!(server.spend(token).await["success"], false);
    assert_eq!(server.spend(long_code(&again)).await["success"], false);
    assert_eq!(press(&server, IP, LINK, Some(&ticket)).await.0, 409);
}

on_both_stores!(a_repeated_start_takes_one_place_on_any_replica);

async fn a_repeated_start_takes_one_place_on_any_replica(backend: Backend) {
    let server = Server::on(backend, policy()).await;
    let replica = server.replica(policy()).await;
    let own = offered(&server).await;
    let presses = [&server, &replica, &server, &replica].map(|one| page(start(one, IP, &own)));
    for (status, page) in join_all(presses).await {
        assert!(status == 200 && page.contains("<h1>Wait "), "{page}");
    }
    let mut places = 0;
    for one in [&server, &replica].repeat(4) {
        places += usize::from(ticket(one, IP).await.is_some());
    }
    // Without Redis, each replica has 3. The ticket goes on when they are used up.
    assert_eq!(places, 5);
    server.advance(4);
    let (_, reloaded) = page(start(&server, IP, &own)).await;
    assert!(reloaded.contains("Wait 6 seconds"), "{reloaded}");
    server.advance(60);
    replica.advance(60);
    let given = code(&server, &own).await.unwrap();
    assert_eq!(code(&replica, &own).await.unwrap(), given);
    assert_eq!(replica.spend(&given).await["success"], true);
}

#[tokio::test]
async fn a_typed_code_is_spent_once_wherever_a_token_is() {
    let limits = "confirmation.network_limit = { count = 9, per = \"1m\" }";
    let server = Server::start(policy().shop(limits)).await;
    let earn = async || {
        let ticket = ticket(&server, IP).await.unwrap();
        let early = Ticket::parse(&ticket).unwrap().code.unwrap().to_string();
        assert_eq!(server.spend(&early).await["success"], false);
        server.advance(10);
        let code = code(&server, &ticket).await.unwrap().to_lowercase();
        format!(" {}-{} {}", &code[..4], &code[4..8], &code[8..])
    };
    for path in [
        "/bot-defense/siteverify",
        "/turnstile/v0/siteverify",
        "/recaptcha/api/siteverify",
        "/siteverify",
    ] {
        let code = earn().await;
        for (site, is_good) in [("blog", false), ("shop", true), ("shop", false)] {
            let form = [("secret", secret_of(site)), ("response", code.clone())];
            let reply = Reply::of(server.post(path).form(&form)).await;
            assert_eq!(reply["success"], is_good, "{path}");
        }
    }
    let checked = earn().await;
    let question = json!({ "action": "register", "token": checked });
    assert_eq!(server.check(IP, question).await["action"], "ALLOW");
    let proxied = earn().await;
    let request = (server.get("/bot-defense/forward-auth?action=register"))
        .header("bot-defense-secret", secret_of("shop"))
        .header("bot-defense-response", proxied.trim());
    assert!(request.send().await.unwrap().status().is_success());
    let late = earn().await;
    for (code, seconds) in [(checked, 0), (proxied, 0), (late, 300)] {
        server.advance(seconds);
        let reply = server.spend(&code).await;
        assert_eq!(reply["error-codes"][0], "timeout-or-duplicate");
    }
    let guess = server.spend("0123456789ABCDEF").await;
    assert_eq!(guess["error-codes"][0], "invalid-input-response");
}

#[tokio::test]
async fn the_long_code_is_the_token_and_stays_the_same() {
    let server = Server::start(policy()).await;
    let own = ticket(&server, IP).await.unwrap();
    server.advance(10);
    let (_, both) = press(&server, IP, LINK, Some(&own)).await;
    server.advance(10);
    let Ticket {
        session_id, nonce, ..
    } = Ticket::parse(&own).unwrap();
    for (link, ticket) in [
        (format!("{LINK}&code=long"), own),
        (LINK.to_owned(), format!("{session_id}.{nonce}")),
    ] {
        let (_, long) = press(&server, IP, &link, Some(&ticket)).await;
        assert!(long_code(&long) == long_code(&both) && !long.contains("<input"));
    }
    assert_eq!(server.spend(long_code(&both)).await["method"], "noscript");
}

#[tokio::test]
async fn another_site_cannot_choose_a_visitors_ticket() {
    let server = Server::start(policy()).await;
    let chosen = offered(&server).await;
    let request = start(&server, IP, &chosen).header("sec-fetch-site", "cross-site");
    assert!(!page(request).await.1.contains(&chosen));
    server.advance(10);
    assert_eq!(press(&server, IP, LINK, Some(&chosen)).await.0, 404);
}

#[tokio::test]
async fn the_pages_speak_the_widgets_languages() {
    let server = Server::start(policy()).await;
    let opening = async |named: &str, accepted: &str| {
        let request = server.get(&format!("{LINK}&lang={named}"));
        let (_, page) = page(request.header("accept-language", accepted)).await;
        page.lines().nth(1).unwrap().to_owned()
    };
    let expected = |tag: &str| {
        let is_leftward = ["ar", "fa", "he"].contains(&tag);
        let direction = if is_leftward { "rtl" } else { "ltr" };
        format!("<html lang=\"{tag}\" dir=\"{direction}\">")
    };
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../npm/src/languages");
    for file in std::fs::read_dir(folder).unwrap() {
        let path = file.unwrap().path();
        let tag = path.file_stem().unwrap().to_str().unwrap();
        assert_eq!(opening(tag, "de").await, expected(tag));
    }
    for (named, accepted, tag) in [
        ("pt_BR", "de", "pt"),
        ("", "sv, fr;q=0.5, zh-TW; q=0.8", "zh-hant"),
        ("%22%3E", "de;q=0, *", "en"),
    ] {
        assert_eq!(opening(named, accepted).await, expected(tag));
    }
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
    let Ticket {
        session_id: id,
        nonce,
        ..
    } = Ticket::parse(&own).unwrap();
    for (other, status) in [
        (format!("{}.{}", flow.id, &flow.nonce[..64]), 409),
        (format!("{id}.{}", flow.nonce), 404),
        ("nonsense".to_owned(), 404),
        (offered(&server).await, 404),
    ] {
        assert_eq!(press(&server, IP, LINK, Some(&other)).await.0, status);
    }
    (flow.id, flow.nonce) = (id.to_string(), nonce);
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
            .map(|host| format!("198.{}.0.{host}", host % networks))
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
async fn a_flood_from_one_provider_leaves_codes_for_others() {
    let server = Server::start(policy()).await;
    for network in (0..40).flat_map(|network| [network; 3]) {
        ticket(&server, &format!("2001:db8:{network:x}::1")).await;
    }
    assert!(ticket(&server, "2001:db8:ffff::1").await.is_none());
    assert!(ticket(&server, IP).await.is_some());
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
