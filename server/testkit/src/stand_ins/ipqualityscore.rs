//! IPQualityScore's proxy and VPN look-up.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::host::{Call, Host, deref_to_host};

const PATH: &str = "/api/json/ip";

/// IPQualityScore. An address is clean, with a score of 0, until it is rated.
pub struct IpQualityScore {
    host: Host,
    account: Arc<Mutex<Account>>,
}

deref_to_host!(IpQualityScore);

#[derive(Default)]
struct Account {
    ratings: HashMap<IpAddr, (u8, Vec<&'static str>)>,
    out_of_credits: bool,
    lesser_plan: bool,
}

impl IpQualityScore {
    pub const KEY: &str = "StandInIpQualityScoreKey00000000";

    pub async fn start() -> Self {
        let (host, account) = Host::with_state(Account::default(), answer).await;
        Self { host, account }
    }

    /// The body of `[reputation]`. A test that must get an answer should add a long `timeout`.
    pub fn toml(&self) -> String {
        let (key, url) = (Self::KEY, self.url(PATH));
        format!("provider = \"ipqualityscore\"\nkey = {key:?}\nurl = {url:?}\n")
    }

    /// Gives `address` a score, and names the reply's true flags. `active_vpn` and `active_tor` are
    /// for what is in use now. They imply `vpn`, which a datacenter has too, and `tor`, which a
    /// former exit has too.
    pub fn rate(&self, address: IpAddr, fraud_score: u8, flags: &[&'static str]) {
        let ratings = &mut self.account.lock().unwrap().ratings;
        ratings.insert(address, (fraud_score, flags.to_vec()));
    }

    /// Withholds the premium fields, `active_vpn` and `active_tor` among them.
    pub fn use_lesser_plan(&self) {
        self.account.lock().unwrap().lesser_plan = true;
    }

    /// Empties the account, or fills it again.
    pub fn set_out_of_credits(&self, out_of_credits: bool) {
        self.account.lock().unwrap().out_of_credits = out_of_credits;
    }
}

fn answer(account: &mut Account, call: &Call) -> Response {
    let Some(rest) = call.path.strip_prefix(PATH) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    // Errors too come with status 200.
    let refusal = |message| json!({ "success": false, "message": message });
    let mut reply = look_up(account, call, rest).unwrap_or_else(refusal);
    reply["request_id"] = "standIn001".into();
    Json(reply).into_response()
}

fn look_up(account: &Account, call: &Call, rest_of_path: &str) -> Result<Value, &'static str> {
    let mut parameters = call.form();
    parameters.extend(call.query.clone());
    let parameter = |name| parameters.get(name).map(String::as_str);
    let mut segments = rest_of_path.split('/').skip(1);
    let key = segments.next().or(call.header("ipqs-key"));
    if key.or(parameter("key")) != Some(IpQualityScore::KEY) {
        return Err("Invalid or unauthorized key.");
    }
    if account.out_of_credits {
        return Err("You have insufficient credits to make this query.");
    }
    let address = segments.next().or(parameter("ip"));
    let address = address.and_then(|text| text.parse().ok());
    let address: IpAddr = address.ok_or("Invalid IPv4 address, IPv6 address or hostname.")?;
    let (score, flags) = account.ratings.get(&address).cloned().unwrap_or_default();
    let mut reply = json!({
        "success": true, "message": "Success", "fraud_score": score,
        "proxy": false, "vpn": false, "tor": false, "active_vpn": false, "active_tor": false,
        "recent_abuse": false, "bot_status": false, "is_crawler": false, "mobile": false,
        "ISP": "N/A", "ASN": 64496, "host": address.to_string(), "country_code": "N/A",
        "connection_type": "Residential", "abuse_velocity": "none",
    });
    for flag in flags {
        reply[flag] = true.into();
    }
    for (active, suspected) in [("active_vpn", "vpn"), ("active_tor", "tor")] {
        if reply[active] == true || reply[suspected] == true {
            reply[suspected] = true.into();
            reply["proxy"] = true.into();
        }
        if account.lesser_plan {
            reply[active] = false.into();
        }
    }
    if account.lesser_plan {
        reply["connection_type"] = "Premium required.".into();
        reply["abuse_velocity"] = "Premium required.".into();
    }
    Ok(reply)
}
