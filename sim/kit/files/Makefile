# Each target exits 0 only if its check passes. README.md says more.

NAME := @NAME@
RTL ?= $(NAME).v
SEED ?= 1
STALLS ?= 1
RESET_AT ?= 0
DEFINES ?=

IVERILOG ?= iverilog
VVP ?= vvp
VERILATOR ?= verilator
YOSYS ?= yosys
IVERILOG_FLAGS ?= -g2005
CXXFLAGS ?= @OPTIMISE@

# Other sources or other macros get another folder, so that no old build stands in for them.
WORK := build/$(basename $(notdir $(firstword $(RTL))))-$(firstword $(shell echo $(RTL) $(DEFINES) | cksum))
PLUSARGS := +seed=$(SEED) +stalls=$(STALLS) +reset_at=$(RESET_AT)
RANDOM_START := +verilator+rand+reset+2 +verilator+seed+$$(($(SEED) % 2147483646 + 1))

# Simulators do not agree on exit codes, so a run must print its PASS.
checked = $(1) $(PLUSARGS) 2>&1 | tee $(WORK)/$@.log; grep -q '^PASS' $(WORK)/$@.log

.PHONY: all icarus verilator coverage netlist lint checksums clean
.DELETE_ON_ERROR:

all: icarus verilator

icarus:
	@mkdir -p $(WORK)
	$(IVERILOG) $(IVERILOG_FLAGS) $(DEFINES) -s $(NAME)_tb -o $(WORK)/icarus.vvp $(NAME)_tb.v $(RTL)
	@$(call checked,$(VVP) -n $(WORK)/icarus.vvp)

verilator: $(WORK)/verilator/run
	@$(call checked,$< $(RANDOM_START))

coverage: $(WORK)/coverage/run
	@$(call checked,$< +coverage=$(WORK)/coverage.dat)
	@awk -v missed=$(WORK)/uncovered.txt -f coverage.awk $(WORK)/coverage.dat

$(WORK)/coverage/run: MODEL_FLAGS := --coverage-line --coverage-toggle
$(WORK)/coverage/run: MODEL_DEFINES := -DVM_COVERAGE=1

# Verilator's own makefile needs Python, and a path without spaces. This needs neither.
# Version 5.006 gets some gate netlists wrong without -fno-const-bit-op-tree.
$(WORK)/verilator/run $(WORK)/coverage/run: $(NAME)_tb.v $(RTL) main.cpp
	@rm -rf $(@D) && mkdir -p $(@D)
	$(VERILATOR) --cc --prefix Vtb --Mdir $(@D) --x-initial unique --x-assign unique \
	    -fno-const-bit-op-tree -Wno-fatal -Wno-lint -DEXTERNAL_CLOCK -DLINESPIHT_NO_INIT \
	    $(MODEL_FLAGS) $(DEFINES) $(NAME)_tb.v $(RTL)
	@cat $(@D)/Vtb*.cpp main.cpp > $(@D)/all.cpp
	root=$$($(VERILATOR) --getenv VERILATOR_ROOT) && $(CXX) -std=c++17 -w $(CXXFLAGS) \
	    $(MODEL_DEFINES) -I"$$root/include" -I"$$root/include/vltstd" $(@D)/all.cpp -pthread -o $@

netlist: build/$(NAME)_netlist.v
	@$(MAKE) --no-print-directory verilator RTL=$<

# Gates and flip-flops. Memories stay whole, as a chip's would.
build/$(NAME)_netlist.v: $(NAME).v
	@mkdir -p build
	$(YOSYS) -q -l build/yosys.log -p "read_verilog -DLINESPIHT_NO_INIT $<; \
	    synth -flatten -top $(NAME) -run :fine; opt -full; techmap; opt -fast; \
	    abc -script +strash;map; opt -fast -purge; splitnets; check -assert; write_verilog -noattr $@"

lint:
	$(VERILATOR) --lint-only -Wall $(NAME).v

checksums:
	@sed -n 's/^ *"\(.*\)": "\([0-9a-f]\{64\}\)",*$$/\2  \1/p' manifest.json | sha256sum -c

clean:
	rm -rf build
