//! A router to which a route is added together with its description.

use std::sync::Arc;

use axum::Router;
use axum::handler::Handler;
use axum::routing::{MethodRouter, delete, get, post, put};

use super::openapi::Operation;
use crate::service::Service;

type Routes = Router<Arc<Service>>;

#[derive(Default)]
pub(super) struct Table {
    pub(super) router: Routes,
    pub(super) entries: Vec<Entry>,
}

/// Its description is made only when it is asked for.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) path: &'static str,
    pub(super) methods: &'static [&'static str],
    pub(super) describe: fn() -> Operation,
}

macro_rules! methods {
    ($($method:ident),*) => {$(
        pub(super) fn $method<T: 'static>(
            self,
            path: &'static str,
            handler: impl Handler<T, Arc<Service>>,
            describe: fn() -> Operation,
        ) -> Self {
            self.route(path, &[stringify!($method)], $method(handler), describe)
        }
    )*};
}

impl Table {
    methods!(get, post, put, delete);

    /// `methods` are those that `handlers` takes.
    pub(super) fn route(
        mut self,
        path: &'static str,
        methods: &'static [&'static str],
        handlers: MethodRouter<Arc<Service>>,
        describe: fn() -> Operation,
    ) -> Self {
        self.entries.push(Entry {
            path,
            methods,
            describe,
        });
        self.map(|router| router.route(path, handlers))
    }

    pub(super) fn merge(mut self, other: Self) -> Self {
        self.entries.extend(other.entries);
        self.map(|router| router.merge(other.router))
    }

    /// For layers and fallbacks.
    pub(super) fn map(self, change: impl FnOnce(Routes) -> Routes) -> Self {
        Self {
            router: change(self.router),
            ..self
        }
    }
}
