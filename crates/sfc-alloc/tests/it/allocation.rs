use probmodel::{Draws, Stream};
use sfc_alloc::{
    Choice, Component, Constraint, Engine, Error, Options, Problem, allocate, cheapest, front,
};

/// Whole, decimal or arbitrary costs, with risks near 1, near 1e-12, or of both sizes.
fn random_problem(seed: u64, draws: &mut Draws) -> Problem {
    let component = |_| {
        let choices = (0..1 + draws.below(3)).map(|index| {
            let cost = draws.below(20) as f64 * [1.0, 0.1, draws.unit()][seed as usize % 3];
            let scale = [1.0, 1e-12, [1.0, 1e-12, 1e-12][index as usize]][seed as usize / 3 % 3];
            let mut choice = Choice::new(format!("o{index}"), cost, draws.unit() * scale);
            choice.power = draws.below(5) as f64;
            choice
        });
        Component::new("c", choices.collect())
    };
    Problem::new((0..6).map(component).collect())
}

/// The cost and risk of every plan that meets the constraints.
fn all_plans(problem: &Problem) -> Vec<(f64, f64)> {
    let mut plans: Vec<Vec<&Choice>> = vec![Vec::new()];
    for component in &problem.components {
        let longer = |plan: &Vec<_>, choice| [&plan[..], &[choice]].concat();
        plans = plans.iter().flat_map(|p| component.choices.iter().map(|c| longer(p, c))).collect();
    }
    plans.retain(|plan| {
        problem.constraints.iter().all(|constraint| match constraint {
            Constraint::Power(limit) => plan.iter().map(|c| c.power).sum::<f64>() <= *limit,
            Constraint::Group(pair) => plan[pair[0]].name == plan[pair[1]].name,
            Constraint::Force(component, choice) => plan[*component].name == format!("o{choice}"),
            other => panic!("{other:?}"),
        })
    });
    plans.iter().map(|p| (p.iter().map(|c| c.cost).sum(), p.iter().map(|c| c.risk).sum())).collect()
}

fn least_risk(plans: &[(f64, f64)], budget: f64) -> Option<f64> {
    plans.iter().filter(|plan| plan.0 <= budget + 1e-12).map(|plan| plan.1).reduce(f64::min)
}

#[test]
fn the_knapsack_the_front_and_risk_targets_equal_brute_force() {
    for seed in 0..900 {
        let mut draws = Stream::new(seed).draws();
        let problem = random_problem(seed, &mut draws);
        let plans = all_plans(&problem);
        // A plan's own cost is the hardest budget: rounding must not rule it out.
        let (budget, risk) = plans[draws.below(plans.len() as u64) as usize];
        let found = allocate(&problem, budget, &Options::default()).unwrap();
        assert!(found.optimal && found.cost <= budget + 1e-12, "seed {seed}");
        assert!(found.risk <= least_risk(&plans, budget).unwrap() * (1.0 + 1e-11), "seed {seed}");
        for (cost, risk) in front(&problem).unwrap() {
            assert!((risk / least_risk(&plans, cost).unwrap() - 1.0).abs() < 1e-9, "seed {seed}");
        }
        let cheap = cheapest(&problem, risk, &Options::default()).unwrap();
        assert!(cheap.risk <= risk * (1.0 + 1e-9) && cheap.cost <= budget + 0.005, "seed {seed}");
    }
}

#[test]
fn the_milp_equals_brute_force() {
    let mut options = Options::default();
    options.engine = Engine::Milp;
    for seed in 0..180 {
        let mut draws = Stream::new(seed).draws();
        let mut problem = random_problem(seed, &mut draws);
        let budget = all_plans(&problem)[0].0;
        problem.constraints =
            vec![Constraint::Power(12.0), Constraint::Group(vec![0, 1]), Constraint::Force(2, 0)];
        let plans = all_plans(&problem);
        match (allocate(&problem, budget, &options), least_risk(&plans, budget)) {
            (Ok(found), Some(best)) => assert!((found.risk / best - 1.0).abs() < 1e-8, "{seed}"),
            (Err(Error::Infeasible { minimum, .. }), None) => {
                let least = plans.iter().map(|plan| plan.0).fold(f64::INFINITY, f64::min);
                assert!((minimum - least).abs() < 1e-9, "seed {seed}");
            }
            (Err(Error::Input(_)), None) => assert!(plans.is_empty(), "seed {seed}"),
            other => panic!("seed {seed}: {other:?}"),
        }
    }
}

#[test]
fn a_search_that_is_cut_short_states_a_true_gap() {
    let mut hurried = Options::default();
    hurried.work_limit = 4;
    let mut gaps = 0;
    for seed in 0..100 {
        let problem = random_problem(seed, &mut Stream::new(seed).draws());
        let plans = all_plans(&problem);
        let found = allocate(&problem, plans[0].0, &hurried).unwrap();
        assert!(
            found.risk - found.gap <= least_risk(&plans, plans[0].0).unwrap() + 1e-11 * found.risk
        );
        gaps += usize::from(!found.optimal);
    }
    assert!(gaps > 0);
}

#[test]
fn an_allocation_reads_back() {
    let problem = random_problem(1, &mut Stream::new(1).draws());
    let found = allocate(&problem, 100.0, &Options::default()).unwrap();
    let read: sfc_alloc::Allocation =
        serde_json::from_str(&serde_json::to_string(&found).unwrap()).unwrap();
    assert_eq!(format!("{read:?}"), format!("{found:?}"));
}
