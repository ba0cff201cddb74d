// The simulated board design with a serial adapter: standard input goes to its receive pin, and
// its transmit pin comes out on standard output. Arguments: the adapter's clocks for 100 bits.
#include <cstdlib>
#include <deque>
#include <memory>
#include <poll.h>
#include <unistd.h>

#include "design.cpp"

int main(int, char **arguments) {
  const long bit_time = atol(arguments[1]), clock_time = 100;
  auto top = std::make_unique<cxxrtl_design::p_top>();
  top->p_button__n.set(true);
  std::deque<unsigned char> queue;
  long sending = -1, receiving = -1, idle = 0;
  unsigned received = 0;
  for (long clock = 0;; clock++) {
    if (queue.empty() && clock % 64 == 0) {
      pollfd input = {0, POLLIN, 0};
      if (poll(&input, 1, idle > 20000 ? 100 : 0) > 0) {
        unsigned char bytes[256];
        const long count = read(0, bytes, sizeof bytes);
        if (count <= 0)
          return 0;
        queue.assign(bytes, bytes + count);
      }
    }
    // Bytes follow each other with no gap, once the design has left its reset.
    if (sending < 0 && !queue.empty() && clock > 16)
      sending = 0;
    top->p_uart__rx.set(sending < 0 || ((queue.front() << 1 | 0x200) >> sending / bit_time & 1));
    if (sending >= 0 && (sending += clock_time) >= 10 * bit_time) {
      queue.pop_front();
      sending = queue.empty() ? -1 : sending - 10 * bit_time;
    }
    for (const bool level : {false, true}) {
      top->p_clk.set(level);
      top->step();
    }

    const bool line = top->p_uart__tx.get<bool>();
    idle = sending < 0 && line ? idle + 1 : 0;
    if (receiving < 0) {
      if (!line)
        receiving = bit_time / 2, received = 0;
    } else if ((receiving += clock_time) % bit_time < clock_time) {
      received |= line << (receiving / bit_time - 1);
      if (receiving / bit_time == 10) {
        const unsigned char byte = received >> 1;
        if ((received & 0x201) != 0x200 || write(1, &byte, 1) != 1)
          return 1;
        receiving = -1;
      }
    }
  }
}
