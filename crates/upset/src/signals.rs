//! What signals do to the command.
//!
//! One that ends the process first ends its children and removes its temporary files. While a
//! result can be partial, the first Ctrl-C or SIGTERM only cancels the work.

use std::sync::OnceLock;

use base::{Progress, cleanup};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::{Handle, Signals};
use signal_hook::low_level::emulate_default_handler;

static HANDLE: OnceLock<Handle> = OnceLock::new();
static TO_CANCEL: OnceLock<Progress> = OnceLock::new();

/// Starts a thread that waits for signals. Where that fails they keep their usual effect, which a
/// checkpoint survives.
pub fn watch() {
    // Under `nohup` or in the background, some are ignored, and must stay so.
    let ignored = ignored_signals();
    let is_wanted = |&signal: &i32| match ignored {
        Some(mask) => mask >> (signal - 1) & 1 == 0,
        None => signal != SIGHUP,
    };
    let Ok(mut signals) = Signals::new::<_, i32>([]) else { return };
    let handle = signals.handle();
    let waiting = std::thread::Builder::new().spawn(move || signals.forever().for_each(receive));
    if waiting.is_ok() {
        for signal in [SIGINT, SIGTERM, SIGHUP, SIGXFSZ].into_iter().filter(is_wanted) {
            let _ = handle.add_signal(signal);
        }
        HANDLE.get_or_init(|| handle);
    }
}

/// From now on, the first Ctrl-C or SIGTERM cancels this work.
pub fn cancel_on_interrupt(progress: &Progress) {
    TO_CANCEL.get_or_init(|| progress.clone());
    for signal in [SIGINT, SIGTERM] {
        let _ = HANDLE.get().map(|handle| handle.add_signal(signal));
    }
}

fn receive(signal: i32) {
    match TO_CANCEL.get() {
        // The write past `ulimit -f` then fails like any other.
        _ if signal == SIGXFSZ => {}
        Some(progress) if signal != SIGHUP && progress.check().is_ok() => progress.cancel(),
        _ => cleanup::before_exit(|| {
            let _ = emulate_default_handler(signal);
            std::process::exit(128 + signal);
        }),
    }
}

/// A bit for each signal that the process was started to ignore, where the system tells.
fn ignored_signals() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}
