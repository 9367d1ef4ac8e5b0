use super::*;

fn free(_: u64) -> Result<(), Unsolved> {
    Ok(())
}

fn chain(rows: impl IntoIterator<Item = Vec<(u32, f64)>>) -> Chain {
    let mut all = Rows::default();
    rows.into_iter().for_each(|mut row| all.push(&mut row));
    all.finish()
}

fn assert_close(found: &[f64], expected: impl IntoIterator<Item = f64>) {
    for (state, expected) in expected.into_iter().enumerate() {
        assert!((found[state] - expected).abs() < 1e-10, "{state}: {} {expected}", found[state]);
    }
}

#[test]
fn a_fair_gambler_wins_in_proportion_to_the_stake() {
    // One size for sweeps, one for elimination, one for the sparse factorisation.
    for goal in [4, 100, 700] {
        let walk = chain((0..=goal).map(|stake| match stake % goal {
            0 => vec![(stake, 1.0)],
            _ => vec![(stake - 1, 0.5), (stake + 1, 0.5)],
        }));
        let wins = walk.reach(goal as usize, &mut free).unwrap();
        assert_close(&wins, (0..=goal).map(|stake| f64::from(stake) / f64::from(goal)));
    }
}

#[test]
fn a_reducible_chain_with_a_periodic_part_has_a_limit() {
    let rows = [
        vec![(0, 0.2), (1, 0.2), (3, 0.6)],
        vec![(2, 1.0)],
        vec![(1, 1.0)],
        vec![(3, 0.5), (4, 0.5)],
        vec![(3, 1.0)],
    ];
    let chain = chain(rows);
    let start = [1.0, 0.0, 0.0, 0.0, 0.0];
    assert_close(&chain.limit(&start, &mut free).unwrap(), [0.0, 0.125, 0.125, 0.5, 0.25]);
    let mean = chain.mean_distribution(&start, 0..2, &mut free).unwrap();
    assert_close(&mean, [0.6, 0.1, 0.0, 0.3, 0.0]);
}

#[test]
fn a_long_ring_is_visited_in_proportion_to_its_waits() {
    let leave = |state: u32| if state.is_multiple_of(2) { 0.5 } else { 0.25 };
    let ring = chain((0..1000).map(|s| vec![(s, 1.0 - leave(s)), ((s + 1) % 1000, leave(s))]));
    let mut start = vec![0.0; 1000];
    start[0] = 1.0;
    let limit = ring.limit(&start, &mut free).unwrap();
    assert_close(&limit, (0..1000).map(|state| 1.0 / leave(state) / 3000.0));
}

#[test]
fn rare_exits_keep_their_digits() {
    let rows =
        [vec![(0, 1.0)], vec![(1, 1.0)], vec![(3, 1.0), (0, 1e-20)], vec![(2, 1.0), (1, 3e-20)]];
    let chain = chain(rows);
    assert_close(&chain.reach(0, &mut free).unwrap(), [1.0, 0.0, 0.25, 0.25]);
    assert_eq!(chain.reach_within(0, 3, &mut free).unwrap()[2], 2e-20);
}
