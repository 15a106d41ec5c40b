//! Searches and exports the attempts and the checks.

use axum::Json;
use axum::extract::State;
use axum::response::Response;
use bot_defense_rules::address::{self, Network};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::csv;
use super::shared::{Admin, Params, known_site};
use crate::http::error::ApiError;
use crate::http::state::Api;
use crate::operations::access::Operator;
use crate::storage::store::{
    Logged, LoggedCheck, LoggedStep, Needle, Page, Search, Store, StoreError,
};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Filter {
    /// A site's key. By default, all sites.
    site: Option<String>,
    /// An attempt's outcome, or a check's verdict.
    #[param(inline)]
    outcome: Option<ResultName>,
    /// A session's id, an address (for its /24 or /48), or text within an action, a reason, a
    /// network, a user's id, a device or a user agent.
    #[param(max_length = 256)]
    q: Option<String>,
    /// A whole user id, in place of `q`.
    user: Option<String>,
    /// The previous page's `next`.
    before: Option<i64>,
    /// By default 50. An export has no limit.
    #[param(minimum = 1, maximum = 500)]
    limit: Option<u32>,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
enum ResultName {
    #[serde(rename = "pass")]
    Pass,
    #[serde(rename = "challenge")]
    Challenge,
    #[serde(rename = "fail")]
    Fail,
    Allow,
    Captcha,
    Block,
    RateLimit,
}

macro_rules! log_routes {
    ($($list:ident, $export:ident => $row:ty, $columns:expr;)*) => {$(
        pub(super) async fn $list(
            _: Operator,
            State(admin): State<Api<Admin>>,
            Params(filter): Params<Filter>,
        ) -> Result<Json<Page<$row>>, ApiError> {
            let search = prepare(&admin, filter).await?;
            Ok(Json(admin.reports.store.search(&search).await?))
        }

        pub(super) async fn $export(
            _: Operator,
            State(admin): State<Api<Admin>>,
            Params(filter): Params<Filter>,
        ) -> Result<Response, ApiError> {
            let search = prepare(&admin, filter).await?;
            Ok(export::<$row>(admin.reports.store.clone(), search, stringify!($list), $columns))
        }
    )*};
}

log_routes! {
    attempts, attempts_csv => LoggedStep,
        "id,at,sessionId,site,action,userId,variant,attempt,step,outcome,detail,confidence,\
         threshold,reasons,riskScore,workFactor,network,device,test,label,shadowModel,\
         shadowConfidence,evidenceFormat";
    checks, checks_csv => LoggedCheck,
        "id,at,sessionId,site,action,userId,verdict,enforced,score,reasons,network,userAgent";
}

async fn prepare(admin: &Admin, filter: Filter) -> Result<Search, ApiError> {
    let limit = filter.limit.unwrap_or(50);
    if !(1..=MOST_ROWS).contains(&limit) {
        return Err(ApiError::invalid(format!(
            "limit must be from 1 to {MOST_ROWS}"
        )));
    }
    let query = filter.q.as_deref().unwrap_or_default();
    if query.chars().count() > LONGEST_QUERY {
        return Err(ApiError::invalid(format!(
            "q may be {LONGEST_QUERY} characters at most"
        )));
    }
    let user = filter.user.filter(|user| !user.is_empty());
    let result = serde_json::json!(filter.outcome);
    admin.reports.risk.log.flush().await?;
    Ok(Search {
        site: known_site(admin, &filter.site)?.map(str::to_owned),
        result: result.as_str().map(str::to_owned),
        needle: user.map(Needle::User).or_else(|| needle(query.trim())),
        before: filter.before,
        limit,
    })
}

fn needle(query: &str) -> Option<Needle> {
    if uuid::Uuid::try_parse(query).is_ok() {
        return Some(Needle::Id(query.to_owned()));
    }
    Some(match query.parse::<Network>() {
        Ok(range) => Needle::Network(address::network(range.net().addr()).to_string()),
        Err(_) if query.is_empty() => return None,
        Err(_) => Needle::Text(query.to_owned()),
    })
}

/// A page at a time, so memory stays small. If the store fails, the download fails with it.
fn export<T: Logged + Serialize + 'static>(
    store: Store,
    search: Search,
    name: &str,
    columns: &'static str,
) -> Response {
    let first = Search {
        limit: MOST_ROWS,
        ..search
    };
    let pages = stream::try_unfold(Some(first), move |search| {
        let store = store.clone();
        async move {
            let Some(search) = search else {
                return Ok::<_, StoreError>(None);
            };
            let Page { items, next } = store.search::<T>(&search).await?;
            let rest = next.map(|_| Search {
                before: next,
                ..search
            });
            Ok(Some((csv::lines(columns, &items), rest)))
        }
    });
    let text = stream::iter([Ok(csv::heading(columns))]).chain(pages);
    csv::download(name, axum::body::Body::from_stream(text))
}

const MOST_ROWS: u32 = 500;
const LONGEST_QUERY: usize = 256;
