// The bench around a CXXRTL model of bench.Harness: the same, clock for clock, as streams.simulate.
// It reads and writes arrays in the current folder, and prints its progress.
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <memory>
#include <vector>

#include "design.cpp"
#ifdef WITH_VCD
#include <cxxrtl/cxxrtl_vcd.h>
#endif

using Words = std::vector<uint64_t>;
using Paces = std::vector<uint8_t>;
enum Pace { STALL, GO, AFTER_VALID };
enum Ending { FINISHED, SILENT, UNSTABLE, OVERRUN, RUNNING };

template <class Array = Words> static Array load(const char *name) {
  std::ifstream file(name, std::ios::binary | std::ios::ate);
  const size_t size = file.tellg();
  Array items(size / sizeof(typename Array::value_type));
  file.seekg(0).read(reinterpret_cast<char *>(items.data()), size);
  return items;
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

// An output is a wire if it comes straight from a register, and otherwise a value.
template <size_t Bits> static const void *bits_of(const cxxrtl::value<Bits> &port) {
  return port.data;
}
template <size_t Bits> static const void *bits_of(const cxxrtl::wire<Bits> &port) {
  return port.curr.data;
}

int main() {
  const Words inputs = load("inputs"), settings = load("settings");
  const Words limits = load("limits");
  const Paces source = load<Paces>("source"), sink = load<Paces>("sink");
  const Words arrivals = load("arrivals"), end_mask = load("end_mask");
  const uint64_t ends_due = limits[0], max_outputs = limits[1], patience = limits[2];
  const uint64_t reset_clocks = limits[3], linger_clocks = limits[4], reset_after = limits[5];
  const bool paces_repeat = limits[6], sink_is_display = limits[7], never_waits = limits[8];
  const size_t total = settings.size(), in_limbs = total ? inputs.size() / total : 0;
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

  // Logic without feedback settles in one pass. That pass can then make the edge as well, since
  // registers keep their values until the commit.
#ifdef WITH_VCD
  const bool one_pass = false;
#else
  const bool one_pass = top->eval();
  top->commit();
#endif
  auto start_clock = [&] {
    if (!one_pass)
      return set_clock(false);
    top->prev_p_clk.set(false);
    top->p_clk.set(true);
    top->eval();
  };
  auto end_clock = [&] { one_pass ? void(top->commit()) : set_clock(true); };
  auto reset = [&](uint64_t clocks) {
    top->p_offer.set(false);
    top->p_rst.set(true);
    while (clocks--) {
      start_clock();
      end_clock();
    }
    top->p_rst.set(false);
  };
  auto pace_at = [&](const Paces &pattern, size_t clock) {
    return pattern[paces_repeat ? clock % pattern.size() : std::min(clock, pattern.size() - 1)];
  };

  reset(reset_clocks);
  constexpr size_t out_limbs = decltype(top->p_response)::bits / 64;
  Words response(out_limbs), held(out_limbs);
  uint64_t clock = 0, quiet = 0, ends = 0, input_stalls = 0;
  int64_t first_valid = -1;
  bool offer = false, waiting = false;
  Ending ending = RUNNING;
  for (; ending == RUNNING; clock++) {
    const size_t sent = in_clocks.size();
    const bool more = sent < total, finished = !more && ends >= ends_due;
    const bool is_there = more && (arrivals.empty() || clock >= arrivals[sent]);
    offer = is_there && (offer || pace_at(source, clock) == GO);
    const uint64_t since_valid = first_valid < 0 ? 0 : clock - first_valid;
    const uint8_t pace = pace_at(sink, sink_is_display ? since_valid : clock);
    const bool ready = finished || pace == GO || (pace == AFTER_VALID && waiting);
    if (more) {
      // Without valid the inputs mean nothing, so they are made wrong.
      const uint64_t noise = offer ? 0 : ~uint64_t(0);
      for (size_t limb = 0; limb < decltype(top->p_stimulus)::bits / 64; limb++) {
        const uint64_t bits = (limb < in_limbs ? inputs[sent * in_limbs + limb] : 0) ^ noise;
        memcpy(top->p_stimulus.data + 2 * limb, &bits, 8);
      }
      top->p_setting.set(settings[sent] ^ noise);
    }
    top->p_offer.set(offer);
    top->p_ready.set(ready);
    start_clock();

    const bool valid = top->p_valid.get<bool>();
    memcpy(response.data(), bits_of(top->p_response), 8 * out_limbs);
    quiet++;
    if (valid && first_valid < 0)
      first_valid = clock;
    if (const uint64_t raised = top->p_flags.get<uint64_t>())
      flags.insert(flags.end(), {clock, raised});
    const bool taken = top->p_taken.get<bool>();
    input_stalls += offer && !taken;
    if (offer && (taken || never_waits)) {
      in_clocks.push_back(clock);
      offer = false;
      quiet = 0;
    }
    if (waiting && (!valid || response != held))
      ending = UNSTABLE;
    waiting = valid && !ready;
    held = response;
    if (valid && ready) {
      out_clocks.push_back(clock);
      payloads.insert(payloads.end(), response.begin(), response.end());
      reports.push_back(top->p_report.get<uint64_t>());
      auto is_set = [](uint64_t mask, uint64_t bits) { return (bits & mask) == mask; };
      ends += std::equal(end_mask.begin(), end_mask.end(), response.begin(), is_set);
      quiet = 0;
    }
    end_clock();

    if (out_clocks.size() > max_outputs)
      ending = OVERRUN;
    else if (ending == RUNNING && quiet >= (finished ? linger_clocks : patience))
      ending = finished ? FINISHED : SILENT;
    if (clock % 16384 == 0 || ending != RUNNING) {
      printf("%zu\n", in_clocks.size());
      fflush(stdout);
    }
    if (sent < in_clocks.size() && in_clocks.size() == reset_after) {
      reset(1);
      clock++, ends = 0, waiting = false;
    }
  }

#ifdef WITH_VCD
  close(waves);
#endif
  save("summary", {uint64_t(ending), clock, input_stalls, uint64_t(first_valid), out_limbs});
  save("in_clocks", in_clocks);
  save("out_clocks", out_clocks);
  save("payloads", payloads);
  save("reports", reports);
  save("flags", flags);
}
