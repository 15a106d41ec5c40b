//! The JSON bodies that a browser exchanges with the server.

use serde::{Deserialize, Serialize};

use crate::base64url;
use crate::hashwx::{self, HashWxPuzzles};
use crate::signing::Binding;
use crate::work::{ALGORITHM, Puzzles};

/// The body of `POST /bot-defense/sessions`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "camelCase")]
pub struct OpenSession {
    /// The site's public key in the server's configuration.
    pub site_key: String,
    /// The session's Ed25519 public key.
    #[cfg_attr(feature = "openapi", schema(pattern = "^[A-Za-z0-9_-]{43}$"))]
    pub public_key: String,
    /// What the visitor is doing, such as `register`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "openapi", schema(pattern = "^[A-Za-z0-9_./:-]{0,64}$"))]
    pub action: Option<String>,
    /// One of the site's strategies; by default its first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strategy: Option<Strategy>,
}

/// The answer to [`OpenSession`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "camelCase")]
pub struct SessionOpened {
    /// A UUID v4.
    pub session_id: String,
    /// Hex digits, at least 64. It may hold the session's state, and must be sent back whole.
    pub nonce: String,
    /// When the session ends.
    #[serde(flatten)]
    pub expiry: Expiry,
    /// The strategy in force.
    pub strategy: Strategy,
    /// The first attempt.
    #[serde(flatten)]
    pub attempt: AttemptOffer,
    /// The site has opted in to device fingerprints.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub collect_device: bool,
}

/// The end of a session, also as a duration because a visitor's clock may be wrong.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "camelCase")]
pub struct Expiry {
    /// ISO 8601.
    pub expires_at: String,
    /// From the time of the answer.
    pub expires_in_ms: u64,
}

/// What a client needs to make its next attempt.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "camelCase")]
pub struct AttemptOffer {
    /// The number to sign.
    pub attempt: u32,
    /// The work to send with the evidence.
    pub work: Work,
    /// The work that a step-up would ask for now, for a client that wants to do it ahead.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step_up_work: Option<Work>,
}

/// A proof of work to do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Work {
    /// A client that does not know it must stop with an error.
    pub algorithm: String,
    /// 32 bytes.
    pub seed: String,
    /// How many puzzles there are.
    pub count: u32,
    /// The expected number of hashes for each.
    pub difficulty: u32,
}

impl Work {
    /// The SHA-256 puzzles, unless the algorithm is another or the seed malformed.
    pub fn puzzles(&self) -> Option<Puzzles> {
        (self.algorithm == ALGORITHM).then_some(Puzzles {
            seed: base64url::decode_array(&self.seed)?,
            count: self.count,
            difficulty: self.difficulty,
        })
    }

    /// The HashWX puzzles, unless the algorithm is another or the seed malformed.
    pub fn hashwx_puzzles(&self) -> Option<HashWxPuzzles> {
        (self.algorithm == hashwx::ALGORITHM).then_some(HashWxPuzzles {
            seed: base64url::decode_array(&self.seed)?,
            count: self.count,
            difficulty: self.difficulty,
        })
    }
}

impl From<HashWxPuzzles> for Work {
    fn from(puzzles: HashWxPuzzles) -> Self {
        Self {
            algorithm: hashwx::ALGORITHM.to_owned(),
            seed: base64url::encode(&puzzles.seed),
            count: puzzles.count,
            difficulty: puzzles.difficulty,
        }
    }
}

impl From<Puzzles> for Work {
    fn from(puzzles: Puzzles) -> Self {
        Self {
            algorithm: ALGORITHM.to_owned(),
            seed: base64url::encode(&puzzles.seed),
            count: puzzles.count,
            difficulty: puzzles.difficulty,
        }
    }
}

/// The body of any `verify` route: a step's fields, the nonce and the signature.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Signed<S> {
    /// The session's nonce.
    pub nonce: String,
    /// Ed25519, over [`Step::message`].
    pub signature: String,
    /// What this step sends.
    #[serde(flatten)]
    #[cfg_attr(feature = "openapi", schema(inline))]
    pub step: S,
}

/// The fields of one `verify` route.
pub trait Step {
    /// The last segment of the route.
    const NAME: &'static str;

    /// Everything that the step sends, in signing order. An absent field is the empty string.
    fn fields(&self) -> Vec<&str>;

    /// The bytes to sign.
    fn message(&self, binding: &Binding<'_>) -> Vec<u8> {
        binding.message(Self::NAME, &self.fields())
    }
}

/// The liveness result.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct EvidenceStep {
    /// Encoded [`Evidence`](crate::evidence::Evidence).
    #[cfg_attr(feature = "openapi", schema(max_length = 16384))]
    pub evidence: String,
    /// The answer to the attempt's puzzles; empty with `wait`.
    pub work: String,
    /// The engine is too slow for the work, and asks to wait instead.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub wait: bool,
    /// A coarse description of the device, where the site collects one.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    #[cfg_attr(feature = "openapi", schema(max_length = 256))]
    pub device: String,
}

impl Step for EvidenceStep {
    const NAME: &'static str = "verify";

    fn fields(&self) -> Vec<&str> {
        let wait = if self.wait { "1" } else { "" };
        vec![&self.evidence, &self.work, wait, &self.device]
    }
}

/// The answer to a `work` or `wait` challenge.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct WorkStep {
    /// The answer to the challenge's puzzles; empty after a wait.
    pub work: String,
}

impl Step for WorkStep {
    const NAME: &'static str = "verify-work";

    fn fields(&self) -> Vec<&str> {
        vec![&self.work]
    }
}

/// The answer to a `captcha` challenge.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "camelCase")]
pub struct CaptchaStep {
    /// What the provider's widget gave, or [`UNAVAILABLE`].
    pub captcha_token: String,
}

impl Step for CaptchaStep {
    const NAME: &'static str = "verify-captcha";

    fn fields(&self) -> Vec<&str> {
        vec![&self.captcha_token]
    }
}

/// The answer to a `liveness` challenge.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "camelCase")]
pub struct LivenessStep {
    /// The outside service's id for its check, or [`UNAVAILABLE`].
    pub vibe_check_session_id: String,
}

impl Step for LivenessStep {
    const NAME: &'static str = "verify-liveness";

    fn fields(&self) -> Vec<&str> {
        vec![&self.vibe_check_session_id]
    }
}

/// What a client answers when a provider's widget cannot run. The server still asks the provider,
/// and decides for itself whether it is down.
pub const UNAVAILABLE: &str = "unavailable";

/// The 200 answer of a `verify` route.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "camelCase")]
pub struct Passed {
    /// True.
    pub verified: bool,
    /// Rounded down to a tenth.
    pub confidence: f64,
    /// Zero: the session is used up.
    pub attempts_remaining: u32,
    /// The path that was taken.
    pub method: Method,
    /// For the site's backend to spend.
    pub token: String,
}

/// The 202 answer of a `verify` route.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
pub struct Challenged {
    /// False.
    pub verified: bool,
    /// The only step that the session now accepts.
    pub challenge: Challenge,
    /// A challenge gives the session more time.
    #[serde(flatten)]
    pub expiry: Expiry,
}

/// A step-up.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Challenge {
    /// Solve these puzzles, then call `verify-work`.
    Work {
        /// The puzzles.
        work: Work,
    },
    /// Let this time pass, then call `verify-work`.
    #[serde(rename_all = "camelCase")]
    Wait {
        /// From the time of the answer.
        wait_ms: u64,
    },
    /// Ask the visitor to confirm, solve these puzzles, then call `verify-work`. A wait follows.
    Confirm {
        /// Absent for an engine that asked to wait in place of work.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        work: Option<Work>,
    },
    /// Show a provider's widget, then call `verify-captcha`.
    #[serde(rename_all = "camelCase")]
    Captcha {
        /// `turnstile` or `hcaptcha`.
        provider: String,
        /// The site's key at that provider.
        site_key: String,
        /// The provider's script.
        script_url: String,
    },
    /// Run the outside liveness check, then call `verify-liveness`.
    Liveness {
        /// The service must report this back, which binds its check to the session.
        nonce: String,
    },
}

/// The 400 answer of a `verify` route that spent an attempt.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "camelCase")]
pub struct Failed {
    /// False.
    pub verified: bool,
    /// Rounded down to a tenth.
    pub confidence: f64,
    /// At zero the session is used up.
    pub attempts_remaining: u32,
    /// A stable code.
    pub error: String,
    /// The same in words.
    pub message: String,
    /// Present while attempts remain.
    #[serde(flatten)]
    #[cfg_attr(feature = "openapi", schema(value_type = Object))]
    pub next: Option<AttemptOffer>,
}

/// Declares an enum that is written as one lower-case word, on the wire and in storage.
macro_rules! words {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
        #[serde(rename_all = "lowercase")]
        pub enum $name {
            $($(#[$doc])* $variant,)*
        }

        impl $name {
            /// Its name on the wire.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }

            /// The reverse of [`Self::as_str`].
            pub fn parse(word: &str) -> Option<Self> {
                match word {
                    $($word => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

words! {
    /// Which checks a session goes through.
    Strategy {
        /// Behaviour, then the site's step-ups in order.
        Auto = "auto",
        /// Behaviour, with no step-up.
        Behavioral = "behavioral",
        /// The CAPTCHA provider alone.
        Captcha = "captcha",
        /// The liveness service alone.
        Liveness = "liveness",
        /// Behaviour and a provider, both.
        Combined = "combined",
    }
}

words! {
    /// The path by which a token was earned.
    Method {
        /// The evidence passed.
        Behavioral = "behavioral",
        /// The step-up's work was done.
        Work = "work",
        /// The server-timed wait was sat out.
        Wait = "wait",
        /// A CAPTCHA provider vouched.
        Captcha = "captcha",
        /// A liveness service vouched.
        Liveness = "liveness",
        /// The evidence passed, and a provider vouched.
        Combined = "combined",
        /// The visit looked automated, and the visitor confirmed, paid the highest price and waited.
        Confirmation = "confirmation",
        /// JavaScript was off, and the visitor waited for a code.
        Noscript = "noscript",
    }
}
