//! This process's counts for Prometheus. No label takes its value from a request.

use std::time::Duration;

use bot_defense_rules::proof::ProviderVerdict;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

/// Fixed words after one label that is not, such as a site's key.
type Labels<const N: usize, Word = &'static str> =
    ([(&'static str, String); 1], [(&'static str, Word); N]);

pub(crate) struct Metrics {
    steps: Family<Labels<3>, Counter>,
    checks: Family<Labels<1>, Counter>,
    agent_checks: Family<Labels<2, String>, Counter>,
    signature_faults: Family<Labels<1>, Counter>,
    rule_hits: Family<Labels<1, String>, Counter>,
    refusals: Family<Labels<1>, Counter>,
    provider_calls: Family<Labels<2>, Counter>,
    pub(crate) look_ups_skipped: Counter,
    pub(crate) connections_shed: Counter,
    pub(crate) connections_refused: Counter,
    requests: Family<Labels<1, u16>, Counter>,
    latency: Family<[(&'static str, String); 1], Histogram>,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            steps: Family::default(),
            checks: Family::default(),
            agent_checks: Family::default(),
            signature_faults: Family::default(),
            rule_hits: Family::default(),
            refusals: Family::default(),
            provider_calls: Family::default(),
            look_ups_skipped: Counter::default(),
            connections_shed: Counter::default(),
            connections_refused: Counter::default(),
            requests: Family::default(),
            latency: Family::new_with_constructor(|| Histogram::new(SECONDS)),
        }
    }
}

impl Metrics {
    pub(crate) fn count_step(
        &self,
        site: &str,
        step: &'static str,
        outcome: &'static str,
        detail: &'static str,
    ) {
        let words = [("step", step), ("outcome", outcome), ("detail", detail)];
        count(&self.steps, site, words);
    }

    pub(crate) fn count_check(&self, site: &str, verdict: &'static str) {
        count(&self.checks, site, [("verdict", verdict)]);
    }

    /// `agent` is a name from the configuration.
    pub(crate) fn count_agent_check(&self, site: &str, agent: &str, verdict: &'static str) {
        let words = [("agent", agent.to_owned()), ("verdict", verdict.to_owned())];
        let labels = ([("site", site.to_owned())], words);
        self.agent_checks.get_or_create(&labels).inc();
    }

    pub(crate) fn count_signature_fault(&self, site: &str, reason: &'static str) {
        count(&self.signature_faults, site, [("reason", reason)]);
    }

    pub(crate) fn count_rule_hit(&self, site: &str, rule: &str) {
        let labels = ([("site", site.to_owned())], [("rule", label(rule))]);
        self.rule_hits.get_or_create(&labels).inc();
    }

    pub(crate) fn count_refusal(&self, site: &str, reason: &'static str) {
        count(&self.refusals, site, [("reason", reason)]);
    }

    pub(crate) fn count_provider_call(
        &self,
        site: &str,
        provider: &'static str,
        verdict: ProviderVerdict,
    ) {
        let result = match verdict {
            ProviderVerdict::Confirmed => "confirmed",
            ProviderVerdict::Rejected => "rejected",
            ProviderVerdict::KeysRefused => "keys_refused",
            ProviderVerdict::Down => "down",
        };
        let words = [("provider", provider), ("result", result)];
        count(&self.provider_calls, site, words);
    }

    /// `route` is a pattern, never a URL.
    pub(crate) fn count_request(&self, route: &str, status: u16, took: Duration) {
        let route = [("route", route.to_owned())];
        let seconds = took.as_secs_f64();
        self.latency.get_or_create(&route).observe(seconds);
        let labels = (route, [("status", status)]);
        self.requests.get_or_create(&labels).inc();
    }

    pub(crate) fn registry(&self) -> Registry {
        let mut registry = Registry::with_prefix("bot_defense");
        registry.register("steps", "Steps of attempts", self.steps.clone());
        registry.register("checks", "Checks of requests", self.checks.clone());
        let help = "Checks of listed agents' requests";
        registry.register("agent_checks", help, self.agent_checks.clone());
        let help = "Signed requests that were checked as ordinary ones";
        registry.register("signature_faults", help, self.signature_faults.clone());
        let help = "Requests that matched an access rule";
        registry.register("rule_hits", help, self.rule_hits.clone());
        let help = "Verification requests that a limit or a block refused";
        registry.register("gate_refusals", help, self.refusals.clone());
        let help = "Answers put to a provider";
        registry.register("provider_calls", help, self.provider_calls.clone());
        let help =
            "Addresses that the reputation service was not asked about, to keep within a limit";
        registry.register("reputation_skips", help, self.look_ups_skipped.clone());
        let help = "Idle or slow connections that were closed to make room";
        registry.register("connections_shed", help, self.connections_shed.clone());
        let help = "Connections for which no room could be made";
        registry.register(
            "connections_refused",
            help,
            self.connections_refused.clone(),
        );
        registry.register("http_requests", "Requests answered", self.requests.clone());
        let name = "http_request_duration_seconds";
        registry.register(name, "The time to answer", self.latency.clone());
        registry
    }
}

/// An operator's own text as a label's value. The encoder escapes nothing.
pub(crate) fn label(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '"' | '\\'), "_")
}

fn count<const N: usize>(
    family: &Family<Labels<N>, Counter>,
    site: &str,
    words: [(&'static str, &'static str); N],
) {
    let labels = ([("site", site.to_owned())], words);
    family.get_or_create(&labels).inc();
}

const SECONDS: [f64; 11] = [
    0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 2.5, 10.0,
];
