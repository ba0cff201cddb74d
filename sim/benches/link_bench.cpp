// A camera, a transmitter, a link, a receiver and a display, on three clocks. link.py writes the
// plan and reads the result, as arrays of 64-bit words in the current folder. Times are in fs.
#include <algorithm>
#include <cstdint>
#include <deque>
#include <fstream>
#include <random>
#include <vector>

// Each side of an end has a clock, an input and an output, in chunks of 32 bits: first the bits
// below, then pixels or a word, then counters. The outputs are registers.
enum Bit { IN_RESET, DE, HSYNC, VSYNC, VALID, READY, LAST, LOCKED };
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

// `datagram_word_bytes` is 0 unless the link carries RTP.
struct Setup {
  uint64_t camera_period, link_period, display_period, line_clocks, de_start, chunks;
  uint64_t datagram_word_bytes, gap_clocks, jitter;
};
struct CameraLine { uint64_t vsync, transfers, first_chunk; };
enum Kind { LOSE, REPEAT, CHANGE, INSERT, STALL, UNPLUG, RESET };
// A word's fault strikes the `extent`-th word after `time`. Any other lasts for `extent`.
// RESET + n is the reset of the transmitter's pixel or link side, or of the receiver's.
struct Event { uint64_t time, kind, extent; };
struct DisplayLine { uint64_t time, clocks, hsync, de_start, de, vsync, hash, unlocked, broken, counts[7]; };

template <class T> static std::vector<T> load(const char *name) {
  std::ifstream file(name, std::ios::binary | std::ios::ate);
  std::vector<T> items(file.tellg() / sizeof(T));
  file.seekg(0).read(reinterpret_cast<char *>(items.data()), sizeof(T) * items.size());
  return items;
}

// A switched network: it takes whole datagrams, holds each for a while, and gives it in a burst.
class Network {
public:
  uint64_t broken = 0;
  // Clocks for which the wire is still busy with the headers around the last datagram.
  uint64_t busy = 0;

  // One clock of the transmitter's link side.
  template <class Side> void take(const Side &out, const Setup &setup, uint64_t now, bool is_stalled,
                                  bool is_unplugged, std::vector<Event> &events) {
    busy -= busy > 0;
    if (!(out[0] >> VALID & 1)) {
      has_gap |= !words.empty() && !is_stalled;
      return;
    }
    words.push_back({{out[DATA], out[DATA + 1], out[DATA + 2], out[DATA + 3]}, 0, false});
    if (!(out[0] >> LAST & 1))
      return;
    broken += has_gap || words.size() * setup.datagram_word_bytes != out[COUNTS];
    busy = setup.gap_clocks;
    words.back().is_last = true;
    words.front().time = now + random() % 1024 * setup.jitter / 1024;
    bool is_sound = !is_unplugged;
    for (Event &event : events) {
      if (event.kind >= STALL || now < event.time || event.extent--)
        continue;
      is_sound = event.kind == REPEAT || event.kind == INSERT;
      // A stray differs in its first byte, RTP's version.
      const uint32_t flipped = event.kind == REPEAT ? 0 : 0x40;
      if (event.kind != LOSE) {
        words[0].data[0] ^= flipped;
        queue.insert(queue.end(), words.begin(), words.end());
        words[0].data[0] ^= flipped;
      }
    }
    if (is_sound)
      queue.insert(queue.end(), words.begin(), words.end());
    restart();
  }

  void restart() { words.clear(), has_gap = false; }

  // Sets the receiver's input, and gives whether a word is offered.
  template <class Side> bool offer(Side &in, uint64_t now, bool in_reset) {
    const bool is_due = !queue.empty() && now >= queue.front().time;
    in[0] = in_reset | is_due << VALID | (is_due && queue.front().is_last) << LAST;
    for (int n = 0; n < 4 && is_due; n++)
      in[DATA + n] = queue.front().data[n];
    return is_due;
  }

  void pop() { queue.pop_front(); }

private:
  struct Word { uint32_t data[4]; uint64_t time; bool is_last; };
  std::vector<Word> words;
  std::deque<Word> queue;
  std::mt19937 random;
  bool has_gap = false;
};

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
  Network network;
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
    } else if (now == link && setup.datagram_word_bytes) {
      INPUT(tx, link)[0] = is(RESET + 1) | (!is(STALL) && !network.busy) << READY;
      EDGE(tx, link);
      network.take(OUTPUT(tx, link), setup, now, is(STALL) || is(RESET), is(UNPLUG), events);
      if (is(RESET + 1))
        network.restart();
      const bool is_offered = network.offer(INPUT(rx, link), now, is(RESET + 3));
      EDGE(rx, link);
      if (is_offered && OUTPUT(rx, link)[0] >> READY & 1)
        network.pop();
      link += setup.link_period;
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
        for (int n = 0; n < 7; n++)
          shown.counts[n] = n < 2 ? OUTPUT(tx, pixel)[COUNTS + n] : OUTPUT(rx, pixel)[COUNTS + n - 2];
        shown.broken = network.broken;
        result.write(reinterpret_cast<const char *>(&shown), sizeof shown);
        shown = {now};
        shown.vsync = pins >> VSYNC & 1;
      }
      was_hsync = hsync;
      shown.unlocked |= !(pins >> LOCKED & 1);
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
