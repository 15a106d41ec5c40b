//! Counts a backend's mistakes, so that the site's page in the dashboard can name them.

use bot_defense_rules::token::UnverifiedClaims;

use super::body;
use super::state::Inbound;
use crate::storage::store::Counted;

/// Looks at the fields of a `siteverify` request that failed, and decides nothing.
pub(super) fn count(inbound: &Inbound, fields: &[(String, String)], bearer: Option<&str>) {
    let field = |name| body::values(fields, name).next();
    let (loaded, now) = (inbound.config.load(), inbound.clock.now());
    let claims = field("response").and_then(UnverifiedClaims::of);
    let claims = claims.filter(|claims| loaded.site(&claims.aud).is_some());
    let secret = field("secret").or(bearer);
    let owner = secret.and_then(|secret| loaded.site_with_secret(secret));
    let add = |kind, site: &str, names: &[&str]| inbound.counts.add_mistake(kind, site, names, now);
    match (claims, owner.map(|site| &site.config.key)) {
        (None, None) if secret.is_some() => add(Counted::WrongSecret, "", &[]),
        (None, _) => {}
        (Some(token), None) => add(Counted::WrongSecret, &token.aud, &[]),
        (Some(token), Some(key)) if *key != token.aud => {
            add(Counted::WrongSecret, &token.aud, &[key]);
        }
        (Some(token), Some(key)) => {
            if let Some(expected) = field("expected_action").filter(|&it| it != token.action) {
                add(Counted::WrongAction, key, &[&token.action, expected]);
            }
        }
    }
}
