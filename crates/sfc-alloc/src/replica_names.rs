//! The names of replicas: `pc[3]__tmr0` is a flip-flop's, and `sum__copy2_0` is one of copy 0 of
//! region 2. `y__logic2_0` is a net that the gates of that copy compute. Verification takes them as hints and proves the rest.

const REPLICA: &str = "__tmr";
const COPY: &str = "__copy";
const LOGIC: &str = "__logic";

pub(crate) fn replica_suffix(replica: usize) -> String {
    format!("{REPLICA}{replica}")
}

pub(crate) fn copy_suffix(region: usize, copy: usize) -> String {
    format!("{COPY}{region}_{copy}")
}

pub(crate) fn logic_suffix(region: usize, copy: usize) -> String {
    format!("{LOGIC}{region}_{copy}")
}

/// The name in the original design, if this is the name of a net that a copy computes.
pub(crate) fn computed_net_of(name: &str) -> Option<&str> {
    split(name, LOGIC).map(|(stem, _)| stem)
}

fn split<'a>(name: &'a str, tag: &str) -> Option<(&'a str, &'a str)> {
    let (stem, number) = name.rsplit_once(tag)?;
    let is_number = number.bytes().all(|byte| byte.is_ascii_digit() || byte == b'_');
    (is_number && !number.is_empty()).then(|| (stem, number.trim_end_matches('_')))
}

/// The name in the original design, if this is the name of a replica or a copy.
pub(crate) fn original_of(name: &str) -> Option<String> {
    let of_replica = replica(name).map(|(stem, _, selects)| [stem, selects].concat());
    of_replica.or_else(|| split(name, COPY).map(|(stem, _)| stem.to_owned()))
}

/// Which replica this names, if any.
pub(crate) fn number_of(name: &str) -> Option<usize> {
    replica(name)?.1.parse().ok()
}

/// A replica's name in three parts. In edited RTL, selects follow the number: `pc__tmr0[3]`.
pub(crate) fn replica(name: &str) -> Option<(&str, &str, &str)> {
    let after = name.rfind(REPLICA)?;
    let end = name[after..].find(['[', '.']).map_or(name.len(), |length| after + length);
    let (stem, number) = split(&name[..end], REPLICA)?;
    Some((stem, number, &name[end..]))
}

/// What the names in one copy of one region have in common.
pub(crate) fn copy_of(name: &str) -> Option<&str> {
    split(name, COPY).map(|(_, copy)| copy)
}
