// Upsets in Verilator's model of the processor's RTL, one trial at a time.
//
//   inject INPUTS UPSETS
//
// INPUTS has a line of 0 and 1 for each cycle: clk, resetn, ready and rdata, highest bit first.
// With SYSTEM defined, the RAM is inside, and there is only resetn.
// UPSETS has lines of CYCLE SCOPE REGISTER WORD BIT, by rising cycle. For each, a line says 1 if an
// output ever goes wrong, and else 0. The last line is the CPU seconds of those trials.
//
// It is as fast as such a campaign is usually made. A trial starts as a copy of the fault-free run,
// and ends at the first wrong output or when all registers are right again.
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <string>
#include <string_view>
#include <vector>

#include "Vtop.h"
#include "verilated.h"
#include "verilated_syms.h"

namespace {

// Comparing the registers costs several cycles, so it is not done in each.
#ifdef SYSTEM
constexpr size_t CYCLES_BETWEEN_COMPARISONS = 512;
#else
constexpr size_t CYCLES_BETWEEN_COMPARISONS = 32;
#endif

using Outputs = std::array<uint32_t, 3>;

class Model {
 public:
  Model() {
    top_.eval();
    for (const auto& scope : *context_.scopeNameMap()) {
      if (const VerilatedVarNameMap* variables = scope.second->varsp()) {
        for (const auto& variable : *variables) registers_.push_back(&variable.second);
      }
    }
  }

  // The inputs are the bits of one line of INPUTS.
  Outputs step(uint64_t inputs) {
    top_.clk = 0;
#ifdef SYSTEM
    top_.resetn = inputs & 1;
    top_.eval();
    Outputs outputs = {0, 0, uint32_t{top_.console} << 2 | top_.console_valid << 1 | top_.trap};
    if (WATCHES_BUS) {
      const uint32_t controls = (top_.bus_strobes << 1 | top_.bus_valid) << 10;
      outputs = {top_.bus_address, top_.bus_data, outputs[2] | controls};
    }
#else
    top_.resetn = inputs >> 33 & 1;
    top_.ready = inputs >> 32 & 1;
    top_.rdata = static_cast<uint32_t>(inputs);
    top_.eval();
    const uint32_t controls = top_.strobes << 2 | top_.valid << 1 | top_.trap;
    const Outputs outputs = {top_.address, top_.wdata, controls};
#endif
    top_.clk = 1;
    top_.eval();
    return outputs;
  }

  std::string state() const {
    std::string bytes;
    for (const VerilatedVar* variable : registers_) {
      const std::string_view own(static_cast<const char*>(variable->datap()), variable->totalSize());
      // Copies of a RAM would not fit in memory.
      const bool is_ram = own.size() > 4096;
      bytes += is_ram ? std::to_string(std::hash<std::string_view>{}(own)) : own;
    }
    return bytes;
  }

  bool flip(const std::string& scope, const std::string& name, size_t word, size_t bit) {
    const VerilatedScope* found = context_.scopeFind(scope.c_str());
    const VerilatedVar* variable = found ? found->varFind(name.c_str()) : nullptr;
    if (!variable) return false;
    static_cast<uint8_t*>(variable->datap())[word * variable->entSize() + bit / 8] ^= 1 << bit % 8;
    return true;
  }

 private:
  VerilatedContext context_;
  Vtop top_{&context_};
  std::vector<const VerilatedVar*> registers_;
};

struct FaultFreeRun {
  std::vector<uint64_t> inputs;
  std::vector<Outputs> outputs;
  std::vector<std::string> states;
};

FaultFreeRun record(const char* path) {
  FaultFreeRun run;
  Model model;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (run.inputs.size() % CYCLES_BETWEEN_COMPARISONS == 0) run.states.push_back(model.state());
    run.inputs.push_back(std::stoull(line, nullptr, 2));
    run.outputs.push_back(model.step(run.inputs.back()));
  }
  return run;
}

bool goes_wrong(Model& model, const FaultFreeRun& run, size_t first) {
  for (size_t cycle = first; cycle < run.inputs.size(); cycle++) {
    const bool compares = cycle % CYCLES_BETWEEN_COMPARISONS == 0;
    if (compares && model.state() == run.states[cycle / CYCLES_BETWEEN_COMPARISONS]) return false;
    if (model.step(run.inputs[cycle]) != run.outputs[cycle]) return true;
  }
  return false;
}

double seconds_of_children() {
  rusage usage{};
  getrusage(RUSAGE_CHILDREN, &usage);
  const auto seconds = [](timeval time) { return time.tv_sec + time.tv_usec / 1e6; };
  return seconds(usage.ru_utime) + seconds(usage.ru_stime);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const FaultFreeRun run = record(argv[1]);
  Model model;
  std::ifstream upsets(argv[2]);
  size_t now = 0;
  size_t cycle = 0;
  size_t word = 0;
  size_t bit = 0;
  std::string scope;
  std::string name;
  while (upsets >> cycle >> scope >> name >> word >> bit) {
    while (now < cycle) model.step(run.inputs.at(now++));
    if (fork() == 0) _exit(model.flip(scope, name, word, bit) ? goes_wrong(model, run, now) : 2);
    int status = 0;
    if (wait(&status) < 0 || !WIFEXITED(status) || WEXITSTATUS(status) > 1) {
      std::cerr << "cannot upset " << scope << "." << name << "\n";
      return 1;
    }
    std::cout << WEXITSTATUS(status) << "\n";
  }
  std::cout << seconds_of_children() << "\n";
}
