//! Why a request changed nothing. None of these spends an attempt.

use bot_defense_protocol::evidence::DecodeError;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Refusal {
    #[error("{0}")]
    InvalidRequest(String),
    #[error("publicKey must be a 32-byte Ed25519 key in base64url, and not a weak one")]
    InvalidPublicKey,
    #[error("the evidence cannot be read: {0}")]
    InvalidEvidence(#[from] DecodeError),
    #[error("this site no longer accepts evidence in format 1: update the bot-defense package")]
    OutdatedEvidence,
    #[error("no site has this siteKey")]
    UnknownSite,
    #[error("the site does not list this strategy")]
    StrategyNotAllowed,
    #[error(
        "a client's own verdict or confidence is never accepted, since any script could send it: \
         send evidence, and the server computes the confidence"
    )]
    ClientVerdict,
    #[error("the nonce is not this session's")]
    InvalidNonce,
    #[error("the signature is not this session's key's, over this step of this attempt")]
    InvalidSignature,
    #[error("{0}")]
    InvalidToken(String),
    #[error("this needs an Authorization header with a bearer token")]
    AuthenticationRequired,
    #[error("the page's origin is not one of the site's origins")]
    OriginNotAllowed,
    #[error("requests from this address are refused")]
    Blocked { for_ms: Option<i64> },
    #[error("there is no such session")]
    SessionNotFound,
    #[error("the session has passed or has no attempts left: open a new one")]
    SessionUsed,
    #[error("the session expects another step")]
    WrongStep,
    #[error("the session has expired: open a new one")]
    SessionExpired,
    #[error("too many requests")]
    RateLimited { for_ms: i64 },
    #[error("no wait is on offer now: do the work")]
    WaitUnavailable { for_ms: i64 },
    #[error("{0}")]
    Unavailable(&'static str),
}

impl Refusal {
    /// How long it lasts, if it ends by itself.
    pub fn retry_after_ms(&self) -> Option<i64> {
        match *self {
            Self::Blocked { for_ms } => for_ms,
            Self::RateLimited { for_ms } | Self::WaitUnavailable { for_ms } => Some(for_ms),
            _ => None,
        }
    }
}
