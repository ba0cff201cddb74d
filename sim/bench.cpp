// The bench around a CXXRTL model of bench.Harness: the same, clock for clock, as streams.simulate.
// It reads and writes arrays of 64-bit words in the current folder, and prints its progress.
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <memory>
#include <vector>

#include "design.cpp"
#ifdef WITH_VCD
#include <cxxrtl/cxxrtl_vcd.h>
#endif

using Words = std::vector<uint64_t>;
enum Pace { STALL, GO, AFTER_VALID };
enum Ending { FINISHED, SILENT, UNSTABLE, OVERRUN, RUNNING };

static Words load(const char *name) {
  std::ifstream file(name, std::ios::binary | std::ios::ate);
  Words words(file.tellg() / 8);
  file.seekg(0).read(reinterpret_cast<char *>(words.data()), 8 * words.size());
  return words;
}

static void close(std::ofstream &file) {
  file.close();
  if (!file) {
    perror("error: cannot write the results");
    exit(1);
  }
}

static void save(const char *name, const Words &words) {
  std::ofstream file(name, std::ios::binary);
  file.write(reinterpret_cast<const char *>(words.data()), 8 * words.size());
  close(file);
}

int main() {
  const Words inputs = load("inputs"), settings = load("settings");
  const Words source = load("source"), sink = load("sink"), limits = load("limits");
  const uint64_t ends_due = limits[0], end_mask = limits[1], max_outputs = limits[2];
  const uint64_t patience = limits[3], reset_clocks = limits[4], linger_clocks = limits[5];
  Words in_clocks, out_clocks, payloads, reports, flags;

  auto top = std::make_unique<cxxrtl_design::p_top>();
#ifdef WITH_VCD
  cxxrtl::debug_items items;
  top->debug_info(&items, nullptr, "");
  cxxrtl::vcd_writer vcd;
  vcd.timescale(1, "ns");
  vcd.add_without_memories(items);
  std::ofstream waves("waves.vcd");
  uint64_t time = 0;
#endif
  auto set_clock = [&](bool level) {
    top->p_clk.set(level);
    top->step();
#ifdef WITH_VCD
    top->step();  // Logic behind the registers settles in the step after the edge.
    vcd.sample(5 * time++);
    waves << vcd.buffer;
    vcd.buffer.clear();
#endif
  };

  top->p_rst.set(true);
  for (uint64_t clock = 0; clock < reset_clocks; clock++) {
    set_clock(false);
    set_clock(true);
  }
  top->p_rst.set(false);

  uint64_t clock = 0, quiet = 0, ends = 0, input_stalls = 0, held = 0;
  bool offer = false, waiting = false;
  Ending ending = RUNNING;
  for (; ending == RUNNING; clock++) {
    const size_t sent = in_clocks.size();
    const bool more = sent < inputs.size(), finished = !more && ends >= ends_due;
    offer = more && (offer || source[clock % source.size()] == GO);
    const uint64_t pace = sink[clock % sink.size()];
    const bool ready = finished || pace == GO || (pace == AFTER_VALID && waiting);
    if (more) {
      const uint64_t noise = offer ? 0 : ~uint64_t(0);
      top->p_stimulus.set(inputs[sent] ^ noise);
      top->p_setting.set(settings[sent] ^ noise);
    }
    top->p_offer.set(offer);
    top->p_ready.set(ready);
    set_clock(false);

    const bool valid = top->p_valid.get<bool>();
    const uint64_t response = top->p_response.get<uint64_t>();
    quiet++;
    if (const uint64_t raised = top->p_flags.get<uint64_t>())
      flags.insert(flags.end(), {clock, raised});
    if (offer && top->p_taken.get<bool>()) {
      in_clocks.push_back(clock);
      offer = false;
      quiet = 0;
    }
    input_stalls += offer;
    if (waiting && (!valid || response != held))
      ending = UNSTABLE;
    waiting = valid && !ready;
    held = response;
    if (valid && ready) {
      out_clocks.push_back(clock);
      payloads.push_back(response);
      reports.push_back(top->p_report.get<uint64_t>());
      ends += (response & end_mask) == end_mask;
      quiet = 0;
    }
    set_clock(true);

    if (payloads.size() > max_outputs)
      ending = OVERRUN;
    else if (ending == RUNNING && quiet >= (finished ? linger_clocks : patience))
      ending = finished ? FINISHED : SILENT;
    if (clock % 16384 == 0 || ending != RUNNING) {
      printf("%zu\n", in_clocks.size());
      fflush(stdout);
    }
  }

#ifdef WITH_VCD
  close(waves);
#endif
  save("summary", {uint64_t(ending), clock, input_stalls});
  save("in_clocks", in_clocks);
  save("out_clocks", out_clocks);
  save("payloads", payloads);
  save("reports", reports);
  save("flags", flags);
}
