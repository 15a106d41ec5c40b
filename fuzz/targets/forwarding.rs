//! Nothing that a client sends changes how the hop that our proxy adds is read.

#![no_main]

#[allow(dead_code)]
#[path = "../../server/src/base/forwarding.rs"]
mod forwarding;

use axum::http::{HeaderMap, HeaderValue};
use forwarding::ForwardingHeader;

libfuzzer_sys::fuzz_target!(|sent: &[u8]| {
    for header in ForwardingHeader::ALL {
        let ours: &[u8] = match header {
            ForwardingHeader::Forwarded => b", for=\"192.0.2.1:4711\";proto=https",
            _ => b", 192.0.2.1",
        };
        let mut headers = HeaderMap::new();
        for line in [sent, ours].concat().split(|&byte| byte == b'\n') {
            let Ok(value) = HeaderValue::from_bytes(line) else {
                return;
            };
            headers.append(header.name(), value);
        }
        let hops: Vec<_> = header.hops(&headers).collect();
        assert_eq!(hops[0], Some([192, 0, 2, 1].into()));
        assert!(hops.len() <= 32);
    }
});
