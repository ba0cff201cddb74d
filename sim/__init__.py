"""Stream drivers, simulators and vector export."""
