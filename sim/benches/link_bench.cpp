// A camera, a transmitter, a link, a receiver and a display, on three clocks. link.py writes the
// plan and reads the result, as arrays of 64-bit words in the current folder. Times are in fs.
#include <algorithm>
#include <cstdint>
#include <fstream>
#include <vector>

// Each side of an end has a clock, an input and an output, in chunks of 32 bits: first the bits
// below, then pixels or a word, then counters. The outputs are registers.
enum Bit { IN_RESET, DE, HSYNC, VSYNC, VALID, READY };
const int DATA = 1, COUNTS = 7;

#ifdef WITH_VERILATOR
#include "Vreceiver.h"
#include "Vtransmitter.h"
static Vtransmitter tx;
static Vreceiver rx;
#define INPUT(end, side) end.side##_in
#define OUTPUT(end, side) end.side##_out
#define EDGE(end, side) (end.side##_clk = 0, end.eval(), end.side##_clk = 1, end.eval())
#else
#include "receiver.cpp"
#include "transmitter.cpp"
static transmitter::p_top tx;
static receiver::p_top rx;
#define INPUT(end, side) end.p_##side##__in.data
#define OUTPUT(end, side) end.p_##side##__out.curr.data
// No logic has a falling edge, so none is simulated.
#define EDGE(end, side) (end.p_##side##__clk.set(1), end.prev_p_##side##__clk.set(0), end.step())
#endif

struct Setup { uint64_t camera_period, link_period, display_period, line_clocks, de_start, chunks; };
struct CameraLine { uint64_t vsync, transfers, first_chunk; };
enum Kind { LOSE, REPEAT, CHANGE, INSERT, STALL, UNPLUG, RESET };
// A word's fault strikes the `extent`-th word after `time`. Any other lasts for `extent`.
// RESET + n is the reset of the transmitter's pixel or link side, or of the receiver's.
struct Event { uint64_t time, kind, extent; };
struct DisplayLine { uint64_t time, clocks, hsync, de_start, de, vsync, hash, counts[6]; };

template <class T> static std::vector<T> load(const char *name) {
  std::ifstream file(name, std::ios::binary | std::ios::ate);
  std::vector<T> items(file.tellg() / sizeof(T));
  file.seekg(0).read(reinterpret_cast<char *>(items.data()), sizeof(T) * items.size());
  return items;
}

int main() {
  const Setup setup = load<Setup>("setup")[0];
  const auto lines = load<CameraLine>("lines");
  const auto pictures = load<uint32_t>("pictures");
  const auto keys = load<uint64_t>("keys");
  auto events = load<Event>("events");
  std::ofstream result("shown", std::ios::binary);
  const size_t chunks = setup.chunks;

  uint64_t camera = 0, link = setup.link_period / 3, display = setup.display_period / 7, now = 0;
  uint64_t row = 0, column = 0, active = 0, next_change = 0;
  bool has_extra = false, was_hsync = true;
  uint32_t word[4] = {};
  DisplayLine shown = {};
  auto is = [&](int kind) { return bool(active >> kind & 1); };

  while (row < lines.size()) {
    now = std::min({camera, link, display});
    if (now >= next_change) {
      active = 0, next_change = UINT64_MAX;
      for (const Event &event : events) {
        const uint64_t end = event.time + event.extent;
        if (event.kind < STALL || now >= end)
          continue;
        active |= uint64_t(now >= event.time) << event.kind;
        next_change = std::min(next_change, now < event.time ? event.time : end);
      }
    }

    if (now == camera) {
      const CameraLine &line = lines[row];
      const uint64_t x = column - setup.de_start;
      for (size_t n = 0; n < chunks && x < line.transfers; n++)
        INPUT(tx, pixel)[DATA + n] = pictures[(line.first_chunk + x * chunks + n) % pictures.size()];
      INPUT(tx, pixel)[0] = is(RESET) | (x < line.transfers) << DE | line.vsync << VSYNC;
      EDGE(tx, pixel);
      if (++column == setup.line_clocks)
        row++, column = 0;
      camera += setup.camera_period;
    } else if (now == link) {
      INPUT(tx, link)[0] = is(RESET + 1) | (!has_extra && !is(STALL)) << READY;
      EDGE(tx, link);
      const bool is_sent = OUTPUT(tx, link)[0] >> VALID & 1;
      bool arrives = is_sent || has_extra;
      uint32_t flipped = has_extra = false;
      for (Event &event : events) {
        if (!is_sent || event.kind >= STALL || now < event.time || event.extent--)
          continue;
        arrives = event.kind != LOSE;
        has_extra = event.kind == REPEAT || event.kind == INSERT;
        flipped = event.kind == CHANGE || event.kind == INSERT ? ~0u : 0;
      }
      for (int n = 0; n < 4; n++) {
        word[n] = is_sent ? OUTPUT(tx, link)[DATA + n] : word[n];
        INPUT(rx, link)[DATA + n] = word[n] ^ flipped;
      }
      INPUT(rx, link)[0] = is(RESET + 3) | (arrives && !is(UNPLUG)) << VALID;
      EDGE(rx, link);
      link += setup.link_period;
    } else {
      INPUT(rx, pixel)[0] = is(RESET + 2);
      EDGE(rx, pixel);
      const uint32_t pins = OUTPUT(rx, pixel)[0];
      const bool hsync = pins >> HSYNC & 1;
      if (hsync && !was_hsync) {
        for (int n = 0; n < 6; n++)
          shown.counts[n] = n < 2 ? OUTPUT(tx, pixel)[COUNTS + n] : OUTPUT(rx, pixel)[COUNTS + n - 2];
        result.write(reinterpret_cast<const char *>(&shown), sizeof shown);
        shown = {now};
        shown.vsync = pins >> VSYNC & 1;
      }
      was_hsync = hsync;
      if (pins >> DE & 1) {
        shown.de_start = shown.de ? shown.de_start : shown.clocks;
        for (size_t n = 0; n < chunks; n++)
          shown.hash += keys[(shown.de * chunks + n) % keys.size()] * OUTPUT(rx, pixel)[DATA + n];
        shown.de++;
      }
      shown.clocks++, shown.hsync += hsync;
      display += setup.display_period;
    }
  }
  result.close();
  return !result;
}
