//! CPU times, as Linux counts them.

use std::time::Duration;

use anyhow::Result;

pub(crate) const TICK: Duration = Duration::from_millis(10);

/// All the machine's cores, since it started.
pub(crate) struct Machine {
    pub(crate) busy: Duration,
    /// The time for which a VM had work to do and its host ran something else.
    pub(crate) stolen: Duration,
}

pub(crate) fn of_machine() -> Result<Machine> {
    let stat = std::fs::read_to_string("/proc/stat")?;
    let times = || stat.split_whitespace().skip(1);
    Ok(Machine {
        // The fourth and fifth are idle.
        busy: ticks(times().take(3).chain(times().skip(5).take(2)))?,
        stolen: ticks(times().skip(7).take(1))?,
    })
}

/// All the machine's processes but this one.
pub(crate) fn of_others() -> Result<Duration> {
    let own = of_process(std::process::id())?;
    Ok(of_machine()?.busy.saturating_sub(own))
}

pub(crate) fn of_process(pid: u32) -> Result<Duration> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat"))?;
    let after_name = stat.rsplit(')').next().unwrap_or_default();
    ticks(after_name.split_whitespace().skip(11).take(2))
}

fn ticks<'a>(counts: impl Iterator<Item = &'a str>) -> Result<Duration> {
    Ok(TICK * counts.map(str::parse::<u32>).sum::<Result<u32, _>>()?)
}
