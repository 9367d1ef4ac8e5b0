//! A memory gives the counts of the same memory built from flip-flops here.

use faultsim::netlist::{
    Builder, Circuit, Clock, Edge, FlipFlop, Function, Memory, MemoryPorts, Net, ReadPort,
    WritePort,
};
use faultsim::probmodel::{Draws, Kind, Stream};
use faultsim::*;

const WORDS: usize = 11;
const ADDRESS_BITS: usize = 4;

struct Machine {
    builder: Builder,
    draws: Draws,
    inputs: Vec<Net>,
    nets: Vec<Net>,
}

impl Machine {
    fn gate(&mut self, function: Function, inputs: &[Net]) -> Net {
        let output = self.builder.net();
        self.builder.gate(function, inputs, output);
        output
    }

    fn any(&mut self) -> Net {
        self.nets[self.draws.below(self.nets.len() as u64) as usize]
    }

    fn word(&mut self, width: usize) -> Vec<Net> {
        (0..width)
            .map(|_| [self.any(), self.any()])
            .collect::<Vec<_>>()
            .iter()
            .map(|pair| self.gate(Function::Xor, pair))
            .collect()
    }

    /// 1 in one cycle of `2^(inputs + 1)`.
    fn rare(&mut self, inputs: usize) -> Net {
        let first = self.draws.below((self.inputs.len() - inputs) as u64) as usize;
        let mut all = self.inputs[first..][..inputs].to_vec();
        all.push(self.any());
        self.gate(Function::And, &all)
    }

    fn is_at(&mut self, address: &[Net], word: usize) -> Net {
        let bit = |(power, &net): (usize, &Net)| {
            self.gate(Function::Xnor, &[net, Net::constant(word >> power & 1 == 1)])
        };
        let bits: Vec<Net> = address.iter().enumerate().map(bit).collect();
        self.gate(Function::And, &bits)
    }

    fn expand(&mut self, memory: &Memory, ports: &MemoryPorts) {
        let mut terms = vec![vec![Vec::new(); memory.width]; ports.reads.len()];
        for word in 0..memory.words {
            let reads: Vec<Net> =
                ports.reads.iter().map(|port| self.is_at(&port.address, word)).collect();
            let mut writes = Vec::new();
            for port in &ports.writes {
                let is_at = self.is_at(&port.address, word);
                writes.push(self.gate(Function::And, &[is_at, port.enable]));
            }
            for bit in 0..memory.width {
                let q = self.builder.named_net(&memory.bit_name("ram", word, bit));
                let mut d = q;
                for (port, &writes) in
                    ports.writes.iter().zip(&writes).filter(|(p, _)| p.bits().contains(&bit))
                {
                    d = self.gate(Function::Mux, &[writes, d, port.data[bit - port.first_bit]]);
                }
                let mut flip_flop = FlipFlop::new(d, q);
                flip_flop.clock = Some(ports.writes[0].clock);
                flip_flop.initial = Some(memory.initial(word, bit));
                self.builder.flip_flop(flip_flop);
                for (terms, &is_read) in terms.iter_mut().zip(&reads) {
                    terms[bit].push(self.gate(Function::And, &[is_read, q]));
                }
            }
        }
        for (port, terms) in ports.reads.iter().zip(terms) {
            port.data
                .iter()
                .zip(terms)
                .for_each(|(&data, terms)| self.builder.gate(Function::Or, &terms, data));
        }
    }
}

/// Errors in it go to wrong addresses, are copied, and seldom show. `o0` can be an alarm.
fn machine(seed: u64, is_expanded: bool) -> Circuit {
    let mut builder = Builder::new("machine");
    let clock = Clock { net: builder.input("clk"), edge: Edge::Rising };
    let inputs: Vec<Net> = (0..14).map(|index| builder.input(&format!("i{index}"))).collect();
    let state: Vec<Net> = (0..8).map(|index| builder.named_net(&format!("q{index}"))).collect();
    let nets = [&inputs[..6], &state].concat();
    let mut own = Machine { builder, draws: Stream::new(seed).draws(), inputs, nets };
    let width = [3, 35, 6][seed as usize % 3];
    let mut memory = Memory::new(WORDS, width);
    (0..WORDS * width)
        .for_each(|bit| memory.declare(bit / width, bit % width, own.draws.below(2) == 1));
    let mut ports = MemoryPorts::default();
    for _ in 0..2 {
        // A port that mostly reads beyond the last word leaves errors at rest.
        let reads = own.rare([0, 5][seed as usize / 2 % 2]);
        let mut address = own.word(ADDRESS_BITS);
        address.push(own.gate(Function::Not, &[reads]));
        let data: Vec<Net> = (0..width).map(|_| own.builder.net()).collect();
        own.nets.extend([data[0], data[1], data[width - 1]]);
        ports.reads.push(ReadPort { address, data });
    }
    let address = own.word(ADDRESS_BITS);
    for (bits, address) in
        [(0..2, address.clone()), (2..width, address), (1..width, own.word(ADDRESS_BITS))]
    {
        let (enable, data) = (own.rare(2 + seed as usize % 5), own.word(bits.len()));
        ports.writes.push(WritePort { clock, enable, address, first_bit: bits.start, data });
    }
    for q in state {
        let (loads, d) = (own.rare(2), own.word(1)[0]);
        let mut flip_flop = FlipFlop::new(own.gate(Function::Mux, &[loads, q, d]), q);
        flip_flop.clock = Some(clock);
        own.builder.flip_flop(flip_flop);
    }
    for index in 0..3 {
        let shown = own.rare(7 + seed as usize % 4);
        own.builder.output(&format!("o{index}"), shown);
    }
    if is_expanded {
        own.expand(&memory, &ports);
    } else {
        own.builder.memory("ram", memory, &ports);
    }
    Circuit::new(own.builder.finish().unwrap()).unwrap()
}

fn replaying(circuit: &Circuit, cycles: u64) -> Options {
    let mut recorder = Recorder::new(circuit);
    for cycle in 0..cycles {
        let word = Stream::new(7).word(cycle);
        let inputs: Vec<bool> =
            (0..circuit.inputs().len()).map(|input| input < 14 && word >> input & 1 == 1).collect();
        recorder.push(&inputs).unwrap();
    }
    let mut options = Options::default();
    options.workload.recording = Some(recorder.finish().unwrap());
    options.horizon = Some(u64::MAX);
    options
}

fn bit_sites(circuit: &Circuit, bits: usize) -> Vec<Site> {
    let mut sites = Site::flip_flops(circuit);
    sites.truncate(8);
    sites.push(Site::new("pair", Fault::Upset(vec![1, 5])));
    sites.push(Site::new("mixed", Fault::Upset(vec![2, 9, 20])));
    let in_memory = Site::memory_bits(circuit, 0, bits);
    let step = in_memory.len().div_ceil(40);
    sites.extend(in_memory.into_iter().step_by(step));
    sites
}

#[test]
fn each_trial_ends_as_with_flip_flops() {
    let mut seen = Vec::new();
    for seed in 0..12 {
        let [kept, expanded] = [false, true].map(|is_expanded| machine(seed, is_expanded));
        // The bits of the memory have the same indices in both.
        let sites = bit_sites(&kept, 1 + seed as usize / 8);
        let [ours, theirs] = [&kept, &expanded].map(|circuit| {
            let mut options = replaying(circuit, [4500, 2048, 300][seed as usize % 3]);
            options.seed = seed;
            options.trials = [1500, 9604][seed as usize % 2];
            options.horizon = Some([u64::MAX, u64::MAX, 40, 2500, u64::MAX][seed as usize % 5]);
            options.periods = 5;
            if seed % 4 == 1 {
                options.workload.alarms.push(Pattern::new("o0"));
                options.workload.detect_within = seed * 10;
            }
            (outcomes(circuit, &sites, &options).unwrap(), run(circuit, &sites, &options).unwrap())
        });
        for ((site, ours), theirs) in sites.iter().zip(&ours.0).zip(&theirs.0) {
            let difference = ours.iter().zip(theirs).enumerate().find(|(_, (a, b))| a != b);
            assert_eq!(difference, None, "seed {seed}, {site:?}");
        }
        for (ours, theirs) in ours.1.sites().zip(theirs.1.sites()) {
            let facts = |site: SiteResult| {
                let counts =
                    [Measure::Failure, Measure::Latent, Measure::Detected].map(|m| site.count(m));
                (
                    site.trials(),
                    counts,
                    site.latency(),
                    site.first_failure(),
                    site.failures_over_time().to_vec(),
                )
            };
            assert_eq!(facts(ours), facts(theirs), "seed {seed}");
        }
        seen.extend(theirs.0.into_iter().flatten());
    }
    for outcome in [Outcome::Failure, Outcome::Latent, Outcome::Masked, Outcome::Caught] {
        assert!(seen.contains(&outcome), "{outcome:?}");
    }
}

#[test]
fn ranges_sum_their_bits_and_samples_of_them_enclose_that() {
    for seed in 1..5 {
        let circuit = machine(seed, false);
        let bits = 1 + seed as usize % 2;
        let mut options = replaying(&circuit, 4200);
        let (by_bit, by_range) =
            (Site::memory_bits(&circuit, 0, bits), Site::memory_ranges(&circuit, 0, bits, 3));
        let [all_bits, ranges] =
            [&by_bit, &by_range].map(|sites| run(&circuit, sites, &options).unwrap());
        options.trials = 2048;
        options.confidence = probmodel::Confidence::new(0.9999).unwrap();
        let sampled = run(&circuit, &by_range, &options).unwrap();
        let bits_of_a_range = 4 * by_bit.len() / WORDS;
        let all_bits: Vec<_> = all_bits.sites().collect();
        for ((own, range), sample) in
            all_bits.chunks(bits_of_a_range).zip(ranges.sites()).zip(sampled.sites())
        {
            assert_eq!(own.iter().map(|bit| bit.trials()).sum::<u64>(), range.trials());
            for measure in [Measure::Failure, Measure::Latent] {
                assert_eq!(
                    own.iter().map(|bit| bit.count(measure)).sum::<u64>(),
                    range.count(measure)
                );
                assert_eq!(range.rate(measure).kind(), Kind::Exact);
                assert!(sample.rate(measure).contains(range.rate(measure).value()), "seed {seed}");
            }
        }
    }
}

#[test]
fn a_thinned_campaign_has_honest_intervals_and_resumes() {
    let circuit = machine(4, false);
    let sites = [Site::flip_flops(&circuit), Site::memory_bits(&circuit, 0, 1)].concat();
    let mut options = replaying(&circuit, 5000);
    let all = || (0..sites.len()).map(|site| (site, 1.0));
    let exact =
        run(&circuit, &sites, &options).unwrap().total(Measure::Failure, all()).estimate().value();
    options.trials = 4096;
    options.effort = Some(2e-4);
    let mut misses = 0;
    for seed in 0..12 {
        options.seed = seed;
        let mut saved = Vec::new();
        let save = |done: &Checkpoint| saved.push(done.clone());
        let results = resume(&circuit, &sites, &options, &mut Checkpoint::default(), save).unwrap();
        assert!(
            results.is_thinned() && results.site(0).trials() < 1000,
            "{}",
            results.site(0).trials()
        );
        let sum = results.total(Measure::Failure, all()).estimate();
        assert!(sum.high().unwrap() - sum.low().unwrap() < 0.1 * sites.len() as f64, "{sum:?}");
        misses += usize::from(!sum.contains(exact));
        let mut middle = saved.swap_remove(seed as usize % saved.len());
        assert_eq!(resume(&circuit, &sites, &options, &mut middle, |_| ()).unwrap(), results);
    }
    assert!(misses <= 2, "{misses} of 12 intervals miss");
}

#[test]
fn what_needs_flip_flops_is_refused() {
    let circuit = machine(0, false);
    let random = run(&circuit, &Site::flip_flops(&circuit), &Options::default());
    assert!(random.unwrap_err().to_string().contains("need a recording"));
    let gates = Site::gates(&circuit, |place| Fault::Invert { place, cycles: 1 });
    let transients = run(&circuit, &gates, &replaying(&circuit, 10));
    assert!(transients.unwrap_err().to_string().contains("only upsets"));
}
