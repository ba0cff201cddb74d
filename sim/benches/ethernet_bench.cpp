// An end of an RTP link on LiteEth, a cable, and a PC that plays what ethernet.py gives it.
// That file defines SETTINGS, RESULTS and SENDS, and its arrays are 64-bit words in this folder.
#include <algorithm>
#include <cstdint>
#include <deque>
#include <fstream>
#include <vector>

#include "camera.cpp"
#include "end.cpp"
static camera::p_top source;
static end::p_top dut;
// No logic has a falling edge, so none is simulated.
#define EDGE(design, clock) (design.clock.set(1), design.prev_##clock.set(0), design.step())

// Times are in picoseconds.
struct Setup { uint64_t pixel_period, sys_period, byte_period, reset, end, raster[4]; };
// Without an `until` it is sent at `time`. With one, it answers each ARP request in that span.
struct Burst { uint64_t time, until, delay, first, size; };
struct Pending { uint64_t time, next, end; };
const int GAP = 12, TYPE = 8 + 12, ARP_OPERATION = TYPE + 9;

template <class T> static std::vector<T> load(const char *name) {
  std::ifstream file(name, std::ios::binary | std::ios::ate);
  std::vector<T> items(file.tellg() / sizeof(T));
  file.seekg(0).read(reinterpret_cast<char *>(items.data()), sizeof(T) * items.size());
  return items;
}

static void put(std::ofstream &file, uint64_t word) {
  file.write(reinterpret_cast<const char *>(&word), sizeof word);
}

static bool is_arp_request(const std::vector<char> &bytes) {
  return bytes.size() > ARP_OPERATION && bytes[TYPE] == 8 && bytes[TYPE + 1] == 6 &&
         bytes[ARP_OPERATION] == 1;
}

int main() {
  const Setup setup = load<Setup>("setup")[0];
  const auto settings = load<uint64_t>("settings");
  const auto bursts = load<Burst>("bursts");
  const auto bytes = load<uint8_t>("bytes");
  std::ofstream sent("sent", std::ios::binary), spans("spans", std::ios::binary);
  std::ofstream shown("shown", std::ios::binary), results("results", std::ios::binary);

  size_t index = 0;
#define SET(port) dut.port.set<uint64_t>(settings[index++]);
  SETTINGS(SET)
  source.p_width.set(setup.raster[0]), source.p_height.set(setup.raster[1]);
  source.p_line__clocks.set(setup.raster[2]), source.p_frame__lines.set(setup.raster[3]);

  std::deque<Pending> queue;
  const auto enqueue = [&](uint64_t time, const Burst &burst) {
    const auto later = [&](const Pending &other) { return other.time > time; };
    queue.insert(std::find_if(queue.begin(), queue.end(), later),
                 {time, burst.first, burst.first + burst.size});
  };
  for (const Burst &burst : bursts)
    if (!burst.until)
      enqueue(burst.time, burst);

  std::vector<char> frame;
  uint64_t pixel = 0, sys = setup.sys_period / 3, wire = setup.byte_period / 7, now = 0;
  uint64_t idle = GAP, start = 0, vsyncs = 0;
  bool was_vsync = false;
  while ((now = std::min({pixel, sys, wire})) < setup.end) {
    const bool in_reset = now < setup.reset;
    dut.p_pixel__rst.set(in_reset), dut.p_sys__rst.set(in_reset);
    if (now == pixel) {
#if SENDS
      dut.p_video__data.set(source.p_data.get<uint64_t>());
      dut.p_video__de.set(source.p_de.get<bool>());
      dut.p_video__vsync.set(source.p_vsync.get<bool>());
      source.p_rst.set(in_reset);
      EDGE(source, p_clk);
#else
      const bool vsync = dut.p_video__vsync.get<bool>();
      vsyncs += vsync && !was_vsync, was_vsync = vsync;
      if (dut.p_video__de.get<bool>())
        put(shown, vsyncs), put(shown, dut.p_video__data.get<uint64_t>());
#endif
      EDGE(dut, p_pixel__clk);
      pixel += setup.pixel_period;
    } else if (now == sys) {
      EDGE(dut, p_sys__clk);
      sys += setup.sys_period;
    } else {
      const bool is_due = idle >= GAP && !queue.empty() && now >= queue.front().time;
      dut.p_rx__valid.set(is_due);
      idle += !is_due;
      if (is_due) {
        dut.p_rx__data.set(bytes[queue.front().next++]);
        if (queue.front().next == queue.front().end)
          queue.pop_front(), idle = 0;
      }
      EDGE(dut, p_wire__clk);
      if (dut.p_tx__valid.get<bool>()) {
        start = frame.empty() ? now : start;
        frame.push_back(dut.p_tx__data.get<uint8_t>());
      } else if (!frame.empty()) {
        sent.write(frame.data(), frame.size()), put(spans, start), put(spans, frame.size());
        for (const Burst &burst : bursts)
          if (burst.time <= now && now < burst.until && is_arp_request(frame))
            enqueue(now + burst.delay, burst);
        frame.clear();
      }
      wire += setup.byte_period;
    }
  }
#define GET(port) put(results, dut.port.get<uint64_t>());
  RESULTS(GET)
  sent.close(), spans.close(), shown.close(), results.close();
  return !(sent && spans && shown && results);
}
