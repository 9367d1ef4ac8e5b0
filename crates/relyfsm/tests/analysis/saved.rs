use relyfsm::{
    DEFAULT_STATE_LIMIT, Engine, ErrorModel, Input, Machine, Options, Probability, Reliability,
};

#[test]
fn a_result_of_each_engine_reads_back() {
    let machine = Machine::motif("GATC", 1, DEFAULT_STATE_LIMIT).unwrap();
    let rate = Probability::new(1e-3).unwrap();
    let mut options = Options::new(ErrorModel::new(rate, rate));
    for engine in [Engine::Auto, Engine::Full, Engine::Fast, Engine::Simulate] {
        options.engine = engine;
        let mut result = relyfsm::analyse(&machine, Input::random(500, 1), &options).unwrap();
        result.warnings.push(relyfsm::Diagnostic::new("a doubt"));
        let saved = serde_json::to_string(&result).unwrap();
        assert_eq!(serde_json::from_str::<Reliability>(&saved).unwrap(), result);
    }
}
