//! Stands for the network between a replica and PostgreSQL. It can be slow, or stop carrying.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::Postgres;

/// A loopback port that leads to a [`Postgres`]. Its threads keep time whatever the caller does.
pub struct Relay {
    port: u16,
    shared: Arc<Shared>,
}

/// A message that the relay keeps back, with all that follows it on its connection.
pub struct Hold {
    after: &'static str,
    at: &'static str,
    reached: AtomicBool,
    released: AtomicBool,
}

struct Shared {
    /// In each direction.
    delay: Duration,
    holds: Mutex<Vec<Arc<Hold>>>,
    patient: AtomicBool,
    closed: AtomicBool,
}

impl Relay {
    /// Each exchange takes `round_trip` longer.
    pub fn to(postgres: &Postgres, round_trip: Duration) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").expect("a free port");
        let (port, target) = (listener.local_addr().expect("a port").port(), postgres.port);
        let shared = Arc::new(Shared {
            delay: round_trip / 2,
            holds: Mutex::default(),
            patient: false.into(),
            closed: false.into(),
        });
        let own = Arc::clone(&shared);
        thread::spawn(move || {
            let open = |_: &_| !own.closed.load(Ordering::SeqCst);
            for client in listener.incoming().take_while(open).flatten() {
                if let Ok(server) = TcpStream::connect(("127.0.0.1", target)) {
                    let _ = carry(&own, &client, &server).and(carry(&own, &server, &client));
                }
            }
        });
        Self { port, shared }
    }

    /// As [`Postgres::url`].
    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    /// Holds the next message with the text `at`, on a connection that has carried the text `after`
    /// since this call.
    pub fn hold(&self, after: &'static str, at: &'static str) -> Arc<Hold> {
        let hold = Arc::new(Hold {
            after,
            at,
            reached: false.into(),
            released: false.into(),
        });
        self.shared
            .holds
            .lock()
            .expect("no panic")
            .push(Arc::clone(&hold));
        hold
    }

    /// Turns a transaction's limit of 5 idle seconds into 5 hours, so that no test races against it.
    pub fn keep_transactions_open(&self) {
        self.shared.patient.store(true, Ordering::SeqCst);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.shared.closed.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

impl Hold {
    /// Whether the message has come.
    pub fn is_reached(&self) -> bool {
        self.reached.load(Ordering::SeqCst)
    }

    /// Lets the message go on.
    pub fn release(&self) {
        self.released.store(true, Ordering::SeqCst);
    }
}

/// One thread reads while another waits, so that delays overlap as they do on a wire.
fn carry(shared: &Arc<Shared>, from: &TcpStream, to: &TcpStream) -> std::io::Result<()> {
    let (mut from, mut to, shared) = (from.try_clone()?, to.try_clone()?, Arc::clone(shared));
    to.set_nodelay(true)?;
    let ((wire, arrivals), delay) = (mpsc::channel(), shared.delay);
    thread::spawn(move || {
        let mut buffer = vec![0; 65_536];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let _ = wire.send((Instant::now() + delay, buffer[..length].to_vec()));
        }
    });
    thread::spawn(move || {
        let mut armed = Vec::new();
        for (due, mut bytes) in arrivals {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            shared.tamper(&mut bytes, &mut armed);
            if to.write_all(&bytes).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
    Ok(())
}

impl Shared {
    /// `armed` has the holds whose `after` this connection has carried.
    fn tamper(&self, bytes: &mut [u8], armed: &mut Vec<Arc<Hold>>) {
        if self.patient.load(Ordering::SeqCst)
            && let Some(at) = find(bytes, IDLE_LIMIT)
        {
            bytes[at + IDLE_LIMIT.len() - 1] = b'h';
        }
        let holds = self.holds.lock().expect("no panic").clone();
        armed.extend(
            holds
                .into_iter()
                .filter(|hold| find(bytes, hold.after).is_some()),
        );
        for hold in armed.iter().filter(|hold| find(bytes, hold.at).is_some()) {
            if !hold.reached.swap(true, Ordering::SeqCst) {
                while !hold.released.load(Ordering::SeqCst) && !self.closed.load(Ordering::SeqCst) {
                    thread::sleep(Duration::from_millis(10));
                }
            }
        }
    }
}

fn find(bytes: &[u8], text: &str) -> Option<usize> {
    bytes
        .windows(text.len())
        .position(|window| window == text.as_bytes())
}

const IDLE_LIMIT: &str = "idle_in_transaction_session_timeout = '5s";
