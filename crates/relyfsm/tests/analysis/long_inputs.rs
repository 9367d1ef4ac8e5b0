//! The shortcuts of `auto`, and the cutting of inputs into pieces and batches.

use probmodel::Stream;
use relyfsm::{Confidence, Engine, Input, Kind, Machine, Method, analyse};

use crate::oracle::*;

/// Records of all lengths, with a letter that is no symbol now and then.
fn fasta(letters: &[u8], length: usize) -> String {
    let mut draws = Stream::new(7).draws();
    let mut text = String::from(">first\n");
    while text.len() < length {
        let longest = [3, 30, 3000, 40_000][draws.below(4) as usize];
        text.extend(
            (0..draws.below(longest))
                .map(|_| char::from(letters[draws.below(letters.len() as u64) as usize])),
        );
        text += ["\n>next\n", "X", "X\n>next\n"][draws.below(3) as usize];
    }
    text
}

#[test]
fn the_context_table_equals_the_exact_step() {
    let text = fasta(b"ACGT", 60_000);
    for (motif, mismatches) in [("A", 0), ("RY", 0), ("ACA", 1), ("ACNWGT", 2), ("AGGGTAAA", 1)] {
        let machine = Machine::motif(motif, mismatches, LIMIT).unwrap();
        for (read, transition) in [(0.02, 0.02), (1e-15, 1e-15), (1e-6, 0.0), (0.0, 1e-9)] {
            let [auto, full] = [Engine::Auto, Engine::Full]
                .map(|engine| on_text(&machine, &text, &options(read, transition, engine)));
            assert_eq!(
                (auto.method, auto.hits, auto.records_with_hits),
                (Method::ContextTable, full.hits, full.records_with_hits)
            );
            for (auto, full) in estimates(&auto).into_iter().zip(estimates(&full)) {
                assert_close(auto.value(), full.value(), 1e-10);
            }
        }
    }
}

#[test]
fn counting_contexts_equals_the_exact_step() {
    // The run of A makes a count wrap.
    let text = fasta(b"ACGT", 2_200_000) + &"A".repeat(300_000);
    let machine = Machine::motif("ACAGT", 1, LIMIT).unwrap();
    let [auto, full] = [Engine::Auto, Engine::Full]
        .map(|engine| on_text(&machine, &text, &options(1e-3, 1e-4, engine)));
    assert_eq!((auto.hits, auto.records_with_hits), (full.hits, full.records_with_hits));
    for (auto, full) in estimates(&auto).into_iter().zip(estimates(&full)) {
        assert_close(auto.value(), full.value(), 1e-10);
    }
    auto.curve
        .iter()
        .zip(&full.curve)
        .for_each(|(auto, full)| assert_close(auto.error, full.error, 1e-2));
}

#[test]
fn first_order_bounds_enclose_the_exact_step() {
    let machine = Machine::prosite(PROTN1, LIMIT).unwrap();
    let text = fasta(b"AAAQGRFW", 1_500_000);
    for (read, transition, kind) in
        [(2e-5, 1e-5, Kind::Bounded), (1e-15, 1e-15, Kind::Bounded), (1e-3, 1e-4, Kind::Exact)]
    {
        let [auto, full] = [Engine::Auto, Engine::Full]
            .map(|engine| on_text(&machine, &text, &options(read, transition, engine)));
        assert_eq!((auto.wrong_states.kind(), auto.hits), (kind, full.hits));
        for (auto, full) in estimates(&auto).into_iter().zip(estimates(&full)) {
            assert!(auto.contains(full.value()), "{auto:.12} misses {full:.12}");
        }
        let wrong = auto.wrong_states;
        assert!(wrong.high().unwrap() - wrong.low().unwrap() <= 0.01 * wrong.value());
    }
}

#[test]
fn records_add_up_across_batches_for_any_number_of_threads() {
    let record = format!(">r\n{}A\n", &"ACGTTGCAAGT".repeat(100)[..1021]);
    for pattern in ["GC.A", "A$", "AC*G(TT)*G"] {
        let machine = Machine::regex(pattern, relyfsm::Alphabet::DNA, LIMIT).unwrap();
        let one = on_text(&machine, &record, &options(1e-3, 1e-4, Engine::Full));
        for engine in [Engine::Auto, Engine::Simulate] {
            let mut options = options(1e-3, 1e-4, engine);
            options.trials = 40;
            options.confidence = Confidence::new(0.9999).unwrap();
            let [many, again] = [1, 3].map(|threads| {
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                pool.install(|| on_text(&machine, &record.repeat(2100), &options))
            });
            assert_eq!(many, again);
            assert_eq!((many.hits, many.records_with_hits), (2100 * one.hits, 2100));
            for ((many, one), times) in
                estimates(&many).into_iter().zip(estimates(&one)).zip([1.0, 2100.0, 2100.0, 2100.0])
            {
                let wanted = times * one.value();
                assert!(
                    many.contains(wanted) || (many.value() / wanted - 1.0).abs() < 1e-10,
                    "{pattern}: {many} is not {wanted}"
                );
            }
        }
    }
}

#[test]
fn a_record_that_ends_with_its_batch_still_has_a_last_symbol() {
    let machine = Machine::regex("A$", relyfsm::Alphabet::DNA, LIMIT).unwrap();
    for length in (1 << 21) - 1..=(1 << 21) + 1 {
        let input = Input::from_symbols(std::iter::repeat_n(0, length));
        let result = analyse(&machine, input, &options(0.1, 0.0, Engine::Auto)).unwrap();
        assert_eq!((result.hits, result.curve.last().unwrap().end), (1, length as u64));
        assert_close(result.missed_hits.value(), 0.1, 1e-12);
    }
}
