// The clock for the testbench in Verilator. The runtime is included, so one command builds it all.
#include <cstring>
#include <memory>

#include "Vtb.h"
#include "verilated.cpp"
#include "verilated_threads.cpp"
#if VM_COVERAGE
#include "verilated_cov.cpp"
#endif

double sc_time_stamp() { return 0; }

int main(int argc, char** argv) {
    VerilatedContext context;
    context.commandArgs(argc, argv);
    const auto bench = std::make_unique<Vtb>(&context);
    for (bool level = false; !context.gotFinish(); level = !level) {
        bench->aclk = level;
        bench->eval();
    }
    bench->final();
#if VM_COVERAGE
    const char* const path = std::strchr(context.commandArgsPlusMatch("coverage="), '=');
    context.coveragep()->write(path ? path + 1 : "coverage.dat");
#endif
    return 0;
}
