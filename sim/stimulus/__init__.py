"""What a core is given: pictures, timing and faults."""
