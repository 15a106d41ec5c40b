//! What a decision is made from.

use bot_defense_protocol::wire::Strategy;

use crate::address::AddressInfo;
use crate::check::Check;
use crate::counter::{Ops, Readings};
use crate::judgement::Judgement;
use crate::request::RiskContext;
use crate::risk::FormSignals;
use crate::session::Session;

/// What is known of a visitor.
#[derive(Clone, Copy)]
pub struct Visitor<'a> {
    pub request: &'a RiskContext<'a>,
    pub info: AddressInfo,
    pub form: FormSignals<'a>,
    pub asks: Asks<'a>,
}

#[derive(Clone, Copy)]
pub enum Asks<'a> {
    /// To be served by one of the operator's own routes.
    Route(Check<'a>),
    Token(Attempt<'a>),
}

#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    pub session_id: &'a str,
    /// Counts from 1.
    pub number: u32,
    pub strategy: Strategy,
    pub variant: Option<&'a str>,
    pub trusted: bool,
    /// An earlier attempt has counted the session against the rate limits.
    pub counted: bool,
    /// `None` while the attempt is only being offered.
    pub submit: Option<Submit>,
    pub evidence: Option<&'a Judgement>,
}

#[derive(Clone, Copy)]
pub struct Submit {
    /// The difficulty of the entry work that the attempt was offered.
    pub quoted: u32,
    /// It came with that work. One that asks to wait instead is free, and adds to no counter.
    pub paid: bool,
}

/// What the counters show, before this visitor is counted. The default is a quiet day.
#[derive(Clone, Copy, Default)]
pub struct Seen {
    pub reads: Ops,
    pub counts: Readings,
    /// The pressure on the visitor's network and group, as multiples of their normal.
    pub network_load: f64,
    pub group_load: f64,
    /// Its work is SHA-256, and the allowance for such clients is used up.
    pub past_allowance: bool,
    /// It has been given a wait, which replaces all further work.
    pub has_wait: bool,
}

impl<'a> Visitor<'a> {
    /// One of whom only the attempt is known.
    pub fn trying(request: &'a RiskContext<'a>, attempt: Attempt<'a>) -> Self {
        Self {
            request,
            info: AddressInfo::default(),
            form: FormSignals::default(),
            asks: Asks::Token(attempt),
        }
    }
}

impl<'a> Attempt<'a> {
    /// The attempt that `session` is to be offered next.
    pub fn after(session: &'a Session) -> Self {
        Self {
            session_id: &session.id,
            number: session.progress.attempt + 1,
            strategy: session.strategy,
            variant: session.variant.as_deref(),
            trusted: session.progress.trusted,
            counted: session.progress.counted,
            submit: None,
            evidence: None,
        }
    }

    /// A stranger's first attempt, for a report on what such evidence gets.
    pub(crate) fn assumed(strategy: Strategy, quoted: u32, evidence: &'a Judgement) -> Self {
        Self {
            session_id: "",
            number: 1,
            strategy,
            variant: None,
            trusted: false,
            counted: false,
            submit: Some(Submit { quoted, paid: true }),
            evidence: Some(evidence),
        }
    }
}
