//! Times address look-ups in 100,000 ranges, beside a linear scan of the same ranges.

#[path = "../src/integrations/ranges/table.rs"]
mod table;

use std::hint::black_box;
use std::net::IpAddr;
use std::time::Instant;

use ipnet::IpNet;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use table::Table;

fn main() {
    let mut random = StdRng::seed_from_u64(1);
    println!("{RANGES} ranges; median of {ROUNDS} rounds; target: under 1000 ns a look-up");
    for (family, lengths) in [("IPv4", 20..=32), ("IPv6", 29..=64)] {
        let address = |random: &mut StdRng| match family {
            "IPv4" => IpAddr::from(random.random::<[u8; 4]>()),
            _ => IpAddr::from(random.random::<[u8; 16]>()),
        };
        let ranges: Vec<(IpNet, u8)> = (0..RANGES)
            .map(|_| {
                let net =
                    IpNet::new_assert(address(&mut random), random.random_range(lengths.clone()));
                (net.trunc(), random.random_range(0..4))
            })
            .collect();
        // Every other address is in a range, and the order defeats the caches and the predictor.
        let addresses: Vec<IpAddr> = (0..LOOK_UPS)
            .map(|turn| match turn % 2 {
                0 => ranges[random.random_range(0..RANGES)].0.broadcast(),
                _ => address(&mut random),
            })
            .collect();

        let started = Instant::now();
        let table = Table::new(&ranges);
        let build_ms = started.elapsed().as_secs_f64() * 1e3;
        let scan = |address: IpAddr| {
            let matches = ranges.iter().filter(|(net, _)| net.contains(&address));
            matches.map(|&(_, label)| label).min()
        };
        let sample = &addresses[..SCANS];
        assert!(sample.iter().all(|&it| table.lookup(it) == scan(it)));
        let table_ns = nanoseconds_each(&addresses, |address| table.lookup(address));
        let scan_ns = nanoseconds_each(sample, scan);
        println!(
            "{family}: table {table_ns:.0} ns, linear scan {scan_ns:.0} ns, build {build_ms:.0} ms"
        );
    }
}

fn nanoseconds_each(addresses: &[IpAddr], look_up: impl Fn(IpAddr) -> Option<u8>) -> f64 {
    let mut rounds = [(); ROUNDS].map(|()| {
        let started = Instant::now();
        for &address in addresses {
            black_box(look_up(black_box(address)));
        }
        started.elapsed()
    });
    rounds.sort();
    rounds[ROUNDS / 2].as_secs_f64() * 1e9 / addresses.len() as f64
}

const RANGES: usize = 100_000;
const LOOK_UPS: usize = 1_000_000;
const SCANS: usize = 200;
const ROUNDS: usize = 7;
